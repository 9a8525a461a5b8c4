/*
 * The line that a bus route follows, and where a sequence of stops or fixes lies along it. The line
 * may pass one place several times, so the order of the points decides between the passes.
 */
#ifndef TRAJ_TRAFFIC_SHAPE_H
#define TRAJ_TRAFFIC_SHAPE_H

#include "geo/area.h"
#include "geo/postgis.h"

typedef struct RouteShape
{
	bool lonlat;
	int count;		/* of segments, each of which has some length */
	double *starts; /* the distance along the line of each segment's start, and of the end */
	Area segments;
} RouteShape;

typedef struct ShapePoint
{
	GeoPoint point;
	double seconds; /* rising; unused for stops */
	double weight;	/* what placing it is worth, above 0 */

	/* Results */
	bool is_near; /* within max_distance of the line */
	bool is_placed;
	double along;
} ShapePoint;

typedef struct ShapeLimits
{
	double max_distance; /* from the line */
	double max_back;	 /* how far a point may lie behind an earlier one */
	double max_speed;	 /* 0 for stops, which have no times */
} ShapeLimits;

/* Refuses a line that has no length. */
extern RouteShape shape_prepare(GeoLine line, bool lonlat);

/* Places the heaviest subsequence of the points that moves forward along the line. */
extern void shape_place(const RouteShape *shape, ShapePoint *points, int count, ShapeLimits limits);

/* From a point to the nearest point of the line. It reads all segments. */
extern double shape_distance(const RouteShape *shape, GeoPoint point);

#endif
