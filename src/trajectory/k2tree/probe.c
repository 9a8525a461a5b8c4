/*
 * Comparing legs with a moving track.
 *
 * In each epoch that a search visits, the track is sampled at the same ticks as the legs. Within a
 * tick both then move in a straight line, give or take their slacks, and so does their difference.
 * A leg is ruled out if that difference stays outside a box around zero in every tick.
 *
 * Coordinates may overflow, so each test is written to rule nothing out on NaN.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "geo/ruler.h"
#include "trajectory/k2tree/probe.h"

/* Each pending entry and each segment asks for the same epochs again. */
#define CACHED_EPOCHS 256

/* Of the coordinates: far more than interpolation can lose. */
#define ROUNDING_SHARE 1e-12

/* Longitudes are compared modulo a turn, which holds only while all differences stay small. */
#define WIDE_LONGITUDE 90

typedef struct ProbeEpoch
{
	Epoch epoch;
	uint64 present;					/* a bit for each tick in which the track has a position */
	GeoPoint path[EPOCH_TICKS + 1]; /* its longitudes do not jump */
	GeoPoint reach[EPOCH_TICKS];	/* on each axis, the distance plus the slack of that tick */
	GeoPoint centre;				/* of the box of all that the track reaches */
	GeoPoint half;
} ProbeEpoch;

struct K2Probe
{
	NearQuery query;
	bool lonlat;
	MemoryContext context;
	const Fix *fixes;
	const ProbeEpoch *current;
	ProbeEpoch *cache[CACHED_EPOCHS];
};

K2Probe *
k2_probe(NearQuery query)
{
	K2Probe *probe = palloc0(sizeof(K2Probe));

	probe->query = query;
	probe->lonlat = query.other.lonlat;
	probe->context = CurrentMemoryContext;
	probe->fixes = trajectory_fixes(&query.other);
	return probe;
}

/* The number of the last fix at or before a time, or else of the first. */
static int
fix_at(const K2Probe *probe, int64 time)
{
	int low = 0;

	for (int count = probe->query.other.count; count > 1; count -= count / 2)
		low += probe->fixes[low + count / 2].t <= time ? count / 2 : 0;
	return low;
}

/* Gaps are bridged, and outside its period the track stands at its ends. */
static GeoPoint
position_after(const K2Probe *probe, int fix, int64 time)
{
	const Fix *from = &probe->fixes[fix];

	return time <= from->t || fix == probe->query.other.count - 1
			   ? from->point
			   : fix_interpolate(from, from + 1, time, probe->lonlat);
}

static inline double
nearest_turn(double degrees)
{
	return degrees - 360 * rint(degrees * (1.0 / 360));
}

/* Follows the track from point to point, and counts its turns around the Earth. */
typedef struct Unwrapper
{
	bool lonlat;
	GeoPoint last;
	double turns; /* in degrees */
} Unwrapper;

static inline GeoPoint
unwrap(Unwrapper *unwrapper, GeoPoint point)
{
	if (unwrapper->lonlat && geo_crosses_antimeridian(unwrapper->last, point))
		unwrapper->turns += point.x < 0 ? 360 : -360;
	unwrapper->last = point;
	return (GeoPoint){point.x + unwrapper->turns, point.y};
}

/*
 * Samples a tick, given the last fix at or before its start, and returns the one for its end. The
 * track is furthest from the line through the samples at a fix.
 */
static int
sample_tick(const K2Probe *probe, ProbeEpoch *it, int tick, Period period, int first,
			Unwrapper *unwrapper)
{
	const Trajectory *track = &probe->query.other;
	const Fix *fixes = probe->fixes;
	int inside = fixes[first].t < period.first ? first + 1 : first;
	int end = inside;
	Unwrapper again = *unwrapper;
	GeoPoint slack = {0, 0};

	for (; end < track->count && fixes[end].t <= period.last; end++)
		unwrap(unwrapper, fixes[end].point);
	it->path[tick + 1] = unwrap(unwrapper, position_after(probe, Max(end - 1, first), period.last));
	for (const Fix *fix = fixes + inside; fix < fixes + end; fix++)
	{
		GeoPoint on_line = fix_interpolate(&(Fix){period.first, it->path[tick]},
										   &(Fix){period.last, it->path[tick + 1]}, fix->t, false);
		GeoPoint at = unwrap(&again, fix->point);

		slack =
			(GeoPoint){Max(slack.x, fabs(at.x - on_line.x)), Max(slack.y, fabs(at.y - on_line.y))};
	}
	it->reach[tick] = slack;
	if (end > inside ||
		(inside > 0 && inside < track->count && !trajectory_gap_before(track, inside)))
		it->present |= UINT64CONST(1) << tick;
	return Max(end - 1, first);
}

/* How far the distance reaches along each axis, from anywhere in a box. */
static GeoPoint
axis_reach(const K2Probe *probe, GeoBox box, double magnitude)
{
	double distance = probe->query.distance * (1 + ROUNDING_SHARE);
	double rounding = ROUNDING_SHARE * magnitude;
	Ruler ruler;
	GeoBox circle;

	if (!probe->lonlat)
		return (GeoPoint){distance + rounding, distance + rounding};
	ruler = ruler_at((GeoPoint){0, Min(Max(-box.ymin, box.ymax), 90)}, true);
	circle = ruler_box(&ruler, distance);
	return (GeoPoint){circle.xmax + rounding, distance / GEO_METRES_PER_DEGREE + rounding};
}

