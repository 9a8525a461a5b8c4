/*
 * Reading sites, and placing them on a network as a search needs them.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "match/waypoint.h"
#include "osr/drive/access.h"
#include "roadnet/island.h"

/* Once so few sites are left, they are all placed. */
#define FEW_SITES 64

/* The covered box grows by this share beyond what is needed, so that it grows seldom. */
#define HEADROOM 0.1

#define EVERYWHERE ((GeoBox){-INFINITY, -INFINITY, INFINITY, INFINITY})

typedef struct ArcSites
{
	uint32 arc;
	char status;
	int first_access;
	ArcSlots slots; /* none until they are asked for */
} ArcSites;

#define SH_PREFIX arc_sites
#define SH_ELEMENT_TYPE ArcSites
#define SH_KEY_TYPE uint32
#define SH_KEY arc
#define SH_HASH_KEY(table, key) murmurhash32(key)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

static const Slot start_of_arc = {0, NO_ACCESS};

typedef struct SiteReader
{
	SiteMap *map;
	const OsrRequest *request;
} SiteReader;

static void
take_site(int kind, const OsrPlace *place, SiteRow row, void *state)
{
	const SiteReader *reader = state;
	SiteMap *map = reader->map;
	MemoryContext caller = MemoryContextSwitchTo(map->context);

	osr_check_srid(reader->request, list_nth(map->names, kind), place->srid);
	if (map->site_count == OSR_MAX_DRIVE_SITES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the kinds have more than %d sites", OSR_MAX_DRIVE_SITES));
	row.geom = PointerGetDatum(PG_DETOAST_DATUM_COPY(row.geom));
	ROADNET_GROW(map->sites, map->site_count, map->site_capacity);
	map->sites[map->site_count++] = (DriveSite){row, place->point, .kind = kind};
	map->kind_sizes[kind]++;
	MemoryContextSwitchTo(caller);
}

SiteMap *
site_map_read(const OsrRequest *request, List *names, double radius)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj sites", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	SiteMap *map = palloc(sizeof(SiteMap));
	ListCell *cell;

	*map = (SiteMap){.context = context,
					 .radius = radius,
					 .kind_sizes = palloc0(list_length(names) * sizeof(int)),
					 .access.items = palloc(0),
					 .arcs = arc_sites_create(context, 256, NULL)};
	foreach (cell, names)
		map->names = lappend(map->names, pstrdup(lfirst(cell)));
	MemoryContextSwitchTo(caller);
	osr_read_sites(&request->sites, map->names, take_site, &(SiteReader){map, request});
	map->order = MemoryContextAlloc(context, map->site_count * sizeof(int));
	for (int i = 0; i < map->site_count; i++)
		map->order[i] = i;
	return map;
}

static void
add_access(AccessList *list, uint32 arc, double fraction)
{
	ROADNET_GROW(list->items, list->count, list->capacity);
	list->items[list->count++] = (Access){arc, .fraction = (float) fraction};
}

/* Of the other edges that lie on the same line as an arc, in both directions. */
static void
add_twins(const RoadNet *net, uint32 arc, double fraction, AccessList *list)
{
	foreach_arc_at (twin, net, arc_tail(net, arc))
	{
		if (twin == arc || arc_head(net, twin) != arc_head(net, arc) ||
			!arcs_are_opposite(net, arc ^ 1, twin))
			continue;
		if (arc_is_open(net, twin))
			add_access(list, twin, fraction);
		if (arc_is_open(net, twin ^ 1))
			add_access(list, twin ^ 1, 1 - fraction);
	}
}

void
access_points_of(const RoadNet *net, GeoPoint point, double radius, AccessList *list)
{
	Place place;

	if (!place_nearest(net, point, radius, &place))
		return;
	if (place.node != ROADNET_NONE)
	{
		foreach_arc_from (arc, net, place.node)
			add_access(list, arc, 0);
		foreach_arc_into (arc, net, place.node)
			add_access(list, arc, 1);
		return;
	}
	for (int way = 0; way < place.count; way++)
		add_access(list, place.arcs[way], place.fractions[way]);
	add_twins(net, place.arcs[0], place.fractions[0], list);
}

