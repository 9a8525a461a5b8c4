/*
 * Turns restriction relations and barriers into lists of edges that may not be driven in a row.
 */
#include "load/osm/map.h"

/* The most edges in a restriction, and the most members. */
#define MAX_PATH 200

typedef struct Turns
{
	OsmMap *map;
	OsmTurnSink sink;
	void *state;
	const char *kind;
	int64_t osm_id;
} Turns;

/* The members of a relation by role. */
typedef struct Members
{
	const MapWay *ways[3][MAX_PATH]; /* from, via, to */
	int counts[3];
	int via_nodes;
	int64_t via_node;
} Members;

enum
{
	FROM,
	VIA,
	TO
};

typedef enum Outcome
{
	MALFORMED,
	OFF_NETWORK,
	APPLIED
} Outcome;

#define foreach_arc_from(map, node, arc)                                                           \
	for (uint32_t arc = (node)->first_arc; (arc) != OSM_NO_ARC;                                    \
		 (arc) = (map)->edges[(arc) / 2].next_arc[(arc) % 2])

static MapNode *
arc_head(const OsmMap *map, uint32_t arc)
{
	return osm_arc_tail(map, arc ^ 1);
}

static bool
arc_is_open(const OsmMap *map, uint32_t arc)
{
	return map->ways[map->edges[arc / 2].way].road.open[arc % 2];
}

static void
write_path(const Turns *turns, const uint32_t *arcs, int count)
{
	int64_t path[MAX_PATH + 1];

	for (int i = 0; i < count; i++)
		path[i] = turns->map->edges[arcs[i] / 2].id * (arcs[i] % 2 ? -1 : 1);
	turns->sink(turns->state, path, count, turns->kind, turns->osm_id);
}

/*
 * To traj_with_restrictions a positive id means either direction. So where two edges form a ring,
 * {a,b} would also forbid the turn from a to b at their other node. Such a turn is written once for
 * each way to come to a, which leaves one reading.
 */
static void
forbid(const Turns *turns, const uint32_t *arcs, int count)
{
	const OsmMap *map = turns->map;
	const MapNode *start = osm_arc_tail(map, arcs[0]);

	for (int i = 0; i < count; i++)
		if (!arc_is_open(map, arcs[i]))
			return;
	if (count > 2 || arcs[0] % 2 || arcs[1] % 2 || start != arc_head(map, arcs[1]) ||
		!arc_is_open(map, arcs[0] ^ 1) || !arc_is_open(map, arcs[1] ^ 1))
		write_path(turns, arcs, count);
	else
		foreach_arc_from (map, start, arc)
			if ((arc ^ 1) != arcs[1] && arc_is_open(map, arc ^ 1))
				write_path(turns, (uint32_t[]){arc ^ 1, arcs[0], arcs[1]}, 3);
}

/* Forbids leaving a path anywhere after its first edge. */
static void
command(const Turns *turns, const uint32_t *path, int count)
{
	uint32_t arcs[MAX_PATH];

	arcs[0] = path[0];
	for (int i = 1; i < count; i++)
	{
		foreach_arc_from (turns->map, osm_arc_tail(turns->map, path[i]), arc)
			if (arc != path[i])
			{
				arcs[i] = arc;
				forbid(turns, arcs, i + 1);
			}
		arcs[i] = path[i];
	}
}

/*
 * The arc of a way that leaves a node, or with "arriving" that comes to it. A way that goes on past
 * the node has two, and will do only if one of them is closed.
 */
static uint32_t
arc_at(const OsmMap *map, const MapWay *way, int64_t node, bool arriving)
{
	uint32_t found[2] = {OSM_NO_ARC, OSM_NO_ARC}; /* a closed one, and an open one */

	for (uint32_t arc = 2 * way->first_edge; arc < 2 * (way->first_edge + way->edge_count); arc++)
		if (osm_arc_tail(map, arc ^ arriving)->osm.id == node)
		{
			if (arc_is_open(map, arc) && found[1] != OSM_NO_ARC)
				return OSM_NO_ARC;
			found[arc_is_open(map, arc)] = arc;
		}
	return found[found[1] != OSM_NO_ARC];
}

/* The first arc of a way that is followed from one end. */
static uint32_t
end_arc(const MapWay *way, bool back)
{
	return back ? 2 * (way->first_edge + way->edge_count) - 1 : 2 * way->first_edge;
}

/*
 * Follows the via ways from a node, in whatever order they join, and moves the node to their end.
 * Returns the new length of the path, or 0.
 */
static int
follow_vias(const OsmMap *map, const Members *members, int64_t *node, uint32_t *path, int count)
{
	bool used[MAX_PATH] = {false};

	for (int step = 0; step < members->counts[VIA]; step++)
	{
		uint32_t arc = OSM_NO_ARC;
		uint32_t length = 0;

		for (int i = 0; i < 2 * members->counts[VIA] && length == 0; i++)
		{
			arc = end_arc(members->ways[VIA][i / 2], i % 2);
			if (!used[i / 2] && osm_arc_tail(map, arc)->osm.id == *node)
			{
				used[i / 2] = true;
				length = members->ways[VIA][i / 2]->edge_count;
			}
		}
		if (length == 0 || count + length >= MAX_PATH)
			return 0;
		for (; length > 0; length--, arc += arc % 2 ? -2 : 2)
		{
			if (osm_arc_tail(map, arc)->osm.id != *node)
				return 0;
			path[count++] = arc;
			*node = arc_head(map, arc)->osm.id;
		}
	}
	return count;
}

