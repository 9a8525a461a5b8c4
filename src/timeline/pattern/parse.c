/*
 * The grammar of a pattern.
 *
 *   pattern    [ "^" ] term { link term } [ "$" ]
 *   link       ( ">" | ">>" | "*" [ "{" [min] [ "," [max] ] "}" ] ) [ "within" duration ]
 *   term       ( "stop" | "move" | "gap" | "any" ) [ "(" condition { "," condition } ")" ]
 *   condition  "duration" comparison duration | "length" comparison length | "in" area
 *              | "during" range | "time" clock "-" clock [ zone ] | formula
 *   formula    tags joined by "!", "&" and "|", which bind in that order, and parentheses
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "timeline/pattern/parser.h"

typedef struct Comparison
{
	const char *sign;
	bool bounds_below;
	bool bounds_above;
	bool strict;
} Comparison;

static const Comparison comparisons[] = {{">=", true, false, false},
										 {"<=", false, true, false},
										 {">", true, false, true},
										 {"<", false, true, true},
										 {"=", true, true, false}};

static TagFormula *parse_formula(PatternParser *parser, FormulaType type, int depth);

static void
check_limit(int count, int limit, const char *what)
{
	if (count > limit)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a pattern cannot have more than %d %s", limit, what));
}

static void
count_condition(PatternParser *parser)
{
	CHECK_FOR_INTERRUPTS();
	check_limit(++parser->conditions, PATTERN_MAX_CONDITIONS, "tags and conditions");
}

static bool
accept(PatternParser *parser, const char *token, const char *spelling)
{
	if (!scan_accept(&parser->scanner, token))
		return false;
	appendStringInfoString(parser->canonical, spelling);
	return true;
}

static bool
scan_word(Scanner *scanner, const char *word)
{
	Scanner after = *scanner;

	if (!scan_accept(&after, word) || tag_is_word_byte(*after.at))
		return false;
	*scanner = after;
	return true;
}

/* A keyword with no operand after it is a tag. */
static bool
accept_keyword(PatternParser *parser, const char *word)
{
	Scanner after = parser->scanner;

	if (!scan_word(&after, word) || strchr(",)&|", scan_peek(&after)) != NULL)
		return false;
	parser->scanner = after;
	appendStringInfo(parser->canonical, "%s ", word);
	count_condition(parser);
	return true;
}

static TagFormula *
make_formula(FormulaType type, List *parts)
{
	TagFormula *formula = palloc(sizeof(TagFormula));

	*formula = (TagFormula){.type = type, .parts = parts};
	return formula;
}

static TagFormula *
make_tag(PatternParser *parser, Tag tag)
{
	TagFormula *formula = make_formula(FORMULA_TAG, NIL);

	count_condition(parser);
	check_limit(tag.size, TAG_MAX_BYTES, "bytes in a tag");
	append_tag(parser->canonical, tag);
	formula->tag = tag;
	formula->number = parser->pattern->tag_count++;
	return formula;
}

/* An array stands for any of its tags, so an empty one is a contradiction. */
static TagFormula *
make_choice(PatternParser *parser, Datum array)
{
	int count;
	Tag *tags = tags_from_array(array, &count);
	List *parts = NIL;

	appendStringInfoString(parser->canonical, count == 0 ? "(\"\" & !\"\"" : "(");
	for (int i = 0; i < count; i++)
	{
		appendStringInfoString(parser->canonical, i > 0 ? " | " : "");
		parts = lappend(parts, make_tag(parser, tags[i]));
	}
	appendStringInfoChar(parser->canonical, ')');
	return make_formula(FORMULA_ANY, parts);
}

