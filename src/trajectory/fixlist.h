/*
 * A growing list of fixes, from which a trajectory is built.
 */
#ifndef TRAJ_TRAJECTORY_FIXLIST_H
#define TRAJ_TRAJECTORY_FIXLIST_H

#include "trajectory/trajectory.h"

typedef struct FixList
{
	Fix *fixes;
	int count;
	int capacity;
} FixList;

/* It stays in the memory context in which it is made. */
extern FixList fix_list(int capacity);

/* Makes room for more fixes. Past TRAJECTORY_MAX_FIXES, an error. */
extern void fix_list_reserve(FixList *list, int more);

static inline void
fix_list_add(FixList *list, Fix fix)
{
	if (unlikely(list->count == list->capacity))
		fix_list_reserve(list, 1);
	list->fixes[list->count++] = fix;
}

/*
 * Sorts by time, and keeps one fix for each instant: that with the least x, then the least y.
 * Returns how many other positions it dropped. The coordinates must be finite.
 */
extern int fix_list_sort(FixList *list);

#endif
