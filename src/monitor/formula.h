/*
 * Formulas of first-order past temporal logic, in a form that can be evaluated with finite sets.
 *
 * Negations are pushed inward through "and" and "or". Each quantifier has variables of its own.
 * Each temporal operator is a "part" of the synopsis, and remembers a finite set of rows.
 */
#ifndef TRAJ_MONITOR_FORMULA_H
#define TRAJ_MONITOR_FORMULA_H

#include "nodes/pg_list.h"

#define FORMULA_MAX_BYTES 16384
#define FORMULA_MAX_VARIABLES 64

/* A bit for each variable. */
typedef uint64 Variables;

#define VARIABLE_BIT(number) ((Variables) 1 << (number))
#define NO_VARIABLE (-1)

/* A variable, a constant, or neither: the wildcard. */
typedef struct FormulaTerm
{
	int variable;
	const char *constant;
} FormulaTerm;

typedef enum ClauseKind
{
	CLAUSE_ATOM,		/* relation(terms) */
	CLAUSE_EQUAL,		/* two terms */
	CLAUSE_BELOW,		/* the first term is less than the second */
	CLAUSE_AT_MOST,		/* or no greater */
	CLAUSE_NOT,			/* one operand */
	CLAUSE_AND,			/* operands in the order of evaluation; true if there are none */
	CLAUSE_OR,			/* false if there are no operands */
	CLAUSE_EXISTS,		/* hides the variables that are free in its operand alone */
	CLAUSE_EXCEEDS,		/* a count is above a second one, or else above "threshold" */
	CLAUSE_COUNT_VALUE, /* a term equals a count */

	/* The parts. */
	CLAUSE_PREVIOUS,
	CLAUSE_ALWAYS,
	CLAUSE_SINCE, /* the first operand has held, and the second at every step after that */
	CLAUSE_COUNT  /* the same, and at how many steps the first did */
} ClauseKind;

typedef struct Clause
{
	ClauseKind kind;
	List *operands;
	Variables free;
	bool has_count_value; /* here or below */
	bool has_rows;		  /* it can hold more than once in a state */
	bool counts_rows;	  /* a count adds how often its first operand holds, and not just 1 */
	const char *relation;
	FormulaTerm *terms;
	int term_count;
	int64 threshold;
	int number;				 /* its place among the atoms, or among the parts */
	struct Clause *negation; /* once it has been needed */
} Clause;

typedef struct MonitorFormula
{
	Clause *root;
	List *atoms;
	List *parts; /* each comes after those within it; this order is stored with a synopsis */
	int variable_count;
	const char *variables[FORMULA_MAX_VARIABLES];

	/* While it is being built. */
	Variables unrestricted; /* those that made the last failed check infinite */
	int checks;
} MonitorFormula;

/* parse.c. It refuses a formula that cannot be monitored, with the reason. */
extern MonitorFormula *formula_parse(const char *text);

/* formula.c */
extern Clause *clause_make(ClauseKind kind, List *operands);
extern Clause *clause_with_terms(Clause *clause, FormulaTerm *terms, int count);
extern Clause *clause_junction(ClauseKind kind, Clause *left, Clause *right);
extern Clause *clause_negate(Clause *clause);
extern Clause *clause_exists(Variables hidden, Clause *body);
extern Clause *formula_previous(MonitorFormula *formula, Clause *body);
extern Clause *formula_once(MonitorFormula *formula, Clause *body);
extern Clause *formula_always(MonitorFormula *formula, Clause *body);
extern Clause *formula_since(MonitorFormula *formula, ClauseKind kind, Clause *event,
							 Clause *guard);
extern void formula_finish(MonitorFormula *formula, Clause *root);

static inline Clause *
clause_true(void)
{
	return clause_make(CLAUSE_AND, NIL);
}

#endif
