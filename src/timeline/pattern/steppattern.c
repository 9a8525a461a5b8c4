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
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/format.h"
#include "compat.h"
#include "timeline/pattern/steppattern.h"

#define FORMAT_VERSION 1

static const PatternArguments no_arguments = {0};

/* What a call site made from the arguments of its last call. */
typedef struct Memo
{
	MemoryContext context;
	void *result; /* NULL while the rest is not valid */
	Datum *arguments;
	pg_tz *zone;
	int date_order;
	TimestampTz statement;
	int16 sizes[FLEXIBLE_ARRAY_MEMBER]; /* of the arguments' types; 0 for one passed by value */
} Memo;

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
	return pattern_parse(pattern_text(value), &no_arguments, makeStringInfo());
}

/*
 * The memo for the arguments from "first" up to "end", which are not NULL. Its result is NULL if
 * they, or what the text of a time means, may have changed.
 */
static Memo *
recall(FunctionCallInfo fcinfo, int first, int end)
{
	FmgrInfo *function = fcinfo->flinfo;
	Memo *memo = function->fn_extra;
	bool same;

	if (memo == NULL)
	{
		memo = MemoryContextAllocZero(function->fn_mcxt, sizeof(Memo) + PG_NARGS() * sizeof(int16));
		memo->context = AllocSetContextCreate(function->fn_mcxt, "pattern", ALLOCSET_SMALL_SIZES);
		memo->sizes[first] = -1;
		for (int i = first + 1; i < end; i++)
		{
			Oid type = get_fn_expr_argtype(function, i);

			memo->sizes[i] = (int16) (get_typbyval(type) ? 0 : get_typlen(type));
		}
		function->fn_extra = memo;
	}
	same = memo->result != NULL && memo->zone == session_timezone &&
		   memo->date_order == DateOrder && memo->statement == GetCurrentStatementStartTimestamp();
	for (int i = first; i < end; i++)
	{
		if (memo->sizes[i] == -1)
			PG_GETARG_DATUM(i) = PointerGetDatum(PG_GETARG_VARLENA_PP(i));
		same = same && datumIsEqual(PG_GETARG_DATUM(i), memo->arguments[i], memo->sizes[i] == 0,
									memo->sizes[i]);
	}
	if (!same)
	{
		MemoryContext caller = MemoryContextSwitchTo(memo->context);

		memo->result = NULL;
		MemoryContextReset(memo->context);
		memo->zone = session_timezone;
		memo->date_order = DateOrder;
		memo->statement = GetCurrentStatementStartTimestamp();
		memo->arguments = palloc(PG_NARGS() * sizeof(Datum));
		for (int i = first; i < end; i++)
			memo->arguments[i] = datumCopy(PG_GETARG_DATUM(i), memo->sizes[i] == 0, memo->sizes[i]);
		MemoryContextSwitchTo(caller);
	}
	return memo;
}

const StepPattern *
pattern_arg(FunctionCallInfo fcinfo, int number)
{
	Memo *memo = recall(fcinfo, number, number + 1);

	if (memo->result == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(memo->context);

		memo->result = pattern_open(PG_GETARG_DATUM(number));
		MemoryContextSwitchTo(caller);
	}
	return memo->result;
}

/* The function is STABLE, so a scan calls it for every row; hence the cache. */
PG_FUNCTION_INFO_V1(traj_pattern);
Datum
traj_pattern(PG_FUNCTION_ARGS)
{
	Memo *memo = recall(fcinfo, 0, PG_NARGS());

	if (memo->result == NULL)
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
		memo->result = memcpy(MemoryContextAlloc(memo->context, VARSIZE(DatumGetPointer(value))),
							  DatumGetPointer(value), VARSIZE(DatumGetPointer(value)));
	}
	return datumCopy(PointerGetDatum(memo->result), false, -1);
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
