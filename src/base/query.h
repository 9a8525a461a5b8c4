/*
 * Reading a query that the user gives as text. It runs with the caller's rights and snapshot, can
 * write nothing, and streams its rows to a callback.
 */
#ifndef TRAJ_BASE_QUERY_H
#define TRAJ_BASE_QUERY_H

#include "executor/tuptable.h"

typedef struct QueryColumn
{
	const char *name;
	Oid type;	   /* implicit casts lead to it; InvalidOid takes any type as it comes */
	bool optional; /* NULL where the query lacks it; such columns come last */
} QueryColumn;

/*
 * The row has the wanted columns, in their order, in tts_values and tts_isnull. It lasts for the
 * call, and so does the current memory context.
 */
typedef void (*QueryRow)(TupleTableSlot *row, void *state);

/*
 * Columns are found by name if all that are required have theirs, and else by position. "argument"
 * names the query in errors. A row with NULL in a required column is skipped and counted in a
 * NOTICE.
 */
extern void query_read(const char *sql, const char *argument, const QueryColumn *columns, int count,
					   QueryRow take, void *state);

#endif
