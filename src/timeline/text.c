/*
 * The text forms. A timeline is its steps in brackets; tags, place, length and course may be left
 * out.
 *
 *   SRID=4326;stop(home, "a b") POINT(1 2) [2024-05-01 08:00:00+00, 2024-05-01 09:00:00+00)
 *   [stop POINT(1 2) [...), move(bus) BOX(1 2,3 4) [...) length 250]
 *   move BOX(1 2,3 4) [...) course [POINT(1 4)@2024-05-01 08:00:00+00, ...] within 25
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/quote.h"
#include "geo/postgis.h"
#include "timeline/steplist.h"
#include "trajectory/fixlist.h"

bool
tag_is_word_byte(char c)
{
	return IS_HIGHBIT_SET(c) || (tag_fold(c) >= 'a' && tag_fold(c) <= 'z') ||
		   (c >= '0' && c <= '9') || c == '_';
}

Tag
scan_tag(Scanner *scanner)
{
	const char *quoted = scan_quoted(scanner);
	const char *word = scanner->at;

	if (quoted != NULL)
		return (Tag){quoted, (int) strlen(quoted)};
	while (tag_is_word_byte(*scanner->at))
		scanner->at++;
	if (scanner->at == word)
		scan_fail(scanner, "a tag");
	return (Tag){word, (int) (scanner->at - word)};
}

void
append_quoted_tag(StringInfo out, Tag tag)
{
	append_quoted(out, tag.text, tag.size);
}

void
append_tag(StringInfo out, Tag tag)
{
	bool is_word = tag.size > 0;

	for (int i = 0; i < tag.size; i++)
		is_word &= tag_is_word_byte(tag.text[i]);
	if (is_word)
		appendBinaryStringInfo(out, tag.text, tag.size);
	else
		append_quoted_tag(out, tag);
}

void
scan_range(Scanner *scanner, Step *step)
{
	RangeBound lower;
	RangeBound upper;

	scan_bounds(scanner, &lower, &upper);
	step_set_bounds(step, &lower, &upper);
}

void
append_range(StringInfo out, const Step *step)
{
	appendStringInfoChar(out, step->open_start ? '(' : '[');
	append_time(out, step->start);
	appendStringInfoString(out, ", ");
	append_time(out, step->end);
	appendStringInfoChar(out, step->open_end ? ')' : ']');
}

static GeoPoint
parse_corner(Scanner *scanner)
{
	GeoPoint corner = {scan_double(scanner), 0};

	corner.y = scan_double(scanner);
	return corner;
}

static GeoBox
parse_place(Scanner *scanner)
{
	bool is_box = scan_accept(scanner, "BOX");
	GeoPoint low;
	GeoPoint high;

	if (!is_box && !scan_accept(scanner, "POINT"))
		return GEO_BOX_EMPTY;
	scan_expect(scanner, "(");
	low = high = parse_corner(scanner);
	if (is_box)
	{
		scan_expect(scanner, ",");
		high = parse_corner(scanner);
	}
	scan_expect(scanner, ")");
	return (GeoBox){low.x, low.y, high.x, high.y};
}

static Course
parse_course(Scanner *scanner)
{
	FixList list = fix_list(8);

	scan_expect(scanner, "[");
	do
	{
		Fix fix;

		CHECK_FOR_INTERRUPTS();
		timeline_check_course_fixes(list.count + 1);
		scan_expect(scanner, "POINT");
		scan_expect(scanner, "(");
		fix.point = parse_corner(scanner);
		scan_expect(scanner, ")");
		scan_expect(scanner, "@");
		fix.t = scan_time(scanner, ",]");
		fix_list_add(&list, fix);
	} while (scan_accept(scanner, ","));
	scan_expect(scanner, "]");
	return (Course){list.count, list.fixes,
					scan_accept(scanner, "within") ? scan_double(scanner) : 0};
}

static Step
parse_step(Scanner *scanner)
{
	Step step = {.length = NAN};

	while (!scan_accept(scanner, step_kind_names[step.kind]))
		if (++step.kind == STEP_KINDS)
			scan_fail(scanner, "stop, move or gap");

	/* After a space, a parenthesis opens the range. */
	if (*scanner->at == '(')
	{
		scanner->at++;
		do
			step_add_tag(&step, scan_tag(scanner));
		while (scan_accept(scanner, ","));
		if (!scan_accept(scanner, ")"))
			scan_fail(scanner, "\",\" or \")\"");
	}
	step.box = parse_place(scanner);
	scan_range(scanner, &step);
	if (scan_accept(scanner, "length"))
		step.length = scan_double(scanner);
	if (scan_accept(scanner, "course"))
		step.course = parse_course(scanner);
	return step;
}

