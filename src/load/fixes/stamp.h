/*
 * Dates and times as a file writes them, before the order of day and month or the zone is known.
 */
#ifndef TRAJ_LOAD_FIXES_STAMP_H
#define TRAJ_LOAD_FIXES_STAMP_H

#include "load/fixes/number.h"

#define SECOND INT64_C(1000000)
#define DAY (86400 * SECOND)

typedef enum DateOrder
{
	DAY_FIRST,
	MONTH_FIRST,
	YEAR_FIRST,
	DATE_ORDERS
} DateOrder;

#define ALL_ORDERS ((1 << DATE_ORDERS) - 1)

/*
 * What a time that is a number counts: from 1970 in UTC, or a spreadsheet's local days from 1900.
 */
typedef enum TimeUnit
{
	UNIT_NONE = -1,
	UNIT_SECONDS,
	UNIT_MILLISECONDS,
	UNIT_MICROSECONDS,
	UNIT_NANOSECONDS,
	UNIT_DAYS
} TimeUnit;

/* As the options spell them, each up to a NULL. */
extern const char *const date_order_names[];
extern const char *const time_unit_names[];

typedef struct Stamp
{
	int orders; /* a bit for each order in which it is a date; all if the order does not matter */
	int64_t time[DATE_ORDERS]; /* microseconds since 1970, in UTC if it has an offset */
	bool has_clock;
	bool has_offset;
} Stamp;

/* A date of the years 1 to 9999, with or without a time of day and an offset. */
extern bool stamp_read(const char *text, Stamp *stamp);

/* By a pattern of strptime, which a fraction of a second and an offset may follow. */
extern bool stamp_read_as(const char *text, const char *pattern, Stamp *stamp);

/* The unit in which a number is a time from 1980 to 2100, if there is one. */
extern TimeUnit stamp_unit(const Number *number);
extern bool stamp_from_number(const Number *number, TimeUnit unit, Stamp *stamp);

/* Whether it is another date in one order than in another. */
extern bool stamp_is_ambiguous(const Stamp *stamp);

/*
 * A whole text such as "Z", "+05:30" or "UTC-3". The offset is in microseconds east of Greenwich.
 */
extern bool offset_read(const char *text, int64_t *offset);

#endif
