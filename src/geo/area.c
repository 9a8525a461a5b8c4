/*
 * Tests against a prepared area. Each walks the tree to the edges near a box, and decides by the
 * side of a line on which a point lies.
 */
#include <float.h>

#include "geo/area.h"

#define FANOUT 8

typedef struct AreaSegment
{
	GeoPoint from;
	GeoPoint to;
	AreaContact report;
	void *arg;
} AreaSegment;

typedef struct Winding
{
	GeoPoint point;
	int turns;
} Winding;

/* A sum with no rounding: terms whose bits do not overlap, the smallest first. */
typedef struct ExactSum
{
	double terms[12];
	int count;
} ExactSum;

static void
sum_add(ExactSum *sum, double value)
{
	for (int i = 0; i < sum->count; i++)
	{
		double total = value + sum->terms[i];
		double taken = total - value;

		sum->terms[i] = (value - (total - taken)) + (sum->terms[i] - taken);
		value = total;
	}
	sum->terms[sum->count++] = value;
}

static void
sum_add_product(ExactSum *sum, double a, double b)
{
	sum_add(sum, a * b);
	sum_add(sum, fma(a, b, -(a * b)));
}

/* The points are scaled by a power of two, so that no product overflows. */
static int
exact_side(const GeoPoint points[3])
{
	ExactSum sum = {0};
	double largest = DBL_MIN;
	int shift;

	for (int i = 0; i < 3; i++)
		largest = fmax(largest, fmax(fabs(points[i].x), fabs(points[i].y)));
	shift = 500 - ilogb(largest);
	for (int i = 0; i < 3; i++)
	{
		double x = scalbn(points[i].x, shift);

		sum_add_product(&sum, x, scalbn(points[(i + 1) % 3].y, shift));
		sum_add_product(&sum, -x, scalbn(points[(i + 2) % 3].y, shift));
	}
	while (sum.count-- > 0)
		if (sum.terms[sum.count] != 0)
			return sum.terms[sum.count] > 0 ? 1 : -1;
	return 0;
}

int
geo_side_of(GeoPoint from, GeoPoint to, GeoPoint point)
{
	double left = (to.x - from.x) * (point.y - from.y);
	double right = (to.y - from.y) * (point.x - from.x);

	if (fabs(left - right) > 2 * DBL_EPSILON * (fabs(left) + fabs(right)) + DBL_MIN)
		return left > right ? 1 : -1;
	/* Both products have a factor that is exactly zero, as on the side of an upright box. */
	if ((to.x == from.x || point.y == from.y) && (to.y == from.y || point.x == from.x))
		return 0;
	return exact_side((GeoPoint[]){from, to, point});
}

static GeoBox
node_box(const Area *area, int level, int node)
{
	if (level == 0)
		return geo_box_of(area->edges[node].from, area->edges[node].to);
	return area->boxes[level][node];
}

static int
children_end(const Area *area, int level, int node)
{
	int below = area->counts[level - 1];

	return below - node * FANOUT > FANOUT ? (node + 1) * FANOUT : below;
}

size_t
area_box_count(int edge_count)
{
	return (size_t) edge_count / (FANOUT - 1) + AREA_MAX_LEVELS;
}

Area
area_prepare(const AreaEdge *edges, int edge_count, GeoBox *room, bool lonlat)
{
	Area area = {.lonlat = lonlat, .edges = edges, .counts = {edge_count}};
	int level = 0;

	do
	{
		level++;
		area.counts[level] = (area.counts[level - 1] - 1) / FANOUT + 1;
		area.boxes[level] = room;
		for (int node = 0; node < area.counts[level]; node++, room++)
		{
			*room = GEO_BOX_EMPTY;
			for (int child = node * FANOUT; child < children_end(&area, level, node); child++)
				*room = geo_box_union(*room, node_box(&area, level - 1, child));
		}
	} while (area.counts[level] > 1);
	area.levels = level + 1;
	area.box = area.boxes[level][0];
	return area;
}

static bool
walk_node(const Area *area, int level, int node, const GeoBox *near, EdgeVisitor visit, void *arg)
{
	for (int child = node * FANOUT; child < children_end(area, level, node); child++)
		if (geo_boxes_meet(node_box(area, level - 1, child), *near) &&
			(level == 1 ? visit(&area->edges[child], arg)
						: walk_node(area, level - 1, child, near, visit, arg)))
			return true;
	return false;
}

