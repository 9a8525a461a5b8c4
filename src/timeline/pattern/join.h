/*
 * The join of a pattern's terms over rows of steps, on bit sets. It serves both the operator, on
 * one timeline, and semtb, on thousands at once.
 *
 * Steps have consecutive positions, and one position, a separator, lies before and after each row.
 * A term has the set of positions that it may still take. A link maps the set of one term to that
 * of its neighbour in linear time, so nothing ever backtracks. Positions before the first separator
 * and after the last take no part.
 */
#ifndef TRAJ_TIMELINE_PATTERN_JOIN_H
#define TRAJ_TIMELINE_PATTERN_JOIN_H

#include "port/pg_bitutils.h"

#include "timeline/pattern/steppattern.h"

typedef struct StepJoin StepJoin;

struct StepJoin
{
	const StepPattern *pattern;
	int words; /* in each set */
	uint64 *separators;
	uint64 *stops; /* read only for links to the next stop */
	uint64 *sets;  /* one for each term, and one spare */
	bool has_run;
	void *source;

	/* Clears the positions whose steps fail a term. */
	void (*narrow)(StepJoin *join, const PatternTerm *term, uint64 *set);

	/* Optional. Whether a step starts within a time of the end of an earlier one in its row. */
	bool (*is_within)(StepJoin *join, int earlier, int later, int64 time);
};

static inline int
set_words(int positions)
{
	return (positions + 63) / 64;
}

static inline bool
set_holds(const uint64 *set, int position)
{
	return set[position >> 6] >> (position & 63) & 1;
}

static inline void
set_add(uint64 *set, int position)
{
	set[position >> 6] |= UINT64CONST(1) << (position & 63);
}

static inline void
set_remove(uint64 *set, int position)
{
	set[position >> 6] &= ~(UINT64CONST(1) << (position & 63));
}

static inline void
set_intersect(uint64 *restrict set, const uint64 *restrict other, int words)
{
	for (int i = 0; i < words; i++)
		set[i] &= other[i];
}

static inline void
set_subtract(uint64 *restrict set, const uint64 *restrict other, int words)
{
	for (int i = 0; i < words; i++)
		set[i] &= ~other[i];
}

static inline void
set_unite(uint64 *restrict set, const uint64 *restrict other, int words)
{
	for (int i = 0; i < words; i++)
		set[i] |= other[i];
}

static inline int
set_count(const uint64 *set, int words)
{
	return (int) pg_popcount((const char *) set, words * (int) sizeof(uint64));
}

/* The first member at or after a position, or -1. */
static inline int
set_next(const uint64 *set, int words, int position)
{
	int word = position >> 6;
	uint64 bits = word < words ? set[word] & PG_UINT64_MAX << (position & 63) : 0;

	while (bits == 0)
	{
		if (++word >= words)
			return -1;
		bits = set[word];
	}
	return word * 64 + pg_rightmost_one_pos64(bits);
}

/* The last member at or before a position, or -1. */
static inline int
set_previous(const uint64 *set, int position)
{
	int word = position >> 6;
	uint64 bits = position >= 0 ? set[word] & PG_UINT64_MAX >> (63 - (position & 63)) : 0;

	while (bits == 0)
	{
		if (--word < 0)
			return -1;
		bits = set[word];
	}
	return word * 64 + pg_leftmost_one_pos64(bits);
}

#define FOR_EACH_MEMBER(position, set, words)                                                      \
	for (int(position) = set_next(set, words, 0); (position) >= 0;                                 \
		 (position) = set_next(set, words, (position) + 1))

static inline uint64 *
join_set(const StepJoin *join, int term)
{
	return join->sets + (Size) term * join->words;
}

/* Allocates sets of "words" words, with no separators or stops yet. */
extern StepJoin step_join_begin(const StepPattern *pattern, int words, void *source);

/* Makes a set of all positions from the first separator to the last. */
extern void step_join_fill(const StepJoin *join, uint64 *set);

/*
 * Narrows each term once, spreading out from the term "seed", and returns whether any match is
 * left. Then the first set has the steps at which a match starts, and from each member of any set
 * a match leads on to the end. A further run, with other tests, narrows what this one has left.
 */
extern bool step_join_run(StepJoin *join, int seed);

#endif
