/*
 * Keeping a synopsis in a table (part, tuple, n).
 *
 *   part 0     one row: {format version, formula}, and the number of steps so far
 *   part k     a row that the k-th temporal operator remembers, and its count
 *   part NULL  a spare row
 *
 * A step writes only what changes, and puts new rows in the places of those that go. The table has
 * no index, so nearly all writes are heap-only updates, and it keeps its size without VACUUM.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "storage/lmgr.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "motion/monitor/synopsis.h"
#include "store/door.h"

#define FORMAT_VERSION "1"

/* Spare rows are deleted when there are this many more of them than of others. */
#define SPARE_ALLOWANCE 100

enum
{
	COLUMN_PART,
	COLUMN_TUPLE,
	COLUMN_N,
	COLUMN_TID,
	COLUMNS
};

static const Oid column_types[COLUMNS] = {INT4OID, TEXTARRAYOID, INT8OID, TIDOID};

typedef struct Synopsis
{
	const char *name;
	Step *step;
	SPIPlanPtr insert;
	SPIPlanPtr update;
	List *vacant; /* the TIDs of the spare rows, and then of those that this step has freed */
	int spare_count;
} Synopsis;

static void
pg_attribute_noreturn() refuse_table(Oid table)
{
	ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
			errmsg("\"%s\" is not a monitor, or its rows have been changed", get_rel_name(table)));
}

