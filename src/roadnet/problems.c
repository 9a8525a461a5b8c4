/*
 * traj_network_problems: what keeps routes and matches from using a network as it is drawn.
 * Edges that are closed both ways play no part.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "roadnet/roadnet.h"

/* Shares of the tolerance: between the lines at one node, and between two junctions. */
#define NODE_SHARE 0.2
#define JUNCTION_SHARE 0.1

/*
 * Roads that nearly meet are fine if a way of this many tolerances joins them, among so many nodes.
 */
#define JOINED_WITHIN 10
#define JOINING_NODES 64

/* So many of the lines at a node decide where it is. */
#define MAX_WITNESSES 16

#define MAX_SPOTS 32

typedef enum Direction
{
	FORWARDS = 1,
	BACKWARDS = 2,
	EITHER_WAY = FORWARDS | BACKWARDS
} Direction;

/* The arrays are by node, and hold the number of a part of the network, or 0. */
typedef struct NetworkSurvey
{
	const RoadNet *net;
	double tolerance;
	ReturnSetInfo *result;
	uint32 node_limit;
	uint32 *stack;
	uint32 *parts;	   /* with directions ignored */
	uint32 mainland;   /* the longest of those */
	uint32 *from_core; /* NULL if the network has no core */
	uint32 *to_core;
} NetworkSurvey;

static bool
can_go(const RoadNet *net, uint32 arc, Direction direction)
{
	return ((direction & FORWARDS) != 0 && arc_is_open(net, arc)) ||
		   ((direction & BACKWARDS) != 0 && arc_is_open(net, arc ^ 1));
}

static bool
is_node(const RoadNet *net, uint32 number)
{
	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	return arc_tail(net, number) == number;
}

static uint32 *
node_array(const NetworkSurvey *survey)
{
	return palloc0(survey->node_limit * sizeof(uint32));
}

/*
 * Gives the unmarked nodes that a node leads to its own mark. Returns twice the length among them.
 */
static double
flood(const NetworkSurvey *survey, uint32 *marks, uint32 start, Direction direction)
{
	const RoadNet *net = survey->net;
	uint32 count = 0;
	double length = 0;

	marks[survey->stack[count++] = start] = start + 1;
	while (count > 0)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		foreach_arc_at (arc, net, survey->stack[--count])
		{
			uint32 head = arc_head(net, arc);

			if (marks[head] == 0 && can_go(net, arc, direction))
				marks[survey->stack[count++] = head] = start + 1;
			if (marks[head] == start + 1 && can_go(net, arc, direction))
				length += arc_length(net, arc) * (can_go(net, arc ^ 1, direction) ? 1.0 : 2.0);
		}
	}
	return length;
}

/* Returns twice the length of the mainland. */
static double
find_mainland(NetworkSurvey *survey)
{
	double longest = -1;

	survey->parts = node_array(survey);
	for (uint32 node = 0; node < survey->node_limit; node++)
		if (survey->parts[node] == 0 && is_node(survey->net, node))
		{
			double length = flood(survey, survey->parts, node, EITHER_WAY);

			if (length > longest)
			{
				longest = length;
				survey->mainland = node + 1;
			}
		}
	return longest;
}

/* The mainland's nodes in the order in which a depth-first search is done with them. */
static uint32
order_by_finish(const NetworkSurvey *survey, uint32 *order)
{
	const RoadNet *net = survey->net;
	bool *seen = palloc0(survey->node_limit);
	uint32 *arcs = node_array(survey); /* the next to try, for each node of the stack */
	uint32 count = 0;

	for (uint32 root = 0; root < survey->node_limit; root++)
	{
		int top = 0;

		if (seen[root] || survey->parts[root] != survey->mainland)
			continue;
		seen[survey->stack[0] = root] = true;
		arcs[0] = first_arc_from(net, root);
		while (top >= 0)
		{
			uint32 head = arcs[top] == ROADNET_NONE ? ROADNET_NONE : arc_head(net, arcs[top]);

			roadnet_trim_cache();
			if (head == ROADNET_NONE)
				order[count++] = survey->stack[top--];
			else if (seen[head])
				arcs[top] = next_arc_from(net, arcs[top]);
			else
			{
				seen[survey->stack[++top] = head] = true;
				arcs[top] = first_arc_from(net, head);
			}
		}
	}
	pfree(seen);
	pfree(arcs);
	return count;
}

/* The core is a strongly connected part with over half the mainland's length, found by Kosaraju. */
static void
find_core(NetworkSurvey *survey, double mainland_length)
{
	uint32 *order = node_array(survey);
	uint32 *marks = node_array(survey);

	for (uint32 i = order_by_finish(survey, order); i-- > 0 && survey->to_core == NULL;)
		if (marks[order[i]] == 0 && flood(survey, marks, order[i], BACKWARDS) > mainland_length / 2)
		{
			flood(survey, survey->from_core = node_array(survey), order[i], FORWARDS);
			flood(survey, survey->to_core = node_array(survey), order[i], BACKWARDS);
		}
	pfree(order);
	pfree(marks);
}

static void
put_problem(const NetworkSurvey *survey, const char *problem, uint32 edge, Datum geometry)
{
	Datum values[] = {CStringGetTextDatum(problem), Int64GetDatum(edge_id(survey->net, edge)),
					  geometry};

	tuplestore_putvalues(survey->result->setResult, survey->result->setDesc, values,
						 (bool[3]){false});
}

