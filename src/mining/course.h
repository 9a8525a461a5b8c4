/*
 * A track without its tracker's jitter: smoothed, on a plane, and cut into strides.
 *
 * A stride ends at the first fix that is farther from its start than jitter can reach. So only a
 * vehicle that moves makes strides, and each has a heading that can be trusted.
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
	bool lonlat; /* of "raw" */
	double size; /* of a vehicle */
	double least_stride;
	Stride *strides; /* each starts where the last ends */
	int stride_count;
} Course;

/* All courses of one camera share a ruler, which the first sets if it is still zeros. */
extern Course *course_make(Datum track, double size, Ruler *ruler);

/* The position at a time of the track, as it was given. */
extern GeoPoint course_position(const Course *course, TimestampTz time);

/* The first stride that ends no earlier than a time, or stride_count. */
extern int course_stride_at(const Course *course, TimestampTz time);

/* False where the vehicle stands. */
extern bool course_heading(const Course *course, TimestampTz time, double *heading);

/* From 0 to 180. */
static inline double
angle_between(double heading, double other)
{
	return 180 - fabs(180 - fabs(heading - other));
}

#endif
