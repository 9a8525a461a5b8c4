/*
 * Errors, findings, progress and the summary.
 */
#include "load/report.h"

#include <inttypes.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#define BAD_ROWS_SHOWN 10
#define PROGRESS_SECONDS 0.1

/* The text of a function's "pattern" and the arguments after it. */
#define FORMAT_ARGUMENTS(text)                                                                     \
	do                                                                                             \
	{                                                                                              \
		va_list arguments;                                                                         \
		va_start(arguments, pattern);                                                              \
		(text) = format_list(pattern, arguments);                                                  \
		va_end(arguments);                                                                         \
	} while (0)

bool report_quiet;
const char *skip_bad_rows;

static bool progress_visible;
static Buffer summary_lines;
static Buffer next_lines;
static int64_t bad_rows;
static int64_t bad_files;

static void
progress_clear(void)
{
	if (progress_visible)
		fputs("\r\033[K", stderr);
	progress_visible = false;
}

/* Messages quote files' names and values, which must not steer the terminal. */
static void
print_line(FILE *stream, const char *prefix, const char *text)
{
	progress_clear();
	fputs(prefix, stream);
	for (; *text; text++)
		fputc((unsigned char) *text < ' ' && *text != '\n' && *text != '\t' ? '?' : *text, stream);
	fputc('\n', stream);
	fflush(stream);
}

void
fail_with_hint(const char *hint, const char *pattern, ...)
{
	char *text;

	FORMAT_ARGUMENTS(text);
	print_line(stderr, "traj-load: error: ", text);
	if (hint != NULL)
		print_line(stderr, "traj-load: hint: ", hint);
	exit(1);
}

/* It allocates nothing at first, since it also reports that memory has run out. */
void
fail(const char *pattern, ...)
{
	char text[4096];
	va_list arguments;

	va_start(arguments, pattern);
	vsnprintf(text, sizeof(text), pattern, arguments);
	va_end(arguments);
	print_line(stderr, "traj-load: error: ", text);
	exit(1);
}

void
warn(const char *pattern, ...)
{
	char *text;

	FORMAT_ARGUMENTS(text);
	print_line(stderr, "traj-load: warning: ", text);
	free(text);
}

void
say(const char *pattern, ...)
{
	char *text;

	FORMAT_ARGUMENTS(text);
	if (!report_quiet)
		print_line(stdout, "", text);
	free(text);
}

void
summary(const char *pattern, ...)
{
	char *text;

	FORMAT_ARGUMENTS(text);
	buffer_format(&summary_lines, "%s%s", summary_lines.length > 0 ? "\n" : "", text);
	free(text);
}

void
summary_next(const char *pattern, ...)
{
	char *text;

	FORMAT_ARGUMENTS(text);
	buffer_format(&next_lines, "\n  %s", text);
	free(text);
}

void
summary_print(void)
{
	progress_clear();
	if (bad_rows > 0)
		warn("skipped %s", counted(bad_rows, "bad row", "bad rows"));
	if (bad_files > 0)
		warn("skipped %s", counted(bad_files, "bad file", "bad files"));
	if (summary_lines.length > 0)
		say("%s", summary_lines.data);
	if (next_lines.length > 0)
		say("Next, in psql:%s", next_lines.data);
}

void
progress_step(const char *step)
{
	if (report_quiet || !isatty(STDERR_FILENO))
		return;
	/* With wrapping off, a long line stays on the row that is cleared. */
	fprintf(stderr, "\r\033[K\033[?7l%s\033[?7h", step);
	progress_visible = true;
}

void
progress(const char *step, int64_t count, const char *things, double share)
{
	static double shown_at;
	struct timespec clock;
	double now;
	char *amount;
	char *text;

	clock_gettime(CLOCK_MONOTONIC, &clock);
	now = clock.tv_sec + clock.tv_nsec / 1e9;
	if (now - shown_at < PROGRESS_SECONDS)
		return;
	shown_at = now;
	amount = counted(count, things, things);
	text = share < 0 ? format("%s: %s", step, amount)
					 : format("%s: %s, %d%%", step, amount, (int) (100 * share));
	progress_step(text);
	free(text);
	free(amount);
}

void
bad_row(const char *file, int64_t line, const char *pattern, ...)
{
	char *text;
	char *place;

	*(line > 0 ? &bad_rows : &bad_files) += 1;
	if (bad_rows + bad_files > BAD_ROWS_SHOWN)
		return;
	FORMAT_ARGUMENTS(text);
	place = line > 0 ? format("%s:%" PRId64, file, line) : format("%s", file);
	if (!skip_bad_rows)
		fail_with_hint(
			format("Nothing was loaded. --skip-bad-rows skips such %s.", line ? "rows" : "files"),
			"%s: %s", place, text);
	warn("%s: %s", place, text);
	free(place);
	free(text);
}
