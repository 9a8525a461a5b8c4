/*
 * Searching the ledger's index, for a batch of objects at a time.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "base/array.h"
#include "cube/ledger.h"

#define BATCH_OBJECTS 2048

static void
scan_batch(const Cube *cube, const ObjectSpan *objects, int count, LedgerSearch search,
		   CubeQuery query)
{
	Datum(*lists)[BATCH_OBJECTS] = palloc(3 * sizeof(*lists));
	Datum values[4] = {[3] = search == LEDGER_MEETING ? PG_INT64_MAX : cube->version};

	for (int i = 0; i < count; i++)
	{
		Period span = objects[i].span;

		lists[0][i] = Int64GetDatum(objects[i].id);
		lists[1][i] = search == LEDGER_MEETING ? span.first - 1
											   : calendar_period(&cube->calendar, span.first).first;
		lists[2][i] =
			search == LEDGER_MEETING ? span.last : calendar_period(&cube->calendar, span.last).last;
	}
	for (int list = 0; list < 3; list++)
		values[list] = datums_to_array(list == 0 ? INT8OID : TIMESTAMPTZOID, lists[list], count);
	query.values = values;
	cube_run(cube, query);
	for (int list = 0; list < 3; list++)
		pfree(DatumGetPointer(values[list]));
	pfree(lists);
}

void
ledger_scan(const Cube *cube, const ObjectSpan *objects, int count, LedgerSearch search,
			CubeRow row, void *state)
{
	/* OFFSET keeps the planner to the index, which reads none of an object's past. */
	CubeQuery query = {"SELECT l.* FROM ROWS FROM (unnest($1), unnest($2), unnest($3))"
					   " o (id, first, last), LATERAL (SELECT " LEDGER_COLUMNS ", version"
					   " FROM #.cube_ledger WHERE object_id = o.id AND last_at >= o.first"
					   " AND first_at <= o.last AND version < $4 OFFSET 0) l",
					   "LZZl",
					   NULL,
					   LEDGER_TYPES "l",
					   row,
					   .state = state};

	for (int first = 0; first < count; first += BATCH_OBJECTS)
		scan_batch(cube, objects + first, Min(count - first, BATCH_OBJECTS), search, query);
}
