/*
 * Gathers the ways that a profile may use, and splits them into edges with stable ids.
 */
#include "load/osm/map.h"

#include "load/text.h"

/* Makes room for one more element. */
#define GROW(array, count, capacity)                                                               \
	((array) = (count) < (capacity)                                                                \
				   ? (array)                                                                       \
				   : reallocate(array, ((capacity) = 2 * (count) + 16) * sizeof(*(array))))

static void
add_ref(OsmMap *map, OsmNode node)
{
	GROW(map->refs, map->ref_count, map->ref_capacity);
	map->refs[map->ref_count++] = node.id;
	GROW(map->nodes, map->node_count, map->node_capacity);
	map->nodes[map->node_count++] = (MapNode){.osm = node, .first_arc = OSM_NO_ARC};
}

const char *
osm_map_add_way(OsmMap *map, int64_t id, OsmTags tags, const OsmNode *nodes, size_t count)
{
	MapWay way = {.id = id, .road = osm_road(map->profile, tags), .first_ref = map->ref_count};
	const char *name = osm_tag(tags, osm_tag(tags, "name") ? "name" : "ref");

	if (!way.road.open[0] && !way.road.open[1])
	{
		map->counts.closed_ways += osm_tag(tags, "highway") != NULL;
		return NULL;
	}
	if (id == 0 || id <= -OSM_WAY_ID_LIMIT || id >= OSM_WAY_ID_LIMIT)
		return "its id is 0, or has more than 11 digits";
	if (count > OSM_MAX_WAY_NODES)
		return "it has more than 5,000 nodes";
	if (name != NULL && name[utf8_prefix(name, strlen(name))] != '\0')
		return "its name is not UTF-8";
	if (count < 2)
		return NULL;
	for (size_t i = 0; i < count; i++)
		if (i == 0 || nodes[i].id != nodes[i - 1].id)
			add_ref(map, nodes[i]);
	way.ref_count = (uint32_t) (map->ref_count - way.first_ref);
	way.name = name ? format("%s", name) : NULL;
	GROW(map->ways, map->way_count, map->way_capacity);
	map->ways[map->way_count++] = way;
	return NULL;
}

void
osm_map_add_relation(OsmMap *map, int64_t id, OsmTags tags, const OsmMember *members, size_t count)
{
	static const char *const roles[] = {"from", "via", "to"};
	MapRelation relation = {.id = id};
	OsmTurnRule rule = osm_turn_rule(map->profile, tags, &relation.kind);

	map->counts.part_time += rule == OSM_TURN_PART_TIME;
	if (rule == OSM_TURN_UNKNOWN && map->counts.malformed++ == 0)
		map->counts.first_malformed = id;
	if (rule != OSM_TURN_NO && rule != OSM_TURN_ONLY)
		return;
	relation.only = rule == OSM_TURN_ONLY;
	relation.members = allocate(count * sizeof(OsmMember));
	for (int role = 0; role < 3; role++)
		for (size_t i = 0; i < count; i++)
			if (strcmp(members[i].role, roles[role]) == 0)
				relation.members[relation.member_count++] =
					(OsmMember){members[i].id, members[i].type, roles[role]};
	GROW(map->relations, map->relation_count, map->relation_capacity);
	map->relations[map->relation_count++] = relation;
}

/* Both nodes and ways start with their id. */
static int
compare_ids(const void *a, const void *b)
{
	int64_t first = *(const int64_t *) a;
	int64_t second = *(const int64_t *) b;

	return (first > second) - (first < second);
}

static int
compare_ways(const void *a, const void *b)
{
	const MapWay *first = a;
	const MapWay *second = b;

	if (first->id != second->id)
		return compare_ids(a, b);
	return (first->first_ref > second->first_ref) - (first->first_ref < second->first_ref);
}

static void
sort_ways(OsmMap *map)
{
	size_t kept = 0;

	qsort(map->ways, map->way_count, sizeof(MapWay), compare_ways);
	for (size_t i = 0; i < map->way_count; i++)
		if (i + 1 < map->way_count && map->ways[i + 1].id == map->ways[i].id)
			free(map->ways[i].name);
		else
			map->ways[kept++] = map->ways[i];
	map->counts.repeated_ways = map->way_count - kept;
	map->way_count = kept;
}

/* Some files have the positions of nodes in the ways. */
static void
sort_nodes(OsmMap *map)
{
	size_t kept = 0;

	qsort(map->nodes, map->node_count, sizeof(MapNode), compare_ids);
	for (size_t i = 0; i < map->node_count; i++)
		if (kept == 0 || map->nodes[kept - 1].osm.id != map->nodes[i].osm.id)
			map->nodes[kept++] = map->nodes[i];
		else if (map->nodes[i].osm.lon != OSM_NOWHERE)
			map->nodes[kept - 1] = map->nodes[i];
	map->node_count = kept;
}

