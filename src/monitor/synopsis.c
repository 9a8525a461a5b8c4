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
#include "common/string.h"
#include "miscadmin.h"
#include "storage/lmgr.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "base/array.h"
#include "base/format.h"
#include "base/names.h"
#include "base/query.h"
#include "base/settings.h"
#include "compat.h"
#include "monitor/synopsis.h"

#define FORMAT_VERSION 1

#define IS_HEAD "part OPERATOR(pg_catalog.=) 0"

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

/* The row of part 0. */
typedef struct Head
{
	Oid table;
	MemoryContext context;
	char *formula;
	int64 steps;
} Head;

static void
pg_attribute_noreturn() refuse_table(Oid table)
{
	ereport(ERROR, errcode(ERRCODE_WRONG_OBJECT_TYPE),
			errmsg("\"%s\" is not a monitor, or its rows have been changed", get_rel_name(table)));
}

/*
 * Locks a table that has a monitor's columns, and returns its qualified and quoted name. A policy
 * could hide a part of the synopsis, which would change the answer and leave a false one behind.
 */
static const char *
checked_name(Oid table, LOCKMODE mode)
{
	static const char *const names[] = {"part", "tuple", "n"};
	const char *name;

	LockRelationOid(table, mode);
	name = quoted_table(table);
	for (size_t i = 0; i < lengthof(names); i++)
		if (get_atttype(table, get_attnum(table, names[i])) != column_types[i])
			refuse_table(table);
	if (get_rel_relkind(table) != RELKIND_RELATION)
		refuse_table(table);
	if (check_enable_rls(table, InvalidOid, true) == RLS_ENABLED)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("monitor %s is under row-level security", name),
				errdetail("A step must read all of the synopsis."),
				errhint("Put the policies on the tables that the query reads."));
	return name;
}

static void
run(const char *statement)
{
	if (SPI_execute(statement, false, 0) < 0)
		elog(ERROR, "could not run \"%s\"", statement);
}

/* With no key and no replica identity, a publication of all tables would forbid every step. */
Oid
synopsis_create(RangeVar *name, const char *formula)
{
	Oid schema = RangeVarGetCreationNamespace(name);
	const char *quoted = quote_qualified_identifier(get_namespace_name(schema), name->relname);

	formula_parse(formula);
	run(psprintf("CREATE TABLE %1$s (part pg_catalog.int4, tuple pg_catalog.text[], "
				 "n pg_catalog.int8) WITH (fillfactor = 50);"
				 "COMMENT ON TABLE %1$s IS 'a monitor of traj: only traj_monitor_step writes it';"
				 "ALTER TABLE %1$s REPLICA IDENTITY FULL;"
				 "INSERT INTO %1$s VALUES (0, ARRAY['%2$d', %3$s], 0)",
				 quoted, FORMAT_VERSION, quote_literal_cstr(formula)));
	return get_relname_relid(name->relname, schema);
}

static Datum
read_column(Oid table, const TupleTableSlot *row, int column)
{
	if (row->tts_isnull[column])
		refuse_table(table);
	return row->tts_values[column];
}

static Datum *
read_tuple(Oid table, const TupleTableSlot *row, int *count)
{
	ArrayType *array = DatumGetArrayTypeP(read_column(table, row, COLUMN_TUPLE));

	if (array_contains_nulls(array) || ARR_NDIM(array) > 1)
		refuse_table(table);
	return datums_from_array(PointerGetDatum(array), "tuple", count);
}

static void
take_head(TupleTableSlot *row, void *state)
{
	Head *head = state;
	int count;
	Datum *texts = read_tuple(head->table, row, &count);
	char *end;
	int version;

	if (count == 0)
		refuse_table(head->table);
	version = strtoint(TextDatumGetCString(texts[0]), &end, 10);
	if (*end != '\0')
		refuse_table(head->table);
	format_check_version("monitor", version, FORMAT_VERSION);
	if (count != 2)
		refuse_table(head->table);
	head->formula = MemoryContextStrdup(head->context, TextDatumGetCString(texts[1]));
	head->steps = DatumGetInt64(read_column(head->table, row, COLUMN_N));
}

