/*
 * The gaps of a stored track, and the runs of fixes between them.
 */
#include "postgres.h"

#include "trajectory/layout.h"

static uint32
fix_after_gap(const Trajectory *track, int gap)
{
	return load_uint32(track->head + gap_offset(track, gap));
}

int
trajectory_run_start(const Trajectory *track, int run)
{
	uint32 start;

	if (run == 0 || run > track->gaps)
		return run == 0 ? 0 : track->count;
	start = fix_after_gap(track, run - 1);
	if (start >= (uint32) track->count || start <= (run > 1 ? fix_after_gap(track, run - 2) : 0))
		stored_report_corruption();
	return (int) start;
}

int
trajectory_run_of(const Trajectory *track, int fix)
{
	int low = 0;
	int high = track->gaps;

	while (low < high)
	{
		int middle = (low + high + 1) / 2;

		if (fix_after_gap(track, middle - 1) <= (uint32) fix)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

Period *
trajectory_run_periods(const Trajectory *track)
{
	Period *periods = palloc((track->gaps + 1) * sizeof(Period));
	Fix fixes[FIX_BLOCK_FIXES];
	int decoded = -1;

	periods[0].first = track->period.first;
	periods[track->gaps].last = track->period.last;
	for (int run = 1; run <= track->gaps; run++)
	{
		int before = trajectory_run_start(track, run) - 1;

		if (before / FIX_BLOCK_SEGMENTS != decoded)
		{
			decoded = before / FIX_BLOCK_SEGMENTS;
			trajectory_block(track, decoded, fixes);
		}
		periods[run - 1].last = fixes[before % FIX_BLOCK_SEGMENTS].t;
		periods[run].first = fixes[before % FIX_BLOCK_SEGMENTS + 1].t;
	}
	return periods;
}

int
trajectory_fixes_at(const Trajectory *track, TimestampTz time, Fix *fixes, int *first)
{
	return trajectory_block_during(track, trajectory_block_at(track, time), (Period){time, time},
								   fixes, first);
}

/* The times of the fixes around the gap that a time lies in, or else that time twice. */
static Period
gap_around(const Trajectory *track, TimestampTz time)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int first;

	if (time == track->period.first || time == track->period.last ||
		trajectory_fixes_at(track, time, fixes, &first) == 1 ||
		!trajectory_gap_before(track, first + 1))
		return (Period){time, time};
	return (Period){fixes[0].t, fixes[1].t};
}

Period
trajectory_narrow(const Trajectory *track, Period period)
{
	period = period_intersection(track->period, period);
	if (track->gaps == 0 || period_is_empty(period))
		return period;
	return (Period){gap_around(track, period.first).last, gap_around(track, period.last).first};
}
