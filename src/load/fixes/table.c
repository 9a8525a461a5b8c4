/*
 * The columns of the table.
 */
#include "load/fixes/table.h"

#include "load/command.h"
#include "load/fixes/names.h"
#include "load/report.h"

/* PostgreSQL's limit, less id, t and geom. */
#define MAX_COLUMNS 1597
#define LINE_WIDTH 100

typedef struct GivenType
{
	char *name;
	Type type;
	bool is_used;
} GivenType;

static Column columns[MAX_COLUMNS];
static int column_count;
static GivenType *given;
static int given_count;

static void
read_types(const char *types)
{
	char *rest;

	if (types == NULL || given != NULL)
		return;
	given = allocate((strlen(types) + 1) * sizeof(GivenType));
	for (rest = format("%s", types); rest;)
	{
		char *name = strsep(&rest, ",");
		char *equals = strrchr(name, '=');

		if (equals == NULL)
			fail("--types must be a list such as zip=text,speed=float8, not %s", shown(types));
		*equals = '\0';
		given[given_count++] =
			(GivenType){name, option_choice("types", equals + 1, type_names), false};
	}
}

Type
table_given_type(const char *types, const char *name)
{
	read_types(types);
	for (int i = 0; i < given_count; i++)
		if (names_match(given[i].name, name))
		{
			given[i].is_used = true;
			return given[i].type;
		}
	return TYPE_UNKNOWN;
}

void
table_check_types(const char *types)
{
	read_types(types);
	for (int i = 0; i < given_count; i++)
		if (!given[i].is_used)
			fail("--types names %s, which is none of the other columns", shown(given[i].name));
}

const Column *
table_column(const char *name, Type type)
{
	Column *column = columns;

	while (column < columns + column_count && strcmp(column->name, name) != 0)
		column++;
	if (column == columns + MAX_COLUMNS)
		fail("the files have more columns than a table can hold");
	if (column == columns + column_count)
		columns[column_count++] = (Column){format("%s", name), db_name(name), type};
	column->type = type_merge(column->type, type);
	return column;
}

/* The server judges the values for a type that the loader does not make, such as numeric. */
static void
fit_column(const DbTable *table, Column *column)
{
	char *name = db_value("SELECT replace(replace(typname, 'int8', 'bigint'), 'bool', 'boolean') "
						  "FROM pg_attribute JOIN pg_type ON pg_type.oid = atttypid "
						  "WHERE attrelid = %s::regclass AND attname = %s",
						  db_literal(table->sql), db_literal(column->name));
	Type present = 0;
	Type needed;

	if (name == NULL)
	{
		column->type = column->type == TYPE_UNKNOWN ? TYPE_TEXT : column->type;
		db_run("ALTER TABLE %s ADD %s %s", table->sql, column->sql, type_names[column->type]);
		summary("Added the column %s %s.", column->sql, type_names[column->type]);
		return;
	}
	while (present <= TYPE_TEXT && strcmp(name, type_names[present]) != 0)
		present++;
	if (present > TYPE_TEXT)
		return;
	needed = type_merge(present, column->type);
	if (needed == TYPE_TEXT && present != TYPE_TEXT)
		fail_with_hint(format("Change the column's type, or give --types %s=%s to find the rows.",
							  column->name, name),
					   "column %s of %s is %s, but the file has %s", column->sql, table->shown,
					   name, type_names[column->type]);
	if (needed != present)
	{
		db_run("ALTER TABLE %s ALTER %s TYPE %s", table->sql, column->sql, type_names[needed]);
		summary("Widened the column %s to %s.", column->sql, type_names[needed]);
	}
	column->type = needed;
}

void
table_create(const DbTable *table, int srid)
{
	Buffer definition = {0};
	size_t line_start = 0;

	if (table->exists && db_append)
	{
		for (int i = 0; i < column_count; i++)
			fit_column(table, &columns[i]);
		return;
	}
	buffer_format(&definition, "id text, t timestamptz, geom geometry(Point, %d)", srid);
	for (Column *column = columns; column < columns + column_count; column++)
	{
		bool is_full = definition.length - line_start + strlen(column->sql) > LINE_WIDTH - 20;

		if (column->type == TYPE_UNKNOWN)
			column->type = TYPE_TEXT;
		line_start = is_full ? definition.length : line_start;
		buffer_format(&definition, ",%s%s %s", is_full ? "\n  " : " ", column->sql,
					  type_names[column->type]);
	}
	db_table_create(table, definition.data);
	say("%s (%s)", table->shown, definition.data);
	free(definition.data);
}
