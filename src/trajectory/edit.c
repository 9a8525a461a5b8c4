/*
 * One track from another: simplified, resampled, snapped, longer, shifted, or in another SRID.
 */
#include "postgres.h"

#include <float.h>

#include "catalog/pg_type.h"
#include "common/int.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "geo/postgis.h"
#include "trajectory/fixlist.h"
#include "trajectory/skipped.h"

/* Deeper than this, stretches are halved, so that no track takes quadratic time. */
#define MAX_FREE_DEPTH 48

typedef struct Simplifier
{
	bool lonlat;
	double tolerance;
	FixList kept;
} Simplifier;

/* Douglas and Peucker's method, where a fix is compared with the line's position at its time. */
static void
keep_between(Simplifier *simplifier, const Fix *first, const Fix *last, int depth)
{
	double furthest = simplifier->tolerance;
	const Fix *split = NULL;

	CHECK_FOR_INTERRUPTS();
	for (const Fix *fix = first + 1; fix < last; fix++)
	{
		double error =
			geo_distance(fix->point, fix_interpolate(first, last, fix->t, simplifier->lonlat),
						 simplifier->lonlat);

		if (error > furthest)
		{
			furthest = error;
			split = fix;
		}
	}
	if (split == NULL)
		return;
	if (depth > MAX_FREE_DEPTH)
		split = first + (last - first) / 2;
	keep_between(simplifier, first, split, depth + 1);
	fix_list_add(&simplifier->kept, *split);
	keep_between(simplifier, split, last, depth + 1);
}

PG_FUNCTION_INFO_V1(traj_simplify);
Datum
traj_simplify(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	const Fix *fixes = trajectory_fixes(&track);
	Simplifier simplifier = {track.lonlat, argument_not_negative(fcinfo, 1, "tolerance"),
							 fix_list(16)};

	fix_list_add(&simplifier.kept, fixes[0]);
	keep_between(&simplifier, fixes, &fixes[track.count - 1], 0);
	if (track.count > 1)
		fix_list_add(&simplifier.kept, fixes[track.count - 1]);
	return trajectory_build(track.srid, simplifier.kept.fixes, simplifier.kept.count);
}

static Datum
resampled(Trajectory track, int64 step, TimestampTz origin)
{
	int64 duration = track.period.last - track.period.first;
	int64 lead = (int64) ((((int128) origin - track.period.first - 1) % step + step) % step) + 1;
	int64 inner = duration > lead ? (duration - lead - 1) / step + 1 : 0;
	const Fix *fixes;
	FixList list;

	if (inner > TRAJECTORY_MAX_FIXES - 2)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("this step would make " UINT64_FORMAT " fixes, and a trajectory can have %d",
					   (uint64) inner + 2, TRAJECTORY_MAX_FIXES),
				errhint("Take a longer step, or split the track first."));
	fixes = trajectory_fixes(&track);
	list = fix_list((int) inner + 2);
	fix_list_add(&list, fixes[0]);
	for (int64 i = 0, before = 0; i < inner; i++)
	{
		TimestampTz time = track.period.first + lead + i * step;

		while (fixes[before + 1].t < time)
			before++;
		fix_list_add(&list, (Fix){time, fix_interpolate(&fixes[before], &fixes[before + 1], time,
														track.lonlat)});
	}
	if (duration > 0)
		fix_list_add(&list, fixes[track.count - 1]);
	return trajectory_build(track.srid, list.fixes, list.count);
}

PG_FUNCTION_INFO_V1(traj_resample);
Datum
traj_resample(PG_FUNCTION_ARGS)
{
	Trajectory track;
	TimestampTz origin;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		PG_RETURN_NULL();
	track = trajectory_arg(fcinfo, 0);
	origin = PG_ARGISNULL(2) ? track.period.first : PG_GETARG_TIMESTAMPTZ(2);
	if (TIMESTAMP_NOT_FINITE(origin))
		argument_refuse("origin", "finite");
	return resampled(track, interval_positive(PG_GETARG_INTERVAL_P(1), "step"), origin);
}

/* Dividing by 10 gives 0.3 where multiplying by 0.1 does not. Adding zero turns -0 into 0. */
static double
snapped(double value, double size, double limit)
{
	double cells = rint(value / size);
	double per_unit = rint(1 / size);

	if (!(fabs(cells) < 0x1p53))
		return value;
	value = (1 / per_unit == size ? cells / per_unit : cells * size) + 0.0;
	return Max(-limit, Min(value, limit));
}

