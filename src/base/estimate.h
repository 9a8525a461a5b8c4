/*
 * The planner's estimates for "column @@ question". A type says what share of a column answers one
 * question. Where the question comes from another table, that is averaged over a sample of it.
 *
 * An estimate reveals something of the rows, so a user who may not read them all gets "otherwise",
 * the share for when nothing is known.
 */
#ifndef TRAJ_BASE_ESTIMATE_H
#define TRAJ_BASE_ESTIMATE_H

#include "fmgr.h"
#include "utils/selfuncs.h"

/*
 * The share of the rows that match. The column has statistics, and the question is not NULL. One
 * estimate makes all its calls on one column and in one memory context, so "arg" may keep what the
 * first has unpacked.
 */
typedef double (*QuestionShare)(const VariableStatData *column, Datum question, void *arg);

/* The bodies of an operator's RESTRICT and JOIN functions. */
extern Datum estimate_question(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of,
							   void *arg);
extern Datum estimate_join(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of,
						   void *arg);

/* The mean share, for a list of the operator's two arguments. */
extern double estimate_share(PlannerInfo *root, List *arguments, double otherwise,
							 QuestionShare share_of, void *arg);

#endif