/* Visits the edges whose boxes meet "near". Returns whether a visit ended the walk. */
bool
area_visit_edges(const Area *area, GeoBox near, EdgeVisitor visit, void *arg)
{
	return geo_boxes_meet(area->box, near) &&
		   walk_node(area, area->levels - 1, 0, &near, visit, arg);
}

/* Adds to the winding number along a ray to the east. Ends the walk if the point is on the edge. */
static bool
count_turn(const AreaEdge *edge, void *arg)
{
	Winding *winding = arg;
	GeoPoint point = winding->point;
	int side = geo_side_of(edge->from, edge->to, point);
	int rise = (edge->to.y > point.y) - (edge->from.y > point.y);

	if (side == rise)
		winding->turns += rise * edge->side;
	return side == 0 && (edge->from.x <= point.x || edge->to.x <= point.x);
}

static bool
plane_holds(const Area *area, GeoPoint point)
{
	Winding winding = {point, 0};

	return point.x >= area->box.xmin &&
		   (area_visit_edges(area, (GeoBox){point.x, point.y, INFINITY, point.y}, count_turn,
							 &winding) ||
			winding.turns != 0);
}

/* The caller has found that their boxes meet, so if they are collinear they overlap. */
static bool
edge_meets_segment(const AreaEdge *edge, void *arg)
{
	const AreaSegment *it = arg;

	return geo_side_of(edge->from, edge->to, it->from) *
				   geo_side_of(edge->from, edge->to, it->to) <=
			   0 &&
		   geo_side_of(it->from, it->to, edge->from) * geo_side_of(it->from, it->to, edge->to) <= 0;
}

static bool
edge_meets_box(const AreaEdge *edge, void *arg)
{
	const GeoBox *box = arg;
	bool rising = (edge->from.x < edge->to.x) == (edge->from.y < edge->to.y);
	GeoPoint top = {rising ? box->xmin : box->xmax, box->ymax};
	GeoPoint bottom = {rising ? box->xmax : box->xmin, box->ymin};

	return geo_side_of(edge->from, edge->to, top) * geo_side_of(edge->from, edge->to, bottom) <= 0;
}

/* In lon/lat, each test is repeated with the longitudes shifted by -360 and by 360 degrees. */
static int
last_shift(const Area *area)
{
	return area->lonlat ? 360 : 0;
}

bool
area_holds_point(const Area *area, GeoPoint point)
{
	for (int shift = -last_shift(area); shift <= last_shift(area); shift += 360)
		if (plane_holds(area, (GeoPoint){point.x + shift, point.y}))
			return true;
	return false;
}

/* With distances along x multiplied by "squeeze". */
static GeoPoint
nearest_on_edge(const AreaEdge *edge, GeoPoint point, double squeeze)
{
	GeoPoint along = {(edge->to.x - edge->from.x) * squeeze, edge->to.y - edge->from.y};
	GeoPoint to_point = {(point.x - edge->from.x) * squeeze, point.y - edge->from.y};
	double fraction =
		(along.x * to_point.x + along.y * to_point.y) / (along.x * along.x + along.y * along.y);

	/* An edge of no length gives NaN. */
	if (!(fraction > 0))
		return edge->from;
	return fraction < 1 ? geo_interpolate(edge->from, edge->to, fraction, false) : edge->to;
}

/* In lon/lat, the nearest point is found on the tangent plane, and measured on the sphere. */
double
area_distance(const Area *area, GeoPoint point)
{
	double squeeze = area->lonlat ? cos(point.y * GEO_RADIANS_PER_DEGREE) : 1;
	double least = INFINITY;
	GeoPoint nearest = point;

	if (area_holds_point(area, point))
		return 0;
	for (int shift = -last_shift(area); shift <= last_shift(area); shift += 360)
		for (int i = 0; i < area->counts[0]; i++)
		{
			GeoPoint from = {point.x + shift, point.y};
			GeoPoint to = nearest_on_edge(&area->edges[i], from, squeeze);
			double distance = hypot((to.x - from.x) * squeeze, to.y - from.y);

			if (distance < least)
			{
				least = distance;
				nearest = (GeoPoint){to.x - shift, to.y};
			}
		}
	return area->lonlat && isfinite(least) ? geo_distance(point, nearest, true) : least;
}