static Datum
parse(const char *type, const char *text, bool many)
{
	Scanner scanner = scanner_begin(type, text);
	StepList list = step_list(geo_scan_srid(&scanner));

	if (many)
		scan_expect(&scanner, "[");
	do
	{
		Step step = parse_step(&scanner);

		CHECK_FOR_INTERRUPTS();
		step_list_add(&list, &step);
	} while (many && scan_accept(&scanner, ","));
	if (many && !scan_accept(&scanner, "]"))
		scan_fail(&scanner, "\",\" or \"]\"");
	scan_expect_end(&scanner);
	return timeline_build(&list.timeline);
}

static void
append_corner(StringInfo out, const char *before, double x, double y)
{
	appendStringInfoString(out, before);
	append_double(out, x);
	appendStringInfoChar(out, ' ');
	append_double(out, y);
}

static void
append_step(StringInfo out, const Step *step)
{
	const GeoBox *box = &step->box;

	appendStringInfoString(out, step_kind_names[step->kind]);
	for (int i = 0; i < step->tag_count; i++)
	{
		appendStringInfoString(out, i == 0 ? "(" : ", ");
		append_tag(out, step->tags[i]);
	}
	appendStringInfoString(out, step->tag_count > 0 ? ") " : " ");
	if (step_has_place(step))
	{
		bool is_point = coordinate_compare(box->xmin, box->xmax) == 0 &&
						coordinate_compare(box->ymin, box->ymax) == 0;

		append_corner(out, is_point ? "POINT(" : "BOX(", box->xmin, box->ymin);
		if (!is_point)
			append_corner(out, ",", box->xmax, box->ymax);
		appendStringInfoString(out, ") ");
	}
	append_range(out, step);
	if (!isnan(step->length))
	{
		appendStringInfoString(out, " length ");
		append_double(out, step->length);
	}
}

static void
append_course(StringInfo out, const Course *course)
{
	for (int i = 0; i < course->count; i++)
	{
		const Fix *fix = &course->fixes[i];

		CHECK_FOR_INTERRUPTS();
		append_corner(out, i == 0 ? " course [POINT(" : ", POINT(", fix->point.x, fix->point.y);
		appendStringInfoString(out, ")@");
		append_time(out, fix->t);
	}
	appendStringInfoString(out, "] within ");
	append_double(out, course->tolerance);
}

/* For errors, so it leaves the course out. */
char *
step_describe(const Step *step)
{
	StringInfoData out;

	initStringInfo(&out);
	append_step(&out, step);
	return out.data;
}

static Datum
print(Timeline timeline, bool many)
{
	StringInfoData out;

	initStringInfo(&out);
	geo_append_srid(&out, timeline.srid);
	for (int i = 0; i < timeline.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (many)
			appendStringInfoString(&out, i == 0 ? "[" : ", ");
		append_step(&out, &timeline.steps[i]);
		if (step_has_course(&timeline.steps[i]))
			append_course(&out, &timeline.steps[i].course);
	}
	if (many)
		appendStringInfoChar(&out, ']');
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_timeline_in);
Datum
traj_timeline_in(PG_FUNCTION_ARGS)
{
	return parse("timeline", PG_GETARG_CSTRING(0), true);
}

PG_FUNCTION_INFO_V1(traj_timeline_out);
Datum
traj_timeline_out(PG_FUNCTION_ARGS)
{
	return print(timeline_arg(fcinfo, 0), true);
}

PG_FUNCTION_INFO_V1(traj_lifestep_in);
Datum
traj_lifestep_in(PG_FUNCTION_ARGS)
{
	return parse("lifestep", PG_GETARG_CSTRING(0), false);
}

PG_FUNCTION_INFO_V1(traj_lifestep_out);
Datum
traj_lifestep_out(PG_FUNCTION_ARGS)
{
	return print(timeline_arg(fcinfo, 0), false);
}
