/*
 * The stretches of an arc, and the connection's cache of what is known about pairs of networks.
 *
 * The cache holds numbers of arcs and nodes, and no pointer into a network. It is emptied when it
 * has its share of traj.network_cache.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "match/edge_map.h"
#include "match/match.h"

#define SHARE_OF_NETWORK_CACHE 0.125
#define CACHE_PAIRS 64

#define EPSILONS_IN_TOLERANCE 400

typedef struct NetworkPair
{
	uint8 digests[2][PG_SHA256_DIGEST_LENGTH];
	double tolerance;
	int64 lonlat;
} NetworkPair;

typedef enum MapEntryKind
{
	MAP_NODE,
	MAP_WHOLE,
	MAP_STRETCHES
} MapEntryKind;

typedef struct MapEntry
{
	uint64 key; /* the pair's serial, the kind, and the number of a node or an arc */
	union
	{
		NodeMatch *node;
		WholeMatch whole;
		Stretches *stretches;
	};
	char status;
} MapEntry;

#define SH_PREFIX map_entries
#define SH_ELEMENT_TYPE MapEntry
#define SH_KEY_TYPE uint64
#define SH_KEY key
#define SH_HASH_KEY(table, key) murmurhash32((uint32) (key) ^ murmurhash32((key) >> 32))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

static MemoryContext cache_context;
static map_entries_hash *entries;
static Size cache_bytes;
static double cache_limit;
static NetworkPair pairs[CACHE_PAIRS]; /* a pair's serial is its place here */
static uint32 pair_count;

static void
empty_cache(void)
{
	if (cache_context == NULL)
		cache_context =
			AllocSetContextCreate(TopMemoryContext, "traj edge map", 0, 1024, 256 * 1024);
	entries = NULL;
	cache_bytes = 0;
	MemoryContextReset(cache_context);
	entries = map_entries_create(cache_context, 32, NULL);
}

static uint32
serial_of(const EdgeMap *map)
{
	NetworkPair pair = {.tolerance = map->tolerance, .lonlat = map->old->header.lonlat};

	memcpy(pair.digests[0], map->old->header.digest, PG_SHA256_DIGEST_LENGTH);
	memcpy(pair.digests[1], map->new->header.digest, PG_SHA256_DIGEST_LENGTH);
	if (entries == NULL)
		empty_cache();
	for (uint32 i = 0; i < pair_count; i++)
		if (memcmp(pairs[i].digests, pair.digests, sizeof(pair.digests)) == 0 &&
			pairs[i].tolerance == pair.tolerance && pairs[i].lonlat == pair.lonlat)
			return i;
	if (pair_count == CACHE_PAIRS)
	{
		empty_cache();
		pair_count = 0;
	}
	pairs[pair_count] = pair;
	return pair_count++;
}

EdgeMap
edge_map_args(FunctionCallInfo fcinfo, int number)
{
	EdgeMap map = {.tolerance = match_check_option("tolerance", PG_GETARG_FLOAT8(number + 2))};

	map.old = roadnet_arg(fcinfo, number);
	map.new = roadnet_arg(fcinfo, number + 1);
	geo_check_same_srid(map.old->header.srid, "the old network", map.new->header.srid,
						"the new network");
	roadnet_check_unit(fcinfo, map.old, map.tolerance);
	map.epsilon = map.tolerance / EPSILONS_IN_TOLERANCE;
	cache_limit = SHARE_OF_NETWORK_CACHE * roadnet_cache_limit();
	map.serial = serial_of(&map);
	return map;
}

static uint64
key_of(const EdgeMap *map, MapEntryKind kind, uint32 number)
{
	return (uint64) (map->serial << 2 | kind) << 32 | number;
}

/* The value is complete before it is entered, so an error leaves no entry half made. */
static void
remember(MapEntry entry)
{
	bool found;
	MapEntry *place = map_entries_insert(entries, entry.key, &found);

	entry.status = place->status;
	*place = entry;
	cache_bytes = MemoryContextMemAllocated(cache_context, false);
}

