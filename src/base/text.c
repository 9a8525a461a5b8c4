/*
 * Scanning and printing the parts of text forms.
 */
#include "postgres.h"

#include <math.h>

#include "common/shortest_dec.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "parser/scansup.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/timestamp.h"

#include "base/text.h"

/* How much of the input an error quotes. */
#define EXCERPT_CHARACTERS 30

int
scan_position(const Scanner *scanner)
{
	return pg_mbstrlen_with_len(scanner->text, (int) (scanner->at - scanner->text)) + 1;
}

void
scan_fail(const Scanner *scanner, const char *expected)
{
	int excerpt = pg_mbcharcliplen(scanner->at, (int) strlen(scanner->at), EXCERPT_CHARACTERS);

	ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
			errmsg("invalid input syntax for type %s at character %d", scanner->type,
				   scan_position(scanner)),
			excerpt == 0
				? errdetail("Expected %s, but the input ends.", expected)
				: errdetail("Expected %s, but found \"%.*s\".", expected, excerpt, scanner->at));
}

char
scan_peek(Scanner *scanner)
{
	while (scanner_isspace(*scanner->at))
		scanner->at++;
	return *scanner->at;
}

bool
scan_accept(Scanner *scanner, const char *token)
{
	size_t length = strlen(token);

	scan_peek(scanner);
	if (pg_strncasecmp(scanner->at, token, length) != 0)
		return false;
	scanner->at += length;
	return true;
}

void
scan_expect(Scanner *scanner, const char *token)
{
	if (!scan_accept(scanner, token))
		scan_fail(scanner, psprintf("\"%s\"", token));
}

void
scan_expect_end(Scanner *scanner)
{
	if (scan_peek(scanner) != '\0')
		scan_fail(scanner, "the end of the input");
}

int64
scan_integer(Scanner *scanner)
{
	char *end;
	int64 value;

	scan_peek(scanner);
	errno = 0;
	value = strtoll(scanner->at, &end, 10);
	if (end == scanner->at || errno != 0)
		scan_fail(scanner, "a bigint");
	scanner->at = end;
	return value;
}

/* NaN and the infinities are numbers here: the caller knows what to name when it refuses them. */
double
scan_double(Scanner *scanner)
{
	char *end;
	double value;

	scan_peek(scanner);
	value = strtod(scanner->at, &end);
	/* Without this test, "1.2.3", "4-5" and "6nan" would each be read as two numbers. */
	if (end == scanner->at || (*end != '\0' && strchr(".+-iInN", *end) != NULL))
		scan_fail(scanner, "a number");
	scanner->at = end;
	return value;
}

static void
report_time_position(void *scanner)
{
	errcontext("the time at character %d of a value of type %s", scan_position(scanner),
			   ((Scanner *) scanner)->type);
}

/*
 * Reads up to the next of the characters "stops" as timestamptz does. The result may be infinite.
 */
TimestampTz
scan_time(Scanner *scanner, const char *stops)
{
	ErrorContextCallback context = {error_context_stack, report_time_position, scanner};
	char text[MAXDATELEN + 1];
	size_t length;
	Datum time;

	scan_peek(scanner);
	length = strcspn(scanner->at, stops);
	if (length == 0 || length > MAXDATELEN)
		scan_fail(scanner, "a time");
	memcpy(text, scanner->at, length);
	text[length] = '\0';

	error_context_stack = &context;
	time = DirectFunctionCall3(timestamptz_in, CStringGetDatum(text), ObjectIdGetDatum(InvalidOid),
							   Int32GetDatum(-1));
	error_context_stack = context.previous;
	scanner->at += length;
	return DatumGetTimestampTz(time);
}

/* The shortest digits that read back as the same bits. */
void
append_double(StringInfo out, double value)
{
	char text[DOUBLE_SHORTEST_DECIMAL_LEN];

	appendBinaryStringInfo(out, text, double_to_shortest_decimal_bufn(value, text));
}

/* ISO 8601 in UTC. */
void
append_time(StringInfo out, TimestampTz time)
{
	char text[MAXDATELEN + 1];
	struct pg_tm fields;
	fsec_t fraction;

	if (TIMESTAMP_NOT_FINITE(time))
		EncodeSpecialTimestamp(time, text);
	else if (timestamp2tm(time, NULL, &fields, &fraction, NULL, NULL) == 0)
	{
		fields.tm_isdst = 0;
		EncodeDateTime(&fields, fraction, true, 0, NULL, USE_ISO_DATES, text);
	}
	else
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("timestamp out of range"));
	appendStringInfoString(out, text);
}

/* Reads the time of a range's bound, which may be in double quotes. */
static void
scan_bound(Scanner *scanner, RangeBound *bound)
{
	char next = scan_peek(scanner);
	bool is_quoted = scan_accept(scanner, "\"");

	bound->infinite = bound->lower ? next == ',' : next == ']' || next == ')';
	if (bound->infinite)
		bound->val = TimestampTzGetDatum(bound->lower ? DT_NOBEGIN : DT_NOEND);
	else
		bound->val = TimestampTzGetDatum(scan_time(scanner, is_quoted ? "\"" : ",])"));
	if (is_quoted)
		scan_expect(scanner, "\"");
}

void
scan_bounds(Scanner *scanner, RangeBound *lower, RangeBound *upper)
{
	Scanner second;

	*lower = (RangeBound){.lower = true, .inclusive = scan_accept(scanner, "[")};
	*upper = (RangeBound){.lower = false};
	if (!lower->inclusive && !scan_accept(scanner, "("))
		scan_fail(scanner, "a range of time, such as [2024-05-01 08:00, 2024-05-01 09:00)");
	scan_bound(scanner, lower);
	scan_expect(scanner, ",");
	scan_peek(scanner);
	second = *scanner;
	scan_bound(scanner, upper);
	if (DatumGetTimestampTz(upper->val) < DatumGetTimestampTz(lower->val))
		scan_fail(&second, "a time that is not before the lower bound");
	upper->inclusive = scan_accept(scanner, "]");
	if (!upper->inclusive && !scan_accept(scanner, ")"))
		scan_fail(scanner, "\"]\" or \")\"");
}

Period
scan_period(Scanner *scanner)
{
	RangeBound lower;
	RangeBound upper;

	if (scan_accept(scanner, "empty"))
		return PERIOD_NEVER;
	scan_bounds(scanner, &lower, &upper);
	return period_from_bounds(&lower, &upper);
}

/* A bound is printed as open where that makes it a whole second, as it was most likely given. */
void
append_period(StringInfo out, Period period)
{
	bool opens_before = (period.first % USECS_PER_SEC + USECS_PER_SEC) % USECS_PER_SEC == 1;
	bool ends_after = period.last < END_TIMESTAMP - 1 && (period.last + 1) % USECS_PER_SEC == 0;

	CHECK_FOR_INTERRUPTS();
	if (period_is_empty(period))
	{
		appendStringInfoString(out, "empty");
		return;
	}
	appendStringInfoChar(out, period.first == DT_NOBEGIN || opens_before ? '(' : '[');
	if (period.first != DT_NOBEGIN)
		append_time(out, period.first - opens_before);
	appendStringInfoString(out, ", ");
	if (period.last != DT_NOEND)
		append_time(out, period.last + ends_after);
	appendStringInfoChar(out, period.last == DT_NOEND || ends_after ? ')' : ']');
}
