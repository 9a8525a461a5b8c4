/*
 * Weighted Voronoi cells, one at a time.
 *
 * A cell is star-shaped about its site. In polar coordinates about the site, the border with
 * another site is 1/r = a . (cos t, sin t) + b: a hyperbola with its focus there or, in the
 * Manhattan metric, pieces of lines. That holds on the sphere too, in the gnomonic chart about the
 * site. So the cell is an upper envelope of such curves, which is found exactly, and only then
 * turned into chords.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "osr/cell_shape.h"

/* Rounding hides what is finer than this share of a cell's size, or than these metres. */
#define FINEST_SHARE (8 * DBL_EPSILON)
#define FINEST_METRES OSR_TIE_METRES

#define MAX_CURVES 3

/* The first search for rivals meets at most so many, and each later one twice as many. */
#define FIRST_BUDGET 16

/* A cell is thin if it keeps within this share of its reach from a line. */
#define THIN_SHARE 0.25

/* The greatest amount by which one curve's 1/r exceeds another's, over the angles of an arc. */
static double
greatest_lead(const VoronoiCell *cell, int i, Curve p, Curve q)
{
	Curve lead = {{p.a.x - q.a.x, p.a.y - q.a.y}, p.b - q.b};
	GeoPoint from = arc_at(cell, i)->ray;
	GeoPoint to = arc_at(cell, i + 1 < arc_count(cell) ? i + 1 : 0)->ray;
	int sides = (from.x * lead.a.y > from.y * lead.a.x) + (lead.a.x * to.y > lead.a.y * to.x);

	if (sides == 2 || (sides == 1 && arc_end(cell, i) - arc_at(cell, i)->from > M_PI))
		return hypot(lead.a.x, lead.a.y) + lead.b;
	return Max(nearness(lead, from), nearness(lead, to));
}

/* Adds to a sorted list the angles between "from" and "to" at which two curves cross. */
static int
add_crossings(Curve p, Curve q, double from, double to, double *angles, int count)
{
	GeoPoint a = {p.a.x - q.a.x, p.a.y - q.a.y};
	double cosine = (q.b - p.b) / hypot(a.x, a.y);

	for (int side = -1; side <= 1 && fabs(cosine) < 1; side += 2)
	{
		double angle = remainder(atan2(a.y, a.x) + side * acos(cosine), 2 * M_PI);
		int at = count;

		if (angle <= from || angle >= to)
			continue;
		for (count++; at > 0 && angles[at - 1] > angle; at--)
			angles[at] = angles[at - 1];
		angles[at] = angle;
	}
	return count;
}

static void
append_arc(StringInfo arcs, double from, Curve curve)
{
	const Curve *last = arcs->len > 0 ? &((const Arc *) (arcs->data + arcs->len))[-1].curve : NULL;

	if (last == NULL || !geo_points_equal(last->a, curve.a) || last->b != curve.b)
		appendBinaryStringInfoNT(arcs, (const char *) &(Arc){from, polar(1, from), curve},
								 sizeof(Arc));
}

/*
 * For comparing curves that do not cross between two angles. They may touch there, as the borders
 * with rivals in one line do, so this is the mean of two rays.
 */
static GeoPoint
between(double from, double to)
{
	return polar(cos((to - from) / 4), (from + to) / 2);
}

static void
cut_arc(VoronoiCell *cell, const Arc *arc, double to, const Curve *curves, int count)
{
	double angles[MAX_CURVES * (MAX_CURVES + 1) + 2] = {arc->from};
	int found = 1;

	for (int i = 0; i < count; i++)
		for (int j = 0; j <= i; j++)
			found = add_crossings(curves[i], j < i ? curves[j] : arc->curve, arc->from, to, angles,
								  found);
	angles[found] = to;
	for (int i = 0; i < found; i++)
	{
		GeoPoint middle = between(angles[i], angles[i + 1]);
		Curve far = curves[0];

		if (angles[i] == angles[i + 1])
			continue;
		for (int j = 1; j < count; j++)
			if (nearness(curves[j], middle) < nearness(far, middle))
				far = curves[j];
		append_arc(&cell->spare, angles[i],
				   nearness(far, middle) > nearness(arc->curve, middle) ? far : arc->curve);
	}
}

static bool
may_cut(const VoronoiCell *cell, int i, const Curve *curves, int count)
{
	for (int j = 0; j < count; j++)
		if (greatest_lead(cell, i, curves[j], arc_at(cell, i)->curve) <= 0)
			return false;
	return true;
}

/*
 * An upper bound on the distance from the site to its cell. The projection only enlarges distances.
 */
static double
cell_reach(const VoronoiCell *cell)
{
	double least = INFINITY;

	for (int i = 0; i < arc_count(cell); i++)
		least = fmin(least, -greatest_lead(cell, i, (Curve){0}, arc_at(cell, i)->curve));
	return (cell->metric == METRIC_MANHATTAN ? M_SQRT2 : 1) / Max(least, 1 / cell->horizon);
}

