/*
 * Turning a cell's arcs into a ring of chords, within a tolerance.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "osr/cell_shape.h"

#define MAX_HALVINGS 24

#define ring_count(cell) ((cell)->ring.len / (int) sizeof(GeoPoint))
#define ring_at(cell, i) (((const GeoPoint *) (cell)->ring.data)[i])

static void
put_point(VoronoiCell *cell, GeoPoint point)
{
	appendBinaryStringInfoNT(&cell->ring, (const char *) &point, sizeof(point));
}

/* How far a line that is straight in degrees is from the great circle, some way along. */
static double
deviation(Spot from, Spot to, double fraction)
{
	Spot drawn = spot_of(geo_interpolate(lonlat_of(from), lonlat_of(to), fraction, true), true);
	Spot meant = onto_sphere(spot_plus(from, spot_times(spot_minus(to, from), fraction)));

	return spot_norm(spot_minus(drawn, meant));
}

/* Whether the frame is out of reach from a spot. What is drawn there is clipped anyway. */
static bool
is_clear_of_frame(const VoronoiCell *cell, Spot spot, double reach)
{
	return metric_distance(cell->metric, cell->frame->centre, spot) > cell->frame->radius + reach;
}

/* Can a line that is straight in degrees continue the ring? It must keep its side of a pole. */
static bool
line_is_close_enough(const VoronoiCell *cell, Spot to)
{
	double reach = 2 * metric_distance(cell->metric, cell->last, to);

	if (is_clear_of_frame(cell, to, reach) && hypot(to.axis[0], to.axis[1]) > reach)
		return true;
	return fmax(deviation(cell->last, to, 0.25), deviation(cell->last, to, 0.5)) <=
		   cell->tolerance / 4;
}

/* Continues the ring along a straight line of the chart. */
static void
draw_to(VoronoiCell *cell, Spot to, int halvings)
{
	GeoPoint point = {to.axis[0], to.axis[1]};

	if (cell->chart.lonlat)
		point = lonlat_of(to);
	if (cell->chart.lonlat && ring_count(cell) > 0)
	{
		double before = ring_at(cell, ring_count(cell) - 1).x;

		if (halvings < MAX_HALVINGS && !line_is_close_enough(cell, to))
		{
			draw_to(cell, onto_sphere(spot_plus(cell->last, to)), halvings + 1);
			draw_to(cell, to, halvings + 1);
			return;
		}
		point.x += 360 * round((before - point.x) / 360);
	}
	CHECK_FOR_INTERRUPTS();
	put_point(cell, point);
	cell->last = to;
}

static GeoPoint
point_at(const VoronoiCell *cell, Curve curve, double angle)
{
	return polar(1 / fmax(nearness(curve, polar(1, angle)), 1 / cell->horizon), angle);
}

/*
 * A chord is a curve with no b, and is nowhere nearer or further than its arc by more than "gap" in
 * 1/r. This subtracts no positions, since along a thin cell rounding moves those far.
 */
static bool
chord_is_close_enough(const VoronoiCell *cell, Curve curve, double from, double to)
{
	double half = (to - from) / 2;
	GeoPoint a = point_at(cell, curve, from);
	GeoPoint b = point_at(cell, curve, to);
	double furthest = fmax(hypot(a.x, a.y), hypot(b.x, b.y));
	GeoPoint bend = polar(curve.b / cos(half), from + half);
	double chord_nearness = fmax(hypot(curve.a.x + bend.x, curve.a.y + bend.y), 1 / furthest);
	double gap = fabs(curve.b) * tan(half) * tan(half / 2);

	if (!isnormal(curve.b) || half * cell->horizon <= cell->tolerance / 4)
		return half < M_PI / 2;
	if (half > M_PI / 8)
		return false;
	return gap * furthest / chord_nearness <= cell->tolerance / 2 ||
		   is_clear_of_frame(cell, chart_spot(&cell->chart, a),
							 geo_distance(a, b, false) + gap * furthest * furthest);
}

/* Draws the points between an arc's ends. The tolerance runs out before the angles' bits do. */
static void
draw_inside(VoronoiCell *cell, Curve curve, double from, double to)
{
	double middle = (from + to) / 2;

	if (chord_is_close_enough(cell, curve, from, to))
		return;
	draw_inside(cell, curve, from, middle);
	draw_to(cell, chart_spot(&cell->chart, point_at(cell, curve, middle)), 0);
	draw_inside(cell, curve, middle, to);
}

/*
 * Where an arc starts. Of the two curves there, the one that runs less along the ray is more
 * precise.
 */
static Spot
corner(const VoronoiCell *cell, int i)
{
	Curve after = arc_at(cell, i)->curve;
	Curve before = arc_at(cell, (i > 0 ? i : arc_count(cell)) - 1)->curve;
	Curve steadier = hypot(after.a.x, after.a.y) < hypot(before.a.x, before.a.y) ? after : before;
	double angle = arc_at(cell, i)->from;

	return chart_spot(&cell->chart, point_at(cell, steadier, angle));
}

/* A ring that has gone round a pole is opened at its vertex nearest to it, and closed over it. */
static GeoLine
close_over_pole(VoronoiCell *cell)
{
	double turn = ring_at(cell, ring_count(cell) - 1).x - ring_at(cell, 0).x;
	double pole = copysign(90, turn);
	int top = 0;

	for (int i = 1; i < ring_count(cell); i++)
		if (fabs(pole - ring_at(cell, i).y) < fabs(pole - ring_at(cell, top).y))
			top = i;
	for (int i = 1; i <= top; i++)
		put_point(cell, (GeoPoint){ring_at(cell, i).x + turn, ring_at(cell, i).y});
	put_point(cell, (GeoPoint){ring_at(cell, top).x + turn, pole});
	put_point(cell, (GeoPoint){ring_at(cell, top).x, pole});
	put_point(cell, ring_at(cell, top));
	return (GeoLine){ring_count(cell) - top, (GeoPoint *) cell->ring.data + top};
}

GeoLine
osr_cell_draw(VoronoiCell *cell)
{
	initStringInfo(&cell->ring);
	for (int i = 0; i < arc_count(cell); i++)
	{
		draw_to(cell, corner(cell, i), 0);
		draw_inside(cell, arc_at(cell, i)->curve, arc_at(cell, i)->from, arc_end(cell, i));
	}
	draw_to(cell, corner(cell, 0), 0);
	if (!geo_points_equal(ring_at(cell, 0), ring_at(cell, ring_count(cell) - 1)))
		return close_over_pole(cell);
	return (GeoLine){ring_count(cell), (GeoPoint *) cell->ring.data};
}
