/*
 * Index options of type interval, which are stored as microseconds.
 */
#include "postgres.h"

#include "utils/builtins.h"

#include "base/option.h"
#include "base/period.h"

static int64
parse_interval(const char *text)
{
	return interval_microseconds(DatumGetIntervalP(DirectFunctionCall3(
		interval_in, CStringGetDatum(text), ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1))));
}

static Size
fill_interval(const char *text, void *out)
{
	int64 span = parse_interval(text);

	if (out != NULL)
		memcpy(out, &span, sizeof(span));
	return sizeof(span);
}

void
interval_option_add(local_relopts *options, const char *name, const char *description,
					const char *fallback, validate_string_relopt check, int offset)
{
	add_local_string_reloption(options, name, description, fallback, check, fill_interval, offset);
}

int64
interval_option_check(const char *text, const char *name, int64 least, int64 most)
{
	int64 span = parse_interval(text);

	if (span < least || span > most)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid value for option \"%s\": \"%s\"", name, text),
				errdetail("It must be from %s to %s.", interval_text(interval_between(0, least)),
						  interval_text(interval_between(0, most))));
	return span;
}

int64
interval_option_get(const void *options, int at)
{
	int64 span;

	memcpy(&span, (const char *) options + at, sizeof(span));
	return span;
}
