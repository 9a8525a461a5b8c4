/*
 * traj_stop_times: when a bus was at each stop of its line.
 *
 * Stops and fixes are placed along the shape. The fixes then give a distance that never falls with
 * time, and those near a stop are moved onto it. A stop's times are the first and the last at which
 * that distance is the stop's.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "funcapi.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/isotonic.h"
#include "traffic/shape.h"
#include "trajectory/trajectory.h"

/* The weight of a fix that has hardly moved, so that a parked bus does not outweigh a run. */
#define STANDING_WEIGHT 0.001

/* A bus waits if it advances by no more than the radius in so many seconds. */
#define WAIT_SECONDS 60

/* Fixes off the shape that span so many seconds are a detour, and not outliers. */
#define DETOUR_SECONDS 30

#define MAX_NAMED_STOPS 10

typedef struct BusPosition
{
	TimestampTz t;
	double along;
	int fix; /* its number, or that of the fix before it */
} BusPosition;

typedef struct BusRun
{
	Trajectory track;
	double radius;
	ShapeLimits limits;
	int64 max_gap;

	int stop_count;
	ShapePoint *stops;
	int first_stop; /* the first and the last that are placed, or -1 */
	int last_stop;

	Fix *fixes;
	ShapePoint *fix_places;
	int count;
	BusPosition *positions; /* with room for two more than the fixes */
} BusRun;

static void
place_stops(BusRun *run, const RouteShape *shape, Datum array)
{
	Datum *geometries = datums_from_array(array, "stops", &run->stop_count);

	run->stops = palloc_extended(run->stop_count * sizeof(ShapePoint), MCXT_ALLOC_HUGE);
	for (int i = 0; i < run->stop_count; i++)
	{
		char name[32];
		int32 srid;

		CHECK_FOR_INTERRUPTS();
		snprintf(name, sizeof(name), "stop %d", i + 1);
		run->stops[i] = (ShapePoint){.weight = 1};
		if (!geo_read_point(geometries[i], name, &run->stops[i].point, &srid))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s is empty", name));
		geo_check_same_srid(run->track.srid, "the track", srid, name);
	}
	shape_place(shape, run->stops, run->stop_count,
				(ShapeLimits){run->limits.max_distance, run->radius, 0});
	run->first_stop = run->last_stop = -1;
	for (int i = 0; i < run->stop_count; i++)
	{
		if (!run->stops[i].is_placed)
			continue;
		if (run->first_stop < 0)
			run->first_stop = i;
		else
			run->stops[i].along = Max(run->stops[i].along, run->stops[run->last_stop].along);
		run->last_stop = i;
	}
}

/* Whether this call of the query has not given the message yet. fn_extra lists their hashes. */
static bool
is_new_message(FunctionCallInfo fcinfo, const StringInfoData *message)
{
	int hash = (int) hash_bytes((const unsigned char *) message->data, message->len);
	MemoryContext caller;

	if (list_member_int(fcinfo->flinfo->fn_extra, hash))
		return false;
	caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
	fcinfo->flinfo->fn_extra = lappend_int(fcinfo->flinfo->fn_extra, hash);
	MemoryContextSwitchTo(caller);
	return true;
}

static void
report_unplaced_stops(FunctionCallInfo fcinfo, const BusRun *run, const RouteShape *shape)
{
	StringInfoData names;
	int count = 0;

	initStringInfo(&names);
	for (int i = 0; i < run->stop_count; i++)
	{
		if (run->stops[i].is_placed || ++count > MAX_NAMED_STOPS)
			continue;
		appendStringInfo(&names, "%sstop %d is ", count > 1 ? ", " : "", i + 1);
		if (run->stops[i].is_near)
			appendStringInfoString(&names, "out of order along the shape");
		else
			appendStringInfo(&names, "%.6g%s from the shape",
							 rint(shape_distance(shape, run->stops[i].point)),
							 shape->lonlat ? " m" : "");
	}
	if (count > MAX_NAMED_STOPS)
		appendStringInfo(&names, ", and %d more do not fit it", count - MAX_NAMED_STOPS);
	if (count > 0 && is_new_message(fcinfo, &names))
		ereport(WARNING, errcode(ERRCODE_WARNING), errmsg("%s", names.data),
				errdetail("A stop gets times only if it lies within \"max_distance\" of the shape, "
						  "in the shape's direction."));
}

