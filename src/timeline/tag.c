/*
 * traj_tag: stops get the tags of the nearest place in a table, and moves one for their speed.
 * The table is read with plain SQL, so rights and row-level security hold.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "compat.h"
#include "geo/postgis.h"
#include "geo/ruler.h"
#include "timeline/timeline.h"

enum
{
	ARG_TIMELINE,
	ARG_PLACES,
	ARG_RADIUS,
	ARG_TAG_COLUMN,
	ARG_GEOM_COLUMN,
	ARG_MODES,
	ARG_SPEEDS
};

/* The plan of a call site, which lasts as long as its query. */
typedef struct PlaceFinder
{
	char *query;
	int32 srid;
	SPIPlanPtr plan;
	MemoryContextCallback release;
} PlaceFinder;

/* Quoted names for the queries. */
typedef struct PlaceNames
{
	const char *postgis;
	const char *table;
	const char *tag;
	const char *geom; /* an expression of type geometry */
} PlaceNames;

static const char *
column_name(FunctionCallInfo fcinfo, int number)
{
	Oid table = PG_GETARG_OID(ARG_PLACES);
	const char *name = PG_ARGISNULL(number) ? "" : NameStr(*PG_GETARG_NAME(number));

	if (get_attnum(table, name) == InvalidAttrNumber)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
				errmsg("\"%s\" has no column \"%s\"", get_rel_name(table), name),
				errhint("Name the columns with tag_column and geom_column."));
	return quote_identifier(name);
}

static PlaceNames
place_names(FunctionCallInfo fcinfo)
{
	Oid table = PG_GETARG_OID(ARG_PLACES);
	Oid geometry = geo_geometry_type();
	PlaceNames names;

	if (get_rel_name(table) == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE), errmsg("no table has OID %u", table));
	names.postgis = quote_identifier(
		get_namespace_name(get_func_namespace(geo_function("st_srid", 1, &geometry))));
	names.table = quote_qualified_identifier(get_namespace_name(get_rel_namespace(table)),
											 get_rel_name(table));
	names.tag = column_name(fcinfo, ARG_TAG_COLUMN);
	names.geom = psprintf("p.%s::%s.geometry", column_name(fcinfo, ARG_GEOM_COLUMN), names.postgis);
	return names;
}

/* $1 is the stop's centre, $2 a box around it, and $3 the radius. Of equals, the smallest wins. */
static char *
nearest_query(const PlaceNames *names, bool lonlat)
{
	const char *gis = names->postgis;
	const char *distance =
		lonlat ? psprintf("%s.st_distance(%s::%s.geography, $1::%s.geography, false)", gis,
						  names->geom, gis, gis)
			   : psprintf("%s.st_distance(%s, $1)", gis, names->geom);

	return psprintf("SELECT ARRAY[p.%s]::pg_catalog.text[] COLLATE pg_catalog.\"C\" FROM %s p "
					"WHERE %s OPERATOR(%s.&&) $2 AND %s OPERATOR(pg_catalog.<=) $3 "
					"ORDER BY %s, %s.st_area(%s), 1 LIMIT 1",
					names->tag, names->table, names->geom, gis, distance, distance, gis,
					names->geom);
}

/* "&&" does not look at SRIDs, so a wrong one would find no place and say nothing. */
static void
check_table_srid(const PlaceNames *names, int32 srid)
{
	bool is_null;

	SPI_execute(psprintf("SELECT %s.st_srid(%s) FROM %s p WHERE %s IS NOT NULL LIMIT 1",
						 names->postgis, names->geom, names->table, names->geom),
				true, 1);
	if (SPI_processed > 0)
		geo_check_same_srid(
			srid, "the timeline",
			DatumGetInt32(SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null)),
			names->table);
}

static void
release_plan(void *arg)
{
	PlaceFinder *finder = arg;

	if (finder->plan != NULL)
		SPI_freeplan(finder->plan);
	finder->plan = NULL;
}

static SPIPlanPtr
nearest_plan(FunctionCallInfo fcinfo, int32 srid)
{
	FmgrInfo *function = fcinfo->flinfo;
	PlaceFinder *finder = function->fn_extra;
	PlaceNames names = place_names(fcinfo);
	char *query = nearest_query(&names, geo_is_lonlat(srid));
	Oid types[] = {geo_geometry_type(), geo_geometry_type(), FLOAT8OID};
	SPIPlanPtr plan;

	if (finder == NULL)
	{
		finder = function->fn_extra =
			MemoryContextAllocZero(function->fn_mcxt, sizeof(PlaceFinder));
		finder->release = (MemoryContextCallback){.func = release_plan, .arg = finder};
		MemoryContextRegisterResetCallback(function->fn_mcxt, &finder->release);
	}
	if (finder->plan != NULL && finder->srid == srid && strcmp(finder->query, query) == 0)
		return finder->plan;
	release_plan(finder);
	check_table_srid(&names, srid);
	plan = SPI_prepare_cursor(query, lengthof(types), types, CURSOR_OPT_GENERIC_PLAN);
	if (plan == NULL || SPI_keepplan(plan) != 0)
		elog(ERROR, "could not plan the search for places");
	finder->query = MemoryContextStrdup(function->fn_mcxt, query);
	finder->srid = srid;
	return finder->plan = plan;
}

