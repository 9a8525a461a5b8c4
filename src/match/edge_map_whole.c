/*
 * The arc of a new network that an old arc became as a whole: one with the same points, or one that
 * has moved a little.
 */
#include "postgres.h"

#include "match/edge_map.h"

typedef struct WholeSearch
{
	const EdgeMap *map;
	uint32 arc;
	Ruler middle;	/* around the point half-way along it */
	uint32 same_id; /* the new arc with its signed id, or ROADNET_NONE */
} WholeSearch;

typedef struct ArcList
{
	int count;
	uint32 arcs[2 * EDGE_MAP_NEARBY + 2];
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

/* Both arcs of the edges near a place, and of one more, which may be closed and so not indexed. */
static void
list_nearby(ArcList *list, const RoadNet *net, const Ruler *ruler, double radius, uint32 more)
{
	RoadSpot spots[EDGE_MAP_NEARBY];
	int count = roadnet_nearby(net, ruler, radius, spots, EDGE_MAP_NEARBY);

	list->count = 0;
	for (int i = 0; i < count; i++)
		add_edge(list, net, spots[i].edge);
	if (more != ROADNET_NONE)
		add_edge(list, net, more / 2);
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
list_identical(ArcList *list, const WholeSearch *search, const RoadNet *net, uint32 more)
{
	const EdgeMap *map = search->map;
	bool needs_open = false;
	int kept = 0;

	list_nearby(list, net, &search->middle, map->epsilon, more);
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

	list_identical(&new, search, search->map->new, search->same_id);
	if (new.count <= 1)
		return new.count == 1 ? new.arcs[0] : ROADNET_NONE;
	list_identical(&old, search, search->map->old, search->arc);
	for (int i = 0; i < new.count; i++)
		if (old.count == new.count ? old.arcs[i] == search->arc : new.arcs[i] == search->same_id)
			return new.arcs[i];
	return new.arcs[0];
}

/* The greatest distance from a vertex of one arc to the point at the same fraction of another. */
static double
farthest_vertex(const RoadNet *net_a, uint32 a, const RoadNet *net_b, uint32 b, const Ruler *ruler,
				double *sum)
{
	RoadLine line = edge_line(net_a, a / 2);
	double length = arc_length(net_a, a);
	double farthest = 0;

	for (uint32 i = 0; i < line.count; i++)
	{
		double fraction = length > 0 ? arc_offset(net_a, a, line.offsets[i]) / length : 0;
		double distance = vector_length(ruler_between(
			ruler, line.points[i], arc_point_at(net_b, b, fraction * arc_length(net_b, b))));

		farthest = Max(farthest, distance);
		*sum += distance / line.count;
	}
	return farthest;
}

/* How far a new arc lies from the old one on average, or infinity if anywhere beyond a limit. */
static double
deviation(const WholeSearch *search, uint32 arc, double limit)
{
	const EdgeMap *map = search->map;
	double sum = 0;

	if (farthest_vertex(map->old, search->arc, map->new, arc, &search->middle, &sum) > limit ||
		farthest_vertex(map->new, arc, map->old, search->arc, &search->middle, &sum) > limit)
		return INFINITY;
	return sum / 2;
}

/* Ids alone prove nothing: a new import gives those of a short edge to its neighbour. */
static bool
has_kept_its_ids(const WholeSearch *search)
{
	const EdgeMap *map = search->map;
	uint32 old = search->arc;
	uint32 new = search->same_id;

	return new != ROADNET_NONE &&node_id(map->old, arc_tail(map->old, old)) ==
			   node_id(map->new, arc_tail(map->new, new)) &&
		   node_id(map->old, arc_head(map->old, old)) ==
			   node_id(map->new, arc_head(map->new, new)) &&
		   isfinite(deviation(search, new, Min(map->tolerance, arc_length(map->old, old) / 4)));
}

/* Counts 1 if another road that way is far nearer to a place than an arc is, and 2 if it is there.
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
					   ruler_between(&search->middle, arc_point_at(map->old, search->arc ^ end, 0),
									 arc_point_at(map->new, arc ^ end, 0)),
					   0.5);
	return !runs_along_another(map->old, search->arc, move, map->new, arc, map->epsilon) &&
		   !runs_along_another(map->new, arc, (GeoPoint){-move.x, -move.y}, map->old, search->arc,
							   map->epsilon);
}

static uint32
find_moved(const WholeSearch *search)
{
	const EdgeMap *map = search->map;
	bool by_ids = has_kept_its_ids(search);
	uint32 tail = by_ids ? arc_tail(map->new, search->same_id)
						 : edge_map_node(map, arc_tail(map->old, search->arc)).node;
	uint32 head = by_ids ? arc_head(map->new, search->same_id)
						 : edge_map_node(map, arc_head(map->old, search->arc)).node;
	uint32 best = ROADNET_NONE;
	double least = INFINITY;
	ArcList list;

	if (tail == ROADNET_NONE || head == ROADNET_NONE)
		return ROADNET_NONE;
	list_nearby(&list, map->new, &search->middle, map->tolerance, search->same_id);
	for (int i = 0; i < list.count; i++)
	{
		uint32 arc = list.arcs[i];
		double cost;

		if (arc_tail(map->new, arc) != tail || arc_head(map->new, arc) != head)
			continue;
		cost = deviation(search, arc, map->tolerance) + map->epsilon * (arc != search->same_id);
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

WholeMatch
edge_map_find_whole(const EdgeMap *map, uint32 arc)
{
	double length = arc_length(map->old, arc);
	uint32 same_id = roadnet_lookup_edge(map->new, edge_id(map->old, arc / 2));
	WholeSearch search = {
		map, arc, ruler_at(arc_point_at(map->old, arc, length / 2), map->old->header.lonlat),
		same_id == ROADNET_NONE ? ROADNET_NONE : 2 * same_id + arc % 2};
	/* Only its nodes show the direction of an edge of no length. */
	uint32 found = length > 0 ? find_identical(&search) : ROADNET_NONE;

	if (found != ROADNET_NONE)
		return (WholeMatch){found, true};
	found = find_moved(&search);
	return (WholeMatch){found,
						found != ROADNET_NONE && same_points(map->old, arc, map->new, found)};
}
