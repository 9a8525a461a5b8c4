/*
 * traj_route(net, line): the route that a line follows. The line is sampled into a track, which is
 * matched with no fix skipped. The noise is set from the line's distance to the network, so for a
 * line that lies on the network it is almost zero, and the smallest turns count.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/match.h"
#include "match/route_line.h"
#include "trajectory/trajectory.h"

/* The step, or greatest distance between fixes, is half the radius but no more than this. */
#define MAX_STEP 25.0
#define SECONDS_A_STEP 2.5

/* In steps, and steps a second. */
#define LEAST_RADIUS 0.04
#define OVERSHOOT 0.4
#define MAX_SPEED 2.8

/* The search radius, as a multiple of the line's greatest distance from the network. */
#define RADIUS_FACTOR 10.0

/* The node that a point lies on, or ROADNET_NONE. */
static uint32
node_at(const RoadNet *net, GeoPoint point, double tolerance)
{
	Ruler ruler = ruler_at(point, net->header.lonlat);
	RoadSpot spot;
	double rest;

	if (roadnet_nearby(net, &ruler, tolerance, &spot, 1) == 0)
		return ROADNET_NONE;
	rest = arc_length(net, 2 * spot.edge) - spot.offset;
	if (Min(spot.offset, rest) > tolerance)
		return ROADNET_NONE;
	return spot.offset < rest ? arc_tail(net, 2 * spot.edge) : arc_head(net, 2 * spot.edge);
}

static bool
are_two_nodes(const RoadNet *net, GeoPoint a, GeoPoint b, double tolerance)
{
	uint32 first = node_at(net, a, tolerance);
	uint32 second = node_at(net, b, tolerance);

	return first != ROADNET_NONE && second != ROADNET_NONE && first != second;
}

/*
 * Counts the vertices after the first that only backtrack a little towards "before", after which
 * the line goes on or ends. Going back from one node to another is a real turn, and so is going
 * back by all of "driven". Both give 0.
 */
static int
count_steps_back(const RoadNet *net, GeoPoint before, GeoLine rest, double driven, double step)
{
	Ruler ruler = ruler_at(rest.points[0], net->header.lonlat);
	GeoPoint way = ruler_to(&ruler, before);
	double length = hypot(way.x, way.y);
	double tolerance = LEAST_RADIUS * step;
	double depth = 0;
	int deepest = 0;
	int i;

	for (i = 1; i < rest.count; i++)
	{
		GeoPoint to = ruler_to(&ruler, rest.points[i]);
		double back = (to.x * way.x + to.y * way.y) / length;
		double aside = fabs(to.x * way.y - to.y * way.x) / length;

		CHECK_FOR_INTERRUPTS();
		if (!(back > 0) && (to.x != 0 || to.y != 0))
			break;
		if (!(back < OVERSHOOT * step && aside <= tolerance))
			return 0;
		if (back > Max(depth, aside))
		{
			depth = back;
			deepest = i;
		}
	}
	if (depth == 0 || (i == rest.count && depth >= driven) ||
		are_two_nodes(net, rest.points[0], rest.points[deepest], tolerance))
		return 0;
	return i - 1;
}

/* A reversed copy of a line, without the small backtracks that GPS leaves at a halt. */
static GeoLine
reverse_without_steps_back(const RoadNet *net, GeoLine line, double step)
{
	GeoPoint *end = (GeoPoint *) palloc(line.count * sizeof(GeoPoint)) + line.count;
	GeoPoint *kept = end;
	GeoPoint *before = end - 1;
	bool lonlat = net->header.lonlat;
	double driven = 0;

	*--kept = line.points[0];
	for (int i = 1; i < line.count; i++)
	{
		GeoLine rest = {.points = line.points + i, .count = line.count - i};

		CHECK_FOR_INTERRUPTS();
		*--kept = line.points[i];
		driven += geo_distance(kept[1], *kept, lonlat);
		/* A very short segment may point anywhere. */
		while (before > kept + 1 && geo_distance(before[-1], *kept, lonlat) > LEAST_RADIUS * step)
			before--;
		i += count_steps_back(net, *before, rest, driven, step);
	}
	return (GeoLine){.points = kept, .count = end - kept};
}

/* Even a short segment has a fix in its middle, which tells two edges between its ends apart. */
static double
parts_of(double length, double step)
{
	return length > 0 ? Max(ceil(length / step), 2) : 0;
}

/* Fixes at each vertex of a line and between them, at an even speed. */
static Fix *
sample_line(GeoLine line, bool lonlat, double step, int *count)
{
	double needed = 1;
	Fix *fixes;
	Fix *last;

	for (int i = 1; i < line.count; i++)
		needed += parts_of(geo_distance(line.points[i - 1], line.points[i], lonlat), step);
	if (!(needed <= TRAJECTORY_MAX_FIXES))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("line is too long, or has too many vertices"),
				errdetail("It needs more than %d samples, at most %g apart.", TRAJECTORY_MAX_FIXES,
						  step));
	*count = (int) needed;
	last = fixes = palloc(*count * sizeof(Fix));
	*last = (Fix){.point = line.points[0], .t = 0};
	for (int i = 1; i < line.count; i++)
	{
		double length = geo_distance(line.points[i - 1], line.points[i], lonlat);
		double parts = parts_of(length, step);

		CHECK_FOR_INTERRUPTS();
		for (int part = 1; part <= parts; part++, last++)
		{
			last[1].point =
				geo_interpolate(line.points[i - 1], line.points[i], part / parts, lonlat);
			last[1].t =
				last->t + 1 + (int64) (length / parts / step * SECONDS_A_STEP * USECS_PER_SEC);
		}
	}
	return fixes;
}

