/*
 * Positions on the edges of a roadnet, and the packed R-tree that finds them. Its leaves are runs
 * of segments, sorted along a Hilbert curve.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "nodes/pg_list.h"

#include "geo/hilbert.h"
#include "roadnet/roadnet.h"

typedef struct KeyedRun
{
	uint64 key;
	RoadRun run;
} KeyedRun;

#define ST_SORT sort_runs
#define ST_ELEMENT_TYPE KeyedRun
#define ST_COMPARE(a, b)                                                                           \
	((a)->key != (b)->key ? ((a)->key < (b)->key ? -1 : 1)                                         \
						  : (int) (a)->run.first_point - (int) (b)->run.first_point)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define HILBERT_BITS 24
#define FIRST_RADIUS 100.0
#define RUN_BATCH 32

static inline uint32
last_point(const RoadNet *net, uint32 edge)
{
	return net->edges[edge + 1].first_point - 1;
}

uint32
roadnet_count_runs(const double *costs, uint32 point_count)
{
	return costs[0] < 0 && costs[1] < 0 ? 0 : (point_count - 2) / ROADNET_RUN_SEGMENTS + 1;
}

static GeoBox
run_box(const RoadNet *net, RoadRun run)
{
	uint32 last = Min(run.first_point + ROADNET_RUN_SEGMENTS, last_point(net, run.edge));
	GeoBox box = GEO_BOX_EMPTY;

	for (uint32 i = run.first_point; i <= last; i++)
		box = geo_box_with_point(box, net->points[i]);
	if (net->header.lonlat && box.xmax - box.xmin > 180)
		return (GeoBox){-180, box.ymin, 180, box.ymax};
	return box;
}

static void
fill_runs(RoadNet *net)
{
	KeyedRun *keyed = palloc(net->header.run_count * sizeof(KeyedRun));
	GeoBox all = GEO_BOX_EMPTY;
	uint32 count = 0;
	double cell;

	for (uint32 i = 0; i < net->header.point_count; i++)
		all = geo_box_with_point(all, net->points[i]);
	cell = Max(Max(all.xmax - all.xmin, all.ymax - all.ymin), 1e-9) / ((1 << HILBERT_BITS) - 1);

	for (uint32 edge = 0; edge < net->header.edge_count; edge++)
	{
		uint32 first = net->edges[edge].first_point;
		uint32 runs = roadnet_count_runs(net->edges[edge].costs, last_point(net, edge) - first + 1);

		CHECK_FOR_INTERRUPTS();
		for (uint32 i = 0; i < runs; i++)
		{
			RoadRun run = {edge, first + i * ROADNET_RUN_SEGMENTS};
			GeoBox box = run_box(net, run);
			double x = Max((box.xmin + box.xmax) / 2 - all.xmin, 0) / cell;
			double y = Max((box.ymin + box.ymax) / 2 - all.ymin, 0) / cell;

			keyed[count++] = (KeyedRun){hilbert_key((uint32) x, (uint32) y, HILBERT_BITS), run};
		}
	}
	sort_runs(keyed, count);
	for (uint32 i = 0; i < count; i++)
		net->runs[i] = keyed[i].run;
	pfree(keyed);
}

static GeoBox
boxes_union(const RoadBoxes *boxes)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < ROADNET_FANOUT; i++)
		box = geo_box_union(
			box, (GeoBox){boxes->xmin[i], boxes->ymin[i], boxes->xmax[i], boxes->ymax[i]});
	return box;
}

/* Boxes and queries are both rounded to the nearest float, which keeps every overlap. */
void
roadnet_build_index(RoadNet *net)
{
	uint32 children = net->header.run_count;

	fill_runs(net);
	for (int level = 0; level < net->level_count; level++)
	{
		uint32 parents = (children + ROADNET_FANOUT - 1) / ROADNET_FANOUT;

		for (uint32 i = 0; i < parents * ROADNET_FANOUT; i++)
		{
			RoadBoxes *parent = &net->boxes[net->level_starts[level] + i / ROADNET_FANOUT];
			GeoBox box = GEO_BOX_EMPTY;

			CHECK_FOR_INTERRUPTS();
			if (i < children)
				box = level == 0 ? run_box(net, net->runs[i])
								 : boxes_union(&net->boxes[net->level_starts[level - 1] + i]);
			parent->xmin[i % ROADNET_FANOUT] = box.xmin;
			parent->ymin[i % ROADNET_FANOUT] = box.ymin;
			parent->xmax[i % ROADNET_FANOUT] = box.xmax;
			parent->ymax[i % ROADNET_FANOUT] = box.ymax;
		}
		children = parents;
	}
}

/* A segment in the projection of a Ruler. */
typedef struct LineSegment
{
	uint32 first_point;
	GeoPoint start;
	GeoPoint step;
	double squared; /* its squared length */
	double ahead;	/* squared, times the fraction at which its line is nearest the origin */
} LineSegment;

