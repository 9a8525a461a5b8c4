/*
 * Choosing the nearest rows among those that an index offers, or among all.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "lib/qunique.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/float.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/names.h"
#include "base/query.h"
#include "geo/postgis.h"
#include "store/exec/direct.h"
#include "trajectory/nearest.h"
#include "trajectory/trajectory.h"

#define MAX_K 1000000

enum
{
	COLUMN_TRACK,
	COLUMN_ID
};

typedef struct NearestRow
{
	double distance;
	GeoPoint position;
	NullableDatum id;
} NearestRow;

/* The k least of all that it is given. It sorts them when it has twice as many. */
typedef struct Shortlist
{
	int k;
	int count;
	double limit; /* nothing further can be among them */
	NearestRow *items;
} Shortlist;

typedef struct NearestCandidate
{
	double least;
	ItemPointerData tid;
} NearestCandidate;

typedef struct NearestSearch
{
	NearestQuery query;
	const NearestKind *kind;
	MemoryContext row_context;
	Shortlist answer;

	/* While an index is read. */
	DirectIndex *direct;
	Segment *segment; /* NULL for a pending entry */
	ItemPointerData pending;
	Shortlist bounds;
	StringInfoData candidates;
} NearestSearch;

static Shortlist
shortlist(int k)
{
	return (Shortlist){k, 0, INFINITY, palloc(2 * (Size) k * sizeof(NearestRow))};
}

/* Ties are broken the same way with and without an index. */
static int
compare_neighbours(const void *a, const void *b, void *unused)
{
	const NearestRow *left = a;
	const NearestRow *right = b;
	int order = float8_cmp_internal(left->distance, right->distance);

	if (order == 0)
		order = left->id.isnull - right->id.isnull;
	if (order == 0 && !left->id.isnull && left->id.value != right->id.value)
		order = DatumGetInt64(left->id.value) < DatumGetInt64(right->id.value) ? -1 : 1;
	return order != 0 ? order : fix_compare(&(Fix){0, left->position}, &(Fix){0, right->position});
}

static void
shortlist_sort(Shortlist *list)
{
	qsort_interruptible(list->items, list->count, sizeof(NearestRow), compare_neighbours, NULL);
	list->count = Min(list->count, list->k);
	if (list->count == list->k)
		list->limit = list->items[list->k - 1].distance;
}

static void
shortlist_add(Shortlist *list, NearestRow neighbour)
{
	list->items[list->count++] = neighbour;
	if (list->count % list->k == 0)
		shortlist_sort(list);
}

static void
measure_row(NearestSearch *nearest, TupleTableSlot *row, AttrNumber track_column,
			AttrNumber id_column)
{
	NearestRow neighbour = {.id = row_bigint(row, id_column)};
	bool is_null;
	Datum value = slot_getattr(row, track_column, &is_null);

	if (is_null || !nearest->kind->locate(&nearest->query, value, &neighbour.position))
		return;
	neighbour.distance =
		geo_distance(nearest->query.point, neighbour.position, nearest->query.lonlat);
	if (neighbour.distance <= nearest->answer.limit)
		shortlist_add(&nearest->answer, neighbour);
}

