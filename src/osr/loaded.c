/*
 * Routes with no index. A query reads the sites of each kind once, with plain SQL, and keeps them
 * under trees for all its calls.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "osr/osr.h"

typedef struct LoadedKind
{
	char *name;
	Size size;
	SiteList sites;
	int32 srids[2]; /* the first site's, and another if there is one */
	SiteTree tree;	/* without weights */
} LoadedKind;

struct Loaded
{
	MemoryContext context;
	SiteTable sites;
	Oid user;
	List *kinds;
	SiteRow *rows;
	Size row_count;
	Size row_capacity;

	/* The last sequence that was asked for. */
	LoadedKind *sequence[OSR_MAX_KINDS];
	int length;
	Metric metric;
	uint64 work;
	MemoryContext weights;
	SiteTree *weighted; /* for each of its stages, or NULL */
};

typedef struct Loader
{
	Loaded *loaded;
	List *kinds;
} Loader;

static LoadedKind *
find_kind(const List *kinds, const char *name, Size size)
{
	const ListCell *cell;

	foreach (cell, kinds)
	{
		LoadedKind *kind = lfirst(cell);

		if (kind->size == size && memcmp(kind->name, name, size) == 0)
			return kind;
	}
	return NULL;
}

static void
add_site(Loaded *loaded, LoadedKind *kind, const OsrPlace *place, NullableDatum id, Datum geom)
{
	osr_check_site_count(loaded->row_count + 1);
	if (loaded->row_count == loaded->row_capacity)
	{
		loaded->row_capacity *= 2;
		loaded->rows = repalloc_huge(loaded->rows, loaded->row_capacity * sizeof(SiteRow));
	}
	if (kind->sites.count == 0)
		kind->srids[0] = kind->srids[1] = place->srid;
	else if (place->srid != kind->srids[0])
		kind->srids[1] = place->srid;
	osr_sites_add(&kind->sites, (Site){.at = place->spot, .row = loaded->row_count});
	loaded->rows[loaded->row_count++] = (SiteRow){id, PointerGetDatum(PG_DETOAST_DATUM_COPY(geom))};
}

static void
take_site(int kind, const OsrPlace *place, SiteRow row, void *state)
{
	const Loader *loader = state;
	MemoryContext caller = MemoryContextSwitchTo(loader->loaded->context);

	add_site(loader->loaded, list_nth(loader->kinds, kind), place, row.id, row.geom);
	MemoryContextSwitchTo(caller);
}

static Loaded *
new_loaded(MemoryContext query, const SiteTable *sites)
{
	MemoryContext context = AllocSetContextCreate(query, "traj sites", ALLOCSET_DEFAULT_SIZES);
	Loaded *loaded = MemoryContextAlloc(context, sizeof(Loaded));

	*loaded = (Loaded){context, *sites, GetUserId(), .row_capacity = 64};
	loaded->rows = MemoryContextAlloc(context, loaded->row_capacity * sizeof(SiteRow));
	loaded->weights = AllocSetContextCreate(context, "traj weights", ALLOCSET_DEFAULT_SIZES);
	return loaded;
}

/* Reads the kinds that are not there yet, in one scan. */
static void
load_kinds(Loaded *loaded, const OsrRequest *request)
{
	MemoryContext caller = MemoryContextSwitchTo(loaded->context);
	List *fresh = NIL;
	List *names = NIL;
	ListCell *cell;

	for (int i = 0; i < request->length; i++)
	{
		const char *name = request->kinds[i];
		LoadedKind *kind;

		if (find_kind(loaded->kinds, name, strlen(name)) || find_kind(fresh, name, strlen(name)))
			continue;
		kind = palloc(sizeof(LoadedKind));
		*kind = (LoadedKind){.name = pstrdup(name), .size = strlen(name)};
		fresh = lappend(fresh, kind);
		names = lappend(names, kind->name);
	}
	if (fresh != NIL)
		osr_read_sites(&loaded->sites, names, take_site, &(Loader){loaded, fresh});
	foreach (cell, fresh)
	{
		LoadedKind *kind = lfirst(cell);

		osr_sites_sort(kind->sites);
		kind->tree = osr_tree_over(kind->sites, NULL, request->metric);
		loaded->kinds = lappend(loaded->kinds, kind);
	}
	MemoryContextSwitchTo(caller);
}