/* Runs a statement under a new snapshot, which sees the steps that this one has waited for. */
static uint64
read_rows(const char *statement, QueryRow take, void *state)
{
	return query_run((SqlQuery){
		.sql = statement, .writer = QUERY_STATEMENT_WRITES, .take = take, .state = state});
}

static Head
read_head(Oid table, const char *statement)
{
	Head head = {.table = table, .context = CurrentMemoryContext};

	if (read_rows(statement, take_head, &head) != 1)
		refuse_table(table);
	return head;
}

/* Takes DROP's lock at once: upgrading a weaker one could deadlock with a waiting step. */
void
synopsis_drop(Oid table)
{
	const char *name;

	if (!pg_class_ownercheck(table, GetUserId()))
		aclcheck_error(ACLCHECK_NOT_OWNER, OBJECT_TABLE, get_rel_name(table));
	name = checked_name(table, AccessExclusiveLock);
	read_head(table, psprintf("SELECT part, tuple, n FROM ONLY %s WHERE " IS_HEAD, name));
	run(psprintf("DROP TABLE %s", name));
}

Synopsis
synopsis_begin_step(Oid table)
{
	Head head =
		read_head(table, psprintf("UPDATE ONLY %s SET n = n OPERATOR(pg_catalog.+) 1 WHERE " IS_HEAD
								  " RETURNING part, tuple, n",
								  checked_name(table, AccessShareLock)));

	return (Synopsis){.table = table,
					  .context = CurrentMemoryContext,
					  .steps = head.steps,
					  .step = step_begin(formula_parse(head.formula), head.steps == 1)};
}

static List *
append_tid(List *tids, const TupleTableSlot *row)
{
	return lappend(tids,
				   memcpy(palloc(sizeof(ItemPointerData)),
						  DatumGetPointer(row->tts_values[COLUMN_TID]), sizeof(ItemPointerData)));
}

/* Adds a stored row to its part, and its TID to that part's list. */
static void
load_row(Synopsis *synopsis, const TupleTableSlot *stored, int part)
{
	MonitorStep *step = &synopsis->step;
	int64 counter = DatumGetInt64(read_column(synopsis->table, stored, COLUMN_N));
	Symbol row[FORMULA_MAX_VARIABLES];
	int count;
	Datum *texts = read_tuple(synopsis->table, stored, &count);
	Rows *rows;

	if (part < 0 || part >= list_length(step->formula->parts) || counter <= 0 ||
		counter == INT64_MAX || count != pg_popcount64(step->before[part]->bound))
		refuse_table(synopsis->table);
	MemoryContextSwitchTo(synopsis->context);
	rows = step->before[part];
	for (int i = 0; i < rows->width; i++)
		if (rows->bound & VARIABLE_BIT(i))
		{
			const text *value = (const text *) DatumGetPointer(*texts++);

			row[i] = symbol_of(step->symbols, VARDATA_ANY(value), (int) VARSIZE_ANY_EXHDR(value));
		}
	if (rows_find(rows, row) >= 0)
		refuse_table(synopsis->table);
	rows_add_to_counter(rows, row, counter);
	synopsis->tids[part] = append_tid(synopsis->tids[part], stored);
}

static void
take_row(TupleTableSlot *row, void *state)
{
	Synopsis *synopsis = state;
	MemoryContext caller = CurrentMemoryContext;
	int part = DatumGetInt32(row->tts_values[COLUMN_PART]);

	if (row->tts_isnull[COLUMN_PART])
	{
		MemoryContextSwitchTo(synopsis->context);
		synopsis->vacant = append_tid(synopsis->vacant, row);
		synopsis->spare_count++;
	}
	else if (part != 0)
		load_row(synopsis, row, Max(part, 0) - 1);
	else if (DatumGetInt64(read_column(synopsis->table, row, COLUMN_N)) != synopsis->steps)
		ereport(ERROR, errcode(ERRCODE_OBJECT_IN_USE),
				errmsg("the query of a step cannot step the same monitor"));
	MemoryContextSwitchTo(caller);
}