/* The arcs from one way to another, if the first is left at this node. Returns how many, or 0. */
static int
trace_from(const OsmMap *map, const Members *members, const MapWay *from, const MapWay *to,
		   int64_t node, uint32_t *path)
{
	int count;

	if ((path[0] = arc_at(map, from, node, true)) == OSM_NO_ARC ||
		(count = follow_vias(map, members, &node, path, 1)) == 0 ||
		(path[count] = arc_at(map, to, node, false)) == OSM_NO_ARC)
		return 0;
	return count + 1;
}

static int
trace(const OsmMap *map, const Members *members, const MapWay *from, const MapWay *to,
	  uint32_t *path)
{
	int count = 0;

	if (members->via_nodes > 0)
		return trace_from(map, members, from, to, members->via_node, path);
	for (int back = 1; back >= 0; back--)
	{
		int64_t node = osm_arc_tail(map, end_arc(from, back))->osm.id;

		count = trace_from(map, members, from, to, node, path);
		if (count > 0 && arc_is_open(map, path[0]))
			break;
	}
	return count;
}

static Outcome
find_members(const OsmMap *map, const MapRelation *relation, Members *members)
{
	int missing[3] = {0};

	if (relation->member_count > MAX_PATH)
		return MALFORMED;
	for (size_t i = 0; i < relation->member_count; i++)
	{
		OsmMember member = relation->members[i];
		int role = member.role[0] == 'f' ? FROM : member.role[0] == 'v' ? VIA : TO;
		const MapWay *way = osm_map_way(map, member.id);

		if (role == VIA && member.type == 'n')
		{
			members->via_node = member.id;
			members->via_nodes++;
		}
		else if (member.type != 'w')
			return MALFORMED;
		else if (way == NULL || way->edge_count == 0)
			missing[role]++;
		else
			members->ways[role][members->counts[role]++] = way;
	}
	if (missing[VIA] > 0 || (missing[FROM] > 0 && members->counts[FROM] == 0) ||
		(missing[TO] > 0 && members->counts[TO] == 0))
		return OFF_NETWORK;
	if (members->via_nodes + (members->counts[VIA] > 0) != 1 ||
		(relation->only && members->counts[TO] + missing[TO] > 1))
		return MALFORMED;
	return APPLIED;
}

/* Whether the border of the extract has cut one of the ways. */
static bool
is_cut(const OsmMap *map, const Members *members)
{
	for (int role = FROM; role <= TO; role++)
		for (int i = 0; i < members->counts[role]; i++)
			for (uint32_t j = 0; j < members->ways[role][i]->ref_count; j++)
				if (map->nodes[map->refs[members->ways[role][i]->first_ref + j]].osm.lon ==
					OSM_NOWHERE)
					return true;
	return false;
}

/* no_entry may have several "from" ways, and no_exit several "to" ways. */
static Outcome
apply_relation(const Turns *turns, const MapRelation *relation)
{
	Members members = {0};
	Outcome outcome = find_members(turns->map, relation, &members);
	uint32_t path[MAX_PATH];

	if (outcome != APPLIED)
		return outcome;
	outcome = is_cut(turns->map, &members) ? OFF_NETWORK : MALFORMED;
	for (int i = 0; i < members.counts[FROM]; i++)
		for (int j = 0; j < members.counts[TO]; j++)
		{
			int count =
				trace(turns->map, &members, members.ways[FROM][i], members.ways[TO][j], path);

			/* A command to go against a one-way street would leave no way on. */
			if (count == 0 || (relation->only && !arc_is_open(turns->map, path[count - 1])))
				continue;
			(relation->only ? command : forbid)(turns, path, count);
			outcome = APPLIED;
		}
	return outcome;
}

/* At a junction, the map does not say which of the roads a barrier closes. */
static bool
apply_barrier(const Turns *turns, const MapNode *node)
{
	uint32_t arcs[2];
	int count = 0;

	foreach_arc_from (turns->map, node, arc)
	{
		if (count == 2)
			return false;
		arcs[count++] = arc;
	}
	if (count < 2)
		return false;
	forbid(turns, (uint32_t[]){arcs[0] ^ 1, arcs[1]}, 2);
	forbid(turns, (uint32_t[]){arcs[1] ^ 1, arcs[0]}, 2);
	return true;
}

void
osm_map_restrict(OsmMap *map, OsmTurnSink sink, void *state)
{
	for (size_t i = 0; i < map->relation_count; i++)
	{
		const MapRelation *relation = &map->relations[i];
		Turns turns = {map, sink, state, relation->kind, relation->id};
		Outcome outcome = apply_relation(&turns, relation);

		map->counts.restrictions += outcome == APPLIED;
		map->counts.off_network += outcome == OFF_NETWORK;
		if (outcome == MALFORMED && map->counts.malformed++ == 0)
			map->counts.first_malformed = relation->id;
	}
	for (size_t i = 0; i < map->node_count; i++)
		if (map->nodes[i].blocks)
			map->counts.barriers += apply_barrier(
				&(Turns){map, sink, state, "barrier", map->nodes[i].osm.id}, &map->nodes[i]);
}
