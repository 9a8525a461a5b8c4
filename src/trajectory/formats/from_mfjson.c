/*
 * traj_from_mfjson: OGC Moving Features JSON, in its Prism and its Trajectory encoding. The server
 * parses the JSON. The dialect of MobilityDB's asMFJSON is read too.
 */
#include "postgres.h"

#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "trajectory/formats/crs.h"
#include "trajectory/formats/file.h"
#include "trajectory/formats/temporal_properties.h"
#include "trajectory/join.h"

typedef struct JsonReader
{
	ReturnSetInfo *result;
	int tracks;
	int others; /* features and geometries that are no moving points */
	Skipped skipped;
	PropertyLosses losses;
	bool looks_like_seconds;
	int fix; /* the one being read, counting from one, or 0 */

	/* The last reference system, since each feature may repeat it. */
	StringInfoData crs;
	int32 crs_srid;
} JsonReader;

/* What an object has from those around it. */
typedef struct JsonScope
{
	int32 srid;
	const JsonbValue *name;
	const JsonbValue *properties;
	const JsonbValue *temporal_properties;
} JsonScope;

/* As seconds it lies from 1980 to 2100, and as milliseconds in the first weeks of 1970. */
static bool
looks_like_seconds(const JsonbValue *time)
{
	return time->type == jbvNumeric && json_number(time) > 315532800 &&
		   json_number(time) < 4102444800;
}

static const JsonbValue *
either(const JsonbValue *first, const JsonbValue *second)
{
	return first != NULL ? first : second;
}

static const char *
system_name(const JsonbValue *system)
{
	JsonbValue *properties = json_member(system, "properties");

	return json_text(
		either(either(json_member(properties, "name"), json_member(properties, "href")), system));
}

/* The standard keeps x before y, whatever order the system itself has. */
static int32
read_systems(JsonReader *reader, const JsonbValue *object, int32 inherited)
{
	const char *time_system = system_name(json_member(object, "trs"));
	const char *name = system_name(json_member(object, "crs"));

	if (*time_system != '\0' && strstr(time_system, "8601") == NULL)
		json_refuse(psprintf("The time system \"%s\" is not ISO 8601.", time_system));
	if (json_member(object, "crs") == NULL)
		return inherited;
	if (reader->crs_srid == 0 || strcmp(name, reader->crs.data) != 0)
	{
		reader->crs_srid = crs_srid(name);
		resetStringInfo(&reader->crs);
		appendStringInfoString(&reader->crs, name);
	}
	return reader->crs_srid;
}

/* In the document's order. A single position, or a single time, need not be in an array. */
static FlatTrack
read_fixes(JsonReader *reader, int32 srid, const JsonbValue *positions, const JsonbValue *times)
{
	bool is_single = json_length(positions) > 0 && !json_is_array(json_element(positions, 0));
	int count = is_single ? 1 : json_length(positions);
	int time_count = json_is_array(times) ? json_length(times) : times != NULL;
	bool lonlat = geo_is_lonlat(srid);
	FlatTrack track;

	if (count == 0 || count != time_count)
		json_refuse(
			psprintf("Track %d has %d positions in \"coordinates\" and %d times in \"datetimes\".",
					 reader->tracks + 1, count, time_count));
	track = flat_track(srid, count);
	for (int i = 0; i < count; i++)
	{
		const JsonbValue *position = is_single ? positions : json_element(positions, i);
		Fix fix;

		CHECK_FOR_INTERRUPTS();
		reader->fix = i + 1;
		fix =
			(Fix){json_time(json_is_array(times) ? json_element(times, i) : times),
				  {json_number(json_element(position, 0)), json_number(json_element(position, 1))}};
		trajectory_check_fix(&fix, lonlat);
		flat_track_add(&track, fix);
	}
	reader->looks_like_seconds |=
		looks_like_seconds(json_is_array(times) ? json_element(times, 0) : times);
	reader->fix = 0;
	return track;
}

/* Turns the attribute that marks gaps into gaps. */
static void
take_gap_marks(FlatTrack *track)
{
	int number = attribute_find(track->attributes, track->attribute_count, GAP_PROPERTY);

	if (number < 0 || track->attributes[number].type != ATTRIBUTE_BOOLEAN)
		return;
	for (int i = 1; i < track->count; i++)
		if (track->attributes[number].values[i - 1].number == 1)
			flat_track_set_gap(track, i);
	track->attributes[number] = track->attributes[--track->attribute_count];
}

