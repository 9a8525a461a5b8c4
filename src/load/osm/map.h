/*
 * The roads of an OpenStreetMap file, in memory. Add all ways and relations, call osm_map_index,
 * add all nodes, and call osm_map_split and osm_map_restrict. Other nodes and ways are not kept.
 */
#ifndef TRAJ_LOAD_OSM_MAP_H
#define TRAJ_LOAD_OSM_MAP_H

#include "load/osm/profile.h"

/* An edge's id is its way's times this, plus a number that its two end nodes give. */
#define OSM_EDGES_PER_WAY 10000

/* Half of the ids of a way stay free, so that probing for one is quick. */
#define OSM_MAX_WAY_NODES (OSM_EDGES_PER_WAY / 2)

/* A way with the id -n, which an editor has not uploaded, counts as this plus n. */
#define OSM_WAY_ID_LIMIT INT64_C(100000000000)

typedef struct MapNode
{
	OsmNode osm;
	uint32_t first_arc; /* of the list of those that leave it, or OSM_NO_ARC */
	uint8_t uses;		/* by ways, counted up to 2 */
	bool blocks;
} MapNode;

typedef struct MapWay
{
	int64_t id;
	OsmRoad road;
	char *name;		  /* or NULL */
	size_t first_ref; /* in OsmMap.refs */
	uint32_t ref_count;
	uint32_t first_edge;
	uint32_t edge_count;
} MapWay;

/* Arc 2n is edge n as it is drawn, and arc 2n + 1 the other way. */
#define OSM_NO_ARC UINT32_MAX

typedef struct MapEdge
{
	int64_t id;
	size_t first_ref;
	uint32_t ref_count;
	uint32_t way;
	uint32_t next_arc[2]; /* that leaves the same node as this edge's two arcs */
} MapEdge;

/* Its members have the static roles "from", "via" and "to". */
typedef struct MapRelation
{
	int64_t id;
	const char *kind;
	bool only;
	OsmMember *members;
	size_t member_count;
} MapRelation;

/* What the summary tells. */
typedef struct MapCounts
{
	size_t closed_ways;	  /* highways that the profile may not use */
	size_t repeated_ways; /* of which the last copy counts */
	size_t cut_ways;	  /* that lack some of their nodes */
	size_t restrictions;  /* relations that are in force */
	size_t part_time;
	size_t off_network; /* relations with a way that is missing or closed */
	size_t malformed;
	int64_t first_malformed;
	size_t barriers;
} MapCounts;

typedef struct OsmMap
{
	OsmProfile profile;
	MapCounts counts;
	MapNode *nodes; /* by id, once indexed */
	MapWay *ways;	/* by id, once indexed */
	int64_t *refs;	/* the nodes of the ways: ids, and once indexed, positions in "nodes" */
	MapEdge *edges; /* in the order of their ways */
	MapRelation *relations;
	size_t node_count, way_count, ref_count, edge_count, relation_count;
	size_t node_capacity, way_capacity, ref_capacity, edge_capacity, relation_capacity;
	size_t next_node; /* the first whose id is above that of the last one added */
} OsmMap;

/* Takes signed edges that may not be driven in a row. "osm_id" is a relation or a barrier node. */
typedef void (*OsmTurnSink)(void *state, const int64_t *path, int count, const char *kind,
							int64_t osm_id);

/* Returns NULL, or what is wrong with a road that it leaves out. */
extern const char *osm_map_add_way(OsmMap *map, int64_t id, OsmTags tags, const OsmNode *nodes,
								   size_t count);
extern void osm_map_add_relation(OsmMap *map, int64_t id, OsmTags tags, const OsmMember *members,
								 size_t count);
extern void osm_map_index(OsmMap *map);
extern void osm_map_add_node(OsmMap *map, OsmNode node, OsmTags tags);
extern void osm_map_split(OsmMap *map);
extern void osm_map_restrict(OsmMap *map, OsmTurnSink sink, void *state);
extern void osm_map_free(OsmMap *map);

extern const MapWay *osm_map_way(const OsmMap *map, int64_t id);

static inline MapNode *
osm_edge_node(const OsmMap *map, const MapEdge *edge, uint32_t position)
{
	return &map->nodes[map->refs[edge->first_ref + position]];
}

/* The node that an arc leaves. */
static inline MapNode *
osm_arc_tail(const OsmMap *map, uint32_t arc)
{
	const MapEdge *edge = &map->edges[arc / 2];

	return osm_edge_node(map, edge, arc % 2 ? edge->ref_count - 1 : 0);
}

#endif
