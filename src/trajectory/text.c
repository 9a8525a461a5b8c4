/*
 * The text form of a trajectory, which is that of MobilityDB's tgeompoint:
 *
 *   SRID=4326;[POINT(1 2)@2024-05-01 08:00:00+00, POINT(3 4)@2024-05-01 08:01:00+00]
 *
 * A track with gaps is a set of sequences, {[...], [...]}. Attributes, which MobilityDB lacks, are
 * declared before the fixes, and each fix then has their values in that order:
 *
 *   Attributes=("speed" number, "status" text);[POINT(1 2)@2024-05-01 08:00:00+00 (0.5, "moored")]
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/quote.h"
#include "geo/postgis.h"
#include "trajectory/flat.h"

/* A MULTIPOINT of one point, with an SRID twice, Z and M, is the longest that can be a point. */
#define MAX_POINT_EWKB 54

typedef struct TrackParser
{
	Scanner scanner;
	FlatTrack track; /* its SRID is 0 until one is named */
	StringInfo sequences;
} TrackParser;

/* A sequence of a set. Its fixes end where those of the next start. */
typedef struct Sequence
{
	int first;
	bool open_start;
	bool open_end;
} Sequence;

static void
adopt_srid(TrackParser *parser, int32 srid)
{
	FlatTrack *track = &parser->track;

	if (track->srid == 0)
		track->srid = srid;
	else if (srid != 0 && srid != track->srid)
		geo_check_same_srid(track->srid, "the track", srid, psprintf("fix %d", track->count + 1));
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

static AttributeType
parse_type(Scanner *scanner)
{
	for (AttributeType type = 0; type < ATTRIBUTE_TYPES; type++)
		if (scan_accept(scanner, attribute_type_name(type)))
			return type;
	scan_fail(scanner, "number, text or boolean");
}

static void
parse_declarations(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	FlatTrack *track = &parser->track;

	scan_expect(scanner, "(");
	do
	{
		const char *name = scan_quoted(scanner);

		if (name == NULL)
			scan_fail(scanner, "the name of an attribute, in double quotes");
		if (attribute_find(track->attributes, track->attribute_count, name) >= 0)
			attribute_refuse_repeat(name);
		flat_track_attribute(track, name, parse_type(scanner));
	} while (scan_accept(scanner, ","));
	scan_expect(scanner, ")");
	scan_expect(scanner, ";");
}

static AttributeValue
parse_value(Scanner *scanner, AttributeType type)
{
	const char *text;

	if (scan_accept(scanner, "NULL"))
		return ATTRIBUTE_NULL;
	if (type == ATTRIBUTE_NUMBER)
		return attribute_number(scan_double(scanner));
	if (type == ATTRIBUTE_BOOLEAN)
	{
		bool value = scan_accept(scanner, "true");

		if (!value && !scan_accept(scanner, "false"))
			scan_fail(scanner, "true, false or NULL");
		return attribute_number(value);
	}
	text = scan_quoted(scanner);
	if (text == NULL)
		scan_fail(scanner, "text in double quotes, or NULL");
	return attribute_text(text);
}

static void
parse_fix(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	FlatTrack *track = &parser->track;
	Fix fix;

	CHECK_FOR_INTERRUPTS();
	fix.point = parse_point(parser);
	scan_expect(scanner, "@");
	fix.t = scan_time(scanner, track->attribute_count > 0 ? ",])}(" : ",])}");
	flat_track_add(track, fix);
	for (int i = 0; i < track->attribute_count; i++)
	{
		scan_expect(scanner, i == 0 ? "(" : ",");
		flat_track_set(track, i, parse_value(scanner, track->attributes[i].type));
	}
	if (track->attribute_count > 0)
		scan_expect(scanner, ")");
}

static void
parse_fix_list(TrackParser *parser)
{
	do
		parse_fix(parser);
	while (scan_accept(&parser->scanner, ","));
}

static void
parse_sequence(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	Sequence sequence = {.first = parser->track.count, .open_start = scan_accept(scanner, "(")};

	if (!sequence.open_start)
		scan_expect(scanner, "[");
	parse_fix_list(parser);
	sequence.open_end = scan_accept(scanner, ")");
	if (!sequence.open_end && !scan_accept(scanner, "]"))
		scan_fail(scanner, "\",\" or \"]\"");
	appendBinaryStringInfo(parser->sequences, (char *) &sequence, sizeof(sequence));
}

static void
parse_fixes(TrackParser *parser)
{
	Scanner *scanner = &parser->scanner;
	bool in_set = scan_accept(scanner, "{");

	if (scan_peek(scanner) == '[' || scan_peek(scanner) == '(')
		do
			parse_sequence(parser);
		while (in_set && scan_accept(scanner, ","));
	else if (in_set)
		parse_fix_list(parser);
	else
		parse_fix(parser);
	if (in_set)
		scan_expect(scanner, "}");
}

static bool
rows_are_equal(const FlatTrack *track, int a, int b)
{
	for (int i = 0; i < track->attribute_count; i++)
	{
		const Attribute *attribute = &track->attributes[i];

		if (attribute_compare(attribute->type, attribute->values[a], attribute->values[b]) != 0)
			return false;
	}
	return geo_points_equal(track->fixes[a].point, track->fixes[b].point);
}

/* Whether a fix is at the instant of the one before it. */
static bool
shares_instant(const FlatTrack *track, int fix)
{
	return fix > 0 && fix < track->count && track->fixes[fix].t == track->fixes[fix - 1].t;
}

/* Adds the fixes from "first" to "last". An end that is left out moves in by a microsecond. */
static void
copy_sequence(TrackEdit *edit, int first, int last, bool without_first, bool without_last)
{
	const Fix *fixes = edit->source->fixes;

	if (without_first && fixes[first].t + 1 < fixes[first + 1].t)
		track_edit_between(edit, first, fixes[first].t + 1);
	for (int i = first + without_first; i <= last - without_last; i++)
		track_edit_keep(edit, i);
	if (without_last && fixes[last].t - 1 > fixes[last - 1].t)
		track_edit_between(edit, last - 1, fixes[last].t - 1);
}

/*
 * A gap lies between two sequences. In MobilityDB a round bracket leaves out the instant at that
 * end. A run always has its ends, so the bracket counts only where two sequences share the instant:
 * they are one run if one of them has that instant and both agree on it, and otherwise an open end
 * moves in.
 */
static FlatTrack
join_sequences(const FlatTrack *track, const Sequence *sequences, int count)
{
	TrackEdit edit = track_edit(track, geo_is_lonlat(track->srid));
	bool goes_on = false;

	for (int i = 0; i < count; i++)
	{
		const Sequence *sequence = &sequences[i];
		int first = sequence->first;
		int last = (i + 1 < count ? sequence[1].first : track->count) - 1;
		int start = edit.result.count;
		bool continues = goes_on;
		bool meets_next = shares_instant(track, last + 1);

		trajectory_check_fixes(track->fixes + first, last - first + 1,
							   geo_checks_lonlat(track->srid));
		goes_on = meets_next && sequence->open_end != sequence[1].open_start &&
				  rows_are_equal(track, last, last + 1);
		if (continues)
			first++;
		copy_sequence(&edit, first, last,
					  first < last && !continues && sequence->open_start &&
						  shares_instant(track, first),
					  sequence->first < last && !goes_on && sequence->open_end && meets_next);
		if (!continues && start < edit.result.count)
			flat_track_set_gap(&edit.result, start);
	}
	return edit.result;
}

PG_FUNCTION_INFO_V1(traj_trajectory_in);
Datum
traj_trajectory_in(PG_FUNCTION_ARGS)
{
	TrackParser parser = {scanner_begin("trajectory", PG_GETARG_CSTRING(0)), flat_track(0, 16),
						  makeStringInfo()};
	int sequences;

	parser.track.srid = geo_scan_srid(&parser.scanner);
	if (scan_accept(&parser.scanner, "Interp="))
		scan_expect(&parser.scanner, "Linear;");
	if (scan_accept(&parser.scanner, "Attributes="))
		parse_declarations(&parser);
	parse_fixes(&parser);
	scan_expect_end(&parser.scanner);
	sequences = (int) (parser.sequences->len / sizeof(Sequence));
	if (sequences > 1)
		parser.track =
			join_sequences(&parser.track, (Sequence *) parser.sequences->data, sequences);
	return flat_track_build(&parser.track);
}

static void
append_declarations(StringInfo out, const Attribute *attributes, int count)
{
	for (int i = 0; i < count; i++)
	{
		appendStringInfoString(out, i == 0 ? "Attributes=(" : ", ");
		append_quoted(out, attributes[i].name, (int) strlen(attributes[i].name));
		appendStringInfo(out, " %s", attribute_type_name(attributes[i].type));
	}
	appendStringInfoString(out, ");");
}

static void
append_values(StringInfo out, const Attribute *attributes, int count, int fix)
{
	for (int i = 0; i < count; i++)
	{
		AttributeValue value = attributes[i].values[fix];

		appendStringInfoString(out, i == 0 ? " (" : ", ");
		if (attribute_is_null(value))
			appendStringInfoString(out, "NULL");
		else if (attributes[i].type == ATTRIBUTE_NUMBER)
			append_double(out, value.number);
		else if (attributes[i].type == ATTRIBUTE_TEXT)
			append_quoted(out, value.text, (int) strlen(value.text));
		else
			appendStringInfoString(out, value.number != 0 ? "true" : "false");
	}
	appendStringInfoChar(out, ')');
}

PG_FUNCTION_INFO_V1(traj_trajectory_out);
Datum
traj_trajectory_out(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_open_stored(PG_GETARG_DATUM(0));
	Attribute attributes[TRAJECTORY_MAX_ATTRIBUTES];
	const char *opening = track.gaps > 0 ? "{[POINT(" : "[POINT(";
	StringInfoData out;
	FixReader reader;
	const Fix *fix;

	initStringInfo(&out);
	geo_append_srid(&out, track.srid);
	for (int i = 0; i < track.attribute_count; i++)
		attributes[i] = trajectory_attribute(&track, i, 0, track.count);
	if (track.attribute_count > 0)
		append_declarations(&out, attributes, track.attribute_count);
	fix_reader_begin(&reader, &track);
	for (int i = 0; (fix = fix_reader_next(&reader)) != NULL; i++)
	{
		appendStringInfoString(&out, trajectory_gap_before(&track, i) ? "], [POINT(" : opening);
		append_double(&out, fix->point.x);
		appendStringInfoChar(&out, ' ');
		append_double(&out, fix->point.y);
		appendStringInfoString(&out, ")@");
		append_time(&out, fix->t);
		if (track.attribute_count > 0)
			append_values(&out, attributes, track.attribute_count, i);
		opening = ", POINT(";
	}
	appendStringInfoString(&out, track.gaps > 0 ? "]}" : "]");
	PG_RETURN_CSTRING(out.data);
}
