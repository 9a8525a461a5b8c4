/*
 * An areaquery as movers see it, and whether one mover, or all or none of a flock, will meet it.
 *
 * All of it happens on a plane. In lon/lat the area is there three times, a turn of the earth
 * apart, so a mover is followed as far as longitude 540 on either side.
 */
#ifndef TRAJ_MOTION_TARGET_H
#define TRAJ_MOTION_TARGET_H

#include "motion/motion.h"

/*
 * Bounds are widened by this share of the size of the coordinates, which is a thousand times what
 * rounding can move a position. So a verdict on a flock never differs from those on its movers.
 */
#define TARGET_SLACK 1e-12

typedef struct Target
{
	int32 srid;
	Period period; /* finite, or empty */
	Area area;	   /* on a plane */
	int turn;	   /* 360 in lon/lat, else 0 */
	double size;   /* no coordinate of the area, in any of its places, is larger */
	bool is_rectangle;
} Target;

/* Along one axis: where some movers are at a time of reference, and how fast they move. */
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

/* It refers to the query. */
extern Target target_of(const AreaQuery *query);
extern bool target_meets(const Target *target, const Mover *mover);

/* AREA_INSIDE if each of its movers meets the target, AREA_OUTSIDE if none does. Or AREA_PARTLY. */
extern AreaRelation target_relate_flock(const Target *target, const Flock *flock,
										TimestampTz reference);

#endif
