/*
 * A depth-first search of an automaton over a row of steps. It remembers each state and position
 * from which no match leads on, and never tries that pair again, so it takes time in proportion to
 * states times steps.
 *
 * Inside a group with sums, a failure also depends on where the group began. A start gives the
 * range of steps at which the group may end, and when the start changes, only the failures that
 * this range could explain are forgotten. With lower bounds alone that is hardly any. At worst the
 * time is multiplied by the steps in a group's reach, for each level of such groups.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/pattern/walk.h"

#define NO_GROUP (-1)
#define MARGIN_BLOCK 64

/* Positions, both inclusive. */
typedef struct StepSpan
{
	int first;
	int last;
} StepSpan;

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
	uint64 *failed; /* for each state, those words of a set */
	StateMemory *memories;
	StepSpan *passable; /* for each term, and then for stops: positions known to be no barrier */

	int depth;
	int room;
	WalkLevel *levels;
};

StepWalk *
step_walk_begin(const PatternAutomaton *automaton, int words)
{
	StepWalk *walk = palloc(sizeof(StepWalk));
	int terms = list_length(automaton->terms);

	*walk = (StepWalk){automaton,
					   .tagged = palloc((Size) terms * words * sizeof(uint64)),
					   .failed = palloc((Size) automaton->count * words * sizeof(uint64)),
					   .memories = palloc0(automaton->count * sizeof(StateMemory)),
					   .passable = palloc((terms + 1) * sizeof(StepSpan)),
					   .room = 24};
	walk->levels = palloc(walk->room * sizeof(WalkLevel));
	return walk;
}

static inline uint64 *
tagged_set(const StepWalk *walk, const PatternTerm *term)
{
	return walk->tagged + (Size) term->index * walk->join->words;
}

void
step_walk_read_tags(StepWalk *walk, StepJoin *join)
{
	walk->join = join;
	for (int i = 0; i < list_length(walk->automaton->terms); i++)
	{
		const PatternTerm *term = list_nth(walk->automaton->terms, i);
		uint64 *set = tagged_set(walk, term);

		step_join_fill(join, set);
		set_subtract(set, join->separators, join->words);
		join->narrow(join, term, set);
	}
}

