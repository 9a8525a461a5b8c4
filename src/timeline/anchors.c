/*
 * traj_anchors: the places at which one person stops, and which of them are home and work.
 *
 * Stops are taken from the longest to the shortest. Each joins the nearest anchor whose first stop
 * is within the radius, or else starts one. Unlike clusters by density, these do not chain a home
 * to the office next door.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/hsearch.h"

#include "base/argument.h"
#include "base/zone.h"
#include "compat.h"
#include "geo/postgis.h"
#include "geo/ruler.h"
#include "timeline/timeline.h"

/* Less time than this in its hours makes no place a home or a workplace. */
#define LEAST_EVIDENCE (3 * USECS_PER_HOUR)

/* Nor is it a workplace with less than this share of the working hours spent at any stop. */
#define LEAST_WORK_SHARE 0.2

/* The same hours on the first days of each week. Timestamp 0 is the start of a Saturday. */
typedef struct WeeklyHours
{
	int first; /* in hours since Saturday began */
	int count;
	int days;
} WeeklyHours;

/* The night is short because some people work until long after midnight. */
static const WeeklyHours nights = {3, 3, 7};
static const WeeklyHours working_hours = {2 * HOURS_PER_DAY + 9, 8, 5};

typedef struct Anchor
{
	Ruler ruler;	/* at the centre of its first stop */
	GeoPoint shift; /* from there to the mean of all, weighted by time */
	int64 time;
	int64 night_time;
	int64 work_time;
	int number;
	int next_in_cell; /* or -1 */
} Anchor;

/* A cube whose side is the radius. On lon/lat, the Earth is a sphere among such cubes. */
typedef struct AnchorCell
{
	double index[3];
	int first;
} AnchorCell;

typedef struct AnchorFinder
{
	double radius;
	bool lonlat;
	pg_tz *zone;
	HTAB *cells;
	Anchor *anchors;
	int count;
} AnchorFinder;

/* The time in those hours from a fixed origin up to a local time. */
static int64
hours_until(const WeeklyHours *hours, Timestamp local)
{
	int64 daily = hours->count * USECS_PER_HOUR;
	int64 since = local - hours->first * USECS_PER_HOUR;
	int64 day = floor_divide(since, USECS_PER_DAY);
	int64 week = floor_divide(day, 7);
	int64 weekday = day - 7 * week;

	return (week * hours->days + Min(weekday, hours->days)) * daily +
		   (weekday < hours->days ? Min(since - day * USECS_PER_DAY, daily) : 0);
}

static void
add_hours(Anchor *anchor, const Step *stop, const pg_tz *zone)
{
	TimestampTz change;

	for (TimestampTz time = stop->start; time < stop->end; time = change)
	{
		int64 offset = zone_offset(zone, time, &change);
		Timestamp from = time + offset;
		Timestamp to = Min(change, stop->end) + offset;

		CHECK_FOR_INTERRUPTS();
		anchor->night_time += hours_until(&nights, to) - hours_until(&nights, from);
		anchor->work_time += hours_until(&working_hours, to) - hours_until(&working_hours, from);
	}
}

/* Adding 0 turns -0 into 0, which has other bytes. */
static AnchorCell
cell_of(const AnchorFinder *finder, GeoPoint point)
{
	double lon = point.x * GEO_RADIANS_PER_DEGREE;
	double lat = point.y * GEO_RADIANS_PER_DEGREE;
	AnchorCell cell = {.index = {point.x, point.y, 0}};

	if (finder->lonlat)
		cell = (AnchorCell){.index = {GEO_EARTH_RADIUS * cos(lat) * cos(lon),
									  GEO_EARTH_RADIUS * cos(lat) * sin(lon),
									  GEO_EARTH_RADIUS * sin(lat)}};
	for (int i = 0; i < 3; i++)
		cell.index[i] = floor(cell.index[i] / finder->radius) + 0.0;
	return cell;
}

static Anchor *
nearest_anchor(const AnchorFinder *finder, GeoPoint point, const AnchorCell *home)
{
	Anchor *nearest = NULL;
	double least = finder->radius;

	for (int i = 0; i < (finder->lonlat ? 27 : 9); i++)
	{
		static const double steps[] = {0, -1, 1};
		double index[] = {home->index[0] + steps[i % 3], home->index[1] + steps[i / 3 % 3],
						  home->index[2] + steps[i / 9]};
		const AnchorCell *cell = hash_search(finder->cells, index, HASH_FIND, NULL);

		for (int at = cell == NULL ? -1 : cell->first; at >= 0;
			 at = finder->anchors[at].next_in_cell)
		{
			double distance = geo_distance(finder->anchors[at].ruler.origin, point, finder->lonlat);

			if (distance <= least)
			{
				least = distance;
				nearest = &finder->anchors[at];
			}
		}
	}
	return nearest;
}

static Anchor *
anchor_at(AnchorFinder *finder, GeoPoint point)
{
	AnchorCell home = cell_of(finder, point);
	Anchor *anchor = nearest_anchor(finder, point, &home);
	AnchorCell *cell;
	bool found;

	if (anchor != NULL)
		return anchor;
	cell = hash_search(finder->cells, home.index, HASH_ENTER, &found);
	anchor = &finder->anchors[finder->count];
	*anchor = (Anchor){ruler_at(point, finder->lonlat), .number = finder->count,
					   .next_in_cell = found ? cell->first : -1};
	cell->first = finder->count++;
	return anchor;
}

