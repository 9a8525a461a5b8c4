/*
 * Evaluating a formula. A clause takes the rows that its context allows, and keeps or extends them.
 */
#include "postgres.h"

#include "common/int.h"
#include "miscadmin.h"

#include "base/settings.h"
#include "monitor/step.h"

static const Rows *evaluate(MonitorStep *step, const Clause *clause, const Rows *context);
static const Rows *multiplicities(MonitorStep *step, const Clause *clause, const Rows *context);

static Rows **
empty_sets(const MonitorFormula *formula, const List *clauses)
{
	Rows **sets = palloc(list_length(clauses) * sizeof(Rows *));

	for (int i = 0; i < list_length(clauses); i++)
		sets[i] = rows_new(formula->variable_count, ((Clause *) list_nth(clauses, i))->free);
	return sets;
}

MonitorStep
step_begin(const MonitorFormula *formula, bool is_first)
{
	Symbols *symbols = symbols_new();

	return (MonitorStep){formula,
						 is_first,
						 symbols,
						 {.symbols = symbols},
						 empty_sets(formula, formula->atoms),
						 empty_sets(formula, formula->parts),
						 empty_sets(formula, formula->parts)};
}

int
step_arity(const MonitorStep *step, const char *relation)
{
	ListCell *cell;

	foreach (cell, step->formula->atoms)
		if (strcmp(((Clause *) lfirst(cell))->relation, relation) == 0)
			return ((Clause *) lfirst(cell))->term_count;
	return -1;
}

static Symbol
symbol_of_string(MonitorStep *step, const char *text)
{
	return symbol_of(step->symbols, text, (int) strlen(text));
}

/* Zero for the wildcard, and for a variable that the row does not bind. */
static Symbol
term_value(MonitorStep *step, FormulaTerm term, const Symbol *row)
{
	if (term.constant != NULL)
		return symbol_of_string(step, term.constant);
	return term.variable == NO_VARIABLE ? 0 : row[term.variable];
}

/* Gives a term a value, unless it has another. */
static bool
unify(MonitorStep *step, FormulaTerm term, Symbol value, Symbol *row)
{
	Symbol present = term_value(step, term, row);

	if (present == 0 && term.variable != NO_VARIABLE)
		row[term.variable] = value;
	return present == 0 || present == value;
}

void
step_add_fact(MonitorStep *step, const char *relation, const Symbol *values)
{
	ListCell *cell;

	foreach (cell, step->formula->atoms)
	{
		const Clause *atom = lfirst(cell);
		Symbol row[FORMULA_MAX_VARIABLES];
		bool fits = strcmp(atom->relation, relation) == 0;

		memset(row, 0, step->formula->variable_count * sizeof(Symbol));
		for (int i = 0; fits && i < atom->term_count; i++)
			fits = unify(step, atom->terms[i], values[i], row);
		if (fits)
			rows_add_to_counter(step->atoms[atom->number], row, 1);
	}
}

static int64
count_of(const MonitorStep *step, const Clause *count, const Symbol *row)
{
	return rows_counter(step->after[count->number], row);
}

/* For the clauses that test one row at a time. They may bind a variable in it. */
static bool
holds_in_row(MonitorStep *step, const Clause *clause, Symbol *row)
{
	const FormulaTerm *terms = clause->terms;
	char digits[32];
	int sign;

	if (clause->kind == CLAUSE_EQUAL)
	{
		int known = term_value(step, terms[0], row) == 0;

		return unify(step, terms[1 - known], term_value(step, terms[known], row), row);
	}
	if (clause->kind == CLAUSE_BELOW || clause->kind == CLAUSE_AT_MOST)
		return order_compare(&step->order, term_value(step, terms[0], row),
							 term_value(step, terms[1], row), &sign) &&
			   (sign < 0 || (sign == 0 && clause->kind == CLAUSE_AT_MOST));
	if (clause->kind == CLAUSE_EXCEEDS)
		return count_of(step, linitial(clause->operands), row) >
			   (list_length(clause->operands) == 1 ? clause->threshold
												   : count_of(step, llast(clause->operands), row));
	snprintf(digits, sizeof(digits), INT64_FORMAT, count_of(step, linitial(clause->operands), row));
	return unify(step, terms[0], symbol_of_string(step, digits), row);
}

