/*
 * An osr index stores spots, so a change to these numbers is a change to its format.
 */
#include "osr/metric.h"
#include "unit.h"

/* To a ten-millionth of a metre, which is what the check of an index allows. */
static bool
is_at(Spot spot, double x, double y, double z)
{
	return spot_norm(spot_minus(spot, (Spot){{x, y, z}})) <= 1e-7;
}

int
main(void)
{
	const double radius = 6371008.771415059;

	check(is_at(spot_of((GeoPoint){3, -4}, false), 3, -4, 0), "a planar spot is its point");
	check(is_at(spot_of((GeoPoint){0, 0}, true), radius, 0, 0), "x points at longitude 0");
	check(is_at(spot_of((GeoPoint){90, 0}, true), 0, radius, 0), "y at longitude 90");
	check(is_at(spot_of((GeoPoint){0, 90}, true), 0, 0, radius), "z at the north pole");
	check(is_at(spot_of((GeoPoint){-120, -30}, true), -radius * sqrt(3) / 4, -radius * 3 / 4,
				-radius / 2),
		  "and between them lies a sphere");
	check(METRIC_EUCLIDEAN == 0 && METRIC_MANHATTAN == 1 && METRIC_GREAT_CIRCLE == 2,
		  "the metrics keep their numbers");
	return checks_done();
}
