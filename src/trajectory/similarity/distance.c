/*
 * The Fréchet distance and dynamic time warping. Both seek the cheapest way to pair off the fixes
 * of two tracks in order. For one a way costs its worst pair, and for the other the sum of all.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/postgis.h"
#include "trajectory/similarity/similarity.h"

#define MAX_PAIRS 1000000000

Shape
shape_of(const Trajectory *track)
{
	Shape shape = {palloc(track->count * sizeof(Vector)), track->count, track->lonlat};
	FixReader reader;
	const Fix *fix;

	fix_reader_begin(&reader, track);
	for (Vector *vector = shape.vectors; (fix = fix_reader_next(&reader)) != NULL; vector++)
	{
		double lon = fix->point.x * GEO_RADIANS_PER_DEGREE;
		double lat = fix->point.y * GEO_RADIANS_PER_DEGREE;

		*vector = track->lonlat ? (Vector){cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)}
								: (Vector){fix->point.x, fix->point.y, 0};
	}
	return shape;
}

static void
check_pairs(int a, int b)
{
	if ((int64) a * b > MAX_PAIRS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("tracks of %d and %d fixes make more than %d pairs", a, b, MAX_PAIRS),
				errhint("traj_simplify and traj_resample make tracks of fewer fixes."));
}

static inline double
square_between(Vector a, Vector b)
{
	return (a.x - b.x) * (a.x - b.x) + (a.y - b.y) * (a.y - b.y) + (a.z - b.z) * (a.z - b.z);
}

/*
 * Row by row, "costs" has the cheapest way to each pair. Only the columns from "first" to before
 * "end" have ways that cost at most the limit, and the others are not filled in.
 */
static pg_attribute_always_inline double
cheapest_coupling(const Shape *a, const Shape *b, bool summed, double limit)
{
	double *costs = palloc(b->count * sizeof(double));
	double cost;
	int first = 0;
	int end = 0;

	for (int i = 0; i < a->count && (i == 0 || first < end); i++)
	{
		double diagonal = i == 0 ? 0 : INFINITY;
		double left = INFINITY;
		int j = first;

		CHECK_FOR_INTERRUPTS();
		for (; j < b->count && (j <= end || left <= limit); j++)
		{
			double square = square_between(a->vectors[i], b->vectors[j]);
			double above = j < end ? costs[j] : INFINITY;
			double before = Min(left, Min(above, diagonal));

			costs[j] = left =
				summed ? before + distance_of_square(square, a->lonlat) : Max(before, square);
			diagonal = above;
		}
		for (end = j; end > first && costs[end - 1] > limit;)
			end--;
		while (first < end && costs[first] > limit)
			first++;
	}
	cost = end == b->count ? costs[end - 1] : INFINITY;
	pfree(costs);
	return cost;
}

/* The cost of the way that always takes the nearest next pair. The cheapest costs no more. */
static double
greedy_square(const Shape *a, const Shape *b)
{
	double worst = square_between(a->vectors[0], b->vectors[0]);

	for (int i = 0, j = 0; i < a->count - 1 || j < b->count - 1;)
	{
		int next_i = Min(i + 1, a->count - 1);
		int next_j = Min(j + 1, b->count - 1);
		double both = square_between(a->vectors[next_i], b->vectors[next_j]);
		double only_a = square_between(a->vectors[next_i], b->vectors[j]);
		double only_b = square_between(a->vectors[i], b->vectors[next_j]);
		bool takes_both = next_i == i || next_j == j || both <= Min(only_a, only_b);

		worst = Max(worst, takes_both ? both : Min(only_a, only_b));
		i = takes_both || only_a <= only_b ? next_i : i;
		j = takes_both || only_a > only_b ? next_j : j;
	}
	return worst;
}

/* On the sphere, a limit in radians is a little longer than its chord. */
double
shapes_frechet(const Shape *a, const Shape *b, double limit)
{
	double chord = limit * (1 + 1e-9) / (a->lonlat ? GEO_EARTH_RADIUS : 1);
	double square;

	check_pairs(a->count, b->count);
	square = cheapest_coupling(a, b, false, fmin(chord * chord, greedy_square(a, b)));
	return isinf(square) ? INFINITY : distance_of_square(square, a->lonlat);
}

static Datum
measure_arguments(FunctionCallInfo fcinfo, bool summed)
{
	Trajectory first = trajectory_arg(fcinfo, 0);
	Trajectory second = trajectory_arg(fcinfo, 1);
	Shape a;
	Shape b;
	double distance;

	geo_check_same_srid(first.srid, "the first track", second.srid, "the second");
	check_pairs(first.count, second.count);
	a = shape_of(&first);
	b = shape_of(&second);
	distance =
		summed ? cheapest_coupling(&a, &b, true, INFINITY) : shapes_frechet(&a, &b, INFINITY);
	if (isinf(distance))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the tracks are too far apart to be measured"));
	PG_RETURN_FLOAT8(distance);
}

PG_FUNCTION_INFO_V1(traj_frechet);
Datum
traj_frechet(PG_FUNCTION_ARGS)
{
	return measure_arguments(fcinfo, false);
}

PG_FUNCTION_INFO_V1(traj_dtw);
Datum
traj_dtw(PG_FUNCTION_ARGS)
{
	return measure_arguments(fcinfo, true);
}
