/*
 * An areaquery as movers see it, and whether a mover meets it.
 *
 * All of it happens on a plane. In lon/lat the area is there three times, a turn of the earth
 * apart, so a mover is followed as far as longitude 540 on either side.
 */
#ifndef TRAJ_MOTION_TARGET_H
#define TRAJ_MOTION_TARGET_H

#include "motion/motion.h"

typedef struct Target
{
	int32 frame;   /* see geo_frame() */
	Period period; /* finite, or empty */
	Area area;	   /* on a plane */
	int turn;	   /* 360 in lon/lat, else 0 */
	double size;   /* no coordinate of the area, in any of its places, is larger */
} Target;

/* A closed range: of seconds from some time, unless it says otherwise. */
typedef struct TimeSpan
{
	double first;
	double last;
} TimeSpan;

/* NOLINTBEGIN(bugprone-macro-parentheses): "shift" is declared here. */
#define FOR_EACH_TURN(shift, target)                                                               \
	for (int shift = -(target)->turn; (shift) <= (target)->turn; (shift) += 360)
/* NOLINTEND(bugprone-macro-parentheses) */

/* The target points into the query, which must outlive it. */
extern Target target_of(const AreaQuery *query);
extern bool target_meets(const Target *target, const Mover *mover);

static inline TimeSpan
target_span(const Target *target, TimestampTz reference)
{
	return (TimeSpan){elapsed_seconds(reference, target->period.first),
					  elapsed_seconds(reference, target->period.last)};
}

#endif
