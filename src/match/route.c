/*
 * traj_route and its kin: the signed edges through some points, along a line, or through some
 * nodes.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"

#include "geo/postgis.h"
#include "match/match.h"
#include "match/route_line.h"
#include "match/waypoint.h"

/* PostGIS reads a whole multipoint to give one of its points. */
#define MAX_MULTIPOINT 1000

/* So that no sum of costs overflows. */
#define MAX_COST 1e290

typedef enum RouteKind
{
	ROUTE_CHEAPEST,
	ROUTE_CHEAPEST_OR_NULL,
	ROUTE_FASTEST
} RouteKind;

typedef struct RouteCall
{
	FunctionCallInfo fcinfo;
	RoadNet *net;
	ArcCost cost;
	bool must_exist;
	double radius;
} RouteCall;

static double
given_cost(const RoadNet *net, uint32 arc, void *unused)
{
	return Min(arc_cost(net, arc), MAX_COST);
}

static double
usual_seconds(const RoadNet *net, uint32 arc, void *unused)
{
	double speed = edge_speed(net, arc / 2);

	return fmin(arc_length(net, arc) / (speed > 0 ? speed : net->header.typical_speed), MAX_COST);
}

static RouteCall
begin_route(FunctionCallInfo fcinfo, RouteKind kind)
{
	RouteCall call = {fcinfo, roadnet_arg(fcinfo, 0),
					  kind == ROUTE_FASTEST ? usual_seconds : given_cost,
					  kind != ROUTE_CHEAPEST_OR_NULL, 0};

	if (kind == ROUTE_FASTEST && call.net->header.typical_speed == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the network has no speeds"),
				errhint("Pass them as the last argument of traj_roadnet."));
	if (PG_NARGS() > 2)
		call.radius = match_check_option("radius", PG_GETARG_FLOAT8(2));
	roadnet_check_unit(fcinfo, call.net, call.radius);
	return call;
}

static Datum
no_route(const RouteCall *call)
{
	call->fcinfo->isnull = true;
	return (Datum) 0;
}

static Datum
edge_array(const RoadNet *net, const ArcList *route)
{
	int64 *ids = palloc(route->count * sizeof(int64));

	for (int i = 0; i < route->count; i++)
	{
		roadnet_trim_cache();
		ids[i] = arc_id(net, route->arcs[i]);
	}
	return bigints_to_array(ids, route->count);
}

static Datum
no_route_between(const RouteCall *call, const char *kind, int64 from, int64 to)
{
	if (call->must_exist)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("no route leads from %s " INT64_FORMAT " to %s " INT64_FORMAT, kind, from,
					   kind, to));
	return no_route(call);
}

/* It has no place if no edge is near. */
static Waypoint
read_waypoint(const RouteCall *call, Datum geometry, int number, bool may_move)
{
	char name[32];
	Waypoint waypoint;
	GeoPoint point;
	int32 srid;

	snprintf(name, sizeof(name), "point %d", number);
	if (!geo_read_point(geometry, name, &point, &srid))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s is empty", name));
	geo_check_same_srid(srid, name, call->net->header.srid, "the network");
	waypoint = waypoint_near(call->net, point, call->radius);
	if (waypoint.count == 0 && call->must_exist && !may_move)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("no open edge is within %g of %s", call->radius, name),
				errdetail("It is POINT(%.15g %.15g).", point.x, point.y),
				errhint("Move the point, or raise the argument radius."));
	return waypoint;
}

/*
 * Returns the number of the first point that no route reaches, or 0. With "may_move", a point may
 * leave an island for a road nearby.
 */
static int
find_route(const RouteCall *call, const Datum *points, int count, bool may_move, ArcList *route)
{
	Itinerary *itinerary = itinerary_create(call->net, call->cost);
	Waypoint from = {0};
	bool has_leg = false;

	for (int i = 0; i < count; i++)
	{
		Waypoint to = read_waypoint(call, points[i], i + 1, may_move);

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (to.count == 0)
			return i + 1;
		/* A leg of no length has no direction, so it is made only if it is the only leg. */
		if (waypoints_coincide(call->net, &from, &to, call->radius) && (has_leg || i < count - 1))
			continue;
		if (may_move)
			waypoint_add_mainland(call->net, &to, call->radius, i > 0, i < count - 1);
		if (!itinerary_add(itinerary, &to, i == count - 1))
			return i + 1;
		has_leg = i > 0;
		from = to;
	}
	*route = itinerary_route(itinerary);
	return 0;
}

