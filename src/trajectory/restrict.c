/*
 * A trajectory at an instant, and during a period. Both read only the blocks that they need.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/fixlist.h"

bool
trajectory_position(const Trajectory *track, TimestampTz time, GeoPoint *point)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count;

	if (!period_holds(track->period, time))
		return false;
	count = trajectory_block_during(track, trajectory_block_at(track, time), (Period){time, time},
									fixes);
	*point =
		count == 1 ? fixes[0].point : fix_interpolate(&fixes[0], &fixes[1], time, track->lonlat);
	return true;
}

/* The fixes that span a period of the track. */
static FixList
fixes_spanning(const Trajectory *track, Period period)
{
	int first = trajectory_block_at(track, period.first);
	int last = trajectory_block_at(track, period.last);
	FixList list = fix_list((last - first + 1) * FIX_BLOCK_FIXES);

	for (int block = first; block <= last; block++)
	{
		/* A block starts with the fix that the one before it ended with. */
		list.count -= block > first;
		list.count += trajectory_block_during(track, block, period, list.fixes + list.count);
	}
	return list;
}

void
trajectory_trim(Fix *fixes, int count, Period period, bool lonlat)
{
	Fix *last = &fixes[count - 1];
	Fix end = *last;

	/* Both from the fixes as they were, since one segment may hold both ends. */
	if (count > 1 && end.t > period.last)
		end = (Fix){period.last, fix_interpolate(last - 1, last, period.last, lonlat)};
	if (count > 1 && fixes->t < period.first)
		*fixes = (Fix){period.first, fix_interpolate(fixes, fixes + 1, period.first, lonlat)};
	*last = end;
}

bool
trajectory_during(const Trajectory *track, Period period, Datum *part)
{
	Period kept = period_intersection(track->period, period);
	FixList list;

	if (period_is_empty(kept))
		return false;
	list = fixes_spanning(track, kept);
	trajectory_trim(list.fixes, list.count, kept, track->lonlat);
	*part = trajectory_build(track->srid, list.fixes, kept.first == kept.last ? 1 : list.count);
	pfree(list.fixes);
	return true;
}

PG_FUNCTION_INFO_V1(traj_at);
Datum
traj_at(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_arg(fcinfo, 0);
	GeoPoint point;

	if (!trajectory_position(&track, PG_GETARG_TIMESTAMPTZ(1), &point))
		PG_RETURN_NULL();
	return geo_make_point(track.srid, point);
}

PG_FUNCTION_INFO_V1(traj_during);
Datum
traj_during(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_arg(fcinfo, 0);
	Datum part;

	if (!trajectory_during(&track, period_from_range(PG_GETARG_RANGE_P(1)), &part))
		PG_RETURN_NULL();
	return part;
}
