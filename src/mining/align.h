/*
 * The search for the map that lays one set of junctions on another.
 */
#ifndef TRAJ_MINING_ALIGN_H
#define TRAJ_MINING_ALIGN_H

#include "mining/affine.h"
#include "mining/junctions.h"

/* Any three pairs fit an affine map, so it takes several more to show anything. */
#define ALIGN_MIN_JUNCTIONS 8

/* The default tolerance, in typical distances between the junctions that are searched. */
#define ALIGN_TOLERANCE_IN_SPACINGS 0.5

typedef enum AlignStatus
{
	ALIGN_NO_FIT,
	ALIGN_AMBIGUOUS,
	ALIGN_FOUND
} AlignStatus;

typedef struct Alignment
{
	Affine map;	   /* from the plane of a to that of b */
	int *partners; /* for each junction of a, that of b or -1 */
	int matched;
	bool is_certain;	  /* beyond the luck that regular streets give */
	double squared_error; /* summed */
	double quality;		  /* the matches, each counting 1 - (distance / tolerance)^2 */
	double score;		  /* the quality, as a share of the network that was sought in the other */
} Alignment;

/* A tolerance of 0 asks for the default. */
extern AlignStatus align_junctions(const JunctionSet *a, const JunctionSet *b, double tolerance,
								   double min_score, Alignment *best);

#endif
