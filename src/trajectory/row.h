/*
 * A fix as the arguments of traj_agg and traj_append give it. After the state or the track come a
 * point, a time, and any number of pairs of a name and a value.
 */
#ifndef TRAJ_TRAJECTORY_ROW_H
#define TRAJ_TRAJECTORY_ROW_H

#include "geo/postgis.h"
#include "trajectory/skipped.h"
#include "trajectory/trajectory.h"

#define ROW_FIRST_PAIR 3

/* What AIS sends for "not available". */
#define AIS_NO_POSITION ((GeoPoint){181, 91})
#define AIS_NO_HEADING 511

typedef struct RowValue
{
	const char *name;
	AttributeType type;
	bool has_type; /* false for a bare NULL, whose "type" is text */
	AttributeValue value;
} RowValue;

/* False if the row has no point or no time. The coordinates are not checked. */
static inline bool
row_fix(FunctionCallInfo fcinfo, Ewkb (*read)(Datum), Fix *fix, int32 *srid)
{
	Ewkb shape;

	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		return false;
	shape = read(PG_GETARG_DATUM(1));
	fix->t = PG_GETARG_TIMESTAMPTZ(2);
	if (shape.count == 0)
		return false;
	if (shape.type != EWKB_POINT)
		geo_refuse_shape(&shape, "point", trajectory_fix_name(fix->t));
	fix->point = ewkb_vertex(&shape, 0);
	*srid = shape.srid;
	return !(geo_points_equal(fix->point, AIS_NO_POSITION) && geo_is_lonlat(shape.srid));
}

/*
 * Fills room for TRAJECTORY_MAX_ATTRIBUTES with checked values whose names differ, and returns how
 * many they are. The time is for errors. AIS_NO_HEADING becomes NULL, and is counted.
 */
extern int row_values(FunctionCallInfo fcinfo, TimestampTz time, RowValue *values,
					  Skipped *skipped);

#endif
