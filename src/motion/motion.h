/*
 * The type motion: a position at a time, and a velocity that is taken to stay the same.
 */
#ifndef TRAJ_MOTION_MOTION_H
#define TRAJ_MOTION_MOTION_H

#include "base/text.h"
#include "geo/areaquery.h"

/* Within these limits, a position at any time fits a float. */
#define MOTION_MAX_COORDINATE 1e15
#define MOTION_MAX_SPEED 1e9

typedef struct Motion
{
	int32 srid;
	TimestampTz at;
	GeoPoint point;
	GeoPoint velocity; /* in lon/lat, metres a second to the east and the north */
} Motion;

/* A motion in its own coordinates. In lon/lat, it goes on past 180 degrees without wrapping. */
typedef struct Mover
{
	TimestampTz at;
	GeoPoint point;
	GeoPoint rate; /* of each coordinate, a second */
} Mover;

/* motion.c. Building raises an error that names any invalid part. */
extern Datum motion_build(int32 srid, GeoPoint point, GeoPoint velocity, TimestampTz at);
extern Motion motion_read(Datum value);
extern Mover motion_mover(const Motion *motion, bool lonlat);

/* False if the time is infinite, or the prediction has ended by then. */
extern bool mover_position(const Mover *mover, TimestampTz time, bool lonlat, GeoPoint *position);

extern void motion_check_time(TimestampTz time, const char *what);

/* Some microseconds later, or at the end of time. */
static inline TimestampTz
time_after(TimestampTz time, int64 span)
{
	return Min(time, END_TIMESTAMP - 1 - span) + span;
}

static inline double
magnitude(GeoPoint point)
{
	return fabs(point.x) + fabs(point.y);
}

static inline GeoPoint
mover_after(const Mover *mover, double seconds)
{
	return (GeoPoint){mover->point.x + mover->rate.x * seconds,
					  mover->point.y + mover->rate.y * seconds};
}

#endif
