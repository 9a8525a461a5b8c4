#ifndef TRAJ_BASE_COLUMN_CALLS_H
#define TRAJ_BASE_COLUMN_CALLS_H

#include "nodes/pathnodes.h"

/* A call of a function or an operator whose first argument is the column. */
typedef struct ColumnCall
{
	Oid function;
	List *others; /* its other arguments */
} ColumnCall;

/*
 * All that the query does with a column of a table or a partition, as a list of ColumnCall. It is
 * NIL if the query uses the column in any other way.
 */
extern List *column_calls(PlannerInfo *root, Index table, AttrNumber column);

#endif