static void *
copy_to_cache(const void *value, Size size)
{
	return memcpy(MemoryContextAlloc(cache_context, size), value, size);
}

NodeMatch
edge_map_node(const EdgeMap *map, uint32 node)
{
	uint64 key = key_of(map, MAP_NODE, node);
	const MapEntry *known = map_entries_lookup(entries, key);
	NodeMatch match;

	if (known != NULL)
		return *known->node;
	match = edge_map_find_node(map, node);
	remember((MapEntry){.key = key, .node = copy_to_cache(&match, sizeof(match))});
	return match;
}

WholeMatch
edge_map_whole(const EdgeMap *map, uint32 arc)
{
	uint64 key = key_of(map, MAP_WHOLE, arc);
	const MapEntry *known = map_entries_lookup(entries, key);
	WholeMatch match;

	if (known != NULL)
		return known->whole;
	match = edge_map_find_whole(map, arc);
	remember((MapEntry){.key = key, .whole = match});
	return match;
}

static Fractions
fractions_reversed(Fractions part)
{
	return (Fractions){1 - part.end, 1 - part.start};
}

Stretches *
stretches_reversed(const Stretches *stretches)
{
	Stretches *reversed = palloc(stretches_size(stretches->count));

	*reversed = *stretches;
	for (int i = 0; i < stretches->count; i++)
	{
		Stretch stretch = stretches->items[stretches->count - 1 - i];

		reversed->items[i] = (Stretch){stretch.arc ^ 1, fractions_reversed(stretch.old_part),
									   fractions_reversed(stretch.new_part)};
	}
	return reversed;
}

/* The share of an old arc whose stretches are open: in its own direction, or else against it. */
static double
open_share(const EdgeMap *map, const Stretches *stretches, bool against)
{
	double share = 0;

	for (int i = 0; i < stretches->count; i++)
		if (arc_is_open(map->new, stretches->items[i].arc ^ against))
			share += stretches->items[i].old_part.end - stretches->items[i].old_part.start;
	return share;
}

/* Where a direction has been closed, it may have got a carriageway of its own. */
static Stretches *
find_stretches(const EdgeMap *map, uint32 arc)
{
	WholeMatch whole = edge_map_find_whole(map, arc);
	Stretches *found;

	if (whole.arc == ROADNET_NONE ||
		(arc_is_open(map->old, arc) && !arc_is_open(map->new, whole.arc)))
	{
		found = edge_map_trace(map, arc);
		if (whole.arc == ROADNET_NONE || open_share(map, found, false) > 0.5)
			return found;
		pfree(found);
	}
	found = palloc(stretches_size(1));
	*found = (Stretches){1, whole.unchanged};
	found->items[0] = (Stretch){whole.arc, WHOLE_EDGE, WHOLE_EDGE};
	return found;
}

/* The two directions of an edge have the same stretches, unless both need to be open. */
static const Stretches *
stretches_of(const EdgeMap *map, uint32 arc)
{
	uint64 key = key_of(map, MAP_STRETCHES, arc);
	const MapEntry *known = map_entries_lookup(entries, key);
	bool is_open;
	Stretches *found = NULL;
	Stretches *kept;

	if (known != NULL)
		return known->stretches;
	is_open = arc_is_open(map->old, arc);
	if (is_open != arc_is_open(map->old, arc ^ 1) ? !is_open : arc % 2 == 1)
	{
		const Stretches *opposite = stretches_of(map, arc ^ 1);

		if (!is_open || open_share(map, opposite, true) > 1 - 1e-6)
			found = stretches_reversed(opposite);
	}
	if (found == NULL)
		found = find_stretches(map, arc);
	kept = copy_to_cache(found, stretches_size(found->count));
	pfree(found);
	remember((MapEntry){.key = key, .stretches = kept});
	return kept;
}

const Stretches *
edge_map_arc(const EdgeMap *map, uint32 arc)
{
	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();

	/* The table doubles when it grows. */
	if ((double) cache_bytes > cache_limit / 2)
		empty_cache();
	return stretches_of(map, arc);
}
