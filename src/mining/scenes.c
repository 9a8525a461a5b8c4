/*
 * traj_scenes and traj_scene_parts: one sweep through time, cut wherever a vehicle comes or goes
 * or a phase changes, and for parts also wherever a vehicle passes into another ninth of the frame.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"
#include "utils/typcache.h"

#include "base/argument.h"
#include "base/array.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "mining/smooth_track.h"
#include "mining/track_stream.h"
#include "mining/mining.h"

/*
 * Where one interval ends and the next starts. A vehicle is in view at its last fix, so the cut for
 * its going is shown as just after that, not as at the next microsecond.
 */
typedef struct SceneCut
{
	TimestampTz at; /* the first microsecond of the next interval */
	bool after;
} SceneCut;

typedef struct Scene
{
	int64 number;
	SceneCut start;
	SceneCut end;
	const Phase *phase;
} Scene;

typedef struct SceneSweep
{
	TrackStream *stream;
	ReturnSetInfo *result;
	void (*put_scene)(struct SceneSweep *sweep,
					  const Scene *scene); /* in a context that it may reset */

	/* For traj_scene_parts only. */
	double xs[4]; /* the lines around the columns of ninths; the outer ones are infinite */
	double ys[4];
	double margin;
	double size;
} SceneSweep;

/* Where a vehicle is in the frame. */
typedef struct FramePosition
{
	SmoothTrack *smooth;
	int column;
	int row;
	TimestampTz leaves; /* the first microsecond outside that ninth, or DT_NOEND */
	int fix;			/* the first that is not known to be before then */
} FramePosition;

static SceneCut
earlier_cut(SceneCut a, SceneCut b)
{
	return a.at < b.at || (a.at == b.at && !a.after) ? a : b;
}

static Datum
range_between(SceneCut start, SceneCut end)
{
	RangeBound lower = {TimestampTzGetDatum(start.at - start.after), false, !start.after, true};
	RangeBound upper = {TimestampTzGetDatum(end.at - end.after), false, end.after, false};

	return RangeTypePGetDatum(
		make_range(lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO), &lower, &upper, false));
}

static SceneCut
end_of_scene(const TrackStream *stream, TimestampTz start)
{
	const Phase *phase = track_stream_phase_from(stream, start);
	SceneCut end = {stream->next != NULL ? stream->next->period.first : DT_NOEND, false};
	ListCell *cell;

	if (phase != NULL && phase->period.first > start)
		end = earlier_cut(end, (SceneCut){phase->period.first, false});
	else if (phase != NULL && phase->period.last != DT_NOEND)
		end = earlier_cut(end, (SceneCut){phase->period.last + 1, false});
	foreach (cell, stream->in_view)
		end = earlier_cut(end, (SceneCut){((Vehicle *) lfirst(cell))->period.last + 1, true});
	return end;
}