static AreaSegment
shifted_segment(const Area *area, GeoPoint from, GeoPoint to, int shift)
{
	int turn = area->lonlat && geo_crosses_antimeridian(from, to) ? (to.x < 0 ? 360 : -360) : 0;

	return (AreaSegment){.from = {from.x + shift, from.y}, .to = {to.x + (shift + turn), to.y}};
}

bool
area_meets_segment(const Area *area, GeoPoint from, GeoPoint to)
{
	for (int shift = -last_shift(area); shift <= last_shift(area); shift += 360)
	{
		AreaSegment it = shifted_segment(area, from, to, shift);

		if (area_visit_edges(area, geo_box_of(it.from, it.to), edge_meets_segment, &it) ||
			plane_holds(area, it.from))
			return true;
	}
	return false;
}

static AreaRelation
plane_relate_box(const Area *area, GeoBox box)
{
	GeoBox shared;

	if (!geo_boxes_meet(area->box, box))
		return AREA_OUTSIDE;
	shared = geo_box_intersection(area->box, box);
	if (area_visit_edges(area, shared, edge_meets_box, &shared))
		return AREA_PARTLY;
	return plane_holds(area, (GeoPoint){shared.xmin, shared.ymin}) ? AREA_INSIDE : AREA_OUTSIDE;
}

AreaRelation
area_relate_box(const Area *area, GeoBox box)
{
	AreaRelation most = AREA_OUTSIDE;

	for (int shift = -last_shift(area); shift <= last_shift(area); shift += 360)
	{
		AreaRelation relation = plane_relate_box(
			area, (GeoBox){box.xmin + shift, box.ymin, box.xmax + shift, box.ymax});

		most = relation > most ? relation : most;
	}
	return most;
}

/* NaN, from a segment of no length, becomes 0. */
static double
as_fraction(long double value)
{
	return value > 0 ? (value < 1 ? (double) value : 1) : 0;
}

static double
fraction_along(const AreaSegment *it, GeoPoint point)
{
	long double dx = (long double) it->to.x - it->from.x;
	long double dy = (long double) it->to.y - it->from.y;

	return as_fraction(fabsl(dx) > fabsl(dy) ? (point.x - (long double) it->from.x) / dx
											 : (point.y - (long double) it->from.y) / dy);
}

static long double
offset_from(const AreaEdge *edge, GeoPoint point)
{
	long double x = edge->from.x;
	long double y = edge->from.y;

	return (edge->to.x - x) * (point.y - y) - (edge->to.y - y) * (point.x - x);
}

double
area_edge_fraction(const AreaEdge *edge, GeoPoint from, GeoPoint to)
{
	return as_fraction(offset_from(edge, from) / (offset_from(edge, from) - offset_from(edge, to)));
}

static bool
report_contact(const AreaEdge *edge, void *arg)
{
	const AreaSegment *it = arg;
	int from_side = geo_side_of(edge->from, edge->to, it->from);
	int to_side = geo_side_of(edge->from, edge->to, it->to);
	double first;
	double last;

	if (!edge_meets_segment(edge, arg))
		return false;
	if (from_side == 0 && to_side == 0)
	{
		first = fraction_along(it, edge->from);
		last = geo_points_equal(it->from, it->to) ? 1 : fraction_along(it, edge->to);
	}
	else if (from_side == 0 || to_side == 0)
		first = last = to_side == 0;
	else
		first = last = area_edge_fraction(edge, it->from, it->to);
	it->report(fmin(first, last), fmax(first, last), it->arg);
	return false;
}

void
area_contacts(const Area *area, GeoPoint from, GeoPoint to, AreaContact report, void *arg)
{
	for (int shift = -last_shift(area); shift <= last_shift(area); shift += 360)
	{
		AreaSegment it = shifted_segment(area, from, to, shift);

		it.report = report;
		it.arg = arg;
		area_visit_edges(area, geo_box_of(it.from, it.to), report_contact, &it);
	}
}
