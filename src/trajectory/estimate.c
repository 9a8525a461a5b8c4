/*
 * Statistics on a column of tracks, and the planner's estimates for track @@ question.
 *
 * Time and space are taken as independent. Quantiles of starts and ends give the share of tracks
 * that are under way, and boxes that each hold as many sampled positions give the share in an area.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "common/pg_prng.h"
#include "utils/float.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/analyze.h"
#include "base/estimate.h"
#include "geo/areaquery.h"
#include "geo/ruler.h"
#include "trajectory/estimate.h"
#include "trajectory/nearquery.h"

/*
 * From the range that PostgreSQL leaves for private use. A change other than a new field at the end
 * of TrackStats needs a new kind.
 */
#define STATISTIC_KIND_TRACKS 17108

#define QUANTILES 33
#define PLACES 64
#define POSITIONS 4096
#define DRAWS 32 /* of an instant, until one lies in no gap */
#define NEAR_STEPS 8
#define DEFAULT_SHARE 0.005
#define LEAST_SHARE 1e-5

/* One bytea, small enough to stay in its row of pg_statistic. */
typedef struct TrackStats
{
	double starts[QUANTILES];
	double ends[QUANTILES];
	float4 places[PLACES][4];
	double speed;	 /* in coordinates a microsecond, on each axis */
	double duration; /* the mean, in microseconds */

	/* Statistics that end before these two are of tracks without gaps. */
	double gap_share;  /* of the tracks' time */
	double gap_length; /* the mean, in microseconds */
} TrackStats;

typedef struct TrackSample
{
	int tracks;
	double *starts;
	double *ends;
	int positions;
	GeoPoint points[POSITIONS + 1];
	double durations;
	double distances; /* as covered in those durations, at the sampled speeds */
	double spans;	  /* the sum over all tracks, as are the next two */
	double gap_time;
	double gaps;
	pg_prng_state random;
} TrackSample;

static int
compare_doubles(const void *a, const void *b)
{
	return float8_cmp_internal(*(const double *) a, *(const double *) b);
}

static int
compare_y(const void *a, const void *b)
{
	return float8_cmp_internal(((const GeoPoint *) a)->y, ((const GeoPoint *) b)->y);
}

/* The position at a time, or at the end of the gap that it lies in. */
static GeoPoint
position_from(const Trajectory *track, TimestampTz time)
{
	GeoPoint point;

	trajectory_position(track, trajectory_narrow(track, (Period){time, DT_NOEND}).first, &point);
	return point;
}

static TimestampTz
draw_instant(TrackSample *sample, const Trajectory *track)
{
	for (int draw = 1;; draw++)
	{
		TimestampTz time = track->period.first +
						   (int64) pg_prng_uint64_range(&sample->random, 0,
														track->period.last - track->period.first);

		if (draw == DRAWS || !period_is_empty(trajectory_narrow(track, (Period){time, time})))
			return time;
	}
}

/* Speed is measured over a quarter of the track, so that jitter and loops do not count. */
static void
sample_position(TrackSample *sample, const Trajectory *track)
{
	int64 duration = track->period.last - track->period.first;
	TimestampTz time = draw_instant(sample, track);
	GeoPoint *here = &sample->points[sample->positions++];
	GeoPoint there =
		position_from(track, time - track->period.first > duration / 2 ? time - duration / 4
																	   : time + duration / 4);

	*here = position_from(track, time);
	sample->durations += (double) duration;
	sample->distances +=
		2 * (fabs(track->lonlat ? geo_wrap_longitude(there.x - here->x) : there.x - here->x) +
			 fabs(there.y - here->y));
}

/* Halves the points along their longer side, until there is a part for each place. */
static void
divide_places(GeoPoint *points, int count, float4 (*places)[4], int place_count)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < count; i++)
		box = geo_box_with_point(box, points[i]);
	if (place_count == 1)
	{
		memcpy(
			places,
			(float4[]){(float4) box.xmin, (float4) box.ymin, (float4) box.xmax, (float4) box.ymax},
			sizeof(*places));
		return;
	}
	qsort(points, count, sizeof(GeoPoint),
		  box.xmax - box.xmin > box.ymax - box.ymin ? compare_doubles : compare_y);
	divide_places(points, count / 2 + 1, places, place_count / 2);
	divide_places(points + count / 2, count - count / 2, places + place_count / 2, place_count / 2);
}