static void
add_all(Rows *out, const Rows *rows)
{
	for (int i = 0; i < rows->count; i++)
		rows_add(out, rows_at(rows, i));
}

static void
add_where(Rows *out, MonitorStep *step, const Clause *clause, const Rows *context)
{
	for (int i = 0; i < context->count; i++)
	{
		Symbol row[FORMULA_MAX_VARIABLES];

		CHECK_FOR_INTERRUPTS();
		memcpy(row, rows_at(context, i), context->width * sizeof(Symbol));
		if (holds_in_row(step, clause, row))
			rows_add(out, row);
	}
}

static void
add_except(Rows *out, const Rows *rows, const Rows *excluded)
{
	for (int i = 0; i < rows->count; i++)
		if (rows_find(excluded, rows_at(rows, i)) < 0)
			rows_add(out, rows_at(rows, i));
}

static const Rows *
project(const Rows *rows, Variables kept)
{
	Rows *out;

	if ((rows->bound & ~kept) == 0)
		return rows;
	out = rows_new(rows->width, rows->bound & kept);
	add_all(out, rows);
	return out;
}

/* The body sees only the variables that it names, so that the others do not multiply its rows. */
static const Rows *
evaluate_exists(MonitorStep *step, const Clause *clause, const Rows *context)
{
	const Rows *found = evaluate(step, linitial(clause->operands), project(context, clause->free));

	return rows_join(context, project(found, clause->free));
}

static const Rows *
evaluate(MonitorStep *step, const Clause *clause, const Rows *context)
{
	Rows *out = rows_new(context->width, context->bound | clause->free);
	ListCell *cell;

	check_stack_depth();
	switch (clause->kind)
	{
		case CLAUSE_ATOM:
			return rows_join(context, step->atoms[clause->number]);
		case CLAUSE_PREVIOUS:
			return rows_join(context, step->before[clause->number]);
		case CLAUSE_ALWAYS:
		case CLAUSE_SINCE:
		case CLAUSE_COUNT:
			return rows_join(context, step->after[clause->number]);
		case CLAUSE_AND:
			foreach (cell, clause->operands)
				context = evaluate(step, lfirst(cell), context);
			return context;
		case CLAUSE_EXISTS:
			return evaluate_exists(step, clause, context);
		case CLAUSE_OR:
			foreach (cell, clause->operands)
				add_all(out, evaluate(step, lfirst(cell), context));
			break;
		case CLAUSE_NOT:
			add_except(out, context, evaluate(step, linitial(clause->operands), context));
			break;
		case CLAUSE_EXCEEDS:
			if (out->bound != context->bound)
				context = evaluate(step, linitial(clause->operands), context);
			add_where(out, step, clause, context);
			break;
		case CLAUSE_EQUAL:
		case CLAUSE_BELOW:
		case CLAUSE_AT_MOST:
		case CLAUSE_COUNT_VALUE:
			add_where(out, step, clause, context);
			break;
	}
	return out;
}

/* Adds a product to a row's counter. A synopsis takes no count of INT64_MAX. */
static void
add_product(Rows *rows, const Symbol *row, int64 a, int64 b)
{
	int64 product;

	if (pg_mul_s64_overflow(a, b, &product) || product >= INT64_MAX - rows_counter(rows, row))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("a count of rows is out of range for bigint"),
				errhint("Relations that are joined by \"and\" multiply their rows."));
	rows_add_to_counter(rows, row, product);
}

/* The rows, each with its counter in "factors" times that in "more". Either may be NULL, for 1. */
static const Rows *
with_counters(const Rows *rows, const Rows *factors, const Rows *more)
{
	Rows *out = rows_new(rows->width, rows->bound);

	for (int i = 0; i < rows->count; i++)
	{
		const Symbol *row = rows_at(rows, i);

		add_product(out, row, factors ? rows_counter(factors, row) : 1,
					more ? rows_counter(more, row) : 1);
	}
	return out;
}

