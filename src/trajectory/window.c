/*
 * track @@ areaquery, without an index.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "trajectory/trajectory.h"

/* The ends of the period lie in no gap. */
static bool
block_meets(const Trajectory *track, int block, Period period, const Area *area)
{
	AreaRelation relation = area_relate_box(area, trajectory_block_bounds(track, block));
	Fix fixes[FIX_BLOCK_FIXES];
	int first;
	int count;

	if (relation != AREA_PARTLY)
		return relation == AREA_INSIDE;
	count = trajectory_block_during(track, block, period, fixes, &first);
	trajectory_trim(fixes, count, period, track->lonlat);
	for (int i = 1; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		if (trajectory_gap_before(track, first + i)
				? area_holds_point(area, fixes[i - 1].point) ||
					  area_holds_point(area, fixes[i].point)
				: area_meets_segment(area, fixes[i - 1].point, fixes[i].point))
			return true;
	}
	return count == 1 && area_holds_point(area, fixes[0].point);
}

PG_FUNCTION_INFO_V1(traj_trajectory_matches);
Datum
traj_trajectory_matches(PG_FUNCTION_ARGS)
{
	const AreaQuery *query = areaquery_arg(fcinfo, 1);
	Trajectory track = trajectory_open_during(PG_GETARG_DATUM(0), query->period);
	Period period = trajectory_narrow(&track, query->period);
	int first;
	int last;

	geo_check_same_srid(track.srid, "the track", query->srid, "the area");
	if (period_is_empty(period))
		PG_RETURN_BOOL(false);
	first = trajectory_block_at(&track, period.first);
	last = trajectory_block_at(&track, period.last);
	for (int block = first; block <= last; block++)
		if (block_meets(&track, block, period, &query->area))
			PG_RETURN_BOOL(true);
	PG_RETURN_BOOL(false);
}
