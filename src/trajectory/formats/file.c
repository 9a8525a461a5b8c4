/*
 * The encoding of a file, and the times in it.
 */
#include "postgres.h"

#include <math.h>

#include "mb/pg_wchar.h"
#include "utils/datetime.h"

#include "base/text.h"
#include "trajectory/formats/file.h"

#define BYTE_ORDER_MARK "\xEF\xBB\xBF"

static void
refuse_encoding(const char *encoding, Size byte)
{
	ereport(
		ERROR, errcode(ERRCODE_CHARACTER_NOT_IN_REPERTOIRE),
		errmsg("the file is not valid %s at byte %zu", encoding, byte),
		errhint("Decompress it, or name its encoding, as in convert(file, 'WIN1252', 'UTF8')."));
}

static pg_wchar
unit_at(const uint8 *bytes, int width, bool big_endian)
{
	pg_wchar unit = 0;

	for (int i = 0; i < width; i++)
		unit = unit << 8 | bytes[big_endian ? i : width - 1 - i];
	return unit;
}

/* UTF-16 or UTF-32, which PostgreSQL cannot convert. */
static char *
from_wide(const uint8 *bytes, Size size, int width, bool big_endian)
{
	const char *name = width == 2 ? "UTF-16" : "UTF-32";
	uint8 *text = palloc(2 * size + 1);
	uint8 *out = text;

	if (size % width != 0)
		refuse_encoding(name, size);
	for (Size at = 0; at < size; at += width)
	{
		pg_wchar code = unit_at(bytes + at, width, big_endian);
		pg_wchar next = at + width < size ? unit_at(bytes + at + width, width, big_endian) : 0;

		if (is_utf16_surrogate_first(code) && is_utf16_surrogate_second(next))
		{
			code = surrogate_pair_to_codepoint(code, next);
			at += width;
		}
		if (!is_valid_unicode_codepoint(code) || is_utf16_surrogate_first(code) ||
			is_utf16_surrogate_second(code))
			refuse_encoding(name, at);
		out += pg_utf_mblen(unicode_to_utf8(code, out));
	}
	*out = '\0';
	return (char *) text;
}

/* NULL unless the first unit, in some width and order, is a byte order mark or ASCII. */
static char *
try_wide(const uint8 *bytes, Size size)
{
	for (int width = 4; width >= 2 && size >= 4; width -= 2)
		for (int big_endian = 0; big_endian <= 1; big_endian++)
		{
			pg_wchar first = unit_at(bytes, width, big_endian);

			if (first == 0xFEFF || (first > 0 && first < 0x80))
				return from_wide(bytes, size, width, big_endian);
		}
	return NULL;
}

/* Blanks an XML declaration, and returns the encoding that it names, or NULL. */
static char *
take_declaration(char *text)
{
	Scanner scanner = scanner_begin("xml", text);
	char *end = scan_accept(&scanner, "<?xml") && isspace((unsigned char) *scanner.at)
					? strstr(text, "?>")
					: NULL;
	char *name = NULL;

	if (end == NULL)
		return NULL;
	*end = '\0';
	scanner.at = strstr(text, "encoding");
	if (scanner.at != NULL && scan_accept(&scanner, "encoding") && scan_accept(&scanner, "=") &&
		(scan_accept(&scanner, "\"") || scan_accept(&scanner, "'")))
		name = pnstrdup(scanner.at, strcspn(scanner.at, "\"'"));
	for (; text < end + 2; text++)
		*text = *text == '\n' ? '\n' : ' ';
	return name;
}

