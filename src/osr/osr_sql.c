/*
 * traj_osr and traj_osr_cells as SQL functions.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "geo/areaquery.h"
#include "osr/cell.h"
#include "osr/osr.h"

/* As shares of an area's diameter. */
#define DEFAULT_TOLERANCE 1e-4
#define LEAST_TOLERANCE 1e-9

#define LONGEST_EDGE_DEGREES 1.0
#define POSTGIS_POLYGONS 3

/* A ring's longitudes are within this many turns of their true values. */
#define MAX_TURNS 3

/* What a query keeps between its calls. */
typedef struct OsrCallCache
{
	Loaded *loaded;
	List *noticed; /* the missing kinds that a NOTICE has named */
} OsrCallCache;

typedef struct Region
{
	Datum geometry;
	int32 srid;
	GeoBox box;
	CellFrame frame;
} Region;

static OsrCallCache *
kept(FunctionCallInfo fcinfo)
{
	if (fcinfo->flinfo->fn_extra == NULL)
		fcinfo->flinfo->fn_extra =
			MemoryContextAllocZero(fcinfo->flinfo->fn_mcxt, sizeof(OsrCallCache));
	return fcinfo->flinfo->fn_extra;
}

static Loaded *
load(FunctionCallInfo fcinfo, const OsrRequest *request)
{
	osr_load(&kept(fcinfo)->loaded, fcinfo->flinfo->fn_mcxt, request);
	return kept(fcinfo)->loaded;
}

/* Returns whether any kind is missing, and names each once in a query. */
static bool
notice_missing(FunctionCallInfo fcinfo, const OsrRequest *request, const bool *missing)
{
	bool any = false;

	for (int i = 0; i < request->length; i++)
	{
		MemoryContext caller;

		any |= missing[i];
		if (!missing[i] || list_member(kept(fcinfo)->noticed, makeString(request->kinds[i])))
			continue;
		ereport(NOTICE, errmsg("there is no route: no site is of kind \"%s\"", request->kinds[i]));
		caller = MemoryContextSwitchTo(fcinfo->flinfo->fn_mcxt);
		kept(fcinfo)->noticed =
			lappend(kept(fcinfo)->noticed, makeString(pstrdup(request->kinds[i])));
		MemoryContextSwitchTo(caller);
	}
	return any;
}

static double
leg_length(Metric metric, const OsrPlace *from, const OsrPlace *to)
{
	if (metric == METRIC_GREAT_CIRCLE)
		return geo_distance(from->point, to->point, true);
	return metric_distance(metric, from->spot, to->spot);
}

/* The finish, if there is one, is a last row with no id and no kind. */
static void
put_route(ReturnSetInfo *out, const OsrRequest *request, OsrPlace at, const SiteRow *rows)
{
	double total = 0;

	for (int i = 0; i < request->length + !request->finish.isnull; i++)
	{
		bool is_finish = i == request->length;
		SiteRow row = is_finish ? (SiteRow){{.isnull = true}, request->finish.value} : rows[i];
		Datum values[6] = {Int32GetDatum(i + 1), row.id.value,
						   is_finish ? 0 : CStringGetTextDatum(request->kinds[i]), row.geom};
		bool nulls[lengthof(values)] = {false, row.id.isnull, is_finish};
		OsrPlace before = at;
		double leg;

		osr_read_place(row.geom, "a site", &at);
		leg = leg_length(request->metric, &before, &at);
		total += leg;
		values[4] = Float8GetDatum(leg);
		values[5] = Float8GetDatum(total);
		tuplestore_putvalues(out->setResult, out->setDesc, values, nulls);
	}
}

PG_FUNCTION_INFO_V1(traj_osr);

Datum
traj_osr(PG_FUNCTION_ARGS)
{
	SiteRow rows[OSR_MAX_KINDS];
	bool missing[OSR_MAX_KINDS];
	OsrRequest request;
	OsrPlace start;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (osr_lacks_argument(fcinfo) || !osr_read_place(PG_GETARG_DATUM(1), "the start", &start))
		return (Datum) 0;
	request = osr_request_args(fcinfo, 2, 3, "the start", start.srid);
	if (!osr_route_by_index(&request, start.spot, rows, missing))
		osr_route_in_memory(load(fcinfo, &request), &request, start.spot, rows, missing);
	if (!notice_missing(fcinfo, &request, missing))
		put_route((ReturnSetInfo *) fcinfo->resultinfo, &request, start, rows);
	return (Datum) 0;
}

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

