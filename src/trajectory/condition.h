/*
 * A condition on an attribute, and the periods of a track in which it holds.
 */
#ifndef TRAJ_TRAJECTORY_CONDITION_H
#define TRAJ_TRAJECTORY_CONDITION_H

#include "trajectory/trajectory.h"

typedef struct Condition
{
	const char *text; /* what a text attribute must equal */
	double least;	  /* what a number or a boolean must lie between, both included */
	double most;
} Condition;

extern Condition condition_of_range(const RangeType *numrange);

/* For an attribute that is text or boolean. */
extern Condition condition_of_text(const char *text, AttributeType type);

/*
 * Calls "found" for each longest period, in order, at every microsecond of which the value meets
 * the condition. A number that passes through the whole range between two microseconds gives the
 * second of them. No period spans a gap.
 */
extern void condition_periods(const Trajectory *track, int attribute, Condition condition,
							  void (*found)(Period period, void *arg), void *arg);

#endif
