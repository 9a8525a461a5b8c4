/*
 * A trajectory at an instant, and during a period. Both read only the blocks that they need.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/flat.h"

/* The fixes that trajectory_fixes_at() gives, or none outside the period and in a gap. */
static int
fixes_under_way(const Trajectory *track, TimestampTz time, Fix *fixes, int *first)
{
	int count =
		period_holds(track->period, time) ? trajectory_fixes_at(track, time, fixes, first) : 0;

	return count > 1 && trajectory_gap_before(track, *first + 1) ? 0 : count;
}

bool
trajectory_position(const Trajectory *track, TimestampTz time, GeoPoint *point)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int first;
	int count = fixes_under_way(track, time, fixes, &first);

	if (count > 0)
		*point = count == 1 ? fixes[0].point
							: fix_interpolate(&fixes[0], &fixes[1], time, track->lonlat);
	return count > 0;
}

AttributeValue
trajectory_value_at(const Trajectory *track, int number, TimestampTz time)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int first;
	int count = fixes_under_way(track, time, fixes, &first);
	Attribute attribute;

	if (count == 0)
		return ATTRIBUTE_NULL;
	attribute = trajectory_attribute(track, number, first, count);
	return count == 1 ? attribute.values[0] : attribute_between(&attribute, fixes, 0, time);
}

/* The fixes that span a period of the track. */
static FlatTrack
flatten_spanning(const Trajectory *track, Period period)
{
	int block = trajectory_block_at(track, period.first);
	int last = trajectory_block_at(track, period.last);
	Fix *fixes = palloc((Size) (last - block + 1) * FIX_BLOCK_FIXES * sizeof(Fix));
	int first;
	int count = trajectory_block_during(track, block, period, fixes, &first);

	/* A block starts with the fix that the one before it ended with. */
	while (++block <= last)
		count += trajectory_block_during(track, block, period, fixes + count - 1, &(int){0}) - 1;
	return trajectory_flatten_fixes(track, fixes, first, count);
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

/* As trajectory_trim(), which must come after it, for the values of an attribute. */
static void
trim_values(Attribute *attribute, const Fix *fixes, int count, Period period)
{
	AttributeValue end = attribute_between(attribute, fixes, count - 2, period.last);

	attribute->values[0] = attribute_between(attribute, fixes, 0, period.first);
	attribute->values[count - 1] = end;
}

bool
trajectory_during(const Trajectory *track, Period period, Datum *part)
{
	Period kept = trajectory_narrow(track, period);
	FlatTrack flat;

	if (period_is_empty(kept))
		return false;
	flat = flatten_spanning(track, kept);
	for (int i = 0; flat.count > 1 && i < flat.attribute_count; i++)
		trim_values(&flat.attributes[i], flat.fixes, flat.count, kept);
	trajectory_trim(flat.fixes, flat.count, kept, track->lonlat);
	if (kept.first == kept.last)
		flat.count = 1;
	*part = flat_track_build(&flat);
	flat_track_free(&flat);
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
	Trajectory track = trajectory_peek_all_arg(fcinfo, 0);
	Datum part;

	if (!trajectory_during(&track, period_from_range(PG_GETARG_RANGE_P(1)), &part))
		PG_RETURN_NULL();
	return part;
}
