/*
 * A quadtree over a cube's places that grows where it is asked. A square lists the places that meet
 * it, smallest first, up to one that covers it. So most points in a busy area need no polygon test.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "cube/locator.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"

/* Dividing a square costs about as much as this many searches of it. */
#define SEARCHES_BEFORE_DIVIDING 100
#define MAX_DEPTH 28

typedef struct LocatorPlace
{
	int32 id;
	const Area *area;
} LocatorPlace;

typedef struct LocatorSquare
{
	struct LocatorSquare *quarters; /* NULL until it is divided */
	LocatorPlace *places;			/* those that cover a part */
	int count;
	int32 otherwise; /* the place of a point that none of them holds */
	int searches;
} LocatorSquare;

struct Locator
{
	MemoryContext context;
	GeoBox box;
	LocatorSquare root;
	int capacity;
};

static void
take_place(const Datum *columns, void *state)
{
	Locator *locator = state;
	LocatorSquare *root = &locator->root;
	const Area *area = &areaquery_of_geometry(columns[1])->area;

	CUBE_MAKE_ROOM(root->places, root->count, locator->capacity);
	root->places[root->count++] = (LocatorPlace){DatumGetInt32(columns[0]), area};
	locator->box = geo_box_union(locator->box, area->box);
	if (area->lonlat && (area->box.xmin <= -180 || area->box.xmax >= 180))
		locator->box = geo_box_union(locator->box, (GeoBox){-180, 0, 180, 0});
}

Locator *
locator_make(const Cube *cube)
{
	Locator *locator = palloc(sizeof(Locator));

	*locator = (Locator){
		.context = CurrentMemoryContext, .box = GEO_BOX_EMPTY, .root = {.otherwise = CUBE_UNKNOWN}};
	cube_run(cube,
			 (CubeQuery){"SELECT id, geom FROM #.place WHERE geom IS NOT NULL ORDER BY size, id",
						 "", NULL, "ig", take_place, locator, .keeps = true});
	return locator;
}

static GeoPoint
middle_of(GeoBox box)
{
	return (GeoPoint){box.xmin / 2 + box.xmax / 2, box.ymin / 2 + box.ymax / 2};
}

/* It has no branch, since a search's way down cannot be foreseen. */
static inline GeoBox
quarter_of(GeoBox box, int quarter)
{
	GeoPoint middle = middle_of(box);
	double xs[] = {box.xmin, middle.x, box.xmax};
	double ys[] = {box.ymin, middle.y, box.ymax};

	return (GeoBox){xs[quarter & 1], ys[quarter >> 1], xs[(quarter & 1) + 1],
					ys[(quarter >> 1) + 1]};
}

static void
divide(const Locator *locator, LocatorSquare *square, GeoBox box)
{
	LocatorPlace *meeting = palloc(square->count * sizeof(LocatorPlace));

	square->quarters = MemoryContextAllocZero(locator->context, 4 * sizeof(LocatorSquare));
	for (int q = 0; q < 4; q++)
	{
		LocatorSquare *quarter = &square->quarters[q];

		quarter->otherwise = square->otherwise;
		for (const LocatorPlace *place = square->places; place < square->places + square->count;
			 place++)
		{
			AreaRelation relation = area_relate_box(place->area, quarter_of(box, q));

			CHECK_FOR_INTERRUPTS();
			if (relation == AREA_INSIDE)
			{
				quarter->otherwise = place->id;
				break;
			}
			if (relation == AREA_PARTLY)
				meeting[quarter->count++] = *place;
		}
		if (quarter->count > 0)
			quarter->places =
				memcpy(MemoryContextAlloc(locator->context, quarter->count * sizeof(LocatorPlace)),
					   meeting, quarter->count * sizeof(LocatorPlace));
	}
	pfree(meeting);
}

int32
locator_find(Locator *locator, GeoPoint point)
{
	LocatorSquare *square = &locator->root;
	GeoBox box = locator->box;
	int depth = 0;

	if (!(point.x >= box.xmin && point.x <= box.xmax && point.y >= box.ymin && point.y <= box.ymax))
		return CUBE_UNKNOWN;
	for (; square->quarters != NULL; depth++)
	{
		GeoPoint middle = middle_of(box);
		int quarter = (point.x > middle.x) + 2 * (point.y > middle.y);

		square = &square->quarters[quarter];
		box = quarter_of(box, quarter);
	}
	if (square->count > 0 && depth < MAX_DEPTH && ++square->searches == SEARCHES_BEFORE_DIVIDING)
		divide(locator, square, box);
	for (const LocatorPlace *place = square->places; place < square->places + square->count;
		 place++)
		if (area_holds_point(place->area, point))
			return place->id;
	return square->otherwise;
}
