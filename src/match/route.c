/*
 * traj_route: the signed edges through some points, along a line, or through some nodes.
 */
#include "postgres.h"

#include <float.h>

#include "catalog/pg_type.h"
#include "miscadmin.h"

#include "geo/postgis.h"
#include "match/match.h"
#include "match/route_line.h"

/* PostGIS reads a whole multipoint to give one of its points. */
#define MAX_MULTIPOINT 1000

/*
 * A waypoint within MERGE_DISTANCE of another, or of a node, is snapped to it. The two shares cap
 * that distance for a small radius or a short edge, as when the SRID's unit is large.
 */
#define MERGE_DISTANCE 5.0
#define MERGE_SHARE_OF_RADIUS 0.1
#define MERGE_SHARE_OF_EDGE 0.25

/* Where a route can pass a point: at a node, or on one of the two directions of a road. */
typedef struct Waypoint
{
	uint32 node; /* or ROADNET_NONE */
	int count;
	uint32 arcs[2];
	double fractions[2];
} Waypoint;

/* One way to leave or reach a waypoint. */
typedef struct Access
{
	uint32 node;
	uint32 arc; /* or ROADNET_NONE */
	double cost;
} Access;

static Datum
edge_array(const RoadNet *net, const ArcList *route)
{
	int64 *ids = palloc(route->count * sizeof(int64));

	for (int i = 0; i < route->count; i++)
		ids[i] = arc_id(net, route->arcs[i]);
	return bigints_to_array(ids, route->count);
}

static void
pg_attribute_noreturn() report_no_route(const char *kind, int64 from, int64 to)
{
	ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("no route leads from %s " INT64_FORMAT " to %s " INT64_FORMAT, kind, from, kind,
				   to));
}

static double
merge_distance(double radius)
{
	return Min(MERGE_DISTANCE, MERGE_SHARE_OF_RADIUS * radius);
}

/* The node that a spot snaps to, or ROADNET_NONE. A click on a junction is never exact. */
static uint32
node_at(const RoadNet *net, RoadSpot spot, double radius)
{
	double length = net->edges[spot.edge].length;

	if (Min(spot.offset, length - spot.offset) >
		Min(merge_distance(radius), MERGE_SHARE_OF_EDGE * length))
		return ROADNET_NONE;
	return net->edges[spot.edge].nodes[spot.offset > length / 2];
}

static Waypoint
find_waypoint(const RoadNet *net, Datum geometry, int number, double radius)
{
	char *name = psprintf("point %d", number);
	Waypoint waypoint = {0};
	RoadSpot spots[4];
	GeoPoint point;
	int32 srid;
	Ruler ruler;
	int count;

	if (!geo_read_point(geometry, name, &point, &srid))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s is empty", name));
	geo_check_same_srid(srid, name, net->header.srid, "the network");
	ruler = ruler_at(point, net->header.lonlat);
	count = roadnet_nearby(net, &ruler, radius, spots, lengthof(spots));
	if (count == 0)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("no open edge is within %g of %s", radius, name),
				errdetail("It is POINT(%.15g %.15g).", point.x, point.y),
				errhint("Move the point, or raise the argument radius."));
	waypoint.node = node_at(net, *spots, radius);
	if (waypoint.node != ROADNET_NONE)
		return waypoint;
	for (int i = 0; i < count && spots[i].distance <= spots->distance + 1e-6; i++)
		for (uint32 arc = 2 * spots[i].edge; arc <= 2 * spots[i].edge + 1; arc++)
			if (arc_is_open(net, arc) &&
				(waypoint.count == 0 ||
				 (waypoint.count == 1 && arcs_are_opposite(net, waypoint.arcs[0], arc))))
			{
				waypoint.arcs[waypoint.count] = arc;
				waypoint.fractions[waypoint.count++] =
					arc_offset(net, arc, spots[i].offset) / arc_length(net, arc);
			}
	return waypoint;
}

