/*
 * Reads a diagram's area, and clips cells to it with PostGIS.
 *
 * An intersection costs as much as the area has vertices. So the rings are split into groups of
 * like place and direction, again and again, and each group gets only the piece of the area that
 * its convex hull holds. A cell lies in one piece, so nothing needs to be joined afterwards.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/float.h"
#include "utils/memutils.h"

#include "geo/areaquery.h"
#include "osr/cell_area.h"

#define LONGEST_EDGE_DEGREES 1.0
#define POSTGIS_POLYGONS 3

/* A ring's longitudes are within this many turns of their true values. */
#define MAX_TURNS 3

/* With no more vertices or rings than these, a smaller piece would not pay for its cutting. */
#define FEW_VERTICES 100
#define FEW_RINGS 8

/* As a share of a ring's length. It keeps the edges of a piece clear of the ring. */
#define RECTANGLE_MARGIN 0.001

typedef struct Clipping
{
	CellTaker take;
	void *state;
	MemoryContext memory; /* of one cell */
} Clipping;

/* Calls a function of PostGIS on a geometry, and on a second argument if it has a type. */
static Datum
call_postgis(const char *name, Datum geometry, Oid type, Datum argument)
{
	Oid types[] = {geo_geometry_type(), type};

	if (!OidIsValid(type))
		return OidFunctionCall1(geo_function(name, 1, types), geometry);
	return OidFunctionCall2(geo_function(name, 2, types), geometry, argument);
}

static Datum
polygons_of(Datum geometry)
{
	return call_postgis("st_collectionextract", geometry, INT4OID, Int32GetDatum(POSTGIS_POLYGONS));
}

static Datum
intersect(Datum a, Datum b)
{
	Oid types[] = {geo_geometry_type(), geo_geometry_type(), FLOAT8OID};

	return OidFunctionCall3(geo_function("st_intersection", 3, types), a, b, Float8GetDatum(-1));
}

static GeoLine
vertices_of(Datum geometry)
{
	Datum points = call_postgis("st_points", geometry, InvalidOid, 0);
	int32 srid;

	return geo_read_line(call_postgis("st_linefrommultipoint", points, InvalidOid, 0), "the area",
						 &srid);
}

CellArea
osr_cell_area(Datum geometry, const OsrRequest *request)
{
	CellArea area = {.geometry = call_postgis("st_force2d", polygons_of(geometry), InvalidOid, 0),
					 .srid = request->srid,
					 .box = GEO_BOX_EMPTY};
	GeoLine vertices;

	if (geo_read(area.geometry).count == 0)
	{
		Ewkb shape = geo_read(geometry);

		geo_refuse_shape(&shape, "polygon", "the area");
	}
	/* This refuses curves and surfaces, which polygons_of has dropped. */
	areaquery_build(geometry, PERIOD_ALWAYS);
	vertices = vertices_of(area.geometry);
	for (int i = 0; i < vertices.count; i++)
		area.box = geo_box_with_point(area.box, vertices.points[i]);
	if (fmax(fmax(-area.box.xmin, area.box.xmax), fmax(-area.box.ymin, area.box.ymax)) >
		OSR_MAX_COORDINATE)
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the area has a coordinate beyond %g", OSR_MAX_COORDINATE));
	if (!DatumGetBool(call_postgis("st_isvalid", area.geometry, InvalidOid, 0)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the area is not a valid polygon"), errhint("ST_MakeValid repairs it."));
	if (request->metric == METRIC_GREAT_CIRCLE)
		vertices = vertices_of(call_postgis("st_segmentize", area.geometry, FLOAT8OID,
											Float8GetDatum(LONGEST_EDGE_DEGREES)));
	area.frame = osr_cell_frame(vertices, request->metric);
	return area;
}

static int
max_turns(const CellArea *area)
{
	return area->frame.metric == METRIC_GREAT_CIRCLE ? MAX_TURNS : 0;
}

/* Copies points, moved east, and says whether their box then reaches into the area's. */
static bool
move_into_area(const CellArea *area, GeoLine line, double east, GeoPoint *moved)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < line.count; i++)
	{
		moved[i] = (GeoPoint){line.points[i].x + east, line.points[i].y};
		box = geo_box_with_point(box, moved[i]);
	}
	return box.xmin < area->box.xmax && box.xmax > area->box.xmin && box.ymin < area->box.ymax &&
		   box.ymax > area->box.ymin;
}

/* The part of the area within a ring that is moved east, or zero for none. */
static Datum
clip_shifted(const CellArea *area, GeoLine ring, double east)
{
	GeoLine moved = {ring.count, palloc(ring.count * sizeof(GeoPoint))};
	Datum part;

	if (!move_into_area(area, ring, east, moved.points))
		return 0;
	part = call_postgis("st_makepolygon", geo_make_line(area->srid, moved, NULL), InvalidOid, 0);
	part = polygons_of(call_postgis("st_makevalid", part, InvalidOid, 0));
	part = polygons_of(intersect(part, area->geometry));
	return geo_read(part).count > 0 ? part : 0;
}

/* A multipolygon, or zero for none. What of a ring has passed the antimeridian comes round. */
static Datum
clip(const CellArea *area, GeoLine ring)
{
	Datum cell = 0;

	for (int turn = -max_turns(area); turn <= max_turns(area); turn++)
	{
		Datum part = clip_shifted(area, ring, 360 * turn);

		if (part != 0)
			cell = cell ? call_postgis("st_union", cell, geo_geometry_type(), part) : part;
	}
	return cell ? call_postgis("st_multi", cell, InvalidOid, 0) : 0;
}