static TagFormula *
parse_factor(PatternParser *parser, int depth)
{
	TagFormula *formula;
	Datum argument;

	check_limit(depth, PATTERN_MAX_DEPTH, "levels of nesting");
	if (accept(parser, "!", "!"))
		return make_formula(FORMULA_NOT, list_make1(parse_factor(parser, depth + 1)));
	if (accept(parser, "(", "("))
	{
		formula = parse_formula(parser, FORMULA_ANY, depth + 1);
		if (!accept(parser, ")", ")"))
			scan_fail(&parser->scanner, "\"&\", \"|\" or \")\"");
		return formula;
	}
	if (scan_peek(&parser->scanner) != '$')
		return make_tag(parser, scan_tag(&parser->scanner));
	if (type_is_array(pattern_read_argument_type(parser)) &&
		pattern_read_argument(parser, TEXTARRAYOID, &argument))
		return make_choice(parser, argument);
	pattern_read_argument(parser, TEXTOID, &argument);
	argument = PointerGetDatum(DatumGetTextPP(argument));
	return make_tag(parser, (Tag){VARDATA_ANY(DatumGetPointer(argument)),
								  (int) VARSIZE_ANY_EXHDR(DatumGetPointer(argument))});
}

static TagFormula *
parse_formula(PatternParser *parser, FormulaType type, int depth)
{
	List *parts = NIL;

	do
		parts = lappend(parts, type == FORMULA_ANY ? parse_formula(parser, FORMULA_ALL, depth)
												   : parse_factor(parser, depth));
	while (type == FORMULA_ANY ? accept(parser, "|", " | ") : accept(parser, "&", " & "));
	return list_length(parts) == 1 ? linitial(parts) : make_formula(type, parts);
}

static const Comparison *
parse_comparison(PatternParser *parser)
{
	for (size_t i = 0; i < lengthof(comparisons); i++)
		if (accept(parser, comparisons[i].sign, comparisons[i].sign))
		{
			appendStringInfoChar(parser->canonical, ' ');
			return &comparisons[i];
		}
	scan_fail(&parser->scanner, "<, <=, =, >= or >");
}

static void
parse_duration_condition(PatternParser *parser, PatternTerm *term)
{
	const Comparison *comparison = parse_comparison(parser);
	int64 span = pattern_read_duration(parser);

	if (comparison->bounds_below)
		term->min_duration =
			Max(term->min_duration, span + (comparison->strict && span < NO_TIME_LIMIT));
	if (comparison->bounds_above)
		term->max_duration = Min(term->max_duration, span - comparison->strict);
}

static void
parse_length_condition(PatternParser *parser, PatternTerm *term)
{
	const Comparison *comparison = parse_comparison(parser);
	double length = pattern_read_length(parser);

	if (comparison->strict)
		length = nextafter(length, comparison->bounds_below ? INFINITY : -INFINITY);
	if (comparison->bounds_below)
		term->min_length = Max(term->min_length, length);
	if (comparison->bounds_above)
		term->max_length = Min(term->max_length, length);
	term->has_length = true;
}

/* Adds a detail to the term, or returns a formula. */
static TagFormula *
parse_condition(PatternParser *parser, PatternTerm *term)
{
	if (accept_keyword(parser, "duration"))
		parse_duration_condition(parser, term);
	else if (accept_keyword(parser, "length"))
		parse_length_condition(parser, term);
	else if (accept_keyword(parser, "in"))
		term->areas = lappend(term->areas, pattern_read_area(parser));
	else if (accept_keyword(parser, "during"))
		term->periods = lappend(term->periods, pattern_read_period(parser));
	else if (accept_keyword(parser, "time"))
		term->windows = lappend(term->windows, pattern_read_window(parser));
	else
		return parse_formula(parser, FORMULA_ANY, 0);
	term->has_details = true;
	return NULL;
}

static int
parse_kinds(PatternParser *parser)
{
	for (int kind = 0; kind <= STEP_KINDS; kind++)
	{
		const char *name = kind < STEP_KINDS ? step_kind_names[kind] : "any";

		if (scan_word(&parser->scanner, name))
		{
			appendStringInfoString(parser->canonical, name);
			return kind < STEP_KINDS ? 1 << kind : ANY_KIND;
		}
	}
	scan_peek(&parser->scanner);
	scan_fail(&parser->scanner, "stop, move, gap or any");
}

