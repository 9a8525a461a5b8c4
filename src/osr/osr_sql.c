/*
 * traj_osr and traj_osr_cells as SQL functions.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "osr/cell_area.h"
#include "osr/osr.h"

/* As shares of an area's diameter. */
#define DEFAULT_TOLERANCE 1e-4
#define LEAST_TOLERANCE 1e-9

/* What a query keeps between its calls. */
typedef struct OsrCallCache
{
	Loaded *loaded;
	List *noticed; /* the missing kinds that a NOTICE has named */
} OsrCallCache;

typedef struct CellOutput
{
	ReturnSetInfo *result;
	const Loaded *loaded;
	const SiteTree *tree;
} CellOutput;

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

static double
tolerance_arg(FunctionCallInfo fcinfo, int number, const CellArea *area)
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

static void
put_cell(uint32 position, Datum cell, void *state)
{
	const CellOutput *output = state;
	const Site *site = &output->tree->list.sites[position];
	SiteRow row = osr_loaded_row(output->loaded, site->row);
	Datum values[] = {row.id.value, row.geom, Float8GetDatum(site->weight), cell};
	bool nulls[lengthof(values)] = {row.id.isnull};

	tuplestore_putvalues(output->result->setResult, output->result->setDesc, values, nulls);
}

/* Rings are clipped in batches that fill work_mem. */
static void
put_cells(CellOutput *output, const CellArea *area, double tolerance)
{
	List *positions = osr_cell_candidates(output->tree, &area->frame);
	CellDiagram diagram = {
		output->tree, &area->frame, tolerance,
		osr_cell_ranks(output->loaded, output->tree, positions, area->frame.metric),
		palloc_extended(output->tree->list.count * sizeof(uint32),
						MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO)};
	MemoryContext batch =
		AllocSetContextCreate(CurrentMemoryContext, "traj cells", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(batch);
	List *rings = NIL;

	for (int i = 0; i < list_length(positions); i++)
	{
		CellRing ring = {.position = list_nth_int(positions, i)};

		ring.line = osr_cell_ring(&diagram, ring.position);
		if (ring.line.count >= 4)
			rings = lappend(rings, memcpy(palloc(sizeof(ring)), &ring, sizeof(ring)));
		if (i + 1 == list_length(positions) ||
			MemoryContextMemAllocated(batch, false) >= (Size) work_mem * 1024)
		{
			osr_cells_clip(area, rings, put_cell, output);
			MemoryContextReset(batch);
			rings = NIL;
		}
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(batch);
}

PG_FUNCTION_INFO_V1(traj_osr_cells);

Datum
traj_osr_cells(PG_FUNCTION_ARGS)
{
	bool missing[OSR_MAX_KINDS];
	OsrRequest request;
	Ewkb shape;
	CellArea area;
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
	area = osr_cell_area(PG_GETARG_DATUM(2), &request);
	tolerance = tolerance_arg(fcinfo, 3, &area);
	loaded = load(fcinfo, &request);
	tree = osr_loaded_weighted_tree(loaded, &request, missing);
	if (!notice_missing(fcinfo, &request, missing))
		put_cells(&(CellOutput){(ReturnSetInfo *) fcinfo->resultinfo, loaded, tree}, &area,
				  tolerance);
	return (Datum) 0;
}