static GeoPoint
furthest_from(GeoLine line, GeoPoint from)
{
	GeoPoint furthest = from;

	for (int i = 0; i < line.count; i++)
		if (geo_distance(from, line.points[i], false) > geo_distance(from, furthest, false))
			furthest = line.points[i];
	return furthest;
}

/*
 * The rectangle lies along the ring, since cells that point away from a finish are long and thin.
 */
static void
set_corners(CellRing *ring)
{
	GeoPoint origin = furthest_from(ring->line, ring->line.points[0]);
	GeoPoint end = furthest_from(ring->line, origin);
	GeoPoint span = {end.x - origin.x, end.y - origin.y};
	double angle = atan2(span.y, span.x) + (span.x + span.y < 0 ? M_PI : 0);
	GeoPoint axis = {cos(angle), sin(angle)};
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < ring->line.count; i++)
	{
		GeoPoint p = {ring->line.points[i].x - origin.x, ring->line.points[i].y - origin.y};

		box = geo_box_with_point(
			box, (GeoPoint){p.x * axis.x + p.y * axis.y, p.y * axis.x - p.x * axis.y});
	}
	box = geo_box_grown(box, RECTANGLE_MARGIN * (box.xmax - box.xmin));
	for (Size i = 0; i < lengthof(ring->corners); i++)
	{
		GeoPoint p = {i & 1 ? box.xmax : box.xmin, i & 2 ? box.ymax : box.ymin};

		ring->corners[i] = (GeoPoint){origin.x + p.x * axis.x - p.y * axis.y,
									  origin.y + p.x * axis.y + p.y * axis.x};
	}
}

/* A ring's four keys are the x and y of its two ends. */
static double
ring_key(const ListCell *item, int key)
{
	GeoPoint end = ((const CellRing *) lfirst(item))->corners[key / 2];

	return key % 2 == 0 ? end.x : end.y;
}

static int
compare_rings(const void *a, const void *b, void *key)
{
	return float8_cmp_internal(ring_key(a, *(int *) key), ring_key(b, *(int *) key));
}

static void
sort_by_widest_key(ListCell *rings, int count)
{
	double widest = 0;
	int chosen = 0;

	for (int key = 0; key < 4; key++)
	{
		double low = INFINITY;
		double high = -INFINITY;

		for (int i = 0; i < count; i++)
		{
			low = fmin(low, ring_key(&rings[i], key));
			high = fmax(high, ring_key(&rings[i], key));
		}
		chosen = high - low > widest ? key : chosen;
		widest = fmax(widest, high - low);
	}
	qsort_interruptible(rings, count, sizeof(ListCell), compare_rings, &chosen);
}

/* The area within the hull of some rings, or zero for none. */
static Datum
piece_for(const CellArea *area, const ListCell *rings, int count)
{
	GeoLine points = {0, palloc_extended((Size) count * (2 * max_turns(area) + 1) *
											 sizeof(((CellRing *) NULL)->corners),
										 MCXT_ALLOC_HUGE)};
	Datum piece;

	for (int i = 0; i < count; i++)
	{
		CellRing *ring = lfirst(&rings[i]);
		GeoLine corners = {lengthof(ring->corners), ring->corners};

		for (int turn = -max_turns(area); turn <= max_turns(area); turn++)
			if (move_into_area(area, corners, 360 * turn, points.points + points.count))
				points.count += corners.count;
	}
	if (points.count == 0)
		return 0;
	piece = call_postgis("st_convexhull", geo_make_line(area->srid, points, NULL), InvalidOid, 0);
	piece = polygons_of(intersect(piece, area->geometry));
	return geo_read(piece).count > 0 ? piece : 0;
}

static void
clip_each(const Clipping *clipping, const CellArea *area, const ListCell *rings, int count)
{
	MemoryContext caller = MemoryContextSwitchTo(clipping->memory);

	for (int i = 0; i < count; i++)
	{
		const CellRing *ring = lfirst(&rings[i]);
		Datum cell = clip(area, ring->line);

		CHECK_FOR_INTERRUPTS();
		if (cell != 0)
			clipping->take(ring->position, cell, clipping->state);
		MemoryContextReset(clipping->memory);
	}
	MemoryContextSwitchTo(caller);
}

static void
clip_group(const Clipping *clipping, const CellArea *area, ListCell *rings, int count)
{
	MemoryContext memory;
	MemoryContext caller;

	if (count <= FEW_RINGS ||
		DatumGetInt32(call_postgis("st_npoints", area->geometry, InvalidOid, 0)) <= FEW_VERTICES)
	{
		clip_each(clipping, area, rings, count);
		return;
	}
	memory = AllocSetContextCreate(CurrentMemoryContext, "traj area piece", ALLOCSET_DEFAULT_SIZES);
	caller = MemoryContextSwitchTo(memory);
	sort_by_widest_key(rings, count);
	for (int half = 0; half < 2; half++)
	{
		ListCell *first = rings + half * (count / 2);
		int size = (count + half) / 2;
		CellArea piece = *area;

		piece.geometry = piece_for(area, first, size);
		if (piece.geometry != 0)
			clip_group(clipping, &piece, first, size);
		MemoryContextReset(memory);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(memory);
}

void
osr_cells_clip(const CellArea *area, List *rings, CellTaker take, void *state)
{
	Clipping clipping = {
		take, state,
		AllocSetContextCreate(CurrentMemoryContext, "traj cell", ALLOCSET_DEFAULT_SIZES)};
	ListCell *item;

	foreach (item, rings)
		set_corners(lfirst(item));
	clip_group(&clipping, area, list_head(rings), list_length(rings));
	MemoryContextDelete(clipping.memory);
}
