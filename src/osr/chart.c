/*
 * The gnomonic projection from the sphere to a tangent plane, and its inverse.
 */
#include "postgres.h"

#include "osr/chart.h"

/* A chart ends at 90 degrees from its centre. This is the cosine of 85. */
#define CHART_HORIZON 0.087

Chart
chart_at(Spot origin, Metric metric)
{
	GeoPoint at = lonlat_of(origin);
	double lon = at.x * GEO_RADIANS_PER_DEGREE;
	double lat = at.y * GEO_RADIANS_PER_DEGREE;

	if (metric != METRIC_GREAT_CIRCLE)
		return (Chart){false, origin, {{1, 0, 0}}, {{0, 1, 0}}};
	return (Chart){true,
				   origin,
				   {{-sin(lon), cos(lon), 0}},
				   {{-sin(lat) * cos(lon), -sin(lat) * sin(lon), cos(lat)}}};
}

GeoPoint
chart_towards(const Chart *chart, Spot spot)
{
	Spot step = spot_minus(spot, chart->origin);

	return (GeoPoint){spot_dot(step, chart->east), spot_dot(step, chart->north)};
}

GeoPoint
chart_point(const Chart *chart, Spot spot)
{
	GeoPoint point = chart_towards(chart, spot);
	double cosine =
		chart->lonlat ? spot_dot(spot, chart->origin) / (GEO_EARTH_RADIUS * GEO_EARTH_RADIUS) : 1;

	if (!(cosine > CHART_HORIZON))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the area is too large, or too far from its first stops"),
				errdetail("Cells in lon/lat reach at most 85 degrees from their sites."),
				errhint("Ask for smaller areas, one at a time."));
	return (GeoPoint){point.x / cosine, point.y / cosine};
}

Spot
chart_spot(const Chart *chart, GeoPoint point)
{
	Spot spot = spot_plus(chart->origin, spot_plus(spot_times(chart->east, point.x),
												   spot_times(chart->north, point.y)));

	return chart->lonlat ? onto_sphere(spot) : spot;
}
