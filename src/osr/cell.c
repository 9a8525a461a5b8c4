/*
 * Weighted Voronoi cells, one at a time.
 *
 * A site sees all of its cell. In polar coordinates about the site, the border with a rival is
 * 1/r = a . (cos t, sin t) + b: a hyperbola with its focus there or, in the Manhattan metric,
 * pieces of lines. That holds on the sphere too, in the gnomonic chart about the site. So the cell
 * is an upper envelope of such curves, which is found exactly, and only then turned into chords.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"
#include "utils/float.h"

#include "osr/cell.h"

/* Of the frame's size. It covers what the area bulges between its vertices. */
#define FRAME_MARGIN 0.01

/* A chart ends at 90 degrees from its centre. This is the cosine of 85. */
#define CHART_HORIZON 0.087

/* Rounding hides what is finer than this share of a cell's size, or than these metres. */
#define FINEST_SHARE (8 * DBL_EPSILON)
#define FINEST_METRES OSR_TIE_METRES

#define MAX_CURVES 3
#define MAX_HALVINGS 24

/* A plane that touches the sphere at "origin", or the plane itself. */
typedef struct Chart
{
	bool lonlat;
	Spot origin;
	Spot east;
	Spot north;
} Chart;

typedef struct Curve
{
	GeoPoint a;
	double b;
} Curve;

/* It runs to the next arc's angle. The first starts at -pi, and the last ends at pi. */
typedef struct Arc
{
	double from;
	GeoPoint ray; /* the unit vector at that angle */
	Curve curve;
} Arc;

typedef struct Claimant
{
	double weight;
	NullableDatum id;
	uint32 row;
	uint32 position;
} Claimant;

typedef struct Cell
{
	const Site *site;
	uint32 rank;
	const uint32 *ranks; /* of all sites */
	const CellFrame *frame;
	Metric metric;
	Chart chart;
	double horizon; /* no point of the cell is further from the site */
	double reach;	/* a closer such bound, in the metric */
	StringInfoData arcs;
	StringInfoData spare;
	bool empty;
	double tolerance;
	StringInfoData ring;
	Spot last; /* the ring's last vertex */
} Cell;

#define arc_count(cell) ((cell)->arcs.len / (int) sizeof(Arc))
#define arc_at(cell, i) ((const Arc *) (cell)->arcs.data + (i))
#define arc_end(cell, i) ((i) + 1 < arc_count(cell) ? arc_at(cell, (i) + 1)->from : M_PI)
#define ring_count(cell) ((cell)->ring.len / (int) sizeof(GeoPoint))
#define ring_at(cell, i) (((const GeoPoint *) (cell)->ring.data)[i])

static GeoPoint
lonlat_of(Spot spot)
{
	return (GeoPoint){atan2(spot.axis[1], spot.axis[0]) / GEO_RADIANS_PER_DEGREE,
					  atan2(spot.axis[2], hypot(spot.axis[0], spot.axis[1])) /
						  GEO_RADIANS_PER_DEGREE};
}

static Spot
onto_sphere(Spot spot)
{
	return spot_times(spot, GEO_EARTH_RADIUS / spot_norm(spot));
}

static Chart
chart_at(Spot origin, Metric metric)
{
	GeoPoint at = lonlat_of(origin);
	double lon = at.x * GEO_RADIANS_PER_DEGREE;
	double lat = at.y * GEO_RADIANS_PER_DEGREE;

	if (metric != METRIC_GREAT_CIRCLE)
		return (Chart){false, origin, {{1, 0, 0}}, {{0, 1, 0}}};
	return (Chart){true,
				   origin,
				   {{-sin(lon), cos(lon), 0}},
				   {{-sin(lat) * cos(lon), -sin(lat) * sin(lon), cos(lat)}}};
}

/* A vector that points from the chart's origin towards a spot. */
static GeoPoint
chart_towards(const Chart *chart, Spot spot)
{
	Spot step = spot_minus(spot, chart->origin);

	return (GeoPoint){spot_dot(step, chart->east), spot_dot(step, chart->north)};
}

