/*
 * One track from another: simplified, resampled, snapped, with gaps, shifted, or in another SRID.
 */
#include "postgres.h"

#include <float.h>

#include "catalog/pg_type.h"
#include "common/int.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "geo/postgis.h"
#include "trajectory/flat.h"

/* Deeper than this, stretches are halved, so that no track takes quadratic time. */
#define MAX_FREE_DEPTH 48

typedef struct Simplifier
{
	double tolerance;
	TrackEdit edit;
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
			geo_distance(fix->point, fix_interpolate(first, last, fix->t, simplifier->edit.lonlat),
						 simplifier->edit.lonlat);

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
	track_edit_keep(&simplifier->edit, (int) (split - simplifier->edit.source->fixes));
	keep_between(simplifier, split, last, depth + 1);
}

/* Whether a fix ends the track, lies at a gap, or is where text or a boolean changes. */
static bool
must_keep(const FlatTrack *track, int fix)
{
	if (fix == track->count - 1 || flat_track_gap_before(track, fix) ||
		flat_track_gap_before(track, fix + 1))
		return true;
	for (int i = 0; i < track->attribute_count; i++)
	{
		const Attribute *attribute = &track->attributes[i];

		if (attribute->type != ATTRIBUTE_NUMBER &&
			attribute_compare(attribute->type, attribute->values[fix - 1],
							  attribute->values[fix]) != 0)
			return true;
	}
	return false;
}

PG_FUNCTION_INFO_V1(traj_simplify);
Datum
traj_simplify(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	FlatTrack flat = trajectory_flatten(&track);
	Simplifier simplifier = {argument_not_negative(fcinfo, 1, "tolerance"),
							 track_edit(&flat, track.lonlat)};

	track_edit_keep(&simplifier.edit, 0);
	for (int kept = 0, fix = trajectory_is_plain(&track) ? Max(flat.count - 1, 1) : 1;
		 fix < flat.count; fix++)
		if (must_keep(&flat, fix))
		{
			keep_between(&simplifier, &flat.fixes[kept], &flat.fixes[fix], 0);
			track_edit_keep(&simplifier.edit, fix);
			kept = fix;
		}
	return flat_track_build(&simplifier.edit.result);
}

/* The instants a whole number of steps from an origin. */
typedef struct Clock
{
	TimestampTz origin;
	int64 step;
} Clock;

/* How many of them lie strictly inside a period. "lead" is set to the time until the first. */
static int64
count_ticks(Clock clock, Period period, int64 *lead)
{
	int64 duration = period.last - period.first;

	*lead = (int64) ((((int128) clock.origin - period.first - 1) % clock.step + clock.step) %
					 clock.step) +
			1;
	return duration > *lead ? (duration - *lead - 1) / clock.step + 1 : 0;
}

static int
resampled_count(const Trajectory *track, const Period *runs, Clock clock)
{
	uint64 count = 0;
	int64 lead;

	for (int run = 0; run <= track->gaps; run++)
		count +=
			(uint64) count_ticks(clock, runs[run], &lead) + 1 + (runs[run].first < runs[run].last);
	if (count > TRAJECTORY_MAX_FIXES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("this step would make " UINT64_FORMAT " fixes, and a trajectory can have %d",
					   count, TRAJECTORY_MAX_FIXES),
				errhint("Take a longer step, or split the track first."));
	return (int) count;
}

static Datum
resampled(const Trajectory *track, Clock clock)
{
	const Period *runs = trajectory_run_periods(track);
	int count = resampled_count(track, runs, clock);
	FlatTrack flat = trajectory_flatten(track);
	TrackEdit edit = track_edit(&flat, track->lonlat);

	flat_track_reserve(&edit.result, count);
	for (int run = 0; run <= track->gaps; run++)
	{
		int before = trajectory_run_start(track, run);
		int64 lead;
		int64 ticks = count_ticks(clock, runs[run], &lead);

		track_edit_keep(&edit, before);
		for (int64 i = 0; i < ticks; i++)
		{
			TimestampTz time = runs[run].first + lead + i * clock.step;

			CHECK_FOR_INTERRUPTS();
			while (flat.fixes[before + 1].t < time)
				before++;
			track_edit_between(&edit, before, time);
		}
		if (runs[run].first < runs[run].last)
			track_edit_keep(&edit, trajectory_run_start(track, run + 1) - 1);
	}
	return flat_track_build(&edit.result);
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
	return resampled(&track, (Clock){origin, interval_positive(PG_GETARG_INTERVAL_P(1), "step")});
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
	FlatTrack flat = trajectory_flatten(&track);
	Fix *fixes = flat.fixes;

	for (int i = 0; i < track.count; i++)
		fixes[i].point = (GeoPoint){snapped(fixes[i].point.x, size, track.lonlat ? 180 : DBL_MAX),
									snapped(fixes[i].point.y, size, track.lonlat ? 90 : DBL_MAX)};
	return flat_track_build(&flat);
}

PG_FUNCTION_INFO_V1(traj_with_gaps);
Datum
traj_with_gaps(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	int64 max_gap = interval_positive(PG_GETARG_INTERVAL_P(1), "max_gap");
	FlatTrack flat = trajectory_flatten(&track);

	for (int i = 1; i < flat.count; i++)
		if (flat.fixes[i].t - flat.fixes[i - 1].t > max_gap)
			flat_track_set_gap(&flat, i);
	return flat_track_build(&flat);
}

PG_FUNCTION_INFO_V1(traj_without_gaps);
Datum
traj_without_gaps(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	FlatTrack flat = trajectory_flatten(&track);

	flat.gap_before = NULL;
	return flat_track_build(&flat);
}

PG_FUNCTION_INFO_V1(traj_shift);
Datum
traj_shift(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	int64 offset = interval_microseconds(PG_GETARG_INTERVAL_P(1));
	FlatTrack flat = trajectory_flatten(&track);
	Fix *fixes = flat.fixes;

	for (int i = 0; i < track.count; i++)
		if (pg_add_s64_overflow(fixes[i].t, offset, &fixes[i].t))
			fixes[i].t = END_TIMESTAMP;
	return flat_track_build(&flat);
}

PG_FUNCTION_INFO_V1(traj_set_srid);
Datum
traj_set_srid(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	FlatTrack flat = trajectory_flatten(&track);

	flat.srid = geo_checked_srid(PG_GETARG_INT32(1));
	return flat_track_build(&flat);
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
	FlatTrack flat = trajectory_flatten(track);
	Fix *fixes = flat.fixes;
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
	flat.srid = srid;
	return flat_track_build(&flat);
}

PG_FUNCTION_INFO_V1(traj_transform);
Datum
traj_transform(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);

	return trajectory_transform(&track, geo_checked_srid(PG_GETARG_INT32(1)));
}
