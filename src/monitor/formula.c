/*
 * Building a formula, and checking that it is safe: its answer and all that it remembers are
 * finite.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "monitor/formula.h"

/* Ordering nested conjunctions can take exponential time. No sensible formula comes near this. */
#define MAX_CHECKS 1000000

static bool is_finite(MonitorFormula *formula, Clause *clause, Variables bound);

Clause *
clause_make(ClauseKind kind, List *operands)
{
	Clause *clause = palloc(sizeof(Clause));
	ListCell *cell;

	*clause = (Clause){.kind = kind,
					   .operands = operands,
					   .has_count_value = kind == CLAUSE_COUNT_VALUE,
					   .has_rows = kind == CLAUSE_ATOM || kind == CLAUSE_EXISTS};
	foreach (cell, operands)
	{
		const Clause *operand = lfirst(cell);

		clause->free |= operand->free;
		clause->has_count_value |= operand->has_count_value;
		clause->has_rows |= operand->has_rows && (kind == CLAUSE_AND || kind == CLAUSE_OR);
	}
	return clause;
}

Clause *
clause_with_terms(Clause *clause, FormulaTerm *terms, int count)
{
	clause->terms = terms;
	clause->term_count = count;
	for (int i = 0; i < count; i++)
		if (terms[i].variable != NO_VARIABLE)
			clause->free |= VARIABLE_BIT(terms[i].variable);
	return clause;
}

static List *
append_flat(List *operands, ClauseKind kind, Clause *operand)
{
	return operand->kind == kind ? list_concat(operands, operand->operands)
								 : lappend(operands, operand);
}

Clause *
clause_junction(ClauseKind kind, Clause *left, Clause *right)
{
	return clause_make(kind, append_flat(append_flat(NIL, kind, left), kind, right));
}

Clause *
clause_negate(Clause *clause)
{
	check_stack_depth();
	if (clause->negation != NULL)
		return clause->negation;
	if (clause->kind == CLAUSE_AND || clause->kind == CLAUSE_OR)
	{
		ClauseKind dual = clause->kind == CLAUSE_AND ? CLAUSE_OR : CLAUSE_AND;
		List *operands = NIL;
		ListCell *cell;

		foreach (cell, clause->operands)
			operands = append_flat(operands, dual, clause_negate(lfirst(cell)));
		clause->negation = clause_make(dual, operands);
	}
	else
		clause->negation = clause_make(CLAUSE_NOT, list_make1(clause));
	clause->negation->negation = clause;
	return clause->negation;
}

/* Some variables, and all that a chain of conjuncts ties to them. */
static Variables
tied_to(Variables variables, const List *conjuncts)
{
	Variables before;
	ListCell *cell;

	do
	{
		before = variables;
		foreach (cell, conjuncts)
			if (((const Clause *) lfirst(cell))->free & variables)
				variables |= ((const Clause *) lfirst(cell))->free;
	} while (variables != before);
	return variables;
}

/*
 * Conjuncts that are independent of the quantified variables stay outside the quantifier, where
 * they cannot multiply its rows.
 */
Clause *
clause_exists(Variables hidden, Clause *body)
{
	List *conjuncts = append_flat(NIL, CLAUSE_AND, body);
	Variables tied = tied_to(hidden, conjuncts);
	List *inside = NIL;
	List *outside = NIL;
	ListCell *cell;
	Clause *clause;

	foreach (cell, conjuncts)
		if (((const Clause *) lfirst(cell))->free & tied)
			inside = lappend(inside, lfirst(cell));
		else
			outside = lappend(outside, lfirst(cell));
	clause = clause_make(CLAUSE_EXISTS,
						 list_make1(outside == NIL ? body : clause_make(CLAUSE_AND, inside)));
	clause->free &= ~hidden;
	return outside == NIL ? clause : clause_make(CLAUSE_AND, lappend(outside, clause));
}

static Clause *
first_operand(const Clause *clause)
{
	return linitial(clause->operands);
}

static bool
are_bound(MonitorFormula *formula, Variables needed, Variables bound)
{
	if ((needed & ~bound) != 0)
		formula->unrestricted = needed & ~bound;
	return (needed & ~bound) == 0;
}

/* Filters go first, then equalities and joins, and cross products last. */
static int
conjunct_rank(const Clause *clause, Variables bound)
{
	if ((clause->free & ~bound) == 0)
		return 0;
	return (clause->free & bound) != 0 || clause->kind == CLAUSE_EQUAL ? 1 : 2;
}

/* The place of an operand, from "first" on, that can be evaluated next. Or -1. */
static int
next_conjunct(MonitorFormula *formula, const List *operands, int first, Variables bound)
{
	for (int rank = 0; rank <= 2; rank++)
		for (int i = first; i < list_length(operands); i++)
			if (conjunct_rank(list_nth(operands, i), bound) == rank &&
				is_finite(formula, list_nth(operands, i), bound))
				return i;
	return -1;
}

