/*
 * Reads the queries of tracks and phases, and keeps the list of the vehicles in view.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "base/names.h"
#include "base/query.h"
#include "geo/postgis.h"
#include "mining/track_stream.h"
#include "mining/mining.h"

#define MAX_IN_VIEW 10000
#define MAX_PHASES 10000000

/* The columns of the sort. */
enum
{
	SORT_FIRST,
	SORT_ID,
	SORT_LAST,
	SORT_TRACK,
	SORT_COLUMNS
};

const char *const compass_names[COMPASS_POINTS] = {"N", "NE", "E", "SE", "S", "SW", "W", "NW"};

static bits8
read_directions(Datum array)
{
	ArrayIterator names = array_create_iterator(DatumGetArrayTypeP(array), 0, NULL);
	bits8 directions = 0;
	Datum value;
	bool is_null;

	while (array_iterate(names, &value, &is_null))
	{
		const char *name = is_null ? "NULL" : TextDatumGetCString(value);
		int point = 0;

		while (point < COMPASS_POINTS && pg_strcasecmp(name, compass_names[point]) != 0)
			point++;
		if (point == COMPASS_POINTS)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("\"%s\" is not a direction", name),
					errhint("Use N, NE, E, SE, S, SW, W or NW."));
		directions |= 1 << point;
	}
	return directions;
}

static void
take_phase(TupleTableSlot *row, void *state)
{
	TrackStream *stream = state;
	Phase phase = {DatumGetInt64(row->tts_values[0]),
				   period_from_range(DatumGetRangeTypeP(row->tts_values[1])),
				   row->tts_isnull[2] ? PG_UINT8_MAX : read_directions(row->tts_values[2])};

	if (period_is_empty(phase.period))
		return;
	if (stream->phase_count == MAX_PHASES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("there cannot be more than %d phases", MAX_PHASES));
	MemoryContextSwitchTo(stream->memory);
	MINING_GROW(stream->phases, stream->phase_count);
	stream->phases[stream->phase_count++] = phase;
}

static int
compare_phases(const void *a, const void *b, void *unused)
{
	return timestamp_cmp_internal(((const Phase *) a)->period.first,
								  ((const Phase *) b)->period.first);
}

static void
read_phases(TrackStream *stream, const char *sql)
{
	static const QueryColumn columns[] = {{"phase_id", INT8OID, QUERY_REQUIRED},
										  {"during", TSTZRANGEOID, QUERY_REQUIRED},
										  {"allowed", TEXTARRAYOID, QUERY_OPTIONAL}};
	const Phase *phases;

	query_run((SqlQuery){.sql = sql,
						 .argument = "phases",
						 .columns = columns,
						 .column_count = lengthof(columns),
						 .take = take_phase,
						 .state = stream});
	qsort_interruptible(stream->phases, stream->phase_count, sizeof(Phase), compare_phases, NULL);
	phases = stream->phases;
	for (int i = 1; i < stream->phase_count; i++)
		if (phases[i].period.first <= phases[i - 1].period.last)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("phases %lld and %lld overlap", (long long) phases[i - 1].id,
						   (long long) phases[i].id),
					errdetail("Both hold %s.", timestamptz_to_str(phases[i].period.first)));
}

static void
sort_run(TrackStream *stream, Datum id, Period period, Datum track)
{
	Datum *values = ExecClearTuple(stream->input)->tts_values;

	values[SORT_FIRST] = TimestampTzGetDatum(period.first);
	values[SORT_ID] = id;
	values[SORT_LAST] = TimestampTzGetDatum(period.last);
	values[SORT_TRACK] = track;
	memset(stream->input->tts_isnull, false, SORT_COLUMNS);
	tuplesort_puttupleslot(stream->sort, ExecStoreVirtualTuple(stream->input));
}

/* A vehicle leaves the view at a gap, and comes back after it. */
static void
sort_runs(TrackStream *stream, Datum id, Datum value)
{
	Trajectory track = trajectory_open_all(value);
	const Period *runs = trajectory_run_periods(&track);
	Datum part;

	for (int run = 0; run <= track.gaps; run++)
		if (trajectory_during(&track, runs[run], &part))
		{
			sort_run(stream, id, runs[run], part);
			pfree(DatumGetPointer(part));
		}
}

static void
take_track(TupleTableSlot *row, void *state)
{
	TrackStream *stream = state;
	Trajectory track = trajectory_peek(row->tts_values[1]);

	if (stream->rows++ == 0)
	{
		stream->srid = track.srid;
		stream->lonlat = track.lonlat;
	}
	geo_check_same_srid(stream->srid, "one track", track.srid, "another");
	if (track.gaps == 0)
		sort_run(stream, row->tts_values[0], track.period, row->tts_values[1]);
	else
		sort_runs(stream, row->tts_values[0], row->tts_values[1]);
}

static void
begin_sort(TrackStream *stream, Oid track_type)
{
	TupleDesc columns = CreateTemplateTupleDesc(SORT_COLUMNS);
	AttrNumber keys[] = {SORT_FIRST + 1, SORT_ID + 1};
	Oid operators[] = {Int8LessOperator, Int8LessOperator};
	Oid collations[lengthof(keys)] = {0};
	bool nulls_first[lengthof(keys)] = {0};

	for (int i = 0; i < SORT_COLUMNS; i++)
		TupleDescInitEntry(columns, i + 1, NULL, i == SORT_TRACK ? track_type : INT8OID, -1, 0);
	stream->input = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	stream->output = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	stream->sort = tuplesort_begin_heap(columns, lengthof(keys), keys, operators, collations,
										nulls_first, work_mem, NULL, TUPLESORT_RANDOMACCESS);
}

