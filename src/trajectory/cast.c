/*
 * Trajectories to and from LINESTRING M, with M in seconds since 1970. A track with gaps is a
 * MULTILINESTRING M.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/join.h"

static double
measure_of_time(TimestampTz time)
{
	int64 whole_seconds = time / USECS_PER_SEC + SECONDS_FROM_1970_TO_2000;

	return (double) whole_seconds + (double) (time % USECS_PER_SEC) / USECS_PER_SEC;
}

/* The fraction is split off first, so that only it is rounded. */
static TimestampTz
time_of_vertex(const Ewkb *shape, int vertex)
{
	double measure = ewkb_measure(shape, vertex);
	double whole = floor(measure);
	double seconds = whole - SECONDS_FROM_1970_TO_2000;

	if (!IS_VALID_TIMESTAMP(seconds * USECS_PER_SEC))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("M %g of vertex %d is not a time", measure, vertex + 1),
				errhint("M counts seconds since 1970."));
	return (int64) seconds * USECS_PER_SEC + (int64) rint((measure - whole) * USECS_PER_SEC);
}

PG_FUNCTION_INFO_V1(traj_as_line);
Datum
traj_as_line(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	GeoLine line = {track.count, palloc(track.count * sizeof(GeoPoint))};
	double *measures = palloc(track.count * sizeof(double));
	GeoLine *runs;
	FixReader reader;
	const Fix *fix;

	fix_reader_begin(&reader, &track);
	for (int i = 0; (fix = fix_reader_next(&reader)) != NULL; i++)
	{
		line.points[i] = fix->point;
		measures[i] = measure_of_time(fix->t);
	}
	if (track.gaps == 0)
		return geo_make_line(track.srid, line, measures);
	runs = palloc((track.gaps + 1) * sizeof(GeoLine));
	for (int run = 0; run <= track.gaps; run++)
	{
		int start = trajectory_run_start(&track, run);

		runs[run] = (GeoLine){trajectory_run_start(&track, run + 1) - start, line.points + start};
	}
	return geo_make_multiline_m(track.srid, runs, track.gaps + 1, measures);
}

/* Sorting a line whose M falls would draw another line, so that is an error. */
static FlatTrack
fixes_of_line(const Ewkb *shape)
{
	bool lonlat = geo_is_lonlat(shape->srid);
	FlatTrack track;

	trajectory_check_count(shape->count);
	track = flat_track(shape->srid, (int) shape->count);
	for (int i = 0; i < (int) shape->count; i++)
	{
		Fix fix = {time_of_vertex(shape, i), ewkb_vertex(shape, i)};

		trajectory_check_fix(&fix, lonlat);
		if (i > 0 && fix.t < track.fixes[i - 1].t)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("M falls from vertex %d to vertex %d of the line", i, i + 1),
					errhint("traj_agg takes fixes in any order."));
		flat_track_add(&track, fix);
	}
	return track;
}

/* A gap lies between two lines, unless one starts when the other ends. */
static FlatTrack
fixes_of_lines(Ewkb shape, Skipped *skipped)
{
	TrackJoin join = {0};
	TimestampTz end = DT_NOBEGIN;

	for (int number = 1; shape.count > 0; number++)
	{
		FlatTrack run;
		Ewkb line;

		if (!ewkb_take_line(&shape, &line))
			elog(ERROR, "PostGIS sent malformed EWKB");
		if (line.count == 0)
			continue;
		run = fixes_of_line(&line);
		if (run.fixes[0].t < end)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("line %d of the geometry starts before the one before it ends", number),
					errhint("traj_agg takes tracks in any order, and ST_Dump gives each line."));
		end = run.fixes[run.count - 1].t;

		/* A single fix is written twice, and must count as one towards the limit. */
		if (run.count == 2 && fix_compare(&run.fixes[0], &run.fixes[1]) == 0)
			run.count = 1;
		track_join_add(&join, run);
	}
	return join.rows.count == 0 ? join.rows : track_join_finish(&join, true, skipped);
}

PG_FUNCTION_INFO_V1(traj_from_line);
Datum
traj_from_line(PG_FUNCTION_ARGS)
{
	Ewkb shape = geo_read(PG_GETARG_DATUM(0));
	Skipped skipped = {0};
	FlatTrack track;

	if (shape.count == 0)
		PG_RETURN_NULL();
	if (shape.type != EWKB_LINE && shape.type != EWKB_POINT && shape.type != EWKB_MULTILINE)
		geo_refuse_shape(&shape, "line", "the geometry");
	if (!shape.has_m)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the geometry has no M, so its fixes have no times"),
				errhint("ST_AddMeasure adds M, which counts seconds since 1970."));
	if (shape.type == EWKB_MULTILINE)
		track = fixes_of_lines(shape, &skipped);
	else
	{
		track = fixes_of_line(&shape);
		skipped = flat_track_sort(&track);
	}
	if (track.count == 0)
		PG_RETURN_NULL();
	skipped_in_query(fcinfo, skipped);
	return flat_track_build(&track);
}