static Access
access_of(const RoadNet *net, const Waypoint *waypoint, int way, bool leaving)
{
	uint32 arc = waypoint->arcs[way];
	double fraction = waypoint->fractions[way];

	if (waypoint->node != ROADNET_NONE)
		return (Access){waypoint->node, ROADNET_NONE, 0};
	if (leaving)
		return (Access){arc_head(net, arc), arc, (1 - fraction) * arc_cost(net, arc)};
	return (Access){arc_tail(net, arc), arc, fraction * arc_cost(net, arc)};
}

/* Adds the arc on which a leg starts, unless the leg before has ended on it. */
static void
continue_on(ArcList *route, uint32 arc)
{
	if (arc != ROADNET_NONE && (route->count == 0 || route->arcs[route->count - 1] != arc))
		arclist_add(route, arc);
}

static bool
add_leg(RoadNet *net, ArcList *route, const Waypoint *from, const Waypoint *to)
{
	int start = route->count;
	double best = INFINITY;

	for (int i = 0; i < Max(from->count, 1); i++)
		for (int j = 0; j < Max(to->count, 1); j++)
		{
			Access out = access_of(net, from, i, true);
			Access in = access_of(net, to, j, false);
			bool direct = out.arc != ROADNET_NONE && out.arc == in.arc &&
						  from->fractions[i] <= to->fractions[j];
			const RouteTree *tree = direct ? NULL : router_cheapest(net, out.node, in.node);
			double cost = out.cost + in.cost;

			if (!direct && tree == NULL)
				continue;
			cost += direct ? -arc_cost(net, in.arc) : tree->reaches[tree->count - 1].distance;
			if (cost >= best && best < INFINITY)
				continue;
			best = Min(cost, DBL_MAX);
			route->count = start;
			continue_on(route, out.arc);
			if (direct)
				continue;
			arclist_add_route(route, tree, tree->count - 1);
			if (in.arc != ROADNET_NONE)
				arclist_add(route, in.arc);
		}
	return best < INFINITY;
}

static bool
is_same_place(const RoadNet *net, const Waypoint *a, const Waypoint *b, double radius)
{
	for (int i = 0; i < a->count; i++)
		for (int j = 0; j < b->count; j++)
			if (a->arcs[i] == b->arcs[j] &&
				fabs(a->fractions[i] - b->fractions[j]) * arc_length(net, a->arcs[i]) <=
					merge_distance(radius))
				return true;
	return false;
}

static Datum
route_through(RoadNet *net, const Datum *points, int count, double radius)
{
	ArcList route = {0};
	Waypoint from = {0};

	if (count < 2)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a route needs at least two points"));
	for (int i = 0; i < count; i++)
	{
		Waypoint to = find_waypoint(net, points[i], i + 1, radius);

		CHECK_FOR_INTERRUPTS();
		/* A leg of no length has no direction, so it is made only if it is the only leg. */
		if (is_same_place(net, &from, &to, radius) && (route.count > 0 || i < count - 1))
			continue;
		if (i > 0 && !add_leg(net, &route, &from, &to))
			report_no_route("point", i, i + 1);
		from = to;
	}
	return edge_array(net, &route);
}

PG_FUNCTION_INFO_V1(traj_route_through);

Datum
traj_route_through(PG_FUNCTION_ARGS)
{
	int count;
	const Datum *points = datums_from_array(PG_GETARG_DATUM(1), "points", &count);

	return route_through(roadnet_arg(fcinfo, 0), points, count,
						 match_check_option("radius", PG_GETARG_FLOAT8(2)));
}

static Datum
route_through_multipoint(RoadNet *net, Datum multipoint, double radius)
{
	Oid types[] = {geo_geometry_type(), INT4OID};
	Oid nth = geo_function("st_geometryn", 2, types);
	int count =
		DatumGetInt32(OidFunctionCall1(geo_function("st_numgeometries", 1, types), multipoint));
	Datum *points;

	if (count > MAX_MULTIPOINT)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("multipoint has more than %d points", MAX_MULTIPOINT),
				errhint("Pass them as an array."));
	points = palloc(count * sizeof(Datum));
	for (int i = 0; i < count; i++)
		points[i] = OidFunctionCall2(nth, multipoint, Int32GetDatum(i + 1));
	return route_through(net, points, count, radius);
}

