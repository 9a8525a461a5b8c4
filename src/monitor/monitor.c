/*
 * traj_monitor_create, traj_monitor_step and the other SQL functions of monitors.
 */
#include "postgres.h"

#include "catalog/namespace.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/varlena.h"

#include "base/argument.h"
#include "base/array.h"
#include "compat.h"
#include "monitor/facts.h"
#include "monitor/synopsis.h"

static JsonbValue
json_string(const char *text)
{
	return (JsonbValue){.type = jbvString, .val.string = {(int) strlen(text), (char *) text}};
}

static Datum
answer_as_jsonb(const MonitorStep *step, const Symbol *row)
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
	Oid table = DatumGetObjectId(argument_given(fcinfo, 0, "name"));
	const char *query = TextDatumGetCString(argument_given(fcinfo, 1, "query"));
	MemoryContext scratch;
	const Rows *answer;
	Synopsis synopsis;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	SPI_connect();
	synopsis = synopsis_begin_step(table);
	facts_read(&synopsis.step, query);
	answer = synopsis_run_step(&synopsis);

	scratch = AllocSetContextCreate(CurrentMemoryContext, "answer", ALLOCSET_DEFAULT_SIZES);
	MemoryContextSwitchTo(scratch);
	for (int i = 0; i < answer->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]){answer_as_jsonb(&synopsis.step, rows_at(answer, i))},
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
	text *name = DatumGetTextPP(argument_given(fcinfo, 0, "name"));
	const char *formula = TextDatumGetCString(argument_given(fcinfo, 1, "formula"));
	Oid table;

	SPI_connect();
	table = synopsis_create(makeRangeVarFromNameList(textToQualifiedNameList(name)), formula);
	SPI_finish();
	PG_RETURN_OID(table);
}

PG_FUNCTION_INFO_V1(traj_monitor_drop);
Datum
traj_monitor_drop(PG_FUNCTION_ARGS)
{
	SPI_connect();
	synopsis_drop(DatumGetObjectId(argument_given(fcinfo, 0, "name")));
	SPI_finish();
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(traj_monitor_variables);
Datum
traj_monitor_variables(PG_FUNCTION_ARGS)
{
	const MonitorFormula *formula = formula_parse(text_to_cstring(PG_GETARG_TEXT_PP(0)));
	Datum names[FORMULA_MAX_VARIABLES];
	int count = 0;

	for (int i = 0; i < formula->variable_count; i++)
		if (formula->root->free & VARIABLE_BIT(i))
			names[count++] = CStringGetTextDatum(formula->variables[i]);
	return datums_to_array(TEXTOID, names, count);
}
