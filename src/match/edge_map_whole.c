/*
 * The arc of a new network that an old arc became as a whole: one with the same points, or one that
 * has moved a little.
 */
#include "postgres.h"

#include "match/edge_map.h"

/* Closed edges are sought from the open ones within so many tolerances, and only so many are. */
#define REACH_FOR_CLOSED 25
#define MOST_CLOSED 512

typedef struct WholeSearch
{
	const EdgeMap *map;
	uint32 arc;
	Ruler middle; /* around the point half-way along it */
} WholeSearch;

typedef struct ArcList
{
	int count;
	uint32 arcs[2 * EDGE_MAP_NEARBY];
} ArcList;

/* Keeps the list in the order of the edges' ids, with forward arcs first. */
static void
add_edge(ArcList *list, const RoadNet *net, uint32 edge)
{
	int at = 0;

	while (at < list->count && edge_id(net, list->arcs[at] / 2) < edge_id(net, edge))
		at += 2;
	if (at < list->count && list->arcs[at] / 2 == edge)
		return;
	memmove(list->arcs + at + 2, list->arcs + at, (list->count - at) * sizeof(uint32));
	list->arcs[at] = 2 * edge;
	list->arcs[at + 1] = 2 * edge + 1;
	list->count += 2;
}

/* Both arcs of the open edges near a place. */
static void
list_nearby(ArcList *list, const RoadNet *net, const Ruler *ruler, double radius)
{
	RoadSpot spots[EDGE_MAP_NEARBY];
	int count = roadnet_nearby(net, ruler, radius, spots, EDGE_MAP_NEARBY);

	list->count = 0;
	for (int i = 0; i < count; i++)
		add_edge(list, net, spots[i].edge);
}

static bool
has_same_id(const WholeSearch *search, uint32 arc)
{
	return arc % 2 == search->arc % 2 &&
		   edge_id(search->map->new, arc / 2) == edge_id(search->map->old, search->arc / 2);
}

static bool
same_points(const RoadNet *net_a, uint32 a, const RoadNet *net_b, uint32 b)
{
	RoadLine line_a = edge_line(net_a, a / 2);
	RoadLine line_b = edge_line(net_b, b / 2);

	if (line_a.count != line_b.count)
		return false;
	for (uint32 i = 0; i < line_a.count; i++)
		if (!geo_points_equal(line_a.points[i],
							  line_b.points[a % 2 == b % 2 ? i : line_a.count - 1 - i]))
			return false;
	return true;
}

/* The arcs of a network with the points of the old arc. Closed ones count only if all are. */
static void
list_identical(ArcList *list, const WholeSearch *search, const RoadNet *net)
{
	const EdgeMap *map = search->map;
	bool needs_open = false;
	int kept = 0;

	list_nearby(list, net, &search->middle, map->epsilon);
	for (int i = 0; i < list->count; i++)
	{
		uint32 arc = list->arcs[i];

		if (!same_points(map->old, search->arc, net, arc))
			continue;
		if (!needs_open && arc_is_open(net, arc) && arc_is_open(map->old, search->arc))
		{
			needs_open = true;
			kept = 0;
		}
		if (!needs_open || arc_is_open(net, arc))
			list->arcs[kept++] = arc;
	}
	list->count = kept;
}

/* Several edges with one line pair up in the order of their ids, if there are as many as before. */
static uint32
find_identical(const WholeSearch *search)
{
	ArcList old;
	ArcList new;

	list_identical(&new, search, search->map->new);
	if (new.count <= 1)
		return new.count == 1 ? new.arcs[0] : ROADNET_NONE;
	list_identical(&old, search, search->map->old);
	for (int i = 0; i < new.count; i++)
		if (old.count == new.count ? old.arcs[i] == search->arc : has_same_id(search, new.arcs[i]))
			return new.arcs[i];
	return new.arcs[0];
}

/*
 * Whether each vertex of one arc is within a limit of the point at the same fraction of another. It
 * adds their mean distance to "sum".
 */
