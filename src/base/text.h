/*
 * What the text forms of all types share: a scanner whose errors say where, and numbers and times
 * that read back the same under any setting.
 */
#ifndef TRAJ_BASE_TEXT_H
#define TRAJ_BASE_TEXT_H

#include "lib/stringinfo.h"

#include "base/period.h"

typedef struct Scanner
{
	const char *type; /* its name, for errors */
	const char *text;
	const char *at;
} Scanner;

static inline Scanner
scanner_begin(const char *type, const char *text)
{
	return (Scanner){type, text, text};
}

/* Each of these skips white space first. Words are matched without regard to ASCII case. */
extern char scan_peek(Scanner *scanner);
extern bool scan_accept(Scanner *scanner, const char *token);
extern void scan_expect(Scanner *scanner, const char *token);
extern void scan_expect_end(Scanner *scanner);
extern int64 scan_integer(Scanner *scanner);
extern double scan_double(Scanner *scanner);
extern TimestampTz scan_time(Scanner *scanner, const char *stops);
extern void scan_fail(const Scanner *scanner, const char *expected) pg_attribute_noreturn();

/* The number of the next character, from 1. */
extern int scan_position(const Scanner *scanner);

/* A range as tstzrange has it. A missing time is infinite. Only a period may be "empty". */
extern void scan_bounds(Scanner *scanner, RangeBound *lower, RangeBound *upper);
extern Period scan_period(Scanner *scanner);

extern void append_double(StringInfo out, double value);
extern void append_time(StringInfo out, TimestampTz time);
extern void append_period(StringInfo out, Period period);

#endif