/* The qualified and quoted name of a table that has a monitor's columns. */
static const char *
checked_name(Oid table)
{
	static const char *const names[] = {"part", "tuple", "n"};

	LockRelationOid(table, AccessShareLock);
	if (get_rel_name(table) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	for (size_t i = 0; i < lengthof(names); i++)
		if (get_atttype(table, get_attnum(table, names[i])) != column_types[i])
			refuse_table(table);
	if (get_rel_relkind(table) != RELKIND_RELATION)
		refuse_table(table);
	return door_table_name(table);
}

static void
run(const char *statement)
{
	if (SPI_execute(statement, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", statement);
}

Oid
synopsis_create(RangeVar *name, const char *formula)
{
	Oid schema = RangeVarGetCreationNamespace(name);
	const char *quoted = quote_qualified_identifier(get_namespace_name(schema), name->relname);

	formula_parse(formula);
	run(psprintf("CREATE TABLE %1$s (part pg_catalog.int4, tuple pg_catalog.text[], "
				 "n pg_catalog.int8) WITH (fillfactor = 50);"
				 "COMMENT ON TABLE %1$s IS 'a monitor of traj: only traj_monitor_step writes it';"
				 "INSERT INTO %1$s VALUES (0, ARRAY['" FORMAT_VERSION "', %2$s], 0)",
				 quoted, quote_literal_cstr(formula)));
	return get_relname_relid(name->relname, schema);
}

/* Of the last statement's result. */
static Datum
read_column(Oid table, uint64 row, int column)
{
	bool isnull;
	Datum value =
		SPI_getbinval(SPI_tuptable->vals[row], SPI_tuptable->tupdesc, column + 1, &isnull);

	if (isnull)
		refuse_table(table);
	return value;
}

static Datum *
read_tuple(Oid table, uint64 row, int *count)
{
	ArrayType *array = DatumGetArrayTypeP(read_column(table, row, COLUMN_TUPLE));
	Datum *texts;

	if (array_contains_nulls(array))
		refuse_table(table);
	deconstruct_array(array, TEXTOID, -1, false, TYPALIGN_INT, &texts, NULL, count);
	return texts;
}

static const char *
lock_head(Oid table, int64 *steps)
{
	Datum *texts;
	int count;

	run(psprintf("UPDATE ONLY %s SET n = n OPERATOR(pg_catalog.+) 1 "
				 "WHERE part OPERATOR(pg_catalog.=) 0 RETURNING part, tuple, n",
				 checked_name(table)));
	if (SPI_processed != 1)
		refuse_table(table);
	texts = read_tuple(table, 0, &count);
	if (count > 0 && strcmp(TextDatumGetCString(texts[0]), FORMAT_VERSION) != 0)
		ereport(
			ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
			errmsg("monitor format version %s is not supported", TextDatumGetCString(texts[0])));
	if (count != 2)
		refuse_table(table);
	*steps = DatumGetInt64(read_column(table, 0, COLUMN_N));
	return TextDatumGetCString(texts[1]);
}

void
synopsis_drop(Oid table)
{
	int64 steps;

	lock_head(table, &steps);
	run(psprintf("DROP TABLE %s", checked_name(table)));
}

Step
synopsis_begin_step(Oid table)
{
	int64 steps;
	const char *formula = lock_head(table, &steps);

	return step_begin(formula_parse(formula), steps == 1);
}

/* Adds a stored row to its part. "places" gets its TID, at the number that it has there. */
static void
load_row(Oid table, uint64 stored, int part, Step *step, List **places)
{
	int64 tally = DatumGetInt64(read_column(table, stored, COLUMN_N));
	Symbol row[FORMULA_MAX_VARIABLES];
	int count;
	Datum *texts = read_tuple(table, stored, &count);
	Rows *rows;

	if (part < 0 || part >= list_length(step->formula->parts) || tally <= 0 || tally == INT64_MAX)
		refuse_table(table);
	rows = step->before[part];
	if (count != pg_popcount64(rows->bound))
		refuse_table(table);
	for (int i = 0; i < rows->width; i++)
		if (rows->bound & VARIABLE_BIT(i))
		{
			const text *value = (const text *) DatumGetPointer(*texts++);

			row[i] = symbol_of(step->symbols, VARDATA_ANY(value), (int) VARSIZE_ANY_EXHDR(value));
		}
	if (rows_find(rows, row) >= 0)
		refuse_table(table);
	rows_add_tally(rows, row, tally);
	places[part] = lappend(places[part], DatumGetPointer(read_column(table, stored, COLUMN_TID)));
}

static List **
load(Oid table, Synopsis *synopsis)
{
	List **places = palloc0(list_length(synopsis->step->formula->parts) * sizeof(List *));

	run(psprintf("SELECT part, tuple, n, ctid FROM ONLY %s", synopsis->name));
	for (uint64 i = 0; i < SPI_processed; i++)
	{
		bool is_spare;
		int part = DatumGetInt32(SPI_getbinval(SPI_tuptable->vals[i], SPI_tuptable->tupdesc,
											   COLUMN_PART + 1, &is_spare));

		if (is_spare)
			synopsis->vacant =
				lappend(synopsis->vacant, DatumGetPointer(read_column(table, i, COLUMN_TID)));
		else if (part != 0)
			load_row(table, i, Max(part, 0) - 1, synopsis->step, places);
	}
	synopsis->spare_count = list_length(synopsis->vacant);
	return places;
}

/* Inserts if there is no TID. */
static void
write_row(Synopsis *synopsis, Datum *values, const char *nulls)
{
	bool inserts = DatumGetPointer(values[COLUMN_TID]) == NULL;
	SPIPlanPtr *plan = inserts ? &synopsis->insert : &synopsis->update;

	if (*plan == NULL)
		*plan = SPI_prepare_cursor(
			inserts
				? psprintf("INSERT INTO %s (part, tuple, n) VALUES ($1, $2, $3)", synopsis->name)
				: psprintf("UPDATE ONLY %s SET part = $1, tuple = $2, n = $3 "
						   "WHERE ctid OPERATOR(pg_catalog.=) $4",
						   synopsis->name),
			inserts ? COLUMN_TID : COLUMNS, (Oid *) column_types, CURSOR_OPT_GENERIC_PLAN);
	if (SPI_execute_plan(*plan, values, nulls, false, 0) < 0 || SPI_processed != 1)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("a row of monitor %s could not be written", synopsis->name),
				errdetail("A policy, a trigger or another statement has interfered."));
}

static void
store_row(Synopsis *synopsis, int part, int number, ItemPointer place)
{
	const Rows *rows = synopsis->step->after[part];
	Datum texts[FORMULA_MAX_VARIABLES];
	int count = 0;

	for (int i = 0; i < rows->width; i++)
		if (rows->bound & VARIABLE_BIT(i))
			texts[count++] =
				CStringGetTextDatum(symbol_text(synopsis->step->symbols, rows_at(rows, number)[i]));
	write_row(
		synopsis,
		(Datum[]){Int32GetDatum(part + 1),
				  PointerGetDatum(construct_array(texts, count, TEXTOID, -1, false, TYPALIGN_INT)),
				  Int64GetDatum(rows->tallies[number]), PointerGetDatum(place)},
		NULL);
}

static ItemPointer
take_vacant(Synopsis *synopsis)
{
	ItemPointer place;

	if (synopsis->vacant == NIL)
		return NULL;
	place = llast(synopsis->vacant);
	synopsis->vacant = list_delete_last(synopsis->vacant);
	return place;
}

static void
store(Synopsis *synopsis, List **places)
{
	Step *step = synopsis->step;
	int parts = list_length(step->formula->parts);
	int64 used = 0;

	for (int part = 0; part < parts; part++)
		for (int i = 0; i < step->before[part]->count; i++)
			if (rows_find(step->after[part], rows_at(step->before[part], i)) < 0)
				synopsis->vacant = lappend(synopsis->vacant, list_nth(places[part], i));
	for (int part = 0; part < parts; part++)
		for (int i = 0; i < step->after[part]->count; i++, used++)
		{
			int old = rows_find(step->before[part], rows_at(step->after[part], i));

			if (old < 0)
				store_row(synopsis, part, i, take_vacant(synopsis));
			else if (step->before[part]->tallies[old] != step->after[part]->tallies[i])
				store_row(synopsis, part, i, list_nth(places[part], old));
		}
	for (int i = synopsis->spare_count; i < list_length(synopsis->vacant); i++)
		write_row(synopsis, (Datum[]){0, 0, 0, PointerGetDatum(list_nth(synopsis->vacant, i))},
				  "nnn ");
	if (list_length(synopsis->vacant) > used + SPARE_ALLOWANCE)
		run(psprintf("DELETE FROM ONLY %s WHERE part IS NULL", synopsis->name));
}

const Rows *
synopsis_run_step(Oid table, Step *step)
{
	Synopsis synopsis = {.name = checked_name(table), .step = step};
	List **places = load(table, &synopsis);
	const Rows *answer = step_run(step);

	store(&synopsis, places);
	return answer;
}
