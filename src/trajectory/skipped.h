/*
 * Counting what is left out of tracks, for one NOTICE.
 */
#ifndef TRAJ_TRAJECTORY_SKIPPED_H
#define TRAJ_TRAJECTORY_SKIPPED_H

#include "fmgr.h"

typedef struct Skipped
{
	int64 incomplete;  /* rows with no point or no time */
	int64 coincident;  /* positions at the instant of another */
	int64 conflicting; /* rows that repeat a fix with other values of its attributes */
	int64 no_heading;  /* AIS's code for a heading that is not available */

	/* Fixes that traj_clean drops, by their fault. */
	int64 unreachable;
	int64 stale;
	int64 misdated;

	/* In a file: points, and values of the attributes of other points. */
	int64 unreadable;
	int64 unreadable_values;
} Skipped;

extern void skipped_add(Skipped *sums, Skipped more);

/* Says nothing if nothing was skipped. */
extern void skipped_report(Skipped skipped);

/* Adds to the tally of a call site, which takes fn_extra. */
extern void skipped_in_query(FunctionCallInfo fcinfo, Skipped skipped);

#endif
