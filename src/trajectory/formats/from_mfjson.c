/*
 * traj_from_mfjson: OGC Moving Features JSON, in its Prism and its Trajectory encoding. The server
 * parses the JSON. The dialect of MobilityDB's asMFJSON is read too.
 */
#include "postgres.h"

#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"
#include "utils/numeric.h"

#include "geo/postgis.h"
#include "trajectory/formats/file.h"
#include "trajectory/fixlist.h"
#include "trajectory/skipped.h"

#define MILLISECONDS_FROM_1970_TO_2000 (SECONDS_FROM_1970_TO_2000 * 1000.0)

typedef struct JsonReader
{
	ReturnSetInfo *result;
	int tracks;
	int others; /* features and geometries that are no moving points */
	int64 dropped;
	int fix; /* the one being read, counting from one, or 0 */
} JsonReader;

/* What an object has from those around it. */
typedef struct Scope
{
	int32 srid;
	const JsonbValue *name;
	const JsonbValue *properties;
} Scope;

static void refuse(const char *detail) pg_attribute_noreturn();

static void
refuse(const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid Moving Features JSON"),
			errdetail("%s", detail));
}

static bool
is_array(const JsonbValue *value)
{
	return value != NULL && value->type == jbvBinary &&
		   JsonContainerIsArray(value->val.binary.data);
}

static int
length_of(const JsonbValue *value)
{
	return is_array(value) ? (int) JsonContainerSize(value->val.binary.data) : 0;
}

static JsonbValue *
element(const JsonbValue *array, int index)
{
	return is_array(array) ? getIthJsonbValueFromContainer(array->val.binary.data, index) : NULL;
}

/* NULL if it is absent or null, or if that is no object. */
static JsonbValue *
member(const JsonbValue *object, const char *key)
{
	JsonbValue *value;

	if (object == NULL || object->type != jbvBinary ||
		!JsonContainerIsObject(object->val.binary.data))
		return NULL;
	value = getKeyJsonValueFromContainer(object->val.binary.data, key, (int) strlen(key), NULL);
	return value != NULL && value->type != jbvNull ? value : NULL;
}

static const JsonbValue *
either(const JsonbValue *first, const JsonbValue *second)
{
	return first != NULL ? first : second;
}

/* Of a string or a number. Anything else is empty. */
static const char *
text_of(const JsonbValue *value)
{
	if (value != NULL && value->type == jbvNumeric)
		return numeric_normalize(value->val.numeric);
	if (value != NULL && value->type == jbvString)
		return pnstrdup(value->val.string.val, value->val.string.len);
	return "";
}

static bool
has_type(const JsonbValue *object, const char *type)
{
	return pg_strcasecmp(text_of(member(object, "type")), type) == 0;
}

static double
number_of(const JsonbValue *value)
{
	if (value == NULL || value->type != jbvNumeric)
		refuse("A position must be an array of two or more numbers.");
	return DatumGetFloat8(DirectFunctionCall1(numeric_float8, NumericGetDatum(value->val.numeric)));
}

static const char *
system_name(const JsonbValue *system)
{
	JsonbValue *properties = member(system, "properties");

	return text_of(either(either(member(properties, "name"), member(properties, "href")), system));
}

/* The standard keeps x before y, whatever order the system itself has. */
static int32
read_systems(const JsonbValue *object, int32 inherited)
{
	const char *time_system = system_name(member(object, "trs"));
	const char *name = system_name(member(object, "crs"));
	const char *code = name + strlen(name);

	if (*time_system != '\0' && strstr(time_system, "8601") == NULL)
		refuse(psprintf("The time system \"%s\" is not ISO 8601.", time_system));
	if (member(object, "crs") == NULL)
		return inherited;
	if (strstr(name, "CRS84") != NULL)
		return WGS84_SRID;
	while (code > name && isdigit((uint8) code[-1]))
		code--;
	if (*code == '\0' || (strstr(name, "EPSG") == NULL && strstr(name, "epsg") == NULL))
		refuse(psprintf("The reference system \"%s\" has no EPSG code.", name));
	return geo_checked_srid(strtoll(code, NULL, 10));
}

static TimestampTz
time_of(const JsonbValue *value)
{
	double milliseconds;
	double whole;

	if (value->type == jbvString)
		return file_time(text_of(value));
	if (value->type != jbvNumeric)
		refuse("A time must be a string, or a number of milliseconds since 1970.");
	milliseconds = number_of(value);
	whole = floor(milliseconds);
	if (!IS_VALID_TIMESTAMP((whole - MILLISECONDS_FROM_1970_TO_2000) * 1000))
		return END_TIMESTAMP;
	return (int64) (whole - MILLISECONDS_FROM_1970_TO_2000) * 1000 +
		   (int64) rint((milliseconds - whole) * 1000);
}

static void
add_fix(JsonReader *reader, FixList *list, const JsonbValue *position, const JsonbValue *time,
		bool lonlat)
{
	Fix fix;

	CHECK_FOR_INTERRUPTS();
	reader->fix = list->count + 1;
	fix = (Fix){time_of(time), {number_of(element(position, 0)), number_of(element(position, 1))}};
	trajectory_check_fix(&fix, lonlat);
	fix_list_add(list, fix);
	reader->fix = 0;
}

