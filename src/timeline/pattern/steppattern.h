/*
 * The type steppattern, compiled: a chain of terms, each of which tests one step. Where a chain
 * cannot say all that a pattern does, it has what every match needs, which is what the indexes and
 * the planner go by, and an automaton decides the rows that it leaves.
 */
#ifndef TRAJ_TIMELINE_PATTERN_STEPPATTERN_H
#define TRAJ_TIMELINE_PATTERN_STEPPATTERN_H

#include "nodes/pg_list.h"
#include "pgtime.h"

#include "geo/area.h"
#include "timeline/pattern/sums.h"
#include "timeline/timeline.h"

#define PATTERN_MAX_TERMS 100
#define PATTERN_MAX_CONDITIONS 10000 /* each tag counts as one */
#define PATTERN_MAX_DEPTH 32
#define PATTERN_MAX_WRITTEN_TERMS 1000 /* with the rounds of each repetition written out */
#define PATTERN_MAX_SUM_DEPTH 2

#define ANY_KIND ((1 << STEP_KINDS) - 1)
#define NO_TIME_LIMIT PG_INT64_MAX

typedef enum FormulaType
{
	FORMULA_TAG,
	FORMULA_NOT,
	FORMULA_ALL,
	FORMULA_ANY
} FormulaType;

/* A condition on tags. */
typedef struct TagFormula
{
	FormulaType type;
	Tag tag;
	int number;	 /* of a tag, below the pattern's tag_count */
	List *parts; /* of TagFormula */
} TagFormula;

/* From a local time of day up to, and without, another. It may span midnight. */
typedef struct DayWindow
{
	int64 from;
	int64 span;
	pg_tz *zone;
} DayWindow;

typedef struct PatternTerm PatternTerm;

/* How a term's step follows that of the term before. */
typedef struct PatternLink
{
	int min_between; /* steps */
	int max_between;
	bool next_stop; /* no stop lies between them */
	int64 within;	/* from the end of one to the start of the other */

	/* A chain has none of these, which are about the steps between the two. */
	List *without;				/* of PatternTerm, which none of them meets */
	const PatternTerm *through; /* a repeated term that takes them all */
	const SumBounds *sums;		/* on those that it takes */
} PatternLink;

#define ADJACENT_LINK ((PatternLink){.within = NO_TIME_LIMIT})

struct PatternTerm
{
	PatternLink link; /* in a chain */
	int index;		  /* among all terms of the text, from 0 */
	int number;		  /* among those that take a step, from 1 */
	TagFormula *tags; /* or NULL */
	int kinds;		  /* a bit for each */

	/*
	 * The "details": all conditions other than kind and tags. Bounds are inclusive, and a step must
	 * meet each member of each list.
	 */
	bool has_details;
	bool has_length;
	double min_length;
	double max_length;
	int64 min_duration;
	int64 max_duration;
	SumBounds *speed; /* or NULL */
	List *areas;	  /* of Area */
	List *periods;	  /* of Period */
	List *windows;	  /* of DayWindow */
};

typedef struct PatternAutomaton PatternAutomaton;

typedef struct StepPattern
{
	bool at_start;
	bool at_end;
	bool has_details; /* in a term of the chain, or a time limit in a link */
	bool has_next_stop;
	bool has_areas; /* these three tell what of a step any part of the pattern reads */
	bool has_times;
	bool has_lengths;
	int32 srid; /* of the areas */
	int tag_count;
	int count;
	PatternTerm *terms;
	PatternAutomaton *automaton; /* NULL if the chain is the whole pattern */
} StepPattern;

static inline bool
link_is_adjacent(const PatternLink *link)
{
	return link->max_between == 0;
}

/* A ">" with no time limit. */
static inline bool
link_is_plain(const PatternLink *link)
{
	return link_is_adjacent(link) && link->within == NO_TIME_LIMIT;
}

static inline bool
term_takes_any_step(const PatternTerm *term)
{
	return term->kinds == ANY_KIND && term->tags == NULL && !term->has_details;
}

/* Whether a match depends on more than the kinds, tags and order of steps. */
static inline bool
pattern_reads_details(const StepPattern *pattern)
{
	return pattern->has_areas || pattern->has_times || pattern->has_lengths;
}

/* parse.c */

typedef struct PatternArguments
{
	int count;
	Datum *values;
	Oid *types;
} PatternArguments;

/*
 * Also appends the pattern to "canonical" in a form that has no parameters and means the same under
 * any settings. "canonical" may be NULL. The tags may point into the text.
 */
extern StepPattern *pattern_parse(const char *text, const PatternArguments *arguments,
								  StringInfo canonical);

/* steppattern.c */

/* Compiles a pattern in the current memory context. The result does not point into the datum. */
extern StepPattern *pattern_open(Datum value);

/* The same, but cached in fn_extra. The result is valid until the next call. */
extern const StepPattern *pattern_arg(FunctionCallInfo fcinfo, int number);

#endif
