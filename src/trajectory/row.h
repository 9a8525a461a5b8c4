/*
 * A fix as the arguments of traj_agg and traj_append give it. After the state or the track come a
 * point, a time, and any number of pairs of a name and a value.
 */
#ifndef TRAJ_TRAJECTORY_ROW_H
#define TRAJ_TRAJECTORY_ROW_H

#include "geo/ewkb.h"
#include "trajectory/trajectory.h"

#define ROW_FIRST_PAIR 3

typedef struct RowValue
{
	const char *name;
	AttributeType type;
	bool has_type; /* false for a bare NULL, whose "type" is text */
	AttributeValue value;
} RowValue;

/* False if the row has no point or no time. The coordinates are not checked. */
extern bool row_fix(FunctionCallInfo fcinfo, Ewkb (*read)(Datum), Fix *fix, int32 *srid);

/*
 * Fills room for TRAJECTORY_MAX_ATTRIBUTES with checked values whose names differ, and returns how
 * many they are. The time is for errors.
 */
extern int row_values(FunctionCallInfo fcinfo, TimestampTz time, RowValue *values);

#endif