/* "first" and "last" are the fixes that span the epoch. */
static void
add_distance(const K2Probe *probe, ProbeEpoch *it, int first, int last)
{
	GeoBox box = GEO_BOX_EMPTY;
	double magnitude = probe->lonlat ? 360 : 0;
	GeoPoint reach;

	for (const Fix *fix = probe->fixes + first; fix <= probe->fixes + last; fix++)
		magnitude = Max(magnitude, Max(fabs(fix->point.x), fabs(fix->point.y)));
	for (int tick = 0; tick < EPOCH_TICKS; tick++)
	{
		GeoBox way = geo_box_of(it->path[tick], it->path[tick + 1]);
		GeoPoint slack = it->reach[tick];

		if (it->present >> tick & 1)
			box = geo_box_union(box, (GeoBox){way.xmin - slack.x, way.ymin - slack.y,
											  way.xmax + slack.x, way.ymax + slack.y});
	}
	reach = axis_reach(probe, box, magnitude);
	for (int tick = 0; tick < EPOCH_TICKS; tick++)
		it->reach[tick] = (GeoPoint){it->reach[tick].x + reach.x, it->reach[tick].y + reach.y};
	it->centre = (GeoPoint){box.xmin / 2 + box.xmax / 2, box.ymin / 2 + box.ymax / 2};
	it->half =
		(GeoPoint){box.xmax / 2 - box.xmin / 2 + reach.x, box.ymax / 2 - box.ymin / 2 + reach.y};
}

static void
sample_epoch(const K2Probe *probe, ProbeEpoch *it, Epoch epoch)
{
	int64 tick_length = INT64CONST(1) << (epoch.tier - TICK_BITS);
	int64 time = k2_epoch_start(epoch);
	int first = fix_at(probe, time);
	int fix = first;
	Unwrapper unwrapper = {probe->lonlat, position_after(probe, first, time), 0};

	CHECK_FOR_INTERRUPTS();
	it->epoch = epoch;
	it->present = 0;
	it->path[0] = unwrapper.last;
	for (int tick = 0; tick < EPOCH_TICKS; tick++)
	{
		Period period = {time, time};

		if (pg_add_s64_overflow(time, tick_length, &period.last))
			period.last = PG_INT64_MAX;
		fix = sample_tick(probe, it, tick, period, fix, &unwrapper);
		time = period.last;
	}
	add_distance(probe, it, first, Min(fix + 1, probe->query.other.count - 1));
}

bool
k2_probe_enter(K2Probe *probe, Epoch epoch)
{
	ProbeEpoch **slot =
		&probe->cache[((uint64) epoch.number + 37 * (uint64) epoch.tier) % CACHED_EPOCHS];

	if (*slot == NULL)
		*slot = MemoryContextAllocZero(probe->context, sizeof(ProbeEpoch));
	if ((*slot)->epoch.tier != epoch.tier || (*slot)->epoch.number != epoch.number)
		sample_epoch(probe, *slot, epoch);
	probe->current = *slot;
	return probe->current->present != 0;
}

bool
k2_probe_may_reach(const K2Probe *probe, GeoBox box)
{
	const ProbeEpoch *it = probe->current;
	double east = (box.xmin + box.xmax) / 2 - it->centre.x;
	double north = (box.ymin + box.ymax) / 2 - it->centre.y;

	if (probe->lonlat)
		east = nearest_turn(east);
	return !(fabs(east) > it->half.x + (box.xmax - box.xmin) / 2 ||
			 fabs(north) > it->half.y + (box.ymax - box.ymin) / 2);
}

/* Whether a segment, given by its middle and half its vector, misses a box around zero. */
static inline bool
misses_box(GeoPoint middle, GeoPoint half, GeoPoint reach, bool lonlat)
{
	if (fabs(middle.y) > reach.y + fabs(half.y))
		return true;
	if (lonlat)
	{
		if (reach.x + fabs(half.x) > WIDE_LONGITUDE)
			return false;
		middle.x = nearest_turn(middle.x);
	}
	return fabs(middle.x) > reach.x + fabs(half.x) ||
		   fabs(middle.x * half.y - middle.y * half.x) >
			   reach.x * fabs(half.y) + reach.y * fabs(half.x) + DBL_MIN;
}

bool
k2_probe_may_meet(const K2Probe *probe, const Leg *leg, Ticks ticks)
{
	const ProbeEpoch *it = probe->current;
	GeoPoint path[EPOCH_TICKS + 1];
	double slack = k2_leg_reach(leg, 0);
	int last = k2_leg_tick_at(leg, ticks.last);

	k2_leg_replay(leg, ticks, path);
	for (int tick = k2_leg_tick_at(leg, ticks.first); tick <= last; tick++)
	{
		GeoPoint from = {path[tick].x - it->path[tick].x, path[tick].y - it->path[tick].y};
		GeoPoint to = {path[tick + 1].x - it->path[tick + 1].x,
					   path[tick + 1].y - it->path[tick + 1].y};

		if ((it->present >> tick & 1) &&
			!misses_box((GeoPoint){from.x / 2 + to.x / 2, from.y / 2 + to.y / 2},
						(GeoPoint){to.x / 2 - from.x / 2, to.y / 2 - from.y / 2},
						(GeoPoint){it->reach[tick].x + slack, it->reach[tick].y + slack},
						probe->lonlat))
			return true;
	}
	return false;
}
