/*
 * What the two halves of a walk share: walk.c searches, and reach.c tells it where to look.
 */
#ifndef TRAJ_TIMELINE_PATTERN_WALKER_H
#define TRAJ_TIMELINE_PATTERN_WALKER_H

#include "timeline/pattern/walk.h"

/* Positions, both inclusive. */
typedef struct StepSpan
{
	int first;
	int last;
} StepSpan;

#define NO_SPAN ((StepSpan){1, 0})

/* A start of a group with sums, and the ends that its bounds on length and duration then allow. */
typedef struct GroupReach
{
	int start;
	StepSpan ends;
} GroupReach;

typedef struct StateMemory
{
	StepSpan all_failed; /* positions that need not be scanned again */

	/* Of a state that opens a group. */
	GroupReach reach;	  /* for which the failures inside the group hold */
	int128 *best_margins; /* for each block of steps and each side, the best from there on */
} StateMemory;

/* A state at a position, on the way to a match. A group is known by the level that opened it. */
typedef struct WalkLevel
{
	int state;
	int position;
	int group; /* the innermost around the state */
	int edge;  /* the next to try */

	/* Of the edge being tried. */
	int target;
	int target_group;
	StepSpan untried;

	StepSpan ends; /* of the group that it opens */
} WalkLevel;

struct StepWalk
{
	const PatternAutomaton *automaton;
	StepJoin *join;
	uint64 *tagged; /* a set of the join for each term */

	WalkedRow row;
	int first_word;
	int words;
	uint64 *failed;	  /* for each state, those words of a set */
	uint64 *hopeless; /* the same for failures that hold for any start of a group; or NULL */
	StateMemory *memories;
	StepSpan *passable; /* for each term, and then for stops: positions known to be no barrier */

	int depth;
	int room;
	WalkLevel *levels;
};

static inline uint64 *
tagged_set(const StepWalk *walk, const PatternTerm *term)
{
	return walk->tagged + (Size) term->index * walk->join->words;
}

static inline uint64 *
failed_word(const StepWalk *walk, int state, int position)
{
	return &walk->failed[(Size) state * walk->words + (position >> 6) - walk->first_word];
}

static inline void
note_failure(StepWalk *walk, int state, int position)
{
	*failed_word(walk, state, position) |= UINT64CONST(1) << (position & 63);
}

static inline bool
span_holds(StepSpan span, int position)
{
	return position >= span.first && position <= span.last;
}

/* Notes that a scan found nothing in a span. It extends what was known, or else replaces it. */
static inline void
note_empty(StepSpan *known, StepSpan empty)
{
	if (empty.first > empty.last)
		return;
	if (empty.first <= known->last + 1 && empty.last >= known->first - 1)
		empty = (StepSpan){Min(empty.first, known->first), Max(empty.last, known->last)};
	*known = empty;
}

/* The first position of a span at which a state has its tags and has not failed, or one past it. */
static inline int
next_untried(StepWalk *walk, int state, StepSpan span)
{
	const uint64 *tagged = tagged_set(walk, walk->automaton->states[state].term);
	StepSpan *known = &walk->memories[state].all_failed;
	int at = span.first;

	while (at <= span.last)
	{
		uint64 bits = (tagged[at >> 6] & ~*failed_word(walk, state, at)) >> (at & 63);

		if (bits != 0)
		{
			at += pg_rightmost_one_pos64(bits);
			break;
		}
		at = span_holds(*known, at) ? Max(known->last, at | 63) + 1 : (at | 63) + 1;
	}
	at = Min(at, span.last + 1);
	if (at - span.first >= 64)
		note_empty(known, (StepSpan){span.first, at - 1});
	return at;
}

/* How many steps the row has up to and with a position. */
static inline int
steps_to(const StepWalk *walk, int position)
{
	return position - walk->row.first + 1;
}

static inline bool
walk_details_hold(const StepWalk *walk, const PatternTerm *term, int position, bool exact)
{
	return !term->has_details || walk->row.details_hold(walk->join, term, position, exact);
}

/* reach.c */

/* The positions that a link reaches from one, up to a last. */
extern StepSpan walk_link_span(StepWalk *walk, const PatternLink *link, int from, int last);

/* The ends that its sums allow the group that a state opens at a position. There may be none. */
extern StepSpan walk_group_ends(StepWalk *walk, int state, int start);

/* Notes the failures that hold wherever a group starts, in one pass from the end of the row. */
extern void walk_rule_out(StepWalk *walk);

#endif
