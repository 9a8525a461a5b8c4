/*
 * Finds the junctions of a roadnet with their arms and density, and searches among them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/float.h"

#include "mining/junctions.h"
#include "mining/mining.h"

/* A road goes on only where it turns by less than this, in HEADING_STEPS of a circle. */
#define MAX_TURN (HEADING_STEPS / 6)

/* The distinct other nodes that each node has an edge to. Nodes are numbered by their ids here. */
typedef struct Graph
{
	int *firsts; /* of each node in "others", and one more */
	uint32 *others;
	uint32 *arcs; /* one that leads to each of "others" */
	GeoPoint *points;
} Graph;

typedef struct JunctionSearch
{
	const Junction *junctions;
	GeoPoint point;
	double bound; /* squared */
	NearJunction *found;
	int count;
	int room;
} JunctionSearch;

/* Where in "others" a node has another, which it must have. They are in order. */
static int
link_between(const Graph *graph, uint32 node, uint32 other)
{
	int low = graph->firsts[node];
	int high = graph->firsts[node + 1] - 1;

	while (low < high)
	{
		int middle = low + (high - low) / 2;

		if (graph->others[middle] < other)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static Graph
graph_of(const RoadNet *net)
{
	int64 *pairs = palloc(2 * sizeof(int64) * net->header.edge_count);
	Graph graph = {palloc0((net->header.node_count + 1) * sizeof(int)),
				   palloc(2 * sizeof(uint32) * net->header.edge_count),
				   palloc(2 * sizeof(uint32) * net->header.edge_count),
				   palloc(net->header.node_count * sizeof(GeoPoint))};
	uint32 *ranks = palloc0(2 * sizeof(uint32) * net->header.edge_count);
	int count = 0;

	for (uint32 rank = 0; rank < net->header.node_count; rank++)
	{
		uint32 node = roadnet_nth_node(net, rank);

		CHECK_FOR_INTERRUPTS();
		ranks[node] = rank;
		graph.points[rank] = node_point(net, node);
	}
	for (uint32 arc = 0; arc < 2 * net->header.edge_count; arc++)
		if (arc_tail(net, arc) != arc_head(net, arc))
			pairs[count++] = (int64) ranks[arc_tail(net, arc)] << 32 | ranks[arc_head(net, arc)];
	count = ids_sort_unique(pairs, count);
	for (int i = 0; i < count; i++)
	{
		graph.firsts[(pairs[i] >> 32) + 1]++;
		graph.others[i] = (uint32) pairs[i];
	}
	for (uint32 node = 0; node < net->header.node_count; node++)
		graph.firsts[node + 1] += graph.firsts[node];
	for (uint32 arc = 0; arc < 2 * net->header.edge_count; arc++)
		if (arc_tail(net, arc) != arc_head(net, arc))
			graph.arcs[link_between(&graph, ranks[arc_tail(net, arc)], ranks[arc_head(net, arc)])] =
				arc;
	pfree(ranks);
	pfree(pairs);
	return graph;
}

static inline int
degree_of(const Graph *graph, uint32 node)
{
	return graph->firsts[node + 1] - graph->firsts[node];
}

/* Follows a link of a node to where the road forks or ends. Returns the last link. */
static int
last_link(const Graph *graph, uint32 from, int link)
{
	while (degree_of(graph, graph->others[link]) == 2)
	{
		uint32 node = graph->others[link];

		link = graph->firsts[node] + (graph->others[graph->firsts[node]] == from);
		from = node;
	}
	return link;
}

/* The link that turns least from the end of another, or -1. */
static int
straightest_after(const RoadNet *net, const Graph *graph, int link)
{
	uint32 node = graph->others[link];
	int straightest = -1;
	int least = MAX_TURN;

	if (degree_of(graph, node) > JUNCTION_MAX_ARMS)
		return -1;
	for (int next = graph->firsts[node]; next < graph->firsts[node + 1]; next++)
	{
		int turn = abs(arc_turn(net, graph->arcs[link], graph->arcs[next]));

		if (turn < least)
		{
			least = turn;
			straightest = next;
		}
	}
	return straightest;
}

static int
compare_neighbours(const void *a, const void *b, void *unused)
{
	return float8_cmp_internal(((const NearJunction *) a)->squared,
							   ((const NearJunction *) b)->squared);
}

static int
compare_angles(const void *a, const void *b)
{
	const GeoPoint *p = a;
	const GeoPoint *q = b;

	return float8_cmp_internal(atan2(p->y, p->x), atan2(q->y, q->x));
}

static int
compare_on_axis(const void *a, const void *b, void *on_y)
{
	const GeoPoint *p = &((const Junction *) a)->point;
	const GeoPoint *q = &((const Junction *) b)->point;

	return *(bool *) on_y ? float8_cmp_internal(p->y, q->y) : float8_cmp_internal(p->x, q->x);
}

static Junction
junction_at(const RoadNet *net, const Graph *graph, JunctionSet *set, uint32 node)
{
	const Ruler *ruler = &set->ruler;
	Junction junction = {.point = ruler_to(ruler, graph->points[node]),
						 .place = graph->points[node],
						 .id = node_id(net, roadnet_nth_node(net, node)),
						 .degree = degree_of(graph, node),
						 .first_road = graph->firsts[node]};

	if (junction.degree > JUNCTION_MAX_ARMS)
		return junction;
	junction.arms = palloc(junction.degree * sizeof(GeoPoint));
	for (int i = 0; i < junction.degree; i++)
	{
		JunctionRoad *road = &set->roads[junction.first_road + i];
		int last = last_link(graph, node, junction.first_road + i);
		uint32 end = graph->others[last];

		road->end = ruler_to(ruler, graph->points[end]);
		road->onward = degree_of(graph, end) > 2 ? straightest_after(net, graph, last) : -1;
		junction.arms[i] = vector_between(junction.point, road->end);
		junction.has_dead_end |= degree_of(graph, end) == 1;
	}
	qsort(junction.arms, junction.degree, sizeof(GeoPoint), compare_angles);
	return junction;
}

static void
build_tree(Junction *junctions, int count, bool on_y)
{
	if (count < 2)
		return;
	qsort_interruptible(junctions, count, sizeof(Junction), compare_on_axis, &on_y);
	build_tree(junctions, count / 2, !on_y);
	build_tree(junctions + count / 2 + 1, (count - 1) / 2, !on_y);
}

static void
search_tree(JunctionSearch *search, int first, int count, bool on_y)
{
	int middle = first + count / 2;
	GeoPoint to = vector_between(search->point, search->junctions[middle].point);
	double across = on_y ? to.y : to.x;
	double squared = to.x * to.x + to.y * to.y;
	int firsts[] = {first, middle + 1};
	int counts[] = {count / 2, (count - 1) / 2};
	int side = across < 0;

	if (squared < search->bound)
	{
		int at = search->count < search->room ? search->count++ : search->room - 1;

		for (; at > 0 && search->found[at - 1].squared > squared; at--)
			search->found[at] = search->found[at - 1];
		search->found[at] = (NearJunction){middle, squared};
		if (search->count == search->room)
			search->bound = search->found[search->room - 1].squared;
	}
	if (counts[side] > 0)
		search_tree(search, firsts[side], counts[side], !on_y);
	if (counts[!side] > 0 && across * across < search->bound)
		search_tree(search, firsts[!side], counts[!side], !on_y);
}

int
junctions_near(const JunctionSet *set, GeoPoint point, double radius, NearJunction *found, int room)
{
	JunctionSearch search = {set->junctions, point, radius * radius, found, 0, room};

	CHECK_FOR_INTERRUPTS();
	search_tree(&search, 0, set->count, false);
	return search.count;
}

static void
measure_density(JunctionSet *set)
{
	NearJunction *nearest = palloc(set->count * sizeof(NearJunction));
	int apart = 0;

	for (int i = 0; i < set->count; i++)
	{
		NearJunction neighbours[JUNCTION_NEIGHBOURS + 1];
		int count = junctions_near(set, set->junctions[i].point, INFINITY, neighbours,
								   lengthof(neighbours));

		set->junctions[i].density_radius = count > 1 ? sqrt(neighbours[count - 1].squared) : 0;
		if (count > 1 && neighbours[1].squared > 0)
			nearest[apart++] = neighbours[1];
	}
	qsort_interruptible(nearest, apart, sizeof(NearJunction), compare_neighbours, NULL);
	set->spacing = apart > 0 ? sqrt(nearest[apart / 2].squared) : 0;
	pfree(nearest);
}

static Ruler
ruler_in_middle(const RoadNet *net, const Graph *graph)
{
	GeoBox box = GEO_BOX_EMPTY;
	GeoBox shifted = GEO_BOX_EMPTY;

	for (uint32 node = 0; node < net->header.node_count; node++)
	{
		GeoPoint point = graph->points[node];

		box = geo_box_with_point(box, point);
		shifted =
			geo_box_with_point(shifted, (GeoPoint){point.x + (point.x < 0 ? 360 : 0), point.y});
	}
	if (net->header.lonlat)
		box = box_the_short_way(box, shifted);
	return ruler_at((GeoPoint){(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2},
					net->header.lonlat);
}

JunctionSet
junctions_find(const RoadNet *net)
{
	Graph graph = graph_of(net);
	JunctionSet set = {.ruler = ruler_in_middle(net, &graph), .srid = net->header.srid};

	set.roads = palloc_extended(graph.firsts[net->header.node_count] * sizeof(JunctionRoad),
								MCXT_ALLOC_HUGE);
	for (uint32 node = 0; node < net->header.node_count; node++)
		if (degree_of(&graph, node) > 2)
		{
			CHECK_FOR_INTERRUPTS();
			MINING_GROW(set.junctions, set.count);
			set.junctions[set.count++] = junction_at(net, &graph, &set, node);
		}
	pfree(graph.firsts);
	pfree(graph.others);
	pfree(graph.arcs);
	pfree(graph.points);
	roadnet_trim_cache();
	build_tree(set.junctions, set.count, false);
	measure_density(&set);
	return set;
}
