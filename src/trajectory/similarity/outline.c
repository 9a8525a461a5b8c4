/*
 * Lower bounds on the Fréchet distance, from a few numbers for each track.
 *
 * Every coupling pairs the first fixes, and the last. It also pairs the fix that reaches furthest
 * in some direction with a fix of the other track, which reaches no further than that track does.
 */
#include "postgres.h"

#include <float.h>

#include "trajectory/similarity/similarity.h"

#define DIRECTIONS 4
#define FIRST_FIX 0
#define LAST_FIX 3
#define REACHES 6

#define SQRT1_3 0.57735026918962573

StaticAssertDecl(REACHES + 2 * DIRECTIONS == OUTLINE_FEATURES, "the stored layout must not change");

static const Vector plane_directions[DIRECTIONS] = {
	{1, 0, 0}, {0, 1, 0}, {M_SQRT1_2, M_SQRT1_2, 0}, {M_SQRT1_2, -M_SQRT1_2, 0}};

/* The diagonals of a cube, so that every place on the sphere has some that run along the ground. */
static const Vector sphere_directions[DIRECTIONS] = {{SQRT1_3, SQRT1_3, SQRT1_3},
													 {SQRT1_3, -SQRT1_3, SQRT1_3},
													 {-SQRT1_3, SQRT1_3, SQRT1_3},
													 {-SQRT1_3, -SQRT1_3, SQRT1_3}};

/* No low is +infinity and no high is -infinity, so a high less a low is never NaN. */
static void
set_feature(Outline *outline, int feature, double value, double rounding)
{
	outline->low[feature] = float_below(fmin(value - rounding, DBL_MAX));
	outline->high[feature] = -float_below(fmin(-value - rounding, DBL_MAX));
}

static void
set_end(Outline *outline, int feature, Vector end, double rounding)
{
	set_feature(outline, feature, end.x, rounding);
	set_feature(outline, feature + 1, end.y, rounding);
	set_feature(outline, feature + 2, end.z, rounding);
}

Outline
outline_of(const Shape *shape)
{
	const Vector *directions = shape->lonlat ? sphere_directions : plane_directions;
	double size = shape->lonlat ? 1 : 0;
	double rounding;
	Outline outline;

	for (const Vector *at = shape->vectors; at < shape->vectors + shape->count; at++)
		size = Max(size, Max(fabs(at->x), fabs(at->y)));

	/* It also covers a sine that another C library rounds the other way. */
	rounding = 16 * DBL_EPSILON * size;
	set_end(&outline, FIRST_FIX, shape->vectors[0], rounding);
	set_end(&outline, LAST_FIX, shape->vectors[shape->count - 1], rounding);
	for (int i = 0; i < DIRECTIONS; i++)
	{
		double least = INFINITY;
		double most = -INFINITY;

		for (const Vector *at = shape->vectors; at < shape->vectors + shape->count; at++)
		{
			double along =
				at->x * directions[i].x + at->y * directions[i].y + at->z * directions[i].z;

			least = Min(least, along);
			most = Max(most, along);
		}
		set_feature(&outline, REACHES + 2 * i, least, rounding);
		set_feature(&outline, REACHES + 2 * i + 1, most, rounding);
	}
	return outline;
}

void
outline_extend(Outline *outline, const Outline *other)
{
	for (int i = 0; i < OUTLINE_FEATURES; i++)
	{
		outline->low[i] = Min(outline->low[i], other->low[i]);
		outline->high[i] = Max(outline->high[i], other->high[i]);
	}
}

double
outlines_apart(const Outline *a, const Outline *b, bool lonlat)
{
	double squares[OUTLINE_FEATURES];
	double most;

	for (int i = 0; i < OUTLINE_FEATURES; i++)
	{
		double apart = Max((double) a->low[i] - b->high[i], (double) b->low[i] - a->high[i]);

		squares[i] = apart > 0 ? apart * apart : 0;
	}
	most = Max(squares[FIRST_FIX] + squares[FIRST_FIX + 1] + squares[FIRST_FIX + 2],
			   squares[LAST_FIX] + squares[LAST_FIX + 1] + squares[LAST_FIX + 2]);
	for (int i = REACHES; i < OUTLINE_FEATURES; i++)
		most = Max(most, squares[i]);
	return distance_of_square(most * (1 - 1e-12), lonlat);
}

static double
middle_of(const Outline *outline, int feature)
{
	return ((double) Max(outline->low[feature], -FLT_MAX) + Min(outline->high[feature], FLT_MAX)) /
		   2;
}

typedef struct OutlineOrder
{
	const Outline *outlines;
	int feature;
} OutlineOrder;

static int
compare_outlines(const void *a, const void *b, void *arg)
{
	const OutlineOrder *order = arg;
	double left = middle_of(&order->outlines[*(const int *) a], order->feature);
	double right = middle_of(&order->outlines[*(const int *) b], order->feature);

	return (left > right) - (left < right);
}

void
outlines_sort(const Outline *outlines, int *numbers, int count)
{
	OutlineOrder order = {outlines, 0};
	double widest = 0;

	for (int feature = 0; feature < OUTLINE_FEATURES; feature++)
	{
		double mean = 0;
		double spread = 0;

		for (int i = 0; i < count; i++)
			mean += middle_of(&outlines[numbers[i]], feature) / count;
		for (int i = 0; i < count; i++)
			spread += fabs(middle_of(&outlines[numbers[i]], feature) - mean);
		if (spread > widest)
		{
			widest = spread;
			order.feature = feature;
		}
	}
	qsort_interruptible(numbers, count, sizeof(int), compare_outlines, &order);
}