void
step_walk_enter_row(StepWalk *walk, const WalkedRow *row)
{
	const PatternAutomaton *automaton = walk->automaton;

	walk->row = *row;
	walk->first_word = row->first / 64;
	walk->words = row->last / 64 - walk->first_word + 1;
	memset(walk->failed, 0, (Size) automaton->count * walk->words * sizeof(uint64));
	memset(walk->passable, 0, (list_length(automaton->terms) + 1) * sizeof(StepSpan));
	for (StateMemory *memory = walk->memories; memory < walk->memories + automaton->count; memory++)
	{
		if (memory->best_margins != NULL)
			pfree(memory->best_margins);
		*memory = (StateMemory){0};
	}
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

/*
 * Whether a link cannot pass over a step: for a term after "without" if the step meets it, for one
 * that takes steps if it does not, and for NULL if it is a stop.
 */
static inline bool
is_barrier(const StepWalk *walk, const PatternTerm *term, int position)
{
	bool takes = term != NULL && term->number > 0;

	if (term == NULL)
		return set_holds(walk->join->stops, position);

	/* A match is certain only if no step may meet a term after "without". */
	return takes != (set_holds(tagged_set(walk, term), position) &&
					 (!term->has_details || walk->row.details_hold(walk->join, term, position,
																   walk->row.exact == takes)));
}

/* The first barrier in a span, or a position past it. */
static int
next_barrier(StepWalk *walk, const PatternTerm *term, StepSpan span)
{
	StepSpan *known =
		&walk->passable[term != NULL ? term->index : list_length(walk->automaton->terms)];
	int at = span.first;

	while (at <= span.last && (span_holds(*known, at) || !is_barrier(walk, term, at)))
		at = span_holds(*known, at) ? known->last + 1 : at + 1;
	note_empty(known, (StepSpan){span.first, at - 1});
	return at;
}

/* Ends a span at the first barrier after a position. */
static inline void
stop_at_barrier(StepWalk *walk, const PatternTerm *term, int from, StepSpan *span)
{
	int barrier = next_barrier(walk, term, (StepSpan){from + 1, span->last - 1});

	span->last = Min(span->last, barrier);
}

/* How many steps the row has up to and with a position. */
static inline int
steps_to(const StepWalk *walk, int position)
{
	return position - walk->row.first + 1;
}

/* The first end at which the sums from a start reach their lower bounds, or exceed their upper. */
static pg_attribute_always_inline int
first_end_past(const StepWalk *walk, const SumBounds *bounds, BoundSide side, int start)
{
	const StepSums *totals = walk->row.totals.sides[side];
	StepSums before = totals[steps_to(walk, start - 1)];
	int low = start;
	int high = walk->row.last + 1;

	/* The end of the row goes first, since most groups have bounds on one side only. */
	for (int middle = side == BOUND_BELOW ? low : high - 1; low < high; middle = (low + high) / 2)
	{
		StepSums sums = sums_subtract(totals[steps_to(walk, middle)], before);

		if (side == BOUND_BELOW ? sums_reach(sums, bounds) : sums_exceed(sums, bounds))
			high = middle;
		else
			low = middle + 1;
	}
	return low;
}

/* The steps at which a group that starts at a position has a length and a duration within bounds.
 */
static StepSpan
allowed_ends(const StepWalk *walk, const SumBounds *bounds, int start)
{
	return (StepSpan){first_end_past(walk, bounds, BOUND_BELOW, start),
					  first_end_past(walk, bounds, BOUND_ABOVE, start) - 1};
}

/* The positions that a link reaches from one, up to a last. */
static StepSpan
link_span(StepWalk *walk, const PatternLink *link, int from, int last)
{
	StepSpan span = {from + 1 + link->min_between, Min(last, from + 1 + link->max_between)};

	if (link->next_stop)
	{
		span.first = next_barrier(walk, NULL, span);
		span.last = Min(span.last, span.first);
	}
	for (int low = span.first; link->within != NO_TIME_LIMIT && low <= span.last;)
	{
		int middle = (low + span.last) / 2;

		if (walk->join->is_within(walk->join, from, middle, link->within))
			low = middle + 1;
		else
			span.last = middle - 1;
	}
	if (link->sums != NULL)
	{
		StepSpan ends = allowed_ends(walk, link->sums, from + 1);

		span = (StepSpan){Max(span.first, ends.first + 1), Min(span.last, ends.last + 1)};
	}
	if (link->through != NULL && !term_takes_any_step(link->through))
		stop_at_barrier(walk, link->through, from, &span);
	for (int i = 0; i < list_length(link->without); i++)
		stop_at_barrier(walk, list_nth(link->without, i), from, &span);
	return span;
}

static inline int128
margin_at(const StepWalk *walk, const SumBounds *bounds, BoundSide side, int position)
{
	return speed_margin(bounds, side, walk->row.totals, steps_to(walk, position));
}

static int128 *
best_margins(const StepWalk *walk, const SumBounds *bounds)
{
	int last = walk->row.last;
	int128 *best = MemoryContextAlloc(GetMemoryChunkContext((void *) walk),
									  (Size) 2 * (last / MARGIN_BLOCK + 1) * sizeof(int128));

	for (BoundSide side = BOUND_BELOW; side <= BOUND_ABOVE; side++)
	{
		int128 so_far = margin_at(walk, bounds, side, last);

		for (int at = last; at >= walk->row.first; at--)
		{
			so_far = Max(so_far, margin_at(walk, bounds, side, at));
			best[2 * (at / MARGIN_BLOCK) + side] = so_far;
		}
	}
	return best;
}

/* Whether any end meets a bound on the speed. It spares a walk to the end from each slow start. */
static bool
speed_is_in_reach(StepWalk *walk, int state, BoundSide side, GroupReach reach)
{
	const SumBounds *bounds = walk->automaton->states[state].sums;
	StateMemory *memory = &walk->memories[state];
	int128 needed = margin_at(walk, bounds, side, reach.start - 1) + bounds->speeds[side].strict;
	int at = reach.ends.first;

	for (; at <= reach.ends.last; at++)
		if (margin_at(walk, bounds, side, at) >= needed)
			return true;
		else if (at % MARGIN_BLOCK == 0 && reach.ends.last - at >= MARGIN_BLOCK)
			break;
	if (at > reach.ends.last)
		return false;
	if (memory->best_margins == NULL)
		memory->best_margins = best_margins(walk, bounds);
	return memory->best_margins[2 * (at / MARGIN_BLOCK) + side] >= needed;
}

/* Finds the ends that a group's sums allow, and returns whether there may be any. */
static bool
open_group(StepWalk *walk, WalkLevel *level)
{
	const SumBounds *bounds = walk->automaton->states[level->state].sums;

	level->ends = allowed_ends(walk, bounds, level->position);
	for (BoundSide side = BOUND_BELOW; side <= BOUND_ABOVE; side++)
		if (bounds->speeds[side].is_set &&
			!speed_is_in_reach(walk, level->state, side,
							   (GroupReach){level->position, level->ends}))
			return false;
	return level->ends.first <= level->ends.last;
}

static inline bool
group_may_end(const StepWalk *walk, const WalkLevel *group, int position)
{
	return span_holds(group->ends, position) &&
		   speed_holds(walk->automaton->states[group->state].sums, walk->row.totals,
					   steps_to(walk, group->position - 1), steps_to(walk, position));
}

/*
 * Makes the failures inside a group hold for another start. An earlier start may end the group
 * sooner, and a later one later. Speed can go either way.
 */
static void
move_group_start(StepWalk *walk, const WalkLevel *group)
{
	const PatternState *opener = &walk->automaton->states[group->state];
	GroupReach *reach = &walk->memories[group->state].reach;
	int last = group->ends.last;

	if (reach->start == 0)
		last = 0;
	else if (!bounds_have_speed(opener->sums) && group->position < reach->start)
		last = Min(last, reach->ends.first - 1);
	else if (!bounds_have_speed(opener->sums) && last == reach->ends.last)
		last = 0;
	*reach = (GroupReach){group->position, group->ends};
	if (last < group->position)
		return;
	for (int state = group->state + 1; state < group->state + opener->group_size; state++)
	{
		uint64 *first = failed_word(walk, state, group->position);

		memset(first, 0, (failed_word(walk, state, last) - first + 1) * sizeof(uint64));
		walk->memories[state].all_failed = (StepSpan){0};
	}
}

/* A repeated group is opened again while its earlier rounds are still being tried. */
static inline void
resume_group(StepWalk *walk, int group)
{
	for (; group != NO_GROUP; group = walk->levels[group].group)
		if (walk->memories[walk->levels[group].state].reach.start != walk->levels[group].position)
			move_group_start(walk, &walk->levels[group]);
}

/* Puts a state on a position that has its tags, or else notes that it fails there. */
static inline void
descend(StepWalk *walk, int state, int position, int group)
{
	const PatternState *entered = &walk->automaton->states[state];
	WalkLevel *level;

	if (walk->depth == walk->room)
		walk->levels = repalloc(walk->levels, (walk->room *= 2) * sizeof(WalkLevel));
	level = &walk->levels[walk->depth];
	*level = (WalkLevel){state, position, group, .untried = {1, 0}};
	if (entered->sums != NULL
			? !open_group(walk, level)
			: entered->term->has_details &&
				  !walk->row.details_hold(walk->join, entered->term, position, walk->row.exact))
	{
		note_failure(walk, state, position);
		return;
	}
	if (entered->sums != NULL)
	{
		level->target = state + 1;
		level->target_group = walk->depth;
		level->untried = (StepSpan){position, position};
	}
	walk->depth++;
}

/* Readies a level to try an edge, and returns whether the groups that it closes may end here. */
static inline bool
take_edge(StepWalk *walk, WalkLevel *level, const PatternEdge *edge)
{
	int group = level->group;
	int last = walk->row.last;

	for (int i = 0; i < edge->closes; i++, group = walk->levels[group].group)
		if (!group_may_end(walk, &walk->levels[group], level->position))
			return false;
	if (edge->target == END_OF_MATCH)
		return !walk->automaton->at_end || level->position == last;
	level->target = edge->target;
	level->target_group = group;
	for (; group != NO_GROUP; group = walk->levels[group].group)
		last = Min(last, walk->levels[group].ends.last);
	if (link_is_plain(&edge->link))
		level->untried = (StepSpan){level->position + 1, Min(level->position + 1, last)};
	else
		level->untried = link_span(walk, &edge->link, level->position, last);
	return true;
}

static bool
match_from(StepWalk *walk, int start)
{
	walk->depth = 0;
	if (next_untried(walk, 0, (StepSpan){start, start}) == start)
		descend(walk, 0, start, NO_GROUP);
	while (walk->depth > 0)
	{
		WalkLevel *level = &walk->levels[walk->depth - 1];
		const PatternState *state = &walk->automaton->states[level->state];

		CHECK_FOR_INTERRUPTS();
		if (level->untried.first <= level->untried.last)
		{
			int position;

			resume_group(walk, level->target_group);
			position = next_untried(walk, level->target, level->untried);
			level->untried.first = position + 1;
			if (position <= level->untried.last)
				descend(walk, level->target, position, level->target_group);
		}
		else if (level->edge < state->edge_count)
		{
			const PatternEdge *edge = &state->edges[level->edge++];

			if (take_edge(walk, level, edge) && edge->target == END_OF_MATCH)
				return true;
		}
		else
		{
			resume_group(walk, level->group);
			note_failure(walk, level->state, level->position);
			walk->depth--;
		}
	}
	return false;
}

bool
step_walk_find(StepWalk *walk, int position)
{
	const uint64 *starts = join_set(walk->join, 0);
	int words = walk->first_word + walk->words;

	for (int at = set_next(starts, words, position); at >= 0 && at <= walk->row.last;
		 at = set_next(starts, words, at + 1))
		if (match_from(walk, at))
			return true;
	return false;
}

int
step_walk_list(const StepWalk *walk, StepTaker take, void *arg)
{
	for (const WalkLevel *level = walk->levels; level < walk->levels + walk->depth; level++)
	{
		const PatternState *state = &walk->automaton->states[level->state];
		const PatternTerm *through;

		if (state->sums != NULL)
			continue;
		take(state->term, level->position, arg);
		through = state->edges[level->edge - 1].link.through;
		for (int at = level->position + 1; through != NULL && at < level[1].position; at++)
			take(through, at, arg);
	}
	return walk->levels[0].position;
}
