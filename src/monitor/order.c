/*
 * Telling a value's kind from its text, and comparing two of a kind. No text raises an error: a
 * value that a synopsis remembers would fail every later step.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/datetime.h"
#include "utils/numeric.h"

#include "compat.h"
#include "monitor/order.h"

#define DIGITS "0123456789"

/* Any such number fits a numeric. */
#define MAX_NUMBER_LENGTH 10000
#define MAX_EXPONENT_DIGITS 3

#define DATE_LENGTH 10
#define QUOTED_CHARACTERS 40

typedef enum ValueKind
{
	VALUE_NUMBER,
	VALUE_TIME,
	VALUE_INTERVAL,
	VALUE_TEXT
} ValueKind;

typedef struct OrderedValue
{
	ValueKind kind;
	Numeric number; /* microseconds, for a time or an interval */
} OrderedValue;

static const char *
after_sign(const char *text)
{
	return text + (*text == '-' || *text == '+');
}

static bool
is_number(const char *text)
{
	const char *at = after_sign(text);
	size_t digits = strspn(at, DIGITS);

	if (digits == 0)
		return strcmp(at, "Infinity") == 0;
	at += digits;
	if (*at == '.')
		at += 1 + strspn(at + 1, DIGITS);
	if (*at == 'e' || *at == 'E')
	{
		at = after_sign(at + 1);
		digits = strspn(at, DIGITS);
		if (digits == 0 || digits > MAX_EXPONENT_DIGITS)
			return false;
		at += digits;
	}
	return *at == '\0' && at - text <= MAX_NUMBER_LENGTH;
}

/* ISO 8601. The name of a zone is left out, since the server raises an error for an unknown one. */
static bool
looks_like_time(const char *text)
{
	if (strspn(text, DIGITS) != 4 || strspn(text, DIGITS "-") != DATE_LENGTH)
		return false;
	text += DATE_LENGTH;
	text += *text == 'T';
	text += strspn(text, DIGITS ":.+- ");
	return *text == '\0' || strcmp(text, "Z") == 0;
}

/* As the server splits the text of a time or an interval. */
typedef struct TimeFields
{
	char room[MAXDATELEN + MAXDATEFIELDS];
	char *texts[MAXDATEFIELDS];
	int types[MAXDATEFIELDS];
	int count;
} TimeFields;

static bool
split_fields(const char *text, TimeFields *fields)
{
	return ParseDateTime(text, fields->room, sizeof(fields->room), fields->texts, fields->types,
						 MAXDATEFIELDS, &fields->count) == 0;
}

static bool
read_time(const char *text, TimestampTz *time)
{
	TimeFields fields;
	struct pg_tm parts;
	fsec_t fraction;
	int type;
	int zone;

	if (strcmp(after_sign(text), "infinity") == 0)
	{
		*time = *text == '-' ? DT_NOBEGIN : DT_NOEND;
		return true;
	}
	return looks_like_time(text) && split_fields(text, &fields) &&
		   decode_date_time(fields.texts, fields.types, fields.count, &type, &parts, &fraction,
							&zone) == 0 &&
		   type == DTK_DATE && tm2timestamp(&parts, fraction, &zone, time) == 0;
}

/* It needs a colon or a space, so that an id such as 12d stays text. A month counts 30 days. */
static Numeric
read_interval(const char *text)
{
	TimeFields fields;
	struct pg_itm_in parts;
	int type;
	int64 days;

	if (!isdigit((unsigned char) *after_sign(text)) || strpbrk(text, ": ") == NULL ||
		!split_fields(text, &fields) ||
		DecodeInterval(fields.texts, fields.types, fields.count, INTERVAL_FULL_RANGE, &type,
					   &parts) != 0 ||
		type != DTK_DELTA)
		return NULL;
	days =
		((int64) parts.tm_year * MONTHS_PER_YEAR + parts.tm_mon) * DAYS_PER_MONTH + parts.tm_mday;
	return numeric_add_opt_error(
		numeric_mul_opt_error(int64_to_numeric(days), int64_to_numeric(USECS_PER_DAY), NULL),
		int64_to_numeric(parts.tm_usec), NULL);
}

static OrderedValue
read_value(const char *text)
{
	TimestampTz time;
	Numeric span;

	if (is_number(text))
		return (OrderedValue){VALUE_NUMBER, DatumGetNumeric(DirectFunctionCall3(
												numeric_in, CStringGetDatum(text),
												ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)))};
	if (read_time(text, &time))
		return (OrderedValue){VALUE_TIME, int64_to_numeric(time)};
	span = read_interval(text);
	return (OrderedValue){span != NULL ? VALUE_INTERVAL : VALUE_TEXT, span};
}

static const OrderedValue *
value_of(ValueOrder *order, Symbol symbol)
{
	ListCell *cell;

	while (list_length(order->values) <= (int) symbol)
		order->values = lappend(order->values, NULL);
	cell = list_nth_cell(order->values, (int) symbol);
	if (lfirst(cell) == NULL)
	{
		OrderedValue *value = palloc(sizeof(OrderedValue));

		*value = read_value(symbol_text(order->symbols, symbol));
		lfirst(cell) = value;
	}
	return lfirst(cell);
}

bool
order_compare(ValueOrder *order, Symbol left, Symbol right, int *sign)
{
	const OrderedValue *a = value_of(order, left);
	const OrderedValue *b = value_of(order, right);

	if (a->kind != b->kind)
	{
		order->mismatches++;
		order->mismatch[0] = left;
		order->mismatch[1] = right;
		return false;
	}
	*sign = a->kind == VALUE_TEXT
				? strcmp(symbol_text(order->symbols, left), symbol_text(order->symbols, right))
				: DatumGetInt32(DirectFunctionCall2(numeric_cmp, NumericGetDatum(a->number),
													NumericGetDatum(b->number)));
	return true;
}

static const char *
describe(const ValueOrder *order, Symbol symbol)
{
	static const char *const kinds[] = {"a number", "a time", "an interval", "text"};
	const char *text = symbol_text(order->symbols, symbol);
	const OrderedValue *value = list_nth(order->values, (int) symbol);

	return psprintf("\"%.*s\" is %s", pg_mbcharcliplen(text, (int) strlen(text), QUOTED_CHARACTERS),
					text, kinds[value->kind]);
}

void
order_report(const ValueOrder *order)
{
	if (order->mismatches > 0)
		ereport(
			NOTICE,
			errmsg_plural("%llu comparison is false because its values are of different kinds",
						  "%llu comparisons are false because their values are of different kinds",
						  order->mismatches, (unsigned long long) order->mismatches),
			errdetail("%s, and %s.", describe(order, order->mismatch[0]),
					  describe(order, order->mismatch[1])));
}