static void
place_fixes(BusRun *run, const RouteShape *shape)
{
	int count = run->track.count;
	int moved = 0;

	run->fixes = trajectory_fixes(&run->track);
	run->fix_places = palloc(count * sizeof(ShapePoint));
	run->positions = palloc((count + 2) * sizeof(BusPosition));
	for (int i = 0; i < count; i++)
	{
		const Fix *fix = &run->fixes[i];

		if (geo_distance(run->fixes[moved].point, fix->point, shape->lonlat) > run->limits.max_back)
			moved = i;
		run->fix_places[i] = (ShapePoint){.point = fix->point,
										  .seconds = elapsed_seconds(run->fixes[0].t, fix->t),
										  .weight = moved == i ? 1 : STANDING_WEIGHT};
	}
	shape_place(shape, run->fix_places, count, run->limits);
	for (int i = 0; i < count; i++)
		if (run->fix_places[i].is_placed)
			run->positions[run->count++] =
				(BusPosition){run->fixes[i].t, run->fix_places[i].along, i};
}

/*
 * A bus often lays over a little way along the line from its terminus. "step" is 1 for the first
 * stop, and -1 for the last, where all runs backwards.
 */
static void
move_wait_to_terminus(BusRun *run, double stop, int step)
{
	BusPosition *at = run->positions;
	int end = step > 0 ? 0 : run->count - 1;
	int since = end;
	int waited = -1;
	double reach = run->limits.max_distance + run->radius;

	for (int i = end; i >= 0 && i < run->count && step * (at[i].along - stop) <= reach; i += step)
	{
		while (step * (at[i].along - at[since].along) > run->radius)
			since += step;
		if (fabs(at[i].along - stop) <= reach &&
			step * elapsed_seconds(at[since].t, at[i].t) >= WAIT_SECONDS)
			waited = i;
	}
	for (int i = 0; waited >= 0 && i < run->count; i++)
		if (fabs(at[i].along - stop) <= reach &&
			(step * (i - waited) <= 0 || step * (at[i].along - stop) < 0))
			at[i].along = stop;
}

/* Moves each position to its nearest stop, if that is within the radius. The order is kept. */
static void
move_to_stops(BusRun *run)
{
	int stop = run->first_stop;
	int next = stop + 1;

	for (BusPosition *at = run->positions; at < run->positions + run->count; at++)
	{
		for (; next <= run->last_stop; next++)
		{
			if (!run->stops[next].is_placed)
				continue;
			if (run->stops[next].along - at->along > fabs(at->along - run->stops[stop].along))
				break;
			stop = next;
		}
		if (fabs(at->along - run->stops[stop].along) <= run->radius)
			at->along = run->stops[stop].along;
	}
}

/* Whether the bus can be taken to have followed the shape from a position to the next. */
static bool
is_known_way(const BusRun *run, const BusPosition *from)
{
	const BusPosition *to = from + 1;
	int last = run->fixes[to->fix].t < to->t ? to->fix + 1 : to->fix;
	int left = -1;

	if (to->t - from->t > run->max_gap ||
		trajectory_run_of(&run->track, from->fix) != trajectory_run_of(&run->track, last))
		return false;
	for (int i = from->fix + 1; i < last; i++)
	{
		if (run->fix_places[i].is_near)
			left = -1;
		else if (left < 0)
			left = i;
		else if (elapsed_seconds(run->fixes[left].t, run->fixes[i].t) >= DETOUR_SECONDS)
			return false;
	}
	return true;
}

/* Adds a position after number "before", if its time falls before that of the next. */
static void
insert_position(BusRun *run, int before, double seconds_later, double along)
{
	BusPosition *at = &run->positions[before];
	BusPosition added = {.along = along, .fix = at->fix};

	if (!(seconds_later >= 1 && seconds_later <= elapsed_seconds(at->t, at[1].t) - 1) ||
		at[1].t - at->t > run->max_gap ||
		trajectory_run_of(&run->track, at->fix) != trajectory_run_of(&run->track, at[1].fix))
		return;
	added.t = at->t + (int64) (seconds_later * 1000) * 1000;
	if (added.t >= at[1].t)
		return;
	while (run->fixes[added.fix + 1].t <= added.t)
		added.fix++;
	memmove(at + 2, at + 1, (run->count++ - before - 1) * sizeof(BusPosition));
	at[1] = added;
}

