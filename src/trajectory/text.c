/*
 * The text form of a trajectory, which is that of MobilityDB's tgeompoint:
 *
 *   SRID=4326;[POINT(1 2)@2024-05-01 08:00:00+00, POINT(3 4)@2024-05-01 08:01:00+00]
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/text.h"
#include "geo/postgis.h"
#include "trajectory/fixlist.h"

/* A MULTIPOINT of one point, with an SRID twice, Z and M, is the longest that can be a point. */
#define MAX_POINT_EWKB 54

typedef struct TrackParser
{
	Scanner scanner;
	int32 srid; /* 0 until one is named */
	FixList list;
} TrackParser;

static void
adopt_srid(TrackParser *parser, int32 srid)
{
	if (parser->srid == 0)
		parser->srid = srid;
	else if (srid != 0 && srid != parser->srid)
		geo_check_same_srid(parser->srid, "the track", srid,
							psprintf("fix %d", parser->list.count + 1));
}

static GeoPoint
parse_hex_point(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	size_t digits = strspn(scanner->at, "0123456789ABCDEFabcdef");
	char bytes[MAX_POINT_EWKB];
	Ewkb shape;

	if (digits % 2 != 0 || digits > 2 * sizeof(bytes) ||
		!ewkb_parse(bytes, hex_decode(scanner->at, digits, bytes), &shape) ||
		shape.type != EWKB_POINT || shape.count == 0 || (uint32) shape.srid > GEO_MAX_SRID)
		scan_fail(scanner, "POINT(x y), or a point in hex EWKB");
	adopt_srid(parser, shape.srid);
	scanner->at += digits;
	return ewkb_vertex(&shape, 0);
}

static GeoPoint
parse_point(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	GeoPoint point;

	adopt_srid(parser, geo_scan_srid(scanner));
	if (!scan_accept(scanner, "POINT"))
		return parse_hex_point(parser);
	scan_accept(scanner, "Z");
	scan_accept(scanner, "M");
	scan_expect(scanner, "(");
	point.x = scan_double(scanner);
	point.y = scan_double(scanner);
	for (int dimension = 3; dimension <= 4 && strchr(")@", scan_peek(scanner)) == NULL; dimension++)
		scan_double(scanner);
	scan_expect(scanner, ")");
	return point;
}

static void
parse_fix(TrackParser *parser)
{
	Fix fix;

	CHECK_FOR_INTERRUPTS();
	fix.point = parse_point(parser);
	scan_expect(&parser->scanner, "@");
	fix.t = scan_time(&parser->scanner, ",])}");
	fix_list_add(&parser->list, fix);
}

/* In MobilityDB a round bracket leaves out the fix at that end. A trajectory always has it. */
static void
parse_fixes(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	bool in_set = scan_accept(scanner, "{");
	bool in_sequence = scan_accept(scanner, "[") || scan_accept(scanner, "(");

	do
		parse_fix(parser);
	while ((in_set || in_sequence) && scan_accept(scanner, ","));
	if (in_sequence && !scan_accept(scanner, "]") && !scan_accept(scanner, ")"))
		scan_fail(scanner, "\",\" or \"]\"");
	if (in_set && !scan_accept(scanner, "}"))
		scan_fail(scanner, "\"}\", since a trajectory is one unbroken sequence");
}

PG_FUNCTION_INFO_V1(traj_trajectory_in);
Datum
traj_trajectory_in(PG_FUNCTION_ARGS)
{
	TrackParser parser = {scanner_begin("trajectory", PG_GETARG_CSTRING(0)), 0, fix_list(16)};

	parser.srid = geo_scan_srid(&parser.scanner);
	if (scan_accept(&parser.scanner, "Interp="))
		scan_expect(&parser.scanner, "Linear;");
	parse_fixes(&parser);
	scan_expect_end(&parser.scanner);
	return trajectory_build(parser.srid, parser.list.fixes, parser.list.count);
}

PG_FUNCTION_INFO_V1(traj_trajectory_out);
Datum
traj_trajectory_out(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_open_stored(PG_GETARG_DATUM(0));
	const char *opening = "[POINT(";
	StringInfoData out;
	FixReader reader;
	const Fix *fix;

	initStringInfo(&out);
	geo_append_srid(&out, track.srid);
	fix_reader_begin(&reader, &track);
	while ((fix = fix_reader_next(&reader)) != NULL)
	{
		appendStringInfoString(&out, opening);
		append_double(&out, fix->point.x);
		appendStringInfoChar(&out, ' ');
		append_double(&out, fix->point.y);
		appendStringInfoString(&out, ")@");
		append_time(&out, fix->t);
		opening = ", POINT(";
	}
	appendStringInfoChar(&out, ']');
	PG_RETURN_CSTRING(out.data);
}
