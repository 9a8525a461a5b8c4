/*
 * The grammar of a pattern, down to its terms.
 *
 *   pattern  [ "^" ] parts [ "$" ]
 *   parts    item { link item }
 *   item     ( term | "(" parts { "," sum } ")" ) [ "+" | "{" min [ "," [max] ] "}" ]
 *   link     ( ">" | ">>" | "*" [ "{" [min] [ "," [max] ] "}" ] )
 *            { "without" term } [ "within" duration ] { "without" term }
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "timeline/pattern/parser.h"

#define SOME_ROUNDS "a repetition of at least 1, since it may not match nothing"

static PatternItem *parse_item(PatternParser *parser, int depth);

/* The scanner at the next token, for an error. */
static Scanner
next_token(PatternParser *parser)
{
	scan_peek(&parser->scanner);
	return parser->scanner;
}

static void
check_limit_at(Scanner place, int64 count, int limit, const char *what)
{
	if (count > limit)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a pattern cannot have more than %d %s", limit, what),
				errdetail("It passes the limit at character %d.", scan_position(&place)));
}

static void
check_written_terms(Scanner place, int64 count)
{
	check_limit_at(place, count, PATTERN_MAX_WRITTEN_TERMS,
				   "terms with its repetitions written out");
}

/* Reads a count, unless it is left out before a comma or a brace. */
static bool
parse_count(PatternParser *parser, int64 *count)
{
	Datum argument;

	if (scan_peek(&parser->scanner) == ',' || *parser->scanner.at == '}')
		return false;
	*count = pattern_read_argument(parser, INT8OID, &argument) ? DatumGetInt64(argument)
															   : scan_integer(&parser->scanner);
	appendStringInfo(parser->canonical, INT64_FORMAT, *count);
	return true;
}

static void
expect(PatternParser *parser, const char *token, const char *expected)
{
	if (!pattern_accept(parser, token, token))
		scan_fail(&parser->scanner, expected);
}

/* A count of steps that is at least "least", or "missing" if none stands here. */
static int
parse_step_count(PatternParser *parser, int least, int missing)
{
	Scanner start = next_token(parser);
	int64 count = missing;

	if (parse_count(parser, &count) && (count < least || count > TIMELINE_MAX_STEPS))
		scan_fail(&start, psprintf("a count of steps from %d to %d", least, TIMELINE_MAX_STEPS));
	return (int) count;
}

static void
parse_bounds(PatternParser *parser, PatternLink *link)
{
	if (scan_peek(&parser->scanner) == '}')
		scan_fail(&parser->scanner, "a count of steps");
	link->min_between = link->max_between = parse_step_count(parser, 0, 0);
	if (pattern_accept(parser, ",", ","))
		link->max_between = parse_step_count(parser, link->min_between, TIMELINE_MAX_STEPS);
	expect(parser, "}", "\"}\"");
}

static void
parse_without(PatternParser *parser, PatternLink *link)
{
	while (pattern_accept(parser, "without", " without "))
		link->without = lappend(link->without, pattern_read_term(parser, true));
}

static bool
parse_link(PatternParser *parser, PatternLink *link)
{
	Scanner start = next_token(parser);

	*link = (PatternLink){.max_between = TIMELINE_MAX_STEPS, .within = NO_TIME_LIMIT};
	if (pattern_accept(parser, ">>", " >>"))
		link->next_stop = true;
	else if (pattern_accept(parser, ">", " >"))
		link->max_between = 0;
	else if (!pattern_accept(parser, "*", " *"))
		return false;
	else if (pattern_accept(parser, "{", "{"))
		parse_bounds(parser, link);
	else if (*parser->scanner.at != '\0' && strchr(",)>$", *parser->scanner.at) != NULL)
		scan_fail(&start, "a term after the link \"*\", or \"+\" for " SOME_ROUNDS);
	parse_without(parser, link);
	if (pattern_accept(parser, "within", " within "))
		link->within = pattern_read_duration(parser);
	parse_without(parser, link);
	appendStringInfoChar(parser->canonical, ' ');
	return true;
}

