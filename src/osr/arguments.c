/*
 * Reading and checking what a caller asks: the table, the kinds, the metric and the places.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/names.h"
#include "geo/postgis.h"
#include "osr/osr.h"

/* Returns false for an empty geometry. */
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

/* Both functions begin with three arguments that they need, and end with three. */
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
read_kinds(Datum array, Itinerary *itinerary)
{
	const Datum *kinds = datums_from_array(array, "kinds", &itinerary->length);

	if (itinerary->length == 0)
		argument_refuse("kinds", "a list of one or more kinds");
	if (itinerary->length > OSR_MAX_KINDS)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("a sequence has at most %d kinds, not %d", OSR_MAX_KINDS, itinerary->length));
	itinerary->kinds = palloc(itinerary->length * sizeof(char *));
	for (int i = 0; i < itinerary->length; i++)
		itinerary->kinds[i] = TextDatumGetCString(kinds[i]);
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

/* The table is the first argument. The metric and the columns' names follow the finish. */
Itinerary
osr_itinerary_args(FunctionCallInfo fcinfo, int kinds, int finish, const char *origin, int32 srid)
{
	Itinerary itinerary = {.sites = table_args(fcinfo, finish + 2),
						   .origin = origin,
						   .srid = srid,
						   .metric = metric_arg(fcinfo, finish + 1, srid),
						   .finish.isnull = true};
	OsrPlace place;

	read_kinds(PG_GETARG_DATUM(kinds), &itinerary);
	if (!PG_ARGISNULL(finish) && osr_read_place(PG_GETARG_DATUM(finish), "the finish", &place))
	{
		geo_check_same_srid(srid, origin, place.srid, "the finish");
		itinerary.finish = fcinfo->args[finish];
		itinerary.finish_spot = place.spot;
	}
	return itinerary;
}

void
osr_check_srid(const Itinerary *itinerary, const char *kind, int32 srid)
{
	if (srid != itinerary->srid)
		geo_check_same_srid(itinerary->srid, itinerary->origin, srid,
							psprintf("a site of kind \"%s\"", kind));
}

/* With no weights yet, and every site usable. */
Journey
osr_journey(const Itinerary *itinerary, Spot start, const Stage *stages)
{
	return (Journey){.metric = itinerary->metric,
					 .start = start,
					 .finish = itinerary->finish.isnull ? NULL : &itinerary->finish_spot,
					 .stages = stages,
					 .length = itinerary->length,
					 .weighed_from = itinerary->length};
}