static Region
read_area(Datum geometry, const OsrRequest *request)
{
	Region area = {.geometry = call_postgis("st_force2d", polygons_of(geometry), InvalidOid, 0),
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

static double
tolerance_arg(FunctionCallInfo fcinfo, int number, const Region *area)
{
	double diameter = 2 * area->frame.radius;

	if (PG_ARGISNULL(number))
		return DEFAULT_TOLERANCE * diameter;
	if (!(PG_GETARG_FLOAT8(number) >= LEAST_TOLERANCE * diameter))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("tolerance must be at least %.2g for an area of this size",
					   LEAST_TOLERANCE * diameter));
	return Min(PG_GETARG_FLOAT8(number), diameter);
}

/* The part of the area within a ring that is moved east, or zero for none. */
static Datum
clip_shifted(const Region *area, GeoLine ring, double east)
{
	GeoLine moved = {ring.count, palloc(ring.count * sizeof(GeoPoint))};
	GeoBox box = GEO_BOX_EMPTY;
	Datum part;

	for (int i = 0; i < ring.count; i++)
	{
		moved.points[i] = (GeoPoint){ring.points[i].x + east, ring.points[i].y};
		box = geo_box_with_point(box, moved.points[i]);
	}
	if (box.xmin >= area->box.xmax || box.xmax <= area->box.xmin || box.ymin >= area->box.ymax ||
		box.ymax <= area->box.ymin)
		return 0;
	part = call_postgis("st_makepolygon", geo_make_line(area->srid, moved, NULL), InvalidOid, 0);
	part = polygons_of(call_postgis("st_makevalid", part, InvalidOid, 0));
	part = polygons_of(intersect(part, area->geometry));
	return geo_read(part).count > 0 ? part : 0;
}

/* A multipolygon, or zero for none. What of a ring has passed the antimeridian comes round. */
static Datum
clip(const Region *area, GeoLine ring)
{
	int turns = area->frame.metric == METRIC_GREAT_CIRCLE ? MAX_TURNS : 0;
	Datum cell = 0;

	for (int turn = -turns; turn <= turns && ring.count >= 4; turn++)
	{
		Datum part = clip_shifted(area, ring, 360 * turn);

		if (part != 0)
			cell = cell ? call_postgis("st_union", cell, geo_geometry_type(), part) : part;
	}
	return cell ? call_postgis("st_multi", cell, InvalidOid, 0) : 0;
}

static void
put_cells(ReturnSetInfo *out, const Loaded *loaded, const SiteTree *tree, const Region *area,
		  double tolerance)
{
	List *positions = osr_cell_candidates(tree, &area->frame);
	const uint32 *ranks = osr_cell_ranks(loaded, tree, positions, area->frame.metric);
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "traj cell", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	ListCell *item;

	foreach (item, positions)
	{
		uint32 position = lfirst_int(item);
		SiteRow row = osr_loaded_row(loaded, tree->list.sites[position].row);
		Datum cell = clip(area, osr_cell_ring(tree, ranks, position, &area->frame, tolerance));
		Datum values[] = {row.id.value, row.geom, Float8GetDatum(tree->list.sites[position].weight),
						  cell};
		bool nulls[lengthof(values)] = {row.id.isnull};

		if (cell != 0)
			tuplestore_putvalues(out->setResult, out->setDesc, values, nulls);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}

PG_FUNCTION_INFO_V1(traj_osr_cells);

Datum
traj_osr_cells(PG_FUNCTION_ARGS)
{
	bool missing[OSR_MAX_KINDS];
	OsrRequest request;
	Ewkb shape;
	Region area;
	double tolerance;
	const Loaded *loaded;
	const SiteTree *tree;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (osr_lacks_argument(fcinfo))
		return (Datum) 0;
	shape = geo_read(PG_GETARG_DATUM(2));
	if (shape.count == 0)
		return (Datum) 0;
	request = osr_request_args(fcinfo, 1, 4, "the area", shape.srid);
	area = read_area(PG_GETARG_DATUM(2), &request);
	tolerance = tolerance_arg(fcinfo, 3, &area);
	loaded = load(fcinfo, &request);
	tree = osr_loaded_weighted_tree(loaded, &request, missing);
	if (!notice_missing(fcinfo, &request, missing))
		put_cells((ReturnSetInfo *) fcinfo->resultinfo, loaded, tree, &area, tolerance);
	return (Datum) 0;
}