PG_FUNCTION_INFO_V1(traj_snap);
Datum
traj_snap(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	double size = argument_positive(fcinfo, 1, "size");
	Fix *fixes = trajectory_fixes(&track);

	for (int i = 0; i < track.count; i++)
		fixes[i].point = (GeoPoint){snapped(fixes[i].point.x, size, track.lonlat ? 180 : DBL_MAX),
									snapped(fixes[i].point.y, size, track.lonlat ? 90 : DBL_MAX)};
	return trajectory_build(track.srid, fixes, track.count);
}

/* The first argument, which may be NULL, with more fixes. */
static Datum
with_fixes(FunctionCallInfo fcinfo, int32 srid, FixList list)
{
	if (!PG_ARGISNULL(0))
	{
		Trajectory track = trajectory_arg(fcinfo, 0);
		FixList more = list;

		geo_check_same_srid(track.srid, "the track", srid, "what is appended");
		list = (FixList){trajectory_fixes(&track), track.count, track.count};
		fix_list_reserve(&list, more.count);
		for (int i = 0; i < more.count; i++)
			fix_list_add(&list, more.fixes[i]);
	}
	skipped_in_query(fcinfo, (Skipped){.coincident = fix_list_sort(&list)});
	return trajectory_build(srid, list.fixes, list.count);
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
	Fix fix = {.t = PG_GETARG_TIMESTAMPTZ(2)};
	int32 srid;

	if (PG_ARGISNULL(1) || PG_ARGISNULL(2) ||
		!geo_read_point(PG_GETARG_DATUM(1), trajectory_fix_name(fix.t), &fix.point, &srid))
	{
		skipped_in_query(fcinfo, (Skipped){.incomplete = 1});
		return unchanged(fcinfo);
	}
	trajectory_check_fix(&fix, false);
	return with_fixes(fcinfo, srid, (FixList){&fix, 1, 1});
}

PG_FUNCTION_INFO_V1(traj_append_track);
Datum
traj_append_track(PG_FUNCTION_ARGS)
{
	Trajectory more;

	if (PG_ARGISNULL(1))
		return unchanged(fcinfo);
	more = trajectory_arg(fcinfo, 1);
	return with_fixes(fcinfo, more.srid,
					  (FixList){trajectory_fixes(&more), more.count, more.count});
}

PG_FUNCTION_INFO_V1(traj_shift);
Datum
traj_shift(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	int64 offset = interval_microseconds(PG_GETARG_INTERVAL_P(1));
	Fix *fixes = trajectory_fixes(&track);

	for (int i = 0; i < track.count; i++)
		if (pg_add_s64_overflow(fixes[i].t, offset, &fixes[i].t))
			fixes[i].t = END_TIMESTAMP;
	return trajectory_build(track.srid, fixes, track.count);
}

PG_FUNCTION_INFO_V1(traj_set_srid);
Datum
traj_set_srid(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);

	return trajectory_build(geo_checked_srid(PG_GETARG_INT32(1)), trajectory_fixes(&track),
							track.count);
}

/* A point may lie outside a projection's domain. */
static Datum
transform_geometry(Datum geometry, int32 srid)
{
	Oid function = geo_function("st_transform", 2, (Oid[]){geo_geometry_type(), INT4OID});
	int sqlstate = ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE;
	ErrorContextCallback context = {error_context_stack, geo_blame_input, &sqlstate};

	error_context_stack = &context;
	geometry = OidFunctionCall2(function, geometry, Int32GetDatum(srid));
	error_context_stack = context.previous;
	return geometry;
}

Datum
trajectory_transform(const Trajectory *track, int32 srid)
{
	Fix *fixes = trajectory_fixes(track);
	GeoLine line = {track->count, palloc(track->count * sizeof(GeoPoint))};
	Ewkb moved;

	if (track->srid == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a track with no SRID cannot be transformed"),
				errhint("traj_set_srid labels its coordinates."));
	geo_check_listed_srid(track->srid);
	geo_check_listed_srid(srid);
	for (int i = 0; i < track->count; i++)
		line.points[i] = fixes[i].point;
	moved = geo_read(transform_geometry(geo_make_line(track->srid, line, NULL), srid));
	for (int i = 0; i < track->count; i++)
		fixes[i].point = ewkb_vertex(&moved, i);
	return trajectory_build(srid, fixes, track->count);
}

PG_FUNCTION_INFO_V1(traj_transform);
Datum
traj_transform(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);

	return trajectory_transform(&track, geo_checked_srid(PG_GETARG_INT32(1)));
}