static void
set_sequence(Loaded *loaded, const OsrRequest *request)
{
	bool same = loaded->length == request->length && loaded->metric == request->metric;

	for (int i = 0; i < request->length; i++)
	{
		const char *name = request->kinds[i];
		LoadedKind *kind = find_kind(loaded->kinds, name, strlen(name));

		for (Size s = 0; s < lengthof(kind->srids) && kind->sites.count > 0; s++)
			osr_check_srid(request, name, kind->srids[s]);
		same &= loaded->sequence[i] == kind;
		loaded->sequence[i] = kind;
	}
	if (same)
		return;
	loaded->length = request->length;
	loaded->metric = request->metric;
	loaded->work = 0;
	loaded->weighted = NULL;
}

/* Makes "kept" hold the request's sites. A query has one snapshot, so they stay true. */
void
osr_load(Loaded **kept, MemoryContext query, const OsrRequest *request)
{
	if (*kept != NULL && ((*kept)->user != GetUserId() ||
						  memcmp(&(*kept)->sites, &request->sites, sizeof(SiteTable)) != 0))
	{
		MemoryContextDelete((*kept)->context);
		*kept = NULL;
	}
	if (*kept == NULL)
		*kept = new_loaded(query, &request->sites);
	load_kinds(*kept, request);
	set_sequence(*kept, request);
}

/* A tree for each stage, in the current memory context. No stage is empty. */
static SiteTree *
weighted_trees(const Loaded *loaded, const SiteTree *tail)
{
	SiteTree *trees = palloc(loaded->length * sizeof(SiteTree));

	for (int i = loaded->length - 1; i >= 0; i--)
	{
		trees[i] =
			osr_tree_weighted(osr_sites_copy(loaded->sequence[i]->sites), tail, loaded->metric);
		tail = &trees[i];
	}
	return trees;
}

/* The first kind's sites, with weights that include the finish; or NULL if a stage is missing. */
const SiteTree *
osr_loaded_weighted_tree(const Loaded *loaded, const OsrRequest *request, bool *missing)
{
	SiteTree finish = osr_tree_of_finish(request->finish_spot);
	bool whole = true;

	for (int i = 0; i < loaded->length; i++)
	{
		missing[i] = loaded->sequence[i]->sites.count == 0;
		whole &= !missing[i];
	}
	return whole ? weighted_trees(loaded, request->finish.isnull ? NULL : &finish) : NULL;
}

SiteRow
osr_loaded_row(const Loaded *loaded, uint32 row)
{
	return loaded->rows[row];
}

/* Each start computes only the weights near it, until that has cost as much as computing all. */
static void
compute_weights_if_worthwhile(Loaded *loaded)
{
	uint64 sites = 0;
	MemoryContext caller;

	for (int i = 0; i < loaded->length; i++)
		sites += loaded->sequence[i]->sites.count;
	if (loaded->weighted != NULL || loaded->work <= sites)
		return;
	MemoryContextReset(loaded->weights);
	caller = MemoryContextSwitchTo(loaded->weights);
	loaded->weighted = weighted_trees(loaded, NULL);
	MemoryContextSwitchTo(caller);
}

static NullableDatum
id_of(Stop stop, void *loaded)
{
	return osr_loaded_row(loaded, stop.site.row).id;
}

void
osr_route_in_memory(Loaded *loaded, const OsrRequest *request, Spot start, SiteRow *rows,
					bool *missing)
{
	Stage *stages = palloc0(loaded->length * sizeof(Stage));
	Stop stops[OSR_MAX_KINDS];
	RouteSearch route = osr_route_search(request, start, stages);

	compute_weights_if_worthwhile(loaded);
	for (int i = 0; i < loaded->length; i++)
		stages[i] =
			(Stage){loaded->weighted ? &loaded->weighted[i] : &loaded->sequence[i]->tree, 1};
	route.weighted_from = loaded->weighted ? 0 : loaded->length - 1;
	route.id_of = id_of;
	route.arg = loaded;
	osr_route(&route, stops);
	loaded->work += route.work;
	for (int i = 0; i < loaded->length; i++)
	{
		missing[i] = stops[i].tree == NULL;
		if (!missing[i])
			rows[i] = loaded->rows[stops[i].site.row];
	}
}
