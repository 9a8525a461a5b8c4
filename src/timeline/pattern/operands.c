/*
 * The values in a pattern: durations, lengths, areas, periods and times of day.
 */
#include "postgres.h"

#include <float.h>

#include "catalog/pg_type.h"
#include "common/int.h"
#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/date.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/zone.h"
#include "compat.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "timeline/pattern/parser.h"

/* Enough for all digits of a double: PostGIS gives tiny ones an exponent. */
#define WKT_DECIMALS 30

#define DIGITS "0123456789"
#define LETTERS "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"
#define ZONE_BYTES LETTERS DIGITS "_/+-"

static const struct
{
	const char *name;
	int64 size;
} time_units[] = {{"d", USECS_PER_DAY}, {"h", USECS_PER_HOUR}, {"min", USECS_PER_MINUTE},
				  {"s", USECS_PER_SEC}, {"ms", 1000},		   {"us", 1}};

/* A bare number is in the last unit. */
static const struct
{
	const char *name;
	double size; /* in micrometres an hour */
} speed_units[] = {{"km/h", 1e9}, {"kn", 1852e6}, {"mph", 1609344e3}, {"m/s", 3600e6}};

static bool
at_digit(const Scanner *scanner)
{
	return *scanner->at >= '0' && *scanner->at <= '9';
}

/* The index of the argument for a parameter that stands here, or -1. */
static int
scan_parameter(Scanner *scanner, const PatternArguments *arguments)
{
	Scanner start;
	int64 number;

	if (scan_peek(scanner) != '$')
		return -1;
	start = *scanner;
	scanner->at++;
	number = at_digit(scanner) ? scan_integer(scanner) : 0;
	if (number < 1 || number > arguments->count)
		scan_fail(&start, arguments->count == 0
							  ? "a value, since only traj_pattern fills in parameters"
							  : psprintf("a parameter from $1 to $%d", arguments->count));
	return (int) number - 1;
}

Oid
pattern_read_argument_type(PatternParser *parser)
{
	Scanner ahead = parser->scanner;
	int index = scan_parameter(&ahead, parser->arguments);

	return index < 0 ? InvalidOid : getBaseType(parser->arguments->types[index]);
}

static Datum
read_as(Oid type, char *text)
{
	Oid input;
	Oid parameter;

	getTypeInputInfo(type, &input, &parameter);
	return OidInputFunctionCall(input, text, parameter, -1);
}

static char *
write_as(Oid type, Datum value)
{
	Oid output;
	bool is_varlena;

	getTypeOutputInfo(type, &output, &is_varlena);
	return OidOutputFunctionCall(output, value);
}

static Datum
parsed_geometry(Datum value, bool is_text)
{
	const bytea *form = DatumGetByteaPP(value);

	return geo_parse(VARDATA_ANY(form), VARSIZE_ANY_EXHDR(form), is_text);
}

/*
 * Converts an argument. A cast is preferred to the text form, which has char(n)'s padding and
 * depends on settings. PostGIS's casts from text and bytea are avoided: they are not safe on bad
 * input.
 */
static Datum
converted(Datum value, Oid from, Oid to)
{
	bool is_area = to == geo_geometry_type();
	Oid base = getBaseType(from);
	Const *given = makeConst(from, -1, get_typcollation(from), get_typlen(from), value, false,
							 get_typbyval(from));
	Node *cast = coerce_to_target_type(NULL, (Node *) given, from, to, -1,
									   to == TEXTOID || to == TEXTARRAYOID ? COERCION_EXPLICIT
																		   : COERCION_IMPLICIT,
									   COERCE_EXPLICIT_CAST, -1);

	if (is_area && (base == TEXTOID || base == BYTEAOID))
		return parsed_geometry(value, base == TEXTOID);
	if (cast != NULL)
	{
		Const *result = (Const *) evaluate_expr((Expr *) cast, to, -1, get_typcollation(to));

		if (!result->constisnull)
			return result->constvalue;
	}
	return is_area ? parsed_geometry(CStringGetTextDatum(write_as(from, value)), true)
				   : read_as(to, write_as(from, value));
}

bool
pattern_read_argument(PatternParser *parser, Oid type, Datum *value)
{
	const PatternArguments *arguments = parser->arguments;
	int index = scan_parameter(&parser->scanner, arguments);

	if (index < 0)
		return false;
	*value = arguments->values[index];
	if (arguments->types[index] != type)
		*value = converted(*value, arguments->types[index], type);
	return true;
}

/* One number and its unit, such as 1.5h. */
static int64
scan_duration_part(Scanner *scanner)
{
	Scanner start = *scanner;
	int64 whole = scan_integer(scanner);
	double fraction = 0;
	size_t letters;
	int64 span;

	if (*scanner->at == '.')
	{
		double weight = 1;

		for (scanner->at++; at_digit(scanner); scanner->at++)
			fraction += (*scanner->at - '0') * (weight /= 10);
	}
	scan_peek(scanner);
	letters = strspn(scanner->at, LETTERS);
	for (size_t i = 0; i < lengthof(time_units); i++)
		if (letters == strlen(time_units[i].name) && scan_accept(scanner, time_units[i].name))
		{
			if (pg_mul_s64_overflow(whole, time_units[i].size, &span) ||
				pg_add_s64_overflow(span, llrint(fraction * (double) time_units[i].size), &span))
				scan_fail(&start, "a shorter duration");
			return span;
		}
	scan_fail(scanner, "a unit of time: d, h, min, s, ms or us");
}