static Datum
route_through(const RouteCall *call, const Datum *points, int count)
{
	ArcList route;
	int stuck;

	if (count < 2)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a route needs at least two points"));
	stuck = find_route(call, points, count, false, &route);
	if (stuck > 0 && find_route(call, points, count, true, &route) > 0)
		return no_route_between(call, "point", stuck - 1, stuck);
	return edge_array(call->net, &route);
}

static Datum
route_through_array(RouteCall call)
{
	int count;
	const Datum *points = datums_from_array(call.fcinfo->args[1].value, "points", &count);

	return route_through(&call, points, count);
}

static Datum
route_through_multipoint(const RouteCall *call, Datum multipoint)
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
	return route_through(call, points, count);
}

static Datum
route_along(RouteCall call)
{
	Datum geometry = call.fcinfo->args[1].value;
	int32 srid;
	GeoLine line;
	GeoPoint at;
	Datum edges;

	if (geo_read(geometry).type == EWKB_MULTIPOINT)
		return route_through_multipoint(&call, geometry);
	line = geo_read_line(geometry, "the line", &srid);
	geo_check_same_srid(srid, "the line", call.net->header.srid, "the network");
	if (line.count == 0)
		return no_route(&call);
	edges = route_along_line(call.net, line, call.radius, &at);
	if (edges == (Datum) 0 && call.must_exist)
		ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
				errmsg("no route follows the line beyond POINT(%.9g %.9g)", at.x, at.y),
				errhint("Draw it in the direction of travel, or raise the argument radius."));
	return edges == (Datum) 0 ? no_route(&call) : edges;
}

static Datum
route_of_nodes(RouteCall call)
{
	EdgeList nodes = netpath_edge_list(call.fcinfo->args[1].value, "nodes");
	Itinerary *itinerary = itinerary_create(call.net, call.cost);
	ArcList route;

	for (int i = 0; i < nodes.count; i++)
	{
		Waypoint to = waypoint_at_node(call.net, roadnet_find_node(call.net, nodes.edges[i]));

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (!itinerary_add_neighbour(itinerary, to.places->node) &&
			!itinerary_add(itinerary, &to, i == nodes.count - 1))
			return no_route_between(&call, "node", nodes.edges[i - 1], nodes.edges[i]);
	}
	route = itinerary_route(itinerary);
	return edge_array(call.net, &route);
}

#define ROUTE_FUNCTION(name, find, kind)                                                           \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		return find(begin_route(fcinfo, kind));                                                    \
	}                                                                                              \
	extern int no_such_variable

ROUTE_FUNCTION(traj_route_through, route_through_array, ROUTE_CHEAPEST);
ROUTE_FUNCTION(traj_route_along, route_along, ROUTE_CHEAPEST);
ROUTE_FUNCTION(traj_route_of_nodes, route_of_nodes, ROUTE_CHEAPEST);
ROUTE_FUNCTION(traj_try_route_through, route_through_array, ROUTE_CHEAPEST_OR_NULL);
ROUTE_FUNCTION(traj_try_route_along, route_along, ROUTE_CHEAPEST_OR_NULL);
ROUTE_FUNCTION(traj_try_route_of_nodes, route_of_nodes, ROUTE_CHEAPEST_OR_NULL);
ROUTE_FUNCTION(traj_fastest_route, route_through_array, ROUTE_FASTEST);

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
		roadnet_trim_cache();
		if (route.count > 0 && arc_head(net, route.arcs[route.count - 1]) != node)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("edge " INT64_FORMAT " does not lead to node " INT64_FORMAT,
						   edge_id(net, route.arcs[route.count - 1] / 2), nodes.edges[i]),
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
