/*
 * Making and reading motions from SQL, and the operator motion @@ areaquery.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/fmgrprotos.h"

#include "base/argument.h"
#include "geo/postgis.h"
#include "geo/ruler.h"
#include "motion/estimate.h"
#include "motion/target.h"
#include "trajectory/trajectory.h"

static Datum
motion_from_args(FunctionCallInfo fcinfo, GeoPoint velocity)
{
	GeoPoint point;
	int32 srid;

	if (!geo_read_point(PG_GETARG_DATUM(0), "the position", &point, &srid))
		PG_RETURN_NULL();
	return motion_build(srid, point, velocity, PG_GETARG_TIMESTAMPTZ(3));
}

PG_FUNCTION_INFO_V1(traj_motion);
Datum
traj_motion(PG_FUNCTION_ARGS)
{
	return motion_from_args(fcinfo, (GeoPoint){PG_GETARG_FLOAT8(1), PG_GETARG_FLOAT8(2)});
}

PG_FUNCTION_INFO_V1(traj_motion_on_heading);
Datum
traj_motion_on_heading(PG_FUNCTION_ARGS)
{
	Datum heading = PG_ARGISNULL(2) ? Float8GetDatum(0) : PG_GETARG_DATUM(2);
	double speed;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(3))
		PG_RETURN_NULL();
	speed = argument_not_negative(fcinfo, 1, "speed");
	if (PG_ARGISNULL(2) && speed > 0)
		PG_RETURN_NULL();
	if (!(fabs(DatumGetFloat8(heading)) <= 360))
		argument_refuse("heading", psprintf("from -360 to 360, not %g", DatumGetFloat8(heading)));
	return motion_from_args(
		fcinfo, (GeoPoint){speed * DatumGetFloat8(DirectFunctionCall1(dsind, heading)),
						   speed * DatumGetFloat8(DirectFunctionCall1(dcosd, heading))});
}

/* The time of the last fix but one. The track must have two fixes or more. */
static TimestampTz
time_before_last(const Trajectory *track)
{
	Fix fixes[FIX_BLOCK_FIXES];
	int count = trajectory_block(track, track->blocks - 1, fixes);

	return fixes[count - 2].t;
}

PG_FUNCTION_INFO_V1(traj_motion_of_track);
Datum
traj_motion_of_track(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek(PG_GETARG_DATUM(0));
	int64 over = interval_microseconds(PG_GETARG_INTERVAL_P(1));
	TimestampTz last = track.period.last;
	TimestampTz last_run = trajectory_run_periods(&track)[track.gaps].first;
	TimestampTz first;
	GeoPoint from;
	GeoPoint to;
	Ruler ruler;
	GeoPoint way;

	if (over < 0)
		argument_refuse("over", "an interval that is not negative");
	trajectory_position(&track, last, &to);
	if (last_run == last)
		return motion_build(track.srid, to, (GeoPoint){0, 0}, last);
	first = Min(time_before_last(&track), last - Min(over, last - last_run));
	trajectory_position(&track, first, &from);
	ruler = ruler_at(to, track.lonlat);
	way = ruler_between(&ruler, from, to);
	return motion_build(
		track.srid, to,
		(GeoPoint){way.x / elapsed_seconds(first, last), way.y / elapsed_seconds(first, last)},
		last);
}

PG_FUNCTION_INFO_V1(traj_motion_at);
Datum
traj_motion_at(PG_FUNCTION_ARGS)
{
	Motion motion = motion_read(PG_GETARG_DATUM(0));
	bool lonlat = geo_is_lonlat(motion.srid);
	Mover mover = motion_mover(&motion, lonlat);
	GeoPoint point;

	if (!mover_position(&mover, PG_GETARG_TIMESTAMPTZ(1), lonlat, &point))
		PG_RETURN_NULL();
	return geo_make_point(motion.srid, point);
}

PG_FUNCTION_INFO_V1(traj_motion_srid);
Datum
traj_motion_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(motion_read(PG_GETARG_DATUM(0)).srid);
}

PG_FUNCTION_INFO_V1(traj_motion_parts);
Datum
traj_motion_parts(PG_FUNCTION_ARGS)
{
	Motion motion = motion_read(PG_GETARG_DATUM(0));
	GeoPoint velocity = motion.velocity;
	double speed = hypot(velocity.x, velocity.y);
	Datum values[] = {
		geo_make_point(motion.srid, motion.point),
		Float8GetDatum(velocity.x),
		Float8GetDatum(velocity.y),
		TimestampTzGetDatum(motion.at),
		Float8GetDatum(speed),
		Float8GetDatum(speed > 0 ? geo_heading((GeoPoint){0, 0}, velocity, false) : 0)};
	bool nulls[lengthof(values)] = {[lengthof(values) - 1] = speed == 0};
	TupleDesc columns;

	get_call_result_type(fcinfo, NULL, &columns);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

static inline bool
motion_meets(const Motion *motion, const AreaQuery *query)
{
	Mover mover = motion_mover(motion, query->area.lonlat);
	Target target = target_of(query);

	return target_meets(&target, &mover);
}

PG_FUNCTION_INFO_V1(traj_motion_matches);
Datum
traj_motion_matches(PG_FUNCTION_ARGS)
{
	Motion motion = motion_read(PG_GETARG_DATUM(0));
	const AreaQuery *query = areaquery_arg(fcinfo, 1);

	geo_check_same_srid(motion.srid, "the motion", query->srid, "the area");
	PG_RETURN_BOOL(motion_meets(&motion, query));
}

static bool
sample_footprint(Datum value, const AreaQuery *query, Footprint *out)
{
	Motion motion = motion_read(value);
	TimeSpan span = {elapsed_seconds(motion.at, Max(query->period.first, MIN_TIMESTAMP)),
					 elapsed_seconds(motion.at, Min(query->period.last, END_TIMESTAMP))};
	Mover mover;

	if (motion.srid != query->srid)
		return false;
	mover = motion_mover(&motion, query->area.lonlat);
	*out =
		(Footprint){.from = mover_after(&mover, span.first), .to = mover_after(&mover, span.last)};
	return true;
}

static bool
sample_meets(Datum value, const AreaQuery *query)
{
	Motion motion = motion_read(value);

	return motion_meets(&motion, query);
}

PG_FUNCTION_INFO_V1(traj_motion_sel);
Datum
traj_motion_sel(PG_FUNCTION_ARGS)
{
	MoverSample sample = {.footprint = sample_footprint, .meets = sample_meets};

	return estimate_question(fcinfo, DEFAULT_MATCHING_SEL, movers_share, &sample);
}

PG_FUNCTION_INFO_V1(traj_motion_joinsel);
Datum
traj_motion_joinsel(PG_FUNCTION_ARGS)
{
	MoverSample sample = {.footprint = sample_footprint, .meets = sample_meets};

	return estimate_join(fcinfo, DEFAULT_MATCHING_SEL, movers_share, &sample);
}
