/*
 * A quadtree over a cube's places, which is subdivided lazily where it is searched often. A node
 * lists the places that meet its square, smallest first, up to one that covers it. So most points
 * in a busy area need no polygon test.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "cube/place_index.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"

/* Dividing a square costs about as much as this many searches of it. */
#define SEARCHES_BEFORE_DIVIDING 100
#define MAX_DEPTH 28

typedef struct IndexedPlace
{
	int32 id;
	const Area *area;
} IndexedPlace;

typedef struct QuadNode
{
	struct QuadNode *children; /* NULL until it is divided */
	IndexedPlace *places;	   /* those that cover a part */
	int count;
	int32 otherwise; /* the place of a point that none of them holds */
	int searches;
} QuadNode;

struct PlaceIndex
{
	MemoryContext context;
	GeoBox box;
	QuadNode root;
	int capacity;
};

static void
take_place(const Datum *columns, void *state)
{
	PlaceIndex *place_index = state;
	QuadNode *root = &place_index->root;
	const Area *area = &areaquery_of_geometry(columns[1])->area;

	CUBE_MAKE_ROOM(root->places, root->count, place_index->capacity);
	root->places[root->count++] = (IndexedPlace){DatumGetInt32(columns[0]), area};
	place_index->box = geo_box_union(place_index->box, area->box);
	if (area->lonlat && (area->box.xmin <= -180 || area->box.xmax >= 180))
		place_index->box = geo_box_union(place_index->box, (GeoBox){-180, 0, 180, 0});
}

PlaceIndex *
place_index_make(const Cube *cube)
{
	PlaceIndex *place_index = palloc(sizeof(PlaceIndex));

	*place_index = (PlaceIndex){
		.context = CurrentMemoryContext, .box = GEO_BOX_EMPTY, .root = {.otherwise = CUBE_UNKNOWN}};
	cube_run(cube,
			 (CubeQuery){"SELECT id, geom FROM #.place WHERE geom IS NOT NULL ORDER BY size, id",
						 "", NULL, "ig", take_place, place_index, .keeps = true});
	return place_index;
}

static GeoPoint
middle_of(GeoBox box)
{
	return (GeoPoint){box.xmin / 2 + box.xmax / 2, box.ymin / 2 + box.ymax / 2};
}

/* Branch-free, since the path of a search is unpredictable. */
static inline GeoBox
quadrant_box(GeoBox box, int quadrant)
{
	GeoPoint middle = middle_of(box);
	double xs[] = {box.xmin, middle.x, box.xmax};
	double ys[] = {box.ymin, middle.y, box.ymax};

	return (GeoBox){xs[quadrant & 1], ys[quadrant >> 1], xs[(quadrant & 1) + 1],
					ys[(quadrant >> 1) + 1]};
}

static void
divide(const PlaceIndex *place_index, QuadNode *node, GeoBox box)
{
	IndexedPlace *meeting = palloc(node->count * sizeof(IndexedPlace));

	node->children = MemoryContextAllocZero(place_index->context, 4 * sizeof(QuadNode));
	for (int q = 0; q < 4; q++)
	{
		QuadNode *quadrant = &node->children[q];

		quadrant->otherwise = node->otherwise;
		for (const IndexedPlace *place = node->places; place < node->places + node->count; place++)
		{
			AreaRelation relation = area_relate_box(place->area, quadrant_box(box, q));

			CHECK_FOR_INTERRUPTS();
			if (relation == AREA_INSIDE)
			{
				quadrant->otherwise = place->id;
				break;
			}
			if (relation == AREA_PARTLY)
				meeting[quadrant->count++] = *place;
		}
		if (quadrant->count > 0)
			quadrant->places = memcpy(
				MemoryContextAlloc(place_index->context, quadrant->count * sizeof(IndexedPlace)),
				meeting, quadrant->count * sizeof(IndexedPlace));
	}
	pfree(meeting);
}

int32
place_index_find(PlaceIndex *place_index, GeoPoint point)
{
	QuadNode *node = &place_index->root;
	GeoBox box = place_index->box;
	int depth = 0;

	if (!(point.x >= box.xmin && point.x <= box.xmax && point.y >= box.ymin && point.y <= box.ymax))
		return CUBE_UNKNOWN;
	for (; node->children != NULL; depth++)
	{
		GeoPoint middle = middle_of(box);
		int quadrant = (point.x > middle.x) + 2 * (point.y > middle.y);

		node = &node->children[quadrant];
		box = quadrant_box(box, quadrant);
	}
	if (node->count > 0 && depth < MAX_DEPTH && ++node->searches == SEARCHES_BEFORE_DIVIDING)
		divide(place_index, node, box);
	for (const IndexedPlace *place = node->places; place < node->places + node->count; place++)
		if (area_holds_point(place->area, point))
			return place->id;
	return node->otherwise;
}
