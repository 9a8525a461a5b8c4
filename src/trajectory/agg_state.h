/*
 * The fixes of one group of an aggregate, of which all but the latest may wait in a temporary file.
 */
#ifndef TRAJ_TRAJECTORY_AGG_STATE_H
#define TRAJ_TRAJECTORY_AGG_STATE_H

#include "fmgr.h"

#include "trajectory/fixlist.h"

typedef struct Hoard
{
	FixList latest;
	int filed_count;
	struct Batch *filed;
} Hoard;

extern Hoard hoard_begin(void);

/* For a transition or combining function, whose fn_extra it takes. */
extern void hoard_make_room(Hoard *hoard, FunctionCallInfo fcinfo);

static inline void
hoard_add(Hoard *hoard, Fix fix, FunctionCallInfo fcinfo)
{
	if (unlikely(hoard->latest.count == hoard->latest.capacity))
		hoard_make_room(hoard, fcinfo);
	fix_list_add(&hoard->latest, fix);
}

/* All its fixes: its own list, or a new one if some are in the file. */
extern FixList *hoard_fixes(Hoard *hoard);

#endif
