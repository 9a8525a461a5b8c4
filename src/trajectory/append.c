/*
 * One track from two: traj_append and traj_replace.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/join.h"
#include "trajectory/row.h"

/*
 * At each instant that both have, gives a track the position and the values of another. Attributes
 * that the other lacks keep their values.
 */
static void
overwrite(FlatTrack *track, const FlatTrack *more)
{
	int numbers[TRAJECTORY_MAX_ATTRIBUTES];

	for (int i = 0; i < more->attribute_count; i++)
		numbers[i] =
			flat_track_attribute(track, more->attributes[i].name, more->attributes[i].type);
	for (int from = 0, to = 0; from < more->count; from++)
	{
		while (to < track->count - 1 && track->fixes[to].t < more->fixes[from].t)
			to++;
		if (track->fixes[to].t != more->fixes[from].t)
			continue;
		track->fixes[to] = more->fixes[from];
		for (int i = 0; i < more->attribute_count; i++)
			track->attributes[numbers[i]].values[to] = more->attributes[i].values[from];
	}
}

/* The first argument, which may be NULL, joined with another track. */
static Datum
joined_with(FunctionCallInfo fcinfo, FlatTrack more, bool more_wins)
{
	TrackJoin join = {0};
	Trajectory stored;
	FlatTrack track;
	Skipped skipped;

	if (PG_ARGISNULL(0))
		return flat_track_build(&more);
	stored = trajectory_open_all(PG_GETARG_DATUM(0));
	geo_check_same_srid(stored.srid, "the track", more.srid, "what is appended");
	track = trajectory_flatten(&stored);
	if (more_wins)
		overwrite(&track, &more);
	track_join_add(&join, track);
	track_join_add(&join, more);
	track = track_join_finish(&join, false, &skipped);
	skipped_in_query(fcinfo, skipped);
	return flat_track_build(&track);
}

static Datum
unchanged(FunctionCallInfo fcinfo)
{
	fcinfo->isnull = PG_ARGISNULL(0);
	return PG_GETARG_DATUM(0);
}

PG_FUNCTION_INFO_V1(traj_append_fix);
Datum
traj_append_fix(PG_FUNCTION_ARGS)
{
	FlatTrack more;
	int32 srid;
	Fix fix;

	if (!row_fix(fcinfo, geo_read, &fix, &srid))
	{
		skipped_in_query(fcinfo, (Skipped){.incomplete = 1});
		return unchanged(fcinfo);
	}
	trajectory_check_fix(&fix, false);
	more = flat_track(srid, 1);
	flat_track_add(&more, fix);
	if (PG_NARGS() > ROW_FIRST_PAIR)
	{
		RowValue values[TRAJECTORY_MAX_ATTRIBUTES];
		Skipped skipped = {0};
		int count = row_values(fcinfo, fix.t, values, &skipped);

		skipped_in_query(fcinfo, skipped);

		/* A bare NULL has no type, and must not contradict the one in the track. */
		for (int i = 0; i < count; i++)
			if (values[i].has_type)
				flat_track_set(&more, flat_track_attribute(&more, values[i].name, values[i].type),
							   values[i].value);
	}
	return joined_with(fcinfo, more, false);
}

static Datum
join_args(FunctionCallInfo fcinfo, bool more_wins)
{
	Trajectory more;

	if (PG_ARGISNULL(1))
		return unchanged(fcinfo);
	more = trajectory_open_all(PG_GETARG_DATUM(1));
	return joined_with(fcinfo, trajectory_flatten(&more), more_wins);
}

PG_FUNCTION_INFO_V1(traj_append_track);
Datum
traj_append_track(PG_FUNCTION_ARGS)
{
	return join_args(fcinfo, false);
}

PG_FUNCTION_INFO_V1(traj_replace);
Datum
traj_replace(PG_FUNCTION_ARGS)
{
	return join_args(fcinfo, true);
}
