/*
 * Reads numbers, degrees and points.
 */
#include "load/fixes/number.h"

#include <errno.h>
#include <math.h>

#define MINUS_SIGN "\xe2\x88\x92"

/* So many digits, and a power of ten up to theirs, are exact in a double. */
#define EXACT_DIGITS 15
#define MAX_DIGITS 48

#define EWKB_HAS_SRID 0x20000000

static int
thousands_separator(const char *at, char decimal)
{
	if (*at == (decimal == '.' ? ',' : '.') || *at == ' ' || *at == '\'')
		return 1;
	if (strncmp(at, "\xc2\xa0", 2) == 0)
		return 2;
	return strncmp(at, "\xe2\x80\xaf", 3) == 0 || strncmp(at, "\xe2\x80\x99", 3) == 0 ? 3 : 0;
}

/* The digits are gathered in "text", and in "mantissa" while they fit. */
typedef struct Scan
{
	const char *at;
	char *out;
	uint64_t mantissa;
	int digits;
} Scan;

static inline int
scan_digits(Scan *scan)
{
	int before = scan->digits;

	for (; is_digit(*scan->at) && scan->digits < MAX_DIGITS; scan->digits++)
	{
		scan->mantissa = 10 * scan->mantissa + (*scan->at - '0');
		*scan->out++ = *scan->at++;
	}
	return scan->digits - before;
}

static bool
scan_thousands(Scan *scan, char decimal, Number *number)
{
	int width;

	while (*scan->at && (width = thousands_separator(scan->at, decimal)) > 0)
	{
		number->has_mark |= *scan->at == '.' || *scan->at == ',';
		scan->at += width;
		if (scan_digits(scan) != 3)
			return false;
	}
	return true;
}

static bool
scan_exponent(Scan *scan)
{
	int length = 0;

	*scan->out++ = *scan->at++;
	if (*scan->at == '-' || *scan->at == '+')
		*scan->out++ = *scan->at++;
	for (; is_digit(*scan->at) && length < 3; length++)
		*scan->out++ = *scan->at++;
	return length > 0;
}

bool
number_read(const char *text, char decimal, Number *number)
{
	static const double powers[] = {1e0, 1e1, 1e2,	1e3,  1e4,	1e5,  1e6,	1e7,
									1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};
	bool is_typographic = *text == *MINUS_SIGN && strncmp(text, MINUS_SIGN, 3) == 0;
	bool is_negative = *text == '-' || is_typographic;
	const char *first = text + (is_typographic ? 3 : *text == '-' || *text == '+');
	Scan scan = {first, number->text, 0, 0};
	bool has_exponent;

	if (is_negative)
		*scan.out++ = '-';
	number->has_mark = false;
	number->decimals = 0;
	scan_digits(&scan);
	if (*scan.at != decimal && scan.digits >= 1 && scan.digits <= 3 && *first != '0' &&
		!scan_thousands(&scan, decimal, number))
		return false;
	number->digits = scan.digits;
	number->is_integer = *scan.at == '\0';
	if (*scan.at == decimal)
	{
		number->has_mark = true;
		scan.at++;
		*scan.out++ = '.';
		number->decimals = scan_digits(&scan);
	}
	has_exponent = *scan.at == 'e' || *scan.at == 'E';
	if (scan.digits == 0 || (has_exponent && !scan_exponent(&scan)) || *scan.at != '\0')
		return false;
	*scan.out = '\0';
	number->is_code = number->is_integer &&
					  ((*first == '0' && scan.digits > 1) || (*text == '+' && scan.digits > 6));
	if (scan.digits <= EXACT_DIGITS && !has_exponent)
	{
		number->value = (is_negative ? -1.0 : 1.0) * scan.mantissa / powers[number->decimals];
		return true;
	}
	errno = 0;
	number->value = strtod(number->text, NULL);
	return errno == 0;
}

bool
is_missing(const char *text)
{
	static const char *const words[] = {
		"",		 "-",		"--",	  "?",	   "\\N",	 "na",			 "n/a",			"n.a.",
		"nan",	 "nat",		"null",	  "none",  "<na>",	 "#n/a",		 "#nv",			"#value!",
		"#ref!", "#div/0!", "#name?", "#num!", "#null!", "\xe2\x80\x93", "\xe2\x80\x94"};

	if (is_digit(text[0]) || (text[0] == '-' && is_digit(text[1])))
		return false;
	for (int i = 0; i < lengthof(words); i++)
		if (strcasecmp(text, words[i]) == 0)
			return true;
	return false;
}

