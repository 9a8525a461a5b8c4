/*
 * Typical values of an expression over columns, for the planner.
 */
#ifndef TRAJ_BASE_SAMPLE_H
#define TRAJ_BASE_SAMPLE_H

#include "nodes/pathnodes.h"

#define SAMPLE_ROWS 24

/*
 * A list of at most SAMPLE_ROWS Consts, which may be NULL: the expression's values on rows from all
 * over its tables. The columns may be those of an outer query. A row on which the expression fails
 * is left out. The list is empty unless the user may read every row of those columns.
 */
extern List *sample_expression(PlannerInfo *root, Node *expression);

#endif