static void
add_counters(Rows *out, const Rows *rows)
{
	for (int i = 0; i < rows->count; i++)
		add_product(out, rows_at(rows, i), rows->counters[i], 1);
}

/* Branches that are only conditions add nothing where another holds, as OR does in a WHERE. */
static const Rows *
multiplicities_of_or(MonitorStep *step, const Clause *clause, const Rows *context)
{
	Rows *out = rows_new(context->width, context->bound | clause->free);
	ListCell *cell;

	foreach (cell, clause->operands)
		if (((const Clause *) lfirst(cell))->has_rows)
			add_counters(out, multiplicities(step, lfirst(cell), context));
		else
			add_all(out, evaluate(step, lfirst(cell), context));
	for (int i = 0; i < out->count; i++)
		out->counters[i] = Max(out->counters[i], 1);
	return out;
}

/*
 * The rows that "evaluate" gives, each with the number of times that the clause holds for it. As in
 * SQL, "and" multiplies, and "or" and "exists" add. The context's own counters play no part.
 */
static const Rows *
multiplicities(MonitorStep *step, const Clause *clause, const Rows *context)
{
	const Rows *product = NULL;
	ListCell *cell;

	check_stack_depth();
	if (!clause->has_rows)
		return with_counters(evaluate(step, clause, context), NULL, NULL);
	if (clause->kind == CLAUSE_ATOM)
		return with_counters(evaluate(step, clause, context), step->atoms[clause->number], NULL);
	if (clause->kind == CLAUSE_OR)
		return multiplicities_of_or(step, clause, context);
	if (clause->kind == CLAUSE_EXISTS)
	{
		Rows *sums = rows_new(context->width, clause->free);

		add_counters(
			sums, multiplicities(step, linitial(clause->operands), project(context, clause->free)));
		return with_counters(rows_join(context, sums), sums, NULL);
	}
	foreach (cell, clause->operands)
	{
		const Rows *next = multiplicities(step, lfirst(cell), context);

		context = product = product != NULL ? with_counters(next, next, product) : next;
	}
	return context;
}

static void
advance_part(MonitorStep *step, const Clause *part, const Rows *anything)
{
	const Rows *before = step->before[part->number];
	Rows *after = step->after[part->number];
	bool narrows = part->kind == CLAUSE_ALWAYS && !step->is_first;
	const Rows *now = part->counts_rows
						  ? multiplicities(step, linitial(part->operands), anything)
						  : evaluate(step, linitial(part->operands), narrows ? before : anything);

	if (part->kind == CLAUSE_SINCE || part->kind == CLAUSE_COUNT)
	{
		const Rows *kept = evaluate(step, lsecond(part->operands), before);

		for (int i = 0; i < kept->count; i++)
			rows_add_to_counter(after, rows_at(kept, i), rows_counter(before, rows_at(kept, i)));
	}
	for (int i = 0; i < now->count; i++)
		if (part->kind == CLAUSE_COUNT || rows_find(after, rows_at(now, i)) < 0)
			add_product(after, rows_at(now, i), part->counts_rows ? now->counters[i] : 1, 1);
}

const Rows *
step_run(MonitorStep *step)
{
	Rows *anything = rows_new(step->formula->variable_count, 0);
	Symbol unbound[FORMULA_MAX_VARIABLES] = {0};
	const Rows *answer;
	ListCell *cell;

	/* A text must stand for one time or interval, whichever connection makes the step. */
	int level =
		settings_begin("DateStyle", "ISO", "IntervalStyle", "postgres", "TimeZone", "UTC", NULL);

	rows_add(anything, unbound);
	foreach (cell, step->formula->parts)
		advance_part(step, lfirst(cell), anything);
	answer = evaluate(step, step->formula->root, anything);
	settings_end(level);
	order_report(&step->order);
	return answer;
}
