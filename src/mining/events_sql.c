/*
 * traj_events: runs the detectors on each vehicle as it comes into view, and on each pair that it
 * makes with those already there.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "geo/postgis.h"
#include "mining/events.h"

#define MEET_IN_SIZES 2

typedef struct Output
{
	ReturnSetInfo *result;
	MemoryContext memory; /* of one row */
} Output;

static void
put_row(ReturnSetInfo *result, const TrackStream *stream, const Event *event)
{
	static const char *const names[] = {"u_turn", "speeding", "wrong_way", "stall", "meeting"};
	const Vehicle *other = event->other != NULL ? event->other : event->vehicle;
	const Phase *phase = track_stream_phase_at(stream, event->at);
	GeoPoint place =
		geo_interpolate(smooth_track_raw_position(event->vehicle->extra, event->at),
						smooth_track_raw_position(other->extra, event->at), 0.5, stream->lonlat);
	Datum values[] = {CStringGetTextDatum(names[event->kind]),
					  Int64GetDatum(Min(event->vehicle->id, other->id)),
					  Int64GetDatum(Max(event->vehicle->id, other->id)),
					  RangeTypePGetDatum(period_to_range(event->period)),
					  Int64GetDatum(phase != NULL ? phase->id : 0),
					  Float8GetDatum(event->value),
					  geo_make_point(stream->srid, place)};
	bool nulls[lengthof(values)] = {[2] = event->other == NULL, [4] = phase == NULL};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

static void
put_event(const EventDetector *detector, const Event *event)
{
	const Output *output = detector->state;
	MemoryContext caller = MemoryContextSwitchTo(output->memory);

	put_row(output->result, detector->stream, event);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(output->memory);
}

static EventDetector
detector_args(FunctionCallInfo fcinfo, double size, Output *output)
{
	return (EventDetector){
		.max_speed = PG_ARGISNULL(3) ? INFINITY : argument_positive(fcinfo, 3, "max_speed"),
		.min_stall = interval_positive(PG_GETARG_INTERVAL_P(4), "min_stall"),
		.max_turn = interval_positive(PG_GETARG_INTERVAL_P(5), "max_turn"),
		.meet_within =
			PG_ARGISNULL(6) ? MEET_IN_SIZES * size : argument_positive(fcinfo, 6, "meet_within"),
		.report = put_event,
		.state = output};
}

PG_FUNCTION_INFO_V1(traj_events);
Datum
traj_events(PG_FUNCTION_ARGS)
{
	Output output = {
		(ReturnSetInfo *) fcinfo->resultinfo,
		AllocSetContextCreate(CurrentMemoryContext, "traj event", ALLOCSET_DEFAULT_SIZES)};
	TrackStream *stream;
	EventDetector detector;
	double size;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(2) || PG_ARGISNULL(4) || PG_ARGISNULL(5))
		return (Datum) 0;
	size = argument_positive(fcinfo, 2, "vehicle_length");
	detector = detector_args(fcinfo, size, &output);
	detector.stream = stream = track_stream_open(fcinfo, 0, 1);
	while (stream->next != NULL)
	{
		Vehicle *vehicle;
		ListCell *cell;

		track_stream_dismiss(stream, stream->next->period.first);
		vehicle = track_stream_admit(stream);
		MemoryContextSwitchTo(vehicle->memory);
		vehicle->extra = smooth_track_make(vehicle->track, size);
		events_of_vehicle(&detector, vehicle);
		foreach (cell, stream->in_view)
			if (lfirst(cell) != vehicle)
				events_of_pair(&detector, lfirst(cell), vehicle);
		MemoryContextSwitchTo(stream->memory);
	}
	track_stream_close(stream);
	return (Datum) 0;
}
