/*
 * The nearest neighbours of each of many points, from a k-d tree.
 */
#ifndef TRAJ_MINING_NEAREST_H
#define TRAJ_MINING_NEAREST_H

#define NEAREST_COUNT 12

/* In three dimensions, so that lon/lat can lie on a sphere, which has no seam. */
typedef struct NearestPoint
{
	double at[3];
	int32 id; /* the caller's */
	int32 weight;
} NearestPoint;

typedef struct NearestTree
{
	NearestPoint *points;
	int count;
	uint8 *axes; /* on which each point splits its range */
} NearestTree;

typedef int32 NearestList[NEAREST_COUNT];

static inline double
nearest_squared(const NearestPoint *a, const NearestPoint *b)
{
	double x = a->at[0] - b->at[0];
	double y = a->at[1] - b->at[1];
	double z = a->at[2] - b->at[2];

	return x * x + y * y + z * z;
}

/* Reorders the points, and keeps them. */
extern NearestTree nearest_build(NearestPoint *points, int count);

/* For each point, the indexes of the Min(NEAREST_COUNT, count - 1) nearest others, in order. */
extern NearestList *nearest_of_each(const NearestTree *tree);

/* The weight of the points within a squared distance. It may stop counting once it has enough. */
extern int nearest_weigh(const NearestTree *tree, const NearestPoint *centre, double squared,
						 int enough);

#endif