int64
pattern_read_duration(PatternParser *parser)
{
	Scanner *scanner = &parser->scanner;
	bool is_written = scan_peek(scanner) != '$' && at_digit(scanner);
	Scanner start = *scanner;
	int64 span = is_written ? 0 : -1;
	Datum argument;

	if (pattern_read_argument(parser, INTERVALOID, &argument))
		span = interval_microseconds(DatumGetIntervalP(argument));
	while (is_written && at_digit(scanner))
		if (pg_add_s64_overflow(span, scan_duration_part(scanner), &span))
			scan_fail(&start, "a shorter duration");
	if (span < 0)
		scan_fail(&start, "a duration that is not negative, such as 90s or 1h30min");

	parser->pattern->has_times = true;
	if (span == 0)
		appendStringInfoString(parser->canonical, "0s");
	for (int64 i = 0, rest = span; rest > 0; rest %= time_units[i++].size)
		if (rest >= time_units[i].size)
			appendStringInfo(parser->canonical, INT64_FORMAT "%s", rest / time_units[i].size,
							 time_units[i].name);
	return span;
}

/* Also tells where the number starts, for an error. */
static double
read_number(PatternParser *parser, Scanner *start)
{
	Datum argument;

	scan_peek(&parser->scanner);
	*start = parser->scanner;
	return pattern_read_argument(parser, FLOAT8OID, &argument) ? DatumGetFloat8(argument)
															   : scan_double(&parser->scanner);
}

double
pattern_read_length(PatternParser *parser)
{
	Scanner *scanner = &parser->scanner;
	Scanner start;
	double length = read_number(parser, &start);

	/* Rounded in decimal, since 16.1 * 1000 is not 16100 in binary. */
	if (scan_accept(scanner, "km"))
		length = strtod(psprintf("%.*g", DBL_DIG, length * 1000), NULL);
	else
		scan_accept(scanner, "m");
	if (!isfinite(length))
		scan_fail(&start, "a finite length");
	parser->pattern->has_lengths = true;
	append_double(parser->canonical, length);
	return length;
}

int64
pattern_read_speed(PatternParser *parser)
{
	size_t last = lengthof(speed_units) - 1;
	size_t unit = 0;
	Scanner start;
	double speed = read_number(parser, &start);

	while (!scan_accept(&parser->scanner, speed_units[unit].name) && unit < last)
		unit++;
	if (!(speed >= 0 && speed <= SUM_MAX_SPEED))
		scan_fail(&start, "a speed from 0 to 1000000000, such as 1.5 or 50km/h");
	parser->pattern->has_lengths = parser->pattern->has_times = true;
	append_double(parser->canonical, speed);
	appendStringInfoString(parser->canonical, unit < last ? speed_units[unit].name : "");
	return llrint(speed * speed_units[unit].size);
}

/* The text up to the comma or the parenthesis that ends the condition goes to PostGIS. */
static Datum
scan_geometry(Scanner *scanner)
{
	const char *start = scanner->at;
	int depth = 0;

	for (; *scanner->at != '\0' && (depth > 0 || strchr(",)", *scanner->at) == NULL); scanner->at++)
	{
		depth += (*scanner->at == '(') - (*scanner->at == ')');
		if (depth > PATTERN_MAX_DEPTH)
			scan_fail(scanner, "an area that nests less deeply");
	}
	if (depth > 0)
		scan_fail(scanner, "\")\"");
	if (scanner->at == start || strchr(LETTERS, *start) == NULL)
		scan_fail(&(Scanner){scanner->type, scanner->text, start},
				  "an area, such as POLYGON((...)) or $1");
	return geo_parse(start, scanner->at - start, true);
}

/* A compiled pattern may be cached, so it keeps the prepared area and nothing that led to it. */
Area *
pattern_read_area(PatternParser *parser)
{
	Oid types[] = {geo_geometry_type(), INT4OID};
	StepPattern *pattern = parser->pattern;
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "pattern area", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	AreaQuery *query;
	Datum geometry;
	Datum question;

	if (!pattern_read_argument(parser, types[0], &geometry))
		geometry = scan_geometry(&parser->scanner);
	question = areaquery_build(geometry, PERIOD_ALWAYS);
	if (parser->spells_areas)
		appendStringInfoString(parser->canonical, TextDatumGetCString(OidFunctionCall2(
													  geo_function("st_asewkt", 2, types), geometry,
													  Int32GetDatum(WKT_DECIMALS))));
	MemoryContextSwitchTo(caller);
	query = areaquery_prepare(question);
	MemoryContextDelete(scratch);

	if (pattern->has_areas)
		geo_check_same_srid(pattern->srid, "one area of the pattern", query->srid, "another");
	pattern->has_areas = true;
	pattern->srid = query->srid;
	return &query->area;
}

