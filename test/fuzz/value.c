/*
 * Values from bytes, and the check that a value survives its text and binary forms.
 */
#include "postgres.h"

#include "fmgr.h"
#include "lib/stringinfo.h"
#include "mb/pg_wchar.h"
#include "utils/lsyscache.h"

#include "fuzz.h"

/* As the server hands it over: with a zero byte after it. Here, nothing may be read beyond that. */
static StringInfoData
message_of(const bytea *bytes)
{
	int size = VARSIZE_ANY_EXHDR(bytes);
	StringInfoData message = {.data = palloc0(size + 1), .len = size, .maxlen = size + 1};

	memcpy(message.data, VARDATA_ANY(bytes), size);
	return message;
}

static Datum
parse(Oid type, const bytea *bytes)
{
	StringInfoData form = message_of(bytes);
	Oid function;
	Oid parameter;

	pg_verifymbstr(form.data, form.len, false);
	getTypeInputInfo(type, &function, &parameter);
	return OidInputFunctionCall(function, form.data, parameter, -1);
}

static Datum
receive(Oid type, const bytea *bytes)
{
	StringInfoData message = message_of(bytes);
	Oid function;
	Oid parameter;

	getTypeBinaryInputInfo(type, &function, &parameter);
	return OidReceiveFunctionCall(function, &message, parameter, -1);
}

static bytea *
text_form(Oid type, Datum value)
{
	Oid function;
	bool varlena;
	char *form;

	getTypeOutputInfo(type, &function, &varlena);
	form = OidOutputFunctionCall(function, value);
	return fuzz_bytea(form, strlen(form));
}

static bytea *
binary_form(Oid type, Datum value)
{
	Oid function;
	bool varlena;

	getTypeBinaryOutputInfo(type, &function, &varlena);
	return OidSendFunctionCall(function, value);
}

static void
require_same(const bytea *a, const bytea *b, const char *problem)
{
	if (VARSIZE(a) != VARSIZE(b) || memcmp(a, b, VARSIZE(a)) != 0)
		fuzz_finding(problem);
}

/* The last argument of each function gives the type. */
#define type_argument(fcinfo) get_fn_expr_argtype((fcinfo)->flinfo, PG_NARGS() - 1)

PG_FUNCTION_INFO_V1(fuzz_parse);

Datum
fuzz_parse(PG_FUNCTION_ARGS)
{
	return parse(type_argument(fcinfo), PG_GETARG_BYTEA_PP(0));
}

PG_FUNCTION_INFO_V1(fuzz_receive);

Datum
fuzz_receive(PG_FUNCTION_ARGS)
{
	return receive(type_argument(fcinfo), PG_GETARG_BYTEA_PP(0));
}

/* Compares binary forms, since a type need not have an equality. */
PG_FUNCTION_INFO_V1(fuzz_round_trip);

Datum
fuzz_round_trip(PG_FUNCTION_ARGS)
{
	Oid type = type_argument(fcinfo);
	MemoryContext context = CurrentMemoryContext;

	PG_TRY();
	{
		bytea *binary = binary_form(type, PG_GETARG_DATUM(0));
		bytea *form = text_form(type, PG_GETARG_DATUM(0));

		require_same(binary, binary_form(type, receive(type, binary)),
					 "the value changes in its binary form");
		require_same(binary, binary_form(type, parse(type, form)),
					 "the value changes in its text form");
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(context);
		fuzz_finding(psprintf("the value does not round-trip: %s", CopyErrorData()->message));
	}
	PG_END_TRY();
	PG_RETURN_VOID();
}
