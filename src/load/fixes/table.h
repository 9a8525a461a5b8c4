/*
 * The table of fixes: id, t, geom, and the other columns of all files, joined by their names.
 */
#ifndef TRAJ_LOAD_FIXES_TABLE_H
#define TRAJ_LOAD_FIXES_TABLE_H

#include "load/db.h"
#include "load/fixes/field.h"

typedef struct Column
{
	char *name;
	char *sql; /* the name, quoted */
	Type type;
} Column;

/* The type that --types gives to a name, or TYPE_UNKNOWN. */
extern Type table_given_type(const char *types, const char *name);

/* Fails if --types has a name that table_given_type was never asked for. */
extern void table_check_types(const char *types);

/* The column of this name, which is added or widened so that it holds the type. */
extern const Column *table_column(const char *name, Type type);

/* Creates the table, or fits the one that is appended to. The columns' types are then final. */
extern void table_create(const DbTable *table, int srid);

#endif
