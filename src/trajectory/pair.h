/*
 * Two tracks side by side, through the time in which both have a position.
 */
#ifndef TRAJ_TRAJECTORY_PAIR_H
#define TRAJ_TRAJECTORY_PAIR_H

#include "geo/passing.h"
#include "trajectory/trajectory.h"

typedef struct PairMoment
{
	TimestampTz t;
	PointPair at;
	double distance;
} PairMoment;

/* A period in which neither track turns. It may be a single instant. */
typedef struct PairSpan
{
	Period period;
	const Fix *a; /* the last fix of each at or before the start; the next one follows it */
	const Fix *b;
	double bound; /* the distance is never less, even after rounding */
} PairSpan;

typedef struct PairSide
{
	const Trajectory *track;
	int block; /* the one that is decoded, or -1 */
	int count;
	Fix fixes[FIX_BLOCK_FIXES];
} PairSide;

typedef struct PairWalk
{
	PairSide a;
	PairSide b;
	bool lonlat;
	Period rest;
	int count;
	PairSpan spans[2 * FIX_BLOCK_FIXES];
} PairWalk;

/* The tracks must have the same SRID. */
extern void pair_walk_begin(PairWalk *walk, const Trajectory *a, const Trajectory *b);

/*
 * Fills in the next spans, as far as both tracks stay in one block, or returns false at the end.
 * Spans in which the tracks are sure to be further apart than the limit are left out.
 */
extern bool pair_walk_next(PairWalk *walk, double limit);

extern PairMoment pair_span_at(const PairSpan *span, TimestampTz time, bool lonlat);

/* Visits the start, each turn of the distance, and the end. Between them it is monotonic. */
typedef void (*MomentVisitor)(const PairMoment *moment, void *arg);
extern void pair_span_moments(const PairSpan *span, bool lonlat, MomentVisitor visit, void *arg);

#endif
