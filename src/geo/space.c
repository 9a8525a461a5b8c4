/*
 * Distances, headings and interpolation.
 */
#include "geo/space.h"

/* The haversine formula, which keeps its precision over short distances. */
static double
great_circle_distance(GeoPoint a, GeoPoint b)
{
	double east = sin(geo_wrap_longitude(b.x - a.x) * (GEO_RADIANS_PER_DEGREE / 2));
	double north = sin((b.y - a.y) * (GEO_RADIANS_PER_DEGREE / 2));
	double shrink = cos(a.y * GEO_RADIANS_PER_DEGREE) * cos(b.y * GEO_RADIANS_PER_DEGREE);
	double haversine = north * north + shrink * east * east;

	return 2 * GEO_EARTH_RADIUS * asin(haversine < 1 ? sqrt(haversine) : 1);
}

double
geo_distance(GeoPoint a, GeoPoint b, bool lonlat)
{
	double dx = b.x - a.x;
	double dy = b.y - a.y;
	double square = dx * dx + dy * dy;

	if (lonlat)
		return great_circle_distance(a, b);
	/* hypot() is several times slower, and needed only where the square is out of range. */
	return isnormal(square) ? sqrt(square) : hypot(dx, dy);
}

double
geo_heading(GeoPoint from, GeoPoint to, bool lonlat)
{
	double east = to.x - from.x;
	double north = to.y - from.y;

	if (lonlat)
	{
		double turn = geo_wrap_longitude(east) * GEO_RADIANS_PER_DEGREE;
		double start = from.y * GEO_RADIANS_PER_DEGREE;
		double end = to.y * GEO_RADIANS_PER_DEGREE;

		east = sin(turn) * cos(end);
		north = cos(start) * sin(end) - sin(start) * cos(end) * cos(turn);
	}
	return fmod(atan2(east, north) / GEO_RADIANS_PER_DEGREE + 360, 360);
}

/* Never outside [from, to], in spite of rounding and of a difference that overflows. */
static double
between(double from, double to, double fraction)
{
	double span = to - from;
	double value = isinf(span) ? from * (1 - fraction) + to * fraction : from + span * fraction;

	return (span > 0 ? value > to : value < to) ? to : value;
}

GeoPoint
geo_interpolate(GeoPoint from, GeoPoint to, double fraction, bool lonlat)
{
	double y = between(from.y, to.y, fraction);

	if (fraction <= 0 || fraction >= 1)
		return fraction <= 0 ? from : to;
	if (lonlat && geo_crosses_antimeridian(from, to))
		return (GeoPoint){geo_wrap_longitude(from.x + geo_wrap_longitude(to.x - from.x) * fraction),
						  y};
	return (GeoPoint){between(from.x, to.x, fraction), y};
}
