/*
 * The bit-set join of a pattern's terms, which follows each link from one set of positions to the
 * next.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "timeline/pattern/join.h"

#define FORWARD 1
#define BACKWARD (-1)

StepJoin
step_join_begin(const StepPattern *pattern, int words, void *source)
{
	uint64 *room = palloc((Size) (pattern->count + 3) * words * sizeof(uint64));

	memset(room, 0, (Size) 2 * words * sizeof(uint64));
	return (StepJoin){pattern,		   words, room, room + words, room + (Size) 2 * words,
					  .source = source};
}

static void
set_add_range(uint64 *set, int first, int last)
{
	uint64 head = PG_UINT64_MAX << (first & 63);

	for (int word = first >> 6; word < last >> 6; word++, head = PG_UINT64_MAX)
		set[word] |= head;
	set[last >> 6] |= head & PG_UINT64_MAX >> (63 - (last & 63));
}

void
step_join_fill(const StepJoin *join, uint64 *set)
{
	memset(set, 0, join->words * sizeof(uint64));
	set_add_range(set, set_next(join->separators, join->words, 0),
				  set_previous(join->separators, 64 * join->words - 1));
}

static void
set_shift(const uint64 *restrict from, uint64 *restrict to, int words, int direction)
{
	if (direction == FORWARD)
	{
		to[0] = from[0] << 1;
		for (int i = 1; i < words; i++)
			to[i] = from[i] << 1 | from[i - 1] >> 63;
	}
	else
	{
		for (int i = 0; i < words - 1; i++)
			to[i] = from[i] >> 1 | from[i + 1] << 63;
		to[words - 1] = from[words - 1] >> 1;
	}
}

/*
 * The nearest member at or after a place, or PG_INT32_MAX. Here and in "spread", a place is a
 * position times the direction, so that the same code runs forward and backward.
 */
static pg_attribute_always_inline int
nearest(const StepJoin *join, const uint64 *set, int place, int direction)
{
	int found =
		direction == FORWARD ? set_next(set, join->words, place) : set_previous(set, -place);

	return found < 0 ? PG_INT32_MAX : found * direction;
}

/* Marks the range that each member can reach. Both ends only advance, so this takes linear time. */
static pg_attribute_always_inline void
spread(StepJoin *join, const PatternLink *link, const uint64 *from, uint64 *to, int direction)
{
	bool timed = link->within != NO_TIME_LIMIT && join->is_within != NULL;
	int at = nearest(join, from, direction == FORWARD ? 0 : 1 - 64 * join->words, direction);
	int separator = PG_INT32_MIN;
	int stop = link->next_stop ? PG_INT32_MIN : PG_INT32_MAX;
	int done = PG_INT32_MIN;

	memset(to, 0, join->words * sizeof(uint64));
	for (; at != PG_INT32_MAX;
		 at = nearest(join, from, done == separator - 1 ? separator : at + 1, direction))
	{
		int first = Max(at + 1 + link->min_between, done + 1);
		int last;

		if (separator <= at)
			separator = nearest(join, join->separators, at + 1, direction);
		if (stop <= at)
			stop = nearest(join, join->stops, at + 1, direction);
		last = Min(at + 1 + link->max_between, Min(separator - 1, stop));
		for (int next = first; timed && next <= last; next++)
			if (!join->is_within(join, Min(at * direction, next * direction),
								 Max(at * direction, next * direction), link->within))
				last = next - 1;
		if (first <= last)
		{
			set_add_range(to, Min(first * direction, last * direction),
						  Max(first * direction, last * direction));
			done = last;
		}
	}
}

static void
follow(StepJoin *join, const PatternLink *link, const uint64 *from, uint64 *to, int direction)
{
	if (link_is_plain(link))
		set_shift(from, to, join->words, direction);
	else if (direction == FORWARD)
		spread(join, link, from, to, FORWARD);
	else
		spread(join, link, from, to, BACKWARD);
}

/* Keeps the positions next to a separator. */
static void
anchor(StepJoin *join, uint64 *set, int direction)
{
	uint64 *spare = join_set(join, join->pattern->count);

	set_shift(join->separators, spare, join->words, direction);
	set_intersect(set, spare, join->words);
}

static void
narrow(StepJoin *join, int term)
{
	const StepPattern *pattern = join->pattern;
	uint64 *set = join_set(join, term);

	set_subtract(set, join->separators, join->words);
	if (term == 0 && pattern->at_start)
		anchor(join, set, FORWARD);
	if (term == pattern->count - 1 && pattern->at_end)
		anchor(join, set, BACKWARD);
	join->narrow(join, &pattern->terms[term], set);
}

/* The terms from "low" to "high" have been narrowed in this run. */
typedef struct JoinProgress
{
	int at;
	int low;
	int high;
} JoinProgress;

static bool
walk_to(StepJoin *join, JoinProgress *progress, int goal)
{
	while (progress->at != goal)
	{
		int from = progress->at;
		int direction = goal > from ? FORWARD : BACKWARD;
		int term = from + direction;
		bool is_new = term < progress->low || term > progress->high;
		uint64 *set = join_set(join, term);
		uint64 *reached = is_new && !join->has_run ? set : join_set(join, join->pattern->count);

		CHECK_FOR_INTERRUPTS();
		follow(join, &join->pattern->terms[Max(from, term)].link, join_set(join, from), reached,
			   direction);
		if (reached != set)
			set_intersect(set, reached, join->words);
		if (is_new)
			narrow(join, term);
		if (set_next(set, join->words, 0) < 0)
			return false;
		*progress = (JoinProgress){term, Min(progress->low, term), Max(progress->high, term)};
	}
	return true;
}

bool
step_join_run(StepJoin *join, int seed)
{
	const StepPattern *pattern = join->pattern;
	JoinProgress progress = {seed, seed, seed};
	uint64 *set = join_set(join, seed);
	int run_start = seed;
	bool found;

	if (!join->has_run)
		step_join_fill(join, set);
	narrow(join, seed);

	/* Adjacent steps are the cheapest to join and remove the most, so they go first. */
	while (run_start > 0 && link_is_adjacent(&pattern->terms[run_start].link))
		run_start--;
	found = set_next(set, join->words, 0) >= 0 && walk_to(join, &progress, run_start) &&
			walk_to(join, &progress, pattern->count - 1) && walk_to(join, &progress, 0);
	join->has_run = true;
	return found;
}