Period *
pattern_read_period(PatternParser *parser)
{
	Period *period = palloc(sizeof(Period));
	Step range = {0};
	Datum argument;

	if (!pattern_read_argument(parser, TSTZRANGEOID, &argument))
		scan_range(&parser->scanner, &range);
	else if (period_is_empty(period_from_range(DatumGetRangeTypeP(argument))))
		range.open_end = true;
	else
		step_set_range(&range, DatumGetRangeTypeP(argument));
	parser->pattern->has_times = true;
	append_range(parser->canonical, &range);
	*period = period_from_bounds(
		&(RangeBound){TimestampTzGetDatum(range.start), false, !range.open_start, true},
		&(RangeBound){TimestampTzGetDatum(range.end), false, !range.open_end, false});
	return period;
}

/* Microseconds since midnight, or -1 if no time of day stands here. */
static TimeADT
scan_clock(Scanner *scanner)
{
	int64 fields[3] = {0};
	int count = 0;
	int64 weight = USECS_PER_SEC;
	TimeADT time;

	scan_peek(scanner);
	do
		fields[count] = strspn(scanner->at, DIGITS) - 1 < 2 ? scan_integer(scanner) : 99;
	while (++count < 3 && *scanner->at == ':' && scan_accept(scanner, ":"));
	time = fields[0] * USECS_PER_HOUR + fields[1] * USECS_PER_MINUTE + fields[2] * USECS_PER_SEC;
	if (count == 3 && *scanner->at == '.')
		for (scanner->at++; at_digit(scanner); scanner->at++)
			time += (*scanner->at - '0') * (weight /= 10);
	if (count < 2 || fields[1] >= MINS_PER_HOUR || fields[2] >= SECS_PER_MINUTE || weight == 0 ||
		time > USECS_PER_DAY)
		return -1;
	return time;
}

/* A parameter is read from its text, since the type time would silently drop a zone. */
static TimeADT
parse_clock(PatternParser *parser)
{
	Scanner *scanner = &parser->scanner;
	Scanner start;
	Datum argument;
	TimeADT time;

	scan_peek(scanner);
	start = *scanner;
	if (pattern_read_argument(parser, TEXTOID, &argument))
	{
		Scanner given = scanner_begin(scanner->type, TextDatumGetCString(argument));

		time = scan_clock(&given);
		if (scan_peek(&given) != '\0')
			scan_fail(&start, "a time of day with no date or zone, such as 07:30");
	}
	else
		time = scan_clock(scanner);
	if (time < 0)
		scan_fail(&start, "a time of day from 00:00 to 24:00");
	appendStringInfo(parser->canonical, time % USECS_PER_MINUTE == 0 ? "%.5s" : "%s",
					 write_as(TIMEOID, TimeADTGetDatum(time)));
	return time;
}

/* Reads a time zone. With no name, it is the session's zone at the time of parsing. */
static pg_tz *
parse_zone(PatternParser *parser)
{
	Scanner *scanner = &parser->scanner;
	char next = scan_peek(scanner);
	Scanner start = *scanner;
	size_t length = strspn(scanner->at, ZONE_BYTES);
	pg_tz *zone = zone_find(pg_get_timezone_name(session_timezone));
	const char *name;
	Datum argument;

	if (pattern_read_argument(parser, TEXTOID, &argument))
		zone = zone_find(TextDatumGetCString(argument));
	else if (next == '"' || length > 0)
	{
		Tag written = next == '"' ? scan_tag(scanner) : (Tag){scanner->at, (int) length};

		scanner->at += length;
		zone = zone_find(pnstrdup(written.text, written.size));
	}
	else if (zone == NULL)
		scan_fail(&start, "a time zone, since the setting TimeZone is no name like Europe/Athens");
	if (zone == NULL)
		scan_fail(&start, "a time zone, such as Europe/Athens");

	name = pg_get_timezone_name(zone);
	appendStringInfoChar(parser->canonical, ' ');
	if (name[strspn(name, ZONE_BYTES)] == '\0')
		appendStringInfoString(parser->canonical, name);
	else
		append_quoted_tag(parser->canonical, (Tag){name, (int) strlen(name)});
	return zone;
}

DayWindow *
pattern_read_window(PatternParser *parser)
{
	DayWindow *window = palloc(sizeof(DayWindow));
	TimeADT from = parse_clock(parser);
	Scanner second;
	TimeADT to;

	scan_expect(&parser->scanner, "-");
	appendStringInfoChar(parser->canonical, '-');
	second = parser->scanner;
	to = parse_clock(parser);
	to += to < from ? USECS_PER_DAY : 0;
	if (to == from)
		scan_fail(&second, "a time of day that differs from the first");
	parser->pattern->has_times = true;
	*window = (DayWindow){from, to - from, parse_zone(parser)};
	return window;
}
