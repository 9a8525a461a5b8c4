/*
 * Collecting fixes, and putting them in order.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "miscadmin.h"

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
fix_list_append(FixList *list, const Fix *fixes, int count)
{
	int64 needed = (int64) list->count + count;

	trajectory_check_count(needed);
	if (needed > list->capacity)
	{
		list->capacity = (int) Max(needed, Min(2 * list->capacity, TRAJECTORY_MAX_FIXES));
		list->fixes = repalloc(list->fixes, list->capacity * sizeof(Fix));
	}
	memcpy(list->fixes + list->count, fixes, count * sizeof(Fix));
	list->count += count;
}

int
fix_list_sort(FixList *list)
{
	Fix *fixes = list->fixes;
	int kept = Min(list->count, 1);
	int dropped = 0;

	sort_fixes(fixes, list->count);
	for (int i = 1; i < list->count; i++)
		if (fixes[i].t != fixes[i - 1].t)
			fixes[kept++] = fixes[i];
		else if (!geo_points_equal(fixes[i].point, fixes[i - 1].point))
			dropped++;
	list->count = kept;
	return dropped;
}

void
fix_list_report(int64 incomplete_rows, int64 dropped_positions)
{
	StringInfoData what;

	if (incomplete_rows == 0 && dropped_positions == 0)
		return;
	initStringInfo(&what);
	if (incomplete_rows > 0)
		appendStringInfo(&what, INT64_FORMAT " %s with no point or no time%s", incomplete_rows,
						 incomplete_rows == 1 ? "row" : "rows",
						 dropped_positions > 0 ? ", and " : "");
	if (dropped_positions > 0)
		appendStringInfo(&what, INT64_FORMAT " %s at the same instant as another",
						 dropped_positions, dropped_positions == 1 ? "position" : "positions");
	ereport(NOTICE, errmsg("skipped %s", what.data),
			dropped_positions > 0
				? errdetail("At each instant, the position with the least x, then y, is kept.")
				: 0);
}
