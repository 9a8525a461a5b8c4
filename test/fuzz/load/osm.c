/*
 * Reads the input as a map, with an object on each line: "n ID X,Y TAG...", "w ID NODE,... TAG..."
 * or "r ID MEMBER,... TAG...", where a member is like fw1, for "from" and way 1. It is a finding if
 * two edges have one id, a speed is not positive, or a restriction cannot be driven.
 *
 * Sources: osm/map.c osm/profile.c osm/turns.c report.c text.c
 */
#include <assert.h>

#include "load/osm/map.h"
#include "load/text.h"

#define MAX_ITEMS 256

extern int LLVMFuzzerTestOneInput(const char *bytes, size_t length);

static char *
next_word(char **rest, const char *separator)
{
	return *rest ? strsep(rest, separator) : "";
}

static void
add_object(OsmMap *map, char *line, bool nodes_pass)
{
	OsmTag items[MAX_ITEMS];
	OsmNode nodes[MAX_ITEMS] = {0};
	OsmMember members[MAX_ITEMS];
	OsmTags tags = {items, 0};
	char type = *next_word(&line, " ");
	int64_t id = strtoll(next_word(&line, " "), NULL, 10);
	char *list = line ? strsep(&line, " ") : NULL;
	size_t count = 0;

	for (; line != NULL && tags.count < MAX_ITEMS; tags.count++)
	{
		items[tags.count].key = next_word(&line, "=");
		items[tags.count].value = next_word(&line, "|");
	}
	for (; list != NULL && count < MAX_ITEMS; count++)
	{
		const char *item = next_word(&list, ",");
		const char *role = *item == 'f' ? "from" : *item == 'v' ? "via" : "to";
		int64_t number = strtoll(item + strspn(item, "fvtnw"), NULL, 10);

		nodes[count] = (OsmNode){number, OSM_NOWHERE, OSM_NOWHERE};
		members[count] = (OsmMember){number, strchr(item, 'n') ? 'n' : 'w', role};
	}
	if (type == 'n' && nodes_pass)
		osm_map_add_node(map, (OsmNode){id, nodes[0].id % 1000, nodes[1].id % 1000}, tags);
	else if (type == 'w' && !nodes_pass)
		osm_map_add_way(map, id, tags, nodes, count);
	else if (type == 'r' && !nodes_pass)
		osm_map_add_relation(map, id, tags, members, count);
}

static void
add_objects(OsmMap *map, const char *bytes, size_t length, bool nodes_pass)
{
	char *text = memcpy(allocate(length + 1), bytes, length);

	for (char *rest = text; rest != NULL;)
		add_object(map, strsep(&rest, "\n"), nodes_pass);
	free(text);
}

/* The first edge with this id. */
static uint32_t
edge_number(const OsmMap *map, int64_t id)
{
	uint32_t edge = 0;

	while (map->edges[edge].id != id)
		assert(++edge < map->edge_count);
	return edge;
}

static void
check_restriction(void *state, const int64_t *path, int count, const char *kind, int64_t osm_id)
{
	const OsmMap *map = state;
	const MapNode *at = NULL;

	assert(count >= 2 && kind != NULL);
	for (int i = 0; i < count; i++)
	{
		uint32_t arc = 2 * edge_number(map, llabs(path[i])) + (path[i] < 0);

		assert(at == NULL || at == osm_arc_tail(map, arc));
		assert(map->ways[map->edges[arc / 2].way].road.open[arc % 2]);
		at = osm_arc_tail(map, arc ^ 1);
	}
}

int
LLVMFuzzerTestOneInput(const char *bytes, size_t length)
{
	for (OsmMode mode = 0; mode < OSM_MODES; mode++)
	{
		OsmMap map = {.profile = {mode, length % 2}};

		add_objects(&map, bytes, length, false);
		osm_map_index(&map);
		add_objects(&map, bytes, length, true);
		osm_map_split(&map);
		for (uint32_t i = 0; i < map.edge_count; i++)
		{
			const MapEdge *edge = &map.edges[i];

			assert(edge->id > 0 && edge->id < INT64_C(1) << 51 && edge_number(&map, edge->id) == i);
			assert(edge->ref_count >= 2 && map.ways[edge->way].road.speed >= 0.01);
			for (uint32_t j = 0; j < edge->ref_count; j++)
				assert(osm_edge_node(&map, edge, j)->osm.lon != OSM_NOWHERE);
		}
		osm_map_restrict(&map, check_restriction, &map);
		osm_map_free(&map);
	}
	return 0;
}