/* A single position, or a single time, need not be in an array. */
static void
read_track(JsonReader *reader, const Scope *scope, const JsonbValue *positions,
		   const JsonbValue *times)
{
	bool is_single = length_of(positions) > 0 && !is_array(element(positions, 0));
	int count = is_single ? 1 : length_of(positions);
	int time_count = is_array(times) ? length_of(times) : times != NULL;
	bool lonlat = geo_is_lonlat(scope->srid);
	bool nulls[] = {*text_of(scope->name) == '\0', false, scope->properties == NULL};
	Datum values[lengthof(nulls)] = {CStringGetTextDatum(text_of(scope->name))};
	FixList list = fix_list(16);

	if (count == 0 || count != time_count)
		refuse(
			psprintf("Track %d has %d positions in \"coordinates\" and %d times in \"datetimes\".",
					 reader->tracks + 1, count, time_count));
	for (int i = 0; i < count; i++)
		add_fix(reader, &list, is_single ? positions : element(positions, i),
				is_array(times) ? element(times, i) : times, lonlat);
	reader->dropped += fix_list_sort(&list);
	values[1] = trajectory_build(scope->srid, list.fixes, list.count);
	if (scope->properties != NULL)
		values[2] = JsonbPGetDatum(JsonbValueToJsonb((JsonbValue *) scope->properties));
	tuplestore_putvalues(reader->result->setResult, reader->result->setDesc, values, nulls);
	reader->tracks++;
}

/* Between these two lies the reading of one element of an array, which leaves nothing behind. */
static MemoryContext
begin_element(void)
{
	return MemoryContextSwitchTo(
		AllocSetContextCreate(CurrentMemoryContext, "JSON element", ALLOCSET_DEFAULT_SIZES));
}

static void
end_element(MemoryContext caller)
{
	MemoryContextDelete(MemoryContextSwitchTo(caller));
}

static void
read_moving_point(JsonReader *reader, const Scope *scope, const JsonbValue *object)
{
	const JsonbValue *curve =
		either(member(object, "interpolation"), element(member(object, "interpolations"), 0));
	const JsonbValue *sequences = member(object, "sequences");
	const char *name = text_of(curve);

	if (curve != NULL && pg_strcasecmp(name, "Linear") != 0 &&
		pg_strcasecmp(name, "Discrete") != 0 && pg_strcasecmp(name, "None") != 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("interpolation \"%s\" is not supported", name),
				errdetail("A trajectory moves in straight lines at a steady speed."));
	for (int i = 0; i < Max(length_of(sequences), 1); i++)
	{
		MemoryContext caller = begin_element();
		const JsonbValue *part = either(element(sequences, i), object);

		read_track(reader, scope, member(part, "coordinates"), member(part, "datetimes"));
		end_element(caller);
	}
}

static Datum
without_times(const JsonbValue *properties)
{
	return DirectFunctionCall2(jsonb_delete,
							   JsonbPGetDatum(JsonbValueToJsonb((JsonbValue *) properties)),
							   CStringGetTextDatum("datetimes"));
}

static JsonbValue
root_of(Datum document)
{
	JsonbValue root;

	JsonbToJsonbValue(DatumGetJsonbP(document), &root);
	return root;
}

static void
read_object(JsonReader *reader, Scope scope, const JsonbValue *object)
{
	const JsonbValue *parts =
		is_array(object) ? object : either(member(object, "features"), member(object, "prisms"));
	const JsonbValue *geometry = member(object, "geometry");
	const JsonbValue *times = member(member(object, "properties"), "datetimes");
	JsonbValue others;

	check_stack_depth();
	CHECK_FOR_INTERRUPTS();
	scope.srid = read_systems(object, scope.srid);
	if (geometry != NULL || member(object, "temporalGeometry") != NULL)
	{
		scope.properties = member(object, "properties");
		scope.name = either(member(object, "id"), member(scope.properties, "name"));
	}

	if (is_array(parts))
		for (int i = 0; i < length_of(parts); i++)
		{
			MemoryContext caller = begin_element();

			read_object(reader, scope, element(parts, i));
			end_element(caller);
		}
	else if (member(object, "temporalGeometry") != NULL)
		read_object(reader, scope, member(object, "temporalGeometry"));
	else if (has_type(object, "MovingPoint") || has_type(object, "MovingGeomPoint") ||
			 has_type(object, "MovingGeogPoint"))
		read_moving_point(reader, &scope, object);
	else if (times != NULL && (has_type(geometry, "LineString") || has_type(geometry, "Point")))
	{
		others = root_of(without_times(member(object, "properties")));
		scope.properties = &others;
		read_track(reader, &scope, member(geometry, "coordinates"), times);
	}
	else
		reader->others++;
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
	error_context_stack = &context;
	read_object(&reader, (Scope){.srid = geo_checked_srid(PG_GETARG_INT32(1))}, &root);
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
	skipped_report((Skipped){.coincident = reader.dropped});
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
	char *text = file_as_utf8(PG_GETARG_BYTEA_PP(0));

	return read_document(fcinfo,
						 DirectFunctionCall1(jsonb_in, CStringGetDatum(pg_any_to_server(
														   text, (int) strlen(text), PG_UTF8))));
}