static void
take_quantiles(double *values, int count, double *quantiles)
{
	qsort(values, count, sizeof(double), compare_doubles);
	for (int64 i = 0; i < QUANTILES; i++)
		quantiles[i] = values[i * (count - 1) / (QUANTILES - 1)];
}

static void
store_stats(VacAttrStats *column, TrackSample *sample)
{
	bytea *value = palloc(VARHDRSZ + sizeof(TrackStats));
	TrackStats stats = {.speed = sample->distances / Max(sample->durations, 1),
						.duration = sample->durations / sample->positions,
						.gap_share = sample->gap_time / Max(sample->spans, 1),
						.gap_length = sample->gap_time / Max(sample->gaps, 1)};

	take_quantiles(sample->starts, sample->tracks, stats.starts);
	take_quantiles(sample->ends, sample->tracks, stats.ends);
	divide_places(sample->points, sample->positions, stats.places, PLACES);
	SET_VARSIZE(value, VARHDRSZ + sizeof(stats));
	memcpy(VARDATA(value), &stats, sizeof(stats));
	analyze_keep(column, STATISTIC_KIND_TRACKS, BYTEAOID, &(Datum){PointerGetDatum(value)}, 1, NULL,
				 0);
}

/* The positions to take from the first so many rows. */
static int64
share_of(int64 first_rows, int rows)
{
	return first_rows * POSITIONS / rows;
}

static void
learn_tracks(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, int target)
{
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "track sample", ALLOCSET_DEFAULT_SIZES);
	TrackSample *sample = palloc0(sizeof(TrackSample));

	sample->starts = palloc(rows * sizeof(double));
	sample->ends = palloc(rows * sizeof(double));
	pg_prng_seed(&sample->random, 1);
	for (int row = 0; row < rows; row++)
	{
		bool is_null;
		Datum value = fetch(column, row, &is_null);
		MemoryContext caller;
		Trajectory track;

		vacuum_delay_point();
		if (is_null)
			continue;
		caller = MemoryContextSwitchTo(row_context);
		track = trajectory_peek(value);
		sample->starts[sample->tracks] = (double) track.period.first;
		sample->ends[sample->tracks++] = (double) track.period.last;
		sample->spans += (double) (track.period.last - track.period.first);
		sample->gap_time += (double) track.gap_time;
		sample->gaps += track.gaps;
		for (int64 due = share_of(row + 1, rows) - share_of(row, rows);
			 due > 0 || sample->positions == 0; due--)
			sample_position(sample, &track);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(row_context);
	}
	if (sample->tracks > 0)
		store_stats(column, sample);
}

/* Each fix has two words as its coordinates. */
static Datum
track_of_words(const uint32 *words, int count)
{
	Fix *fixes = palloc(count * sizeof(Fix));

	for (int i = 0; i < count; i += 2)
		fixes[i / 2] = (Fix){i * USECS_PER_SEC, {words[i], i + 1 < count ? words[i + 1] : 0}};
	return trajectory_build(0, fixes, (count + 1) / 2);
}

static uint32 *
words_of_track(Datum value, int *count)
{
	Trajectory track = trajectory_open_stored(value);
	uint32 *words = palloc(track.count * 2 * sizeof(uint32));
	FixReader reader;

	*count = 0;
	fix_reader_begin(&reader, &track);
	for (const Fix *fix; (fix = fix_reader_next(&reader)) != NULL;)
	{
		words[(*count)++] = (uint32) fmin(fabs(fix->point.x), PG_UINT32_MAX);
		words[(*count)++] = (uint32) fmin(fabs(fix->point.y), PG_UINT32_MAX);
	}
	return words;
}

static const CarrierCodec track_carrier = {track_of_words, words_of_track};

PG_FUNCTION_INFO_V1(traj_trajectory_analyze);
Datum
traj_trajectory_analyze(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(
		analyze_with((VacAttrStats *) PG_GETARG_POINTER(0), learn_tracks, &track_carrier));
}

static double
share_up_to(const double *quantiles, double time)
{
	int below = 0;

	if (time < quantiles[0] || time >= quantiles[QUANTILES - 1])
		return time >= quantiles[0];
	while (quantiles[below + 1] <= time)
		below++;
	return (below + (time - quantiles[below]) / (quantiles[below + 1] - quantiles[below])) /
		   (QUANTILES - 1);
}

/*
 * The share of the tracks that have a position at some time in a period. The lengths of gaps are
 * taken to be exponential, which gives the chance that one holds all of the period.
 */
