/*
 * Reading and checking what a caller asks: the table, the kinds, the metric and the places.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "geo/postgis.h"
#include "osr/osr.h"
#include "store/door.h"

/* Returns false for an empty geometry. */
bool
osr_read_place(Datum geometry, const char *what, Place *place)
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

/* Reads an argument that names a column, and returns the column's type. */
static Oid
column_arg(FunctionCallInfo fcinfo, int number, const char *argument, NameData *name)
{
	Oid table = PG_GETARG_OID(0);
	AttrNumber column;

	if (PG_ARGISNULL(number))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("%s must not be NULL", argument));
	namestrcpy(name, NameStr(*PG_GETARG_NAME(number)));
	column = get_attnum(table, NameStr(*name));
	if (column <= 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
				errmsg("%s has no column \"%s\"", door_table_name(table), NameStr(*name)),
				errhint("Name the column with the argument %s.", argument));
	return getBaseType(get_atttype(table, column));
}

static void
refuse_type(const NameData *column, Oid type, const char *expected)
{
	ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("column \"%s\" has type %s, not %s", NameStr(*column), format_type_be(type),
				   expected));
}

static SiteTable
table_args(FunctionCallInfo fcinfo, int first)
{
	SiteTable sites = {.table = PG_GETARG_OID(0)};
	Oid id = column_arg(fcinfo, first, "id_column", &sites.id);
	Oid geom;

	column_arg(fcinfo, first + 1, "kind_column", &sites.kind);
	geom = column_arg(fcinfo, first + 2, "geom_column", &sites.geom);
	if (id != INT2OID && id != INT4OID && id != INT8OID)
		refuse_type(&sites.id, id, "an integer type");
	if (geom != geo_geometry_type())
		refuse_type(&sites.geom, geom, "geometry");
	return sites;
}

/* As a bigint. */
NullableDatum
osr_id_of(TupleTableSlot *row, AttrNumber column)
{
	int size = TupleDescAttr(row->tts_tupleDescriptor, column - 1)->attlen;
	NullableDatum id;

	id.value = slot_getattr(row, column, &id.isnull);
	if (!id.isnull && size < 8)
		id.value = Int64GetDatum(size == 2 ? DatumGetInt16(id.value) : DatumGetInt32(id.value));
	return id;
}

static void
read_kinds(ArrayType *array, Itinerary *itinerary)
{
	int length = ArrayGetNItems(ARR_NDIM(array), ARR_DIMS(array));
	Datum *kinds;

	if (length == 0 || ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("a sequence must be a list of one or more kinds"));
	if (length > OSR_MAX_KINDS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a sequence has at most %d kinds, not %d", OSR_MAX_KINDS, length));
	if (array_contains_nulls(array))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("a sequence must not contain NULL"));
	deconstruct_array(array, TEXTOID, -1, false, TYPALIGN_INT, &kinds, NULL, &itinerary->length);
	itinerary->kinds = palloc(length * sizeof(char *));
	for (int i = 0; i < length; i++)
		itinerary->kinds[i] = TextDatumGetCString(kinds[i]);
}

static Metric
metric_arg(FunctionCallInfo fcinfo, int number, int32 srid)
{
	static const char *const names[] = {"euclidean", "manhattan", "great-circle"};
	bool lonlat = geo_is_lonlat(srid);
	Metric metric = METRIC_EUCLIDEAN;
	const char *name;

	if (PG_ARGISNULL(number))
		return lonlat ? METRIC_GREAT_CIRCLE : METRIC_EUCLIDEAN;
	name = text_to_cstring(PG_GETARG_TEXT_PP(number));
	while (pg_strcasecmp(name, names[metric]) != 0)
		if (++metric == lengthof(names))
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("unknown metric \"%s\"", name),
					errhint("The metrics are euclidean, manhattan and great-circle."));
	if (lonlat != (metric == METRIC_GREAT_CIRCLE))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("metric %s does not apply to SRID %d, which is %s", names[metric], srid,
					   lonlat ? "lon/lat" : "planar"),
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
	Place place;

	read_kinds(PG_GETARG_ARRAYTYPE_P(kinds), &itinerary);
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
