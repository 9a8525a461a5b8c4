/*
 * A route through the osr indexes of a table and its partitions. The largest segment is the base,
 * and the other segments and the pending lists are the delta.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "utils/datum.h"
#include "utils/rel.h"
#include "utils/resowner.h"

#include "base/names.h"
#include "geo/postgis.h"
#include "osr/osr.h"
#include "store/exec/direct.h"

/* A search pins some pages of each of their segments. */
#define MAX_TABLES 100

enum
{
	COLUMN_GEOM,
	COLUMN_KIND,
	COLUMN_ID
};

/* A row of one of the tables, or none if "direct" is NULL. */
typedef struct RowRef
{
	DirectIndex *direct;
	ItemPointerData tid;
} RowRef;

typedef struct OsrSearch
{
	const OsrRequest *request;
	Spot start;
	List *indexes;
	int32 frame;

	/* For each stage, where there is one: the route's site, and a site in another frame. */
	RowRef found[OSR_MAX_KINDS];
	RowRef wrong_srid[OSR_MAX_KINDS];

	/* These last as long as the views. */
	StoreView *views[MAX_TABLES];
	ResourceOwner owner; /* the first view's */
	DirectIndex *direct; /* whose view is being read */
	RouteSearch route;
	Stage *stages;
	SiteList *pending;	   /* for each stage */
	StringInfoData places; /* of the pending sites, by row */
} OsrSearch;

static RowRef
place_of(const OsrSearch *search, Stop stop)
{
	if (stop.tree->segment == NULL)
		return ((const RowRef *) search->places.data)[stop.site.row];
	return (RowRef){stop.tree->owner, segment_row_tid(stop.tree->segment, stop.site.row)};
}

static bool
is_visible(Stop stop, void *search)
{
	RowRef place;

	if (stop.tree->segment != NULL && segment_row_is_dead(stop.tree->segment, stop.site.row))
		return false;
	place = place_of(search, stop);
	return direct_row_is_visible(place.direct, place.tid);
}

/* The id is in the row alone. As direct_row_is_visible does, this leaves no pin behind. */
static NullableDatum
id_of(Stop stop, void *search)
{
	RowRef place = place_of(search, stop);
	TupleTableSlot *row = direct_fetch(place.direct, place.tid);
	NullableDatum id;

	if (row == NULL)
		store_entry_damaged();
	id = row_bigint(row, place.direct->columns[COLUMN_ID]);
	ExecClearTuple(row);
	table_index_fetch_reset(place.direct->fetch);
	return id;
}

static void
add_pending(const StoreEntry *stored, void *arg)
{
	OsrSearch *search = arg;
	OsrEntry entry = osr_entry_decode(stored);
	Site site = {.at = entry.at, .row = search->places.len / sizeof(RowRef)};
	RowRef place = {search->direct, stored->tid};

	appendBinaryStringInfoNT(&search->places, (const char *) &place, sizeof(place));
	for (int i = 0; i < search->request->length; i++)
	{
		const char *kind = search->request->kinds[i];

		if (strlen(kind) != entry.kind_size || memcmp(kind, entry.kind, entry.kind_size) != 0)
			continue;
		if (entry.frame == search->frame)
			osr_sites_add(&search->pending[i], site);
		else if (direct_row_is_visible(place.direct, place.tid))
			search->wrong_srid[i] = place;
	}
}

static SiteTree
open_layer(const OsrSearch *search, Segment *segment, const OsrLayer *layer)
{
	SiteTree tree = osr_tree_open(segment, layer->offset, layer->count);

	tree.owner = search->direct;
	return tree;
}

/* A stage's layer in a segment, or NULL: the one whose successors are in "tail" if there is one. */
static const OsrLayer *
choose_layer(OsrSearch *search, Segment *segment, int stage, uint64 tail)
{
	const OsrLayer *chosen = NULL;
	ListCell *cell;

	foreach (cell, osr_layers_of_kind(segment, search->request->kinds[stage]))
	{
		const OsrLayer *layer = lfirst(cell);

		if (layer->frame != search->frame)
		{
			SiteTree tree = open_layer(search, segment, layer);
			Stop other = osr_within_reach(&search->route, &tree, INFINITY);

			if (other.tree != NULL)
				search->wrong_srid[stage] = place_of(search, other);

			/* Unusable sites are remembered by their tree's address, which will be reused. */
			search->route.unusable_count = 0;
		}
		else if (chosen == NULL || layer->tail == tail)
			chosen = layer;
	}
	return chosen;
}

static void
add_base(OsrSearch *search, Segment *segment)
{
	RouteSearch *route = &search->route;
	uint64 tail = NO_TAIL;

	for (int i = route->length - 1; i >= 0; i--)
	{
		const OsrLayer *layer = choose_layer(search, segment, i, tail);

		if (layer == NULL)
			continue;
		search->stages[i].trees[0] = open_layer(search, segment, layer);
		if (route->weighted_from == i + 1 && layer->tail == tail &&
			(layer->metric == route->metric || tail == NO_TAIL))
			route->weighted_from = i;
		tail = layer->offset;
	}
}

static void
add_delta(OsrSearch *search, Segment *segment)
{
	for (int i = 0; i < search->route.length; i++)
	{
		const OsrLayer *layer = choose_layer(search, segment, i, NO_TAIL);
		Stage *stage = &search->stages[i];

		if (layer != NULL)
			stage->trees[stage->count++] = open_layer(search, segment, layer);
	}
}

