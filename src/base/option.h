/*
 * Index options that are a length of time. They are written as an interval, or as bare seconds.
 */
#ifndef TRAJ_BASE_OPTION_H
#define TRAJ_BASE_OPTION_H

#include "access/reloptions.h"

/* "offset" locates an int in the options struct. "check" must call interval_option_check. */
extern void interval_option_add(local_relopts *options, const char *name, const char *description,
								const char *fallback, validate_string_relopt check, int offset);

/* The bounds and the results are microseconds. */
extern int64 interval_option_check(const char *text, const char *name, int64 least, int64 most);

/* "at" is the value of the int at "offset": where in the options the microseconds are stored. */
extern int64 interval_option_get(const void *options, int at);

#endif
