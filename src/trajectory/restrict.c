/*
 * A trajectory at an instant, and during a period. Both read only the blocks that they need.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/fixlist.h"

/* The fixes must span the time. */
static GeoPoint
position_among(const Fix *fixes, int count, TimestampTz time, bool lonlat)
{
	const Fix *before = fixes;

	for (; count > 1; count -= count / 2)
		if (before[count / 2].t <= time)
			before += count / 2;
	return before->t == time ? before->point : fix_interpolate(before, before + 1, time, lonlat);
}

bool
trajectory_position(const Trajectory *track, TimestampTz time, GeoPoint *point)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count;

	if (!period_holds(track->period, time))
		return false;
	count = trajectory_block(track, trajectory_block_at(track, time), fixes);
	*point = position_among(fixes, count, time, track->lonlat);
	return true;
}

static void
append_position(FixList *list, const Fix *fixes, int count, TimestampTz time, bool lonlat)
{
	Fix fix = {time, position_among(fixes, count, time, lonlat)};

	fix_list_append(list, &fix, 1);
}

bool
trajectory_during(const Trajectory *track, Period period, Datum *part)
{
	Period kept = period_intersection(track->period, period);
	int first = trajectory_block_at(track, kept.first);
	int last = trajectory_block_at(track, kept.last);
	Fix fixes[FIX_BLOCK_FIXES];
	FixList list;

	if (period_is_empty(kept))
		return false;
	list = fix_list((last - first + 1) * FIX_BLOCK_FIXES);
	for (int block = first; block <= last; block++)
	{
		int count = trajectory_block(track, block, fixes);

		if (block == first)
			append_position(&list, fixes, count, kept.first, track->lonlat);
		for (int i = 1; i < count && fixes[i].t < kept.last; i++)
			if (fixes[i].t > kept.first)
				fix_list_append(&list, &fixes[i], 1);
		if (block == last && kept.last > kept.first)
			append_position(&list, fixes, count, kept.last, track->lonlat);
	}
	*part = trajectory_build(track->srid, list.fixes, list.count);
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
