/*
 * The distance between two points that move along straight lines at steady speeds, over the same
 * stretch of time. Plain C.
 */
#ifndef TRAJ_GEO_PASSING_H
#define TRAJ_GEO_PASSING_H

#include <float.h>

#include "geo/space.h"

typedef struct PointPair
{
	GeoPoint a;
	GeoPoint b;
} PointPair;

/*
 * Reports, in order, the fractions of the time at which the distance turns from falling to rising,
 * or back. Between them it is monotonic. Each is found to within "resolution".
 */
typedef void (*TurnVisitor)(double fraction, void *arg);
extern void passing_turns(PointPair first, PointPair last, bool lonlat, double resolution,
						  TurnVisitor visit, void *arg);

/* No more than the least distance, and close to it unless the moves are long. It needs no sine. */
extern double passing_lower_bound(const PointPair *first, const PointPair *last, bool lonlat);

/* The same for points anywhere in two boxes, which may be infinite. */
extern double boxes_lower_bound(GeoBox a, GeoBox b, bool lonlat);

static inline double
greater_magnitude(double a, double b)
{
	return fabs(a) > fabs(b) ? fabs(a) : fabs(b);
}

/* How far the rounding of interpolated coordinates may have moved the distance. */
static inline double
pair_rounding(const PointPair *pair, bool lonlat)
{
	double size = greater_magnitude(greater_magnitude(pair->a.x, pair->a.y),
									greater_magnitude(pair->b.x, pair->b.y));

	return 4 * DBL_EPSILON * size * (lonlat ? GEO_METRES_PER_DEGREE : 1);
}

#endif
