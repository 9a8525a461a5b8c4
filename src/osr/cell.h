/*
 * The weighted Voronoi cells of a tree's sites, as rings.
 */
#ifndef TRAJ_OSR_CELL_H
#define TRAJ_OSR_CELL_H

#include "geo/postgis.h"
#include "osr/osr.h"

#define FRAME_CORNERS 4

/* A convex quadrilateral around an area. Cells are drawn only a little way beyond it. */
typedef struct CellFrame
{
	Metric metric;
	Spot centre;
	Spot corners[FRAME_CORNERS];
	double radius;
} CellFrame;

typedef struct CellDiagram
{
	const SiteTree *tree;
	const CellFrame *frame;
	double tolerance;
	const uint32 *ranks;
	uint32 *met_by; /* for each position, zero or the rank of the last cell that has met it */
} CellDiagram;

/* For lon/lat, the area's vertices must be at most a few degrees apart. */
extern CellFrame osr_cell_frame(GeoLine vertices, Metric metric);

/* The positions of all sites whose cells may reach into the frame. */
extern List *osr_cell_candidates(const SiteTree *tree, const CellFrame *frame);

/* For each position, a rank: an area in which two sites tie goes to the higher. */
extern uint32 *osr_cell_ranks(const Loaded *loaded, const SiteTree *tree, const List *candidates,
							  Metric metric);

/*
 * A closed ring, or no points if the site has no cell. In the frame, it is within the tolerance of
 * the cell's border. Longitudes run on past the antimeridian.
 */
extern GeoLine osr_cell_ring(const CellDiagram *diagram, uint32 position);

#endif