/*
 * A bus goes on waiting after its last fix at the first stop, and has arrived before its first fix
 * at the last. So it drives those two legs no slower than its mean speed between them.
 */
static void
extend_waits_at_termini(BusRun *run)
{
	const BusPosition *at = run->positions;
	double start = run->stops[run->first_stop].along;
	double end = run->stops[run->last_stop].along;
	int first = 0;
	int last = run->count - 1;
	double pace;

	while (first < run->count && at[first].along <= start)
		first++;
	while (last >= 0 && at[last].along >= end)
		last--;
	if (first >= last || at[first].along == at[last].along)
		return;
	pace = elapsed_seconds(at[first].t, at[last].t) / (at[last].along - at[first].along);
	if (last + 1 < run->count && at[last + 1].along == end)
		insert_position(run, last, (end - at[last].along) * pace, end);
	if (first > 0 && at[first - 1].along == start)
		insert_position(run, first - 1,
						elapsed_seconds(at[first - 1].t, at[first].t) -
							(at[first].along - start) * pace,
						start);
}

/*
 * The bus must be seen coming to have an arrival, and going to have a departure. But at the first
 * stop it arrives when it is first seen, and at the last it departs when it is last seen.
 */
static void
return_stops(const BusRun *run, const ReturnSetInfo *result)
{
	const BusPosition *at = run->positions;
	int reached = 0; /* the first position at or past the stop */
	int passed = 0;	 /* the first past it */

	for (int i = 0; i < run->stop_count; i++)
	{
		double along = run->stops[i].along;
		Datum values[] = {Int32GetDatum(i + 1), 0, 0, BoolGetDatum(false)};
		bool nulls[] = {false, true, true, false};

		CHECK_FOR_INTERRUPTS();
		if (run->stops[i].is_placed)
		{
			bool came;

			while (reached < run->count && at[reached].along < along)
				reached++;
			while (passed < run->count && at[passed].along <= along)
				passed++;
			came = reached > 0 && reached < run->count && is_known_way(run, &at[reached - 1]);
			if (passed > reached)
			{
				values[1] = TimestampTzGetDatum(at[reached].t);
				values[2] = TimestampTzGetDatum(at[passed - 1].t);
				nulls[1] = !came && i > 0;
				nulls[2] = i < run->stop_count - 1 &&
						   !(passed < run->count && is_known_way(run, &at[passed - 1]));
				values[3] = BoolGetDatum(true);
			}
			else if (came)
			{
				const BusPosition *from = &at[reached - 1];

				values[1] = values[2] = TimestampTzGetDatum(
					fix_time_along(&(Fix){.t = from->t}, &(Fix){.t = from[1].t},
								   (along - from->along) / (from[1].along - from->along)));
				nulls[1] = nulls[2] = false;
			}
		}
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

PG_FUNCTION_INFO_V1(traj_stop_times);
Datum
traj_stop_times(PG_FUNCTION_ARGS)
{
	BusRun run = {.track = trajectory_arg(fcinfo, 0)};
	int32 srid;
	GeoLine line = geo_read_line(PG_GETARG_DATUM(1), "the shape", &srid);
	RouteShape shape;

	run.radius = argument_positive(fcinfo, 3, "radius");
	run.limits.max_distance = argument_positive(fcinfo, 4, "max_distance");
	run.limits.max_back = 2 * run.radius;
	run.limits.max_speed = argument_positive(fcinfo, 5, "max_speed");
	run.max_gap = interval_positive(PG_GETARG_INTERVAL_P(6), "max_gap");
	if (line.count == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("the shape is empty"));
	geo_check_same_srid(run.track.srid, "the track", srid, "the shape");
	shape = shape_prepare(line, run.track.lonlat);
	place_stops(&run, &shape, PG_GETARG_DATUM(2));
	report_unplaced_stops(fcinfo, &run, &shape);
	if (run.first_stop >= 0)
	{
		place_fixes(&run, &shape);
		isotonic_fit(&run.positions->along, run.count, sizeof(BusPosition));
		move_wait_to_terminus(&run, run.stops[run.first_stop].along, 1);
		move_wait_to_terminus(&run, run.stops[run.last_stop].along, -1);
		move_to_stops(&run);
		extend_waits_at_termini(&run);
	}
	InitMaterializedSRF(fcinfo, 0);
	return_stops(&run, (ReturnSetInfo *) fcinfo->resultinfo);
	return 0;
}
