/*
 * A route through an osr index. The heaviest segment is the base, and the other segments and the
 * pending list hold the newcomers.
 */
#include "postgres.h"

#include "utils/datum.h"
#include "utils/rel.h"

#include "geo/postgis.h"
#include "osr/osr.h"
#include "store/door.h"

enum
{
	COLUMN_GEOM,
	COLUMN_KIND,
	COLUMN_ID
};

typedef struct Search
{
	const Itinerary *itinerary;
	Spot start;
	Door *door;
	int32 frame;

	/* For each stage, where there is one: the route's site, and a site in another frame. */
	ItemPointerData found[OSR_MAX_KINDS];
	ItemPointerData strangers[OSR_MAX_KINDS];

	/* These last as long as the view. */
	Journey journey;
	Stage *stages;
	SiteList *pending;	 /* for each stage */
	StringInfoData tids; /* of the pending sites, by row */
} Search;

static ItemPointerData
tid_of(const Search *search, Stop stop)
{
	if (stop.tree->segment == NULL)
		return ((const ItemPointerData *) search->tids.data)[stop.site.row];
	return segment_row_tid(stop.tree->segment, stop.site.row);
}

static bool
is_visible(Stop stop, void *arg)
{
	Search *search = arg;

	if (stop.tree->segment != NULL && segment_row_is_dead(stop.tree->segment, stop.site.row))
		return false;
	return door_sees(search->door, tid_of(search, stop));
}

static void
add_pending(const StoreEntry *stored, void *arg)
{
	Search *search = arg;
	OsrEntry entry = osr_entry_decode(stored);
	Site site = {.at = entry.at, .row = search->tids.len / sizeof(ItemPointerData)};

	appendBinaryStringInfoNT(&search->tids, (const char *) &stored->tid, sizeof(stored->tid));
	for (int i = 0; i < search->itinerary->length; i++)
	{
		const char *kind = search->itinerary->kinds[i];

		if (strlen(kind) != entry.kind_size || memcmp(kind, entry.kind, entry.kind_size) != 0)
			continue;
		if (entry.frame == search->frame)
			osr_sites_add(&search->pending[i], site);
		else if (door_sees(search->door, stored->tid))
			search->strangers[i] = stored->tid;
	}
}

/* A stage's layer in a segment, or NULL: the one that is weighed against "tail" if there is one. */
static const Layer *
choose_layer(Search *search, Segment *segment, int stage, uint64 tail)
{
	const Layer *chosen = NULL;
	ListCell *cell;

	foreach (cell, osr_layers_of_kind(segment, search->itinerary->kinds[stage]))
	{
		const Layer *layer = lfirst(cell);

		if (layer->frame != search->frame)
		{
			Tree tree = osr_tree_open(segment, layer->offset, layer->count);
			Stop stranger = osr_within_reach(&search->journey, &tree, INFINITY);

			if (stranger.tree != NULL)
				search->strangers[stage] = tid_of(search, stranger);
		}
		else if (chosen == NULL || layer->tail == tail)
			chosen = layer;
	}
	return chosen;
}

static void
add_base(Search *search, Segment *segment)
{
	Journey *journey = &search->journey;
	uint64 tail = NO_TAIL;

	for (int i = journey->length - 1; i >= 0; i--)
	{
		const Layer *layer = choose_layer(search, segment, i, tail);

		if (layer == NULL)
			continue;
		search->stages[i].trees[0] = osr_tree_open(segment, layer->offset, layer->count);
		if (journey->weighed_from == i + 1 && layer->tail == tail &&
			(layer->metric == journey->metric || tail == NO_TAIL))
			journey->weighed_from = i;
		tail = layer->offset;
	}
}

static void
add_newcomers(Search *search, StoreView *view, int number)
{
	Stage *stage = &search->stages[number];

	if (search->pending[number].count > 0)
		stage->trees[stage->count++] = osr_tree_flat(search->pending[number]);
	for (int i = 0; i < view_segment_count(view) - 1; i++)
	{
		Segment *segment = view_segment(view, i);
		const Layer *layer = choose_layer(search, segment, number, NO_TAIL);

		if (layer != NULL)
			stage->trees[stage->count++] = osr_tree_open(segment, layer->offset, layer->count);
	}
}