/* Takes from the cell what lies beyond all of the curves. */
static void
cut(VoronoiCell *cell, const Curve *curves, int count)
{
	StringInfoData old = cell->arcs;
	bool touched = false;

	for (int i = 0; i < arc_count(cell) && !touched; i++)
		touched = may_cut(cell, i, curves, count);
	if (!touched)
		return;
	resetStringInfo(&cell->spare);
	for (int i = 0; i < arc_count(cell); i++)
		if (may_cut(cell, i, curves, count))
			cut_arc(cell, arc_at(cell, i), arc_end(cell, i), curves, count);
		else
			append_arc(&cell->spare, arc_at(cell, i)->from, arc_at(cell, i)->curve);
	cell->arcs = cell->spare;
	cell->spare = old;
	cell->reach = cell_reach(cell);
}

/* The line of the points with nx * x + ny * y = level. */
static Curve
line(double nx, double ny, double level)
{
	return (Curve){{nx / level, ny / level}, 0};
}

/*
 * With the rival at (X, Y) in the first quadrant, it wins where x and y, clamped to [0, X] and
 * [0, Y], add up to more than "tip".
 */
static void
cut_manhattan(VoronoiCell *cell, GeoPoint rival, double tip)
{
	GeoPoint sign = {copysign(1, rival.x), copysign(1, rival.y)};
	Curve curves[MAX_CURVES] = {line(sign.x, sign.y, tip)};
	Curve upright = line(sign.x, 0, tip);
	Curve level = line(0, sign.y, tip);
	int count = 1;

	if (tip <= fabs(rival.x))
		cut(cell, &upright, 1);
	else
		curves[count++] = line(0, sign.y, tip - fabs(rival.x));
	if (tip <= fabs(rival.y))
		cut(cell, &level, 1);
	else
		curves[count++] = line(sign.x, 0, tip - fabs(rival.y));
	cut(cell, curves, count);
}

/* The sphere's law of cosines differs from the plane's by this. */
static double
bent(const VoronoiCell *cell, double length)
{
	return cell->chart.lonlat ? GEO_EARTH_RADIUS * sin(length / GEO_EARTH_RADIUS) : length;
}

static void
cut_hyperbola(VoronoiCell *cell, GeoPoint rival, double distance, double tip)
{
	double scale = 2 * bent(cell, tip) * bent(cell, distance - tip);
	Curve curve = {{rival.x / scale, rival.y / scale}, bent(cell, distance - 2 * tip) / scale};

	cut(cell, &curve, 1);
}

/*
 * The border with a rival comes nearest on the way to it, at a distance of "tip". The site that
 * wins their ties gets a head start.
 */
static void
cut_by_rival(VoronoiCell *cell, const Site *rival, uint32 position)
{
	const Site *site = cell->site;
	double distance = metric_distance(cell->metric, site->at, rival->at);
	double tie = osr_tie(cell->metric, distance + rival->weight + site->weight);
	bool wins = cell->rank > cell->diagram->ranks[position];
	double tip = (distance + (rival->weight - site->weight)) / 2 + (wins ? tie : -tie);

	if (rival == site || tip >= distance)
		return;
	if (tip <= 0)
		cell->empty = true;
	else if (cell->metric == METRIC_MANHATTAN)
		cut_manhattan(cell, chart_towards(&cell->chart, rival->at), tip);
	else
		cut_hyperbola(cell, chart_towards(&cell->chart, rival->at), distance, tip);
}

/* A limit for rivals' costs at a point, given the site's own and how far off the cell can lie. */
static double
rival_limit(const VoronoiCell *cell, double cost, double slack)
{
	return cost + 2 * slack + 8 * osr_tie(cell->metric, cost + 2 * cell->reach);
}

static void
meet_rival(Probe *probe, const Site *rival, uint32 position, double cost)
{
	VoronoiCell *cell = probe->arg;

	if (cell->diagram->met_by[position] == cell->rank)
		return;
	cell->diagram->met_by[position] = cell->rank;
	cut_by_rival(cell, rival, position);
	if (--cell->budget == 0 || cell->empty)
		probe->limit = -INFINITY;
	else if (!cell->along_axis)
		probe->limit = rival_limit(cell, cell->site->weight, cell->reach);
}

/* Where the tangents to a curve at two angles meet, or with equal angles, the curve's point. */
static GeoPoint
tangents_meet(Curve curve, double from, double to)
{
	GeoPoint ray = polar(1, (from + to) / 2);
	double near = nearness((Curve){curve.a, curve.b * cos((to - from) / 2)}, ray);

	return near > 0 ? (GeoPoint){ray.x / near, ray.y / near} : (GeoPoint){INFINITY, INFINITY};
}