/* The position of the first node whose id is not below this one. Tries "guess" first. */
static size_t
find_node(const OsmMap *map, int64_t id, size_t guess)
{
	size_t low = 0;
	size_t high = map->node_count;

	if ((guess == low || map->nodes[guess - 1].osm.id < id) &&
		(guess == high || map->nodes[guess].osm.id >= id))
		return guess;
	while (low < high)
	{
		size_t middle = low + (high - low) / 2;

		if (map->nodes[middle].osm.id < id)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

void
osm_map_index(OsmMap *map)
{
	size_t guess = 0;

	if (map->way_count == 0)
		return;
	sort_ways(map);
	sort_nodes(map);
	for (const MapWay *way = map->ways; way < map->ways + map->way_count; way++)
		for (size_t i = way->first_ref; i < way->first_ref + way->ref_count; i++)
		{
			size_t position = find_node(map, map->refs[i], guess);

			map->refs[i] = (int64_t) position;
			map->nodes[position].uses += map->nodes[position].uses < 2;
			guess = position + 1;
		}
}

void
osm_map_add_node(OsmMap *map, OsmNode node, OsmTags tags)
{
	size_t position = find_node(map, node.id, map->next_node);
	bool found = position < map->node_count && map->nodes[position].osm.id == node.id;

	if (found)
	{
		map->nodes[position].osm = node;
		map->nodes[position].blocks = osm_node_blocks(map->profile, tags);
	}
	map->next_node = position + found;
}

const MapWay *
osm_map_way(const OsmMap *map, int64_t id)
{
	return map->way_count ? bsearch(&id, map->ways, map->way_count, sizeof(MapWay), compare_ids)
						  : NULL;
}

/*
 * Users store edge ids, so this function can never change. The order of the ends matters: a way
 * that is drawn the other way must not keep ids whose signs would now mean the opposite.
 */
static uint32_t
slot_of(int64_t source, int64_t target)
{
	uint64_t hash = (uint64_t) source * UINT64_C(0x9e3779b97f4a7c15) + (uint64_t) target;

	hash = (hash ^ hash >> 32) * UINT64_C(0xd6e8feb86659fd93);
	return (uint32_t) ((hash >> 32) % OSM_EDGES_PER_WAY);
}

/* taken[slot] is 1 + the last way that has an edge with that slot. */
static void
add_edge(OsmMap *map, uint32_t way, size_t first_ref, size_t last_ref, uint32_t *taken)
{
	MapNode *ends[2] = {&map->nodes[map->refs[first_ref]], &map->nodes[map->refs[last_ref]]};
	MapEdge edge = {
		.first_ref = first_ref, .ref_count = (uint32_t) (last_ref - first_ref + 1), .way = way};
	int64_t way_id = map->ways[way].id;
	uint32_t slot = slot_of(ends[0]->osm.id, ends[1]->osm.id);

	while (taken[slot] == way + 1)
		slot = (slot + 1) % OSM_EDGES_PER_WAY;
	taken[slot] = way + 1;
	edge.id = (way_id > 0 ? way_id : OSM_WAY_ID_LIMIT - way_id) * OSM_EDGES_PER_WAY + slot;
	for (int back = 0; back < 2; back++)
	{
		edge.next_arc[back] = ends[back]->first_arc;
		ends[back]->first_arc = (uint32_t) (2 * map->edge_count + back);
	}
	GROW(map->edges, map->edge_count, map->edge_capacity);
	map->edges[map->edge_count++] = edge;
	map->ways[way].edge_count++;
}

static bool
has_place(const OsmMap *map, size_t ref)
{
	return map->nodes[map->refs[ref]].osm.lon != OSM_NOWHERE;
}

/* An edge ends at a junction, at a barrier, and before a node that the extract lacks. */
static void
split_way(OsmMap *map, uint32_t number, uint32_t *taken)
{
	MapWay *way = &map->ways[number];
	size_t end = way->first_ref + way->ref_count;
	size_t start = way->first_ref;
	bool cut = false;

	way->first_edge = (uint32_t) map->edge_count;
	for (size_t i = start; i < end; i++)
	{
		const MapNode *node = &map->nodes[map->refs[i]];

		if (!has_place(map, i))
		{
			cut = true;
			start = i + 1;
		}
		else if (i > start &&
				 (node->uses > 1 || node->blocks || i + 1 == end || !has_place(map, i + 1)))
		{
			add_edge(map, number, start, i, taken);
			start = i;
		}
	}
	map->counts.cut_ways += cut;
}

void
osm_map_split(OsmMap *map)
{
	uint32_t taken[OSM_EDGES_PER_WAY] = {0};

	for (uint32_t i = 0; i < map->way_count; i++)
		split_way(map, i, taken);
}

void
osm_map_free(OsmMap *map)
{
	for (size_t i = 0; i < map->way_count; i++)
		free(map->ways[i].name);
	for (size_t i = 0; i < map->relation_count; i++)
		free(map->relations[i].members);
	free(map->nodes);
	free(map->ways);
	free(map->refs);
	free(map->edges);
	free(map->relations);
}
