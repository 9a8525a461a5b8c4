/*
 * Collecting fixes, and putting them in order.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "succinct/bits.h"
#include "trajectory/fixlist.h"

#define ST_SORT sort_fixes
#define ST_ELEMENT_TYPE Fix
#define ST_COMPARE(a, b) fix_compare(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

FixList
fix_list(int capacity)
{
	return (FixList){palloc(capacity * sizeof(Fix)), 0, capacity};
}

void
fix_list_reserve(FixList *list, int more)
{
	int64 needed = (int64) list->count + more;

	trajectory_check_count(needed);
	if (needed > list->capacity)
	{
		list->capacity = (int) Max(needed, Min(2 * list->capacity, TRAJECTORY_MAX_FIXES));
		list->fixes = repalloc(list->fixes, list->capacity * sizeof(Fix));
	}
}

/*
 * Fixes are mostly spread evenly in time, so dealing them into equal stretches of it leaves little
 * to compare. Where they are not, this is one wasted pass before the quicksort.
 */
static void
sort_by_stretches(Fix *fixes, int count, Period period)
{
	uint64 span = (uint64) period.last - (uint64) period.first;
	int shift = Min(bit_width(span / count), 63);
	int stretches = (int) (span >> shift) + 1;
	int *places = palloc0((stretches + 1) * sizeof(int));
	Fix *copy = memcpy(palloc(count * sizeof(Fix)), fixes, count * sizeof(Fix));

	for (int i = 0; i < count; i++)
		places[(((uint64) copy[i].t - period.first) >> shift) + 1]++;
	for (int stretch = 1; stretch < stretches; stretch++)
		places[stretch] += places[stretch - 1];
	for (int i = 0; i < count; i++)
		fixes[places[((uint64) copy[i].t - period.first) >> shift]++] = copy[i];
	for (int stretch = 0, start = 0; stretch < stretches; start = places[stretch++])
		if (places[stretch] - start > 1)
			sort_fixes(fixes + start, places[stretch] - start);
	pfree(copy);
	pfree(places);
}

static void
sort_unless_rising(Fix *fixes, int count)
{
	Period period = PERIOD_NEVER;
	bool rising = true;

	for (int i = 0; i < count; i++)
	{
		rising &= fixes[i].t > period.last;
		period = (Period){Min(period.first, fixes[i].t), Max(period.last, fixes[i].t)};
	}
	if (!rising)
		sort_by_stretches(fixes, count, period);
}

int
fix_list_sort(FixList *list)
{
	Fix *fixes = list->fixes;
	int kept = Min(list->count, 1);
	int dropped = 0;

	sort_unless_rising(fixes, list->count);
	for (int i = 1; i < list->count; i++)
		if (fixes[i].t != fixes[i - 1].t)
			fixes[kept++] = fixes[i];
		else if (!geo_points_equal(fixes[i].point, fixes[i - 1].point))
			dropped++;
	list->count = kept;
	return dropped;
}
