/*
 * Placing points along a route's line. Each point has a candidate wherever the line comes locally
 * nearest to it, and dynamic programming finds the best chain of candidates.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/ruler.h"
#include "traffic/shape.h"

#define MAX_CANDIDATES 16 /* of one point */

/* A chain continues from one of so many candidates before, or from the best one so far. */
#define LOOK_BACK 96

/* The most of a point's weight that each of its offset, its step back and its speed can cost. */
#define MAX_COST 0.3

/* Driving at max_speed for so many seconds would cost a point's whole weight. */
#define SPEED_COST_SECONDS 240

/*
 * The part of its weight that a fix near the line costs if a chain passes over it. This keeps a
 * chain from joining the start of one run of the line to the end of the next.
 */
#define SKIP_COST 0.5

typedef struct ShapeCandidate
{
	int point;
	double along;
	double offset;
	double weight_before; /* of all earlier points that are near the line */

	/* The best chain that ends here */
	int64 previous; /* or -1 */
	double score;
	double reach; /* its greatest "along" */
} ShapeCandidate;

typedef struct ShapeSearch
{
	const RouteShape *shape;
	Ruler ruler;
	double max_distance;
	int count;
	ShapeCandidate found[MAX_CANDIDATES];
} ShapeSearch;

/* As in an area, longitudes run on past 180. */
RouteShape
shape_prepare(GeoLine line, bool lonlat)
{
	RouteShape shape = {.lonlat = lonlat};
	AreaEdge *edges = palloc_extended(line.count * sizeof(AreaEdge), MCXT_ALLOC_HUGE);
	GeoPoint from = line.points[0];

	shape.starts = palloc0(line.count * sizeof(double));
	for (int i = 1; i < line.count; i++)
	{
		GeoPoint to = line.points[i];
		double length = geo_length(line.points[i - 1], to, lonlat);

		if (lonlat)
			to.x += 360 * rint((from.x - to.x) / 360);
		if (length > 0)
		{
			shape.starts[shape.count + 1] = shape.starts[shape.count] + length;
			edges[shape.count++] = (AreaEdge){from, to, 0};
		}
		from = to;
	}
	if (shape.count == 0 || !isfinite(shape.starts[shape.count]))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the shape must have a finite length above zero"));
	shape.segments = area_prepare(edges, shape.count,
								  palloc(area_box_count(shape.count) * sizeof(GeoBox)), lonlat);
	return shape;
}

/* The fraction of a segment that is nearest to the ruler's origin. */
static double
nearest_fraction(const Ruler *ruler, const AreaEdge *segment, double *distance)
{
	GeoPoint from = ruler_to(ruler, segment->from);
	GeoPoint step = ruler_between(ruler, segment->from, segment->to);
	double fraction = -(from.x * step.x + from.y * step.y) / (step.x * step.x + step.y * step.y);

	fraction = fmin(fmax(fraction, 0), 1);
	*distance = hypot(from.x + fraction * step.x, from.y + fraction * step.y);
	return fraction;
}

double
shape_distance(const RouteShape *shape, GeoPoint point)
{
	Ruler ruler = ruler_at(point, shape->lonlat);
	double least = INFINITY;

	for (int i = 0; i < shape->count; i++)
	{
		double distance;

		nearest_fraction(&ruler, &shape->segments.edges[i], &distance);
		least = fmin(least, distance);
	}
	return least;
}

/* A vertex counts for the segment that ends there, and only if the next one leads away. */
static bool
try_segment(const AreaEdge *segment, void *arg)
{
	ShapeSearch *search = arg;
	const double *starts = search->shape->starts;
	int number = (int) (segment - search->shape->segments.edges);
	double offset;
	double next_offset;
	double fraction = nearest_fraction(&search->ruler, segment, &offset);
	int slot = search->count;

	if (!(offset <= search->max_distance) || (fraction == 0 && number > 0) ||
		(fraction == 1 && number + 1 < search->shape->count &&
		 nearest_fraction(&search->ruler, segment + 1, &next_offset) > 0))
		return false;
	if (slot < MAX_CANDIDATES)
		search->count++;
	else
	{
		slot = 0;
		for (int i = 1; i < MAX_CANDIDATES; i++)
			if (search->found[i].offset > search->found[slot].offset)
				slot = i;
		if (search->found[slot].offset <= offset)
			return false;
	}
	search->found[slot] =
		(ShapeCandidate){.along = starts[number] + fraction * (starts[number + 1] - starts[number]),
						 .offset = offset};
	return false;
}

