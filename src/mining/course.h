/*
 * A track without its tracker's jitter: smoothed, on a plane, and cut into strides.
 *
 * A stride ends where the track gets farther from its start than jitter can reach, at a fix or
 * between two. So only a vehicle that moves makes strides, each has a heading that can be trusted,
 * and more fixes along the same lines make the same strides.
 *
 * Of the strides that lie wholly between two fixes, all but the first and the last are kept as one
 * long one, so there are at most four to a fix. If the vehicle is moving at the end of its track, a
 * short one with the heading of the one before covers what is left.
 */
#ifndef TRAJ_MINING_COURSE_H
#define TRAJ_MINING_COURSE_H

#include "geo/ruler.h"
#include "trajectory/trajectory.h"

typedef struct Stride
{
	Fix from;
	Fix to;
	double heading; /* degrees clockwise from +y */
	bool moving;	/* false if it took so long that the vehicle mostly stood */
} Stride;

typedef struct Course
{
	Fix *raw;
	Fix *fixes; /* as many, at the same times */
	int count;
	Ruler ruler; /* lays "raw" on the plane of the fixes and strides, which is this course's own */
	double size; /* of a vehicle */
	double least_stride;
	Stride *strides; /* each starts where the last ends */
	int stride_count;
} Course;

extern Course *course_make(Datum track, double size);

/* The position at a time of the track, as it was given. */
extern GeoPoint course_position(const Course *course, TimestampTz time);

/* The first stride that ends no earlier than a time, or stride_count. */
extern int course_stride_at(const Course *course, TimestampTz time);

/* False where the vehicle stands. */
extern bool course_heading(const Course *course, TimestampTz time, double *heading);

/*
 * For a vector that changes steadily over a period: the fraction of that at which its whole line is
 * shortest, and the part of it, perhaps empty, in which the vector is no longer than "reach".
 */
extern double drift_nearest(GeoPoint first, GeoPoint last);
extern Period drift_within(Period period, GeoPoint first, GeoPoint last, double reach);

/*
 * A fraction outside 0 to 1 gives the nearer end. Unlike fix_time_along, it rounds down, so that
 * the next microsecond is the first beyond the fraction: a stride ends there.
 */
static inline TimestampTz
time_at(Period period, double fraction)
{
	int64 span = period.last - period.first;

	return period.first +
		   (fraction < 1 ? Min(span, (int64) (fmax(fraction, 0) * (double) span)) : span);
}

/* From 0 to 180. */
static inline double
angle_between(double heading, double other)
{
	return 180 - fabs(180 - fabs(heading - other));
}

#endif
