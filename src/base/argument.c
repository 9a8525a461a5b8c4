/*
 * Errors for arguments that are NULL or out of range.
 */
#include "postgres.h"

#include <math.h>

#include "base/argument.h"

void
argument_refuse(const char *name, const char *rule)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("\"%s\" must be %s", name, rule));
}

Datum
argument_given(FunctionCallInfo fcinfo, int number, const char *name)
{
	if (PG_ARGISNULL(number))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("\"%s\" must not be NULL", name));
	return PG_GETARG_DATUM(number);
}

int
argument_between(FunctionCallInfo fcinfo, int number, const char *name, int least, int most)
{
	int value = DatumGetInt32(argument_given(fcinfo, number, name));

	if (value < least || value > most)
		argument_refuse(name, most == PG_INT32_MAX
								  ? psprintf("at least %d, not %d", least, value)
								  : psprintf("from %d to %d, not %d", least, most, value));
	return value;
}

int
argument_count(FunctionCallInfo fcinfo, int number, const char *name, int most)
{
	int count = argument_between(fcinfo, number, name, 0, PG_INT32_MAX);

	if (count > most)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("\"%s\" must be at most %d, not %d", name, most, count));
	return count;
}

double
argument_positive(FunctionCallInfo fcinfo, int number, const char *name)
{
	double value = DatumGetFloat8(argument_given(fcinfo, number, name));

	if (!(value > 0 && isfinite(value)))
		argument_refuse(name, psprintf("finite and positive, not %g", value));
	return value;
}

double
argument_not_negative(FunctionCallInfo fcinfo, int number, const char *name)
{
	double value = DatumGetFloat8(argument_given(fcinfo, number, name));

	if (!(value >= 0 && isfinite(value)))
		argument_refuse(name, psprintf("finite and not negative, not %g", value));
	return value;
}
