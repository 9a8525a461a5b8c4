/*
 * Flocks: bounds on many movers, and what they tell of a question without the movers themselves.
 */
#ifndef TRAJ_MOTION_PRATREE_MOVING_BOX_H
#define TRAJ_MOTION_PRATREE_MOVING_BOX_H

#include "motion/target.h"

#define LEAF_MOVERS 64

/*
 * Bounds are widened by this share of the size of the coordinates, which is a thousand times what
 * rounding can move a position. So a verdict here never differs from that of target_meets.
 */
#define FLOCK_SLACK 1e-12

/* Along one axis: where the movers are at a time of reference, and how fast they move. */
typedef struct FlockAxis
{
	float low;
	float high;
	float slowest;
	float fastest;
} FlockAxis;

typedef struct Flock
{
	FlockAxis axes[2];
} Flock;

/* The movers of a leaf, with each number rounded down to one of 65,536 steps across its flock. */
typedef struct Sketch
{
	uint16 positions[2][LEAF_MOVERS];
	uint16 rates[2][LEAF_MOVERS];
} Sketch;

/* A target, and a rectangle that lies within its area. */
typedef struct Aim
{
	Target target;
	double margin;
	GeoBox core;	   /* it may be empty */
	bool is_rectangle; /* the core is all of the area but its margin */
} Aim;

/* A bit for each mover of a leaf. Those in neither set do not meet the target. */
typedef struct Sifted
{
	uint64 sure;
	uint64 unsure;
} Sifted;

extern Aim aim_at(const AreaQuery *query);

/* AREA_INSIDE if each of its movers meets the target, AREA_OUTSIDE if none does. Or AREA_PARTLY. */
extern AreaRelation flock_relate(const Flock *flock, const Aim *aim, Span span);

/* "slack" is the most by which the flock was widened for any of its movers. */
extern Sifted flock_sift(const Flock *flock, const Sketch *sketch, double slack, const Aim *aim,
						 Span span);

#endif