static void
return_track(JsonReader *reader, const JsonScope *scope, FlatTrack *track)
{
	bool nulls[] = {*json_text(scope->name) == '\0', false, scope->properties == NULL};
	Datum values[lengthof(nulls)] = {CStringGetTextDatum(json_text(scope->name))};

	read_temporal_properties(track, scope->temporal_properties, &reader->losses);
	take_gap_marks(track);
	values[1] = flat_track_build(track);
	if (scope->properties != NULL)
		values[2] = JsonbPGetDatum(JsonbValueToJsonb((JsonbValue *) scope->properties));
	tuplestore_putvalues(reader->result->setResult, reader->result->setDesc, values, nulls);
	reader->tracks++;
}

static List *
add_moving_point(JsonReader *reader, List *runs, int32 srid, const JsonbValue *object)
{
	const JsonbValue *curve = either(json_member(object, "interpolation"),
									 json_element(json_member(object, "interpolations"), 0));
	const JsonbValue *sequences = json_member(object, "sequences");
	const char *name = json_text(curve);

	if (curve != NULL && pg_strcasecmp(name, "Linear") != 0 &&
		pg_strcasecmp(name, "Discrete") != 0 && pg_strcasecmp(name, "None") != 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("interpolation \"%s\" is not supported", name),
				errdetail("A trajectory moves in straight lines at a steady speed."));
	for (int i = 0; i < Max(json_length(sequences), 1); i++)
	{
		const JsonbValue *part = either(json_element(sequences, i), object);
		FlatTrack *run = palloc(sizeof(FlatTrack));

		*run = read_fixes(reader, srid, json_member(part, "coordinates"),
						  json_member(part, "datetimes"));
		skipped_add(&reader->skipped, flat_track_sort(run));
		runs = lappend(runs, run);
	}
	return runs;
}

/* Adds a FlatTrack for each unbroken movement of a point in a temporal geometry. */
static List *
add_runs(JsonReader *reader, List *runs, int32 srid, const JsonbValue *object)
{
	const JsonbValue *prisms = json_member(object, "prisms");

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	srid = read_systems(reader, object, srid);
	if (json_is_array(prisms))
		for (int i = 0; i < json_length(prisms); i++)
			runs = add_runs(reader, runs, srid, json_element(prisms, i));
	else if (json_member_is(object, "type", "MovingPoint") ||
			 json_member_is(object, "type", "MovingGeomPoint") ||
			 json_member_is(object, "type", "MovingGeogPoint"))
		runs = add_moving_point(reader, runs, srid, object);
	else
		reader->others++;
	return runs;
}

static int
compare_starts(const ListCell *a, const ListCell *b)
{
	return fix_compare(((const FlatTrack *) lfirst(a))->fixes,
					   ((const FlatTrack *) lfirst(b))->fixes);
}

/* Runs that overlap in time are several points, and not one point with gaps. */
static bool
follow_each_other(const List *runs)
{
	List *sorted = list_copy(runs);

	list_sort(sorted, compare_starts);
	for (int i = 1; i < list_length(sorted); i++)
	{
		const FlatTrack *before = list_nth(sorted, i - 1);
		const FlatTrack *run = list_nth(sorted, i);

		if (run->srid != before->srid || run->fixes[0].t < before->fixes[before->count - 1].t)
			return false;
	}
	return true;
}

static void
read_temporal_geometry(JsonReader *reader, const JsonScope *scope, const JsonbValue *object)
{
	List *runs = add_runs(reader, NIL, scope->srid, object);
	bool is_one_point = list_length(runs) > 1 && follow_each_other(runs);
	TrackJoin join = {0};
	ListCell *cell;

	foreach (cell, runs)
		if (is_one_point)
			track_join_add(&join, *(FlatTrack *) lfirst(cell));
		else
			return_track(reader, scope, lfirst(cell));
	if (is_one_point)
	{
		Skipped skipped;
		FlatTrack track = track_join_finish(&join, true, &skipped);

		skipped_add(&reader->skipped, skipped);
		return_track(reader, scope, &track);
	}
}

static JsonbValue
root_of(Datum document)
{
	JsonbValue root;

	JsonbToJsonbValue(DatumGetJsonbP(document), &root);
	return root;
}

