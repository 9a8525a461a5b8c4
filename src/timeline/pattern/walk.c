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

#include "timeline/pattern/walker.h"

/* In a longer row, a pass that finds the failures that need never be forgotten pays for itself. */
#define SHORT_ROW 64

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
	if (walk->hopeless != NULL)
		pfree(walk->hopeless);
	walk->hopeless = NULL;
	if (automaton->has_groups && steps_to(walk, row->last) > SHORT_ROW)
		walk_rule_out(walk);
}

static inline bool
group_may_end(const StepWalk *walk, const WalkLevel *group, int position)
{
	return span_holds(group->ends, position) &&
		   speed_holds(walk->automaton->states[group->state].sums, walk->row.totals,
					   steps_to(walk, group->position - 1), steps_to(walk, position));
}

/*
 * The last position at which a failure may not hold for a new start of its group, or 0. An earlier
 * start may end the group sooner, and a later one later. Speed can go either way.
 */
static inline int
last_stale(GroupReach old, const WalkLevel *group, const SumBounds *bounds)
{
	if (old.start == 0)
		return 0;
	if (bounds_have_speed(bounds))
		return group->ends.last;
	if (group->position < old.start)
		return Min(group->ends.last, old.ends.first - 1);
	return group->ends.last == old.ends.last ? 0 : group->ends.last;
}

/* Makes the failures inside a group hold for another start. */
static void
move_group_start(StepWalk *walk, const WalkLevel *group)
{
	const PatternState *opener = &walk->automaton->states[group->state];
	GroupReach *reach = &walk->memories[group->state].reach;
	int last = last_stale(*reach, group, opener->sums);

	*reach = (GroupReach){group->position, group->ends};
	if (last < group->position)
		return;
	for (int state = group->state + 1; state < group->state + opener->group_size; state++)
	{
		uint64 *first = failed_word(walk, state, group->position);
		Size size = (failed_word(walk, state, last) - first + 1) * sizeof(uint64);

		if (walk->hopeless != NULL)
			memcpy(first, walk->hopeless + (first - walk->failed), size);
		else
			memset(first, 0, size);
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
	StepSpan ends = entered->sums != NULL ? walk_group_ends(walk, state, position) : NO_SPAN;
	WalkLevel *level;

	if (entered->sums != NULL ? ends.first > ends.last
							  : !walk_details_hold(walk, entered->term, position, walk->row.exact))
	{
		note_failure(walk, state, position);
		return;
	}
	if (walk->depth == walk->room)
		walk->levels = repalloc(walk->levels, (walk->room *= 2) * sizeof(WalkLevel));
	level = &walk->levels[walk->depth];
	*level = (WalkLevel){state, position, group, .untried = NO_SPAN, .ends = ends};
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
		level->untried = walk_link_span(walk, &edge->link, level->position, last);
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