/* The greatest distance of a fix from the network, or infinity if one is beyond the radius. */
static double
greatest_distance(const RoadNet *net, const Fix *fixes, int count, double radius)
{
	double greatest = 0;

	for (int i = 0; i < count; i++)
	{
		Ruler ruler = ruler_at(fixes[i].point, net->header.lonlat);
		RoadSpot nearest;

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (roadnet_nearby(net, &ruler, radius, &nearest, 1) == 0)
			return INFINITY;
		greatest = Max(greatest, nearest.distance);
	}
	return greatest;
}

/* Returns the number of leading fixes that were matched. */
static int
match_within(RoadNet *net, const Fix *fixes, int count, double step, double radius, NetPath *path)
{
	MatchOptions options = {.noise = radius / MATCH_RADIUS_SIGMAS,
							.radius = radius,
							.max_speed = MAX_SPEED * step,
							.max_gap = PG_INT64_MAX,
							.is_drawn = true};
	MatchPiece piece = {0};
	int placed = 0;

	match_next_piece(match_begin(net, fixes, count, &options), &piece);
	while (placed < piece.placement_count && piece.placements[placed].fix == placed)
		placed++;
	*path = piece.path;
	return placed;
}

/* A drawn line overshoots its junctions a little. That adds no edge. */
static bool
is_overshoot(const RoadNet *net, const NetPath *path, int visit, double longest)
{
	double share = netpath_fractions(path, visit).end - netpath_fractions(path, visit).start;

	return path->count > 1 && share < 0.5 &&
		   share * arc_length(net, roadnet_find_arc(net, path->edges[visit])) < longest;
}

static double
offset_on(const RoadNet *net, uint32 arc, GeoPoint point)
{
	Ruler ruler = ruler_at(point, net->header.lonlat);

	return arc_offset(net, arc,
					  roadnet_project(net, arc / 2, 0, arc_length(net, arc), &ruler).offset);
}

/*
 * Directs the edge of a line that has only one, if it can be driven so. The matcher takes a short
 * way back for jitter, so the line's ends decide the direction, unless it was seen to go round a
 * loop.
 */
static bool
direct_edge(const RoadNet *net, GeoLine line, int64 *edge, Fractions driven)
{
	uint32 arc = roadnet_find_arc(net, *edge);
	uint32 head = arc_head(net, arc);
	double back =
		offset_on(net, arc, line.points[0]) - offset_on(net, arc, line.points[line.count - 1]);

	if (head == arc_tail(net, arc))
		back = remainder(back, arc_length(net, arc));
	if (back <= 2 * (driven.end - driven.start) * arc_length(net, arc))
		return true;
	foreach_arc_from (other, net, head)
		if (arcs_are_opposite(net, arc, other))
		{
			*edge = arc_id(net, other);
			return true;
		}
	return false;
}

Datum
route_along_line(RoadNet *net, GeoLine line, double radius, GeoPoint *stuck_at)
{
	double step = Min(radius / 2, MAX_STEP);
	/* The second pass restores the direction, and removes backtracks at the start. */
	GeoLine steady =
		reverse_without_steps_back(net, reverse_without_steps_back(net, line, step), step);
	int count;
	Fix *fixes = sample_line(steady, net->header.lonlat, step, &count);
	double distance = greatest_distance(net, fixes, count, radius);
	double fitting = Min(Max(RADIUS_FACTOR * distance, LEAST_RADIUS * step), radius);
	NetPath path;
	int placed = match_within(net, fixes, count, step, fitting, &path);
	double overshoot;
	int skip;

	/*
	 * Only the nearest few edges of a fix are tried, so a wide search can run into a dead end that
	 * a narrower one, which keeps closer to the line, avoids.
	 */
	while (placed < count && (fitting /= 2) >= Max(distance, LEAST_RADIUS * step))
	{
		int again = match_within(net, fixes, count, step, fitting, &path);

		placed = Max(placed, again);
	}
	*stuck_at = placed < count ? fixes[Max(placed - 1, 0)].point : line.points[0];
	if (placed < count)
		return (Datum) 0;
	overshoot = Max(fitting / MATCH_RADIUS_SIGMAS, OVERSHOOT * step);
	if (is_overshoot(net, &path, path.count - 1, overshoot))
		path.count--;
	skip = is_overshoot(net, &path, 0, overshoot);
	if (path.count - skip == 1 &&
		!direct_edge(net, line, &path.edges[skip], netpath_fractions(&path, skip)))
		return (Datum) 0;
	return bigints_to_array(path.edges + skip, path.count - skip);
}
