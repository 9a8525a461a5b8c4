/*
 * Reading and checking the arguments of traj_osr and its kin: the table, the kinds, the metric and
 * the points.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/names.h"
#include "geo/postgis.h"
#include "osr/osr.h"

/* Reads and checks a point. Returns false for an empty geometry. */
bool
osr_read_place(Datum geometry, const char *what, OsrPlace *place)
{
	if (!geo_read_point(geometry, what, &place->point, &place->srid))
		return false;
	if (fabs(place->point.x) > OSR_MAX_COORDINATE || fabs(place->point.y) > OSR_MAX_COORDINATE)
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("%s has a coordinate beyond %g", what, OSR_MAX_COORDINATE));
	place->lonlat = geo_is_lonlat(place->srid);
	place->spot = spot_of(place->point, place->lonlat);
	return true;
}

/* Whether a required argument is NULL: the first three and the last three of either function. */
bool
osr_lacks_argument(FunctionCallInfo fcinfo)
{
	for (int i = 0; i < 3; i++)
		if (PG_ARGISNULL(i) || PG_ARGISNULL(PG_NARGS() - 1 - i))
			return true;
	return false;
}

static SiteTable
table_args(FunctionCallInfo fcinfo, int first)
{
	SiteTable sites = {.table = PG_GETARG_OID(0)};

	namestrcpy(&sites.id, table_column_arg(fcinfo, first, "id_column", sites.table, INT8OID));
	namestrcpy(&sites.kind,
			   table_column_arg(fcinfo, first + 1, "kind_column", sites.table, InvalidOid));
	namestrcpy(&sites.geom, table_column_arg(fcinfo, first + 2, "geom_column", sites.table,
											 geo_geometry_type()));
	return sites;
}

static void
read_kinds(Datum array, OsrRequest *request)
{
	const Datum *kinds = datums_from_array(array, "kinds", &request->length);

	if (request->length == 0)
		argument_refuse("kinds", "a list of one or more kinds");
	if (request->length > OSR_MAX_KINDS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a sequence has at most %d kinds, not %d", OSR_MAX_KINDS, request->length));
	request->kinds = palloc(request->length * sizeof(char *));
	for (int i = 0; i < request->length; i++)
		request->kinds[i] = TextDatumGetCString(kinds[i]);
}

static Metric
metric_arg(FunctionCallInfo fcinfo, int number, int32 srid)
{
	bool lonlat = geo_is_lonlat(srid);
	Metric metric = METRIC_EUCLIDEAN;
	const char *name;

	if (PG_ARGISNULL(number))
		return lonlat ? METRIC_GREAT_CIRCLE : METRIC_EUCLIDEAN;
	name = text_to_cstring(PG_GETARG_TEXT_PP(number));
	while (pg_strcasecmp(name, metric_name(metric)) != 0)
		if (++metric == METRICS)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown metric \"%s\"", name),
					errhint("The metrics are euclidean, manhattan and great_circle."));
	if (lonlat != (metric == METRIC_GREAT_CIRCLE))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("metric %s does not apply to SRID %d, which is %s", metric_name(metric),
					   srid, lonlat ? "lon/lat" : "planar"),
				errhint("ST_Transform converts coordinates."));
	return metric;
}

/* A request with no metric and no finish. The table is the first argument. */
OsrRequest
osr_sequence_args(FunctionCallInfo fcinfo, int kinds, int id_column, const char *origin, int32 srid)
{
	OsrRequest request = {.sites = table_args(fcinfo, id_column),
						  .origin = origin,
						  .srid = srid,
						  .finish.isnull = true};

	read_kinds(PG_GETARG_DATUM(kinds), &request);
	return request;
}

/* The metric and the columns' names follow the finish. */
OsrRequest
osr_request_args(FunctionCallInfo fcinfo, int kinds, int finish, const char *origin, int32 srid)
{
	OsrRequest request = osr_sequence_args(fcinfo, kinds, finish + 2, origin, srid);
	OsrPlace place;

	request.metric = metric_arg(fcinfo, finish + 1, srid);
	if (!PG_ARGISNULL(finish) && osr_read_place(PG_GETARG_DATUM(finish), "the finish", &place))
	{
		geo_check_same_srid(srid, origin, place.srid, "the finish");
		request.finish = fcinfo->args[finish];
		request.finish_spot = place.spot;
	}
	return request;
}

void
osr_check_srid(const OsrRequest *request, const char *kind, int32 srid)
{
	if (srid != request->srid)
		geo_check_same_srid(request->srid, request->origin, srid,
							psprintf("a site of kind \"%s\"", kind));
}

/* A search for a request, with no weights yet and every site usable. */
RouteSearch
osr_route_search(const OsrRequest *request, Spot start, const Stage *stages)
{
	return (RouteSearch){.metric = request->metric,
						 .start = start,
						 .finish = request->finish.isnull ? NULL : &request->finish_spot,
						 .stages = stages,
						 .length = request->length,
						 .weighted_from = request->length};
}
