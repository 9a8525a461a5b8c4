/*
 * How far the links and the groups with sums of an automaton reach in a row of steps.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/pattern/walker.h"

#define MARGIN_BLOCK 64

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
					 walk_details_hold(walk, term, position, walk->row.exact == takes));
}

/* The first barrier in a span, or a position past it. */
static int
next_barrier(StepWalk *walk, const PatternTerm *term, StepSpan span)
{
	StepSpan *known =
		&walk->passable[term != NULL ? term->index : list_length(walk->automaton->terms)];
	int at = span.first;

	while (at <= span.last && (span_holds(*known, at) || !is_barrier(walk, term, at)))
	{
		CHECK_FOR_INTERRUPTS();
		at = span_holds(*known, at) ? known->last + 1 : at + 1;
	}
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

/*
 * The steps at which a group that starts at a position has a length and a duration within bounds.
 */
static StepSpan
allowed_ends(const StepWalk *walk, const SumBounds *bounds, int start)
{
	return (StepSpan){first_end_past(walk, bounds, BOUND_BELOW, start),
					  first_end_past(walk, bounds, BOUND_ABOVE, start) - 1};
}

StepSpan
walk_link_span(StepWalk *walk, const PatternLink *link, int from, int last)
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

StepSpan
walk_group_ends(StepWalk *walk, int state, int start)
{
	const SumBounds *bounds = walk->automaton->states[state].sums;
	StepSpan ends = allowed_ends(walk, bounds, start);

	for (BoundSide side = BOUND_BELOW; side <= BOUND_ABOVE; side++)
		if (bounds->speeds[side].is_set &&
			!speed_is_in_reach(walk, state, side, (GroupReach){start, ends}))
			return NO_SPAN;
	return ends;
}

static bool
edge_leads_on(StepWalk *walk, const PatternEdge *edge, int position)
{
	StepSpan span;

	if (edge->target == END_OF_MATCH)
		return !walk->automaton->at_end || position == walk->row.last;
	span = walk_link_span(walk, &edge->link, position, walk->row.last);
	return next_untried(walk, edge->target, span) <= span.last;
}

/* "closings" has a set for each state: where a match leads on from the group that it opens. */
static bool
step_leads_on(StepWalk *walk, int state, int position, uint64 *closings)
{
	const PatternState *states = walk->automaton->states;
	bool leads_on = false;

	if (!walk_details_hold(walk, states[state].term, position, walk->row.exact))
		return false;
	for (int i = 0; i < states[state].edge_count; i++)
	{
		const PatternEdge *edge = &states[state].edges[i];

		if (!edge_leads_on(walk, edge, position))
			continue;
		leads_on = true;
		for (int closed = 0, group = state; closed < edge->closes; closed++)
		{
			group = states[group].group;
			set_add(closings + (Size) group * walk->words, position - 64 * walk->first_word);
		}
	}
	return leads_on;
}

static bool
group_leads_on(StepWalk *walk, int state, int position, const uint64 *closings)
{
	int origin = 64 * walk->first_word;
	StepSpan ends;
	int end;

	if (next_untried(walk, state + 1, (StepSpan){position, position}) > position)
		return false;
	ends = walk_group_ends(walk, state, position);
	if (ends.first > ends.last)
		return false;
	end = set_next(closings + (Size) state * walk->words, set_words(ends.last + 1 - origin),
				   ends.first - origin);
	return end >= 0 && origin + end <= ends.last;
}

void
walk_rule_out(StepWalk *walk)
{
	const PatternAutomaton *automaton = walk->automaton;
	Size size = (Size) automaton->count * walk->words * sizeof(uint64);
	uint64 *closings = MemoryContextAllocZero(GetMemoryChunkContext(walk), size);

	for (int at = walk->row.last; at >= walk->row.first; at--)
		for (int state = automaton->count - 1; state >= 0; state--)
		{
			CHECK_FOR_INTERRUPTS();
			if (set_holds(tagged_set(walk, automaton->states[state].term), at) &&
				!(automaton->states[state].sums != NULL ? group_leads_on(walk, state, at, closings)
														: step_leads_on(walk, state, at, closings)))
				note_failure(walk, state, at);
		}

	/* The closings are done with, and have just the size. */
	walk->hopeless = memcpy(closings, walk->failed, size);
}