static bool
order_conjuncts(MonitorFormula *formula, List *operands, Variables bound)
{
	for (int i = 0; i < list_length(operands); i++)
	{
		int next = next_conjunct(formula, operands, i, bound);
		Clause *chosen;

		if (next < 0)
			return false;
		chosen = list_nth(operands, next);
		lfirst(list_nth_cell(operands, next)) = list_nth(operands, i);
		lfirst(list_nth_cell(operands, i)) = chosen;
		bound |= chosen->free;
	}
	return true;
}

/*
 * Whether finitely many values of the other variables satisfy a clause, given values for those that
 * are bound. If so, its conjunctions are left in an order in which they can be evaluated.
 */
static bool
is_finite(MonitorFormula *formula, Clause *clause, Variables bound)
{
	ListCell *cell;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	if (++formula->checks > MAX_CHECKS)
		ereport(ERROR, errcode(ERRCODE_STATEMENT_TOO_COMPLEX),
				errmsg("the formula is too complex"));
	switch (clause->kind)
	{
		case CLAUSE_EQUAL:
			return clause->terms[0].constant != NULL || clause->terms[1].constant != NULL ||
				   (clause->free & bound) != 0 || are_bound(formula, clause->free, bound);
		case CLAUSE_BELOW:
		case CLAUSE_AT_MOST:
			return are_bound(formula, clause->free, bound);
		case CLAUSE_NOT:
			return are_bound(formula, clause->free, bound) &&
				   is_finite(formula, first_operand(clause), bound);
		case CLAUSE_AND:
			return order_conjuncts(formula, clause->operands, bound);
		case CLAUSE_OR:
			foreach (cell, clause->operands)
				if (!are_bound(formula, clause->free, bound | ((Clause *) lfirst(cell))->free) ||
					!is_finite(formula, lfirst(cell), bound))
					return false;
			return true;
		case CLAUSE_EXISTS:
			return is_finite(formula, first_operand(clause), bound);
		case CLAUSE_EXCEEDS:
			/* Only a count above zero is remembered. */
			return are_bound(formula, clause->free,
							 clause->threshold < 0 ? bound : bound | first_operand(clause)->free);
		case CLAUSE_COUNT_VALUE:
			return are_bound(formula, first_operand(clause)->free, bound);
		default:
			return true;
	}
}

static void
pg_attribute_noreturn() refuse_infinite(const MonitorFormula *formula, const char *what)
{
	const char *name = formula->variables[pg_rightmost_one_pos64(formula->unrestricted)];

	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s can be infinite", what),
			errdetail("Nothing there limits \"%s\" to values that the stream has shown.", name),
			errhint("Join it by \"and\" to a relation that names \"%s\", in each branch of an "
					"\"or\".",
					name));
}

static Clause *
add_part(MonitorFormula *formula, ClauseKind kind, List *operands)
{
	Clause *part = clause_make(kind, operands);

	if (part->has_count_value)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a temporal operator cannot remember the value of a count"),
				errdetail("Each step can bring a new value, so the synopsis would grow with the "
						  "length of the stream."),
				errhint("Compare the count with a number or with another count."));
	part->number = list_length(formula->parts);
	formula->parts = lappend(formula->parts, part);
	return part;
}

/* Whether the body is finite. If only its negation is, the operator remembers that instead. */
static bool
is_remembered_as_it_is(MonitorFormula *formula, Clause *body, const char *operator)
{
	Variables unrestricted;

	if (is_finite(formula, body, 0))
		return true;
	unrestricted = formula->unrestricted;
	if (is_finite(formula, clause_negate(body), 0))
		return false;
	formula->unrestricted = unrestricted;
	refuse_infinite(formula, psprintf("what \"%s\" has to remember", operator));
}

Clause *
formula_previous(MonitorFormula *formula, Clause *body)
{
	Clause *has_past;

	if (is_remembered_as_it_is(formula, body, "previous"))
		return add_part(formula, CLAUSE_PREVIOUS, list_make1(body));
	has_past = formula_previous(formula, clause_true());
	return clause_junction(CLAUSE_AND, has_past,
						   clause_negate(formula_previous(formula, clause_negate(body))));
}

Clause *
formula_once(MonitorFormula *formula, Clause *body)
{
	if (is_remembered_as_it_is(formula, body, "once"))
		return add_part(formula, CLAUSE_SINCE, list_make2(body, clause_true()));
	return clause_negate(formula_always(formula, clause_negate(body)));
}

Clause *
formula_always(MonitorFormula *formula, Clause *body)
{
	if (is_remembered_as_it_is(formula, body, "always"))
		return add_part(formula, CLAUSE_ALWAYS, list_make1(body));
	return clause_negate(formula_once(formula, clause_negate(body)));
}

Clause *
formula_since(MonitorFormula *formula, ClauseKind kind, Clause *event, Clause *guard)
{
	if (!is_finite(formula, event, 0) || !are_bound(formula, guard->free, event->free) ||
		!is_finite(formula, guard, event->free))
		refuse_infinite(formula,
						kind == CLAUSE_SINCE ? "what follows \"since\"" : "what \"count\" counts");
	return add_part(formula, kind, list_make2(event, guard));
}

void
formula_finish(MonitorFormula *formula, Clause *root)
{
	if (!is_finite(formula, root, 0))
		refuse_infinite(formula, "the answer of the formula");
	formula->root = root;
}
