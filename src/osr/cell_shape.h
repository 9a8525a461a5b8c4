/*
 * A cell as arcs about its site, which cell.c finds and cell_ring.c draws.
 */
#ifndef TRAJ_OSR_CELL_SHAPE_H
#define TRAJ_OSR_CELL_SHAPE_H

#include "lib/stringinfo.h"

#include "osr/cell.h"
#include "osr/chart.h"

/* As a share of the frame's size. It allows for the area's bulging between its vertices. */
#define FRAME_MARGIN 0.01

typedef struct Curve
{
	GeoPoint a;
	double b;
} Curve;

/* It runs to the next arc's angle. The first starts at -pi, and the last ends at pi. */
typedef struct Arc
{
	double from;
	GeoPoint ray; /* the unit vector at that angle */
	Curve curve;
} Arc;

typedef struct VoronoiCell
{
	const Site *site;
	uint32 rank;
	const CellDiagram *diagram;
	const CellFrame *frame;
	Metric metric;
	Chart chart;
	double horizon; /* no point of the cell is further from the site */
	double reach;	/* a closer such bound, in the metric */
	StringInfoData arcs;
	StringInfoData spare;
	bool empty;
	int64 budget;	 /* how many more rivals the search under way may meet */
	bool along_axis; /* that search is not about the site */
	double tolerance;
	StringInfoData ring;
	Spot last; /* the ring's last vertex */
} VoronoiCell;

#define arc_count(cell) ((cell)->arcs.len / (int) sizeof(Arc))
#define arc_at(cell, i) ((const Arc *) (cell)->arcs.data + (i))
#define arc_end(cell, i) ((i) + 1 < arc_count(cell) ? arc_at(cell, (i) + 1)->from : M_PI)

static inline GeoBox
with_margin(GeoBox box)
{
	return geo_box_grown(box, FRAME_MARGIN * Max(box.xmax - box.xmin, box.ymax - box.ymin));
}

static inline GeoPoint
polar(double radius, double angle)
{
	return (GeoPoint){radius * cos(angle), radius * sin(angle)};
}

/* 1/r, which is negative where the ray never meets the curve. */
static inline double
nearness(Curve curve, GeoPoint ray)
{
	return curve.a.x * ray.x + curve.a.y * ray.y + curve.b;
}

extern GeoLine osr_cell_draw(VoronoiCell *cell);

#endif