/* From the segment that leaves the site along a unit vector, and is as long as the cell's reach. */
static double
off_axis(GeoPoint axis, GeoPoint point)
{
	if (!isfinite(point.x + point.y))
		return INFINITY;
	return fabs(point.y * axis.x - point.x * axis.y) +
		   fmax(0, -(point.x * axis.x + point.y * axis.y));
}

/*
 * An upper bound on the distance from that segment to the cell. An arc that bulges lies within its
 * chord and its ends' tangents, which are close once it is split where it is nearest to the site.
 */
static double
cell_width(const VoronoiCell *cell, GeoPoint axis)
{
	double width = 0;

	for (int i = 0; i < arc_count(cell); i++)
	{
		Curve curve = arc_at(cell, i)->curve;
		double from = arc_at(cell, i)->from;
		double to = arc_end(cell, i);
		double split = fmax(from, fmin(to, atan2(curve.a.y, curve.a.x)));
		double spans[][2] = {{from, from}, {to, to}, {from, split}, {split, to}};

		for (int j = 0; j < (curve.b > 0 ? 4 : 2); j++)
			width = fmax(width, off_axis(axis, tangents_meet(curve, spans[j][0], spans[j][1])));
	}
	return (cell->metric == METRIC_MANHATTAN ? M_SQRT2 : 1) * width;
}

/* The direction of the corner that is furthest from the site. */
static GeoPoint
cell_axis(const VoronoiCell *cell)
{
	const Arc *furthest = arc_at(cell, 0);

	for (const Arc *arc = furthest; arc < arc_at(cell, arc_count(cell)); arc++)
		if (nearness(arc->curve, arc->ray) < nearness(furthest->curve, furthest->ray))
			furthest = arc;
	return furthest->ray;
}

/*
 * A search for all rivals that can still cut the cell. A rival only gains on the site along a ray
 * from it. So for a thin cell, as most are with a finish, it is enough to ask who comes within
 * twice its width of winning at the far end of its axis; within twice its length are nearly all.
 */
static Probe
aim_search(VoronoiCell *cell)
{
	const Site *site = cell->site;
	GeoPoint axis = cell_axis(cell);
	double width = cell_width(cell, axis);
	Probe probe = {cell->metric, site->at, NULL, true, rival_limit(cell, site->weight, cell->reach),
				   meet_rival,	 cell};

	cell->along_axis = width < THIN_SHARE * cell->reach;
	if (cell->along_axis)
	{
		probe.from =
			chart_spot(&cell->chart, (GeoPoint){axis.x * cell->reach, axis.y * cell->reach});
		probe.limit = rival_limit(
			cell, site->weight + metric_distance(cell->metric, site->at, probe.from), width);
	}
	return probe;
}

/* Starts from a box around the site and the frame. */
static void
begin_cell(VoronoiCell *cell)
{
	GeoBox box = {0};
	Curve sides[3];

	for (int i = 0; i < FRAME_CORNERS; i++)
		box = geo_box_with_point(box, chart_point(&cell->chart, cell->frame->corners[i]));
	box = with_margin(box);
	cell->horizon = hypot(box.xmax - box.xmin, box.ymax - box.ymin);
	cell->tolerance = Max(cell->tolerance,
						  FINEST_SHARE * cell->horizon + (cell->chart.lonlat ? FINEST_METRES : 0));

	initStringInfo(&cell->arcs);
	initStringInfo(&cell->spare);
	append_arc(&cell->arcs, -M_PI, line(1, 0, box.xmin));
	sides[0] = line(1, 0, box.xmax);
	sides[1] = line(0, 1, box.ymin);
	sides[2] = line(0, 1, box.ymax);
	for (Size i = 0; i < lengthof(sides); i++)
		cut(cell, &sides[i], 1);
}

GeoLine
osr_cell_ring(const CellDiagram *diagram, uint32 position)
{
	const Site *site = &diagram->tree->list.sites[position];
	Metric metric = diagram->frame->metric;
	VoronoiCell cell = {site,
						diagram->ranks[position],
						diagram,
						diagram->frame,
						metric,
						chart_at(site->at, metric),
						.tolerance = diagram->tolerance};
	GeoLine ring = {0};

	begin_cell(&cell);
	for (int64 budget = FIRST_BUDGET; cell.budget == 0 && !cell.empty; budget *= 2)
	{
		Probe probe = aim_search(&cell);

		cell.budget = budget;
		osr_tree_probe(diagram->tree, &probe);
	}
	if (!cell.empty)
	{
		GeoLine drawn = osr_cell_draw(&cell);
		Size size = drawn.count * sizeof(GeoPoint);

		ring = (GeoLine){drawn.count, memcpy(palloc(size), drawn.points, size)};
		pfree(cell.ring.data);
	}
	pfree(cell.arcs.data);
	pfree(cell.spare.data);
	return ring;
}
