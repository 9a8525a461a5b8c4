/*
 * Reading a roadnet: its rows, its ids, and the arcs at a node.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "roadnet/build.h"

/* A distance in degrees that is larger than this was meant as metres. */
#define MAX_LIKELY_DEGREES 0.5

PG_FUNCTION_INFO_V1(traj_roadnet_srid);
Datum
traj_roadnet_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(roadnet_header(PG_GETARG_DATUM(0)).srid);
}

PG_FUNCTION_INFO_V1(traj_roadnet_count);
Datum
traj_roadnet_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(roadnet_header(PG_GETARG_DATUM(0)).edge_count);
}

void
roadnet_warn_of_degrees(Tally tally)
{
	ereport(WARNING, errmsg("the network has no SRID, and its coordinates look like degrees"),
			errdetail("Without an SRID, a distance of 1 is one unit of the coordinates."),
			errhint("If they are lon/lat, use ST_SetSRID(geom, 4326) for roads and fixes."));
}

void
roadnet_check_unit(FunctionCallInfo fcinfo, const RoadNet *net, double distance)
{
	if (net->header.like_degrees && distance > MAX_LIKELY_DEGREES)
		tally_add(fcinfo, (Tally){{1}}, roadnet_warn_of_degrees);
}

EdgeRow
roadnet_edge_row(const RoadNet *net, uint32 edge)
{
	const EdgeFacts *facts = edge_facts(net, edge);
	RoadLine line = edge_line(net, edge);

	return (EdgeRow){facts->id,
					 {node_id(net, arc_tail(net, 2 * edge)), node_id(net, arc_head(net, 2 * edge))},
					 {facts->costs[0], facts->costs[1]},
					 facts->speed,
					 (int) line.count,
					 unconstify(GeoPoint *, line.points)};
}

static const RoadList *
list_of(const RoadNet *net, uint32 part)
{
	return (RoadList *) road_part(net, part);
}

Restriction
roadnet_next_restriction(const RoadNet *net, Restriction last)
{
	const RoadList *list = list_of(net, net->numbers.restrictions);
	const int64 *at = last.count == 0 ? list->values : last.ids + last.count;

	CHECK_FOR_INTERRUPTS();
	return at < list->values + list->count ? (Restriction){(int) *at, at + 1} : (Restriction){0};
}

RoadNetBuilder
roadnet_contents(const RoadNet *net, bool lonlat)
{
	RoadNetBuilder builder = {.srid = net->header.srid, .lonlat = lonlat};

	for (uint32 n = 0; n < net->header.edge_count; n++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_add(&builder, roadnet_edge_row(net, roadnet_nth_edge(net, n)));
	}
	for (Restriction each = {0}; (each = roadnet_next_restriction(net, each)).count > 0;)
		roadnet_add_restriction(&builder, each);
	return builder;
}

static uint32
nth_number(const RoadNet *net, uint32 first_part, uint32 n)
{
	const RoadList *list = list_of(net, first_part + n / ID_BLOCK);

	return list->values[list->count / 2 + n % ID_BLOCK];
}

uint32
roadnet_nth_edge(const RoadNet *net, uint32 n)
{
	return nth_number(net, net->numbers.edge_ids, n);
}

uint32
roadnet_nth_node(const RoadNet *net, uint32 n)
{
	return nth_number(net, net->numbers.node_ids, n);
}

/* Of rising ids that lie "width" bytes apart, the last that is at most "id"; else the first. */
static uint32
last_up_to(const int64 *ids, uint32 count, size_t width, int64 id)
{
	uint32 low = 0;
	uint64 guess = (uint64) id - (uint64) *ids;

	/* Ids are often consecutive. */
	if (guess < count && *(const int64 *) ((const char *) ids + guess * width) == id)
		return guess;
	for (; count > 1; count -= count / 2)
		low +=
			*(const int64 *) ((const char *) ids + (low + count / 2) * width) <= id ? count / 2 : 0;
	return low;
}

static uint32
find_id(const RoadNet *net, uint32 first_part, uint32 end_part, int64 id)
{
	const RoadList *list =
		list_of(net, first_part + last_up_to(&net->directory[first_part].first_id,
											 end_part - first_part, sizeof(PartEntry), id));
	uint32 at = last_up_to(list->values, list->count / 2, sizeof(int64), id);

	return list->values[at] == id ? list->values[list->count / 2 + at] : ROADNET_NONE;
}

uint32
roadnet_lookup_edge(const RoadNet *net, int64 id)
{
	return find_id(net, net->numbers.edge_ids, net->numbers.node_ids, id);
}

/* From this arc of a node's list on, the first that is open. With "flip", of their reverses. */
static uint32
open_arc(const RoadNet *net, uint32 start, uint32 flip)
{
	foreach_arc_at (arc, net, start)
	{
		CHECK_FOR_INTERRUPTS();
		if (arc_is_open(net, arc ^ flip))
			return arc ^ flip;
	}
	return ROADNET_NONE;
}

uint32
first_arc_from(const RoadNet *net, uint32 node)
{
	return open_arc(net, node, 0);
}

uint32
next_arc_from(const RoadNet *net, uint32 arc)
{
	return open_arc(net, road_edge(net, arc / 2)->next[arc % 2], 0);
}

uint32
first_arc_into(const RoadNet *net, uint32 node)
{
	return open_arc(net, node, 1);
}

uint32
next_arc_into(const RoadNet *net, uint32 arc)
{
	return open_arc(net, road_edge(net, arc / 2)->next[1 - arc % 2], 1);
}

uint32
roadnet_find_arc(const RoadNet *net, int64 id)
{
	uint32 edge = id == PG_INT64_MIN ? ROADNET_NONE : roadnet_lookup_edge(net, Max(id, -id));

	if (edge == ROADNET_NONE)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("edge " INT64_FORMAT " is not in the network", id));
	return 2 * edge + (id < 0);
}

uint32
roadnet_find_node(const RoadNet *net, int64 id)
{
	uint32 node = find_id(net, net->numbers.node_ids, net->numbers.restrictions, id);

	if (node == ROADNET_NONE)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("node " INT64_FORMAT " is not in the network", id));
	return node;
}
