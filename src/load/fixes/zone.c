/*
 * Turns local times into instants. The rules are fetched in spans of about a year, as they are
 * needed.
 */
#include "load/fixes/zone.h"

#include <inttypes.h>

#include "load/db.h"
#include "load/fixes/stamp.h"
#include "load/report.h"

#define SPAN (365 * DAY)
#define SPANS_BEFORE_1970 1972
#define SPANS 10012
#define MAX_PERIODS 16

/* Periods with one offset each, which reach two days past the span's ends. */
typedef struct Span
{
	int count;
	int64_t start[MAX_PERIODS + 1];
	int64_t offset[MAX_PERIODS];
} Span;

static char *zone_literal; /* NULL for a fixed offset */
static int64_t fixed_offset;
static Span *spans[SPANS];

void
zone_choose(const char *name)
{
	if (offset_read(name, &fixed_offset))
		return;
	zone_literal = db_literal(name);
	/* The server would take other names with digits for POSIX rules, whose signs are reversed. */
	if ((strpbrk(name, "0123456789") && strncasecmp(name, "Etc/", 4) != 0) ||
		db_try(format("SET LOCAL TimeZone = %s", zone_literal), NULL))
		fail_with_hint("Give a name such as UTC or Europe/Lisbon, or an offset such as +02:00.",
					   "--zone %s is unknown", shown(name));
	db_run("SET LOCAL TimeZone = UTC");
}

static int
span_number(int64_t local)
{
	return (local + SPANS_BEFORE_1970 * SPAN) / SPAN;
}

/* The first second after "before" with another offset than it, which "after" has. */
static int64_t
change_between(int64_t before, int64_t after)
{
	return db_integer(
		"WITH RECURSIVE halves (low, high) AS ("
		" SELECT %" PRId64 "::bigint, %" PRId64 "::bigint UNION ALL"
		" SELECT CASE WHEN same THEN middle ELSE low END, CASE WHEN same THEN high ELSE middle END"
		" FROM halves, CAST(low + (high - low) / 2 AS bigint) middle,"
		"      CAST(date_part('timezone', to_timestamp(middle)) ="
		"           date_part('timezone', to_timestamp(low)) AS boolean) same"
		" WHERE high - low > 1) "
		"SELECT min(high) FROM halves",
		before, after);
}

void
zone_prepare(int64_t local)
{
	int number = span_number(local);
	int64_t first = (number - SPANS_BEFORE_1970) * SPAN - 2 * DAY;
	PGresult *days;
	Span *span;

	if (zone_literal == NULL || spans[number] != NULL)
		return;
	span = spans[number] = allocate(sizeof(Span));
	db_run("SET LOCAL TimeZone = %s", zone_literal);
	days = db_query("SELECT date_part('timezone', to_timestamp(%" PRId64 " + day * 86400::bigint)) "
					"FROM generate_series(0, 369) day ORDER BY day",
					first / SECOND);
	for (int day = 0; day < PQntuples(days) && span->count < MAX_PERIODS; day++)
	{
		int64_t offset = SECOND * strtol(PQgetvalue(days, day, 0), NULL, 10);
		int64_t second = (first + day * DAY) / SECOND;

		if (day > 0 && offset == span->offset[span->count - 1])
			continue;
		span->start[span->count] =
			day > 0 ? SECOND * change_between(second - 86400, second) : first;
		span->offset[span->count++] = offset;
	}
	span->start[span->count] = INT64_MAX;
	PQclear(days);
	db_run("SET LOCAL TimeZone = UTC");
}

int
zone_instants(int64_t local, int64_t instants[2])
{
	const Span *span = spans[span_number(local)];
	int count = 0;

	instants[0] = local - fixed_offset;
	if (zone_literal == NULL)
		return 1;
	for (int i = 0; span && i < span->count && count < 2; i++)
	{
		int64_t instant = local - span->offset[i];

		if (instant >= span->start[i] && instant < span->start[i + 1])
			instants[count++] = instant;
	}
	return count;
}
