/*
 * Charts: gnomonic projections of the sphere, on which great circles are straight lines.
 */
#ifndef TRAJ_OSR_CHART_H
#define TRAJ_OSR_CHART_H

#include "osr/osr.h"

/* A plane that touches the sphere at "origin", or the plane itself. */
typedef struct Chart
{
	bool lonlat;
	Spot origin;
	Spot east;
	Spot north;
} Chart;

static inline GeoPoint
lonlat_of(Spot spot)
{
	return (GeoPoint){atan2(spot.axis[1], spot.axis[0]) / GEO_RADIANS_PER_DEGREE,
					  atan2(spot.axis[2], hypot(spot.axis[0], spot.axis[1])) /
						  GEO_RADIANS_PER_DEGREE};
}

static inline Spot
onto_sphere(Spot spot)
{
	return spot_times(spot, GEO_EARTH_RADIUS / spot_norm(spot));
}

extern Chart chart_at(Spot origin, Metric metric);

/* A vector that points from the chart's origin towards a spot. */
extern GeoPoint chart_towards(const Chart *chart, Spot spot);

/* An error for a spot near or beyond the chart's horizon. */
extern GeoPoint chart_point(const Chart *chart, Spot spot);
extern Spot chart_spot(const Chart *chart, GeoPoint point);

#endif
