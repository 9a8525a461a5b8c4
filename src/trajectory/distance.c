/*
 * Measures between two tracks: closest approach, Fréchet distance and dynamic time warping.
 */
#include "postgres.h"

#include <float.h>

#include "access/htup_details.h"
#include "funcapi.h"
#include "miscadmin.h"

#include "geo/postgis.h"
#include "trajectory/trajectory.h"

#define MAX_PAIRS 1000000000

/* Over moves this short, the distance on a sphere falls and rises at most once. */
#define SHORT_MOVE GEO_METRES_PER_DEGREE

typedef struct PairMoment
{
	TimestampTz t;
	GeoPoint a;
	GeoPoint b;
	double distance;
} PairMoment;

/* The segment of a track that holds a time which only rises. */
typedef struct Follower
{
	FixReader reader;
	Fix from;
	Fix to;
} Follower;

typedef struct Approach
{
	Follower a;
	Follower b;
	bool lonlat;
	PairMoment closest;
} Approach;

static void
begin_following(Follower *follower, const Trajectory *track)
{
	fix_reader_begin(&follower->reader, track);
	follower->from = follower->to = *fix_reader_next(&follower->reader);
}

static void
follow_past(Follower *follower, TimestampTz time)
{
	const Fix *next;

	while (follower->to.t <= time && (next = fix_reader_next(&follower->reader)) != NULL)
	{
		follower->from = follower->to;
		follower->to = *next;
	}
}

static GeoPoint
position_of(const Follower *follower, TimestampTz time, bool lonlat)
{
	return time == follower->to.t ? follower->to.point
								  : fix_interpolate(&follower->from, &follower->to, time, lonlat);
}

/* How far rounding may have moved a distance. */
static double
rounding_of(const PairMoment *moment, bool lonlat)
{
	double size =
		Max(Max(fabs(moment->a.x), fabs(moment->a.y)), Max(fabs(moment->b.x), fabs(moment->b.y)));

	return 4 * DBL_EPSILON * size * (lonlat ? GEO_METRES_PER_DEGREE : 1);
}

/* Distances that differ only by rounding are equal, and the first stays. */
static bool
is_closer(const PairMoment *moment, const PairMoment *than, bool lonlat)
{
	return moment->distance < than->distance &&
		   than->distance - moment->distance >
			   rounding_of(moment, lonlat) + rounding_of(than, lonlat);
}

/* Measures an instant within both segments, and keeps it if it is the closest so far. */
static PairMoment
try_instant(Approach *approach, TimestampTz time)
{
	PairMoment moment = {time, position_of(&approach->a, time, approach->lonlat),
						 position_of(&approach->b, time, approach->lonlat), 0};

	moment.distance = geo_distance(moment.a, moment.b, approach->lonlat);
	if (is_closer(&moment, &approach->closest, approach->lonlat))
		approach->closest = moment;
	return moment;
}

/* Planar coordinates may be any finite numbers, whose squares need not be. */
static double
checked(double value)
{
	if (!isfinite(value))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the tracks are too far apart to be measured"));
	return value;
}

static void
search_plane(Approach *approach, PairMoment first, PairMoment last)
{
	GeoPoint apart = {first.a.x - first.b.x, first.a.y - first.b.y};
	GeoPoint drift = {last.a.x - last.b.x - apart.x, last.a.y - last.b.y - apart.y};
	double span = (double) (last.t - first.t);
	double offset = rint(checked(-span * (apart.x * drift.x + apart.y * drift.y)) /
						 checked(drift.x * drift.x + drift.y * drift.y));

	if (offset > 0 && offset < span)
		try_instant(approach, first.t + (int64) offset);
}

/* No shorter than the way between two lon/lat points. */
static double
longest_way(GeoPoint from, GeoPoint to)
{
	return GEO_METRES_PER_DEGREE * hypot(geo_wrap_longitude(to.x - from.x), to.y - from.y);
}

/* Divides long moves, and narrows short ones by thirds, while a closer instant is possible. */
static void
search_sphere(Approach *approach, PairMoment first, PairMoment last)
{
	while (approach->closest.distance > 0)
	{
		double ways = longest_way(first.a, last.a) + longest_way(first.b, last.b);
		int64 third = (int64) (((uint64) (last.t - first.t) + 1) / 3);
		PairMoment early;
		PairMoment late;

		CHECK_FOR_INTERRUPTS();
		if (third == 0 || (first.distance + last.distance - ways) / 2 >= approach->closest.distance)
			return;
		early = try_instant(approach, first.t + third);
		if (ways > SHORT_MOVE)
		{
			search_sphere(approach, first, early);
			first = early;
			continue;
		}
		late = try_instant(approach, last.t - third);
		if (early.distance <= late.distance)
			last = late;
		else
			first = early;
	}
}

