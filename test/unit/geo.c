/*
 * Distances and headings agree with vector arithmetic, and EWKB is read only within its bytes.
 *
 * Sources: src/geo/space.c src/geo/ewkb.c
 */
#include <float.h>
#include <stdlib.h>
#include <string.h>

#include "geo/ewkb.h"
#include "unit.h"

#define TRIALS 20000

typedef struct Vector
{
	double x;
	double y;
	double z;
} Vector;

static Vector
on_sphere(GeoPoint point)
{
	double lon = point.x * GEO_RADIANS_PER_DEGREE;
	double lat = point.y * GEO_RADIANS_PER_DEGREE;

	return (Vector){cos(lat) * cos(lon), cos(lat) * sin(lon), sin(lat)};
}

static double
dot(Vector a, Vector b)
{
	return a.x * b.x + a.y * b.y + a.z * b.z;
}

static GeoPoint
random_place(void)
{
	return (GeoPoint){random_between(-180, 180), random_between(-90, 90)};
}

static void
test_sphere(void)
{
	bool distances = true;
	bool headings = true;

	for (int i = 0; i < TRIALS; i++)
	{
		GeoPoint a = random_place();
		GeoPoint b = random_place();
		double up = dot(on_sphere(b), on_sphere(a));
		double east = dot(on_sphere(b), on_sphere((GeoPoint){a.x + 90, 0}));
		double north = dot(on_sphere(b), on_sphere((GeoPoint){a.x, a.y + 90}));
		double heading = geo_heading(a, b, true);

		distances &= fabs(geo_distance(a, b, true) -
						  GEO_EARTH_RADIUS * atan2(hypot(east, north), up)) < 1e-3;
		headings &= heading >= 0 && heading < 360 &&
					fabs(remainder(heading - atan2(east, north) * 180 / M_PI, 360)) < 1e-8;
	}
	check(distances, "distances are arcs of great circles");
	check(headings, "headings are those of the great circle at its start");
	check(fabs(geo_distance((GeoPoint){0, 10}, (GeoPoint){180, -10}, true) -
			   M_PI * GEO_EARTH_RADIUS) < 1,
		  "antipodes are half the globe apart");
	check(geo_distance((GeoPoint){180, 5}, (GeoPoint){-180, 5}, true) == 0,
		  "180 and -180 are one meridian");
}

/* The chords of a line that is cut into many parts. */
static double
length_by_chords(GeoPoint a, GeoPoint b, int parts)
{
	Vector from = on_sphere(a);
	double length = 0;

	for (int i = 1; i <= parts; i++)
	{
		Vector to = on_sphere(geo_interpolate(a, b, (double) i / parts, true));
		Vector chord = {to.x - from.x, to.y - from.y, to.z - from.z};

		length += GEO_EARTH_RADIUS * sqrt(dot(chord, chord));
		from = to;
	}
	return length;
}

static void
test_lengths(void)
{
	bool as_chords = true;
	bool add_up = true;

	for (int i = 0; i < 300; i++)
	{
		GeoPoint a = {random_between(-180, 180), i % 3 ? random_between(-90, 90) : 89.9};
		GeoPoint b = geo_interpolate(a, random_place(), pow(10, -(i % 5)), true);
		GeoPoint cut = geo_interpolate(a, b, random_between(0, 1), true);
		double length = geo_length(a, b, true);
		double span =
			fmin(fabs(geo_wrap_longitude(cut.x - a.x)), fabs(geo_wrap_longitude(b.x - cut.x)));

		as_chords &= fabs(length / length_by_chords(a, b, 3000) - 1) < (span > 1 ? 1e-6 : 5.1e-5);
		add_up &= fabs((geo_length(a, cut, true) + geo_length(cut, b, true)) / length - 1) <
				  (span > 1 ? 1e-9 : 5.1e-5);
	}
	check(as_chords, "a length is that of the line that is interpolated");
	check(add_up, "the lengths of parts add up");
}