PG_FUNCTION_INFO_V1(traj_route_along);

Datum
traj_route_along(PG_FUNCTION_ARGS)
{
	RoadNet *net = roadnet_arg(fcinfo, 0);
	double radius = match_check_option("radius", PG_GETARG_FLOAT8(2));
	int32 srid;
	GeoLine line;

	if (geo_read(PG_GETARG_DATUM(1)).type == EWKB_MULTIPOINT)
		return route_through_multipoint(net, PG_GETARG_DATUM(1), radius);
	line = geo_read_line(PG_GETARG_DATUM(1), "the line", &srid);
	geo_check_same_srid(srid, "the line", net->header.srid, "the network");
	if (line.count == 0)
		PG_RETURN_NULL();
	return route_along_line(net, line, radius);
}

static uint32
cheapest_link(const RoadNet *net, uint32 from, uint32 to)
{
	uint32 best = ROADNET_NONE;

	for (const RoadLink *link = links_of(net, from); link < links_of(net, from + 1); link++)
		if (link->head == to &&
			(best == ROADNET_NONE || arc_cost(net, link->arc) < arc_cost(net, best)))
			best = link->arc;
	return best;
}

PG_FUNCTION_INFO_V1(traj_route_of_nodes);

Datum
traj_route_of_nodes(PG_FUNCTION_ARGS)
{
	RoadNet *net = roadnet_arg(fcinfo, 0);
	EdgeList nodes = netpath_edge_list(PG_GETARG_DATUM(1), "nodes");
	Waypoint from = {0};
	ArcList route = {0};

	for (int i = 0; i < nodes.count; i++)
	{
		Waypoint to = {.node = roadnet_find_node(net, nodes.edges[i])};
		uint32 arc = i == 0 ? ROADNET_NONE : cheapest_link(net, from.node, to.node);

		CHECK_FOR_INTERRUPTS();
		if (arc != ROADNET_NONE)
			arclist_add(&route, arc);
		else if (i > 0 && !add_leg(net, &route, &from, &to))
			report_no_route("node", nodes.edges[i - 1], nodes.edges[i]);
		from = to;
	}
	return edge_array(net, &route);
}

PG_FUNCTION_INFO_V1(traj_route_of_rows);

Datum
traj_route_of_rows(PG_FUNCTION_ARGS)
{
	RoadNet *net = roadnet_arg(fcinfo, 0);
	EdgeList nodes = netpath_edge_list(PG_GETARG_DATUM(1), "nodes");
	EdgeList edges = netpath_edge_list(PG_GETARG_DATUM(2), "edges");
	ArcList route = {0};

	if (nodes.count != edges.count)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("there are %d nodes, but %d edges", nodes.count, edges.count),
				errhint("Aggregate both from the same rows, including the one with edge -1."));
	for (int i = 0; i < edges.count; i++)
	{
		uint32 node = roadnet_find_node(net, nodes.edges[i]);
		uint32 arc;

		CHECK_FOR_INTERRUPTS();
		if (route.count > 0 && arc_head(net, route.arcs[route.count - 1]) != node)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge " INT64_FORMAT " does not lead to node " INT64_FORMAT,
						   net->edges[route.arcs[route.count - 1] / 2].id, nodes.edges[i]),
					errhint("Aggregate the rows of one route with ORDER BY seq."));
		/* pgRouting ends a route, and each leg of one, in a negative edge. */
		if (edges.edges[i] < 0)
			continue;
		arc = roadnet_find_arc(net, edges.edges[i]);
		if (arc_tail(net, arc) != node || (arc_head(net, arc) == node && !arc_is_open(net, arc)))
			arc ^= 1;
		if (arc_tail(net, arc) != node)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge " INT64_FORMAT " does not touch node " INT64_FORMAT,
						   edges.edges[i], nodes.edges[i]));
		if (edges.edges[i] == 0 && arc % 2 == 1)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge 0 is driven from target to source"),
					errdetail("A path names that direction of an edge by the negative of its id."),
					errhint("Number the edges from 1."));
		arclist_add(&route, arc);
	}
	return edge_array(net, &route);
}
