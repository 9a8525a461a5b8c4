/*
 * The SQL functions of a B-tree operator class, from one function that orders two arguments.
 */
#ifndef TRAJ_BASE_COMPARISON_H
#define TRAJ_BASE_COMPARISON_H

#include "fmgr.h"

#define COMPARISON_FUNCTION(name, result)                                                          \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		return result;                                                                             \
	}                                                                                              \
	extern int no_such_variable

/*
 * Defines PREFIX_cmp, PREFIX_eq, PREFIX_lt and so on. "compare" takes the FunctionCallInfo, and
 * returns an int that is negative, zero or positive.
 */
#define COMPARISON_FUNCTIONS(prefix, compare)                                                      \
	COMPARISON_FUNCTION(prefix##_cmp, Int32GetDatum(compare(fcinfo)));                             \
	COMPARISON_FUNCTION(prefix##_eq, BoolGetDatum(compare(fcinfo) == 0));                          \
	COMPARISON_FUNCTION(prefix##_ne, BoolGetDatum(compare(fcinfo) != 0));                          \
	COMPARISON_FUNCTION(prefix##_lt, BoolGetDatum(compare(fcinfo) < 0));                           \
	COMPARISON_FUNCTION(prefix##_le, BoolGetDatum(compare(fcinfo) <= 0));                          \
	COMPARISON_FUNCTION(prefix##_gt, BoolGetDatum(compare(fcinfo) > 0));                           \
	COMPARISON_FUNCTION(prefix##_ge, BoolGetDatum(compare(fcinfo) >= 0))

#endif