static bool
vertices_are_near(const RoadNet *net_a, uint32 a, const RoadNet *net_b, uint32 b,
				  const Ruler *ruler, double limit, double *sum)
{
	RoadLine line = edge_line(net_a, a / 2);
	double length = arc_length(net_a, a);
	bool is_near = true;

	for (uint32 i = 0; i < line.count && is_near; i++)
	{
		double fraction = length > 0 ? arc_offset(net_a, a, line.offsets[i]) / length : 0;
		double distance = norm(ruler_between(
			ruler, line.points[i], arc_point_at(net_b, b, fraction * arc_length(net_b, b))));

		is_near = distance <= limit;
		*sum += distance / line.count;
	}
	return is_near;
}

/* How far a new arc lies from the old one on average, or infinity if anywhere beyond a limit. */
static double
deviation(const WholeSearch *search, uint32 arc, double limit)
{
	const EdgeMap *map = search->map;
	double sum = 0;

	if (!vertices_are_near(map->old, search->arc, map->new, arc, &search->middle, limit, &sum) ||
		!vertices_are_near(map->new, arc, map->old, search->arc, &search->middle, limit, &sum))
		return INFINITY;
	return sum / 2;
}

/* The same, with a limit that no neighbour along the road meets, however short the arc is. */
static double
close_deviation(const WholeSearch *search, uint32 arc)
{
	const EdgeMap *map = search->map;

	return deviation(search, arc, Min(map->tolerance, arc_length(map->old, search->arc) / 4));
}

/* Ids alone prove nothing: a new import gives those of a short edge to its neighbour. */
static bool
has_kept_its_ids(const WholeSearch *search, uint32 new)
{
	const EdgeMap *map = search->map;
	uint32 old = search->arc;

	return has_same_id(search, new) &&
		   node_id(map->old, arc_tail(map->old, old)) ==
			   node_id(map->new, arc_tail(map->new, new)) &&
		   node_id(map->old, arc_head(map->old, old)) ==
			   node_id(map->new, arc_head(map->new, new)) &&
		   isfinite(close_deviation(search, new));
}

/*
 * Counts 1 if another road that way is far nearer to a place than an arc is, and 2 if it is there.
 */
static int
votes_for_another(const RoadNet *net, uint32 arc, const Ruler *place, double epsilon)
{
	double length = arc_length(net, arc);
	RoadSpot own = roadnet_project(net, arc / 2, 0, length, place);
	double offset = arc_offset(net, arc, own.offset);
	double reach = Min(own.distance, length / 2);
	RoadSpot spots[EDGE_MAP_NEARBY];
	GeoPoint direction;
	int count;

	if (own.distance <= epsilon)
		return 0;
	direction = arc_direction(net, arc, offset - reach, offset + reach, place);
	count = roadnet_nearby(net, place, own.distance / 4, spots, EDGE_MAP_NEARBY);
	for (int i = 0; i < count; i++)
	{
		double cosine;
		uint32 other = spot_arc(net, &spots[i], direction, reach, place, &cosine);

		if (cosine >= EDGE_MAP_LEAST_COSINE && (arc_is_open(net, other) || !arc_is_open(net, arc)))
			return spots[i].distance <= epsilon ? 2 : 1;
	}
	return 0;
}

/* Whether an arc, once it is moved, runs along some other road rather than a given one. */
static bool
runs_along_another(const RoadNet *from, uint32 arc, GeoPoint move, const RoadNet *to, uint32 one,
				   double epsilon)
{
	int votes = 0;

	for (int quarter = 1; quarter < 4; quarter++)
	{
		GeoPoint point = arc_point_at(from, arc, arc_length(from, arc) * quarter / 4.0);
		Ruler place = ruler_moved(ruler_at(point, from->header.lonlat), move);

		votes += votes_for_another(to, one, &place, epsilon);
	}
	return votes >= 2;
}

/* Two roads can join the same nodes, and only one of them may be in both networks. */
static bool
is_the_same_road(const WholeSearch *search, uint32 arc)
{
	const EdgeMap *map = search->map;
	GeoPoint move = {0, 0};

	for (uint32 end = 0; end < 2; end++)
		move =
			vector_sum(move,
					   ruler_between(&search->middle, arc_first_point(map->old, search->arc ^ end),
									 arc_first_point(map->new, arc ^ end)),
					   0.5);
	return !runs_along_another(map->old, search->arc, move, map->new, arc, map->epsilon) &&
		   !runs_along_another(map->new, arc, (GeoPoint){-move.x, -move.y}, map->old, search->arc,
							   map->epsilon);
}