static void
add_stop(AnchorFinder *finder, const Step *stop)
{
	GeoPoint centre = step_centre(stop, finder->lonlat);
	Anchor *anchor = anchor_at(finder, centre);
	GeoPoint offset = ruler_to(&anchor->ruler, centre);
	int64 time = stop->end - stop->start;
	double share;

	CHECK_FOR_INTERRUPTS();
	if (time == 0)
		return;
	anchor->time += time;
	share = (double) time / (double) anchor->time;
	anchor->shift.x += (offset.x - anchor->shift.x) * share;
	anchor->shift.y += (offset.y - anchor->shift.y) * share;
	add_hours(anchor, stop, finder->zone);
}

static GeoPoint
anchor_centre(const Anchor *anchor)
{
	const Ruler *ruler = &anchor->ruler;
	double x = ruler->origin.x + anchor->shift.x / ruler->scale.x;

	return (GeoPoint){ruler->lonlat ? geo_wrap_longitude(x) : x,
					  ruler->origin.y + anchor->shift.y / ruler->scale.y};
}

static int
longest_stop_first(const void *a, const void *b)
{
	const Step *left = *(const Step *const *) a;
	const Step *right = *(const Step *const *) b;
	int64 more = (right->end - right->start) - (left->end - left->start);

	return more != 0 ? (more > 0 ? 1 : -1) : (left > right) - (left < right);
}

static int
longest_anchor_first(const void *a, const void *b)
{
	const Anchor *left = a;
	const Anchor *right = b;

	return left->time != right->time ? (right->time > left->time ? 1 : -1)
									 : left->number - right->number;
}

/* Leaves them in order of their time. */
static void
find_anchors(AnchorFinder *finder, const Timeline *timeline)
{
	HASHCTL cells = {.keysize = sizeof(((AnchorCell *) NULL)->index),
					 .entrysize = sizeof(AnchorCell),
					 .hcxt = CurrentMemoryContext};
	const Step **stops = palloc(timeline->count * sizeof(Step *));
	int count = 0;

	for (const Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind == STEP_STOP && step_has_place(step))
			stops[count++] = step;
	qsort(stops, count, sizeof(Step *), longest_stop_first);
	finder->anchors = palloc(count * sizeof(Anchor));
	finder->cells = hash_create("anchors", 64, &cells, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	for (int i = 0; i < count; i++)
		add_stop(finder, stops[i]);
	hash_destroy(finder->cells);
	qsort(finder->anchors, finder->count, sizeof(Anchor), longest_anchor_first);
}

static const Anchor *
home_among(const Anchor *anchors, int count)
{
	const Anchor *home = NULL;

	for (const Anchor *anchor = anchors; anchor < anchors + count; anchor++)
		if (home == NULL ? anchor->night_time >= LEAST_EVIDENCE
						 : anchor->night_time > home->night_time)
			home = anchor;
	return home;
}

static const Anchor *
work_among(const Anchor *anchors, int count, const Anchor *home)
{
	const Anchor *work = NULL;
	double total = 0;

	for (const Anchor *anchor = anchors; anchor < anchors + count; anchor++)
	{
		total += (double) anchor->work_time;
		if (anchor != home && (work == NULL ? anchor->work_time >= LEAST_EVIDENCE
											: anchor->work_time > work->work_time))
			work = anchor;
	}
	return work != NULL && (double) work->work_time >= LEAST_WORK_SHARE * total ? work : NULL;
}

static void
put_anchor(ReturnSetInfo *result, const Anchor *anchor, const char *kind, int32 srid)
{
	Datum values[] = {CStringGetTextDatum(kind), geo_make_point(srid, anchor_centre(anchor)),
					  Float8GetDatum(elapsed_seconds(0, anchor->time))};

	CHECK_FOR_INTERRUPTS();
	tuplestore_putvalues(result->setResult, result->setDesc, values, (bool[3]){0});
	pfree(DatumGetPointer(values[0]));
	pfree(DatumGetPointer(values[1]));
}

PG_FUNCTION_INFO_V1(traj_anchors);
Datum
traj_anchors(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Timeline timeline = timeline_open_boxes(PG_GETARG_DATUM(0));
	AnchorFinder finder = {.radius = argument_positive(fcinfo, 2, "radius"),
						   .lonlat = geo_is_lonlat(timeline.srid),
						   .zone = zone_named(text_to_cstring(PG_GETARG_TEXT_PP(1)))};
	const Anchor *home;
	const Anchor *work;

	find_anchors(&finder, &timeline);
	home = home_among(finder.anchors, finder.count);
	work = work_among(finder.anchors, finder.count, home);
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (home != NULL)
		put_anchor(result, home, "home", timeline.srid);
	if (work != NULL)
		put_anchor(result, work, "work", timeline.srid);
	for (const Anchor *anchor = finder.anchors; anchor < finder.anchors + finder.count; anchor++)
		if (anchor != home && anchor != work)
			put_anchor(result, anchor, "other", timeline.srid);
	return 0;
}
