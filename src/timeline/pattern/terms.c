/*
 * The grammar of a term, and of the conditions on a group.
 *
 *   term       ( "stop" | "move" | "gap" | "any" ) [ "(" condition { "," condition } ")" ]
 *   condition  sum | "in" area | "during" range | "time" clock "-" clock [ zone ] | formula
 *   sum        "duration" comparison duration | "length" comparison length
 *              | "speed" comparison speed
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
	if (pattern_accept(parser, "!", "!"))
		return make_formula(FORMULA_NOT, list_make1(parse_factor(parser, depth + 1)));
	if (pattern_accept(parser, "(", "("))
	{
		formula = parse_formula(parser, FORMULA_ANY, depth + 1);
		if (!pattern_accept(parser, ")", ")"))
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
	while (type == FORMULA_ANY ? pattern_accept(parser, "|", " | ")
							   : pattern_accept(parser, "&", " & "));
	return list_length(parts) == 1 ? linitial(parts) : make_formula(type, parts);
}

static const Comparison *
parse_comparison(PatternParser *parser)
{
	for (size_t i = 0; i < lengthof(comparisons); i++)
		if (pattern_accept(parser, comparisons[i].sign, comparisons[i].sign))
		{
			appendStringInfoChar(parser->canonical, ' ');
			return &comparisons[i];
		}
	scan_fail(&parser->scanner, "<, <=, =, >= or >");
}

static void
parse_duration_condition(PatternParser *parser, int64 *least, int64 *most)
{
	const Comparison *comparison = parse_comparison(parser);
	int64 span = pattern_read_duration(parser);

	if (comparison->bounds_below)
		*least = Max(*least, span + (comparison->strict && span < NO_TIME_LIMIT));
	if (comparison->bounds_above)
		*most = Min(*most, span - comparison->strict);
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

static SumBounds *
make_bounds(void)
{
	SumBounds *bounds = palloc0(sizeof(SumBounds));

	bounds->most = (StepSums){micrometres(SUM_MAX_LENGTH), .duration = NO_TIME_LIMIT};
	return bounds;
}

static void
parse_summed_length_condition(PatternParser *parser, SumBounds *bounds)
{
	const Comparison *comparison = parse_comparison(parser);
	double metres = pattern_read_length(parser);
	int128 length = micrometres(Max(-1, Min(metres, SUM_MAX_LENGTH)));

	if (comparison->bounds_below)
		bounds->least.length = Max(bounds->least.length, length + comparison->strict);
	if (comparison->bounds_above)
		bounds->most.length = Min(bounds->most.length, length - comparison->strict);
	bounds->least.lengths = 1;
}

static void
tighten(SpeedBound *bound, BoundSide side, int64 speed, bool strict)
{
	if (!bound->is_set || (side == BOUND_BELOW ? speed > bound->speed : speed < bound->speed))
		*bound = (SpeedBound){true, strict, speed};
	else if (speed == bound->speed)
		bound->strict |= strict;
}

/* Only what has a length and takes some time has a speed. */
static void
parse_speed_condition(PatternParser *parser, SumBounds *bounds)
{
	const Comparison *comparison = parse_comparison(parser);
	int64 speed = pattern_read_speed(parser);

	if (comparison->bounds_below)
		tighten(&bounds->speeds[BOUND_BELOW], BOUND_BELOW, speed, comparison->strict);
	if (comparison->bounds_above)
		tighten(&bounds->speeds[BOUND_ABOVE], BOUND_ABOVE, speed, comparison->strict);
	bounds->least.lengths = 1;
	bounds->least.duration = Max(bounds->least.duration, 1);
}

SumBounds *
pattern_read_sums(PatternParser *parser)
{
	SumBounds *bounds = scan_peek(&parser->scanner) == ',' ? make_bounds() : NULL;

	while (bounds != NULL && pattern_accept(parser, ",", ", "))
		if (accept_keyword(parser, "duration"))
			parse_duration_condition(parser, &bounds->least.duration, &bounds->most.duration);
		else if (accept_keyword(parser, "length"))
			parse_summed_length_condition(parser, bounds);
		else if (accept_keyword(parser, "speed"))
			parse_speed_condition(parser, bounds);
		else
		{
			scan_peek(&parser->scanner);
			scan_fail(&parser->scanner, "a condition on the group's length, duration or speed");
		}
	return bounds;
}

/* Adds a detail to the term, or returns a formula. */
static TagFormula *
parse_condition(PatternParser *parser, PatternTerm *term)
{
	if (accept_keyword(parser, "duration"))
		parse_duration_condition(parser, &term->min_duration, &term->max_duration);
	else if (accept_keyword(parser, "speed"))
		parse_speed_condition(parser, term->speed ? term->speed : (term->speed = make_bounds()));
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

static const char *
kind_name(int kind)
{
	return kind < STEP_KINDS ? step_kind_names[kind] : "any";
}

/* A StepKind, STEP_KINDS for "any", or -1. */
static int
scan_kind(Scanner *scanner)
{
	for (int kind = 0; kind <= STEP_KINDS; kind++)
		if (scan_word(scanner, kind_name(kind)))
			return kind;
	return -1;
}

static int
parse_kinds(PatternParser *parser)
{
	int kind = scan_kind(&parser->scanner);

	if (kind < 0)
	{
		scan_peek(&parser->scanner);
		scan_fail(&parser->scanner, "stop, move, gap or any");
	}
	appendStringInfoString(parser->canonical, kind_name(kind));
	return kind < STEP_KINDS ? 1 << kind : ANY_KIND;
}

/* Tells "gap (move > stop)" from "gap(move)" and from "gap (night)". */
static bool
group_follows(Scanner ahead)
{
	if (*ahead.at == '(' || scan_peek(&ahead) != '(')
		return false;
	while (scan_peek(&ahead) == '(')
		ahead.at++;
	return scan_kind(&ahead) >= 0;
}

PatternTerm *
pattern_read_term(PatternParser *parser, bool after_without)
{
	PatternTerm *term = palloc(sizeof(PatternTerm));
	List *formulas = NIL;

	check_limit(list_length(parser->terms) + 1, PATTERN_MAX_TERMS, "steps");
	*term = (PatternTerm){.index = list_length(parser->terms),
						  .number = after_without ? 0 : ++parser->taking_terms,
						  .kinds = parse_kinds(parser),
						  .max_length = INFINITY,
						  .max_duration = NO_TIME_LIMIT};
	parser->terms = lappend(parser->terms, term);
	if ((after_without && group_follows(parser->scanner)) || !pattern_accept(parser, "(", "("))
		return term;
	do
	{
		TagFormula *formula = parse_condition(parser, term);

		if (formula != NULL)
			formulas = lappend(formulas, formula);
	} while (pattern_accept(parser, ",", ", "));
	if (!pattern_accept(parser, ")", ")"))
		scan_fail(&parser->scanner, "\",\" or \")\"");
	if (formulas != NIL)
		term->tags =
			list_length(formulas) == 1 ? linitial(formulas) : make_formula(FORMULA_ALL, formulas);
	return term;
}
