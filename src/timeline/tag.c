/*
 * traj_tag: stops get the tags of the nearest place in a table, and moves one for their speed.
 * The table is read with plain SQL, so rights and row-level security hold.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/array.h"
#include "base/names.h"
#include "base/query.h"
#include "compat.h"
#include "geo/areaquery.h"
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

/* The plan of a call site, for one query and SRID. */
typedef struct PlaceFinder
{
	MemoryContext context;
	char *query; /* NULL while the rest is not valid */
	int32 srid;
	SPIPlanPtr plan;
} PlaceFinder;

/* The search for a stop's place. */
typedef struct NearestPlace
{
	int32 srid;
	GeoPoint centre;
	double distance; /* of the place found, or the radius */
	ArrayType *tags; /* its tags, or NULL while there is none */
	bool holds_centre;
	MemoryContext context; /* in which the tags must last */
} NearestPlace;

/* Quoted names for the queries. */
typedef struct PlaceNames
{
	const char *postgis;
	const char *table;
	const char *tags; /* an expression of type text[] */
	const char *geom;
} PlaceNames;

static PlaceNames
place_names(FunctionCallInfo fcinfo)
{
	Oid table = PG_GETARG_OID(ARG_PLACES);
	Oid geometry = geo_geometry_type();
	PlaceNames names = {.table = quoted_table(table)};
	const char *tag;

	names.postgis = quote_identifier(
		get_namespace_name(get_func_namespace(geo_function("st_srid", 1, &geometry))));
	tag = table_column_arg(fcinfo, ARG_TAG_COLUMN, "tag_column", table, InvalidOid);
	names.tags = psprintf(type_is_array_domain(get_atttype(table, get_attnum(table, tag)))
							  ? "p.%s::pg_catalog.text[]"
							  : "ARRAY[p.%s::pg_catalog.text]",
						  quote_identifier(tag));
	names.geom = psprintf("p.%s", quote_identifier(table_column_arg(
									  fcinfo, ARG_GEOM_COLUMN, "geom_column", table, geometry)));
	return names;
}

/* The places that meet a box, the smallest first. $2 and $3 are the box, 360 degrees away. */
static char *
nearest_query(const PlaceNames *names, bool lonlat)
{
	const char *meets = psprintf("%s OPERATOR(%s.&&)", names->geom, names->postgis);

	return psprintf(
		"SELECT %s COLLATE pg_catalog.\"C\", %s.st_curvetoline(%s) FROM %s p WHERE %s $1%s "
		"ORDER BY %s.st_area(%s), 1",
		names->tags, names->postgis, names->geom, names->table, meets,
		lonlat ? psprintf(" OR %1$s $2 OR %1$s $3", meets) : "", names->postgis, names->geom);
}

static void
take_srid(TupleTableSlot *row, void *srid)
{
	*(int32 *) srid = DatumGetInt32(row->tts_values[0]);
}

/* "&&" does not look at SRIDs, so a wrong one would silently find no place. */
static void
check_table_srid(const PlaceNames *names, int32 srid)
{
	char *sql = psprintf("SELECT %1$s.st_srid(%2$s) FROM %3$s p WHERE %2$s IS NOT NULL LIMIT 1",
						 names->postgis, names->geom, names->table);
	int32 found = srid;

	query_run((SqlQuery){.sql = sql, .take = take_srid, .state = &found});
	geo_check_same_srid(srid, "the timeline", found, names->table);
}

static SPIPlanPtr
nearest_plan(FunctionCallInfo fcinfo, int32 srid)
{
	FmgrInfo *function = fcinfo->flinfo;
	PlaceFinder *finder = function->fn_extra;
	PlaceNames names = place_names(fcinfo);
	Oid types[] = {geo_geometry_type(), geo_geometry_type(), geo_geometry_type()};
	SqlQuery query = {.sql = nearest_query(&names, geo_is_lonlat(srid)),
					  .types = types,
					  .parameter_count = lengthof(types)};

	if (finder == NULL)
	{
		finder = MemoryContextAllocZero(function->fn_mcxt, sizeof(PlaceFinder));
		finder->context = AllocSetContextCreate(function->fn_mcxt, "places", ALLOCSET_SMALL_SIZES);
		function->fn_extra = finder;
	}
	if (finder->query == NULL || finder->srid != srid || strcmp(finder->query, query.sql) != 0)
	{
		finder->query = NULL;
		MemoryContextReset(finder->context);
		check_table_srid(&names, srid);
		finder->srid = srid;
		finder->plan = query_plan(query, finder->context);
		finder->query = MemoryContextStrdup(finder->context, query.sql);
	}
	return finder->plan;
}

