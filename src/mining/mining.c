/*
 * Growing arrays, and lists of ids.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/mining.h"

#define FIRST_ROOM 16

#define ST_SORT sort_ids
#define ST_ELEMENT_TYPE int64
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* The capacity doubles whenever the count is a power of two, so it need not be stored. */
void *
mining_grow(void *array, int count, Size size)
{
	if (array == NULL)
		return palloc(FIRST_ROOM * size);
	if (count < FIRST_ROOM || (count & (count - 1)) != 0)
		return array;
	return repalloc_huge(array, 2 * size * count);
}

int
ids_sort_unique(int64 *ids, int count)
{
	int kept = 0;

	sort_ids(ids, count);
	for (int i = 0; i < count; i++)
		if (kept == 0 || ids[kept - 1] != ids[i])
			ids[kept++] = ids[i];
	return kept;
}