static void
tag_stop(Step *stop, int32 srid, SPIPlanPtr plan, double radius, MemoryContext result)
{
	bool lonlat = geo_is_lonlat(srid);
	GeoPoint centre = {stop->box.xmin / 2 + stop->box.xmax / 2,
					   stop->box.ymin / 2 + stop->box.ymax / 2};
	Ruler ruler;
	Datum values[3];
	bool is_null;

	/* A box that spans all longitudes belongs to a stop on the antimeridian. */
	if (lonlat && stop->box.xmax - stop->box.xmin == 360)
		centre.x = 180;
	ruler = ruler_at(centre, lonlat);
	values[0] = geo_make_point(srid, centre);
	values[1] = geo_make_box(srid, ruler_box(&ruler, 1.1 * radius));
	values[2] = Float8GetDatum(radius);
	SPI_execute_plan(plan, values, NULL, true, 1);
	if (SPI_processed > 0)
	{
		Datum array = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &is_null);
		MemoryContext caller = MemoryContextSwitchTo(result);
		int count;
		Tag *tags = tags_from_array(PointerGetDatum(DatumGetArrayTypePCopy(array)), &count);

		for (int i = 0; i < count; i++)
			step_add_tag(stop, tags[i]);
		MemoryContextSwitchTo(caller);
	}
	SPI_freetuptable(SPI_tuptable);
}

static void
tag_stops(FunctionCallInfo fcinfo, Timeline *timeline)
{
	MemoryContext result = CurrentMemoryContext;
	double radius = PG_ARGISNULL(ARG_RADIUS) ? NAN : PG_GETARG_FLOAT8(ARG_RADIUS);
	SPIPlanPtr plan;

	if (!(radius >= 0 && isfinite(radius)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("radius must be finite and not negative"));
	SPI_connect();
	plan = nearest_plan(fcinfo, timeline->srid);
	for (Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind == STEP_STOP && step_has_place(step))
			tag_stop(step, timeline->srid, plan, radius, result);
	SPI_finish();
}

static void
tag_moves(Timeline *timeline, Datum mode_array, ArrayType *speed_array)
{
	int count;
	Tag *modes = tags_from_array(mode_array, &count);
	const double *speeds = (const double *) ARR_DATA_PTR(speed_array);
	bool valid = !array_contains_nulls(speed_array) &&
				 ArrayGetNItems(ARR_NDIM(speed_array), ARR_DIMS(speed_array)) == count - 1;

	for (int i = 0; valid && i < count - 1; i++)
		valid = speeds[i] > (i > 0 ? speeds[i - 1] : 0);
	if (count > 0 && !valid)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("speeds must be positive, rise, and be one fewer than modes"),
				errhint("Each speed parts two modes."));
	for (Step *step = timeline->steps; count > 0 && step < timeline->steps + timeline->count;
		 step++)
	{
		double speed = step->length / ((double) (step->end - step->start) / USECS_PER_SEC);
		int mode = 0;

		CHECK_FOR_INTERRUPTS();
		while (mode < count - 1 && speed >= speeds[mode])
			mode++;
		if (step->kind == STEP_MOVE && isfinite(speed))
			step_add_tag(step, modes[mode]);
	}
}

PG_FUNCTION_INFO_V1(traj_tag);
Datum
traj_tag(PG_FUNCTION_ARGS)
{
	Timeline timeline;

	if (PG_ARGISNULL(ARG_TIMELINE))
		PG_RETURN_NULL();
	timeline = timeline_arg(fcinfo, ARG_TIMELINE);
	if (!PG_ARGISNULL(ARG_PLACES) && timeline_has_place(&timeline))
		tag_stops(fcinfo, &timeline);
	if (!PG_ARGISNULL(ARG_MODES) && !PG_ARGISNULL(ARG_SPEEDS))
		tag_moves(&timeline, PG_GETARG_DATUM(ARG_MODES), PG_GETARG_ARRAYTYPE_P(ARG_SPEEDS));
	return timeline_build(&timeline);
}
