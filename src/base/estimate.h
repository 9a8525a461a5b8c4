/*
 * The planner's estimate for "column @@ question", where only a constant question tells anything.
 */
#ifndef TRAJ_BASE_ESTIMATE_H
#define TRAJ_BASE_ESTIMATE_H

#include "fmgr.h"
#include "utils/selfuncs.h"

/* The share of the rows that answer. The column has statistics, and the question is not NULL. */
typedef double (*QuestionShare)(const VariableStatData *column, Datum question, void *arg);

/*
 * The body of an operator's RESTRICT function. "otherwise" is the share where nothing is known. An
 * estimate tells where the sampled rows are, so it is also that for a user who may not read them
 * all.
 */
extern Datum estimate_question(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of,
							   void *arg);

#endif
