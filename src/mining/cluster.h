/*
 * Clusters that are near in space and alike in features, after "fusion-based" spatial clustering:
 * dense cores in space, groups of like features in each core, and rounds that fuse the two.
 */
#ifndef TRAJ_MINING_CLUSTER_H
#define TRAJ_MINING_CLUSTER_H

#include "geo/space.h"

#define CLUSTER_MAX_FEATURES 256
#define CLUSTER_NONE (-1)

/* The cores that a point may join: its own first, then others around it. Noise has none. */
#define CLUSTER_NEAR_CORES 4

typedef struct ClusterPoint
{
	GeoPoint at;
	double *features; /* NaN where one is missing */
	int32 row;		  /* the caller's */
	int32 cell;
	int32 core; /* the results, numbered from 0, or CLUSTER_NONE */
	int32 cluster;
	int64 band; /* the cell's place in the grid */
	int64 column;
} ClusterPoint;

/* The points of one square of a grid that is finer than the radius; with none, of one position. */
typedef struct ClusterCell
{
	GeoPoint centre;
	int64 band;
	int32 count;
	int32 densest; /* the densest cell within the radius; a core's peak names itself */
	double density;
	int32 cores[CLUSTER_NEAR_CORES];
} ClusterCell;

typedef struct Clustering
{
	ClusterPoint *points;
	int count;
	int features;
	bool lonlat;
	double radius; /* 0 if none is given */
	int min_points;
	double spread; /* of features in a cluster, in standard deviations */

	ClusterCell *cells;
	int cell_count;
	int core_count;
} Clustering;

static inline void *
cluster_zeroed(size_t count, size_t size)
{
	return palloc_extended(count * size, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
}

/* Adds a core to those of a cell, if it is new and there is room. */
static inline void
cluster_note_core(ClusterCell *cell, int32 core)
{
	int c = 0;

	while (c < CLUSTER_NEAR_CORES && cell->cores[c] != core && cell->cores[c] != CLUSTER_NONE)
		c++;
	if (c < CLUSTER_NEAR_CORES)
		cell->cores[c] = core;
}

/* By band, position and features, so that no result depends on the order in which they came. */
extern void cluster_sort_points(Clustering *job);

/* Each sorts the points, and makes the cells and their cores: with a radius, and with none. */
extern void cluster_find_cores(Clustering *job);
extern void cluster_find_crowds(Clustering *job);

extern void cluster_fuse(Clustering *job);

#endif
