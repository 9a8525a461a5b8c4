/*
 * The planner's estimates for motions and units.
 */
#ifndef TRAJ_MOTION_ESTIMATE_H
#define TRAJ_MOTION_ESTIMATE_H

#include "utils/lsyscache.h"

#include "base/estimate.h"
#include "geo/areaquery.h"

/* Roughly where a value is during a period: a box of some size, whose centre moves along a line. */
typedef struct Footprint
{
	GeoPoint from;
	GeoPoint to;
	GeoPoint size;
} Footprint;

/* A type fills in the two functions, and passes this to movers_share(). */
typedef struct MoverSample
{
	/* False if the value is in another SRID than the question, or absent during its period. */
	bool (*footprint)(Datum value, const AreaQuery *query, Footprint *out);

	/* The exact test, of a value that has a footprint. */
	bool (*meets)(Datum value, const AreaQuery *query);

	bool is_loaded;
	AttStatsSlot common;
	AttStatsSlot histogram;
} MoverSample;

/* A QuestionShare, whose "arg" is a MoverSample. */
extern double movers_share(const VariableStatData *column, Datum question, void *arg);

#endif