static void
sweep_scenes(SceneSweep *sweep)
{
	TrackStream *stream = sweep->stream;
	MemoryContext memory =
		AllocSetContextCreate(CurrentMemoryContext, "traj scene", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(memory);
	Scene scene = {0};

	while (stream->in_view != NIL || stream->next != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		scene.number++;
		scene.start =
			stream->in_view != NIL ? scene.end : (SceneCut){stream->next->period.first, false};
		while (stream->next != NULL && stream->next->period.first == scene.start.at)
			track_stream_admit(stream);
		scene.end = end_of_scene(stream, scene.start.at);
		scene.phase = track_stream_phase_at(stream, scene.start.at);
		sweep->put_scene(sweep, &scene);
		track_stream_dismiss(stream, scene.end.at);
		MemoryContextReset(memory);
	}
	MemoryContextSwitchTo(caller);
	track_stream_close(stream);
}

static void
put_whole_scene(SceneSweep *sweep, const Scene *scene)
{
	IdList lists[3] = {0};
	Datum values[6] = {Int64GetDatum(scene->number), range_between(scene->start, scene->end),
					   Int64GetDatum(scene->phase != NULL ? scene->phase->id : 0)};
	bool nulls[lengthof(values)] = {[2] = scene->phase == NULL};
	ListCell *cell;

	foreach (cell, sweep->stream->in_view)
	{
		const Vehicle *vehicle = lfirst(cell);

		id_list_add(&lists[0], vehicle->id);
		if (vehicle->period.first == scene->start.at)
			id_list_add(&lists[1], vehicle->id);
		if (vehicle->period.last < scene->end.at)
			id_list_add(&lists[2], vehicle->id);
	}
	for (int i = 0; i < (int) lengthof(lists); i++)
		values[3 + i] = bigints_to_array(lists[i].ids, lists[i].count);
	tuplestore_putvalues(sweep->result->setResult, sweep->result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(traj_scenes);
Datum
traj_scenes(PG_FUNCTION_ARGS)
{
	SceneSweep sweep = {.result = (ReturnSetInfo *) fcinfo->resultinfo,
						.put_scene = put_whole_scene};

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	sweep.stream = track_stream_open(fcinfo, 0, 1);
	sweep_scenes(&sweep);
	return (Datum) 0;
}

/* Of the longitudes that name a point, takes that nearest to the frame. */
static GeoPoint
beside_frame(const SceneSweep *sweep, GeoPoint point)
{
	if (sweep->stream->lonlat)
		point.x += 360 * rint(((sweep->xs[1] + sweep->xs[2]) / 2 - point.x) / 360);
	return point;
}

static bool
keeps_ninth(const SceneSweep *sweep, const FramePosition *where, GeoPoint point)
{
	point = beside_frame(sweep, point);
	return point.x >= sweep->xs[where->column] - sweep->margin &&
		   point.x < sweep->xs[where->column + 1] + sweep->margin &&
		   point.y >= sweep->ys[where->row] - sweep->margin &&
		   point.y < sweep->ys[where->row + 1] + sweep->margin;
}

/*
 * Finds the ninth at a time, and when the vehicle leaves it. A straight line leaves it only once.
 */
static void
enter_ninth(const SceneSweep *sweep, FramePosition *where, TimestampTz time)
{
	const SmoothTrack *smooth = where->smooth;
	GeoPoint point = beside_frame(sweep, smooth_track_raw_position(smooth, time));
	TimestampTz inside = time;

	where->column = (point.x >= sweep->xs[1]) + (point.x >= sweep->xs[2]);
	where->row = (point.y >= sweep->ys[1]) + (point.y >= sweep->ys[2]);
	for (; where->fix < smooth->count && keeps_ninth(sweep, where, smooth->raw[where->fix].point);
		 where->fix++)
		inside = smooth->raw[where->fix].t;
	where->leaves = where->fix < smooth->count ? smooth->raw[where->fix].t : DT_NOEND;
	while (where->fix < smooth->count && where->leaves - inside > 1)
	{
		TimestampTz middle = inside + (where->leaves - inside) / 2;

		if (keeps_ninth(sweep, where, smooth_track_raw_position(smooth, middle)))
			inside = middle;
		else
			where->leaves = middle;
	}
}

static const FramePosition *
frame_position_at(SceneSweep *sweep, Vehicle *vehicle, TimestampTz time)
{
	FramePosition *where = vehicle->extra;

	if (where == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(vehicle->memory);

		vehicle->extra = where = palloc(sizeof(FramePosition));
		*where = (FramePosition){smooth_track_make(vehicle->track, sweep->size), .leaves = time};
		MemoryContextSwitchTo(caller);
	}
	if (where->leaves == time)
		enter_ninth(sweep, where, time);
	return where;
}

/* The first three values are those of the part. */
static void
put_vehicle(const SceneSweep *sweep, const Vehicle *vehicle, Period part, Datum *values)
{
	static const char *const ninths[3][3] = {{"SW", "S", "SE"}, {"W", "C", "E"}, {"NW", "N", "NE"}};
	const FramePosition *where = vehicle->extra;
	double heading = 0;
	bool moving =
		smooth_track_heading(where->smooth, part.first + (part.last - part.first) / 2, &heading);
	bool nulls[7] = {[5] = !moving};

	CHECK_FOR_INTERRUPTS();
	values[3] = Int64GetDatum(vehicle->id);
	values[4] = CStringGetTextDatum(ninths[where->row][where->column]);
	values[5] =
		CStringGetTextDatum(compass_names[lround(heading * COMPASS_POINTS / 360) % COMPASS_POINTS]);
	values[6] =
		geo_make_point(sweep->stream->srid, smooth_track_raw_position(where->smooth, part.first));
	tuplestore_putvalues(sweep->result->setResult, sweep->result->setDesc, values, nulls);
}

static void
put_parts(SceneSweep *sweep, const Scene *scene)
{
	SceneCut start = scene->start;

	for (int64 part = 1; start.at < scene->end.at; part++)
	{
		Datum values[7] = {Int64GetDatum(scene->number), Int64GetDatum(part)};
		SceneCut end = scene->end;
		ListCell *cell;

		foreach (cell, sweep->stream->in_view)
		{
			TimestampTz leaves = frame_position_at(sweep, lfirst(cell), start.at)->leaves;

			if (leaves < end.at)
				end = (SceneCut){leaves, false};
		}
		values[2] = range_between(start, end);
		foreach (cell, sweep->stream->in_view)
			put_vehicle(sweep, lfirst(cell), (Period){start.at, end.at - 1}, values);
		MemoryContextReset(CurrentMemoryContext);
		start = end;
	}
}

static void
cut_in_thirds(double *lines, double from, double to)
{
	if (!(from < to && isfinite(to - from)))
		argument_refuse("frame", "a geometry with a finite width and height");
	lines[0] = -INFINITY;
	lines[1] = from + (to - from) / 3;
	lines[2] = to - (to - from) / 3;
	lines[3] = INFINITY;
}

static Datum
call_postgis(const char *name, Datum geometry)
{
	Oid type = geo_geometry_type();

	return OidFunctionCall1(geo_function(name, 1, &type), geometry);
}

/* The frame's box, taken from its envelope, since a curve bulges beyond its vertices. */
static GeoBox
frame_box(Datum frame)
{
	Area envelope;

	if (DatumGetBool(call_postgis("st_isempty", frame)))
		return GEO_BOX_EMPTY;
	envelope = areaquery_of_geometry(call_postgis("st_envelope", frame))->area;
	if (!envelope.lonlat)
		return envelope.box;
	frame = call_postgis("st_shiftlongitude", call_postgis("st_points", frame));
	return box_the_short_way(envelope.box, areaquery_of_geometry(frame)->area.box);
}

/* Returns the frame's SRID. */
static int32
set_frame(SceneSweep *sweep, Datum frame)
{
	GeoBox box = frame_box(frame);

	cut_in_thirds(sweep->xs, box.xmin, box.xmax);
	cut_in_thirds(sweep->ys, box.ymin, box.ymax);
	return geo_read(frame).srid;
}

PG_FUNCTION_INFO_V1(traj_scene_parts);
Datum
traj_scene_parts(PG_FUNCTION_ARGS)
{
	SceneSweep sweep = {.result = (ReturnSetInfo *) fcinfo->resultinfo, .put_scene = put_parts};
	int32 srid;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(1) || PG_ARGISNULL(3) || PG_ARGISNULL(4))
		return (Datum) 0;
	sweep.size = argument_positive(fcinfo, 3, "vehicle_length");
	sweep.margin = argument_not_negative(fcinfo, 4, "margin");
	srid = set_frame(&sweep, PG_GETARG_DATUM(1));
	sweep.stream = track_stream_open(fcinfo, 0, 2);
	if (sweep.stream->next != NULL)
		geo_check_same_srid(srid, "the frame", sweep.stream->srid, "a track");
	sweep_scenes(&sweep);
	return (Datum) 0;
}
