/*
 * A breadth-first search that gives up on a mainland. Tiles remember the nodes at which it has, so
 * that later searches end there.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "roadnet/island.h"

static inline uint8 *
mainland_sides(const RoadNet *net, uint32 node)
{
	return &tile_of(net, node / 2)->mainland_sides[node % (2 * TILE_EDGES)];
}

/* The node's slot in the hash table, or the free one that it would take. */
static inline uint32
slot_of(const Island *island, uint32 node)
{
	uint32 slot = murmurhash32(node) % lengthof(island->table);

	while (island->table[slot] != 0 && island->nodes[island->table[slot] - 1] != node)
		slot = (slot + 1) % lengthof(island->table);
	return slot;
}

bool
island_has(const Island *island, uint32 node)
{
	return island->table[slot_of(island, node)] != 0;
}

/* Returns false if there is no room. */
static inline bool
add_node(Island *island, uint32 node, int parent)
{
	uint32 slot = slot_of(island, node);

	if (island->table[slot] != 0)
		return true;
	if (island->count == ISLAND_NODES)
		return false;
	island->parents[island->count] = (uint8) parent;
	island->nodes[island->count++] = node;
	island->table[slot] = (uint8) island->count;
	return true;
}

/* The place of a node that has a mainland on that side, or -1 once the whole island is found. */
static int
search_island(const RoadNet *net, IslandSide side, Island *island)
{
	for (int i = 0; i < island->count; i++)
	{
		if (*mainland_sides(net, island->nodes[i]) & 1 << side)
			return i;
		foreach_arc_at (arc, net, island->nodes[i])
		{
			CHECK_FOR_INTERRUPTS();
			if (!arc_is_open(net, arc ^ (side == ISLAND_BEHIND)))
				continue;
			island->length += arc_length(net, arc);
			if (!add_node(island, arc_head(net, arc), i))
				return 0;
		}
	}
	return -1;
}

bool
roadnet_find_island(const RoadNet *net, uint32 node, IslandSide side, Island *island)
{
	int mainland;

	island->length = island->count = 0;
	memset(island->table, 0, sizeof(island->table));
	add_node(island, node, 0);
	mainland = search_island(net, side, island);
	for (int at = mainland; at >= 0; at = at > 0 ? island->parents[at] : -1)
		*mainland_sides(net, island->nodes[at]) |= 1 << side;
	return mainland < 0;
}
