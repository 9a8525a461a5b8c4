/*
 * Plane vectors, as a Ruler gives them.
 */
#ifndef TRAJ_MATCH_VECTOR_H
#define TRAJ_MATCH_VECTOR_H

#include "geo/space.h"

static inline double
norm(GeoPoint vector)
{
	return sqrt(vector.x * vector.x + vector.y * vector.y);
}

/* Or zero, if it has no length. */
static inline GeoPoint
unit_vector(GeoPoint vector)
{
	double length = norm(vector);

	return length > 0 ? (GeoPoint){vector.x / length, vector.y / length} : vector;
}

static inline double
dot(GeoPoint a, GeoPoint b)
{
	return a.x * b.x + a.y * b.y;
}

static inline double
cross(GeoPoint a, GeoPoint b)
{
	return a.x * b.y - a.y * b.x;
}

static inline GeoPoint
vector_sum(GeoPoint a, GeoPoint b, double times)
{
	return (GeoPoint){a.x + times * b.x, a.y + times * b.y};
}

#endif
