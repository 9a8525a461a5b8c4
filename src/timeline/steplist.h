/*
 * A growing list of steps, from which a timeline is built.
 */
#ifndef TRAJ_TIMELINE_STEPLIST_H
#define TRAJ_TIMELINE_STEPLIST_H

#include "timeline/timeline.h"

typedef struct StepList
{
	Timeline timeline;
	int capacity;
} StepList;

/* The list stays in the memory context in which it is made. */
static inline StepList
step_list(int32 srid)
{
	return (StepList){{srid, 0, palloc(8 * sizeof(Step))}, 8};
}

static inline void
step_list_add(StepList *list, const Step *step)
{
	Timeline *timeline = &list->timeline;

	timeline_check_count(timeline->count + 1);
	if (timeline->count == list->capacity)
	{
		timeline->steps = repalloc(timeline->steps, 2 * sizeof(Step) * list->capacity);
		list->capacity *= 2;
	}
	timeline->steps[timeline->count++] = *step;
}

#endif