static PairMoment
closest_approach(const Trajectory *a, const Trajectory *b, Period shared)
{
	Approach approach = {.lonlat = a->lonlat};
	PairMoment first;

	begin_following(&approach.a, a);
	begin_following(&approach.b, b);
	follow_past(&approach.a, shared.first);
	follow_past(&approach.b, shared.first);
	first = try_instant(&approach, shared.first);
	approach.closest = first;
	while (first.t < shared.last && approach.closest.distance > 0)
	{
		PairMoment last = try_instant(&approach, Min(approach.a.to.t, approach.b.to.t));

		(a->lonlat ? search_sphere : search_plane)(&approach, first, last);
		first = last;
		follow_past(&approach.a, first.t);
		follow_past(&approach.b, first.t);
	}
	return approach.closest;
}

static void
open_both(FunctionCallInfo fcinfo, Trajectory *a, Trajectory *b)
{
	*a = trajectory_arg(fcinfo, 0);
	*b = trajectory_arg(fcinfo, 1);
	geo_check_same_srid(a->srid, "the first track", b->srid, "the second");
}

PG_FUNCTION_INFO_V1(traj_closest_approach);
Datum
traj_closest_approach(PG_FUNCTION_ARGS)
{
	TupleDesc description;
	Trajectory a;
	Trajectory b;
	PairMoment closest;

	open_both(fcinfo, &a, &b);
	if (!periods_overlap(a.period, b.period))
		PG_RETURN_NULL();
	if (get_call_result_type(fcinfo, NULL, &description) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "traj_closest_approach must return a row");
	closest = closest_approach(&a, &b, period_intersection(a.period, b.period));
	return HeapTupleGetDatum(heap_form_tuple(
		BlessTupleDesc(description),
		(Datum[]){TimestampTzGetDatum(closest.t), Float8GetDatum(closest.distance),
				  geo_make_point(a.srid, closest.a), geo_make_point(a.srid, closest.b)},
		(bool[]){false, false, false, false}));
}

/* On the unit sphere for lon/lat, so that a pair costs no sine or cosine. */
typedef struct Vector
{
	double x;
	double y;
	double z;
} Vector;

static Vector *
vectors_of(const Trajectory *track)
{
	Vector *vectors = palloc(track->count * sizeof(Vector));
	FixReader reader;
	const Fix *fix;

	fix_reader_begin(&reader, track);
	for (int i = 0; (fix = fix_reader_next(&reader)) != NULL; i++)
	{
		double lon = fix->point.x * GEO_RADIANS_PER_DEGREE;
		double lat = fix->point.y * GEO_RADIANS_PER_DEGREE;

		vectors[i] = track->lonlat ? (Vector){cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)}
								   : (Vector){fix->point.x, fix->point.y, 0};
	}
	return vectors;
}

static inline double
distance_of_square(double square, bool lonlat)
{
	return lonlat ? 2 * GEO_EARTH_RADIUS * asin(Min(sqrt(square) / 2, 1)) : sqrt(square);
}

/* The cheapest way through both tracks' fixes, where a way costs its sum or else its worst pair. */
static pg_attribute_always_inline double
cheapest_coupling(FunctionCallInfo fcinfo, bool summed)
{
	Trajectory a;
	Trajectory b;
	const Vector *rows;
	const Vector *columns;
	double *costs;

	open_both(fcinfo, &a, &b);
	if ((int64) a.count * b.count > MAX_PAIRS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("tracks of %d and %d fixes make more than %d pairs", a.count, b.count,
					   MAX_PAIRS),
				errhint("traj_simplify and traj_resample make tracks of fewer fixes."));
	rows = vectors_of(&a);
	columns = vectors_of(&b);
	costs = palloc(b.count * sizeof(double));
	for (int i = 0; i < a.count; i++)
	{
		double diagonal = i == 0 ? 0 : INFINITY;
		double left = INFINITY;

		CHECK_FOR_INTERRUPTS();
		for (int j = 0; j < b.count; j++)
		{
			Vector to = {rows[i].x - columns[j].x, rows[i].y - columns[j].y,
						 rows[i].z - columns[j].z};
			double square = to.x * to.x + to.y * to.y + to.z * to.z;
			double above = i == 0 ? INFINITY : costs[j];
			double before = Min(left, Min(above, diagonal));

			costs[j] = left =
				summed ? before + distance_of_square(square, a.lonlat) : Max(before, square);
			diagonal = above;
		}
	}
	return summed ? costs[b.count - 1] : distance_of_square(costs[b.count - 1], a.lonlat);
}

PG_FUNCTION_INFO_V1(traj_frechet);
Datum
traj_frechet(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(checked(cheapest_coupling(fcinfo, false)));
}

PG_FUNCTION_INFO_V1(traj_dtw);
Datum
traj_dtw(PG_FUNCTION_ARGS)
{
	PG_RETURN_FLOAT8(checked(cheapest_coupling(fcinfo, true)));
}