/* No point of a box is further from its centre than this, even on the sphere. */
void
nearest_bound(const NearestQuery *query, GeoBox box, double *least, double *most)
{
	GeoPoint centre = {(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2};
	double distance = geo_distance(query->point, centre, query->lonlat);
	double radius = geo_distance(centre, (GeoPoint){box.xmax, box.ymax}, false) *
						(query->lonlat ? GEO_METRES_PER_DEGREE : 1) +
					NEAREST_ROUNDING * distance;

	*least = isfinite(radius) ? distance - radius : 0;
	*most = isfinite(radius) ? distance + radius : INFINITY;
}

void
nearest_offer(NearestQuery *query, uint64 row, double least, double most)
{
	NearestSearch *nearest = (NearestSearch *) query;
	NearestCandidate candidate = {.least = least};

	if (least > query->limit ||
		(nearest->segment != NULL && segment_row_is_dead(nearest->segment, row)))
		return;
	candidate.tid = nearest->segment ? segment_row_tid(nearest->segment, row) : nearest->pending;
	appendBinaryStringInfo(&nearest->candidates, (char *) &candidate, sizeof(candidate));
	if (most < query->limit && direct_row_is_visible(nearest->direct, candidate.tid))
	{
		shortlist_add(&nearest->bounds, (NearestRow){.distance = most});
		query->limit = Min(query->limit, nearest->bounds.limit);
	}
}

static void
search_pending(const StoreEntry *entry, void *arg)
{
	NearestSearch *nearest = arg;

	nearest->pending = entry->tid;
	nearest->kind->search_entry(&nearest->query, entry);
}

static void
find_candidates(StoreView *view, void *arg)
{
	NearestSearch *nearest = arg;

	resetStringInfo(&nearest->candidates);
	nearest->bounds.count = 0;
	nearest->bounds.limit = nearest->query.limit = nearest->answer.limit;
	nearest->segment = NULL;
	view_pending(view, search_pending, nearest);
	for (int i = 0; i < view_segment_count(view); i++)
	{
		nearest->segment = view_segment(view, i);
		nearest->kind->search_segment(&nearest->query, nearest->segment);
	}
}

static int
compare_tids(const void *a, const void *b)
{
	return ItemPointerCompare(&((NearestCandidate *) a)->tid, &((NearestCandidate *) b)->tid);
}

static int
compare_bounds(const void *a, const void *b)
{
	return float8_cmp_internal(((const NearestCandidate *) a)->least,
							   ((const NearestCandidate *) b)->least);
}

/* Of two offers of a row, either may be the one that holds at the instant. */
static int
compare_tids_then_bounds(const void *a, const void *b)
{
	int order = compare_tids(a, b);

	return order != 0 ? order : compare_bounds(a, b);
}

static void
measure_through(NearestSearch *nearest, DirectIndex *direct)
{
	NearestCandidate *candidates;
	Size count;

	nearest->direct = direct;
	store_read(direct->index, find_candidates, nearest);
	candidates = (NearestCandidate *) nearest->candidates.data;
	count = nearest->candidates.len / sizeof(NearestCandidate);
	qsort(candidates, count, sizeof(NearestCandidate), compare_tids_then_bounds);
	count = qunique(candidates, count, sizeof(NearestCandidate), compare_tids);
	qsort(candidates, count, sizeof(NearestCandidate), compare_bounds);
	for (Size i = 0; i < count && candidates[i].least <= nearest->answer.limit; i++)
	{
		TupleTableSlot *row = direct_fetch(direct, candidates[i].tid);
		MemoryContext caller = MemoryContextSwitchTo(nearest->row_context);

		CHECK_FOR_INTERRUPTS();
		if (row != NULL)
			measure_row(nearest, row, direct->columns[COLUMN_TRACK], direct->columns[COLUMN_ID]);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(nearest->row_context);
	}
}

static void
take_row(TupleTableSlot *row, void *nearest)
{
	measure_row(nearest, row, COLUMN_TRACK + 1, COLUMN_ID + 1);
}

static void
measure_all(NearestSearch *nearest, const DirectRequest *request)
{
	query_run((SqlQuery){.sql = psprintf("SELECT t.%s, t.%s FROM %s t",
										 quote_identifier(request->columns[COLUMN_TRACK]),
										 quote_identifier(request->columns[COLUMN_ID]),
										 quoted_table(request->table)),
						 .take = take_row,
						 .state = nearest});
}

static void
return_answer(NearestSearch *nearest, const ReturnSetInfo *result)
{
	shortlist_sort(&nearest->answer);
	for (int i = 0; i < nearest->answer.count; i++)
	{
		const NearestRow *found = &nearest->answer.items[i];
		Datum values[] = {Int32GetDatum(i + 1), found->id.value,
						  geo_make_point(nearest->query.srid, found->position),
						  Float8GetDatum(found->distance)};
		bool nulls[] = {false, found->id.isnull, false, false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

void
nearest_answer(FunctionCallInfo fcinfo, const NearestKind *kind, const char *column)
{
	int k = argument_count(fcinfo, 3, "k", MAX_K);
	Oid table = PG_GETARG_OID(0);
	DirectRequest request = {.table = table, .method = kind->method, .key_count = 1};
	NearestSearch nearest = {.query.time = PG_GETARG_TIMESTAMPTZ(2), .kind = kind};
	NearestQuery *query = &nearest.query;
	List *indexes;
	ListCell *cell;

	request.columns[COLUMN_TRACK] = column;
	request.columns[COLUMN_ID] = table_column_arg(fcinfo, 4, "id_column", table, INT8OID);
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (!geo_read_point(PG_GETARG_DATUM(1), "the point", &query->point, &query->srid) || k == 0)
		return;
	query->lonlat = geo_is_lonlat(query->srid);
	nearest.answer = shortlist(k);
	nearest.bounds = shortlist(k);
	nearest.row_context =
		AllocSetContextCreate(CurrentMemoryContext, "traj_nearest row", ALLOCSET_DEFAULT_SIZES);
	initStringInfo(&nearest.candidates);

	indexes = direct_open(&request);
	if (indexes == NIL)
		measure_all(&nearest, &request);
	foreach (cell, indexes)
		measure_through(&nearest, lfirst(cell));
	direct_close(indexes);
	MemoryContextDelete(nearest.row_context);
	return_answer(&nearest, (ReturnSetInfo *) fcinfo->resultinfo);
}
