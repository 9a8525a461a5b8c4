/*
 * What the two halves of the pattern parser share. Each function reads a phrase, and appends its
 * canonical spelling to "canon".
 */
#ifndef TRAJ_TIMELINE_PATTERN_PARSER_H
#define TRAJ_TIMELINE_PATTERN_PARSER_H

#include "timeline/pattern/steppattern.h"

typedef struct Parser
{
	Scanner scanner;
	const PatternArguments *arguments;
	StringInfo canon;
	Pattern *pattern;
	int conditions;
} Parser;

/* operands.c. Each of these may be written as a parameter. */

/* False if no parameter stands here. An argument of another type is converted. */
extern bool pattern_read_argument(Parser *parser, Oid type, Datum *value);

/* The type of the argument for a parameter that stands here, or InvalidOid. It reads nothing. */
extern Oid pattern_read_argument_type(Parser *parser);

extern int64 pattern_read_duration(Parser *parser);
extern double pattern_read_length(Parser *parser);
extern Area *pattern_read_area(Parser *parser);
extern Period *pattern_read_period(Parser *parser);
extern DayWindow *pattern_read_window(Parser *parser);

#endif
