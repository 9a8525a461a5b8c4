/*
 * The fixes of one group of an aggregate, of which all but the latest may wait in a temporary file.
 */
#ifndef TRAJ_TRAJECTORY_AGG_STATE_H
#define TRAJ_TRAJECTORY_AGG_STATE_H

#include "fmgr.h"

#include "trajectory/fixlist.h"

typedef struct AggFixes
{
	FixList latest;
	int filed_count;
	struct SpilledBatch *filed;
} AggFixes;

extern AggFixes agg_fixes_begin(void);

/* For a transition or combining function, whose fn_extra it takes. */
extern void agg_fixes_make_room(AggFixes *collected, FunctionCallInfo fcinfo);

static inline void
agg_fixes_add(AggFixes *collected, Fix fix, FunctionCallInfo fcinfo)
{
	if (unlikely(collected->latest.count == collected->latest.capacity))
		agg_fixes_make_room(collected, fcinfo);
	fix_list_add(&collected->latest, fix);
}

/* All its fixes: its own list, or a new one if some are in the file. */
extern FixList *agg_fixes_all(AggFixes *collected);

#endif