static ArcSites *
sites_of_arc(SiteMap *map, uint32 arc)
{
	bool found;
	ArcSites *entry = arc_sites_insert(map->arcs, arc, &found);

	if (!found)
	{
		entry->first_access = NO_ACCESS;
		entry->slots.count = 0;
	}
	return entry;
}

static void
place_site(SiteMap *map, int number)
{
	DriveSite *site = &map->sites[number];

	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	site->first_access = map->access.count;
	access_points_of(map->net, site->point, map->radius, &map->access);
	site->access_count = map->access.count - site->first_access;
	for (int i = site->first_access; i < map->access.count; i++)
	{
		ArcSites *entry = sites_of_arc(map, map->access.items[i].arc);

		map->access.items[i].site = number;
		map->access.items[i].next = entry->first_access;
		entry->first_access = i;
	}
}

static bool
box_holds(GeoBox outer, GeoBox inner)
{
	return inner.xmin >= outer.xmin && inner.xmax <= outer.xmax && inner.ymin >= outer.ymin &&
		   inner.ymax <= outer.ymax;
}

static void
place_sites_in(SiteMap *map, GeoBox box)
{
	map->covered = box;
	for (int i = map->placed; i < map->site_count; i++)
	{
		int number = map->order[i];
		GeoPoint point = map->sites[number].point;

		if (!box_holds(box, (GeoBox){point.x, point.y, point.x, point.y}))
			continue;
		place_site(map, number);
		map->order[i] = map->order[map->placed];
		map->order[map->placed++] = number;
	}
}

void
site_map_prepare(SiteMap *map, bool for_all_roads)
{
	map->covered = GEO_BOX_EMPTY;
	if (for_all_roads || map->site_count - map->placed <= FEW_SITES)
		place_sites_in(map, EVERYWHERE);
}

/*
 * Places the sites that may lie on an arc. That includes those at its nodes, which another edge may
 * draw elsewhere.
 */
static void
cover_arc(SiteMap *map, uint32 arc)
{
	const RoadNet *net = map->net;
	RoadLine line = edge_line(net, arc / 2);
	GeoBox box = line_box(line.points, line.count, net->header.lonlat);
	Ruler ruler;
	GeoBox reach;

	for (uint32 end = 0; end < 2; end++)
		foreach_arc_at (other, net, arc_tail(net, arc ^ end))
			box = geo_box_with_point(box, arc_first_point(net, other));
	ruler = ruler_at((GeoPoint){fmax(-box.xmin, box.xmax), fmax(-box.ymin, box.ymax)},
					 net->header.lonlat);
	reach = ruler_box(&ruler, 1.01 * map->radius);
	box = (GeoBox){
		box.xmin - (reach.xmax - reach.xmin) / 2, box.ymin - (reach.ymax - ruler.origin.y),
		box.xmax + (reach.xmax - reach.xmin) / 2, box.ymax + (reach.ymax - ruler.origin.y)};
	if (net->header.lonlat && reach.xmin == -180)
	{
		box.xmin = -180;
		box.xmax = 180;
	}
	if (box_holds(map->covered, box))
		return;
	box = geo_box_union(map->covered, box);
	place_sites_in(map,
				   geo_box_grown(box, HEADROOM * fmin(box.xmax - box.xmin, box.ymax - box.ymin)));
	if (map->site_count - map->placed <= FEW_SITES)
		place_sites_in(map, EVERYWHERE);
}

#define COMPARE(a, b) (((a) > (b)) - ((a) < (b)))

/* By place and kind, and then by nothing that the order of the rows decides. */
static int
compare_access(const void *a, const void *b, void *arg)
{
	const SiteMap *map = arg;
	const Access *left = &map->access.items[*(const int *) a];
	const Access *right = &map->access.items[*(const int *) b];
	const DriveSite *one = &map->sites[left->site];
	const DriveSite *other = &map->sites[right->site];

	if (left->fraction != right->fraction)
		return COMPARE(left->fraction, right->fraction);
	if (one->kind != other->kind)
		return COMPARE(one->kind, other->kind);
	if (drive_site_id(one) != drive_site_id(other))
		return COMPARE(drive_site_id(one), drive_site_id(other));
	return memcmp((const char *) &one->point, (const char *) &other->point, sizeof(GeoPoint));
}

