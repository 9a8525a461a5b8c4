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
meet_rival(Probe *probe, const Site *rival, uint32 position, double cost)
{
	VoronoiCell *cell = probe->arg;
	const Site *site = cell->site;
	double distance = metric_distance(cell->metric, site->at, rival->at);
	double tie = osr_tie(cell->metric, cost + site->weight);
	bool wins = cell->rank > cell->ranks[position];
	double tip = (distance + (rival->weight - site->weight)) / 2 + (wins ? tie : -tie);

	if (rival == site || tip >= distance)
		return;
	if (tip <= 0)
	{
		cell->empty = true;
		probe->limit = -INFINITY;
		return;
	}
	if (cell->metric == METRIC_MANHATTAN)
		cut_manhattan(cell, chart_towards(&cell->chart, rival->at), tip);
	else
		cut_hyperbola(cell, chart_towards(&cell->chart, rival->at), distance, tip);
	probe->limit = site->weight + 2 * cell->reach + 4 * tie;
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
osr_cell_ring(const SiteTree *tree, const uint32 *ranks, uint32 position, const CellFrame *frame,
			  double tolerance)
{
	const Site *site = &tree->list.sites[position];
	VoronoiCell cell = {site,
						ranks[position],
						ranks,
						frame,
						frame->metric,
						chart_at(site->at, frame->metric),
						.tolerance = tolerance};
	Probe probe = {frame->metric, site->at, NULL, true, INFINITY, meet_rival, &cell};

	begin_cell(&cell);
	probe.limit = site->weight + 2 * cell.reach;
	osr_tree_probe(tree, &probe);
	return cell.empty ? (GeoLine){0} : osr_cell_draw(&cell);
}
