/*
 * Time zones, as a series of periods that each have one UTC offset.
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

/*
 * A bare offset, as in "+03" or "UTC+3", is refused: it would be read with the sign of POSIX, the
 * opposite of the usual one. zone_find returns NULL where zone_named raises an error.
 */
extern pg_tz *zone_find(const char *name);
extern pg_tz *zone_named(const char *name);

/* How far the clocks are ahead of UTC, in microseconds, and when that changes, or DT_NOEND. */
extern int64 zone_offset(const pg_tz *zone, TimestampTz time, TimestampTz *change);

#endif
