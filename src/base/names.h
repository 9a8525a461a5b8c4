/*
 * The names that go into SQL: a user's tables and columns, and traj's own schema and types.
 */
#ifndef TRAJ_BASE_NAMES_H
#define TRAJ_BASE_NAMES_H

#include "executor/tuptable.h"
#include "fmgr.h"

/* The table's name, schema-qualified and quoted. */
extern char *quoted_table(Oid table);

/*
 * The name, not yet quoted, that an argument gives to a column of the table. The column must be of
 * the type or of a domain over it. InvalidOid takes any type, and INT8OID any integer.
 */
extern const char *table_column_arg(FunctionCallInfo fcinfo, int number, const char *argument,
									Oid table, Oid type);

/* A column of any integer type, as a bigint. */
extern NullableDatum row_bigint(TupleTableSlot *row, AttrNumber column);

/* These two find traj's schema from the running function, whatever the search_path. */
extern const char *quoted_traj_schema(FunctionCallInfo fcinfo);
extern Oid traj_type_named(FunctionCallInfo fcinfo, const char *name);

#endif
