/*
 * The type unit: a chain of boxes along the route that a vehicle is likely to take. Each box lasts
 * from when a fast bound reaches it until a slow bound has left it. A unit needs no network, and is
 * small enough to be its own key in an index.
 */
#ifndef TRAJ_MOTION_UNIT_UNIT_H
#define TRAJ_MOTION_UNIT_UNIT_H

#include "motion/motion.h"
#include "roadnet/roadnet.h"

#define UNIT_VERSION 1
#define UNIT_MAX_LINKS 8
#define UNIT_STEPS PG_UINT8_MAX

/* The order of the parts of a frame and of a link. */
enum
{
	UNIT_XMIN,
	UNIT_YMIN,
	UNIT_XMAX,
	UNIT_YMAX,
	UNIT_SIDES,
	UNIT_FIRST = UNIT_SIDES,
	UNIT_LAST,
	UNIT_LINK_PARTS
};

/* A box and a period, in steps across those of the whole unit. */
typedef struct UnitLink
{
	uint8 steps[UNIT_LINK_PARTS];
} UnitLink;

#define UNIT_WHOLE_LINK ((UnitLink){{0, 0, UNIT_STEPS, UNIT_STEPS, 0, UNIT_STEPS}})

/* It is stored as it stands up to its last link, after the varlena header, with no alignment. */
typedef struct pg_attribute_packed() Unit
{
	uint8 version;
	uint8 link_count;
	int32 srid;
	float frame[UNIT_SIDES]; /* in lon/lat it may reach past 180 degrees, as far as 540 */
	Period period;
	UnitLink links[UNIT_MAX_LINKS];
}
Unit;

/* unit.c. unit_check raises an error for an invalid unit. */
extern void unit_check(const Unit *unit, bool lonlat);
extern Datum unit_build(const Unit *unit);
extern const Unit *unit_read(Datum value);

/* A unit with no link yet, whose frame holds the box. */
extern Unit unit_begin(int32 srid, GeoBox box, Period period);

/* Adds the smallest link that holds a box and a period, which lie within the unit's. */
extern void unit_add_link(Unit *unit, GeoBox box, Period period);

extern GeoBox unit_link_box(const Unit *unit, int link);
extern Period unit_link_period(const Unit *unit, int link);
extern bool unit_holds(const Unit *unit, GeoPoint point, bool lonlat, TimestampTz time);
extern bool unit_meets(const Unit *unit, const AreaQuery *query);

static inline GeoBox
unit_box(const Unit *unit)
{
	return (GeoBox){unit->frame[UNIT_XMIN], unit->frame[UNIT_YMIN], unit->frame[UNIT_XMAX],
					unit->frame[UNIT_YMAX]};
}

/* route.c. The likely route from an offset of an arc. */
#define ROUTE_MEMORY 32

typedef struct UnitRoute
{
	const RoadNet *net;
	Ruler ruler;
	uint32 arc; /* ROADNET_NONE once the route has ended */
	double offset;
	GeoPoint heading; /* at the end of the last arc that had one */
	int turns;
	uint32 driven[ROUTE_MEMORY]; /* the last arcs, in a ring */
} UnitRoute;

extern UnitRoute route_begin(const RoadNet *net, uint32 arc, double offset);

/* Drives on, and returns the box of the way. Longitudes run on across the antimeridian. */
extern GeoBox route_advance(UnitRoute *route, double distance);

static inline GeoPoint
arc_point(const RoadNet *net, uint32 arc, double offset)
{
	return roadnet_point_at(net, arc / 2, arc_offset(net, arc, offset));
}

/* predict.c */
typedef struct Report
{
	const RoadNet *net;
	uint32 arc;
	double offset;
	double speed;
	TimestampTz at;
} Report;

typedef struct UnitOptions
{
	double tolerance;
	int64 lifetime;
	double usual_speed;
} UnitOptions;

extern Unit unit_predict(const Report *report, const UnitOptions *options);

#endif
