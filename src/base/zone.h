/*
 * Time zones, as stretches of time in which the clocks keep one offset.
 */
#ifndef TRAJ_BASE_ZONE_H
#define TRAJ_BASE_ZONE_H

#include "pgtime.h"

#include "base/period.h"

static inline int64
floor_divide(int64 value, int64 divisor)
{
	return value / divisor - (value % divisor < 0);
}

/* An unknown name is an error. */
extern pg_tz *zone_named(const char *name);

/* How far the clocks are ahead of UTC, in microseconds, and when that changes, or DT_NOEND. */
extern int64 zone_offset(const pg_tz *zone, TimestampTz time, TimestampTz *change);

#endif
