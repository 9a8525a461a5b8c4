/*
 * What the mining functions share: plane vectors, lists of ids, and the checking of arguments.
 */
#ifndef TRAJ_MINING_MINING_H
#define TRAJ_MINING_MINING_H

#include "fmgr.h"

#include "geo/space.h"

static inline GeoPoint
vector_between(GeoPoint from, GeoPoint to)
{
	return (GeoPoint){to.x - from.x, to.y - from.y};
}

static inline double
squared_distance(GeoPoint a, GeoPoint b)
{
	GeoPoint to = vector_between(a, b);

	return to.x * to.x + to.y * to.y;
}

/* Room in an array for the element "count", where the array has grown by this macro alone. */
#define MINING_GROW(array, count) ((array) = mining_grow((array), (count), sizeof(*(array))))
extern void *mining_grow(void *array, int count, Size size);

/* It starts as zeros. */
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

/* Returns how many are left. */
extern int ids_sort_unique(int64 *ids, int count);

/* The error that an argument must be what "rule" says. */
extern void mining_refuse(const char *argument, const char *rule) pg_attribute_noreturn();

/* An argument that is positive and finite, or "absent" where it is NULL. */
extern double mining_positive_arg(FunctionCallInfo fcinfo, int number, const char *name,
								  double absent);

#endif
