/*
 * How alike the shapes of tracks are, whatever their times.
 */
#ifndef TRAJ_TRAJECTORY_SIMILARITY_SIMILARITY_H
#define TRAJ_TRAJECTORY_SIMILARITY_SIMILARITY_H

#include "trajectory/trajectory.h"

/* On the unit sphere for lon/lat, so that a pair costs no sine or cosine. On a plane z is zero. */
typedef struct Vector
{
	double x;
	double y;
	double z;
} Vector;

/* The places of a track's fixes. */
typedef struct Shape
{
	Vector *vectors;
	int count;
	bool lonlat;
} Shape;

/* The distance between two vectors, from the square of their difference. */
static inline double
distance_of_square(double square, bool lonlat)
{
	return lonlat ? 2 * GEO_EARTH_RADIUS * asin(Min(sqrt(square) / 2, 1)) : sqrt(square);
}

/* distance.c */

extern Shape shape_of(const Trajectory *track);

/* The discrete Fréchet distance. If it is more than the limit, the result may be infinity. */
extern double shapes_frechet(const Shape *a, const Shape *b, double limit);

/*
 * outline.c. The features of a shape are the coordinates of its two ends, and how far it reaches
 * each way along four directions. Two shapes differ in none by more than their Fréchet distance.
 */
#define OUTLINE_FEATURES 14

/* Bounds on the features of one shape, or of several. GiST stores it. */
typedef struct Outline
{
	float4 low[OUTLINE_FEATURES];
	float4 high[OUTLINE_FEATURES];
} Outline;

extern Outline outline_of(const Shape *shape);
extern void outline_extend(Outline *outline, const Outline *other);

/* No more than the Fréchet distance between any shape of one outline and any of the other. */
extern double outlines_apart(const Outline *a, const Outline *b, bool lonlat);

/* Sorts outlines, given by their numbers, by the feature in which they differ most. */
extern void outlines_sort(const Outline *outlines, int *numbers, int count);

#endif