static double
share_under_way(const TrackStats *stats, Period period)
{
	double first = (double) period.first;
	double last = (double) period.last;
	double in_gap = stats->gap_share * exp(-fmax(last - first, 0) / fmax(stats->gap_length, 1));

	return (share_up_to(stats->starts, last) - share_up_to(stats->ends, first - 1)) * (1 - in_gap);
}

static double
overlap_share(double low, double high, double from, double to)
{
	return high > low ? (Min(high, to) - Max(low, from)) / (high - low) : 1;
}

/* The margin that adds as much to a box as it sweeps when it moves so far along each axis. */
static double
growth_by_way(GeoBox box, double way)
{
	double half_girth = (box.xmax - box.xmin + box.ymax - box.ymin) / 2;

	return (sqrt(half_girth * half_girth + 2 * half_girth * way) - half_girth) / 2;
}

/* The share of all positions that lie in a grown box, and near the area if one is given. */
static double
share_in_box(const TrackStats *stats, GeoBox box, bool lonlat, const Area *area, double growth)
{
	int turn = lonlat ? 360 : 0;
	double inside = 0;

	box = geo_box_grown(box, growth);
	for (int i = 0; i < PLACES; i++)
	{
		const float4 *place = stats->places[i];
		GeoBox held = {place[0], place[1], place[2], place[3]};

		for (int shift = -turn; shift <= turn; shift += 360)
		{
			GeoBox moved = geo_box_moved_east(held, shift);

			if (geo_boxes_meet(moved, box) &&
				(area == NULL ||
				 area_relate_box(area, geo_box_grown(held, growth)) != AREA_OUTSIDE))
				inside += overlap_share(moved.xmin, moved.xmax, box.xmin, box.xmax) *
						  overlap_share(moved.ymin, moved.ymax, box.ymin, box.ymax) / PLACES;
		}
	}
	return inside;
}

/* A track that moves can reach the area from further away, so the area's box is grown for that. */
static double
question_share(const TrackStats *stats, const AreaQuery *query)
{
	double first = (double) query->period.first;
	double last = (double) query->period.last;
	double way = stats->speed * Min(last - first, stats->duration);
	GeoBox box = query->area.box;
	double growth = growth_by_way(box, way);
	double under_way = share_under_way(stats, query->period);
	double inside;

	if (period_is_empty(query->period) || !(box.xmax >= box.xmin))
		return 0;
	inside = share_in_box(stats, box, query->area.lonlat, &query->area, growth);
	/* Rows newer than the statistics lie past their end, so no question is taken for empty. */
	return fmin(fmax(under_way * inside, LEAST_SHARE), 1);
}

/*
 * The other track is taken at a few instants, each with a square as large as the circle around it.
 * A track matches if it is in that square when they first both exist, or is swept up by it later.
 */
static double
near_question_share(const TrackStats *stats, const NearQuery *query)
{
	const Trajectory *other = &query->other;
	int64 step = (other->period.last - other->period.first) / NEAR_STEPS;
	double under_way = share_under_way(stats, other->period);
	double meetings = 0;

	for (int i = 0; i < NEAR_STEPS; i++)
	{
		TimestampTz time = other->period.first + i * step + step / 2;
		GeoPoint here;
		GeoPoint next;
		Ruler ruler;
		GeoBox box;
		double own_way = 0;
		double growth;
		double inside;

		if (!trajectory_position(other, time, &here))
			continue;
		if (trajectory_position(other, time + step / 2, &next))
			own_way = fabs(other->lonlat ? geo_wrap_longitude(next.x - here.x) : next.x - here.x) +
					  fabs(next.y - here.y);
		ruler = ruler_at(here, other->lonlat);
		box = ruler_box(&ruler, query->distance * sqrt(M_PI) / 2);
		growth = growth_by_way(box, hypot(own_way, stats->speed * (double) step));
		inside = share_in_box(stats, box, other->lonlat, NULL, 0);
		meetings += under_way * inside / NEAR_STEPS +
					share_under_way(stats, (Period){time, time}) *
						(share_in_box(stats, box, other->lonlat, NULL, growth) - inside);
	}
	return fmax(fmin(meetings, under_way), LEAST_SHARE);
}

/* The statistics of one column, which are read once for all the questions of an estimate. */
typedef struct LoadedStats
{
	bool is_loaded;
	TrackStats stats;
} LoadedStats;

