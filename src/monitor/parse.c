/*
 * The syntax of a formula, from the loosest binding to the tightest:
 *
 *   formula  = or ["implies" formula]
 *   or       = and {"or" and}
 *   and      = since {"and" since}
 *   since    = unary {"since" unary}
 *   unary    = ("not" | "previous" | "once" | "always") unary
 *            | ("exists" | "forall") name {"," name} ":" formula
 *            | "(" formula ")" | "true" | "false" | name "(" [term {"," term}] ")"
 *            | term comparison term | term ("=" | "<>") count | count comparison (count | integer)
 *   count    = "count" ["rows"] "(" formula ["while" formula] ")"
 *   term     = name | 'text' | number | "_"
 *
 * A monitor stores the text of its formula, so a new keyword would break those that have it for a
 * name. "rows" is none.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/text.h"
#include "monitor/formula.h"

typedef struct FormulaParser
{
	Scanner scanner;
	MonitorFormula *formula;
	Variables closed; /* those whose quantifier has ended */
} FormulaParser;

static const char *const keywords[] = {"always",   "and",	  "count", "exists", "false",
									   "forall",   "implies", "not",   "once",	 "or",
									   "previous", "since",	  "true",  "while"};

static Clause *parse_formula(FormulaParser *parser);

static int
word_length(FormulaParser *parser)
{
	const char *at;

	scan_peek(&parser->scanner);
	at = parser->scanner.at;
	while (IS_HIGHBIT_SET(*at) || *at == '_' || isalnum((unsigned char) *at))
		at++;
	return (int) (at - parser->scanner.at);
}

static bool
at_word(FormulaParser *parser, const char *word)
{
	size_t length = word_length(parser);

	return length == strlen(word) && pg_strncasecmp(parser->scanner.at, word, length) == 0;
}

static bool
accept_word(FormulaParser *parser, const char *word)
{
	return at_word(parser, word) && scan_accept(&parser->scanner, word);
}

static char *
take(Scanner *scanner, size_t length)
{
	scanner->at += length;
	return pnstrdup(scanner->at - length, length);
}

/* As in SQL, a quote inside is doubled. */
static char *
parse_quoted(Scanner *scanner)
{
	char quote = *scanner->at++;
	StringInfoData text;

	initStringInfo(&text);
	for (;; scanner->at++)
	{
		if (*scanner->at == '\0')
			scan_fail(scanner, "a closing quote");
		if (*scanner->at == quote && *++scanner->at != quote)
			return text.data;
		appendStringInfoChar(&text, *scanner->at);
	}
}

static char *
parse_name(FormulaParser *parser)
{
	Scanner *scanner = &parser->scanner;
	int length = word_length(parser);

	if (*scanner->at == '"')
		return parse_quoted(scanner);
	for (size_t i = 0; i < lengthof(keywords); i++)
		if (at_word(parser, keywords[i]))
			scan_fail(scanner, "a name that is no keyword");
	if (length == 0 || isdigit((unsigned char) *scanner->at) || at_word(parser, "_"))
		scan_fail(scanner, "a name");
	return take(scanner, length);
}

static int
new_variable(MonitorFormula *formula, const char *name)
{
	if (formula->variable_count == FORMULA_MAX_VARIABLES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a formula cannot have more than %d variables", FORMULA_MAX_VARIABLES));
	formula->variables[formula->variable_count] = name;
	return formula->variable_count++;
}

static FormulaTerm
variable_term(FormulaParser *parser, const char *name)
{
	MonitorFormula *formula = parser->formula;

	for (int i = formula->variable_count - 1; i >= 0; i--)
		if (!(parser->closed & VARIABLE_BIT(i)) && strcmp(formula->variables[i], name) == 0)
			return (FormulaTerm){i, NULL};
	return (FormulaTerm){new_variable(formula, name), NULL};
}

static bool
at_constant(Scanner *scanner)
{
	char next = scan_peek(scanner);

	return next == '\'' || isdigit((unsigned char) scanner->at[next == '-']);
}

static FormulaTerm
parse_term(FormulaParser *parser)
{
	Scanner *scanner = &parser->scanner;

	if (!at_constant(scanner))
		return variable_term(parser, parse_name(parser));
	if (*scanner->at == '\'')
		return (FormulaTerm){NO_VARIABLE, parse_quoted(scanner)};
	return (FormulaTerm){NO_VARIABLE, take(scanner, 1 + strspn(scanner->at + 1, "0123456789."))};
}

static void
add_atom(MonitorFormula *formula, Clause *atom)
{
	ListCell *cell;

	foreach (cell, formula->atoms)
	{
		const Clause *other = lfirst(cell);

		if (other->term_count != atom->term_count && strcmp(other->relation, atom->relation) == 0)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("the formula uses relation \"%s\" with %d and with %d columns",
						   atom->relation, other->term_count, atom->term_count),
					errhint("Write _ for a column that may have any value."));
	}
	atom->number = list_length(formula->atoms);
	formula->atoms = lappend(formula->atoms, atom);
}

