/*
 * Bounds and turning points of the distance between two moving points.
 *
 * On a plane its square is a parabola. On the sphere the distance rises and falls with
 *
 *   h = sin²(u) + cos(latitude a) cos(latitude b) sin²(w)
 *
 * where u and w are half the differences in latitude and in longitude. All four angles are linear
 * in time, so the third derivative of h has a simple bound. The time is halved until that bound
 * proves that the first derivative has no root in a part, or exactly one.
 */
#include "geo/passing.h"

#define HALF_DEGREE (GEO_RADIANS_PER_DEGREE / 2)

/* A part is not halved to find bumps of h that are smaller than this share of it. */
#define NEGLIGIBLE_SHARE 1e-12

/* Each round of the search for a root gains three bits or more. */
#define ROOT_ROUNDS 20

/* In radians, over fractions of the time. */
typedef struct Angle
{
	double start;
	double rate;
} Angle;

typedef struct SpherePassing
{
	Angle a; /* the latitudes */
	Angle b;
	Angle u;
	Angle w;
	double resolution;
	TurnVisitor visit;
	void *arg;
} SpherePassing;

typedef struct Slope
{
	double fraction;
	double h;
	double slope; /* of h */
} Slope;

/* From b to a at the start, and at the end without a jump at the antimeridian. */
static inline void
separations(const PointPair *first, const PointPair *last, bool lonlat, GeoPoint *from,
			GeoPoint *to)
{
	*from = (GeoPoint){first->a.x - first->b.x, first->a.y - first->b.y};
	*to = (GeoPoint){last->a.x - last->b.x, last->a.y - last->b.y};
	if (!lonlat)
		return;
	from->x = geo_wrap_longitude(from->x);
	to->x = from->x + (geo_wrap_longitude(last->a.x - first->a.x) -
					   geo_wrap_longitude(last->b.x - first->b.x));
}

/* From the origin to a segment, or zero if the squares overflow. */
static inline double
distance_to_segment(GeoPoint from, GeoPoint to)
{
	GeoPoint along = {to.x - from.x, to.y - from.y};
	double length = along.x * along.x + along.y * along.y;
	double cross = from.x * along.y - from.y * along.x;
	double square = from.x * along.x + from.y * along.y >= 0 ? from.x * from.x + from.y * from.y
					: to.x * along.x + to.y * along.y <= 0	 ? to.x * to.x + to.y * to.y
															 : cross * cross / length;

	return isfinite(square + length) ? sqrt(square) : 0;
}

/* Taylor's series, cut after a negative term, is below the cosine by at most 5e-7. */
static inline double
cosine_below(double degrees)
{
	double x2 = degrees * degrees * (GEO_RADIANS_PER_DEGREE * GEO_RADIANS_PER_DEGREE);
	double x4 = x2 * x2;
	double sum = (1 - x2 * (1.0 / 2)) + x4 * (1.0 / 24 - x2 * (1.0 / 720)) +
				 x4 * x4 * (1.0 / 40320 - x2 * (1.0 / 3628800));

	return sum > 0 ? sum : 0;
}

/* Of the angles up to so many degrees, the sine of the half is at least this much a degree. */
static inline double
half_sine_below(double degrees)
{
	return HALF_DEGREE - degrees * degrees * (HALF_DEGREE * HALF_DEGREE * HALF_DEGREE / 6);
}

/* For separations in degrees along a segment, of points that keep to these latitudes or lower. */
static inline double
sphere_lower_bound(GeoPoint from, GeoPoint to, double latitude_a, double latitude_b)
{
	double widest = greater_magnitude(from.x, to.x);
	double east = widest > 180 ? 0
							   : half_sine_below(widest) *
									 sqrt(cosine_below(latitude_a) * cosine_below(latitude_b));
	double north = half_sine_below(greater_magnitude(from.y, to.y));
	double sine = distance_to_segment((GeoPoint){from.x * east, from.y * north},
									  (GeoPoint){to.x * east, to.y * north});

	return sine * (2 * GEO_EARTH_RADIUS + sine * sine * (GEO_EARTH_RADIUS / 3));
}

double
passing_lower_bound(const PointPair *first, const PointPair *last, bool lonlat)
{
	GeoPoint from;
	GeoPoint to;

	separations(first, last, lonlat, &from, &to);
	if (!lonlat)
		return distance_to_segment(from, to) -
			   4 * greater_magnitude(pair_rounding(first, false), pair_rounding(last, false));
	return sphere_lower_bound(from, to, greater_magnitude(first->a.y, last->a.y),
							  greater_magnitude(first->b.y, last->b.y)) -
		   16 * DBL_EPSILON * 180 * GEO_METRES_PER_DEGREE;
}

double
boxes_lower_bound(GeoBox a, GeoBox b, bool lonlat)
{
	GeoBox both = geo_box_union(a, b);
	GeoPoint apart = {fmax(fmax(a.xmin - b.xmax, b.xmin - a.xmax), 0),
					  fmax(fmax(a.ymin - b.ymax, b.ymin - a.ymax), 0)};
	double rounding =
		4 * pair_rounding(&(PointPair){{both.xmin, both.ymin}, {both.xmax, both.ymax}}, lonlat);

	if (!lonlat)
		return distance_to_segment(apart, apart) - rounding;
	apart.x = fmin(apart.x, 360 - (both.xmax - both.xmin));
	return sphere_lower_bound(apart, apart, greater_magnitude(a.ymin, a.ymax),
							  greater_magnitude(b.ymin, b.ymax)) -
		   rounding;
}

