/*
 * Affine maps of the plane, and fitting one to pairs of points by least squares. Plain C.
 */
#ifndef TRAJ_MINING_AFFINE_H
#define TRAJ_MINING_AFFINE_H

#include "geo/space.h"

/* As ST_Affine names them: x' = a x + b y + xoff, and y' = d x + e y + yoff. */
typedef struct Affine
{
	double a, b, d, e;
	GeoPoint offset;
} Affine;

/* Means, and sums of products about them. Initialize it with zeros. */
typedef struct AffineFit
{
	int count;
	GeoPoint from;
	GeoPoint to;
	Affine from_from;
	Affine to_from;
} AffineFit;

static inline GeoPoint
affine_apply(const Affine *map, GeoPoint point)
{
	return (GeoPoint){map->a * point.x + map->b * point.y + map->offset.x,
					  map->d * point.x + map->e * point.y + map->offset.y};
}

/* "second" after "first". */
static inline Affine
affine_compose(Affine second, Affine first)
{
	return (Affine){second.a * first.a + second.b * first.d,
					second.a * first.b + second.b * first.e,
					second.d * first.a + second.e * first.d,
					second.d * first.b + second.e * first.e, affine_apply(&second, first.offset)};
}

/* By how much it multiplies areas; negative if it mirrors. */
static inline double
affine_determinant(const Affine *map)
{
	return map->a * map->e - map->b * map->d;
}

/* Not finite where the map flattens the plane. */
static inline Affine
affine_invert(Affine map)
{
	double factor = 1 / affine_determinant(&map);
	Affine inverse = {map.e * factor, -map.b * factor, -map.d * factor, map.a * factor, {0, 0}};

	inverse.offset = affine_apply(&inverse, (GeoPoint){-map.offset.x, -map.offset.y});
	return inverse;
}

/* Whether it scales no direction "ratio" times more than another. False if it is not finite. */
static inline bool
affine_stretches_below(const Affine *map, double ratio)
{
	return map->a * map->a + map->b * map->b + map->d * map->d + map->e * map->e <
		   (ratio + 1 / ratio) * fabs(affine_determinant(map));
}

/* Adds the outer product of two vectors. */
static inline void
affine_add_product(Affine *sum, GeoPoint left, GeoPoint right)
{
	sum->a += left.x * right.x;
	sum->b += left.x * right.y;
	sum->d += left.y * right.x;
	sum->e += left.y * right.y;
}

static inline void
affine_fit_add(AffineFit *fit, GeoPoint from, GeoPoint to)
{
	GeoPoint from_step = {from.x - fit->from.x, from.y - fit->from.y};
	GeoPoint to_step = {to.x - fit->to.x, to.y - fit->to.y};
	double share = 1.0 / ++fit->count;
	GeoPoint rest = {from_step.x * (1 - share), from_step.y * (1 - share)};

	fit->from = (GeoPoint){fit->from.x + from_step.x * share, fit->from.y + from_step.y * share};
	fit->to = (GeoPoint){fit->to.x + to_step.x * share, fit->to.y + to_step.y * share};
	affine_add_product(&fit->from_from, from_step, rest);
	affine_add_product(&fit->to_from, to_step, rest);
}

static inline Affine
affine_fit_solve(const AffineFit *fit)
{
	Affine map = affine_compose(fit->to_from, affine_invert(fit->from_from));
	GeoPoint mean = affine_apply(&map, fit->from);

	map.offset = (GeoPoint){fit->to.x - mean.x, fit->to.y - mean.y};
	return map;
}

#endif