/* After the opening parenthesis. */
static Clause *
parse_atom(FormulaParser *parser, const char *relation)
{
	Clause *atom = clause_make(CLAUSE_ATOM, NIL);
	FormulaTerm *terms = palloc(0);
	int count = 0;

	for (; !scan_accept(&parser->scanner, ")"); count++)
	{
		if (count > 0 && !scan_accept(&parser->scanner, ","))
			scan_fail(&parser->scanner, "\",\" or \")\"");
		terms = repalloc(terms, (count + 1) * sizeof(FormulaTerm));
		terms[count] =
			accept_word(parser, "_") ? (FormulaTerm){NO_VARIABLE, NULL} : parse_term(parser);
	}
	atom->relation = relation;
	add_atom(parser->formula, clause_with_terms(atom, terms, count));
	return atom;
}

/* After the keyword. */
static Clause *
parse_count(FormulaParser *parser)
{
	bool counts_rows = accept_word(parser, "rows");
	Clause *event;
	Clause *guard;
	Clause *count;

	scan_expect(&parser->scanner, "(");
	event = parse_formula(parser);
	guard = accept_word(parser, "while") ? parse_formula(parser) : clause_true();
	scan_expect(&parser->scanner, ")");
	count = formula_since(parser->formula, CLAUSE_COUNT, event, guard);
	count->counts_rows = counts_rows;
	return count;
}

static Clause *
exceeds(List *counts, int64 threshold)
{
	Clause *clause = clause_make(CLAUSE_EXCEEDS, counts);

	clause->threshold = threshold;
	return clause;
}

/* Every comparison is made of "above" and "at least". */
static Clause *
parse_comparison(FormulaParser *parser, Clause *count)
{
	Scanner *scanner = &parser->scanner;
	bool below = scan_accept(scanner, "<");
	bool above = scan_accept(scanner, ">");
	bool equal = !(below && above) && scan_accept(scanner, "=");
	Clause *is_above;
	Clause *is_at_least;
	Clause *is_equal;

	if (!below && !above && !equal)
		scan_fail(scanner, "a comparison");
	if (accept_word(parser, "count"))
	{
		Clause *other = parse_count(parser);

		is_above = exceeds(list_make2(count, other), 0);
		is_at_least = clause_negate(exceeds(list_make2(other, count), 0));
	}
	else
	{
		if (!isdigit((unsigned char) scan_peek(scanner)))
			scan_fail(scanner, "a whole number or a count");
		is_above = exceeds(list_make1(count), scan_integer(scanner));
		is_at_least = exceeds(list_make1(count), is_above->threshold - 1);
	}
	if (above != below)
		return above ? (equal ? is_at_least : is_above)
					 : clause_negate(equal ? is_above : is_at_least);
	is_equal = clause_junction(CLAUSE_AND, is_at_least, clause_negate(is_above));
	return equal ? is_equal : clause_negate(is_equal);
}

/* After "<" or ">". Values of different kinds have no order, so neither is the other's negation. */
static Clause *
parse_order(FormulaParser *parser, FormulaTerm left, bool above)
{
	ClauseKind kind = scan_accept(&parser->scanner, "=") ? CLAUSE_AT_MOST : CLAUSE_BELOW;
	FormulaTerm *terms = palloc(2 * sizeof(FormulaTerm));

	terms[above] = left;
	terms[!above] = parse_term(parser);
	return clause_with_terms(clause_make(kind, NIL), terms, 2);
}

