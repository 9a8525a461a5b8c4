/*
 * What the mining functions share: plane vectors and boxes, growing arrays and lists of ids.
 */
#ifndef TRAJ_MINING_MINING_H
#define TRAJ_MINING_MINING_H

#include "geo/space.h"

static inline GeoPoint
vector_between(GeoPoint from, GeoPoint to)
{
	return (GeoPoint){to.x - from.x, to.y - from.y};
}

static inline double
squared_length(GeoPoint vector)
{
	return vector.x * vector.x + vector.y * vector.y;
}

static inline double
squared_distance(GeoPoint a, GeoPoint b)
{
	return squared_length(vector_between(a, b));
}

/*
 * Takes the box of some lon/lat points, and their box after 360 is added to negative longitudes.
 * Returns the second if they lie across the antimeridian. From -180 to 180 alone is the whole
 * world.
 */
static inline GeoBox
box_the_short_way(GeoBox written, GeoBox shifted)
{
	double width = shifted.xmax - shifted.xmin;

	return written.xmax - written.xmin > 180 && width > 0 && width < 180 ? shifted : written;
}

/* Room in an array for the element "count", where the array has grown by this macro alone. */
#define MINING_GROW(array, count) ((array) = mining_grow((array), (count), sizeof(*(array))))
extern void *mining_grow(void *array, int count, Size size);

/* Initialize it with zeros. */
typedef struct IdList
{
	int64 *ids;
	int count;
} IdList;

static inline void
id_list_add(IdList *list, int64 id)
{
	MINING_GROW(list->ids, list->count);
	list->ids[list->count++] = id;
}

/* Sorts ids and removes duplicates. Returns how many are left. */
extern int ids_sort_unique(int64 *ids, int count);

#endif