static GeoPoint
to_chart(const Chart *chart, Spot spot)
{
	GeoPoint point = chart_towards(chart, spot);
	double cosine =
		chart->lonlat ? spot_dot(spot, chart->origin) / (GEO_EARTH_RADIUS * GEO_EARTH_RADIUS) : 1;

	if (!(cosine > CHART_HORIZON))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the area is too large, or too far from its first stops"),
				errdetail("Cells in lon/lat reach at most 85 degrees from their sites."),
				errhint("Ask for smaller areas, one at a time."));
	return (GeoPoint){point.x / cosine, point.y / cosine};
}

static Spot
from_chart(const Chart *chart, GeoPoint point)
{
	Spot spot = spot_plus(chart->origin, spot_plus(spot_times(chart->east, point.x),
												   spot_times(chart->north, point.y)));

	return chart->lonlat ? onto_sphere(spot) : spot;
}

static GeoBox
with_margin(GeoBox box)
{
	return geo_box_grown(box, FRAME_MARGIN * Max(box.xmax - box.xmin, box.ymax - box.ymin));
}

CellFrame
osr_cell_frame(GeoLine vertices, Metric metric)
{
	bool lonlat = metric == METRIC_GREAT_CIRCLE;
	CellFrame frame = {.metric = metric};
	GeoBox box = GEO_BOX_EMPTY;
	Spot mean = {0};
	Chart chart;

	for (int i = 0; i < vertices.count; i++)
		mean =
			spot_plus(mean, spot_times(spot_of(vertices.points[i], lonlat), 1.0 / vertices.count));
	chart = chart_at(lonlat ? onto_sphere(mean) : mean, metric);
	for (int i = 0; i < vertices.count; i++)
		box = geo_box_with_point(box, to_chart(&chart, spot_of(vertices.points[i], lonlat)));
	box = with_margin(box);

	frame.centre =
		from_chart(&chart, (GeoPoint){(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2});
	for (int i = 0; i < FRAME_CORNERS; i++)
	{
		frame.corners[i] = from_chart(
			&chart, (GeoPoint){i & 1 ? box.xmin : box.xmax, i & 2 ? box.ymin : box.ymax});
		frame.radius = Max(frame.radius, metric_distance(metric, frame.centre, frame.corners[i]));
	}
	return frame;
}

static void
add_candidate(Probe *probe, const Site *site, uint32 position, double cost)
{
	List **positions = probe->arg;

	*positions = lappend_int(*positions, (int) position);
}

/* Within the frame, no site's cost differs from that at the centre by more than the radius. */
List *
osr_cell_candidates(const Tree *tree, const CellFrame *frame)
{
	Site centre = {.at = frame->centre};
	List *positions = NIL;
	Probe probe = {frame->metric, frame->centre, NULL, true, 0, add_candidate, &positions};

	osr_site_weigh(&centre, tree, frame->metric, INFINITY);
	probe.limit = osr_above_ties(frame->metric, centre.weight + 2 * frame->radius);
	osr_tree_probe(tree, &probe);
	return positions;
}

static int
compare_claimants(const void *left, const void *right, void *unused)
{
	const Claimant *a = left;
	const Claimant *b = right;
	int order = float8_cmp_internal(a->weight, b->weight);

	if (order == 0)
		order = osr_compare_ids(a->id, b->id);
	return order != 0 ? order : (a->row > b->row) - (a->row < b->row);
}

/*
 * The lighter site comes first, and then the lesser id. A whole chain of weights that tie counts as
 * one, or three close sites could each yield to the next and leave their ground to none.
 */
uint32 *
osr_cell_ranks(const Loaded *loaded, const Tree *tree, const List *candidates, Metric metric)
{
	uint32 *ranks =
		palloc_extended(tree->list.count * sizeof(uint32), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	int count = list_length(candidates);
	Claimant *order = palloc_extended(count * sizeof(Claimant), MCXT_ALLOC_HUGE);

	for (int i = 0; i < count; i++)
	{
		uint32 position = list_nth_int(candidates, i);
		const Site *site = &tree->list.sites[position];

		order[i] =
			(Claimant){site->weight, osr_loaded_row(loaded, site->row).id, site->row, position};
	}
	qsort_interruptible(order, count, sizeof(Claimant), compare_claimants, NULL);
	for (int i = 1; i < count; i++)
	{
		double before = tree->list.sites[order[i - 1].position].weight;

		if (order[i].weight <= before + osr_tie(metric, before))
			order[i].weight = order[i - 1].weight;
	}
	qsort_interruptible(order, count, sizeof(Claimant), compare_claimants, NULL);
	for (int i = 0; i < count; i++)
		ranks[order[i].position] = count - i;
	pfree(order);
	return ranks;
}

static GeoPoint
polar(double radius, double angle)
{
	return (GeoPoint){radius * cos(angle), radius * sin(angle)};
}

/* 1/r, which is negative where the ray never meets the curve. */
static double
nearness(Curve curve, GeoPoint ray)
{
	return curve.a.x * ray.x + curve.a.y * ray.y + curve.b;
}

/* The most by which one curve is nearer than another, over the angles of an arc. */
static double
greatest_lead(const Cell *cell, int i, Curve p, Curve q)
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
cut_arc(Cell *cell, const Arc *arc, double to, const Curve *curves, int count)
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
may_cut(const Cell *cell, int i, const Curve *curves, int count)
{
	for (int j = 0; j < count; j++)
		if (greatest_lead(cell, i, curves[j], arc_at(cell, i)->curve) <= 0)
			return false;
	return true;
}

/* At least the distance from the site to any point of the cell. Charts only stretch. */
static double
cell_reach(const Cell *cell)
{
	double least = INFINITY;

	for (int i = 0; i < arc_count(cell); i++)
		least = fmin(least, -greatest_lead(cell, i, (Curve){0}, arc_at(cell, i)->curve));
	return (cell->metric == METRIC_MANHATTAN ? M_SQRT2 : 1) / Max(least, 1 / cell->horizon);
}

/* Takes from the cell what lies beyond all of the curves. */
static void
cut(Cell *cell, const Curve *curves, int count)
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
cut_manhattan(Cell *cell, GeoPoint rival, double tip)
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
bent(const Cell *cell, double length)
{
	return cell->chart.lonlat ? GEO_EARTH_RADIUS * sin(length / GEO_EARTH_RADIUS) : length;
}

static void
cut_hyperbola(Cell *cell, GeoPoint rival, double distance, double tip)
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
	Cell *cell = probe->arg;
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
begin_cell(Cell *cell)
{
	GeoBox box = {0};
	Curve sides[3];

	for (int i = 0; i < FRAME_CORNERS; i++)
		box = geo_box_with_point(box, to_chart(&cell->chart, cell->frame->corners[i]));
	box = with_margin(box);
	cell->horizon = hypot(box.xmax - box.xmin, box.ymax - box.ymin);
	cell->tolerance = Max(cell->tolerance,
						  FINEST_SHARE * cell->horizon + (cell->chart.lonlat ? FINEST_METRES : 0));

	initStringInfo(&cell->arcs);
	initStringInfo(&cell->spare);
	initStringInfo(&cell->ring);
	append_arc(&cell->arcs, -M_PI, line(1, 0, box.xmin));
	sides[0] = line(1, 0, box.xmax);
	sides[1] = line(0, 1, box.ymin);
	sides[2] = line(0, 1, box.ymax);
	for (Size i = 0; i < lengthof(sides); i++)
		cut(cell, &sides[i], 1);
}

static void
put_point(Cell *cell, GeoPoint point)
{
	appendBinaryStringInfoNT(&cell->ring, (const char *) &point, sizeof(point));
}

/* How far a line that is straight in degrees is from the great circle, some way along. */
static double
straying(Spot from, Spot to, double fraction)
{
	Spot drawn = spot_of(geo_interpolate(lonlat_of(from), lonlat_of(to), fraction, true), true);
	Spot meant = onto_sphere(spot_plus(from, spot_times(spot_minus(to, from), fraction)));

	return spot_norm(spot_minus(drawn, meant));
}

/* Whether the frame is out of reach from a spot. What is drawn there is clipped, so may be rough.
 */
static bool
is_clear_of_frame(const Cell *cell, Spot spot, double reach)
{
	return metric_distance(cell->metric, cell->frame->centre, spot) > cell->frame->radius + reach;
}

/* Whether a line that is straight in degrees can continue the ring. Even a rough one keeps its side
 * of a pole. */
static bool
line_will_do(const Cell *cell, Spot to)
{
	double reach = 2 * metric_distance(cell->metric, cell->last, to);

	if (is_clear_of_frame(cell, to, reach) && hypot(to.axis[0], to.axis[1]) > reach)
		return true;
	return fmax(straying(cell->last, to, 0.25), straying(cell->last, to, 0.5)) <=
		   cell->tolerance / 4;
}

/* Continues the ring along a straight line of the chart. */
static void
draw_to(Cell *cell, Spot to, int halvings)
{
	GeoPoint point = {to.axis[0], to.axis[1]};

	if (cell->chart.lonlat)
		point = lonlat_of(to);
	if (cell->chart.lonlat && ring_count(cell) > 0)
	{
		double before = ring_at(cell, ring_count(cell) - 1).x;

		if (halvings < MAX_HALVINGS && !line_will_do(cell, to))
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
point_at(const Cell *cell, Curve curve, double angle)
{
	return polar(1 / fmax(nearness(curve, polar(1, angle)), 1 / cell->horizon), angle);
}

/*
 * A chord is a curve with no b, and is nowhere nearer or further than its arc by more than "gap" in
 * 1/r. This subtracts no positions, since along a thin cell rounding moves those far.
 */
static bool
chord_will_do(const Cell *cell, Curve curve, double from, double to)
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
		   is_clear_of_frame(cell, from_chart(&cell->chart, a),
							 geo_distance(a, b, false) + gap * furthest * furthest);
}

/* Draws the points between an arc's ends. FINEST_SHARE ends the halving before the angles' bits do.
 */
static void
draw_inside(Cell *cell, Curve curve, double from, double to)
{
	double middle = (from + to) / 2;

	if (chord_will_do(cell, curve, from, to))
		return;
	draw_inside(cell, curve, from, middle);
	draw_to(cell, from_chart(&cell->chart, point_at(cell, curve, middle)), 0);
	draw_inside(cell, curve, middle, to);
}

/* Where an arc starts. Of the two curves there, the one that runs less along the ray is surer. */
static Spot
corner(const Cell *cell, int i)
{
	Curve after = arc_at(cell, i)->curve;
	Curve before = arc_at(cell, (i > 0 ? i : arc_count(cell)) - 1)->curve;
	Curve surer = hypot(after.a.x, after.a.y) < hypot(before.a.x, before.a.y) ? after : before;
	double angle = arc_at(cell, i)->from;

	return from_chart(&cell->chart, point_at(cell, surer, angle));
}

/* A ring that has gone round a pole is opened at its vertex nearest to it, and closed over it. */
static GeoLine
close_over_pole(Cell *cell)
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

static GeoLine
draw_cell(Cell *cell)
{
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

GeoLine
osr_cell_ring(const Tree *tree, const uint32 *ranks, uint32 position, const CellFrame *frame,
			  double tolerance)
{
	const Site *site = &tree->list.sites[position];
	Cell cell = {site,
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
	return cell.empty ? (GeoLine){0} : draw_cell(&cell);
}