/* A slot lists no more sites of a kind than a route can need, however many share the place. */
static ArcSlots
make_slots(SiteMap *map, int first_access)
{
	Access *items = map->access.items;
	uint32 last = 0;
	int count = 0;
	int *sorted;
	Slot *slots;

	for (int at = first_access; at != NO_ACCESS; at = items[at].next)
		count++;
	if (count == 0)
		return (ArcSlots){1, &start_of_arc};
	sorted = palloc(count * sizeof(int));
	for (int at = first_access, i = 0; at != NO_ACCESS; at = items[at].next)
		sorted[i++] = at;
	qsort_interruptible(sorted, count, sizeof(int), compare_access, map);
	slots = MemoryContextAlloc(map->context, (count + 1) * sizeof(Slot));
	slots[0] = start_of_arc;
	for (int i = 0; i < count; i++)
	{
		Access *access = &items[sorted[i]];
		const Access *earlier =
			i >= MAX_DISTINCT_STOPS ? &items[sorted[i - MAX_DISTINCT_STOPS]] : NULL;

		if (access->fraction > slots[last].fraction)
			slots[++last] = (Slot){access->fraction, NO_ACCESS};
		access->slot = last;
		if (earlier != NULL && earlier->slot == last &&
			map->sites[earlier->site].kind == map->sites[access->site].kind)
			continue;
		access->next = slots[last].first_access;
		slots[last].first_access = sorted[i];
	}
	pfree(sorted);
	return (ArcSlots){last + 1, slots};
}

ArcSlots
arc_slots(SiteMap *map, uint32 arc)
{
	ArcSites *entry = arc_sites_lookup(map->arcs, arc);

	if (entry != NULL && entry->slots.count > 0)
		return entry->slots;
	if (map->placed < map->site_count)
		cover_arc(map, arc);
	else if (entry == NULL)
		return (ArcSlots){1, &start_of_arc};
	entry = sites_of_arc(map, arc);
	return entry->slots = make_slots(map, entry->first_access);
}

/* The access points of one place all lead to each other, so the island of the first will do. */
bool
access_is_cut_off(const RoadNet *net, const Access *points, int count, const AccessList *start)
{
	Island island;

	if (!roadnet_find_island(net, arc_tail(net, points->arc ^ (points->fraction == 1)),
							 ISLAND_BEHIND, &island))
		return false;
	for (const Access *from = start->items; from < start->items + start->count; from++)
	{
		if (island_has(&island, arc_head(net, from->arc)))
			return false;
		for (int i = 0; i < count; i++)
			if (points[i].arc == from->arc && points[i].fraction >= from->fraction)
				return false;
	}
	return true;
}

bool
site_map_rules_out(const SiteMap *map, const Stages *stages, const AccessList *start)
{
	bool is_sought[OSR_MAX_KINDS];
	int sought = 0;

	if (map->placed < map->site_count)
		return false;
	for (int kind = 0; kind < stages->kind_count; kind++)
		sought += is_sought[kind] = kind_at_stage(stages, kind, 0)->to_visit > 0;
	for (int i = 0; i < map->site_count && sought > 0; i++)
	{
		const DriveSite *site = &map->sites[i];

		if (!is_sought[site->kind] || site->access_count == 0)
			continue;
		roadnet_trim_cache();
		if (access_is_cut_off(map->net, map->access.items + site->first_access, site->access_count,
							  start))
			continue;
		is_sought[site->kind] = false;
		sought--;
	}
	return sought > 0;
}

void
site_map_count_skipped(SiteMap *map, const AccessList *start, bool has_route)
{
	/* Starts with no route may have been the ones that were cut off. */
	if (has_route && !map->had_route)
	{
		map->checked = map->far_sites = map->cut_off_sites = 0;
		map->had_route = true;
	}
	for (; map->checked < map->placed; map->checked++)
	{
		const DriveSite *site = &map->sites[map->order[map->checked]];

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (site->kind < map->counted_kinds || site->is_reachable)
			continue;
		if (site->access_count == 0)
			map->far_sites++;
		else
			map->cut_off_sites += access_is_cut_off(
				map->net, map->access.items + site->first_access, site->access_count, start);
	}
}
