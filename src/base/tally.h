/*
 * Counts that a function adds to in each call, and that are reported once, when the query ends. A
 * NOTICE for each of a million rows would help nobody.
 */
#ifndef TRAJ_BASE_TALLY_H
#define TRAJ_BASE_TALLY_H

#include "fmgr.h"

typedef struct Tally
{
	int64 counts[3];
} Tally;

/* It is called only if some count is above zero. */
typedef void (*TallyReport)(Tally tally);

/* The sums are kept in fn_extra. */
extern void tally_add(FunctionCallInfo fcinfo, Tally more, TallyReport report);

#endif
