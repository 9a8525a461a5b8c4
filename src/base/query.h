/*
 * Running SQL for a function that takes a query or a table. It runs with the caller's rights,
 * row-level security, search_path and snapshot, and streams its rows to a callback.
 */
#ifndef TRAJ_BASE_QUERY_H
#define TRAJ_BASE_QUERY_H

#include "executor/spi.h"

typedef enum QueryNeed
{
	QUERY_REQUIRED, /* a row with NULL in it is skipped, and counted in a NOTICE */
	QUERY_NULLABLE,
	QUERY_OPTIONAL /* NULL where the query lacks it; such columns come last */
} QueryNeed;

typedef struct QueryColumn
{
	const char *name;
	Oid type; /* reached by an implicit cast, or any cast if text; InvalidOid takes any type */
	QueryNeed need;
} QueryColumn;

typedef enum QueryWriter
{
	QUERY_NOBODY_WRITES,
	QUERY_CALLBACK_WRITES, /* so the plan is not parallel */
	QUERY_STATEMENT_WRITES /* any statement that returns rows, as of a new snapshot */
} QueryWriter;

/*
 * The row's columns are in tts_values and tts_isnull. The row and the current memory context last
 * only for the call. A callback that runs SQL makes its own connection, as query_run does.
 */
typedef void (*QueryRow)(TupleTableSlot *row, void *state);

/* Only "sql" and "take" are needed. */
typedef struct SqlQuery
{
	const char *sql;
	const char *argument; /* names a user's query in errors */
	QueryWriter writer;

	/*
	 * The wanted columns. They are matched by name if the query has the names of all that are not
	 * optional. Otherwise they are matched by position, and a wanted name at another position is an
	 * error. With no columns, rows are passed on unchanged.
	 */
	const QueryColumn *columns;
	int column_count;

	/* $1 and so on, none of them NULL. */
	const Oid *types;
	const Datum *values;
	int parameter_count;

	SPIPlanPtr plan; /* from query_plan, in place of "sql" and "types" */

	QueryRow take;
	void *state;
	const bool *enough; /* the callback sets it to end the query early */
} SqlQuery;

/* Returns how many rows the callback took. */
extern uint64 query_run(SqlQuery query);

/* A generic plan for many runs. It is freed with the memory context. */
extern SPIPlanPtr query_plan(SqlQuery query, MemoryContext owner);

/* A SELECT of just the wanted columns, with their names and types, for use as a subquery. */
extern char *query_projected(SqlQuery query);

#endif