static inline LineSegment
segment_from(const RoadNet *net, uint32 point, const Ruler *ruler)
{
	GeoPoint start = ruler_to(ruler, net->points[point]);
	GeoPoint step = ruler_between(ruler, net->points[point], net->points[point + 1]);

	return (LineSegment){point, start, step, step.x * step.x + step.y * step.y,
						 -(start.x * step.x + start.y * step.y)};
}

/* Does the distance to the origin fall all the way to the end? True if the length is zero. */
static inline bool
falls_to_end(const LineSegment *segment)
{
	return segment->ahead >= segment->squared;
}

/* The fraction at which it is nearest to the origin. */
static inline double
foot_of(const LineSegment *segment)
{
	return falls_to_end(segment) ? 1 : Max(segment->ahead, 0) / segment->squared;
}

static inline RoadSpot
segment_spot(const RoadNet *net, uint32 edge, const LineSegment *segment, double fraction)
{
	const float *offsets = &net->offsets[segment->first_point];
	GeoPoint to = {segment->start.x + fraction * segment->step.x,
				   segment->start.y + fraction * segment->step.y};

	return (RoadSpot){edge, offsets[0] + fraction * ((double) offsets[1] - offsets[0]),
					  sqrt(to.x * to.x + to.y * to.y), to};
}

/* How far along the segment that starts at a point an offset lies, from 0 to 1. */
static double
fraction_at(const RoadNet *net, uint32 point, double offset)
{
	double length = (double) net->offsets[point + 1] - net->offsets[point];

	return length > 0 ? clamp((offset - net->offsets[point]) / length, 0, 1) : 0;
}

