/*
 * Infers the types of columns. Each value rules out readings, and the first type that is left wins.
 */
#include "load/fixes/field.h"

#include <stdio.h>

/*
 * The low bits of "fits" are the orders of dates. A number's bit for a comma is above the point's.
 */
#define FITS_BOOLEAN (1 << 3)
#define FITS_BIGINT (1 << 4)
#define FITS_FLOAT8 (1 << 6)
#define FITS_DATE (1 << 8)
#define FITS_TIMESTAMP (1 << 9)
#define FITS_TIMESTAMPTZ (1 << 10)
#define WITH_POINT (FITS_BIGINT | FITS_FLOAT8)
#define WITH_COMMA (WITH_POINT << 1)
#define FITS_TIME (FITS_DATE | FITS_TIMESTAMP | FITS_TIMESTAMPTZ)

const char *const type_names[] = {"boolean",	 "bigint", "float8", "date", "timestamp",
								  "timestamptz", "text",   "skip",	 NULL};

static const int readings[] = {[TYPE_BOOLEAN] = FITS_BOOLEAN,
							   [TYPE_BIGINT] = FITS_BIGINT | FITS_BIGINT << 1,
							   [TYPE_FLOAT8] = FITS_FLOAT8 | FITS_FLOAT8 << 1,
							   [TYPE_DATE] = FITS_DATE | ALL_ORDERS,
							   [TYPE_TIMESTAMP] = FITS_TIMESTAMP | ALL_ORDERS,
							   [TYPE_TIMESTAMPTZ] = FITS_TIMESTAMPTZ | ALL_ORDERS,
							   [TYPE_TEXT] = 0,
							   [TYPE_SKIP] = 0,
							   [TYPE_UNKNOWN] =
								   FITS_BOOLEAN | WITH_POINT | WITH_COMMA | FITS_TIME | ALL_ORDERS};

Field
field_start(Type type)
{
	return (Field){.type = type, .fits = readings[type]};
}

/* Unless the user asks for it, no type is chosen that would lose a code's zeros or digits. */
static int
number_fits(const Field *field, const char *text, char decimal, Number *number)
{
	bool is_given = field->type != TYPE_UNKNOWN;
	bool is_whole;

	if (!number_read(text, decimal, number) || (number->is_code && !is_given))
		return 0;
	is_whole = number->is_integer && number->value > -9.2e18 && number->value < 9.2e18;
	if (is_given && !is_whole && number->value > -1e15 && number->value < 1e15)
		is_whole = number->value == (int64_t) number->value;
	return (is_whole ? FITS_BIGINT : 0) |
		   (is_given || !number->is_integer || number->digits <= 15 ? FITS_FLOAT8 : 0);
}

static bool
is_boolean(const Field *field, const char *text)
{
	static const char *const words[] = {"true", "false", "t", "f", "yes", "no", "y", "n", "1", "0"};

	for (int i = 0; i < (field->type == TYPE_BOOLEAN ? lengthof(words) : 2); i++)
		if (strcasecmp(text, words[i]) == 0)
			return true;
	return false;
}

void
field_observe(Field *field, const char *text)
{
	int fits = 0;
	Number number;
	Stamp stamp;

	if (field->fits == 0 || is_missing(text))
		return;
	if (field->fits & FITS_BOOLEAN && is_boolean(field, text))
		fits |= FITS_BOOLEAN;
	if (field->fits & WITH_POINT)
		fits |= number_fits(field, text, '.', &number);
	if (fits & WITH_POINT && !number.has_mark)
		fits |= (fits & WITH_POINT) << 1;
	else if (field->fits & WITH_COMMA)
	{
		fits |= number_fits(field, text, ',', &number) << 1;
		field->depends_on_mark = true;
	}
	/* Without a year of four digits, 1.2.10 is more likely a version. */
	if (field->fits & FITS_TIME && stamp_read(text, &stamp) &&
		(stamp.has_clock || strlen(text) >= 8))
	{
		fits |= stamp.orders | (stamp.has_offset ? FITS_TIMESTAMPTZ : FITS_TIMESTAMP) |
				(stamp.has_clock ? 0 : FITS_DATE);
		field->depends_on_order |= stamp_is_ambiguous(&stamp);
	}
	field->fits &= fits;
	if (!(field->fits & ALL_ORDERS) || !(field->fits & FITS_TIME))
		field->fits &= ~(FITS_TIME | ALL_ORDERS);
	field->has_value = true;
}

bool
field_accepts(const Field *field, const char *text)
{
	Field trial;

	if (field->type >= TYPE_TEXT)
		return true;
	trial = *field;
	field_observe(&trial, text);
	return trial.fits != 0;
}

void
field_decide(Field *field, char decimal, int orders)
{
	int fits = field->fits;

	if (fits & WITH_POINT && fits & WITH_COMMA)
		fits &= decimal == ','						 ? ~WITH_POINT
				: decimal || !field->depends_on_mark ? ~WITH_COMMA
													 : ~(WITH_POINT | WITH_COMMA);
	field->decimal = fits & WITH_COMMA ? ',' : '.';
	orders = fits & orders ? fits & orders : fits & ALL_ORDERS;
	field->order = orders ? __builtin_ctz(orders) : 0;
	if (field->depends_on_order && __builtin_popcount(orders) > 1)
		fits &= ~FITS_TIME;
	if (!field->has_value)
		return;
	field->type = 0;
	while (field->type < TYPE_TEXT && !(fits & readings[field->type] & ~ALL_ORDERS))
		field->type++;
}

const char *
field_value(const Field *field, const char *text)
{
	static Number number;
	static char time[TIME_TEXT_BYTES];
	Stamp stamp;

	if (field->type == TYPE_TEXT)
		return *text == '\0' || strcmp(text, "\\N") == 0 ? NULL : text;
	if (is_missing(text))
		return NULL;
	if ((field->type == TYPE_BIGINT || field->type == TYPE_FLOAT8) &&
		number_read(text, field->decimal, &number))
	{
		if (field->type == TYPE_BIGINT && !number.is_integer)
			snprintf(number.text, sizeof(number.text), "%.0f", number.value);
		return number.text;
	}
	/* The types without a zone ignore the offset that this writes. */
	if (field->type >= TYPE_DATE && field->type <= TYPE_TIMESTAMPTZ && stamp_read(text, &stamp))
	{
		time_text(stamp.time[field->order], time);
		return time;
	}
	return text;
}

Type
type_merge(Type one, Type other)
{
	Type low = one < other ? one : other;
	Type high = one < other ? other : one;

	if (low == high || high == TYPE_UNKNOWN)
		return low;
	if ((low == TYPE_BIGINT && high == TYPE_FLOAT8) || (low == TYPE_DATE && high == TYPE_TIMESTAMP))
		return high;
	return TYPE_TEXT;
}
