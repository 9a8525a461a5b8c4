/*
 * Distances, lengths, headings and interpolation.
 */
#include "geo/space.h"

/*
 * Up to so many degrees of longitude, a line counts as the great circle, as it does in PostGIS.
 * They differ by at most 5 parts in 100,000, which falls with the square of the longitude spanned.
 */
#define SHORT_LINE_DEGREES 1

/* A longer line is integrated in pieces of at most so many degrees, which gives ten digits. */
#define PIECE_DEGREES 3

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

/* The line's length is an elliptic integral, taken by Gauss-Legendre quadrature of three points. */
static double
long_line_length(GeoPoint a, GeoPoint b)
{
	const double nodes[] = {0.5 - sqrt(0.15), 0.5, 0.5 + sqrt(0.15)};
	const double weights[] = {5.0 / 18, 8.0 / 18, 5.0 / 18};
	double east = geo_wrap_longitude(b.x - a.x);
	double north = b.y - a.y;
	int pieces = 1 + (int) (fmin(fmax(fabs(east), fabs(north)), 180) / PIECE_DEGREES);
	double degrees = 0;

	for (int piece = 0; piece < pieces; piece++)
		for (int i = 0; i < 3; i++)
		{
			double latitude = a.y + north * (piece + nodes[i]) / pieces;
			double across = east * cos(latitude * GEO_RADIANS_PER_DEGREE);

			degrees += weights[i] * sqrt(across * across + north * north);
		}
	return GEO_METRES_PER_DEGREE * degrees / pieces;
}

double
geo_length(GeoPoint a, GeoPoint b, bool lonlat)
{
	if (lonlat && fabs(b.x - a.x) > SHORT_LINE_DEGREES &&
		fabs(b.x - a.x) < 360 - SHORT_LINE_DEGREES)
		return long_line_length(a, b);
	return geo_distance(a, b, lonlat);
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
