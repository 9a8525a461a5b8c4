/*
 * The type unit: a stretch of an edge that moves and widens for a while, and holds a vehicle for as
 * long as its reports say so. It carries its piece of the edge's line, so it needs no network.
 */
#ifndef TRAJ_MOTION_UNIT_UNIT_H
#define TRAJ_MOTION_UNIT_UNIT_H

#include "motion/motion.h"
#include "network/roadnet.h"

#define UNIT_VERSION 1

/* One end of the stretch. Offsets run in the direction of travel. */
typedef struct UnitBound
{
	double offset; /* when the period starts */
	double speed;
} UnitBound;

typedef struct Knot
{
	double offset;
	GeoPoint point;
} Knot;

/* The rear is never ahead of the front or faster than it, and neither goes backwards. */
typedef struct Unit
{
	int32 srid;
	bool lonlat;
	int64 edge;
	Period period;
	UnitBound rear;
	UnitBound front;
	int knot_count; /* two or more, in order, which cover all of the edge that the bounds reach */
	Knot *knots;
} Unit;

typedef struct Stretch
{
	double rear;
	double front;
} Stretch;

static inline double
unit_bound_at(const Unit *unit, UnitBound bound, TimestampTz time)
{
	return bound.offset + bound.speed * seconds_between(unit->period.first, time);
}

/* unit.c. Building refuses what breaks the rules above. */
extern Datum unit_build(const Unit *unit);
extern Unit unit_read(Datum value);

/* All that lies within the bounds at some time in a period. False if nothing does. */
extern bool unit_stretch(const Unit *unit, Period period, Stretch *stretch);

/* The offset is between those of the first and the last knot. */
extern GeoPoint unit_point(const Unit *unit, double offset);

/* Fills room for knot_count + 2 points, and returns how many there are. */
extern int unit_line(const Unit *unit, Stretch stretch, GeoPoint *points);
extern GeoBox unit_box(const Unit *unit);
extern bool unit_meets(const Unit *unit, const AreaQuery *query);

/* predict.c */
typedef struct Report
{
	const RoadNet *net;
	uint32 arc;
	double offset;
	double speed;
	TimestampTz at;
} Report;

typedef struct Leeway
{
	double tolerance;
	double spread;
	int64 lifetime;
} Leeway;

extern bool unit_holds_report(const Unit *unit, const Report *report);
extern Unit unit_predict(const Report *report, const Leeway *leeway);

#endif
