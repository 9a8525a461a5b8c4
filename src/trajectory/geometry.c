/*
 * traj_geometry: the places where a track has been, as a valid geometry.
 */
#include "postgres.h"

#include "geo/postgis.h"
#include "trajectory/trajectory.h"

typedef struct Drawing
{
	GeoLine open; /* the part being drawn; the points of those before it lie ahead of its own */
	bool has_moved;
	StringInfoData parts;
} Drawing;

static void
draw_point(Drawing *drawing, GeoPoint point)
{
	drawing->open.points[drawing->open.count++] = point;
	drawing->has_moved |= !geo_points_equal(point, drawing->open.points[0]);
}

static bool
last_part_is_point(const Drawing *drawing, GeoPoint point)
{
	const GeoLine *end = (const GeoLine *) (drawing->parts.data + drawing->parts.len);

	return drawing->parts.len > 0 && end[-1].count == 1 &&
		   geo_points_equal(end[-1].points[0], point);
}

/* A part that has not moved is a point, if it is kept at all. */
static void
end_part(Drawing *drawing, bool keeps_point)
{
	GeoLine part = {drawing->has_moved ? drawing->open.count : 1, drawing->open.points};

	if (drawing->has_moved || (keeps_point && !last_part_is_point(drawing, part.points[0])))
		appendBinaryStringInfo(&drawing->parts, (char *) &part, sizeof(part));
	drawing->open = (GeoLine){0, drawing->open.points + drawing->open.count};
	drawing->has_moved = false;
}

/* Where a segment crosses it, with the sign of the side that it comes from. */
static GeoPoint
antimeridian_point(GeoPoint from, GeoPoint to)
{
	double way = geo_wrap_longitude(to.x - from.x);
	double edge = copysign(180, from.x);

	return (GeoPoint){edge,
					  geo_interpolate(from, to, way == 0 ? 0 : (edge - from.x) / way, true).y};
}

/* A map would draw a segment over the antimeridian the long way round, so a line ends there. */
static void
draw_run(Drawing *drawing, const Fix *first, const Fix *end, bool lonlat)
{
	int size_before = drawing->parts.len;

	for (const Fix *fix = first; fix < end; fix++)
	{
		if (fix > first && lonlat && geo_crosses_antimeridian(fix[-1].point, fix->point))
		{
			GeoPoint edge = antimeridian_point(fix[-1].point, fix->point);

			draw_point(drawing, edge);
			end_part(drawing, false);
			draw_point(drawing, (GeoPoint){-edge.x, edge.y});
		}
		draw_point(drawing, fix->point);
	}
	end_part(drawing, drawing->parts.len == size_before);
}

PG_FUNCTION_INFO_V1(traj_geometry_of_track);
Datum
traj_geometry_of_track(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	const Fix *fixes = trajectory_fixes(&track);
	Size points = track.count;
	Drawing drawing = {0};

	for (int i = 1; track.lonlat && i < track.count; i++)
		points += geo_crosses_antimeridian(fixes[i - 1].point, fixes[i].point) ? 2 : 0;
	drawing.open.points = palloc(points * sizeof(GeoPoint));
	initStringInfo(&drawing.parts);
	for (int run = 0; run <= track.gaps; run++)
		draw_run(&drawing, fixes + trajectory_run_start(&track, run),
				 fixes + trajectory_run_start(&track, run + 1), track.lonlat);
	return geo_make_parts(track.srid, (GeoLine *) drawing.parts.data,
						  (int) (drawing.parts.len / sizeof(GeoLine)));
}
