/*
 * The SQL functions of monitors: a query's rows become facts, and an answer's rows become jsonb.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/varlena.h"

#include "compat.h"
#include "motion/monitor/synopsis.h"

typedef struct FactReader
{
	Step *step;
	TupleDesc columns;
	FmgrInfo *printers;
	Symbol *values; /* zero for NULL */
	uint64 unknown;
	uint64 incomplete;
} FactReader;

/* A value must have one text, whichever connection makes the step. Returns the level to undo. */
static int
fix_output_settings(void)
{
	static const char *const settings[][2] = {
		{"DateStyle", "ISO"},		  {"IntervalStyle", "postgres"}, {"TimeZone", "UTC"},
		{"extra_float_digits", "1"},  {"bytea_output", "hex"},		 {"lc_monetary", "C"},
		{"search_path", "pg_catalog"}};
	int level = NewGUCNestLevel();

	for (size_t i = 0; i < lengthof(settings); i++)
		set_config_option(settings[i][0], settings[i][1], PGC_USERSET, PGC_S_SESSION,
						  GUC_ACTION_SAVE, true, 0, false);
	return level;
}

/* Returns how many columns there are up to the last that is not NULL. */
static int
read_values(FactReader *reader, HeapTuple row)
{
	int filled = 0;

	for (int i = 0; i < reader->columns->natts; i++)
	{
		bool isnull;
		Datum value = heap_getattr(row, i + 1, reader->columns, &isnull);
		char *text;

		reader->values[i] = 0;
		if (isnull)
			continue;
		text = OutputFunctionCall(&reader->printers[i], value);
		reader->values[i] = symbol_of(reader->step->symbols, text, (int) strlen(text));
		filled = i + 1;
	}
	return filled;
}

static void
read_fact(FactReader *reader, HeapTuple row)
{
	int filled = read_values(reader, row);
	const char *relation = filled > 0 && reader->values[0] != 0
							   ? symbol_text(reader->step->symbols, reader->values[0])
							   : NULL;
	int arity = relation != NULL ? step_arity(reader->step, relation) : -1;

	if (arity < 0)
	{
		reader->unknown++;
		return;
	}
	if (filled - 1 > arity || reader->columns->natts - 1 < arity)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("relation \"%s\" has %d columns in the formula and %d in the query",
					   relation, arity, filled - 1),
				errhint("A row is a relation's name, its columns, and then only NULLs."));
	for (int i = 1; i <= arity; i++)
		if (reader->values[i] == 0)
		{
			reader->incomplete++;
			return;
		}
	step_add_fact(reader->step, relation, reader->values + 1);
}

static void
read_state(Step *step, const char *query)
{
	SPIPlanPtr plan = SPI_prepare_cursor(query, 0, NULL, CURSOR_OPT_PARALLEL_OK);
	FactReader reader = {.step = step};
	SPITupleTable *rows;
	int level;

	if (!SPI_is_cursor_plan(plan) || SPI_execute_plan(plan, NULL, NULL, false, 0) < 0 ||
		SPI_tuptable == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the query of a step must be one statement that returns rows"));
	rows = SPI_tuptable;
	reader.columns = rows->tupdesc;
	reader.printers = palloc(reader.columns->natts * sizeof(FmgrInfo));
	reader.values = palloc(reader.columns->natts * sizeof(Symbol));
	for (int i = 0; i < reader.columns->natts; i++)
	{
		Oid printer;
		bool is_varlena;

		getTypeOutputInfo(TupleDescAttr(reader.columns, i)->atttypid, &printer, &is_varlena);
		fmgr_info(printer, &reader.printers[i]);
	}
	level = fix_output_settings();
	for (uint64 i = 0; i < rows->numvals; i++)
	{
		CHECK_FOR_INTERRUPTS();
		read_fact(&reader, rows->vals[i]);
	}
	AtEOXact_GUC(true, level);
	SPI_freetuptable(rows);
	if (reader.unknown + reader.incomplete > 0)
		ereport(NOTICE, errmsg("skipped " UINT64_FORMAT " rows of relations that the formula does "
							   "not name, and " UINT64_FORMAT " with a NULL",
							   reader.unknown, reader.incomplete));
}

static JsonbValue
json_string(const char *text)
{
	return (JsonbValue){.type = jbvString, .val.string = {(int) strlen(text), (char *) text}};
}

static Datum
answer_as_jsonb(const Step *step, const Symbol *row)
{
	JsonbParseState *state = NULL;

	pushJsonbValue(&state, WJB_BEGIN_OBJECT, NULL);
	for (int i = 0; i < step->formula->variable_count; i++)
		if (row[i] != 0)
		{
			JsonbValue key = json_string(step->formula->variables[i]);
			JsonbValue value = json_string(symbol_text(step->symbols, row[i]));

			pushJsonbValue(&state, WJB_KEY, &key);
			pushJsonbValue(&state, WJB_VALUE, &value);
		}
	return JsonbPGetDatum(JsonbValueToJsonb(pushJsonbValue(&state, WJB_END_OBJECT, NULL)));
}

PG_FUNCTION_INFO_V1(traj_monitor_step);
Datum
traj_monitor_step(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Oid table = PG_GETARG_OID(0);
	MemoryContext scratch;
	const Rows *answer;
	Step step;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	SPI_connect();
	step = synopsis_begin_step(table);
	read_state(&step, text_to_cstring(PG_GETARG_TEXT_PP(1)));
	answer = synopsis_run_step(table, &step);

	scratch = AllocSetContextCreate(CurrentMemoryContext, "answer", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(scratch);
	for (int i = 0; i < answer->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]){answer_as_jsonb(&step, rows_at(answer, i))},
							 (bool[]){false});
		MemoryContextReset(scratch);
	}
	SPI_finish();
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_monitor_create);
Datum
traj_monitor_create(PG_FUNCTION_ARGS)
{
	RangeVar *name = makeRangeVarFromNameList(textToQualifiedNameList(PG_GETARG_TEXT_PP(0)));
	Oid table;

	SPI_connect();
	table = synopsis_create(name, text_to_cstring(PG_GETARG_TEXT_PP(1)));
	SPI_finish();
	PG_RETURN_OID(table);
}

PG_FUNCTION_INFO_V1(traj_monitor_drop);
Datum
traj_monitor_drop(PG_FUNCTION_ARGS)
{
	SPI_connect();
	synopsis_drop(PG_GETARG_OID(0));
	SPI_finish();
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(traj_monitor_variables);
Datum
traj_monitor_variables(PG_FUNCTION_ARGS)
{
	const Formula *formula = formula_parse(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	Datum names[FORMULA_MAX_VARIABLES];
	int count = 0;

	for (int i = 0; i < formula->variable_count; i++)
		if (formula->root->free & VARIABLE_BIT(i))
			names[count++] = CStringGetTextDatum(formula->variables[i]);
	PG_RETURN_ARRAYTYPE_P(construct_array(names, count, TEXTOID, -1, false, TYPALIGN_INT));
}
