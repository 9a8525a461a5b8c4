/*
 * Turning a query's rows into facts.
 *
 * The query runs under the caller's settings. But a value must have one text, whichever connection
 * makes the step, so the rows first go to a tuplestore, and are then printed under fixed settings.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/tuplestore.h"

#include "base/query.h"
#include "base/settings.h"
#include "monitor/facts.h"

typedef struct FactReader
{
	MonitorStep *step;
	MemoryContext context; /* of the step */
	MemoryContext scratch; /* for one row */
	Tuplestorestate *rows;

	/* These three are set up at the first row. */
	TupleTableSlot *row;
	FmgrInfo *outputs;
	Symbol *values;

	uint64 unknown;
	uint64 incomplete;
} FactReader;

static void
prepare_columns(FactReader *reader, TupleDesc columns)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->context);

	reader->row = MakeSingleTupleTableSlot(CreateTupleDescCopy(columns), &TTSOpsMinimalTuple);
	reader->outputs = palloc(columns->natts * sizeof(FmgrInfo));
	reader->values = palloc(columns->natts * sizeof(Symbol));
	for (int i = 0; i < columns->natts; i++)
	{
		Oid output_function;
		bool is_varlena;

		getTypeOutputInfo(TupleDescAttr(columns, i)->atttypid, &output_function, &is_varlena);
		fmgr_info(output_function, &reader->outputs[i]);
	}
	MemoryContextSwitchTo(caller);
}

static void
spool_row(TupleTableSlot *row, void *state)
{
	FactReader *reader = state;

	if (reader->row == NULL)
		prepare_columns(reader, row->tts_tupleDescriptor);
	tuplestore_puttupleslot(reader->rows, row);
}

static const char *
print_column(FactReader *reader, int column)
{
	const char *text;

	MemoryContextSwitchTo(reader->scratch);
	text = OutputFunctionCall(&reader->outputs[column], reader->row->tts_values[column]);
	MemoryContextSwitchTo(reader->context);
	return text;
}

static void
read_fact(FactReader *reader)
{
	const bool *isnull = reader->row->tts_isnull;
	int width = reader->row->tts_tupleDescriptor->natts;
	const char *relation = width > 0 && !isnull[0] ? print_column(reader, 0) : NULL;
	int arity = relation != NULL ? step_arity(reader->step, relation) : -1;
	int last = width - 1;

	if (arity < 0)
	{
		reader->unknown++;
		return;
	}
	while (isnull[last])
		last--;
	if (last > arity || width - 1 < arity)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("relation \"%s\" has %d columns in the formula and %d in the query",
					   relation, arity, last),
				errhint("A row is a relation's name, its columns, and then only NULLs."));
	for (int i = 1; i <= arity; i++)
	{
		const char *text;

		if (isnull[i])
		{
			reader->incomplete++;
			return;
		}
		text = print_column(reader, i);
		reader->values[i - 1] = symbol_of(reader->step->symbols, text, (int) strlen(text));
	}
	step_add_fact(reader->step, relation, reader->values);
}

void
facts_read(MonitorStep *step, const char *query)
{
	FactReader reader = {
		.step = step,
		.context = CurrentMemoryContext,
		.scratch = AllocSetContextCreate(CurrentMemoryContext, "traj fact", ALLOCSET_DEFAULT_SIZES),
		.rows = tuplestore_begin_heap(false, false, work_mem)};
	int level;

	query_run((SqlQuery){.sql = query,
						 .argument = "query",
						 .writer = QUERY_STATEMENT_WRITES,
						 .take = spool_row,
						 .state = &reader});
	level = settings_begin("DateStyle", "ISO", "IntervalStyle", "postgres", "TimeZone", "UTC",
						   "extra_float_digits", "1", "bytea_output", "hex", "lc_monetary", "C",
						   "search_path", "pg_catalog", "quote_all_identifiers", "off", NULL);
	while (reader.row != NULL && tuplestore_gettupleslot(reader.rows, true, false, reader.row))
	{
		CHECK_FOR_INTERRUPTS();
		slot_getallattrs(reader.row);
		read_fact(&reader);
		MemoryContextReset(reader.scratch);
	}
	settings_end(level);
	tuplestore_end(reader.rows);
	if (reader.unknown + reader.incomplete > 0)
		ereport(NOTICE, errmsg("skipped " UINT64_FORMAT " rows of relations that the formula does "
							   "not name, and " UINT64_FORMAT " with a NULL",
							   reader.unknown, reader.incomplete));
}
