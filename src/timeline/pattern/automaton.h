/*
 * A pattern with repetition, sums or "without", written out as states and edges.
 *
 * A state takes one step by a term, or else opens a group with sums at the step that the next state
 * takes. The states of a group follow the one that opens it. A match starts in state 0.
 */
#ifndef TRAJ_TIMELINE_PATTERN_AUTOMATON_H
#define TRAJ_TIMELINE_PATTERN_AUTOMATON_H

#include "timeline/pattern/steppattern.h"

#define END_OF_MATCH (-1)
#define NO_GROUP (-1)

typedef struct PatternEdge
{
	PatternLink link;
	int target; /* a state, or END_OF_MATCH */
	int closes; /* how many groups with sums end before the link */
} PatternEdge;

typedef struct PatternState
{
	const PatternTerm *term;
	const SumBounds *sums; /* of the group that it opens, or NULL */
	int group_size;		   /* in states, with this one */
	int group;			   /* the state that opens the innermost group around this one */
	int edge_count;
	PatternEdge *edges; /* those that repeat the least come first */
} PatternState;

struct PatternAutomaton
{
	bool at_end;
	bool has_groups; /* a state opens one */
	bool has_sums;	 /* in those, or in a link */
	bool has_next_stop;
	List *terms; /* of PatternTerm, by their "index": all that are written, also after "without" */
	int count;
	PatternState *states;
};

#endif
