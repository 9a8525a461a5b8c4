/*
 * The route that a line follows. The line is driven as a track, which is matched with no fix left
 * out, and with a noise that suits how well it is drawn: one that lies on the network has next to
 * none, so its least turns count.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "network/match.h"
#include "network/route_line.h"
#include "trajectory/trajectory.h"

/* The step, or greatest distance between fixes, is half the radius but no more than this. */
#define MAX_STEP 25.0
#define SECONDS_A_STEP 2.5

/* In steps, and steps a second. */
#define LEAST_RADIUS 0.04
#define OVERSHOOT 0.4
#define MAX_SPEED 2.8

/* The right road may be so many times as far away as the line ever is from the nearest. */
#define LEEWAY 10.0

/* Even a short segment has a fix in its middle, which tells two edges between its ends apart. */
static double
parts_of(double length, double step)
{
	return length > 0 ? Max(ceil(length / step), 2) : 0;
}

/* Fixes at each vertex of a line and between them, at an even speed. */
static Fix *
drive_line(GeoLine line, bool lonlat, double step, int *count)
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

/* The radius to match with, which is at most the one given. */
static double
fitting_radius(const RoadNet *net, const Fix *fixes, int count, double step, double radius)
{
	double fitting = LEAST_RADIUS * step;

	for (int i = 0; i < count && fitting < radius; i++)
	{
		Ruler ruler = ruler_at(fixes[i].point, net->header.lonlat);
		RoadSpot nearest;

		if (roadnet_nearby(net, &ruler, radius, &nearest, 1) == 0)
			return radius;
		fitting = Max(fitting, LEEWAY * nearest.distance);
	}
	return Min(fitting, radius);
}

/* A drawn line overshoots its junctions a little. That adds no edge. */
static bool
is_overshoot(const RoadNet *net, const NetPath *path, int visit, double longest)
{
	double share = netpath_fractions(path, visit).end - netpath_fractions(path, visit).start;

	return path->count > 1 && share < 0.5 &&
		   share * arc_length(net, roadnet_find_arc(net, path->edges[visit])) < longest;
}

static void
pg_attribute_noreturn() report_stray_line(GeoPoint at)
{
	ereport(ERROR, errcode(ERRCODE_DATA_EXCEPTION),
			errmsg("no route follows the line beyond POINT(%.9g %.9g)", at.x, at.y),
			errhint("Draw it in the direction of travel, or raise the argument radius."));
}

static double
offset_on(const RoadNet *net, uint32 arc, GeoPoint point)
{
	Ruler ruler = ruler_at(point, net->header.lonlat);

	return arc_offset(net, arc,
					  roadnet_project(net, arc / 2, 0, arc_length(net, arc), &ruler).offset);
}

/*
 * The edge of a line that has only one. The matcher takes a short way back for jitter, so the
 * line's ends decide the direction, unless it was seen to go round a loop.
 */
static int64
directed_edge(const RoadNet *net, GeoLine line, int64 edge, Fractions driven)
{
	uint32 arc = roadnet_find_arc(net, edge);
	uint32 head = arc_head(net, arc);
	double back =
		offset_on(net, arc, line.points[0]) - offset_on(net, arc, line.points[line.count - 1]);

	if (head == arc_tail(net, arc))
		back = remainder(back, arc_length(net, arc));
	if (back <= 2 * (driven.end - driven.start) * arc_length(net, arc))
		return edge;
	for (const RoadLink *link = links_of(net, head); link < links_of(net, head + 1); link++)
		if (arcs_are_opposite(net, arc, link->arc))
			return arc_id(net, link->arc);
	report_stray_line(line.points[0]);
}

Datum
route_along_line(RoadNet *net, GeoLine line, double radius)
{
	double step = Min(radius / 2, MAX_STEP);
	int count;
	Fix *fixes = drive_line(line, net->header.lonlat, step, &count);
	double fitting = fitting_radius(net, fixes, count, step, radius);
	MatchOptions options = {.noise = fitting / MATCH_RADIUS_IN_NOISES,
							.radius = fitting,
							.max_speed = MAX_SPEED * step,
							.max_gap = PG_INT64_MAX,
							.no_wild_fixes = true};
	double overshoot = Max(options.noise, OVERSHOOT * step);
	const Trail *trail = match_next_trail(match_begin(net, fixes, count, &options));
	Piece piece = trail != NULL ? match_time_trail(net, fixes, &options, trail) : (Piece){0};
	NetPath path = piece.path;
	int placed = 0;
	int skip;

	while (placed < piece.placement_count && piece.placements[placed].fix == placed)
		placed++;
	if (placed < count)
		report_stray_line(fixes[Max(placed - 1, 0)].point);
	if (is_overshoot(net, &path, path.count - 1, overshoot))
		path.count--;
	skip = is_overshoot(net, &path, 0, overshoot);
	if (path.count - skip == 1)
		path.edges[skip] =
			directed_edge(net, line, path.edges[skip], netpath_fractions(&path, skip));
	return bigints_to_array(path.edges + skip, path.count - skip);
}
