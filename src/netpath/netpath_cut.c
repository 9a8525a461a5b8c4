/*
 * traj_subpath and traj_trim: a part of a path, by time or by distance from its ends.
 */
#include "postgres.h"

#include "base/argument.h"
#include "netpath/arc_walk.h"
#include "netpath/evidence.h"
#include "netpath/mark.h"

/* A place on a path. */
typedef struct PathPlace
{
	int visit;
	float fraction;	  /* of its edge */
	TimestampTz time; /* if the path is timed */
} PathPlace;

/* The part between two places. It takes over the arrays of the path. */
static NetPath
cut_path(NetPath path, PathPlace start, PathPlace end)
{
	NetPath part = {.count = end.visit - start.visit + 1,
					.edges = path.edges + start.visit,
					.timed = path.timed,
					.fractions = path.fractions != NULL ? path.fractions + start.visit : NULL};
	int last = part.count - 1;

	part.mark = mark_slice(&path, start.visit, part.count);
	netpath_set_fractions(&part, 0, (Fractions){start.fraction, netpath_fractions(&part, 0).end});
	netpath_set_fractions(&part, last,
						  (Fractions){netpath_fractions(&part, last).start, end.fraction});
	if (path.timed)
	{
		part.enters = path.enters + start.visit;
		part.leaves = path.leaves + start.visit;
		part.enters[0] = start.time;
		part.leaves[last] = end.time;
	}
	return part;
}

/* The place of a visit that is nearest to a time. "late" picks an end of one that lasts no time. */
static PathPlace
place_at_time(const NetPath *path, int visit, TimestampTz time, bool late)
{
	Fractions part = netpath_fractions(path, visit);
	TimestampTz enter = path->enters[visit];
	TimestampTz leave = path->leaves[visit];
	double share = late;

	time = Min(Max(time, enter), leave);
	if (enter < leave)
		share = elapsed_seconds(enter, time) / elapsed_seconds(enter, leave);
	return (PathPlace){visit, (float) (part.start + share * ((double) part.end - part.start)),
					   time};
}

PG_FUNCTION_INFO_V1(traj_subpath);
Datum
traj_subpath(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	Period during = period_from_range(PG_GETARG_RANGE_P(1));
	int first = 0;
	int last = path.count - 1;
	NetPath part;

	if (!path.timed || period_is_empty(during))
		PG_RETURN_NULL();
	while (first <= last && path.leaves[first] < during.first)
		first++;
	while (first <= last && path.enters[last] > during.last)
		last--;
	if (first > last)
		PG_RETURN_NULL();

	/* A visit that only touches the period is left out, unless it is all that there is. */
	if (first < last && path.enters[last] == during.last && path.leaves[last] > during.last)
		last--;
	if (first < last && path.leaves[first] == during.first && path.enters[first] < during.first)
		first++;
	part = cut_path(netpath_arg(fcinfo, 0), place_at_time(&path, first, during.first, false),
					place_at_time(&path, last, during.last, true));
	evidence_carry(&path, &part);
	return netpath_encode(&part);
}

typedef struct Trimmer
{
	const RoadNet *net;
	const NetPath *path;
	GeoPoint centres[2];
	double radius;
	bool goes_on; /* the last kept visit ends at the place that has been reached on its edge */
	PathBuilder kept;
} Trimmer;

/* A part of a segment, as fractions. It is empty if from >= to. */
typedef struct Chord
{
	double from;
	double to;
} Chord;

/* On lon/lat, this is the azimuthal equidistant projection around the centre. */
static GeoPoint
seen_from(GeoPoint centre, GeoPoint point, bool lonlat)
{
	double distance;
	double heading;

	if (!lonlat || geo_points_equal(centre, point))
		return (GeoPoint){point.x - centre.x, point.y - centre.y};
	distance = geo_distance(centre, point, true);
	heading = geo_heading(centre, point, true) * GEO_RADIANS_PER_DEGREE;
	return (GeoPoint){distance * sin(heading), distance * cos(heading)};
}

