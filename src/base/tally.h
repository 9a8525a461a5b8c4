/*
 * Tally: counters, such as of skipped rows, that a function adds to in each call. Their sums are
 * reported once, when the query ends, instead of in a NOTICE for each row.
 */
#ifndef TRAJ_BASE_TALLY_H
#define TRAJ_BASE_TALLY_H

#include "fmgr.h"

typedef struct Tally
{
	int64 counts[9];
} Tally;

/* Called only if some count is above zero. */
typedef void (*TallyReport)(Tally tally);

/* The sums are kept in fn_extra. */
extern void tally_add(FunctionCallInfo fcinfo, Tally more, TallyReport report);

/*
 * The planner may copy a call to several places of a query, and to above a join. This is false if
 * the query has already counted the input with this hash, which is that of the first argument and
 * of all else that decides the counts. Equal values in different rows count each.
 */
extern bool tally_is_first_time(FunctionCallInfo fcinfo, uint64 hash);

#endif
