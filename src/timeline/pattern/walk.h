/*
 * Matching a pattern's automaton on one row of a join, after the join has run on its chain.
 */
#ifndef TRAJ_TIMELINE_PATTERN_WALK_H
#define TRAJ_TIMELINE_PATTERN_WALK_H

#include "timeline/pattern/automaton.h"
#include "timeline/pattern/join.h"

typedef struct StepWalk StepWalk;

typedef struct WalkedRow
{
	int first; /* the positions of its steps in the join */
	int last;

	/* Whether a step's details may hold, given any rounding; or with "exact", whether they must. */
	bool (*details_hold)(StepJoin *join, const PatternTerm *term, int position, bool exact);
	bool exact;

	RunningTotals totals; /* if the pattern has sums */
} WalkedRow;

/* The walk serves joins of up to so many words, and lives in the current memory context. */
extern StepWalk *step_walk_begin(const PatternAutomaton *automaton, int words);

/* Notes which steps of a join have each term's kind and tags, which its "narrow" must test. */
extern void step_walk_read_tags(StepWalk *walk, StepJoin *join);
extern void step_walk_enter_row(StepWalk *walk, const WalkedRow *row);

/* Finds a match at the first start of the join, from a position on, that has one. */
extern bool step_walk_find(StepWalk *walk, int position);

/* Reports the steps of that match in order, and returns the position of its first. */
typedef void (*StepTaker)(const PatternTerm *term, int position, void *arg);
extern int step_walk_list(const StepWalk *walk, StepTaker take, void *arg);

#endif
