/*
 * traj_crossings: when a track passes from one side of a line to the other.
 *
 * Wherever a segment meets the gate, exact tests tell the side that it comes from and the side that
 * it goes to. A fix on the gate has no side, so the side from which the track reached the gate is
 * remembered until it leaves. So a crossing through a fix or a vertex counts once, and a touch does
 * not count.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "base/memo.h"
#include "geo/area.h"
#include "geo/postgis.h"
#include "trajectory/trajectory.h"

typedef struct Gate
{
	int32 srid;
	int count; /* of its edges, which are in order and have some length */
	bool is_ring;
	Area area;
} Gate;

/* A side is 1 for the left of the gate, -1 for its right, and 0 for neither. */
typedef struct GateContact
{
	double fraction; /* of the segment */
	int before;
	int after;
} GateContact;

typedef struct CrossingFinder
{
	const Gate *gate;
	ReturnSetInfo *result;
	int came_from; /* the side from which the track has reached the gate, while it is on it */

	/* The present segment, with longitudes in the range of the gate's. */
	GeoPoint from;
	GeoPoint to;
	bool starts_on_gate;
	StringInfoData contacts;
} CrossingFinder;

/* As in an area, longitudes run on past 180. */
static Gate *
read_gate(Datum geometry, MemoryContext context)
{
	Ewkb shape = geo_read(geometry);
	bool lonlat = geo_is_lonlat(shape.srid);
	Gate *gate = MemoryContextAllocZero(context, sizeof(Gate));
	AreaEdge *edges;

	gate->srid = shape.srid;
	if (shape.count == 0)
		return gate;
	if (shape.type != EWKB_LINE)
		geo_refuse_shape(&shape, "single line", "the gate");
	edges = MemoryContextAllocHuge(context, shape.count * sizeof(AreaEdge));
	for (uint32 i = 0; i < shape.count; i++)
	{
		GeoPoint point = ewkb_vertex(&shape, i);

		if (!geo_point_is_valid((GeoPoint){point.x / 2, point.y}, lonlat))
			geo_refuse_point(point, "a vertex of the gate");
		if (i > 0 && !geo_points_equal(ewkb_vertex(&shape, i - 1), point))
			edges[gate->count++] = (AreaEdge){ewkb_vertex(&shape, i - 1), point, 0};
	}
	if (gate->count == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the gate has no length, so it has no sides"));
	gate->is_ring = geo_points_equal(edges[0].from, edges[gate->count - 1].to);
	gate->area = area_prepare(
		edges, gate->count,
		MemoryContextAllocHuge(context, area_box_count(gate->count) * sizeof(GeoBox)), lonlat);
	return gate;
}

/* Where the gate turns left, its left is what lies left of both edges, and otherwise of either. */
static int
side_at_vertex(const AreaEdge *in, const AreaEdge *out, GeoPoint point)
{
	int of_in = geo_side_of(in->from, in->to, point);
	int of_out = geo_side_of(out->from, out->to, point);

	return geo_side_of(in->from, in->to, out->to) > 0 ? Min(of_in, of_out) : Max(of_in, of_out);
}

static bool
lies_between(GeoPoint point, GeoPoint from, GeoPoint to)
{
	return geo_boxes_meet(geo_box_of(point, point), geo_box_of(from, to));
}

static void
add_contact(CrossingFinder *finder, long double fraction, int before, int after)
{
	GateContact contact = {fmin(fmax((double) fraction, 0), 1), before, after};

	if (before != 0 || after != 0)
		appendBinaryStringInfo(&finder->contacts, (char *) &contact, sizeof(contact));
}

/* At an end of the gate, "in" and "out" are the same edge. */
static void
meet_vertex(CrossingFinder *finder, GeoPoint vertex, const AreaEdge *in, const AreaEdge *out)
{
	long double dx = (long double) finder->to.x - finder->from.x;
	long double dy = (long double) finder->to.y - finder->from.y;

	if (lies_between(vertex, finder->from, finder->to))
		add_contact(finder,
					fabsl(dx) > fabsl(dy) ? (vertex.x - (long double) finder->from.x) / dx
										  : (vertex.y - (long double) finder->from.y) / dy,
					side_at_vertex(in, out, finder->from), side_at_vertex(in, out, finder->to));
}

static bool
meet_edge(const AreaEdge *edge, void *arg)
{
	CrossingFinder *finder = arg;
	const AreaEdge *first = finder->gate->area.edges;
	const AreaEdge *last = first + finder->gate->count - 1;
	int before = geo_side_of(edge->from, edge->to, finder->from);
	int after = geo_side_of(edge->from, edge->to, finder->to);
	int start = geo_side_of(finder->from, finder->to, edge->from);
	int end = geo_side_of(finder->from, finder->to, edge->to);

	finder->starts_on_gate |= before == 0 && lies_between(finder->from, edge->from, edge->to);
	if (start == 0)
		meet_vertex(finder, edge->from,
					edge > first			? edge - 1
					: finder->gate->is_ring ? last
											: edge,
					edge);
	if (end == 0 && edge == last && !finder->gate->is_ring)
		meet_vertex(finder, edge->to, edge, edge);
	if (start * end < 0 && before != after)
		add_contact(finder,
					before == 0	 ? 0
					: after == 0 ? 1
								 : area_edge_fraction(edge, finder->from, finder->to),
					before, after);
	return false;
}

static int
compare_contacts(const void *a, const void *b)
{
	double left = ((const GateContact *) a)->fraction;
	double right = ((const GateContact *) b)->fraction;

	return (left > right) - (left < right);
}

static void
return_crossing(const CrossingFinder *finder, const Fix *from, double fraction)
{
	bool lonlat = finder->gate->area.lonlat;
	Datum values[] = {TimestampTzGetDatum(fix_time_along(from, from + 1, fraction)),
					  geo_make_point(finder->gate->srid,
									 geo_interpolate(from->point, from[1].point, fraction, lonlat)),
					  Int32GetDatum(finder->came_from),
					  Float8GetDatum(geo_length(from->point, from[1].point, lonlat) /
									 elapsed_seconds(from->t, from[1].t))};

	tuplestore_putvalues(finder->result->setResult, finder->result->setDesc, values,
						 (bool[lengthof(values)]){0});
	pfree(DatumGetPointer(values[1]));
}

/* False if the segment does not move. */
static bool
find_contacts(CrossingFinder *finder, GeoPoint from, GeoPoint to)
{
	const Area *area = &finder->gate->area;
	int last_shift = area->lonlat ? 360 : 0;
	int turn = area->lonlat && geo_crosses_antimeridian(from, to) ? (to.x < 0 ? 360 : -360) : 0;

	if (geo_points_equal(from, (GeoPoint){to.x + turn, to.y}))
		return false;
	resetStringInfo(&finder->contacts);
	finder->starts_on_gate = false;
	for (int shift = -last_shift; shift <= last_shift; shift += 360)
	{
		finder->from = (GeoPoint){from.x + shift, from.y};
		finder->to = (GeoPoint){to.x + (shift + turn), to.y};
		area_visit_edges(area, geo_box_of(finder->from, finder->to), meet_edge, finder);
	}
	return true;
}

static void
cross_segment(CrossingFinder *finder, const Fix *from)
{
	GateContact *contacts;
	Size count;

	CHECK_FOR_INTERRUPTS();
	if (!find_contacts(finder, from->point, from[1].point))
		return;
	if (!finder->starts_on_gate)
		finder->came_from = 0;
	contacts = (GateContact *) finder->contacts.data;
	count = finder->contacts.len / sizeof(GateContact);
	qsort(contacts, count, sizeof(GateContact), compare_contacts);
	for (const GateContact *contact = contacts; contact < contacts + count; contact++)
	{
		/* A gate around the whole Earth is met at both its ends. */
		if (contact > contacts && contact->fraction == contact[-1].fraction &&
			contact->before == contact[-1].before && contact->after == contact[-1].after)
			continue;
		if (contact->before != 0)
			finder->came_from = contact->before;
		if (contact->after != 0 && contact->after == -finder->came_from)
			return_crossing(finder, from, contact->fraction);
		if (contact->after != 0)
			finder->came_from = 0;
	}
}

PG_FUNCTION_INFO_V1(traj_crossings);
Datum
traj_crossings(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	ArgumentMemo *memo = memo_of_argument(fcinfo, 1);
	CrossingFinder finder = {.result = (ReturnSetInfo *) fcinfo->resultinfo};
	Fix fixes[FIX_BLOCK_FIXES];

	if (memo->made == NULL)
		memo->made = read_gate(PG_GETARG_DATUM(1), memo->context);
	finder.gate = memo->made;
	geo_check_same_srid(track.srid, "the track", finder.gate->srid, "the gate");
	InitMaterializedSRF(fcinfo, 0);
	initStringInfo(&finder.contacts);
	for (int block = 0; block < track.blocks && finder.gate->count > 0; block++)
	{
		int count;

		if (area_relate_box(&finder.gate->area, trajectory_block_bounds(&track, block)) ==
			AREA_OUTSIDE)
			continue;
		count = trajectory_block(&track, block, fixes);
		for (int i = 1; i < count; i++)
		{
			if (trajectory_gap_before(&track, block * FIX_BLOCK_SEGMENTS + i))
				finder.came_from = 0;
			else
				cross_segment(&finder, &fixes[i - 1]);
		}
	}
	return 0;
}
