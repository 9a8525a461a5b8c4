/*
 * Modes of travel, told apart by speed.
 */
#ifndef TRAJ_TIMELINE_MODES_H
#define TRAJ_TIMELINE_MODES_H

#include "timeline/timeline.h"

typedef struct TravelModes
{
	int count;
	const Tag *names;
	const double *speeds; /* the least speed of each mode but the first, in units a second */
} TravelModes;

/* From the argument "modes", which has this number, and "speeds" after it. */
extern TravelModes travel_modes_arg(FunctionCallInfo fcinfo, int number);

/* Adds the mode of its mean speed to a move, unless it has both a course and a mode. */
extern void tag_move(Step *move, const TravelModes *modes);

#endif