static void
find_candidates(ShapeSearch *search, GeoPoint point)
{
	int last_shift = search->shape->lonlat ? 360 : 0;
	GeoBox box;

	search->ruler = ruler_at(point, search->shape->lonlat);
	search->count = 0;
	box = ruler_box(&search->ruler, search->max_distance);
	for (int shift = -last_shift; shift <= last_shift; shift += 360)
		area_visit_edges(&search->shape->segments, geo_box_moved_east(box, shift), try_segment,
						 search);
}

/*
 * Lets "to" continue the chain of an earlier candidate, if that is possible and better. The cost of
 * speed is least for an even pace, which tells the way out from the way back along one street. It
 * does not fall by passing over fixes, or a wait would be taken for slow driving.
 */
static void
try_link(const ShapeCandidate *all, int64 previous, ShapeCandidate *to, const ShapePoint *points,
		 ShapeLimits limits)
{
	const ShapeCandidate *from = &all[previous];
	double ahead = to->along - from->along;
	double cost = MAX_COST * to->offset / limits.max_distance;
	double score = from->score;

	if (to->along < from->reach - limits.max_back)
		return;
	if (limits.max_speed == 0)
		cost += ahead > 0 ? 0 : MAX_COST;
	else
	{
		double seconds = points[to->point].seconds - points[from->point].seconds;
		double last_step = points[to->point].seconds - points[to->point - 1].seconds;
		double needed = ahead / limits.max_speed;

		if (ahead > limits.max_speed * seconds + limits.max_back)
			return;
		cost += ahead < 0 ? MAX_COST * fmin(-ahead / limits.max_back, 1)
						  : fmin(needed * needed / last_step / SPEED_COST_SECONDS, MAX_COST);
		score -= SKIP_COST * (to->weight_before - from->weight_before - points[from->point].weight);
	}
	score += points[to->point].weight * (1 - cost);
	if (score > to->score)
	{
		to->score = score;
		to->previous = previous;
		to->reach = Max(from->reach, to->along);
	}
}

void
shape_place(const RouteShape *shape, ShapePoint *points, int count, ShapeLimits limits)
{
	ShapeSearch search = {.shape = shape, .max_distance = limits.max_distance};
	int64 capacity = (int64) count + MAX_CANDIDATES;
	ShapeCandidate *all = palloc_extended(capacity * sizeof(ShapeCandidate), MCXT_ALLOC_HUGE);
	int64 total = 0;
	int64 best = -1;
	double weight = 0;

	for (int i = 0; i < count; i++)
	{
		int64 first = total;
		int64 best_before = best;

		CHECK_FOR_INTERRUPTS();
		find_candidates(&search, points[i].point);
		if (total + search.count > capacity)
		{
			capacity *= 2;
			all = repalloc_huge(all, capacity * sizeof(ShapeCandidate));
		}
		for (int k = 0; k < search.count; k++)
		{
			ShapeCandidate next = search.found[k];

			next.point = i;
			next.weight_before = weight;
			next.previous = -1;
			next.score = points[i].weight * (1 - MAX_COST * next.offset / limits.max_distance);
			next.reach = next.along;
			for (int64 previous = first - 1; previous >= Max(first - LOOK_BACK, 0); previous--)
				try_link(all, previous, &next, points, limits);
			if (best_before >= 0)
				try_link(all, best_before, &next, points, limits);
			if (best < 0 || next.score > all[best].score)
				best = total;
			all[total++] = next;
		}
		points[i].is_near = search.count > 0;
		points[i].is_placed = false;
		weight += points[i].is_near ? points[i].weight : 0;
	}
	for (; best >= 0; best = all[best].previous)
	{
		points[all[best].point].is_placed = true;
		points[all[best].point].along = all[best].along;
	}
	pfree(all);
}