/* Inserts if there is no TID. */
static void
write_row(Synopsis *synopsis, Datum *values, const char *nulls)
{
	bool inserts = DatumGetPointer(values[COLUMN_TID]) == NULL;
	SPIPlanPtr *plan = inserts ? &synopsis->insert : &synopsis->update;

	if (*plan == NULL)
		*plan = SPI_prepare_cursor(
			inserts ? psprintf("INSERT INTO %s (part, tuple, n) VALUES ($1, $2, $3)",
							   quoted_table(synopsis->table))
					: psprintf("UPDATE ONLY %s SET part = $1, tuple = $2, n = $3 "
							   "WHERE ctid OPERATOR(pg_catalog.=) $4",
							   quoted_table(synopsis->table)),
			inserts ? COLUMN_TID : COLUMNS, (Oid *) column_types, CURSOR_OPT_GENERIC_PLAN);
	if (SPI_execute_plan(*plan, values, nulls, false, 0) < 0 || SPI_processed != 1)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("a row of monitor %s could not be written", quoted_table(synopsis->table)),
				errdetail("A trigger, a rule or another statement has interfered."));
}

static void
store_row(Synopsis *synopsis, int part, int number, ItemPointer tid)
{
	const Rows *rows = synopsis->step.after[part];
	Datum texts[FORMULA_MAX_VARIABLES];
	int count = 0;

	for (int i = 0; i < rows->width; i++)
		if (rows->bound & VARIABLE_BIT(i))
			texts[count++] =
				CStringGetTextDatum(symbol_text(synopsis->step.symbols, rows_at(rows, number)[i]));
	write_row(synopsis,
			  (Datum[]){Int32GetDatum(part + 1), datums_to_array(TEXTOID, texts, count),
						Int64GetDatum(rows->counters[number]), PointerGetDatum(tid)},
			  NULL);
}

static ItemPointer
take_vacant(Synopsis *synopsis)
{
	ItemPointer tid;

	if (synopsis->vacant == NIL)
		return NULL;
	tid = llast(synopsis->vacant);
	synopsis->vacant = list_delete_last(synopsis->vacant);
	return tid;
}

static void
store(Synopsis *synopsis)
{
	MonitorStep *step = &synopsis->step;
	int parts = list_length(step->formula->parts);
	int64 used = 0;

	/* A plan that scans the table for each row would take quadratic time. */
	int level = settings_begin("enable_tidscan", "on", "enable_seqscan", "off", NULL);

	for (int part = 0; part < parts; part++)
		for (int i = 0; i < step->before[part]->count; i++)
			if (rows_find(step->after[part], rows_at(step->before[part], i)) < 0)
				synopsis->vacant = lappend(synopsis->vacant, list_nth(synopsis->tids[part], i));
	for (int part = 0; part < parts; part++)
		for (int i = 0; i < step->after[part]->count; i++, used++)
		{
			int old = rows_find(step->before[part], rows_at(step->after[part], i));

			if (old < 0)
				store_row(synopsis, part, i, take_vacant(synopsis));
			else if (step->before[part]->counters[old] != step->after[part]->counters[i])
				store_row(synopsis, part, i, list_nth(synopsis->tids[part], old));
		}
	for (int i = synopsis->spare_count; i < list_length(synopsis->vacant); i++)
		write_row(synopsis, (Datum[]){0, 0, 0, PointerGetDatum(list_nth(synopsis->vacant, i))},
				  "nnn ");
	settings_end(level);
	if (list_length(synopsis->vacant) > used + SPARE_ALLOWANCE)
		run(psprintf("DELETE FROM ONLY %s WHERE part IS NULL", quoted_table(synopsis->table)));
}

const Rows *
synopsis_run_step(Synopsis *synopsis)
{
	const Rows *answer;

	/* The step's query has run since the table was checked, and may have changed it. */
	const char *name = checked_name(synopsis->table, AccessShareLock);

	synopsis->tids = palloc0(list_length(synopsis->step.formula->parts) * sizeof(List *));
	read_rows(psprintf("SELECT part, tuple, n, ctid FROM ONLY %s", name), take_row, synopsis);
	answer = step_run(&synopsis->step);
	store(synopsis);
	return answer;
}