static PatternTerm
parse_term(PatternParser *parser, PatternLink link)
{
	PatternTerm term = {.link = link, .max_length = INFINITY, .max_duration = NO_TIME_LIMIT};
	List *formulas = NIL;

	term.kinds = parse_kinds(parser) & (link.next_stop ? 1 << STEP_STOP : ANY_KIND);
	if (!accept(parser, "(", "("))
		return term;
	do
	{
		TagFormula *formula = parse_condition(parser, &term);

		if (formula != NULL)
			formulas = lappend(formulas, formula);
	} while (accept(parser, ",", ", "));
	if (!accept(parser, ")", ")"))
		scan_fail(&parser->scanner, "\",\" or \")\"");
	if (formulas != NIL)
		term.tags =
			list_length(formulas) == 1 ? linitial(formulas) : make_formula(FORMULA_ALL, formulas);
	return term;
}

/* A count of steps that is at least "least", or "missing" if none stands here. */
static int
parse_count(PatternParser *parser, int least, int missing)
{
	Scanner *scanner = &parser->scanner;
	Scanner start;
	Datum argument;
	int64 count;

	if (scan_peek(scanner) == ',' || *scanner->at == '}')
		return missing;
	start = *scanner;
	count = pattern_read_argument(parser, INT8OID, &argument) ? DatumGetInt64(argument)
															  : scan_integer(scanner);
	if (count < least || count > TIMELINE_MAX_STEPS)
		scan_fail(&start, psprintf("a count of steps from %d to %d", least, TIMELINE_MAX_STEPS));
	appendStringInfo(parser->canonical, "%d", (int) count);
	return (int) count;
}

static void
parse_bounds(PatternParser *parser, PatternLink *link)
{
	if (scan_peek(&parser->scanner) == '}')
		scan_fail(&parser->scanner, "a count of steps");
	link->min_between = link->max_between = parse_count(parser, 0, 0);
	if (accept(parser, ",", ","))
		link->max_between = parse_count(parser, link->min_between, TIMELINE_MAX_STEPS);
	if (!accept(parser, "}", "}"))
		scan_fail(&parser->scanner, "\"}\"");
}

static bool
parse_link(PatternParser *parser, PatternLink *link)
{
	*link = (PatternLink){.max_between = TIMELINE_MAX_STEPS, .within = NO_TIME_LIMIT};
	if (accept(parser, ">>", " >>"))
		link->next_stop = true;
	else if (accept(parser, ">", " >"))
		link->max_between = 0;
	else if (!accept(parser, "*", " *"))
		return false;
	else if (accept(parser, "{", "{"))
		parse_bounds(parser, link);
	if (accept(parser, "within", " within "))
		link->within = pattern_read_duration(parser);
	appendStringInfoChar(parser->canonical, ' ');
	return true;
}

StepPattern *
pattern_parse(const char *text, const PatternArguments *arguments, StringInfo canonical)
{
	StepPattern *pattern = palloc0(sizeof(StepPattern));
	PatternParser parser = {scanner_begin("steppattern", text),
							arguments,
							canonical ? canonical : makeStringInfo(),
							pattern,
							0,
							canonical != NULL};
	PatternLink link = {.within = NO_TIME_LIMIT};
	PatternTerm terms[PATTERN_MAX_TERMS];

	pattern->at_start = accept(&parser, "^", "^");
	do
	{
		check_limit(pattern->count + 1, PATTERN_MAX_TERMS, "steps");
		terms[pattern->count] = parse_term(&parser, link);
		pattern->has_next_stop |= link.next_stop;
		pattern->has_details |= terms[pattern->count++].has_details || link.within != NO_TIME_LIMIT;
	} while (parse_link(&parser, &link));
	pattern->at_end = accept(&parser, "$", "$");
	if (!pattern->at_end && scan_peek(&parser.scanner) != '\0')
		scan_fail(&parser.scanner, "\">\", \">>\", \"*\", \"$\" or the end of the pattern");
	scan_expect_end(&parser.scanner);
	pattern->terms = memcpy(palloc(pattern->count * sizeof(PatternTerm)), terms,
							pattern->count * sizeof(PatternTerm));
	return pattern;
}
