/*
 * Checks of the arguments of SQL functions, with uniform messages. All of them refuse NULL.
 */
#ifndef TRAJ_BASE_ARGUMENT_H
#define TRAJ_BASE_ARGUMENT_H

#include "fmgr.h"

/* Raises the error: "name" must be <rule>. */
extern void argument_refuse(const char *name, const char *rule) pg_attribute_noreturn();

extern Datum argument_given(FunctionCallInfo fcinfo, int number, const char *name);
extern int argument_between(FunctionCallInfo fcinfo, int number, const char *name, int least,
							int most);

/* A number of rows, which may be 0. More than "most" is an error of class "limit exceeded". */
extern int argument_count(FunctionCallInfo fcinfo, int number, const char *name, int most);

/* These two also refuse NaN and infinity. */
extern double argument_positive(FunctionCallInfo fcinfo, int number, const char *name);
extern double argument_not_negative(FunctionCallInfo fcinfo, int number, const char *name);

#endif
