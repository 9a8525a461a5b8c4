/*
 * traj_edge_speeds: chooses the passes that go into a speed map, and returns its cells.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/date.h"

#include "base/argument.h"
#include "base/zone.h"
#include "netpath/mark.h"
#include "netpath/visits.h"
#include "traffic/speed_map.h"
#include "traffic/trips.h"

typedef enum SpeedsArgument
{
	ARG_TRIPS,
	ARG_NET,
	ARG_STEP,
	ARG_ZONE,
	ARG_MIN_CONFIDENCE,
	ARG_DURING,
	ARG_WINDOWS,
	ARG_PATH_COLUMN,
	ARG_MIN_PASSES
} SpeedsArgument;

/* Finds the step of the day. It remembers its last answer, and the times at which that holds. */
typedef struct DayClock
{
	pg_tz *zone;
	int64 step_length;
	int step;
	Period of_step;
} DayClock;

typedef struct SpeedsCall
{
	Trips trips;
	HeldNet net;
	DayClock clock;
	double min_confidence;
	int min_passes;
	ArcCache *arcs;
	SpeedMap *map;
	SkippedTimes skipped;
	int64 without_evidence;
	ReturnSetInfo *result;
} SpeedsCall;

static void
set_clock(DayClock *clock, TimestampTz time)
{
	TimestampTz change;
	Timestamp local = time + zone_offset(clock->zone, time, &change);
	int64 of_day = local - floor_divide(local, USECS_PER_DAY) * USECS_PER_DAY;
	int64 end;

	clock->step = (int) (of_day / clock->step_length);
	end = Min((clock->step + 1) * clock->step_length, USECS_PER_DAY);
	clock->of_step = (Period){time, Min(time + (end - of_day), change) - 1};
}

static inline int
step_at(DayClock *clock, TimestampTz time)
{
	if (unlikely(!period_holds(clock->of_step, time)))
		set_clock(clock, time);
	return clock->step;
}

/* The evidence is unpacked only where it is needed. */
static inline void
add_pass(SpeedsCall *call, MeasuredPath *it, int visit)
{
	TimestampTz enter = it->path.enters[visit];
	uint64 duration = (uint64) it->path.leaves[visit] - (uint64) enter;

	if (duration >= (uint64) (SOUND_SECONDS * USECS_PER_SEC))
		speed_map_add(call->map, it->arcs[visit], step_at(&call->clock, enter), duration);
	else if (duration == 0)
		call->skipped.instant++;
	else
	{
		if (it->evidence == NULL)
			it->evidence = evidence_unpack(&it->path);
		speed_map_add_at_speed(call->map, it->arcs[visit], step_at(&call->clock, enter), duration,
							   visit_speed(it, visit));
	}
}

static void
take_trip(Datum value, const PackedPath *packed, void *state)
{
	SpeedsCall *call = state;
	const PathQuery *times = &call->trips.times;
	bool at_any_time = !times->timed || pathquery_admits(times, packed->period);
	bool only_sure = call->min_confidence > 0;
	MeasuredPath it = {0};

	if (!packed->timed)
	{
		call->skipped.untimed++;
		return;
	}
	it.path = netpath_decode(value);
	if (only_sure && (it.evidence = evidence_unpack(&it.path)) == NULL)
	{
		call->without_evidence++;
		return;
	}
	it.net = roadnet_held(&call->net);
	it.arcs = arc_cache_arcs(call->arcs, it.net, &it.path);
	speed_map_expect(call->map, it.arcs, it.path.count);
	for (int i = 0; i < it.path.count; i++)
		if (is_whole_edge(netpath_fractions(&it.path, i)) &&
			(at_any_time ||
			 pathquery_admits(times, (Period){it.path.enters[i], it.path.enters[i]})) &&
			(!only_sure || confidence_of_level(it.evidence[i].confidence) >= call->min_confidence))
			add_pass(call, &it, i);
}

static void
put_cell(const SpeedCell *cell, void *state)
{
	const SpeedsCall *call = state;
	bool few = cell->passes < call->min_passes;
	Datum values[] = {Int64GetDatum(cell->edge),
					  TimeADTGetDatum(cell->step * call->clock.step_length),
					  Int64GetDatum(cell->passes),
					  Float8GetDatum(cell->mean),
					  Float8GetDatum(cell->percentiles[0]),
					  Float8GetDatum(cell->percentiles[1]),
					  Float8GetDatum(cell->percentiles[2])};
	bool nulls[] = {false, false, false, few, few, few, few};

	tuplestore_putvalues(call->result->setResult, call->result->setDesc, values, nulls);
}

static void
read_options(FunctionCallInfo fcinfo, SpeedsCall *call)
{
	call->clock =
		(DayClock){.zone = zone_named(text_to_cstring(PG_GETARG_TEXT_PP(ARG_ZONE))),
				   .step_length = interval_positive(PG_GETARG_INTERVAL_P(ARG_STEP), "step"),
				   .of_step = PERIOD_NEVER};
	if (call->clock.step_length < USECS_PER_DAY / SPEED_MAP_MOST_STEPS ||
		call->clock.step_length > USECS_PER_DAY)
		argument_refuse("step", "between a second and a day");
	if (!PG_ARGISNULL(ARG_MIN_CONFIDENCE))
		call->min_confidence = PG_GETARG_FLOAT8(ARG_MIN_CONFIDENCE);
	if (!(call->min_confidence >= 0 && call->min_confidence <= 1))
		argument_refuse("min_confidence", "between 0 and 1");
	call->min_passes = trips_min_passes_arg(fcinfo, ARG_MIN_PASSES);
}

PG_FUNCTION_INFO_V1(traj_edge_speeds);
Datum
traj_edge_speeds(PG_FUNCTION_ARGS)
{
	SpeedsCall call = {.net.value = PG_GETARG_DATUM(ARG_NET),
					   .result = (ReturnSetInfo *) fcinfo->resultinfo};
	Size memory = (Size) work_mem * 1024;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != ARG_MIN_CONFIDENCE && i != ARG_DURING && i != ARG_WINDOWS)
			return 0;
	read_options(fcinfo, &call);
	call.trips = trips_from_arguments(fcinfo, ARG_DURING);
	call.arcs = arc_cache_create(roadnet_held(&call.net), memory / 2);
	call.map = speed_map_begin(roadnet_held(&call.net),
							   (int) ((USECS_PER_DAY - 1) / call.clock.step_length + 1), memory);
	trips_read(&call.trips, &call.trips.times, take_trip, &call);
	arc_cache_free(call.arcs);
	speed_map_finish(call.map, roadnet_held(&call.net), put_cell, &call);
	trips_report_skipped(call.skipped);
	if (call.without_evidence > 0)
		ereport(
			NOTICE,
			errmsg_plural("skipped %lld path that has no confidence",
						  "skipped %lld paths that have no confidence", call.without_evidence,
						  (long long) call.without_evidence),
			errhint(
				"Only paths from traj_match have one. Leave out \"min_confidence\" to take all."));
	return 0;
}