static Clause *
parse_after_term(FormulaParser *parser, FormulaTerm left)
{
	bool unequal = scan_accept(&parser->scanner, "<>");
	FormulaTerm *terms;
	Clause *clause;

	if (!unequal && scan_accept(&parser->scanner, "<"))
		return parse_order(parser, left, false);
	if (!unequal && scan_accept(&parser->scanner, ">"))
		return parse_order(parser, left, true);
	if (!unequal && !scan_accept(&parser->scanner, "="))
		scan_fail(&parser->scanner, left.constant ? "a comparison" : "\"(\" or a comparison");
	terms = palloc(2 * sizeof(FormulaTerm));
	terms[0] = left;
	if (accept_word(parser, "count"))
		clause = clause_with_terms(clause_make(CLAUSE_COUNT_VALUE, list_make1(parse_count(parser))),
								   terms, 1);
	else
	{
		terms[1] = parse_term(parser);
		clause = clause_with_terms(clause_make(CLAUSE_EQUAL, NIL), terms, 2);
	}
	return unequal ? clause_negate(clause) : clause;
}

static Clause *
parse_quantifier(FormulaParser *parser, bool for_all)
{
	Variables hidden = 0;
	Clause *body;

	do
		hidden |= VARIABLE_BIT(new_variable(parser->formula, parse_name(parser)));
	while (scan_accept(&parser->scanner, ","));
	scan_expect(&parser->scanner, ":");
	body = parse_formula(parser);
	parser->closed |= hidden;
	return for_all ? clause_negate(clause_exists(hidden, clause_negate(body)))
				   : clause_exists(hidden, body);
}

static Clause *
parse_unary(FormulaParser *parser)
{
	const char *name;

	check_stack_depth();
	if (accept_word(parser, "not"))
		return clause_negate(parse_unary(parser));
	if (accept_word(parser, "previous"))
		return formula_previous(parser->formula, parse_unary(parser));
	if (accept_word(parser, "once"))
		return formula_once(parser->formula, parse_unary(parser));
	if (accept_word(parser, "always"))
		return formula_always(parser->formula, parse_unary(parser));
	if (accept_word(parser, "exists"))
		return parse_quantifier(parser, false);
	if (accept_word(parser, "forall"))
		return parse_quantifier(parser, true);
	if (accept_word(parser, "true"))
		return clause_true();
	if (accept_word(parser, "false"))
		return clause_negate(clause_true());
	if (accept_word(parser, "count"))
		return parse_comparison(parser, parse_count(parser));
	if (scan_accept(&parser->scanner, "("))
	{
		Clause *inner = parse_formula(parser);

		scan_expect(&parser->scanner, ")");
		return inner;
	}
	if (at_constant(&parser->scanner))
		return parse_after_term(parser, parse_term(parser));
	name = parse_name(parser);
	if (scan_accept(&parser->scanner, "("))
		return parse_atom(parser, name);
	return parse_after_term(parser, variable_term(parser, name));
}

static Clause *
parse_since(FormulaParser *parser)
{
	Clause *clause = parse_unary(parser);

	while (accept_word(parser, "since"))
		clause = formula_since(parser->formula, CLAUSE_SINCE, parse_unary(parser), clause);
	return clause;
}

static Clause *
parse_and(FormulaParser *parser)
{
	Clause *clause = parse_since(parser);

	while (accept_word(parser, "and"))
		clause = clause_junction(CLAUSE_AND, clause, parse_since(parser));
	return clause;
}

static Clause *
parse_formula(FormulaParser *parser)
{
	Clause *clause = parse_and(parser);

	while (accept_word(parser, "or"))
		clause = clause_junction(CLAUSE_OR, clause, parse_and(parser));
	if (accept_word(parser, "implies"))
		return clause_junction(CLAUSE_OR, clause_negate(clause), parse_formula(parser));
	return clause;
}

MonitorFormula *
formula_parse(const char *text)
{
	FormulaParser parser = {scanner_begin("formula", text), palloc0(sizeof(MonitorFormula)), 0};
	Clause *root;

	if (strlen(text) > FORMULA_MAX_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a formula cannot be longer than %d bytes", FORMULA_MAX_BYTES));
	root = parse_formula(&parser);
	scan_expect_end(&parser.scanner);
	formula_finish(parser.formula, root);
	return parser.formula;
}