char *
file_as_utf8(const bytea *file)
{
	const char *bytes = VARDATA_ANY(file);
	int size = (int) VARSIZE_ANY_EXHDR(file);
	char *text;
	bool is_unicode;
	const char *declared;
	int encoding;
	int valid;

	if (size > FILE_MAX_MEGABYTES * 1024 * 1024)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a file cannot be larger than %d MB", FILE_MAX_MEGABYTES));
	text = try_wide((const uint8 *) bytes, size);
	is_unicode = text != NULL;
	if (text == NULL)
		text = pnstrdup(bytes, size);
	if (!is_unicode && (int) strlen(text) < size)
		refuse_encoding("text", strlen(text));
	for (; strncmp(text, BYTE_ORDER_MARK, 3) == 0; text += 3)
		is_unicode = true;

	declared = take_declaration(text);
	size = (int) strlen(text);
	valid = pg_encoding_verifymbstr(PG_UTF8, text, size);
	/* Text that is valid UTF-8 is hardly anything else, and a converted file keeps its old label.
	 */
	if (valid == size)
		return text;
	encoding = declared != NULL && !is_unicode ? pg_char_to_encoding(declared) : -1;
	if (encoding <= PG_SQL_ASCII || encoding == PG_UTF8 || encoding == PG_MULE_INTERNAL)
		refuse_encoding("UTF-8", valid);
	return (char *) pg_do_encoding_conversion((uint8 *) text, size, encoding, PG_UTF8);
}

/* Reads exactly so many digits, or leaves the place as it is. */
static bool
take_digits(const char **at, int digits, int *value)
{
	int read = 0;

	for (int i = 0; i < digits; i++)
	{
		if (!isdigit((uint8) (*at)[i]))
			return false;
		read = read * 10 + (*at)[i] - '0';
	}
	*at += digits;
	*value = read;
	return true;
}

static bool
take_one_of(const char **at, const char *characters)
{
	bool found = **at != '\0' && strchr(characters, **at) != NULL;

	*at += found;
	return found;
}

/* Two digits after an optional separator, or one digit after a separator. */
static bool
take_field(const char **at, const char *separators, int *value)
{
	const char *next = *at;
	bool separated = take_one_of(&next, separators);

	if (!take_digits(&next, 2, value) && !(separated && take_digits(&next, 1, value)))
		return false;
	*at = next;
	return true;
}

static bool
take_clock(const char **at, int64 *microseconds)
{
	int hour = 0;
	int minute = 0;
	int second = 0;
	double fraction = 0;
	int digit;

	/* Without a separator, seconds since 1970 could pass for a date and an hour. */
	if (!isdigit((uint8) * *at) && take_field(at, "Tt ", &hour) && take_field(at, ":", &minute) &&
		take_field(at, ":", &second) && take_one_of(at, ".,"))
		for (double unit = USECS_PER_SEC / 10.0; take_digits(at, 1, &digit); unit /= 10)
			fraction += digit * unit;
	*microseconds =
		(int64) ((hour * 60 + minute) * 60 + second) * USECS_PER_SEC + (int64) rint(fraction);
	return minute < 60 && second <= 60 && (hour < 24 || *microseconds == USECS_PER_DAY);
}

static bool
take_zone(Scanner *scanner, int64 *offset)
{
	int hours = 0;
	int minutes = 0;
	char sign;

	if (!scan_accept(scanner, "Z") && !scan_accept(scanner, "UTC"))
		scan_accept(scanner, "GMT");
	sign = scan_peek(scanner);
	if ((sign == '+' || sign == '-') && take_field(&scanner->at, "+-", &hours))
		take_field(&scanner->at, ":", &minutes);
	*offset = (sign == '-' ? -1 : 1) * (int64) (hours * 60 + minutes) * USECS_PER_MINUTE;
	return hours <= MAX_TZDISP_HOUR && minutes < 60;
}

TimestampTz
file_time(const char *text)
{
	Scanner scanner = scanner_begin("time", text);
	int year;
	int month;
	int day;
	int64 clock;
	int64 offset;

	scan_peek(&scanner);
	if (!take_digits(&scanner.at, 4, &year) || !take_field(&scanner.at, "-/", &month) ||
		!take_field(&scanner.at, "-/", &day) || month < 1 || month > MONTHS_PER_YEAR || day < 1 ||
		day > day_tab[isleap(year)][month - 1] || !take_clock(&scanner.at, &clock) ||
		!take_zone(&scanner, &offset) || scan_peek(&scanner) != '\0')
		ereport(ERROR, errcode(ERRCODE_INVALID_DATETIME_FORMAT),
				errmsg("\"%.*s\" is not a time in ISO 8601",
					   pg_mbcliplen(text, (int) strlen(text), MAXDATELEN), text),
				errhint("Write it as 2024-05-01T08:00:00Z or 2024-05-01T10:00:00+02:00."));
	return (date2j(year, month, day) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY + clock - offset;
}