/* A count of rounds of an item that is at least "least", or "missing" if none stands here. */
static int
parse_rounds(PatternParser *parser, const PatternItem *item, int least, int missing)
{
	Scanner start = next_token(parser);
	int64 count = missing;
	bool is_written = parse_count(parser, &count);

	if (count < least)
		scan_fail(&start,
				  least == 1 ? SOME_ROUNDS : psprintf("a repetition of at least %d", least));
	if (is_written)
		check_written_terms(start, Min(count, PG_INT32_MAX) * item->written_terms);
	return (int) count;
}

static void
parse_repetition(PatternParser *parser, PatternItem *item)
{
	if (scan_peek(&parser->scanner) == '?')
		scan_fail(&parser->scanner, SOME_ROUNDS);
	if (pattern_accept(parser, "+", "+"))
		item->most = NO_ROUND_LIMIT;
	else if (pattern_accept(parser, "{", "{"))
	{
		item->least = item->most = parse_rounds(parser, item, 1, 0);
		if (pattern_accept(parser, ",", ","))
			item->most = parse_rounds(parser, item, item->least, NO_ROUND_LIMIT);
		expect(parser, "}", "\"}\"");
	}
	item->written_terms *= item_written_rounds(item);
}

static PatternItem *
make_item(PatternTerm *term)
{
	PatternItem *item = palloc(sizeof(PatternItem));

	*item = (PatternItem){.term = term, .least = 1, .most = 1, .written_terms = term != NULL};
	return item;
}

static PatternItem *
parse_parts(PatternParser *parser, int depth)
{
	PatternItem *group = make_item(NULL);
	PatternLink link = ADJACENT_LINK;

	do
	{
		Scanner start = next_token(parser);
		PatternItem *part = parse_item(parser, depth);

		part->link = link;
		group->parts = lappend(group->parts, part);
		group->sum_depth = Max(group->sum_depth, part->sum_depth);
		check_written_terms(start, group->written_terms += part->written_terms);
	} while (parse_link(parser, &link));
	return group;
}

static PatternItem *
parse_item(PatternParser *parser, int depth)
{
	Scanner start = next_token(parser);
	PatternItem *item;

	if (pattern_accept(parser, "(", "("))
	{
		check_limit_at(start, depth + 1, PATTERN_MAX_DEPTH, "levels of groups");
		item = parse_parts(parser, depth + 1);
		item->sums = pattern_read_sums(parser);
		item->sum_depth += item->sums != NULL;
		check_limit_at(start, item->sum_depth, PATTERN_MAX_SUM_DEPTH,
					   "levels of groups with conditions");
		expect(parser, ")", item->sums != NULL ? "\",\" or \")\"" : "a link, \",\" or \")\"");
	}
	else
		item = make_item(pattern_read_term(parser, false));
	parse_repetition(parser, item);
	return item;
}

StepPattern *
pattern_parse(const char *text, const PatternArguments *arguments, StringInfo canonical)
{
	StepPattern *pattern = palloc0(sizeof(StepPattern));
	PatternParser parser = {scanner_begin("steppattern", text), arguments,
							canonical ? canonical : makeStringInfo(), pattern,
							.spells_areas = canonical != NULL};
	PatternItem *whole;

	pattern->at_start = pattern_accept(&parser, "^", "^");
	whole = parse_parts(&parser, 0);
	pattern->at_end = pattern_accept(&parser, "$", "$");
	if (!pattern->at_end && scan_peek(&parser.scanner) != '\0')
		scan_fail(&parser.scanner, "\">\", \">>\", \"*\", \"$\" or the end of the pattern");
	scan_expect_end(&parser.scanner);
	pattern_compile(pattern, whole, parser.terms);
	return pattern;
}
