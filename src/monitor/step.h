/*
 * One step of a monitor: from the old synopsis and the new state to the new synopsis and the
 * answer.
 */
#ifndef TRAJ_MONITOR_STEP_H
#define TRAJ_MONITOR_STEP_H

#include "monitor/order.h"

typedef struct MonitorStep
{
	const MonitorFormula *formula;
	bool is_first;
	Symbols *symbols;
	ValueOrder order;
	Rows **atoms; /* what makes each atom true in the new state, and by how many of its rows */

	/* For each part. A row's counter is its count, or 1 in a part that does not count. */
	Rows **before; /* the caller fills these */
	Rows **after;
} MonitorStep;

extern MonitorStep step_begin(const MonitorFormula *formula, bool is_first);

/* The number of columns of a relation, or -1 if the formula does not name it. */
extern int step_arity(const MonitorStep *step, const char *relation);
extern void step_add_fact(MonitorStep *step, const char *relation, const Symbol *values);

/* Fills in "after", and returns the answer. */
extern const Rows *step_run(MonitorStep *step);

#endif