static inline double
angle_at(Angle angle, double fraction)
{
	return angle.start + angle.rate * fraction;
}

static Slope
slope_at(const SpherePassing *it, double fraction)
{
	double a = angle_at(it->a, fraction);
	double b = angle_at(it->b, fraction);
	double u = angle_at(it->u, fraction);
	double w = angle_at(it->w, fraction);
	double shrink = cos(a) * cos(b);
	double shrinking = it->a.rate * sin(a) * cos(b) + it->b.rate * cos(a) * sin(b);

	return (Slope){fraction, sin(u) * sin(u) + shrink * sin(w) * sin(w),
				   2 * it->u.rate * sin(u) * cos(u) +
					   sin(w) * (2 * shrink * it->w.rate * cos(w) - shrinking * sin(w))};
}

/* No less than the sine of an angle during a part, and no less than the cosine of a latitude. */
static double
sine_above(Angle angle, double first, double last)
{
	return fmin(greater_magnitude(angle_at(angle, first), angle_at(angle, last)), 1);
}

static double
cosine_above(Angle latitude, double first, double last)
{
	double from = angle_at(latitude, first);
	double to = angle_at(latitude, last);

	return from * to <= 0 ? 1 : fmin(M_PI / 2 - fmin(fabs(from), fabs(to)), 1);
}

/* Leibniz's rule on bounds of each factor. c0 to c3 are those of the product of the cosines. */
static double
third_derivative_bound(const SpherePassing *it, double first, double last)
{
	double a = fabs(it->a.rate);
	double b = fabs(it->b.rate);
	double u = fabs(it->u.rate);
	double w = fabs(it->w.rate);
	double cos_a = cosine_above(it->a, first, last);
	double cos_b = cosine_above(it->b, first, last);
	double sin_w = sine_above(it->w, first, last);
	double c0 = cos_a * cos_b;
	double c1 = a * cos_b + b * cos_a;
	double c2 = (a * a + b * b) * c0 + 2 * a * b;
	double c3 = 3 * (a * a + b * b) * c1;

	return 8 * u * u * u * sine_above(it->u, first, last) + c3 * sin_w * sin_w +
		   6 * c2 * w * sin_w + 6 * c1 * w * w + 8 * c0 * w * w * w * sin_w;
}

/* Newton's method with the mean of the second derivative, which varies little in the part. */
static double
root_between(const SpherePassing *it, Slope first, Slope last)
{
	double run = (last.fraction - first.fraction) / (last.slope - first.slope);
	Slope guess = first;

	for (int round = 1;; round++)
	{
		double next = fmin(fmax(guess.fraction - guess.slope * run, first.fraction), last.fraction);

		if (round == ROOT_ROUNDS || fabs(next - guess.fraction) < it->resolution / 16)
			return next;
		guess = slope_at(it, next);
	}
}

static void
sphere_turns(const SpherePassing *it, Slope first, Slope last)
{
	double width = last.fraction - first.fraction;
	double bend = third_derivative_bound(it, first.fraction, last.fraction) * width * width;
	bool changes_sign = (first.slope < 0) != (last.slope < 0);

	/* The slope strays from the line between its ends by at most an eighth of "bend". */
	if (!changes_sign && fmin(fabs(first.slope), fabs(last.slope)) > bend / 8)
		return;
	if (fabs(last.slope - first.slope) < 4 * bend && width > fmax(it->resolution, DBL_EPSILON) &&
		bend * width > NEGLIGIBLE_SHARE * fmax(first.h, last.h) + DBL_EPSILON * DBL_EPSILON)
	{
		Slope middle = slope_at(it, first.fraction + width / 2);

		sphere_turns(it, first, middle);
		sphere_turns(it, middle, last);
	}
	else if (changes_sign)
		it->visit(root_between(it, first, last), it->arg);
}

/* The square of any finite double fits a long double. */
static void
plane_turns(PointPair first, PointPair last, TurnVisitor visit, void *arg)
{
	long double x = (long double) first.a.x - first.b.x;
	long double y = (long double) first.a.y - first.b.y;
	long double dx = (long double) last.a.x - last.b.x - x;
	long double dy = (long double) last.a.y - last.b.y - y;
	long double closing = -(x * dx + y * dy);

	if (closing > 0 && closing < dx * dx + dy * dy)
		visit((double) (closing / (dx * dx + dy * dy)), arg);
}

static Angle
angle_between(double from, double to, double unit)
{
	return (Angle){from * unit, (to - from) * unit};
}

void
passing_turns(PointPair first, PointPair last, bool lonlat, double resolution, TurnVisitor visit,
			  void *arg)
{
	SpherePassing it = {.resolution = resolution, .visit = visit, .arg = arg};
	GeoPoint from;
	GeoPoint to;

	if (!lonlat)
	{
		plane_turns(first, last, visit, arg);
		return;
	}
	separations(&first, &last, true, &from, &to);
	it.a = angle_between(first.a.y, last.a.y, GEO_RADIANS_PER_DEGREE);
	it.b = angle_between(first.b.y, last.b.y, GEO_RADIANS_PER_DEGREE);
	it.u = angle_between(from.y, to.y, HALF_DEGREE);
	it.w = angle_between(from.x, to.x, HALF_DEGREE);
	sphere_turns(&it, slope_at(&it, 0), slope_at(&it, 1));
}
