/*
 * A local equirectangular projection around one point, the origin, for measuring many short
 * distances without trigonometry. On lon/lat its relative error is about the tangent of the
 * latitude times the distance in Earth radii. On a planar SRID it is exact.
 */
#ifndef TRAJ_GEO_RULER_H
#define TRAJ_GEO_RULER_H

#include "geo/space.h"

typedef struct Ruler
{
	GeoPoint origin;
	GeoPoint scale; /* the distance of one unit of x, and of y */
	bool lonlat;
} Ruler;

static inline Ruler
ruler_at(GeoPoint origin, bool lonlat)
{
	if (!lonlat)
		return (Ruler){origin, {1, 1}, false};
	return (Ruler){
		origin,
		{GEO_METRES_PER_DEGREE * cos(origin.y * GEO_RADIANS_PER_DEGREE), GEO_METRES_PER_DEGREE},
		true};
}

/* The vector from one point to another. */
static inline GeoPoint
ruler_between(const Ruler *ruler, GeoPoint from, GeoPoint to)
{
	double dx = ruler->lonlat ? geo_wrap_longitude(to.x - from.x) : to.x - from.x;

	return (GeoPoint){dx * ruler->scale.x, (to.y - from.y) * ruler->scale.y};
}

/* The vector from the origin to a point. */
static inline GeoPoint
ruler_to(const Ruler *ruler, GeoPoint point)
{
	return ruler_between(ruler, ruler->origin, point);
}

static inline double
ruler_squared(const Ruler *ruler, GeoPoint point)
{
	GeoPoint to = ruler_to(ruler, point);

	return to.x * to.x + to.y * to.y;
}

/* A box that holds all points within a distance of the origin, on the plane or on the sphere. */
static inline GeoBox
ruler_box(const Ruler *ruler, double distance)
{
	double dx = distance / ruler->scale.x;
	double dy = distance / ruler->scale.y;
	GeoPoint at = ruler->origin;

	/* Meridians converge towards a pole, so a circle spans more of them than at its centre. */
	if (ruler->lonlat)
		dx = asin(fmin(dx * GEO_RADIANS_PER_DEGREE, 1)) / GEO_RADIANS_PER_DEGREE;
	if (ruler->lonlat && (fabs(at.x) + dx >= 180 || fabs(at.y) + dy >= 90))
		return (GeoBox){-180, at.y - dy, 180, at.y + dy};
	return (GeoBox){at.x - dx, at.y - dy, at.x + dx, at.y + dy};
}

#endif