static void
search_view(StoreView *view, void *arg)
{
	Search *search = arg;
	int length = search->itinerary->length;
	int segments = view_segment_count(view);
	Stop *stops = palloc(length * sizeof(Stop));

	search->stages = palloc(length * sizeof(Stage));
	search->pending = palloc0(length * sizeof(SiteList));
	initStringInfo(&search->tids);
	search->journey = osr_journey(search->itinerary, search->start, search->stages);
	search->journey.usable = is_visible;
	search->journey.arg = search;

	view_pending(view, add_pending, search);
	for (int i = 0; i < length; i++)
	{
		search->stages[i] = (Stage){palloc0((segments + 2) * sizeof(Tree)), 1};
		add_newcomers(search, view, i);
	}
	if (segments > 0)
		add_base(search, view_segment(view, segments - 1));

	osr_route(&search->journey, stops);
	for (int i = 0; i < length; i++)
		search->found[i] = stops[i].tree ? tid_of(search, stops[i]) : (ItemPointerData){0};
}

/* How many of the itinerary's last kinds an index has weights for. */
static int
rank_index(Relation index, void *arg)
{
	const Itinerary *itinerary = arg;
	int best = 0;
	ListCell *cell;

	if (itinerary->metric != METRIC_GREAT_CIRCLE && itinerary->metric != osr_declared_metric(index))
		return 0;
	foreach (cell, osr_declared_sequences(index))
	{
		const List *kinds = lfirst(cell);
		int shared = 0;

		while (shared < Min(list_length(kinds), itinerary->length) &&
			   strcmp(list_nth(kinds, list_length(kinds) - 1 - shared),
					  itinerary->kinds[itinerary->length - 1 - shared]) == 0)
			shared++;
		best = Max(best, shared);
	}
	return best;
}

static SiteRow
fetch_row(Door *door, ItemPointerData tid)
{
	TupleTableSlot *row = door_fetch(door, tid);
	bool is_null = true;
	Datum geom = row ? slot_getattr(row, door->columns[COLUMN_GEOM], &is_null) : 0;

	if (is_null)
		store_entry_damaged();
	return (SiteRow){osr_id_of(row, door->columns[COLUMN_ID]), datumCopy(geom, false, -1)};
}

static void
refuse_stranger(const Search *search, int stage)
{
	SiteRow row = fetch_row(search->door, search->strangers[stage]);

	osr_check_srid(search->itinerary, search->itinerary->kinds[stage], geo_read(row.geom).srid);
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" disagrees with its table on the reference system of a site",
				   RelationGetRelationName(search->door->index)),
			errhint("Rebuild it with REINDEX, as is needed when an SRID becomes lon/lat."));
}

bool
osr_route_by_index(const Itinerary *itinerary, Spot start, SiteRow *rows, bool *missing)
{
	const SiteTable *sites = &itinerary->sites;
	List *doors = doors_open(
		&(DoorRequest){.table = sites->table,
					   .method = &osr_method,
					   .columns = {NameStr(sites->geom), NameStr(sites->kind), NameStr(sites->id)},
					   .key_count = 2,
					   .rank = rank_index,
					   .arg = unconstify(Itinerary *, itinerary)});
	Search search = {.itinerary = itinerary,
					 .start = start,
					 .frame = osr_frame(itinerary->srid, itinerary->metric == METRIC_GREAT_CIRCLE)};

	/* A route crosses partitions, and the weights of one know nothing of the others. */
	if (list_length(doors) != 1)
	{
		doors_close(doors);
		return false;
	}
	search.door = linitial(doors);
	store_read(search.door->index, search_view, &search);
	for (int i = 0; i < itinerary->length; i++)
	{
		if (ItemPointerIsValid(&search.strangers[i]))
			refuse_stranger(&search, i);
		missing[i] = !ItemPointerIsValid(&search.found[i]);
		if (!missing[i])
			rows[i] = fetch_row(search.door, search.found[i]);
	}
	doors_close(doors);
	return true;
}
