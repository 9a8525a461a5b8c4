/*
 * What the two halves of the pattern parser share. Each function reads a phrase, and appends its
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
	int conditions;
	bool spells_areas; /* false if nobody reads "canonical", since their text is costly */
} PatternParser;

/* operands.c. Each of these may be written as a parameter. */

/* False if no parameter stands here. An argument of another type is converted. */
extern bool pattern_read_argument(PatternParser *parser, Oid type, Datum *value);

/* The type of the argument for a parameter that stands here, or InvalidOid. It reads nothing. */
extern Oid pattern_read_argument_type(PatternParser *parser);

extern int64 pattern_read_duration(PatternParser *parser);
extern double pattern_read_length(PatternParser *parser);
extern Area *pattern_read_area(PatternParser *parser);
extern Period *pattern_read_period(PatternParser *parser);
extern DayWindow *pattern_read_window(PatternParser *parser);

#endif
