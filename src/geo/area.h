/*
 * An area prepared for many tests against points, segments and boxes. Plain C.
 *
 * An area is a union of polygons, lines and points, and its boundary belongs to it, as for
 * ST_Intersects. The tests are exact for the coordinates that they get. In lon/lat, edges are
 * straight in degrees as they are written, and longitudes 360 degrees apart are the same, so a box
 * from 179 to 181 lies across the antimeridian.
 */
#ifndef TRAJ_GEO_AREA_H
#define TRAJ_GEO_AREA_H

#include <stddef.h>

#include "geo/space.h"

#define AREA_MAX_LEVELS 12

typedef struct AreaEdge
{
	GeoPoint from;
	GeoPoint to;
	int side; /* where the inside is: 1 on the left, -1 on the right, 0 for a line or a point */
} AreaEdge;

typedef struct Area
{
	GeoBox box; /* of the coordinates as written; GEO_BOX_EMPTY if there are none */
	bool lonlat;

	/* A tree over runs of edges. Level 0 is the edges, and the top level has one box. */
	const AreaEdge *edges;
	int levels;
	int counts[AREA_MAX_LEVELS];
	const GeoBox *boxes[AREA_MAX_LEVELS];
} Area;

typedef enum AreaRelation
{
	AREA_OUTSIDE, /* no point of the box is in the area */
	AREA_PARTLY,  /* the boundary meets the box */
	AREA_INSIDE	  /* every point is */
} AreaRelation;

/*
 * The result points into "edges" and "room", which has area_box_count() boxes. Coordinates are
 * finite. Tests are fast if edges that follow each other lie near each other: see area_order.h.
 */
extern size_t area_box_count(int edge_count);
extern Area area_prepare(const AreaEdge *edges, int edge_count, GeoBox *room, bool lonlat);

extern bool area_holds_point(const Area *area, GeoPoint point);

/* To the nearest point of the area, in metres for lon/lat. Infinite if the area is empty. */
extern double area_distance(const Area *area, GeoPoint point);

/* In lon/lat, a segment takes the short way round. */
extern bool area_meets_segment(const Area *area, GeoPoint from, GeoPoint to);

/* The box may be infinite. In lon/lat it may reach past 180 degrees, as far as 540. */
extern AreaRelation area_relate_box(const Area *area, GeoBox box);

/*
 * Reports, in no order, each part of a segment that lies on the boundary, as fractions from 0 to
 * 1. Where the segment crosses, the two are equal.
 */
typedef void (*AreaContact)(double first, double last, void *arg);
extern void area_contacts(const Area *area, GeoPoint from, GeoPoint to, AreaContact report,
						  void *arg);

/* 1 if the point is left of the line, -1 if it is right of it, and 0 if it is on it. */
extern int geo_side_of(GeoPoint from, GeoPoint to, GeoPoint point);

/* Visits the edges whose boxes meet a box, as it is written, until the visitor returns true. */
typedef bool (*EdgeVisitor)(const AreaEdge *edge, void *arg);
extern bool area_visit_edges(const Area *area, GeoBox near, EdgeVisitor visit, void *arg);

/* How far along a segment the line through an edge cuts it. Its ends lie on opposite sides. */
extern double area_edge_fraction(const AreaEdge *edge, GeoPoint from, GeoPoint to);

#endif
