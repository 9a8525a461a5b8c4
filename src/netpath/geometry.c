/*
 * A path on its network: traj_geometry, traj_length and traj_track.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "netpath/arc_walk.h"
#include "netpath/mark.h"
#include "trajectory/flat.h"

#define MAX_POINTS 30000000

/* Lines that share one array of points. The last is the one being drawn. */
typedef struct Drawing
{
	GeoLine *lines;
	int count;
} Drawing;

static void
draw_to(Drawing *drawing, GeoPoint point)
{
	GeoLine *line = &drawing->lines[drawing->count - 1];

	if (line->count == 0 || !geo_points_equal(line->points[line->count - 1], point))
		line->points[line->count++] = point;
}

static Datum
draw_path(const RoadNet *net, NetPath path)
{
	const uint32 *arcs = netpath_arcs(net, &path);
	Drawing drawing = {.count = 1};
	uint64 points = 0;
	int lines = 1;

	for (int i = 0; i < path.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		points += edge_line(net, arcs[i] / 2).count;
		lines += i > 0 && !netpath_goes_on(net, &path, arcs, i);
		if (points > MAX_POINTS)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("geometry would have more than %d points", MAX_POINTS));
	}
	drawing.lines = palloc0(lines * sizeof(GeoLine));
	drawing.lines->points = palloc(points * sizeof(GeoPoint));
	for (int i = 0; i < path.count; i++)
	{
		const GeoLine *line = &drawing.lines[drawing.count - 1];
		ArcWalk walk = arc_walk(net, arcs[i], netpath_fractions(&path, i));

		if (i > 0 && !netpath_goes_on(net, &path, arcs, i))
			drawing.lines[drawing.count++].points = line->points + line->count;
		while (arc_walk_next(&walk))
			draw_to(&drawing, walk.point);
	}
	if (lines > 1)
		return geo_make_multiline(net->header.srid, drawing.lines, lines);
	return geo_make_line(net->header.srid, drawing.lines[0], NULL);
}

PG_FUNCTION_INFO_V1(traj_geometry_of_path);

Datum
traj_geometry_of_path(PG_FUNCTION_ARGS)
{
	return draw_path(roadnet_arg(fcinfo, 1), netpath_arg(fcinfo, 0));
}

PG_FUNCTION_INFO_V1(traj_geometry_of_edges);

Datum
traj_geometry_of_edges(PG_FUNCTION_ARGS)
{
	return draw_path(roadnet_arg(fcinfo, 1), netpath_along(PG_GETARG_DATUM(0)));
}

PG_FUNCTION_INFO_V1(traj_length_of_path);

Datum
traj_length_of_path(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	const RoadNet *net = roadnet_arg(fcinfo, 1);
	const uint32 *arcs = netpath_arcs(net, &path);
	double length = 0;

	for (int i = 0; i < path.count; i++)
	{
		ArcWalk walk = arc_walk(net, arcs[i], netpath_fractions(&path, i));

		length += walk.to - walk.from;
	}
	PG_RETURN_FLOAT8(length);
}

/*
 * A track has one position at a time, but a visit may cover ground in no time. Such a fix comes a
 * microsecond after the one before it, so that the line keeps its corners.
 */
static void
add_fix(FlatTrack *track, Fix fix, bool after_gap)
{
	const Fix *last = track->count > 0 ? &track->fixes[track->count - 1] : NULL;

	if (last != NULL && fix.t <= last->t)
	{
		if (geo_points_equal(last->point, fix.point))
			return;
		fix.t = last->t + 1;
	}
	flat_track_add(track, fix);
	if (after_gap)
		flat_track_set_gap(track, track->count - 1);
}

/* Moves back the fixes that add_fix put after the path's end, and drops those that have no room. */
static void
end_track(FlatTrack *track, Period period)
{
	TimestampTz latest = period.last;

	if (elapsed_seconds(period.first, period.last) * USECS_PER_SEC < track->count - 1)
		track->count = (int) (period.last - period.first) + 1;
	for (int i = track->count - 1; i >= 0 && track->fixes[i].t > latest; i--)
		track->fixes[i].t = latest--;
}

PG_FUNCTION_INFO_V1(traj_track);

Datum
traj_track(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	const RoadNet *net = roadnet_arg(fcinfo, 1);
	const uint32 *arcs = netpath_arcs(net, &path);
	FlatTrack track;

	if (!path.timed)
		PG_RETURN_NULL();
	track = flat_track(net->header.srid, path.count + 1);
	for (int i = 0; i < path.count; i++)
	{
		ArcWalk walk = arc_walk(net, arcs[i], netpath_fractions(&path, i));

		arc_walk_next(&walk);
		add_fix(&track, (Fix){path.enters[i], walk.point},
				i > 0 && !netpath_goes_on(net, &path, arcs, i));
		while (arc_walk_next(&walk))
		{
			TimestampTz time =
				walk.offset < walk.to
					? netpath_time_at(&path, i, walk.offset / arc_length(net, arcs[i]))
					: path.leaves[i];

			add_fix(&track, (Fix){time, walk.point}, false);
		}
	}
	end_track(&track, (Period){path.enters[0], path.leaves[path.count - 1]});
	return flat_track_build(&track);
}
