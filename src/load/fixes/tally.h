/*
 * Counts what is loaded, for the summary.
 */
#ifndef TRAJ_LOAD_FIXES_TALLY_H
#define TRAJ_LOAD_FIXES_TALLY_H

#include "load/text.h"

/* So many fixes of an object, from the first time to the last. */
extern void tally_add(const char *id, int64_t fixes, int64_t first, int64_t last);
extern void tally_no_position(void);

/* The last time that was added for the object, or INT64_MIN. */
extern int64_t tally_last_time(const char *id);

/*
 * Adds the summary, and warns if the ids do not seem to tell objects apart. Fails if all is empty.
 */
extern void tally_report(const char *table);

#endif
