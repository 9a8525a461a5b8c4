/*
 * traj_nearest: the tracks of a table that are nearest to a point at an instant.
 *
 * A leg gives a least and a greatest distance. The k lowest greatest distances of visible rows
 * limit the walk, and then the rows that may be within that limit are fetched and measured, the
 * nearest first. With no index that the caller may use, every row is measured.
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
#include "trajectory/k2tree/index.h"
#include "trajectory/trajectory.h"

#define MAX_K 1000000

/* Bounds are widened by this share of a distance, which is more than its rounding error. */
#define ROUNDING_SHARE 1e-7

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
	Walk walk;
	GeoPoint point;
	int32 srid;
	bool lonlat;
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
	Trajectory track;

	if (is_null)
		return;
	track = trajectory_peek(value);
	geo_check_same_srid(track.srid, "a track", nearest->srid, "the point");
	if (!trajectory_position(&track, nearest->walk.period.first, &neighbour.position))
		return;
	neighbour.distance = geo_distance(nearest->point, neighbour.position, nearest->lonlat);
	if (neighbour.distance <= nearest->answer.limit)
		shortlist_add(&nearest->answer, neighbour);
}

/* No point of a box is further from its centre than this, even on the sphere. */
static void
bound_distance(const NearestSearch *nearest, GeoBox box, double *least, double *most)
{
	GeoPoint centre = {(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2};
	double distance = geo_distance(nearest->point, centre, nearest->lonlat);
	double radius = geo_distance(centre, (GeoPoint){box.xmax, box.ymax}, false) *
						(nearest->lonlat ? GEO_METRES_PER_DEGREE : 1) +
					ROUNDING_SHARE * distance;

	*least = isfinite(radius) ? distance - radius : 0;
	*most = isfinite(radius) ? distance + radius : INFINITY;
}

static double
score_box(const Walk *walk, GeoBox box)
{
	double least;
	double most;

	bound_distance((const NearestSearch *) walk, box, &least, &most);
	return least;
}

/* False if VACUUM has removed the row. */
static bool
add_candidate(NearestSearch *nearest, const FoundLeg *found, NearestCandidate *candidate)
{
	if (nearest->segment != NULL && segment_row_is_dead(nearest->segment, found->row))
		return false;
	candidate->tid =
		nearest->segment ? segment_row_tid(nearest->segment, found->row) : nearest->pending;
	appendBinaryStringInfo(&nearest->candidates, (char *) candidate, sizeof(*candidate));
	return true;
}

static void
visit_leg(Walk *walk, const FoundLeg *found, Ticks ticks)
{
	NearestSearch *nearest = (NearestSearch *) walk;
	const Leg *leg = &found->leg;
	int tick = k2_leg_tick_at(leg, ticks.first);
	GeoPoint path[EPOCH_TICKS + 1];
	NearestCandidate candidate = {0};
	GeoPoint position;
	double most;

	k2_leg_replay(leg, ticks, path);
	position = k2_path_at(path, tick, ticks.first);
	bound_distance(nearest, geo_box_grown(geo_box_of(position, position), k2_leg_reach(leg, 0)),
				   &candidate.least, &most);
	if (candidate.least > walk->limit || !add_candidate(nearest, found, &candidate))
		return;
	/* Where two legs of a track meet, only the later one counts it. */
	if (most < walk->limit && k2_leg_fills(leg, tick) && ticks.first < leg->last_tick &&
		direct_row_is_visible(nearest->direct, candidate.tid))
	{
		shortlist_add(&nearest->bounds, (NearestRow){.distance = most});
		walk->limit = nearest->bounds.limit;
	}
}

/* Measuring it raises the error for mixed SRIDs, if it is visible. */
static void
visit_stray(Walk *walk, const FoundLeg *found)
{
	add_candidate((NearestSearch *) walk, found, &(NearestCandidate){.least = -INFINITY});
}

static void
walk_pending(const StoreEntry *entry, void *arg)
{
	NearestSearch *nearest = arg;

	nearest->pending = entry->tid;
	k2_walk_entry(&nearest->walk, entry);
}

static void
find_candidates(StoreView *view, void *arg)
{
	NearestSearch *nearest = arg;

	resetStringInfo(&nearest->candidates);
	nearest->bounds.count = 0;
	nearest->bounds.limit = nearest->walk.limit = nearest->answer.limit;
	nearest->segment = NULL;
	view_pending(view, walk_pending, nearest);
	for (int i = 0; i < view_segment_count(view); i++)
	{
		nearest->segment = view_segment(view, i);
		k2_walk_segment(&nearest->walk, nearest->segment);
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

/* Of two legs of a row, either may be the one that holds at the instant. */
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
						  geo_make_point(nearest->srid, found->position),
						  Float8GetDatum(found->distance)};
		bool nulls[] = {false, found->id.isnull, false, false};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
}

PG_FUNCTION_INFO_V1(traj_nearest);
Datum
traj_nearest(PG_FUNCTION_ARGS)
{
	TimestampTz time = PG_GETARG_TIMESTAMPTZ(2);
	int k = argument_count(fcinfo, 3, "k", MAX_K);
	Oid table = PG_GETARG_OID(0);
	DirectRequest request = {.table = table, .method = &k2_method, .key_count = 1};
	NearestSearch nearest = {
		.walk = {
			.period = {time, time}, .score = score_box, .visit = visit_leg, .stray = visit_stray}};
	List *indexes;
	ListCell *cell;

	request.columns[COLUMN_TRACK] =
		table_column_arg(fcinfo, 5, "track_column", table, traj_type_named(fcinfo, "trajectory"));
	request.columns[COLUMN_ID] = table_column_arg(fcinfo, 4, "id_column", table, INT8OID);
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (!geo_read_point(PG_GETARG_DATUM(1), "the point", &nearest.point, &nearest.srid) || k == 0)
		return 0;
	nearest.lonlat = geo_is_lonlat(nearest.srid);
	nearest.walk.frame = geo_frame(nearest.srid, nearest.lonlat);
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
	return 0;
}
