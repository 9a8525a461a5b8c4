/*
 * Calendar periods, such as hours, days or months, in a time zone. They cover all time without
 * overlap, whatever daylight saving does: a day may have 23 or 25 hours, and an hour that the
 * clocks repeat is two periods.
 */
#ifndef TRAJ_BASE_CALENDAR_H
#define TRAJ_BASE_CALENDAR_H

#include "pgtime.h"

#include "base/period.h"

typedef struct Calendar
{
	pg_tz *zone;
	int64 length; /* of a period, in microseconds */
	int months;	  /* if it is not 0, the length is only approximate */
} Calendar;

/* A period is positive, and is whole months or has none. Any other, or a bad zone, is an error. */
extern Calendar calendar_make(const Interval *period, const char *zone);

/* The period that holds an instant. */
extern Period calendar_period(const Calendar *calendar, TimestampTz time);
extern Timestamp calendar_local(const Calendar *calendar, TimestampTz time);

/* The start of the first period after an instant. It may lie past the last valid time. */
extern TimestampTz calendar_next(const Calendar *calendar, TimestampTz time);

#endif