static void
test_plane(void)
{
	GeoPoint origin = {0, 0};

	check(geo_distance(origin, (GeoPoint){300, -400}, false) == 500, "a planar distance");
	check(geo_distance(origin, (GeoPoint){0x3p900, 0x4p900}, false) == 0x5p900 &&
			  geo_distance(origin, (GeoPoint){0x3p-900, 0x4p-900}, false) == 0x5p-900,
		  "distances neither overflow nor underflow");
	check(geo_heading(origin, (GeoPoint){1, 0}, false) == 90 &&
			  geo_heading(origin, (GeoPoint){-1, 0}, false) == 270 &&
			  geo_heading(origin, (GeoPoint){-1e-30, 1}, false) == 0,
		  "headings run clockwise from north, and stay under 360");
	check(geo_interpolate((GeoPoint){-DBL_MAX, 0}, (GeoPoint){DBL_MAX, 0}, 0.5, false).x == 0,
		  "interpolation does not overflow");
	check(geo_interpolate((GeoPoint){179.5, 0}, (GeoPoint){-179.5, 0}, 0.5, false).x == 0,
		  "a plane has no antimeridian");
}

static void
test_interpolation(void)
{
	bool ends = true;
	bool short_way = true;
	bool boxed = true;

	for (int i = 0; i < TRIALS; i++)
	{
		GeoPoint a = random_place();
		GeoPoint b = random_place();
		double fraction = random_between(0, 1);
		GeoPoint round = geo_interpolate(a, b, fraction, true);
		GeoBox box = geo_box_with_point(geo_box_with_point(GEO_BOX_EMPTY, a), b);
		GeoBox grown = geo_box_with_point(box, geo_interpolate(a, b, fraction, false));

		ends &= geo_points_equal(geo_interpolate(a, b, 0, true), a) &&
				geo_points_equal(geo_interpolate(a, b, 1, true), b);
		short_way &= fabs(round.x) <= 180 && fabs(remainder(round.x - a.x, 360) -
												  fraction * remainder(b.x - a.x, 360)) < 1e-9;
		boxed &= grown.xmin == fmin(a.x, b.x) && grown.xmax == fmax(a.x, b.x) &&
				 grown.ymin == fmin(a.y, b.y) && grown.ymax == fmax(a.y, b.y);
	}
	check(ends, "the ends of a line are exact");
	check(short_way, "longitude takes the short way");
	check(boxed, "a line stays in the box of its ends");
}

/* Whether the first "size" bytes parse, from an allocation that a sanitizer can guard. */
static bool
parses(const char *bytes, size_t size)
{
	void *copy = memcpy(malloc(size + (size == 0)), bytes, size);
	Ewkb shape;
	bool parsed = ewkb_parse(copy, size, &shape);

	free(copy);
	return parsed;
}

static void
test_ewkb(void)
{
	/* Big-endian SRID=4326;MULTILINESTRING M ((1 2 4)), and little-endian LINESTRING that lies. */
	static const char multi[] = "\0\x60\0\0\5\0\0\x10\xE6\0\0\0\1"
								"\0\x40\0\0\2\0\0\0\1"
								"\x3F\xF0\0\0\0\0\0\0\x40\0\0\0\0\0\0\0\x40\x10\0\0\0\0\0\0";
	static const char liar[] = "\1\2\0\0\0\xFF\xFF\xFF\xFF";
	size_t size = sizeof(multi) - 1;
	bool cut_parses = false;
	Ewkb shape;

	check(ewkb_parse(multi, size, &shape) && shape.type == EWKB_LINE && shape.srid == 4326 &&
			  shape.count == 1 && geo_points_equal(ewkb_vertex(&shape, 0), (GeoPoint){1, 2}) &&
			  ewkb_measure(&shape, 0) == 4,
		  "a MULTI of one part reads as that part");
	for (size_t cut = 0; cut < size; cut++)
		cut_parses |= parses(multi, cut);
	check(!cut_parses && !parses(multi, size + 1), "too few or too many bytes are refused");
	check(!parses(liar, sizeof(liar) - 1), "a count past the bytes is refused");
}

int
main(void)
{
	test_sphere();
	test_lengths();
	test_plane();
	test_interpolation();
	test_ewkb();
	return checks_done();
}