/* An opened value has one array of tags for all steps, so the step's old tags are copied too. */
static void
add_tags(Step *step, const Tag *tags, int count)
{
	Step before = *step;

	step->tag_count = 0;
	for (int i = 0; i < before.tag_count + count; i++)
		step_add_tag(step, i < before.tag_count ? before.tags[i] : tags[i - before.tag_count]);
}

/* Keeps the nearest place. Of equally near ones, the first wins. */
static void
take_place(TupleTableSlot *row, void *state)
{
	NearestPlace *nearest = state;
	const AreaQuery *place = areaquery_of_geometry(row->tts_values[1]);
	double distance = area_distance(&place->area, nearest->centre);
	MemoryContext caller;

	geo_check_same_srid(nearest->srid, "the timeline", place->srid, "a place");
	if (distance > nearest->distance || (distance == nearest->distance && nearest->tags != NULL))
		return;
	caller = MemoryContextSwitchTo(nearest->context);
	nearest->tags = row->tts_isnull[0] ? construct_empty_array(TEXTOID)
									   : DatumGetArrayTypePCopy(row->tts_values[0]);
	nearest->distance = distance;
	nearest->holds_centre = distance == 0;
	MemoryContextSwitchTo(caller);
}

static void
tag_stop(Step *stop, int32 srid, double radius, SPIPlanPtr plan)
{
	bool lonlat = geo_is_lonlat(srid);
	NearestPlace nearest = {srid, step_centre(stop, lonlat), radius,
							.context = CurrentMemoryContext};
	Ruler ruler = ruler_at(nearest.centre, lonlat);
	GeoBox box = ruler_box(&ruler, 1.1 * radius);
	Datum here = geo_make_box(srid, box);
	Datum boxes[] = {here, lonlat ? geo_make_box(srid, geo_box_moved_east(box, -360)) : here,
					 lonlat ? geo_make_box(srid, geo_box_moved_east(box, 360)) : here};
	int count;
	Tag *tags;

	query_run((SqlQuery){.plan = plan,
						 .values = boxes,
						 .take = take_place,
						 .state = &nearest,
						 .enough = &nearest.holds_centre});
	if (nearest.tags == NULL)
		return;
	tags = tags_from_array(PointerGetDatum(nearest.tags), &count);
	add_tags(stop, tags, count);
}

static void
tag_stops(FunctionCallInfo fcinfo, Timeline *timeline)
{
	double radius = argument_not_negative(fcinfo, ARG_RADIUS, "radius");
	SPIPlanPtr plan = nearest_plan(fcinfo, timeline->srid);

	for (Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind == STEP_STOP && step_has_place(step))
			tag_stop(step, timeline->srid, radius, plan);
}

static void
tag_moves(Timeline *timeline, Datum mode_array, Datum speed_array)
{
	int count;
	Tag *modes = tags_from_array(mode_array, &count);
	int speed_count;
	const double *speeds = items_from_array(speed_array, "speeds", &speed_count);
	bool valid = speed_count == count - 1;

	for (int i = 0; valid && i < speed_count; i++)
		valid = speeds[i] > (i > 0 ? speeds[i - 1] : 0);
	if (count > 0 && !valid)
		argument_refuse("speeds", "positive, rising, and one fewer than \"modes\"");
	for (Step *step = timeline->steps; count > 0 && step < timeline->steps + timeline->count;
		 step++)
	{
		double speed = step->length / ((double) (step->end - step->start) / USECS_PER_SEC);
		int mode = 0;

		CHECK_FOR_INTERRUPTS();
		while (mode < count - 1 && speed >= speeds[mode])
			mode++;
		if (step->kind == STEP_MOVE && isfinite(speed))
			add_tags(step, &modes[mode], 1);
	}
}

PG_FUNCTION_INFO_V1(traj_tag);
Datum
traj_tag(PG_FUNCTION_ARGS)
{
	Timeline timeline;

	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != ARG_PLACES && i != ARG_MODES)
			PG_RETURN_NULL();
	timeline = timeline_arg(fcinfo, ARG_TIMELINE);
	if (!PG_ARGISNULL(ARG_PLACES) && timeline_has_place(&timeline))
		tag_stops(fcinfo, &timeline);
	if (!PG_ARGISNULL(ARG_MODES))
		tag_moves(&timeline, PG_GETARG_DATUM(ARG_MODES), PG_GETARG_DATUM(ARG_SPEEDS));
	return timeline_build(&timeline);
}
