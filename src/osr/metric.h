/*
 * The three ways to measure a leg, over one kind of position. Plain C.
 */
#ifndef TRAJ_OSR_METRIC_H
#define TRAJ_OSR_METRIC_H

#include "geo/space.h"

/* The numbers are stored. */
typedef enum Metric
{
	METRIC_EUCLIDEAN,
	METRIC_MANHATTAN,
	METRIC_GREAT_CIRCLE
} Metric;

#define METRICS 3

static inline const char *
metric_name(Metric metric)
{
	static const char *const names[METRICS] = {"euclidean", "manhattan", "great_circle"};

	return names[metric];
}

#define AXES 3

/*
 * On a plane, z is zero. Lon/lat is a point on the sphere, in metres from its centre, so that boxes
 * need know nothing of poles or the antimeridian.
 */
typedef struct Spot
{
	double axis[AXES];
} Spot;

/* An index stores these, so the formula and the Earth's radius are part of its format. */
static inline Spot
spot_of(GeoPoint point, bool lonlat)
{
	double lon = point.x * GEO_RADIANS_PER_DEGREE;
	double lat = point.y * GEO_RADIANS_PER_DEGREE;
	double ring;

	if (!lonlat)
		return (Spot){{point.x, point.y, 0}};
	ring = GEO_EARTH_RADIUS * cos(lat);
	return (Spot){{ring * cos(lon), ring * sin(lon), GEO_EARTH_RADIUS * sin(lat)}};
}

static inline Spot
spot_minus(Spot a, Spot b)
{
	return (Spot){{a.axis[0] - b.axis[0], a.axis[1] - b.axis[1], a.axis[2] - b.axis[2]}};
}

static inline Spot
spot_plus(Spot a, Spot b)
{
	return (Spot){{a.axis[0] + b.axis[0], a.axis[1] + b.axis[1], a.axis[2] + b.axis[2]}};
}

static inline Spot
spot_times(Spot a, double factor)
{
	return (Spot){{a.axis[0] * factor, a.axis[1] * factor, a.axis[2] * factor}};
}

static inline Spot
spot_abs(Spot a)
{
	return (Spot){{fabs(a.axis[0]), fabs(a.axis[1]), fabs(a.axis[2])}};
}

static inline double
spot_dot(Spot a, Spot b)
{
	return a.axis[0] * b.axis[0] + a.axis[1] * b.axis[1] + a.axis[2] * b.axis[2];
}

static inline double
spot_norm(Spot a)
{
	return sqrt(spot_dot(a, a));
}

/* Up to 127 km, four terms of the arcsine's series give every bit. */
static inline double
arc_over_chord(double chord)
{
	double sine = chord * (0.5 / GEO_EARTH_RADIUS);
	double square = sine * sine;

	if (sine < 0.01)
		return chord * (1 + square * (1.0 / 6 + square * (3.0 / 40 + square * (15.0 / 336))));
	return 2 * GEO_EARTH_RADIUS * asin(sine < 1 ? sine : 1);
}

/* The length of a leg with this displacement. In each metric it is a convex function. */
static inline double
metric_length(Metric metric, Spot leg)
{
	if (metric == METRIC_MANHATTAN)
		return fabs(leg.axis[0]) + fabs(leg.axis[1]);
	return metric == METRIC_EUCLIDEAN ? spot_norm(leg) : arc_over_chord(spot_norm(leg));
}

static inline double
metric_distance(Metric metric, Spot a, Spot b)
{
	return metric_length(metric, spot_minus(a, b));
}

/* A plane that lies under that function: length(leg + step) >= height + slope . step */
typedef struct Tangent
{
	double height;
	Spot slope;
} Tangent;

static inline Tangent
metric_tangent(Metric metric, Spot leg)
{
	double chord;
	double sine;

	if (metric == METRIC_MANHATTAN)
		return (Tangent){metric_length(metric, leg),
						 {{copysign(1, leg.axis[0]), copysign(1, leg.axis[1]), 0}}};
	chord = spot_norm(leg);
	if (chord == 0)
		return (Tangent){0};
	if (metric == METRIC_EUCLIDEAN)
		return (Tangent){chord, spot_times(leg, 1 / chord)};

	/* Near the antipode the arc is too steep to trust, but the chord lies under it. */
	sine = chord * (0.5 / GEO_EARTH_RADIUS);
	if (sine > 0.999)
		return (Tangent){chord, spot_times(leg, 1 / chord)};
	return (Tangent){arc_over_chord(chord), spot_times(leg, 1 / (chord * sqrt(1 - sine * sine)))};
}

#endif