static uint32
segment_at(const RoadNet *net, uint32 edge, double offset)
{
	uint32 low = net->edges[edge].first_point;
	uint32 high = last_point(net, edge) - 1;

	while (low < high)
	{
		uint32 middle = (low + high + 1) / 2;

		if (net->offsets[middle] <= offset)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

uint32
roadnet_segment_at(const RoadNet *net, uint32 edge, double offset)
{
	return segment_at(net, edge, offset) - net->edges[edge].first_point;
}

GeoPoint
roadnet_point_at(const RoadNet *net, uint32 edge, double offset)
{
	uint32 point = segment_at(net, edge, offset);

	if (offset >= net->offsets[point + 1])
		return net->points[point + 1];
	return geo_interpolate(net->points[point], net->points[point + 1],
						   fraction_at(net, point, offset), net->header.lonlat);
}

static GeoPoint
middle_vertex(const RoadNet *net, uint32 arc)
{
	uint32 first = net->edges[arc / 2].first_point;
	uint32 last = net->edges[arc / 2 + 1].first_point - 1;
	uint32 half = (last - first) / 2;

	return net->points[arc % 2 == 0 ? first + half : last - half];
}

/* The two edges of one road mostly share their vertices, so the cheap test comes first. */
bool
roadnet_same_middle(const RoadNet *net, uint32 a, uint32 b)
{
	double length = arc_length(net, a);

	return geo_points_equal(middle_vertex(net, a), middle_vertex(net, b)) ||
		   geo_distance(roadnet_point_at(net, a / 2, length / 2),
						roadnet_point_at(net, b / 2, length / 2),
						net->header.lonlat) <= 1e-3 * length;
}

RoadSpot
roadnet_project(const RoadNet *net, uint32 edge, double from, double to, const Ruler *ruler)
{
	uint32 point = segment_at(net, edge, from);
	RoadSpot best = {edge, from, INFINITY, {0, 0}};

	do
	{
		LineSegment segment = segment_from(net, point, ruler);
		double low = from > net->offsets[point] ? fraction_at(net, point, from) : 0;
		double high = to < net->offsets[point + 1] ? fraction_at(net, point, to) : 1;
		RoadSpot spot = segment_spot(net, edge, &segment, clamp(foot_of(&segment), low, high));

		if (spot.distance < best.distance)
			best = spot;
	} while (++point < last_point(net, edge) && net->offsets[point] < to);
	return best;
}

typedef struct Nearby
{
	const RoadNet *net;
	const Ruler *ruler;
	double radius;
	float xmin, ymin, xmax, ymax;
	RoadRun runs[RUN_BATCH]; /* found in the R-tree, and being prefetched */
	int run_count;
	RoadSpot *spots;
	int count;
	int room;
} Nearby;

static inline bool
is_nearer(const RoadSpot *a, const RoadSpot *b)
{
	return a->distance < b->distance || (a->distance == b->distance && a->edge < b->edge);
}

static inline void
add_spot(Nearby *nearby, RoadSpot spot)
{
	int at = nearby->count;

	if (!(spot.distance <= nearby->radius))
		return;
	if (at < nearby->room)
		nearby->count++;
	else if (!is_nearer(&spot, &nearby->spots[--at]))
		return;
	for (; at > 0 && is_nearer(&spot, &nearby->spots[at - 1]); at--)
		nearby->spots[at] = nearby->spots[at - 1];
	nearby->spots[at] = spot;
}

/* The distance has a minimum inside a segment, or at a point where it stops falling. */
static void
search_run(Nearby *nearby, RoadRun run)
{
	const RoadNet *net = nearby->net;
	const Ruler ruler = *nearby->ruler;
	uint32 end = last_point(net, run.edge);
	uint32 point = run.first_point;
	bool falling = true;

	if (point > net->edges[run.edge].first_point)
	{
		LineSegment before = segment_from(net, point - 1, &ruler);

		falling = falls_to_end(&before);
	}
	for (; point < Min(end, run.first_point + ROADNET_RUN_SEGMENTS); point++)
	{
		LineSegment segment = segment_from(net, point, &ruler);
		bool falls = falls_to_end(&segment);

		if (falls ? point + 1 == end : segment.ahead > 0 || falling)
			add_spot(nearby, segment_spot(net, run.edge, &segment, foot_of(&segment)));
		falling = falls;
	}
}

static void
search_runs(Nearby *nearby)
{
	for (int i = 0; i < nearby->run_count; i++)
		search_run(nearby, nearby->runs[i]);
	nearby->run_count = 0;
}

/* Nearby edges lie far apart in memory, so a batch of runs is prefetched before it is searched. */
static inline void
meet_run(Nearby *nearby, RoadRun run)
{
	const RoadNet *net = nearby->net;

	__builtin_prefetch(&net->edges[run.edge].first_point);
	__builtin_prefetch(&net->edges[run.edge + 1].first_point);
	__builtin_prefetch(&net->points[run.first_point]);
	__builtin_prefetch(&net->points[run.first_point + 2]);
	__builtin_prefetch(&net->offsets[run.first_point]);
	if (nearby->run_count == RUN_BATCH)
		search_runs(nearby);
	nearby->runs[nearby->run_count++] = run;
}

static void
search_node(Nearby *nearby, int level, uint32 node)
{
	const RoadBoxes *boxes = &nearby->net->boxes[nearby->net->level_starts[level] + node];
	/* A table in place of a shift lets the compiler test the boxes side by side. */
	static const uint32 bits[ROADNET_FANOUT] = {1, 2, 4, 8, 16, 32, 64, 128};
	uint32 hits = 0;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < ROADNET_FANOUT; i++)
		hits |= bits[i] & -((boxes->xmin[i] <= nearby->xmax) & (boxes->xmax[i] >= nearby->xmin) &
							(boxes->ymin[i] <= nearby->ymax) & (boxes->ymax[i] >= nearby->ymin));
	for (; hits != 0; hits &= hits - 1)
	{
		uint32 child = node * ROADNET_FANOUT + pg_rightmost_one_pos32(hits);

		if (level == 0)
			meet_run(nearby, nearby->net->runs[child]);
		else
			search_node(nearby, level - 1, child);
	}
}

/* The search widens by steps, so that a generous radius costs little where roads are near. */
int
roadnet_nearby(const RoadNet *net, const Ruler *ruler, double radius, RoadSpot *spots, int room)
{
	Nearby nearby = {.net = net, .ruler = ruler, .spots = spots, .room = room};

	while (net->level_count > 0 && nearby.count < room && nearby.radius < radius)
	{
		GeoBox box;

		nearby.radius = Min(Max(4 * nearby.radius, FIRST_RADIUS), radius);
		box = ruler_box(ruler, nearby.radius);
		/* Unused slots hold empty boxes with infinite sides, which only an infinite box overlaps.
		 */
		nearby.xmin = clamp(box.xmin, -FLT_MAX, FLT_MAX);
		nearby.ymin = clamp(box.ymin, -FLT_MAX, FLT_MAX);
		nearby.xmax = clamp(box.xmax, -FLT_MAX, FLT_MAX);
		nearby.ymax = clamp(box.ymax, -FLT_MAX, FLT_MAX);
		nearby.count = 0;
		search_node(&nearby, net->level_count - 1, 0);
		search_runs(&nearby);
	}
	return nearby.count;
}

static List *
collect_edges(const RoadNet *net, GeoBox box, int level, uint32 node, List *edges)
{
	const RoadBoxes *boxes = &net->boxes[net->level_starts[level] + node];

	CHECK_FOR_INTERRUPTS();
	for (uint32 i = 0, child = node * ROADNET_FANOUT; i < ROADNET_FANOUT; i++, child++)
		if (boxes->xmin[i] <= (float) Min(box.xmax, FLT_MAX) &&
			boxes->xmax[i] >= (float) box.xmin && boxes->ymin[i] <= (float) box.ymax &&
			boxes->ymax[i] >= (float) box.ymin)
			edges = level == 0 ? lappend_oid(edges, net->runs[child].edge)
							   : collect_edges(net, box, level - 1, child, edges);
	return edges;
}

uint32 *
roadnet_edges_in_box(const RoadNet *net, GeoBox box, int *count)
{
	List *found =
		net->level_count > 0 ? collect_edges(net, box, net->level_count - 1, 0, NIL) : NIL;
	uint32 *edges;

	list_sort(found, list_oid_cmp);
	list_deduplicate_oid(found);
	*count = list_length(found);
	edges = palloc(*count * sizeof(uint32));
	for (int i = 0; i < *count; i++)
		edges[i] = list_nth_oid(found, i);
	list_free(found);
	return edges;
}
