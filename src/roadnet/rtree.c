/*
 * Positions on the edges of a roadnet, and the packed R-trees that find them: one over the tiles,
 * and one in each tile over runs of segments.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "geo/hilbert.h"
#include "roadnet/roadnet.h"

#define FIRST_RADIUS 100.0
#define RUN_BATCH 32

GeoBox
line_box(const GeoPoint *points, uint32 count, bool lonlat)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (uint32 i = 0; i < count; i++)
		box = geo_box_with_point(box, points[i]);
	if (lonlat && box.xmax - box.xmin > 180)
		return (GeoBox){-180, box.ymin, 180, box.ymax};
	return box;
}

uint64
box_key(GeoBox box, GeoBox all, int bits)
{
	double cell = Max(Max(all.xmax - all.xmin, all.ymax - all.ymin), 1e-9) / ((1 << bits) - 1);
	double x = Max((box.xmin + box.xmax) / 2 - all.xmin, 0) / cell;
	double y = Max((box.ymin + box.ymax) / 2 - all.ymin, 0) / cell;

	return hilbert_key((uint32) x, (uint32) y, bits);
}

uint32
box_tree_plan(BoxTree *tree, uint32 count)
{
	uint32 total = 0;

	for (tree->level_count = 0; count > (tree->level_count == 0 ? 0 : 1); total += count)
	{
		tree->level_starts[tree->level_count++] = total;
		count = (count + BOX_FANOUT - 1) / BOX_FANOUT;
	}
	return total;
}

void
box_tree_set(BoxTree *tree, uint32 item, FloatBox box)
{
	RoadBoxes *parent = &tree->boxes[item / BOX_FANOUT];

	parent->xmin[item % BOX_FANOUT] = box.xmin;
	parent->ymin[item % BOX_FANOUT] = box.ymin;
	parent->xmax[item % BOX_FANOUT] = box.xmax;
	parent->ymax[item % BOX_FANOUT] = box.ymax;
}

static GeoBox
boxes_union(const RoadBoxes *boxes)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < BOX_FANOUT; i++)
		box = geo_box_union(
			box, (GeoBox){boxes->xmin[i], boxes->ymin[i], boxes->xmax[i], boxes->ymax[i]});
	return box;
}

void
box_tree_finish(BoxTree *tree, uint32 count)
{
	for (int level = 0; level < tree->level_count; level++)
	{
		uint32 parents = (count + BOX_FANOUT - 1) / BOX_FANOUT;

		for (uint32 i = level == 0 ? count : 0; i < parents * BOX_FANOUT; i++)
			box_tree_set(
				tree, tree->level_starts[level] * BOX_FANOUT + i,
				float_box(i < count ? boxes_union(&tree->boxes[tree->level_starts[level - 1] + i])
									: GEO_BOX_EMPTY));
		count = parents;
	}
}

/* Unused slots hold empty boxes with infinite sides, which only an infinite box would overlap. */
static FloatBox
query_box(GeoBox box)
{
	return float_box(
		(GeoBox){clamp(box.xmin, -FLT_MAX, FLT_MAX), clamp(box.ymin, -FLT_MAX, FLT_MAX),
				 clamp(box.xmax, -FLT_MAX, FLT_MAX), clamp(box.ymax, -FLT_MAX, FLT_MAX)});
}

/* A bit for each child that meets the box. */
static inline uint32
boxes_meeting(const RoadBoxes *boxes, FloatBox box)
{
	/* A table in place of a shift lets the compiler test the boxes side by side. */
	static const uint32 bits[BOX_FANOUT] = {1, 2, 4, 8, 16, 32, 64, 128};
	uint32 hits = 0;

	for (int i = 0; i < BOX_FANOUT; i++)
		hits |= bits[i] & -((boxes->xmin[i] <= box.xmax) & (boxes->xmax[i] >= box.xmin) &
							(boxes->ymin[i] <= box.ymax) & (boxes->ymax[i] >= box.ymin));
	return hits;
}