static bool
load_stats(const VariableStatData *column, LoadedStats *loaded)
{
	AttStatsSlot slot;
	bytea *value;
	Size size;

	if (loaded->is_loaded)
		return true;
	if (!carrier_get_slot(&slot, column->statsTuple, STATISTIC_KIND_TRACKS, BYTEAOID,
						  ATTSTATSSLOT_VALUES, &track_carrier))
		return false;
	value = slot.nvalues == 1 ? DatumGetByteaPP(slot.values[0]) : NULL;
	size = value != NULL ? VARSIZE_ANY_EXHDR(value) : 0;
	loaded->is_loaded = size == sizeof(TrackStats) || size == offsetof(TrackStats, gap_share);
	if (loaded->is_loaded)
		memcpy(&loaded->stats, VARDATA_ANY(value), size);
	free_attstatsslot(&slot);
	return loaded->is_loaded;
}

static double
share_not_null(const VariableStatData *column)
{
	return 1 - ((Form_pg_statistic) GETSTRUCT(column->statsTuple))->stanullfrac;
}

static double
column_share(const VariableStatData *column, Datum question, void *arg)
{
	LoadedStats *loaded = arg;

	if (!load_stats(column, loaded))
		return DEFAULT_SHARE;
	return question_share(&loaded->stats, areaquery_prepare(question)) * share_not_null(column);
}

PG_FUNCTION_INFO_V1(traj_trajectory_sel);
Datum
traj_trajectory_sel(PG_FUNCTION_ARGS)
{
	return estimate_question(fcinfo, DEFAULT_SHARE, column_share, &(LoadedStats){0});
}

PG_FUNCTION_INFO_V1(traj_trajectory_joinsel);
Datum
traj_trajectory_joinsel(PG_FUNCTION_ARGS)
{
	return estimate_join(fcinfo, DEFAULT_SHARE, column_share, &(LoadedStats){0});
}

static double
near_share(const VariableStatData *column, Datum question, void *arg)
{
	LoadedStats *loaded = arg;
	NearQuery query = nearquery_open(question);

	if (!load_stats(column, loaded))
		return DEFAULT_SHARE;
	return near_question_share(&loaded->stats, &query) * share_not_null(column);
}

PG_FUNCTION_INFO_V1(traj_trajectory_near_sel);
Datum
traj_trajectory_near_sel(PG_FUNCTION_ARGS)
{
	return estimate_question(fcinfo, DEFAULT_SHARE, near_share, &(LoadedStats){0});
}

PG_FUNCTION_INFO_V1(traj_trajectory_near_joinsel);
Datum
traj_trajectory_near_joinsel(PG_FUNCTION_ARGS)
{
	return estimate_join(fcinfo, DEFAULT_SHARE, near_share, &(LoadedStats){0});
}

/* Of a track that overlaps the period, about length / (length + duration) lies within it. */
static double
period_share(const VariableStatData *column, Period period, LoadedStats *loaded)
{
	double length = (double) period.last - (double) period.first + 1;

	if (period_is_empty(period))
		return 0;
	if (!load_stats(column, loaded))
		return NAN;
	return share_under_way(&loaded->stats, period) * length / (length + loaded->stats.duration);
}

static double
time_share(const VariableStatData *column, Datum question, void *arg)
{
	return period_share(column, areaquery_parts(question).period, arg);
}

static double
near_time_share(const VariableStatData *column, Datum question, void *arg)
{
	return period_share(column, nearquery_open(question).other.period, arg);
}

/* A constant for all of time, or a call of traj_window(area) on any area. */
static bool
has_no_period(const Node *question)
{
	const Const *last = (const Const *) question;

	if (IsA(question, Const) && !last->constisnull)
	{
		Period period = areaquery_parts(last->constvalue).period;

		return period.first == DT_NOBEGIN && period.last == DT_NOEND;
	}
	if (!IsA(question, FuncExpr) || list_length(((const FuncExpr *) question)->args) != 2)
		return false;
	last = lsecond(((const FuncExpr *) question)->args);
	return IsA(last, Const) && last->consttype == TSTZRANGEOID && last->constisnull;
}

/* A period that is not known is taken to be short. */
double
trajectory_time_share(PlannerInfo *root, Node *tracks, Node *question)
{
	if (has_no_period(question))
		return 1;
	return estimate_share(root, list_make2(tracks, question), 0, time_share, &(LoadedStats){0});
}

double
trajectory_near_time_share(PlannerInfo *root, Node *tracks, Node *question)
{
	return estimate_share(root, list_make2(tracks, question), 0, near_time_share,
						  &(LoadedStats){0});
}
