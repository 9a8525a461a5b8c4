/*
 * Refusing periods that do not roll up, and times that a cube cannot hold.
 */
#include "postgres.h"

#include "utils/datetime.h"

#include "base/argument.h"
#include "cube/calendar.h"

#define MAX_PERIODS_IN_TIMELINE 100000

Calendar
calendar_for_cube(const Interval *period, const char *zone)
{
	int64 length = interval_microseconds(period);

	if (period->month != 0 ? period->month < 0 || MONTHS_PER_YEAR % period->month != 0 ||
								 period->day != 0 || period->time != 0
						   : length <= 0 || length % USECS_PER_MINUTE != 0 ||
								 (USECS_PER_DAY % length != 0 && length != 7 * USECS_PER_DAY))
		argument_refuse("period",
						psprintf("minutes that divide a day, a week, or months that divide a year, "
								 "not %s",
								 interval_text(period)));
	return calendar_make(period, zone);
}

void
calendar_check_span(const Calendar *calendar, Period span)
{
	if (span.first < (date2j(1, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY ||
		span.last >= (date2j(10000, 1, 1) - POSTGRES_EPOCH_JDATE) * USECS_PER_DAY)
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("a cube holds only the years 1 to 9999"));
	if ((span.last - span.first) / calendar->length > MAX_PERIODS_IN_TIMELINE)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a timeline cannot span more than %d periods", MAX_PERIODS_IN_TIMELINE),
				errhint("Check its times, split it, or use a cube with longer periods."));
}
