/*
 * Moving bounding boxes, as in a TPR-tree: bounds on the positions and velocities of many movers,
 * which can often answer a question without reading the movers.
 */
#ifndef TRAJ_MOTION_PRATREE_MOVING_BOX_H
#define TRAJ_MOTION_PRATREE_MOVING_BOX_H

#include "motion/target.h"

#define LEAF_MOVERS 64

/*
 * Bounds are widened by this share of the size of the coordinates, which is a thousand times what
 * rounding can move a position. So a verdict here never differs from that of target_meets.
 */
#define MOVING_BOX_SLACK 1e-12

/* Along one axis: where the movers are at a time of reference, and how fast they move. */
typedef struct MovingAxis
{
	float low;
	float high;
	float slowest;
	float fastest;
} MovingAxis;

typedef struct MovingBox
{
	MovingAxis axes[2];
} MovingBox;

/* The movers of a leaf, with each number rounded down to one of 65,536 steps across its box. */
typedef struct LeafSketch
{
	uint16 positions[2][LEAF_MOVERS];
	uint16 rates[2][LEAF_MOVERS];
} LeafSketch;

/* A target, and a rectangle that lies within its area. */
typedef struct BoxQuery
{
	Target target;
	double margin;
	GeoBox core;	   /* it may be empty */
	bool is_rectangle; /* the core is all of the area but its margin */
} BoxQuery;

/* A bit for each mover of a leaf. Those in neither set do not meet the target. */
typedef struct LeafMatches
{
	uint64 exact;
	uint64 recheck;
} LeafMatches;

extern BoxQuery box_query_make(const AreaQuery *query);

/* So many seconds after its time of reference. */
extern GeoBox moving_box_at(const MovingBox *moving, double time);

/* AREA_INSIDE if each of its movers meets the target, AREA_OUTSIDE if none does. Or AREA_PARTLY. */
extern AreaRelation moving_box_relate(const MovingBox *moving, const BoxQuery *prepared,
									  TimeSpan span);

/* "slack" is the most by which the box was widened for any of its movers. */
extern LeafMatches moving_box_match_leaf(const MovingBox *moving, const LeafSketch *sketch,
										 double slack, const BoxQuery *prepared, TimeSpan span);

#endif
