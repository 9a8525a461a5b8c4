/*
 * Checking the arguments of SQL functions, in one wording. NULL is refused by all.
 */
#ifndef TRAJ_BASE_ARGUMENT_H
#define TRAJ_BASE_ARGUMENT_H

#include "fmgr.h"

/* The error that an argument must be what "rule" says. */
extern void argument_refuse(const char *name, const char *rule) pg_attribute_noreturn();

extern Datum argument_given(FunctionCallInfo fcinfo, int number, const char *name);
extern int argument_between(FunctionCallInfo fcinfo, int number, const char *name, int least,
							int most);

/* How many rows are wanted, which may be none. More than "most" exceeds a limit. */
extern int argument_count(FunctionCallInfo fcinfo, int number, const char *name, int most);

/* Both are finite. */
extern double argument_positive(FunctionCallInfo fcinfo, int number, const char *name);
extern double argument_not_negative(FunctionCallInfo fcinfo, int number, const char *name);

#endif
