/*
 * What the parts of the pattern parser share. Each function reads a phrase, and appends its
 * canonical spelling to "canonical".
 */
#ifndef TRAJ_TIMELINE_PATTERN_PARSER_H
#define TRAJ_TIMELINE_PATTERN_PARSER_H

#include "timeline/pattern/steppattern.h"

typedef struct PatternParser
{
	Scanner scanner;
	const PatternArguments *arguments;
	StringInfo canonical;
	StepPattern *pattern;
	List *terms;	  /* of PatternTerm, as they are written */
	int taking_terms; /* those that do not follow "without" */
	int conditions;
	bool spells_areas; /* false if nobody reads "canonical", since their text is costly */
} PatternParser;

#define NO_ROUND_LIMIT PG_INT32_MAX

/* A term or a group, repeated from "least" to "most" times. */
typedef struct PatternItem
{
	PatternLink link;  /* from the part before it in its group */
	PatternTerm *term; /* NULL in a group */
	List *parts;	   /* of PatternItem */
	SumBounds *sums;   /* of each round of a group, or NULL */
	int least;
	int most;
	int written_terms;
	int sum_depth;
} PatternItem;

/* With no upper limit, the last round that is written out leads back to itself. */
static inline int
item_written_rounds(const PatternItem *item)
{
	return item->most == NO_ROUND_LIMIT ? item->least : item->most;
}

static inline bool
pattern_accept(PatternParser *parser, const char *token, const char *spelling)
{
	if (!scan_accept(&parser->scanner, token))
		return false;
	appendStringInfoString(parser->canonical, spelling);
	return true;
}

/* compile.c. It fills in the chain and the automaton of a pattern whose anchors are set. */
extern void pattern_compile(StepPattern *pattern, PatternItem *whole, List *terms);

/* terms.c */

/* After "without", a group may follow a term that has no conditions. */
extern PatternTerm *pattern_read_term(PatternParser *parser, bool after_without);

/* The conditions of a group, each after a comma, or NULL if it has none. */
extern SumBounds *pattern_read_sums(PatternParser *parser);

/* operands.c. Each of these may be written as a parameter. */

/* False if no parameter stands here. An argument of another type is converted. */
extern bool pattern_read_argument(PatternParser *parser, Oid type, Datum *value);

/* The type of the argument for a parameter that stands here, or InvalidOid. It reads nothing. */
extern Oid pattern_read_argument_type(PatternParser *parser);

extern int64 pattern_read_duration(PatternParser *parser);
extern double pattern_read_length(PatternParser *parser);
extern int64 pattern_read_speed(PatternParser *parser); /* in micrometres an hour */
extern Area *pattern_read_area(PatternParser *parser);
extern Period *pattern_read_period(PatternParser *parser);
extern DayWindow *pattern_read_window(PatternParser *parser);

#endif