static int
compare_ends(Datum a, Datum b, void *unused)
{
	return timestamp_cmp_internal(DatumGetTimestampTz(b), DatumGetTimestampTz(a));
}

/* A pass of its own, since the work on those in view grows with their square. */
static void
check_vehicles_in_view(TrackStream *stream)
{
	binaryheap *ends = binaryheap_allocate(MAX_IN_VIEW, compare_ends, NULL);
	const Datum *values = stream->output->tts_values;

	while (tuplesort_gettupleslot(stream->sort, true, false, stream->output, NULL))
	{
		TimestampTz first;

		CHECK_FOR_INTERRUPTS();
		slot_getsomeattrs(stream->output, SORT_LAST + 1);
		first = DatumGetTimestampTz(values[SORT_FIRST]);
		while (!binaryheap_empty(ends) && DatumGetTimestampTz(binaryheap_first(ends)) < first)
			binaryheap_remove_first(ends);
		if (ends->bh_size == MAX_IN_VIEW)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("more than %d vehicles are in view at %s", MAX_IN_VIEW,
						   timestamptz_to_str(first)));
		binaryheap_add(ends, values[SORT_LAST]);
	}
	binaryheap_free(ends);
	tuplesort_rescan(stream->sort);
}

static Vehicle *
read_vehicle(TrackStream *stream)
{
	const Datum *values = stream->output->tts_values;
	MemoryContext memory;
	MemoryContext caller;
	Vehicle *vehicle;

	if (!tuplesort_gettupleslot(stream->sort, true, false, stream->output, NULL))
		return NULL;
	slot_getallattrs(stream->output);
	memory = AllocSetContextCreate(stream->memory, "traj vehicle", ALLOCSET_SMALL_SIZES);
	caller = MemoryContextSwitchTo(memory);
	vehicle = palloc(sizeof(Vehicle));
	*vehicle =
		(Vehicle){DatumGetInt64(values[SORT_ID]),
				  {DatumGetTimestampTz(values[SORT_FIRST]), DatumGetTimestampTz(values[SORT_LAST])},
				  datumCopy(values[SORT_TRACK], false, -1),
				  .memory = memory};
	MemoryContextSwitchTo(caller);
	return vehicle;
}

TrackStream *
track_stream_open(FunctionCallInfo fcinfo, int tracks, int phases)
{
	Oid track_type = traj_type_named(fcinfo, "trajectory");
	QueryColumn columns[] = {{"vehicle_id", INT8OID, QUERY_REQUIRED},
							 {"track", track_type, QUERY_REQUIRED}};
	TrackStream *stream = palloc0(sizeof(TrackStream));

	stream->memory = CurrentMemoryContext;
	if (!PG_ARGISNULL(phases))
		read_phases(stream, text_to_cstring(PG_GETARG_TEXT_PP(phases)));
	begin_sort(stream, track_type);
	if (!PG_ARGISNULL(tracks))
		query_run((SqlQuery){.sql = text_to_cstring(PG_GETARG_TEXT_PP(tracks)),
							 .argument = "tracks",
							 .columns = columns,
							 .column_count = lengthof(columns),
							 .take = take_track,
							 .state = stream});
	tuplesort_performsort(stream->sort);
	check_vehicles_in_view(stream);
	stream->next = read_vehicle(stream);
	return stream;
}

void
track_stream_close(TrackStream *stream)
{
	tuplesort_end(stream->sort);
}

Vehicle *
track_stream_admit(TrackStream *stream)
{
	MemoryContext caller = MemoryContextSwitchTo(stream->memory);
	Vehicle *vehicle = stream->next;
	int at = list_length(stream->in_view);

	CHECK_FOR_INTERRUPTS();
	for (; at > 0 && ((Vehicle *) list_nth(stream->in_view, at - 1))->id >= vehicle->id; at--)
		if (((Vehicle *) list_nth(stream->in_view, at - 1))->id == vehicle->id)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("vehicle %lld has two tracks at %s", (long long) vehicle->id,
						   timestamptz_to_str(vehicle->period.first)),
					errhint("Take one camera at a time."));
	stream->in_view = list_insert_nth(stream->in_view, at, vehicle);
	stream->next = read_vehicle(stream);
	MemoryContextSwitchTo(caller);
	return vehicle;
}

void
track_stream_dismiss(TrackStream *stream, TimestampTz time)
{
	ListCell *cell;

	foreach (cell, stream->in_view)
	{
		const Vehicle *vehicle = lfirst(cell);

		if (vehicle->period.last < time)
		{
			stream->in_view = foreach_delete_current(stream->in_view, cell);
			MemoryContextDelete(vehicle->memory);
		}
	}
}

const Phase *
track_stream_phase_from(const TrackStream *stream, TimestampTz time)
{
	int low = 0;
	int high = stream->phase_count;

	while (low < high)
	{
		int middle = (low + high) / 2;

		if (stream->phases[middle].period.last < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low < stream->phase_count ? &stream->phases[low] : NULL;
}

const Phase *
track_stream_phase_at(const TrackStream *stream, TimestampTz time)
{
	const Phase *phase = track_stream_phase_from(stream, time);

	return phase != NULL && phase->period.first <= time ? phase : NULL;
}