static uint32
find_moved(const WholeSearch *search)
{
	const EdgeMap *map = search->map;
	uint32 tail = ROADNET_NONE;
	uint32 head = ROADNET_NONE;
	uint32 best = ROADNET_NONE;
	double least = INFINITY;
	ArcList list;

	list_nearby(&list, map->new, &search->middle, map->tolerance);
	for (int i = 0; i < list.count; i++)
		if (has_kept_its_ids(search, list.arcs[i]))
		{
			tail = arc_tail(map->new, list.arcs[i]);
			head = arc_head(map->new, list.arcs[i]);
		}
	if (tail == ROADNET_NONE && list.count > 0)
	{
		tail = edge_map_node(map, arc_tail(map->old, search->arc)).node;
		head = edge_map_node(map, arc_head(map->old, search->arc)).node;
	}
	for (int i = 0; i < list.count; i++)
	{
		uint32 arc = list.arcs[i];
		double cost;

		if (arc_tail(map->new, arc) != tail || arc_head(map->new, arc) != head)
			continue;
		cost = deviation(search, arc, map->tolerance) + map->epsilon * !has_same_id(search, arc);
		if (arc_is_open(map->old, search->arc) && !arc_is_open(map->new, arc))
			cost += map->tolerance;
		if (cost < least && is_the_same_road(search, arc))
		{
			least = cost;
			best = arc;
		}
	}
	return best;
}

typedef struct ClosedEdges
{
	int count;
	uint32 edges[MOST_CLOSED];
} ClosedEdges;

static void
add_closed(ClosedEdges *closed, const RoadNet *net, uint32 edge)
{
	if (arc_is_open(net, 2 * edge) || arc_is_open(net, 2 * edge + 1) ||
		closed->count == MOST_CLOSED)
		return;
	for (int i = 0; i < closed->count; i++)
		if (closed->edges[i] == edge)
			return;
	closed->edges[closed->count++] = edge;
}

static void
add_closed_neighbours(ClosedEdges *closed, const RoadNet *net, uint32 edge)
{
	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	for (uint32 end = 0; end < 2; end++)
		foreach_arc_at (arc, net, arc_tail(net, 2 * edge + end))
			add_closed(closed, net, arc / 2);
}

/*
 * An edge that is closed both ways is in no spatial index, so it is found by its id or its nodes.
 */
static uint32
find_closed(const WholeSearch *search)
{
	const EdgeMap *map = search->map;
	RoadSpot spots[EDGE_MAP_NEARBY];
	int count =
		roadnet_nearby(map->new, &search->middle,
					   arc_length(map->old, search->arc) + REACH_FOR_CLOSED * map->tolerance, spots,
					   EDGE_MAP_NEARBY);
	uint32 same_id = roadnet_lookup_edge(map->new, edge_id(map->old, search->arc / 2));
	uint32 best = ROADNET_NONE;
	double least = INFINITY;
	ClosedEdges closed;

	closed.count = 0;
	if (same_id != ROADNET_NONE)
		add_closed(&closed, map->new, same_id);
	for (int i = 0; i < count; i++)
		add_closed_neighbours(&closed, map->new, spots[i].edge);
	for (int i = 0; i < 2 * closed.count && least > 0; i++)
	{
		uint32 arc = 2 * closed.edges[i / 2] + i % 2;
		double cost =
			same_points(map->old, search->arc, map->new, arc) ? 0 : close_deviation(search, arc);

		if (cost < least && (cost == 0 || is_the_same_road(search, arc)))
		{
			least = cost;
			best = arc;
		}
		if (i % 2 == 0)
			add_closed_neighbours(&closed, map->new, arc / 2);
	}
	return best;
}

WholeMatch
edge_map_find_whole(const EdgeMap *map, uint32 arc)
{
	double length = arc_length(map->old, arc);
	WholeSearch search = {
		map, arc, ruler_at(arc_point_at(map->old, arc, length / 2), map->old->header.lonlat)};
	/* Only its nodes show the direction of an edge of no length. */
	uint32 found = length > 0 ? find_identical(&search) : ROADNET_NONE;

	if (found == ROADNET_NONE)
		found = find_moved(&search);
	if (found == ROADNET_NONE)
		found = find_closed(&search);
	return (WholeMatch){found,
						found != ROADNET_NONE && same_points(map->old, arc, map->new, found)};
}
