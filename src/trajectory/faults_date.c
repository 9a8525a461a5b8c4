/*
 * Fixes with a wrong date.
 *
 * A clock that is not yet set counts from its own origin, such as year 0, 1970 or 1980, and a GPS
 * week number that has rolled over is 1024 weeks early. Either puts fixes years from the rest. So a
 * track is cut into eras at silences of years, and each era is judged against the main one.
 */
#include "postgres.h"

#include "trajectory/faults.h"

#define ERA_SILENCE (5 * 365 * USECS_PER_DAY)
#define GPS_ROLLOVER (USECS_PER_DAY * 7 * 1024)

/* 1 January 1981. The origins of clocks lie before it, and satellite tracks after it. */
#define FIRST_SET_CLOCK (-6939 * USECS_PER_DAY)

/* An era is small beside a larger one if it has at most so many fixes, or this share of them. */
#define FEW_FIXES 10
#define FEW_SHARE 0.1

typedef struct Era
{
	int first;
	int count; /* 0 past the last era */
	Period period;
} Era;

static Era
era_from(const Fix *fixes, int count, int first)
{
	int end = first + 1;

	if (first == count)
		return (Era){0};
	while (end < count && fixes[end].t - fixes[end - 1].t <= ERA_SILENCE)
		end++;
	return (Era){first, end - first, {fixes[first].t, fixes[end - 1].t}};
}

static Era
era_after(const Fix *fixes, int count, Era era)
{
	return era_from(fixes, count, era.first + era.count);
}

static bool
clock_is_set(Era era)
{
	return era.period.last >= FIRST_SET_CLOCK;
}

static bool
is_small_beside(Era era, Era other)
{
	return era.count < other.count && era.count <= Max(FEW_FIXES, FEW_SHARE * other.count);
}

/* Would it lie within a day of the later era, were it 1024 weeks later? */
static bool
has_rolled_over(Era era, Era later)
{
	return later.period.first - era.period.last <= GPS_ROLLOVER + USECS_PER_DAY &&
		   later.period.last - era.period.first >= GPS_ROLLOVER - USECS_PER_DAY &&
		   era.first < later.first;
}

/* The largest era with a set clock, unless that is a rollover of a later one of some size. */
static Era
main_era(const Fix *fixes, int count)
{
	Era largest = era_from(fixes, count, 0);

	for (Era era = era_from(fixes, count, 0); era.count > 0; era = era_after(fixes, count, era))
		if (clock_is_set(era) != clock_is_set(largest) || era.count >= largest.count)
			largest = era;
	for (Era era = era_from(fixes, count, 0); era.count > 0; era = era_after(fixes, count, era))
		if (has_rolled_over(largest, era) && !is_small_beside(era, largest))
			return era;
	return largest;
}

void
fixes_find_misdated(const Fix *fixes, int count, uint8 *faults)
{
	Era best;
	int others = 0;

	if (fixes[count - 1].t - fixes[0].t <= ERA_SILENCE)
		return;
	best = main_era(fixes, count);
	for (Era era = era_from(fixes, count, 0); era.count > 0; era = era_after(fixes, count, era))
		if (clock_is_set(era) < clock_is_set(best) || has_rolled_over(era, best))
			memset(faults + era.first, FAULT_MISDATED, era.count);
		else if (era.first != best.first)
			others += era.count;

	/* Where the other eras together are as large, long silences are the track's nature. */
	for (Era era = era_from(fixes, count, 0); era.count > 0; era = era_after(fixes, count, era))
		if (others < best.count && is_small_beside(era, best))
			memset(faults + era.first, FAULT_MISDATED, era.count);
}
