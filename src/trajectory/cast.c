/*
 * Trajectories to and from LINESTRING M, with M in seconds since 1970.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/fixlist.h"
#include "trajectory/skipped.h"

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
	FixReader reader;
	const Fix *fix;

	fix_reader_begin(&reader, &track);
	for (int i = 0; (fix = fix_reader_next(&reader)) != NULL; i++)
	{
		line.points[i] = fix->point;
		measures[i] = measure_of_time(fix->t);
	}
	return geo_make_line(track.srid, line, measures);
}

/* Sorting a line whose M falls would draw another line, so that is an error. */
static FixList
fixes_of_line(const Ewkb *shape)
{
	bool lonlat = geo_is_lonlat(shape->srid);
	FixList list = fix_list((int) shape->count);

	for (int i = 0; i < (int) shape->count; i++)
	{
		Fix fix = {time_of_vertex(shape, i), ewkb_vertex(shape, i)};

		trajectory_check_fix(&fix, lonlat);
		if (i > 0 && fix.t < list.fixes[i - 1].t)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("M falls from vertex %d to vertex %d of the line", i, i + 1),
					errhint("traj_agg takes fixes in any order."));
		fix_list_add(&list, fix);
	}
	return list;
}

PG_FUNCTION_INFO_V1(traj_from_line);
Datum
traj_from_line(PG_FUNCTION_ARGS)
{
	Ewkb shape = geo_read(PG_GETARG_DATUM(0));
	FixList list;

	if (shape.count == 0)
		PG_RETURN_NULL();
	if (shape.type != EWKB_LINE && shape.type != EWKB_POINT)
		geo_refuse_shape(&shape, "single line", "the geometry");
	if (!shape.has_m)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the geometry has no M, so its fixes have no times"),
				errhint("ST_AddMeasure adds M, which counts seconds since 1970."));
	trajectory_check_count(shape.count);
	list = fixes_of_line(&shape);
	skipped_in_query(fcinfo, (Skipped){.coincident = fix_list_sort(&list)});
	return trajectory_build(shape.srid, list.fixes, list.count);
}