/* Returns the segment with the most rows, or NULL, and counts them all. */
static Segment *
largest_segment(const OsrSearch *search, int *count)
{
	Segment *largest = NULL;

	*count = 0;
	for (int t = 0; t < list_length(search->indexes); t++)
		for (int i = 0; i < view_segment_count(search->views[t]); i++, ++*count)
		{
			Segment *segment = view_segment(search->views[t], i);

			if (largest == NULL || segment_rows(segment) > segment_rows(largest))
				largest = segment;
		}
	return largest;
}

static void
fill_stages(OsrSearch *search)
{
	int segments;
	Segment *base = largest_segment(search, &segments);

	for (int i = 0; i < search->route.length; i++)
		search->stages[i] = (Stage){palloc0((segments + 2) * sizeof(SiteTree)), 1};
	for (int t = 0; t < list_length(search->indexes); t++)
	{
		StoreView *view = search->views[t];

		search->direct = list_nth(search->indexes, t);
		view_pending(view, add_pending, search);
		for (int i = 0; i < view_segment_count(view); i++)
			if (view_segment(view, i) == base)
				add_base(search, base);
			else
				add_delta(search, view_segment(view, i));
	}
	for (int i = 0; i < search->route.length; i++)
		if (search->pending[i].count > 0)
			search->stages[i].trees[search->stages[i].count++] = osr_tree_flat(search->pending[i]);
}

static void
search_views(OsrSearch *search)
{
	int length = search->request->length;
	Stop *stops = palloc(length * sizeof(Stop));

	search->stages = palloc(length * sizeof(Stage));
	search->pending = palloc0(length * sizeof(SiteList));
	initStringInfo(&search->places);
	search->route = osr_route_search(search->request, search->start, search->stages);
	search->route.usable = is_visible;
	search->route.id_of = id_of;
	search->route.arg = search;
	fill_stages(search);
	osr_route(&search->route, stops);
	for (int i = 0; i < length; i++)
		search->found[i] = stops[i].tree ? place_of(search, stops[i]) : (RowRef){0};
}

typedef struct Nesting
{
	OsrSearch *search;
	int depth;
} Nesting;

/*
 * Each view is taken within the one before, and the last searches them all. When one starts again,
 * the earlier ones still count on their pins, so all pins belong to the first.
 */
static void
take_view(StoreView *view, void *arg)
{
	OsrSearch *search = ((Nesting *) arg)->search;
	int depth = ((Nesting *) arg)->depth;

	if (depth == 0)
		search->owner = CurrentResourceOwner;
	CurrentResourceOwner = search->owner;
	search->views[depth++] = view;
	if (depth < list_length(search->indexes))
		store_read(((DirectIndex *) list_nth(search->indexes, depth))->index, take_view,
				   &(Nesting){search, depth});
	else
		search_views(search);
}

/* How many of the request's last kinds an index has weights for. */
static int
rank_index(Relation index, void *arg)
{
	const OsrRequest *request = arg;
	int best = 0;
	ListCell *cell;

	if (request->metric != METRIC_GREAT_CIRCLE && request->metric != osr_declared_metric(index))
		return 0;
	foreach (cell, osr_declared_sequences(index))
	{
		const List *kinds = lfirst(cell);
		int shared = 0;

		while (shared < Min(list_length(kinds), request->length) &&
			   strcmp(list_nth(kinds, list_length(kinds) - 1 - shared),
					  request->kinds[request->length - 1 - shared]) == 0)
			shared++;
		best = Max(best, shared);
	}
	return best;
}

static SiteRow
fetch_row(RowRef place)
{
	const DirectIndex *direct = place.direct;
	TupleTableSlot *row = direct_fetch(place.direct, place.tid);
	bool is_null = true;
	Datum geom = row ? slot_getattr(row, direct->columns[COLUMN_GEOM], &is_null) : 0;

	if (is_null)
		store_entry_damaged();
	return (SiteRow){row_bigint(row, direct->columns[COLUMN_ID]), datumCopy(geom, false, -1)};
}

static void
refuse_wrong_srid(const OsrSearch *search, int stage)
{
	SiteRow row = fetch_row(search->wrong_srid[stage]);

	osr_check_srid(search->request, search->request->kinds[stage], geo_read(row.geom).srid);
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" disagrees with its table on the reference system of a site",
				   RelationGetRelationName(search->wrong_srid[stage].direct->index)),
			errhint("Rebuild it with REINDEX, as is needed when an SRID becomes lon/lat."));
}

bool
osr_route_by_index(const OsrRequest *request, Spot start, SiteRow *rows, bool *missing)
{
	const SiteTable *sites = &request->sites;
	List *indexes = direct_open(&(DirectRequest){
		.table = sites->table,
		.method = &osr_method,
		.columns = {NameStr(sites->geom), NameStr(sites->kind), NameStr(sites->id)},
		.key_count = 2,
		.rank = rank_index,
		.arg = unconstify(OsrRequest *, request)});
	OsrSearch search = {.request = request,
						.start = start,
						.indexes = indexes,
						.frame = geo_frame(request->srid, request->metric == METRIC_GREAT_CIRCLE)};

	if (indexes == NIL || list_length(indexes) > MAX_TABLES)
	{
		direct_close(indexes);
		return false;
	}
	store_read(((DirectIndex *) linitial(indexes))->index, take_view, &(Nesting){&search, 0});
	for (int i = 0; i < request->length; i++)
	{
		if (search.wrong_srid[i].direct != NULL)
			refuse_wrong_srid(&search, i);
		missing[i] = search.found[i].direct == NULL;
		if (!missing[i])
			rows[i] = fetch_row(search.found[i]);
	}
	direct_close(indexes);
	return true;
}
