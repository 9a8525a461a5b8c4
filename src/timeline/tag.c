/*
 * traj_tag: stops get the tags of the nearest place in a table, and moves one for their speed.
 * The table is read with plain SQL, so rights and row-level security hold.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "base/names.h"
#include "base/query.h"
#include "compat.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "geo/ruler.h"
#include "timeline/modes.h"

enum
{
	ARG_TIMELINE,
	ARG_PLACES,
	ARG_RADIUS,
	ARG_MODES = 5
};

/* The numbers of the arguments that differ between the two forms. */
typedef struct TagArguments
{
	int owner; /* 0 if there is none */
	int tag_column;
	int geom_column;
} TagArguments;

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
	const char *owned; /* conditions on the owner, each after an AND */
} PlaceNames;

/* Each column that the owner names must have its value there, which the query reads from $4. */
static char *
owner_conditions(Oid table, Jsonb *owner)
{
	JsonbIterator *iterator = JsonbIteratorInit(&owner->root);
	JsonbIteratorToken token;
	JsonbValue key;
	StringInfoData sql;

	if (!JB_ROOT_IS_OBJECT(owner) || JB_ROOT_COUNT(owner) == 0)
		argument_refuse("owner", "an object of columns and values, such as {\"person\": 7}");
	initStringInfo(&sql);
	while ((token = JsonbIteratorNext(&iterator, &key, true)) != WJB_DONE)
		if (token == WJB_KEY)
		{
			char *name = pnstrdup(key.val.string.val, key.val.string.len);
			AttrNumber column = get_attnum(table, name);

			if (column <= 0)
				ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
						errmsg("%s has no column \"%s\"", quoted_table(table), name),
						errhint("The keys of \"owner\" are columns of the table of places."));
			appendStringInfo(
				&sql, " AND p.%s OPERATOR(pg_catalog.=) ($4 OPERATOR(pg_catalog.->>) %s)::%s",
				quote_identifier(name), quote_literal_cstr(name),
				format_type_extended(getBaseType(get_atttype(table, column)), -1,
									 FORMAT_TYPE_TYPEMOD_GIVEN | FORMAT_TYPE_FORCE_QUALIFY));
		}
	return sql.data;
}

static PlaceNames
place_names(FunctionCallInfo fcinfo, const TagArguments *args)
{
	Oid table = PG_GETARG_OID(ARG_PLACES);
	Oid geometry = geo_geometry_type();
	PlaceNames names = {.table = quoted_table(table)};
	const char *tag;

	names.postgis = quote_identifier(
		get_namespace_name(get_func_namespace(geo_function("st_srid", 1, &geometry))));
	tag = table_column_arg(fcinfo, args->tag_column, "tag_column", table, InvalidOid);
	names.tags = psprintf(type_is_array_domain(get_atttype(table, get_attnum(table, tag)))
							  ? "p.%s::pg_catalog.text[]"
							  : "ARRAY[p.%s::pg_catalog.text]",
						  quote_identifier(tag));
	names.geom = psprintf("p.%s", quote_identifier(table_column_arg(
									  fcinfo, args->geom_column, "geom_column", table, geometry)));
	names.owned = args->owner > 0 ? owner_conditions(table, PG_GETARG_JSONB_P(args->owner)) : "";
	return names;
}

/* The places that meet a box, the smallest first. $2 and $3 are the box, 360 degrees away. */
static char *
nearest_query(const PlaceNames *names, bool lonlat)
{
	const char *meets = psprintf("%s OPERATOR(%s.&&)", names->geom, names->postgis);

	return psprintf(
		"SELECT %s COLLATE pg_catalog.\"C\", %s.st_curvetoline(%s) FROM %s p WHERE (%s $1%s)%s "
		"ORDER BY %s.st_area(%s), 1",
		names->tags, names->postgis, names->geom, names->table, meets,
		lonlat ? psprintf(" OR %1$s $2 OR %1$s $3", meets) : "", names->owned, names->postgis,
		names->geom);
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
nearest_plan(FunctionCallInfo fcinfo, const TagArguments *args, int32 srid)
{
	FmgrInfo *function = fcinfo->flinfo;
	PlaceFinder *finder = function->fn_extra;
	PlaceNames names = place_names(fcinfo, args);
	Oid types[] = {geo_geometry_type(), geo_geometry_type(), geo_geometry_type(), JSONBOID};
	SqlQuery query = {.sql = nearest_query(&names, geo_is_lonlat(srid)),
					  .types = types,
					  .parameter_count = lengthof(types) - (args->owner == 0)};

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
tag_stop(Step *stop, int32 srid, double radius, SPIPlanPtr plan, Datum owner)
{
	bool lonlat = geo_is_lonlat(srid);
	NearestPlace nearest = {srid, step_centre(stop, lonlat), radius,
							.context = CurrentMemoryContext};
	Ruler ruler = ruler_at(nearest.centre, lonlat);
	GeoBox box = ruler_box(&ruler, 1.1 * radius);
	Datum here = geo_make_box(srid, box);
	Datum values[] = {here, lonlat ? geo_make_box(srid, geo_box_moved_east(box, -360)) : here,
					  lonlat ? geo_make_box(srid, geo_box_moved_east(box, 360)) : here, owner};
	int count;
	Tag *tags;

	query_run((SqlQuery){.plan = plan,
						 .values = values,
						 .take = take_place,
						 .state = &nearest,
						 .enough = &nearest.holds_centre});
	if (nearest.tags == NULL)
		return;
	tags = tags_from_array(PointerGetDatum(nearest.tags), &count);
	step_add_tags(stop, tags, count);
}

static void
tag_stops(FunctionCallInfo fcinfo, const TagArguments *args, Timeline *timeline)
{
	double radius = argument_not_negative(fcinfo, ARG_RADIUS, "radius");
	SPIPlanPtr plan = nearest_plan(fcinfo, args, timeline->srid);
	Datum owner = args->owner > 0 ? PG_GETARG_DATUM(args->owner) : 0;

	for (Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind == STEP_STOP && step_has_place(step))
			tag_stop(step, timeline->srid, radius, plan, owner);
}

static Datum
tag_timeline(FunctionCallInfo fcinfo, const TagArguments *args)
{
	Timeline timeline;
	TravelModes modes = {0};

	for (int i = 0; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i) && i != ARG_MODES && (i != ARG_PLACES || args->owner > 0))
			PG_RETURN_NULL();
	timeline = timeline_arg(fcinfo, ARG_TIMELINE);
	if (!PG_ARGISNULL(ARG_PLACES) && timeline_has_place(&timeline))
		tag_stops(fcinfo, args, &timeline);
	if (!PG_ARGISNULL(ARG_MODES))
		modes = travel_modes_arg(fcinfo, ARG_MODES);
	for (Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
		if (step->kind == STEP_MOVE)
			tag_move(step, &modes);
	return timeline_build(&timeline);
}

PG_FUNCTION_INFO_V1(traj_tag);
Datum
traj_tag(PG_FUNCTION_ARGS)
{
	return tag_timeline(fcinfo, &(TagArguments){.tag_column = 3, .geom_column = 4});
}

PG_FUNCTION_INFO_V1(traj_tag_owned);
Datum
traj_tag_owned(PG_FUNCTION_ARGS)
{
	return tag_timeline(fcinfo, &(TagArguments){.owner = 3, .tag_column = 4, .geom_column = 7});
}
