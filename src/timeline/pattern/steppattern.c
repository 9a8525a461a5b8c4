/*
 * The values of type steppattern. Stored or sent, one is a byte for the version and then the
 * canonical text, which is compiled once for each query that uses it.
 */
#include "postgres.h"

#include "access/xact.h"
#include "funcapi.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/format.h"
#include "base/memo.h"
#include "compat.h"
#include "timeline/pattern/steppattern.h"

#define FORMAT_VERSION 1

static const PatternArguments no_arguments = {0};

/* What the meaning of a time in a pattern's text depends on. It has no padding. */
typedef struct TimeSettings
{
	TimestampTz statement;
	uint64 zone; /* its address */
	int64 date_order;
} TimeSettings;

static char *
pattern_text(Datum value)
{
	char *stored = TextDatumGetCString(value);

	format_check_version("steppattern", (uint8) stored[0], FORMAT_VERSION);
	return stored + 1;
}

static Datum
pattern_build(const char *text, const PatternArguments *arguments)
{
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfoSpaces(&out, VARHDRSZ);
	appendStringInfoChar(&out, FORMAT_VERSION);
	pattern_parse(text, arguments, &out);
	SET_VARSIZE(out.data, out.len);

	/* Arguments may have taken the text past a limit. */
	if (arguments->count > 0)
		pattern_open(PointerGetDatum(out.data));
	return PointerGetDatum(out.data);
}

StepPattern *
pattern_open(Datum value)
{
	return pattern_parse(pattern_text(value), &no_arguments, NULL);
}

const StepPattern *
pattern_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *memo = memo_of_argument(fcinfo, number);

	if (memo->made == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(memo->context);

		memo->made = pattern_open(PG_GETARG_DATUM(number));
		MemoryContextSwitchTo(caller);
	}
	return memo->made;
}

/* The function is STABLE, so a scan calls it for every row; hence the cache. */
PG_FUNCTION_INFO_V1(traj_pattern);
Datum
traj_pattern(PG_FUNCTION_ARGS)
{
	TimeSettings settings = {GetCurrentStatementStartTimestamp(), (uintptr_t) session_timezone,
							 DateOrder};
	ArgumentMemo *memo = memo_of_call(fcinfo, &settings, sizeof(settings));

	if (memo->made == NULL)
	{
		PatternArguments arguments = {0};
		bool *nulls = NULL;
		Datum value;

		if (PG_NARGS() > 1)
			arguments.count =
				extract_variadic_args(fcinfo, 1, true, &arguments.values, &arguments.types, &nulls);
		for (int i = 0; i < arguments.count; i++)
			if (nulls[i])
				PG_RETURN_NULL();
		value = pattern_build(text_to_cstring(PG_GETARG_TEXT_PP(0)), &arguments);
		memo->made = varlena_copy(memo->context, (struct varlena *) DatumGetPointer(value));
	}
	return PointerGetDatum(varlena_copy(CurrentMemoryContext, memo->made));
}

PG_FUNCTION_INFO_V1(traj_steppattern_in);
Datum
traj_steppattern_in(PG_FUNCTION_ARGS)
{
	return pattern_build(PG_GETARG_CSTRING(0), &no_arguments);
}

PG_FUNCTION_INFO_V1(traj_steppattern_out);
Datum
traj_steppattern_out(PG_FUNCTION_ARGS)
{
	PG_RETURN_CSTRING(pstrdup(pattern_text(PG_GETARG_DATUM(0))));
}

PG_FUNCTION_INFO_V1(traj_steppattern_recv);
Datum
traj_steppattern_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	int size;

	format_check_version("binary steppattern", pq_getmsgbyte(in), FORMAT_VERSION);
	return pattern_build(pq_getmsgtext(in, in->len - in->cursor, &size), &no_arguments);
}

PG_FUNCTION_INFO_V1(traj_steppattern_send);
Datum
traj_steppattern_send(PG_FUNCTION_ARGS)
{
	const char *text = pattern_text(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, FORMAT_VERSION);
	pq_sendtext(&out, text, (int) strlen(text));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