bool
is_cut_short(const char *text)
{
	size_t decimals;

	if (!is_digit(text[0]) || (text[1] != '.' && text[1] != ','))
		return false;
	decimals = strspn(text + 2, "0123456789");
	return decimals <= 5 && strncmp(text + 2 + decimals, "E+", 2) == 0;
}

/* Up to three numbers, of which only the last has a fraction, between signs for their units. */
static bool
degrees_read(const char *text, const char *sides, double *value)
{
	static const char signs[] = " :'\"\xc2\xb0\xba\xe2\x80\xb2\xb3\x99\x9d";
	const char *side = *text ? strchr(sides, *text) : NULL;
	bool is_negative = *text == '-';
	bool has_fraction = false;
	const char *at = text + (side || is_negative);
	double unit = 1;

	*value = 0;
	for (at += strspn(at, " "); is_digit(*at) && unit <= 3600 && !has_fraction; unit *= 60)
	{
		char part[32] = {0};
		size_t length = strspn(at, "0123456789.,");
		Number number;

		if (length >= sizeof(part))
			return false;
		memcpy(part, at, length);
		if (!number_read(part, strchr(part, ',') ? ',' : '.', &number) ||
			number.value >= (unit == 1 ? 360 : 60))
			return false;
		has_fraction = !number.is_integer;
		*value += number.value / unit;
		at += length + strspn(at + length, signs);
	}
	if (!side && !is_negative && *at && (side = strchr(sides, *at)))
		at++;
	if (is_negative || side == sides + 1)
		*value = -*value;
	return unit > 1 && *at == '\0' && (side || strstr(text, "\xc2\xb0"));
}

bool
coordinate_read(const char *text, char decimal, const char *sides, double *value)
{
	Number number;

	if (!number_read(text, decimal, &number))
		return degrees_read(text, sides, value);
	*value = number.value;
	return true;
}

static uint64_t
hex_read(const char **at, int bytes, bool is_little_endian)
{
	uint64_t value = 0;

	for (int i = 0; i < bytes; i++, *at += 2)
		value |= (uint64_t) strtol((char[]){(*at)[0], (*at)[1], 0}, NULL, 16)
				 << 8 * (is_little_endian ? i : bytes - 1 - i);
	return value;
}

static bool
ewkb_read(const char *text, double xy[2], int *srid)
{
	size_t length = strspn(text, "0123456789abcdefABCDEF");
	bool is_little_endian;
	uint32_t type;

	if (text[length] != '\0' || length < 42)
		return false;
	is_little_endian = hex_read(&text, 1, true);
	type = hex_read(&text, 4, is_little_endian);
	if ((type & 0xffff) % 1000 != 1 || (type & EWKB_HAS_SRID && length < 50))
		return false;
	if (type & EWKB_HAS_SRID)
		*srid = hex_read(&text, 4, is_little_endian) & 0xfffff;
	for (int i = 0; i < 2; i++)
		memcpy(&xy[i], &(uint64_t){hex_read(&text, 8, is_little_endian)}, sizeof(double));
	return true;
}

static bool
ewkt_read(const char *text, double xy[2], int *srid)
{
	char *end;

	if (strncasecmp(text, "SRID=", 5) == 0)
	{
		*srid = strtol(text + 5, &end, 10) & 0xfffff;
		text = end + (*end == ';');
	}
	if (strncasecmp(text, "POINT", 5) != 0)
		return false;
	text += 5 + strspn(text + 5, " ZMzm");
	if (*text++ != '(')
		return false;
	for (int i = 0; i < 2; i++, text = end)
	{
		xy[i] = strtod(text, &end);
		if (end == text || (*end != ' ' && *end != ')'))
			return false;
	}
	return strcmp(text + strspn(text, " 0123456789.eE+-"), ")") == 0;
}

bool
point_read(const char *text, double *x, double *y, int *srid)
{
	double xy[2];

	*srid = 0;
	if (!(*text == '0' ? ewkb_read : ewkt_read)(text, xy, srid))
		return false;
	*x = xy[0];
	*y = xy[1];
	return isfinite(*x) && isfinite(*y);
}
