/*
 * Points, boxes, distances and headings, on a plane or in lon/lat. Plain C.
 *
 * With "lonlat" set, x and y are degrees on a sphere and distances are metres. A straight line is
 * then straight in degrees, as PostGIS draws it, but takes the short way round in longitude.
 */
#ifndef TRAJ_GEO_SPACE_H
#define TRAJ_GEO_SPACE_H

#include <math.h>
#include <stdbool.h>

/* The mean radius of WGS 84, which is also the sphere of PostGIS. */
#define GEO_EARTH_RADIUS 6371008.771415059
#define GEO_RADIANS_PER_DEGREE (M_PI / 180)
#define GEO_METRES_PER_DEGREE (GEO_EARTH_RADIUS * GEO_RADIANS_PER_DEGREE)

typedef struct GeoPoint
{
	double x;
	double y;
} GeoPoint;

/* Its edges belong to it. It never wraps: what crosses the antimeridian spans all longitudes. */
typedef struct GeoBox
{
	double xmin;
	double ymin;
	double xmax;
	double ymax;
} GeoBox;

#define GEO_BOX_EMPTY ((GeoBox){INFINITY, INFINITY, -INFINITY, -INFINITY})

static inline bool
geo_points_equal(GeoPoint a, GeoPoint b)
{
	return a.x == b.x && a.y == b.y;
}

static inline GeoBox
geo_box_union(GeoBox a, GeoBox b)
{
	return (GeoBox){a.xmin < b.xmin ? a.xmin : b.xmin, a.ymin < b.ymin ? a.ymin : b.ymin,
					a.xmax > b.xmax ? a.xmax : b.xmax, a.ymax > b.ymax ? a.ymax : b.ymax};
}

static inline GeoBox
geo_box_with_point(GeoBox box, GeoPoint point)
{
	return geo_box_union(box, (GeoBox){point.x, point.y, point.x, point.y});
}

static inline GeoBox
geo_box_of(GeoPoint a, GeoPoint b)
{
	return geo_box_with_point((GeoBox){a.x, a.y, a.x, a.y}, b);
}

static inline bool
geo_boxes_meet(GeoBox a, GeoBox b)
{
	return a.xmin <= b.xmax && b.xmin <= a.xmax && a.ymin <= b.ymax && b.ymin <= a.ymax;
}

static inline GeoBox
geo_box_grown(GeoBox box, double by)
{
	return (GeoBox){box.xmin - by, box.ymin - by, box.xmax + by, box.ymax + by};
}

static inline GeoBox
geo_box_moved_east(GeoBox box, double by)
{
	return (GeoBox){box.xmin + by, box.ymin, box.xmax + by, box.ymax};
}

/* Of two boxes that meet. */
static inline GeoBox
geo_box_intersection(GeoBox a, GeoBox b)
{
	return (GeoBox){a.xmin > b.xmin ? a.xmin : b.xmin, a.ymin > b.ymin ? a.ymin : b.ymin,
					a.xmax < b.xmax ? a.xmax : b.xmax, a.ymax < b.ymax ? a.ymax : b.ymax};
}

/* The greatest float that is no more than a value. Its mirror, -float_below(-value), rounds up. */
static inline float
float_below(double value)
{
	float near = (float) value;

	return near > value ? nextafterf(near, -INFINITY) : near;
}

/* Brings a longitude, or a difference of two, from [-540, 540] into [-180, 180]. */
static inline double
geo_wrap_longitude(double degrees)
{
	return degrees > 180 ? degrees - 360 : degrees < -180 ? degrees + 360 : degrees;
}

/* Whether the short way between two lon/lat points leads over the antimeridian. */
static inline bool
geo_crosses_antimeridian(GeoPoint a, GeoPoint b)
{
	return fabs(b.x - a.x) > 180;
}

/* How far apart two points are: on lon/lat, along the great circle. */
extern double geo_distance(GeoPoint a, GeoPoint b, bool lonlat);

/*
 * The length of the straight line that geo_interpolate() follows, so the lengths of its parts add
 * up to it. On lon/lat it exceeds the distance. Use it for how far a track has travelled.
 */
extern double geo_length(GeoPoint a, GeoPoint b, bool lonlat);

/* Degrees clockwise from north (from +y), in [0, 360), on leaving "from". The points differ. */
extern double geo_heading(GeoPoint from, GeoPoint to, bool lonlat);

/* The point at a fraction, 0 to 1, of the straight line. */
extern GeoPoint geo_interpolate(GeoPoint from, GeoPoint to, double fraction, bool lonlat);

#endif