/* Calls "meet" for the items whose boxes meet a box, in rising order. */
static pg_attribute_always_inline void
search_tree(const BoxTree *tree, FloatBox box, void (*meet)(void *, uint32), void *state)
{
	uint32 pending[BOX_MAX_LEVELS];
	int level = tree->level_count - 1;
	uint32 node = 0;
	uint32 hits = level < 0 ? 0 : boxes_meeting(&tree->boxes[tree->level_starts[level]], box);

	while (hits != 0 || level < tree->level_count - 1)
	{
		uint32 child;

		if (hits == 0)
		{
			hits = pending[++level];
			node /= BOX_FANOUT;
			continue;
		}
		child = node * BOX_FANOUT + pg_rightmost_one_pos32(hits);
		hits &= hits - 1;
		if (level == 0)
			meet(state, child);
		else
		{
			CHECK_FOR_INTERRUPTS();
			pending[level--] = hits;
			node = child;
			hits = boxes_meeting(&tree->boxes[tree->level_starts[level] + node], box);
		}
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
segment_from(const GeoPoint *points, uint32 point, const Ruler *ruler)
{
	GeoPoint start = ruler_to(ruler, points[point]);
	GeoPoint step = ruler_between(ruler, points[point], points[point + 1]);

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
segment_spot(const float *all_offsets, uint32 edge, const LineSegment *segment, double fraction)
{
	const float *offsets = &all_offsets[segment->first_point];
	GeoPoint to = {segment->start.x + fraction * segment->step.x,
				   segment->start.y + fraction * segment->step.y};

	return (RoadSpot){edge, offsets[0] + fraction * ((double) offsets[1] - offsets[0]),
					  sqrt(to.x * to.x + to.y * to.y), to, segment->step};
}

/* How far along the segment that starts at a point an offset lies, from 0 to 1. */
static double
fraction_at(const RoadLine *line, uint32 point, double offset)
{
	double length = (double) line->offsets[point + 1] - line->offsets[point];

	return length > 0 ? clamp((offset - line->offsets[point]) / length, 0, 1) : 0;
}

static uint32
segment_at(const RoadLine *line, double offset)
{
	uint32 low = 0;
	uint32 high = line->count - 2;

	while (low < high)
	{
		uint32 middle = (low + high + 1) / 2;

		if (line->offsets[middle] <= offset)
			low = middle;
		else
			high = middle - 1;
	}
	return low;
}

uint32
roadnet_segment_at(const RoadNet *net, uint32 edge, double offset)
{
	RoadLine line = edge_line(net, edge);

	return segment_at(&line, offset);
}

GeoPoint
roadnet_point_at(const RoadNet *net, uint32 edge, double offset)
{
	RoadLine line = edge_line(net, edge);
	uint32 point = segment_at(&line, offset);

	if (offset >= line.offsets[point + 1])
		return line.points[point + 1];
	return geo_interpolate(line.points[point], line.points[point + 1],
						   fraction_at(&line, point, offset), net->header.lonlat);
}

GeoPoint
arc_tangent(const RoadNet *net, uint32 arc, double offset)
{
	RoadLine line = edge_line(net, arc / 2);
	const GeoPoint *ends = &line.points[segment_at(&line, arc_offset(net, arc, offset))];
	Ruler ruler = ruler_at(ends[arc % 2], net->header.lonlat);
	GeoPoint way = ruler_to(&ruler, ends[1 - arc % 2]);
	double size = sqrt(way.x * way.x + way.y * way.y);

	return size > 0 ? (GeoPoint){way.x / size, way.y / size} : (GeoPoint){0, 0};
}

static GeoPoint
middle_vertex(const RoadNet *net, uint32 arc)
{
	RoadLine line = edge_line(net, arc / 2);
	uint32 half = (line.count - 1) / 2;

	return line.points[arc % 2 == 0 ? half : line.count - 1 - half];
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
	RoadLine line = edge_line(net, edge);
	uint32 point = segment_at(&line, from);
	RoadSpot best = {edge, from, .distance = INFINITY};

	do
	{
		LineSegment segment = segment_from(line.points, point, ruler);
		double low = from > line.offsets[point] ? fraction_at(&line, point, from) : 0;
		double high = to < line.offsets[point + 1] ? fraction_at(&line, point, to) : 1;
		RoadSpot spot =
			segment_spot(line.offsets, edge, &segment, clamp(foot_of(&segment), low, high));

		if (spot.distance < best.distance)
			best = spot;
	} while (++point < line.count - 1 && line.offsets[point] < to);
	return best;
}

typedef struct Nearby
{
	const RoadNet *net;
	Ruler ruler;
	double radius;
	FloatBox box;
	const RoadTile *tile; /* that is being searched */
	RoadRun runs[RUN_BATCH];
	const RoadTile *run_tiles[RUN_BATCH];
	int run_count;
	RoadSpot *spots;
	int count;
	int room;
} Nearby;

/* Ties go by id, so that they do not depend on what else the network holds. */
static inline bool
is_nearer(const RoadNet *net, const RoadSpot *a, const RoadSpot *b)
{
	if (likely(a->distance != b->distance))
		return a->distance < b->distance;
	return edge_id(net, a->edge) < edge_id(net, b->edge);
}

static inline void
add_spot(Nearby *nearby, RoadSpot spot)
{
	int at = nearby->count;

	if (!(spot.distance <= nearby->radius))
		return;
	if (at < nearby->room)
		nearby->count++;
	else if (!is_nearer(nearby->net, &spot, &nearby->spots[--at]))
		return;
	for (; at > 0 && is_nearer(nearby->net, &spot, &nearby->spots[at - 1]); at--)
		nearby->spots[at] = nearby->spots[at - 1];
	nearby->spots[at] = spot;
}

/* The distance has a minimum inside a segment, or at a point where it stops falling. */
static void
search_run(Nearby *nearby, const RoadTile *tile, RoadRun run)
{
	const Ruler ruler = nearby->ruler;
	uint32 edge = tile->part.number * TILE_EDGES + run.edge;
	uint32 end = run.first_point + run.segments;
	bool falling = true;

	if (!run.starts_edge)
	{
		LineSegment before = segment_from(tile->points, run.first_point - 1, &ruler);

		falling = falls_to_end(&before);
	}
	for (uint32 point = run.first_point; point < end; point++)
	{
		LineSegment segment = segment_from(tile->points, point, &ruler);
		bool falls = falls_to_end(&segment);

		if (falls ? point + 1 == end && run.ends_edge : segment.ahead > 0 || falling)
			add_spot(nearby, segment_spot(tile->offsets, edge, &segment, foot_of(&segment)));
		falling = falls;
	}
}

static void
search_runs(Nearby *nearby)
{
	for (int i = 0; i < nearby->run_count; i++)
		search_run(nearby, nearby->run_tiles[i], nearby->runs[i]);
	nearby->run_count = 0;
}

/* A batch of runs is prefetched before it is searched, with what the caller will read next. */
static inline void
meet_run(void *state, uint32 number)
{
	Nearby *nearby = state;
	const RoadTile *tile = nearby->tile;
	RoadRun run = tile->runs[number];

	__builtin_prefetch(&tile->points[run.first_point]);
	__builtin_prefetch(&tile->points[run.first_point + run.segments]);
	__builtin_prefetch(&tile->offsets[run.first_point]);
	__builtin_prefetch(&tile->edges[run.edge]);
	__builtin_prefetch(&tile->facts[run.edge]);
	if (nearby->run_count == RUN_BATCH)
		search_runs(nearby);
	nearby->run_tiles[nearby->run_count] = tile;
	nearby->runs[nearby->run_count++] = run;
}

static void
search_tile(void *state, uint32 number)
{
	Nearby *nearby = state;

	nearby->tile = tile_of(nearby->net, number * TILE_EDGES);
	search_tree(&nearby->tile->tree, nearby->box, meet_run, nearby);
}

/* The search widens by steps, so that a generous radius costs little where roads are near. */
int
roadnet_nearby(const RoadNet *net, const Ruler *ruler, double radius, RoadSpot *spots, int room)
{
	Nearby nearby;

	/* An initializer would zero the batch too, at each fix. */
	nearby.net = net;
	nearby.ruler = *ruler;
	nearby.spots = spots;
	nearby.room = room;
	nearby.radius = nearby.count = nearby.run_count = 0;
	while (nearby.count < room && nearby.radius < radius)
	{
		nearby.radius = Min(Max(4 * nearby.radius, FIRST_RADIUS), radius);
		nearby.box = query_box(ruler_box(ruler, nearby.radius));
		nearby.count = 0;
		search_tree(&net->tree, nearby.box, search_tile, &nearby);
		search_runs(&nearby);
	}
	return nearby.count;
}

typedef struct InBox
{
	const RoadNet *net;
	FloatBox box;
	const RoadTile *tile;
	uint32 *edges;
	int count;
	int capacity;
} InBox;

static void
collect_run(void *state, uint32 number)
{
	InBox *found = state;
	uint32 edge = found->tile->part.number * TILE_EDGES + found->tile->runs[number].edge;

	ROADNET_GROW(found->edges, found->count, found->capacity);
	if (found->count == 0 || found->edges[found->count - 1] != edge)
		found->edges[found->count++] = edge;
}

static void
collect_tile(void *state, uint32 number)
{
	InBox *found = state;

	found->tile = tile_of(found->net, number * TILE_EDGES);
	search_tree(&found->tile->tree, found->box, collect_run, found);
}

uint32 *
roadnet_edges_in_box(const RoadNet *net, GeoBox box, int *count)
{
	InBox found = {.net = net, .box = query_box(box), .edges = palloc(0)};

	search_tree(&net->tree, found.box, collect_tile, &found);
	*count = found.count;
	return found.edges;
}