static void
read_trajectory(JsonReader *reader, JsonScope scope, const JsonbValue *geometry)
{
	FlatTrack track = read_fixes(reader, scope.srid, json_member(geometry, "coordinates"),
								 json_member(scope.properties, "datetimes"));
	JsonbValue others = root_of(DirectFunctionCall2(
		jsonb_delete, JsonbPGetDatum(JsonbValueToJsonb((JsonbValue *) scope.properties)),
		CStringGetTextDatum("datetimes")));

	read_property_arrays(&track, &others, &reader->losses);
	skipped_add(&reader->skipped, flat_track_sort(&track));
	scope.properties = &others;
	return_track(reader, &scope, &track);
}

static void
read_object(JsonReader *reader, JsonScope scope, const JsonbValue *object)
{
	const JsonbValue *parts = json_is_array(object) ? object : json_member(object, "features");
	const JsonbValue *geometry = json_member(object, "geometry");
	const JsonbValue *temporal_geometry = json_member(object, "temporalGeometry");

	check_stack_depth();
	scope.srid = read_systems(reader, object, scope.srid);
	scope.temporal_properties = json_member(object, "temporalProperties");
	if (geometry != NULL || temporal_geometry != NULL)
	{
		scope.properties = json_member(object, "properties");
		scope.name = either(json_member(object, "id"), json_member(scope.properties, "name"));
	}

	if (json_is_array(parts))
		for (int i = 0; i < json_length(parts); i++)
		{
			MemoryContext caller = MemoryContextSwitchTo(AllocSetContextCreate(
				CurrentMemoryContext, "JSON feature", ALLOCSET_DEFAULT_SIZES));

			CHECK_FOR_INTERRUPTS();
			read_object(reader, scope, json_element(parts, i));
			MemoryContextDelete(MemoryContextSwitchTo(caller));
		}
	else if (temporal_geometry == NULL && json_member(scope.properties, "datetimes") != NULL &&
			 (json_member_is(geometry, "type", "LineString") ||
			  json_member_is(geometry, "type", "Point")))
		read_trajectory(reader, scope, geometry);
	else
		read_temporal_geometry(reader, &scope, either(temporal_geometry, object));
}

static void
report_fix(void *arg)
{
	const JsonReader *reader = arg;

	if (reader->fix > 0)
		errcontext("fix %d of track %d of the document", reader->fix, reader->tracks + 1);
}

static Datum
read_document(FunctionCallInfo fcinfo, Datum document)
{
	JsonReader reader = {.result = (ReturnSetInfo *) fcinfo->resultinfo};
	ErrorContextCallback context = {error_context_stack, report_fix, &reader};
	JsonbValue root = root_of(document);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	initStringInfo(&reader.crs);
	error_context_stack = &context;
	read_object(&reader, (JsonScope){.srid = geo_checked_srid(PG_GETARG_INT32(1))}, &root);
	error_context_stack = context.previous;
	if (reader.tracks == 0)
		ereport(
			ERROR, errcode(ERRCODE_NO_DATA_FOUND), errmsg("the document has no track"),
			errdetail(
				"It has no MovingPoint, and no LineString with \"datetimes\" among its properties."));
	if (reader.others > 0)
		ereport(NOTICE, errmsg_plural("skipped %d object that is no moving point",
									  "skipped %d objects that are no moving points", reader.others,
									  reader.others));
	if (reader.looks_like_seconds)
		ereport(WARNING,
				errmsg("the times lie in the first weeks of 1970, as if they were seconds"),
				errdetail("In Moving Features JSON, a number counts milliseconds since 1970."));
	skipped_report(reader.skipped);
	report_property_losses(reader.losses);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_from_mfjson);
Datum
traj_from_mfjson(PG_FUNCTION_ARGS)
{
	return read_document(fcinfo, PG_GETARG_DATUM(0));
}

PG_FUNCTION_INFO_V1(traj_from_mfjson_file);
Datum
traj_from_mfjson_file(PG_FUNCTION_ARGS)
{
	FileText file = file_text(PG_GETARG_BYTEA_PP(0));
	char *text = pg_any_to_server(file.utf8, (int) strlen(file.utf8), PG_UTF8);
	Datum document = DirectFunctionCall1(jsonb_in, CStringGetDatum(text));

	if (file.repair != NULL)
		file_report_damage("JSON", file.repair);
	return read_document(fcinfo, document);
}
