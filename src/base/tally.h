/*
 * Tally: counters, such as of skipped rows, that a function adds to in each call. Their sums are
 * reported once, when the query ends, instead of in a NOTICE for each row.
 */
#ifndef TRAJ_BASE_TALLY_H
#define TRAJ_BASE_TALLY_H

#include "fmgr.h"

typedef struct Tally
{
	int64 counts[8];
} Tally;

/* Called only if some count is above zero. */
typedef void (*TallyReport)(Tally tally);

/* The sums are kept in fn_extra. */
extern void tally_add(FunctionCallInfo fcinfo, Tally more, TallyReport report);

#endif