static const char *
reach_problem(const NetworkSurvey *survey, uint32 arc)
{
	uint32 tail = arc_tail(survey->net, arc);

	if (survey->parts[tail] != survey->mainland)
		return "island";
	if (survey->from_core != NULL && survey->from_core[tail] == 0)
		return "no_way_in";
	if (survey->to_core != NULL && survey->to_core[arc_head(survey->net, arc)] == 0)
		return "no_way_out";
	return NULL;
}

/* Do most of the lines at its tail start elsewhere, or as many as start here? */
static bool
misses_node(const NetworkSurvey *survey, uint32 arc)
{
	const RoadNet *net = survey->net;
	GeoPoint start = arc_first_point(net, arc);
	int count = 0;
	int near = 0;

	foreach_arc_at (other, net, arc_tail(net, arc))
	{
		near += geo_points_equal(start, arc_first_point(net, other)) ||
				geo_distance(start, arc_first_point(net, other), net->header.lonlat) <=
					NODE_SHARE * survey->tolerance;
		if (++count == MAX_WITNESSES)
			break;
	}
	return 2 * near <= count;
}

/* Does a short way lead from a node to a spot, with directions ignored? */
static bool
is_joined(const NetworkSurvey *survey, uint32 start, RoadSpot spot)
{
	const RoadNet *net = survey->net;
	uint32 nodes[JOINING_NODES] = {start};
	double left[JOINING_NODES] = {JOINED_WITHIN * survey->tolerance};
	int count = 1;

	for (int i = 0; i < count; i++)
		foreach_arc_at (arc, net, nodes[i])
		{
			double rest = left[i] - arc_length(net, arc);
			int known = 0;

			if (arc / 2 == spot.edge && (i == 0 || arc_offset(net, arc, spot.offset) <= left[i]))
				return true;
			while (known < count && (nodes[known] != arc_head(net, arc) || left[known] < rest))
				known++;
			if (rest < 0 || known < count || count == JOINING_NODES ||
				!can_go(net, arc, EITHER_WAY))
				continue;
			nodes[count] = arc_head(net, arc);
			left[count++] = rest;
		}
	return false;
}

/* The first open edge at a node, as an arc that leaves it, and whether all lead the same way. */
static uint32
first_road_at(const RoadNet *net, uint32 node, bool *is_dead_end)
{
	uint32 first = ROADNET_NONE;

	*is_dead_end = false;
	foreach_arc_at (arc, net, node)
		if (can_go(net, arc, EITHER_WAY) && first == ROADNET_NONE)
			first = arc;
		else if (can_go(net, arc, EITHER_WAY) && arc_head(net, arc) != arc_head(net, first))
			return first;
	*is_dead_end = true;
	return first;
}

/* A dead end may stop short of any part of a road. A junction can only be another's double. */
static void
check_gap(const NetworkSurvey *survey, uint32 arc)
{
	const RoadNet *net = survey->net;
	uint32 node = arc_tail(net, arc);
	bool is_dead_end;
	RoadSpot spots[MAX_SPOTS];
	Ruler ruler;
	double reach;
	int count;

	if (first_road_at(net, node, &is_dead_end) != arc)
		return;
	ruler = ruler_at(arc_first_point(net, arc), net->header.lonlat);
	reach = survey->tolerance * (is_dead_end ? 1 : JUNCTION_SHARE);
	count = roadnet_nearby(net, &ruler, reach, spots, MAX_SPOTS);
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
	{
		double from_end = Min(spot->offset, arc_length(net, 2 * spot->edge) - spot->offset);

		if ((is_dead_end || from_end <= reach) && !is_joined(survey, node, *spot))
		{
			put_problem(survey, "near_miss", arc / 2,
						geo_make_point(net->header.srid, ruler.origin));
			return;
		}
	}
}

static void
check_edge(const NetworkSurvey *survey, uint32 edge)
{
	const RoadNet *net = survey->net;
	const char *problem = reach_problem(survey, 2 * edge + !arc_is_open(net, 2 * edge));
	RoadLine line = edge_line(net, edge);

	if (problem != NULL)
		put_problem(survey, problem, edge,
					geo_make_line(net->header.srid,
								  (GeoLine){(int) line.count, unconstify(GeoPoint *, line.points)},
								  NULL));
	for (uint32 arc = 2 * edge; arc <= 2 * edge + 1; arc++)
		if (misses_node(survey, arc))
			put_problem(survey, "misses_node", edge,
						geo_make_point(net->header.srid, arc_first_point(net, arc)));
		else
			check_gap(survey, arc);
}

PG_FUNCTION_INFO_V1(traj_network_problems);

Datum
traj_network_problems(PG_FUNCTION_ARGS)
{
	const RoadNet *net = roadnet_arg(fcinfo, 0);
	NetworkSurvey survey = {.net = net,
							.tolerance = PG_GETARG_FLOAT8(1),
							.result = (ReturnSetInfo *) fcinfo->resultinfo,
							.node_limit = 2 * net->header.edge_count};
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "traj problems", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller;

	if (!(survey.tolerance > 0) || isinf(survey.tolerance))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("\"tolerance\" must be positive and finite, not %g", survey.tolerance));
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	roadnet_check_unit(fcinfo, net, survey.tolerance);
	survey.stack = node_array(&survey);
	find_core(&survey, find_mainland(&survey));

	caller = MemoryContextSwitchTo(scratch);
	for (uint32 edge = 0; edge < net->header.edge_count; edge++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (can_go(net, 2 * edge, EITHER_WAY))
			check_edge(&survey, edge);
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return (Datum) 0;
}