/* The part of the segment from a to b that lies within a radius of the origin. */
static Chord
chord_within(GeoPoint a, GeoPoint b, double radius)
{
	double length = hypot(b.x - a.x, b.y - a.y);
	GeoPoint unit = {(b.x - a.x) / length, (b.y - a.y) / length};
	double foot = -(a.x * unit.x + a.y * unit.y);
	double aside = fabs(a.x * unit.y - a.y * unit.x);
	double half;

	if (length == 0)
		return (Chord){0, hypot(a.x, a.y) < radius};
	if (!(aside < radius))
		return (Chord){0, 0};
	half = sqrt((radius - aside) * (radius + aside));
	return (Chord){clamp((foot - half) / length, 0, 1), clamp((foot + half) / length, 0, 1)};
}

/* Keeps a visit between two offsets of its arc. Fractions are rounded away from the circles. */
static void
keep_outside(Trimmer *trimmer, int visit, double from, double to, double length)
{
	const NetPath *path = trimmer->path;
	Fractions driven = netpath_fractions(path, visit);
	PathVisit kept = {.edge = path->edges[visit], .part = driven};

	if (from > (double) driven.start * length)
		kept.part.start = Max(-float_below(-from / length), driven.start);
	if (to < (double) driven.end * length)
		kept.part.end = Min(float_below(to / length), driven.end);
	if (trimmer->goes_on)
		kept.part.start = trimmer->kept.visits[--trimmer->kept.count].part.start;
	if (kept.part.start > kept.part.end)
		return;
	if (path->timed)
	{
		kept.enter = netpath_time_at(path, visit, kept.part.start);
		kept.leave = kept.part.end < driven.end ? netpath_time_at(path, visit, kept.part.end)
												: path->leaves[visit];
	}
	path_builder_add(&trimmer->kept, kept);
	trimmer->goes_on = true;
}

static void
trim_visit(Trimmer *trimmer, int visit, uint32 arc, Fractions part)
{
	ArcWalk walk = arc_walk(trimmer->net, arc, part);
	double length = arc_length(trimmer->net, arc);
	double before = -1;
	GeoPoint seen[2] = {0};

	trimmer->goes_on = false;
	while (arc_walk_next(&walk))
	{
		double reached = before;
		bool is_cut = false;
		Chord chords[2];

		for (int i = 0; i < 2; i++)
		{
			GeoPoint now = seen_from(trimmer->centres[i], walk.point, trimmer->net->header.lonlat);

			chords[i] = chord_within(seen[i], now, trimmer->radius);
			seen[i] = now;
		}
		for (int i = 0; i < 2 && before >= 0; i++)
		{
			Chord chord = chords[chords[0].from <= chords[1].from ? i : 1 - i];

			if (chord.from >= chord.to)
				continue;
			if (reached < before + chord.from * (walk.offset - before))
				keep_outside(trimmer, visit, reached, before + chord.from * (walk.offset - before),
							 length);
			trimmer->goes_on = false;
			is_cut = true;
			reached = Max(reached,
						  chord.to < 1 ? before + chord.to * (walk.offset - before) : walk.offset);
		}
		if (before >= 0 && (!is_cut || reached < walk.offset))
			keep_outside(trimmer, visit, reached, walk.offset, length);
		before = walk.offset;
	}
}

PG_FUNCTION_INFO_V1(traj_trim_path);
Datum
traj_trim_path(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	const RoadNet *net = roadnet_arg(fcinfo, 1);
	const uint32 *arcs = netpath_arcs(net, &path);
	int last = path.count - 1;
	Trimmer trimmer = {
		.net = net, .path = &path, .radius = argument_not_negative(fcinfo, 2, "distance")};
	NetPath trimmed;

	roadnet_check_unit(fcinfo, net, trimmer.radius);
	if (trimmer.radius == 0)
		return PG_GETARG_DATUM(0);
	trimmer.centres[0] = arc_point_at(
		net, arcs[0], (double) netpath_fractions(&path, 0).start * arc_length(net, arcs[0]));
	trimmer.centres[1] = arc_point_at(
		net, arcs[last], (double) netpath_fractions(&path, last).end * arc_length(net, arcs[last]));
	for (int i = 0; i < path.count; i++)
		trim_visit(&trimmer, i, arcs[i], netpath_fractions(&path, i));
	if (trimmer.kept.count == 0)
		PG_RETURN_NULL();
	trimmed = path_builder_result(&trimmer.kept, path.timed);
	if (path.mark.size > 0)
		trimmed.mark = mark_make(net, &trimmed);
	evidence_carry(&path, &trimmed);
	return netpath_encode(&trimmed);
}
