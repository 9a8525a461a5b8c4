/*
 * What the user is told. Findings and the summary go to standard output, unless --quiet is given;
 * errors, warnings and progress go to standard error.
 */
#ifndef TRAJ_LOAD_REPORT_H
#define TRAJ_LOAD_REPORT_H

#include "load/text.h"

extern bool report_quiet;

/* These end the program with status 1. The server then rolls back, as the connection closes. */
extern _Noreturn void fail(const char *pattern, ...) PRINTF_LIKE(1);
extern _Noreturn void fail_with_hint(const char *hint, const char *pattern, ...) PRINTF_LIKE(2);

extern void warn(const char *pattern, ...) PRINTF_LIKE(1);

/* A line of findings, printed at once. */
extern void say(const char *pattern, ...) PRINTF_LIKE(1);

/* A line of the summary, and SQL to suggest below it. Both wait for the commit. */
extern void summary(const char *pattern, ...) PRINTF_LIKE(1);
extern void summary_next(const char *pattern, ...) PRINTF_LIKE(1);
extern void summary_print(void);

/*
 * On a terminal, shows "step: 1,234 rows, 56%" ten times a second. "share" is negative if unknown.
 * It reads the clock, so a tight loop calls it every few thousand rounds.
 */
extern void progress(const char *step, int64_t count, const char *things, double share);

/* The same for a step that has nothing to count, such as a long statement. */
extern void progress_step(const char *step);

/* --skip-bad-rows, which is NULL unless given. A command lists SKIP_OPTION among its options. */
extern const char *skip_bad_rows;
#define SKIP_OPTION                                                                                \
	{                                                                                              \
		"skip-bad-rows", NULL, "skip and count rows that cannot be read", &skip_bad_rows           \
	}

/*
 * Fails, or with --skip-bad-rows warns of the first few and counts all for the summary. "line" is 0
 * where the whole file is bad.
 */
extern void bad_row(const char *file, int64_t line, const char *pattern, ...) PRINTF_LIKE(3);

#endif
