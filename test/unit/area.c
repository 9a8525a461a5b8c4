/*
 * A prepared area agrees with integer arithmetic on a small grid, where most cases are degenerate.
 *
 * Sources: src/geo/area.c src/geo/space.c
 */
#include <float.h>

#include "geo/area.h"
#include "unit.h"

#define SIDE 12

/* Unit squares, each a ring of its own that turns either way. */
static bool filled[SIDE][SIDE];
static AreaEdge edges[4 * SIDE * SIDE];
static GeoBox room[4 * SIDE * SIDE];

static Area
random_squares(double scale)
{
	int count = 0;

	for (int x = 0; x < SIDE; x++)
		for (int y = 0; y < SIDE; y++)
		{
			GeoPoint ring[] = {{x, y}, {x + 1, y}, {x + 1, y + 1}, {x, y + 1}, {x, y}};
			int turn = (int) (random_bits() % 2);

			filled[x][y] = random_bits() % 8 == 0;
			for (int i = 0; i < 4 && filled[x][y]; i++)
			{
				GeoPoint from = ring[i + turn];
				GeoPoint to = ring[i + 1 - turn];

				edges[count++] = (AreaEdge){
					{from.x * scale, from.y * scale}, {to.x * scale, to.y * scale}, 1 - 2 * turn};
			}
		}
	return area_prepare(edges, count, room, false);
}

static GeoPoint
random_point(void)
{
	return (GeoPoint){(double) (random_bits() % (2 * SIDE + 4)) / 2 - 1,
					  (double) (random_bits() % (2 * SIDE + 4)) / 2 - 1};
}

/* A segment misses a square if an axis or its own line separates them. */
static bool
squares_meet(GeoPoint a, GeoPoint b, bool as_box)
{
	for (int x = 0; x < SIDE; x++)
		for (int y = 0; y < SIDE; y++)
		{
			int left = 0;
			int right = 0;

			for (int corner = 0; corner < 4; corner++)
			{
				int top = y + (corner >> 1);
				double cross = (b.x - a.x) * (top - a.y) - (b.y - a.y) * (x + corner % 2 - a.x);

				left += cross > 0;
				right += cross < 0;
			}
			if (filled[x][y] && geo_boxes_meet(geo_box_of(a, b), (GeoBox){x, y, x + 1, y + 1}) &&
				(as_box || (left < 4 && right < 4)))
				return true;
		}
	return false;
}

static void
check_squares(double scale, const char *name)
{
	bool agrees = true;

	for (int round = 0; round < 30; round++)
	{
		Area area = random_squares(scale);

		for (int i = 0; i < 500; i++)
		{
			GeoPoint a = random_point();
			GeoPoint b = random_point();
			GeoPoint from = {a.x * scale, a.y * scale};
			GeoPoint to = {b.x * scale, b.y * scale};

			agrees &= area_holds_point(&area, from) == squares_meet(a, a, false);
			agrees &= area_meets_segment(&area, from, to) == squares_meet(a, b, false);
			agrees &= (area_relate_box(&area, geo_box_of(from, to)) != AREA_OUTSIDE) ==
					  squares_meet(a, b, true);
		}
	}
	check(agrees, name);
}

static Area
triangle(GeoPoint a, GeoPoint b, GeoPoint c, bool lonlat)
{
	edges[0] = (AreaEdge){a, b, 1};
	edges[1] = (AreaEdge){b, c, 1};
	edges[2] = (AreaEdge){c, a, 1};
	return area_prepare(edges, 3, room, lonlat);
}

int
main(void)
{
	Area area = triangle((GeoPoint){-12, -12}, (GeoPoint){24, -12}, (GeoPoint){24, 24}, false);
	bool exact = true;

	for (int x = 0; x < 16; x++)
		for (int y = 0; y < 16; y++)
			exact &= area_holds_point(&area, (GeoPoint){0.5 + x * DBL_EPSILON / 2,
														0.5 + y * DBL_EPSILON / 2}) == (y <= x);
	check(exact, "the last bit decides on which side of an edge a point is");
	check(area_relate_box(&area, (GeoBox){5, 0, 6, 1}) == AREA_INSIDE &&
			  area_relate_box(&area, (GeoBox){0, 5, 1, 6}) == AREA_OUTSIDE &&
			  area_relate_box(&area, (GeoBox){-INFINITY, 0, INFINITY, 1}) == AREA_PARTLY,
		  "a box is inside, outside or on the boundary");

	area = triangle((GeoPoint){179, 0}, (GeoPoint){181, 0}, (GeoPoint){180, 2}, true);
	check(area_holds_point(&area, (GeoPoint){-179.5, 0.5}) &&
			  area_meets_segment(&area, (GeoPoint){-170, 1}, (GeoPoint){170, 1}) &&
			  !area_meets_segment(&area, (GeoPoint){-80, 1}, (GeoPoint){80, 1}),
		  "an area may lie across the antimeridian");

	check_squares(1, "points, segments and boxes against squares");
	check_squares(0x1p1000, "the same where products overflow");
	check_squares(0x1p-1000, "the same where they underflow");
	return checks_done();
}
