/*
 * traj_geometry: the line of a path or of a list of edges.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "geo/postgis.h"
#include "netpath/netpath.h"
#include "roadnet/roadnet.h"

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

static void
draw_arc(Drawing *drawing, const RoadNet *net, uint32 arc, Fractions part)
{
	RoadLine line = edge_line(net, arc / 2);
	double from = (double) part.start * arc_length(net, arc);
	double to = (double) part.end * arc_length(net, arc);

	draw_to(drawing, roadnet_point_at(net, arc / 2, arc_offset(net, arc, from)));
	for (uint32 i = 1; i + 1 < line.count; i++)
	{
		uint32 point = arc % 2 == 0 ? i : line.count - 1 - i;
		double offset = arc_offset(net, arc, line.offsets[point]);

		if (from < offset && offset < to)
			draw_to(drawing, line.points[point]);
	}
	draw_to(drawing, roadnet_point_at(net, arc / 2, arc_offset(net, arc, to)));
}

static Datum
draw_path(const RoadNet *net, NetPath path)
{
	uint32 *arcs = palloc(path.count * sizeof(uint32));
	Drawing drawing = {.count = 1};
	uint64 points = 0;
	int lines = 1;

	for (int i = 0; i < path.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		arcs[i] = roadnet_find_arc(net, path.edges[i]);
		points += edge_line(net, arcs[i] / 2).count;
		lines += i > 0 && arc_head(net, arcs[i - 1]) != arc_tail(net, arcs[i]);
		if (points > MAX_POINTS)
			ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
					errmsg("geometry would have more than %d points", MAX_POINTS));
	}
	drawing.lines = palloc0(lines * sizeof(GeoLine));
	drawing.lines->points = palloc(points * sizeof(GeoPoint));
	for (int i = 0; i < path.count; i++)
	{
		const GeoLine *line = &drawing.lines[drawing.count - 1];

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		if (i > 0 && arc_head(net, arcs[i - 1]) != arc_tail(net, arcs[i]))
			drawing.lines[drawing.count++].points = line->points + line->count;
		draw_arc(&drawing, net, arcs[i], netpath_fractions(&path, i));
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
