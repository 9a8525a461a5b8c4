/*
 * The SQL functions that read the attributes of a track, or drop them.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"
#include "utils/memutils.h"

#include "base/array.h"
#include "trajectory/flat.h"
#include "trajectory/values.h"

static int
attribute_named(const Attribute *attributes, int count, Datum name_text)
{
	const char *name = TextDatumGetCString(name_text);
	int number = attribute_find(attributes, count, name);
	StringInfoData names;

	if (number >= 0)
		return number;
	initStringInfo(&names);
	for (int i = 0; i < count; i++)
		appendStringInfo(&names, "%s\"%s\"", i == 0 ? "only " : ", ", attributes[i].name);
	ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
			errmsg("the track has no attribute \"%s\"; it has %s", name,
				   count > 0 ? names.data : "none"));
}

int
trajectory_attribute_arg(const Trajectory *track, FunctionCallInfo fcinfo, int argument,
						 AttributeType wanted)
{
	const Attribute *attributes = trajectory_attributes(track);
	int number = attribute_named(attributes, track->attribute_count, PG_GETARG_DATUM(argument));
	AttributeType type = attributes[number].type;

	if (type != wanted && type != ATTRIBUTE_BOOLEAN)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("attribute \"%s\" is of type %s, not %s", attributes[number].name,
					   attribute_type_name(type), attribute_type_name(wanted)),
				errhint("%s", type == ATTRIBUTE_TEXT
								  ? "traj_text_at and traj_where_text read text."
								  : "traj_value_at, traj_summary and traj_where read numbers."));
	return number;
}

PG_FUNCTION_INFO_V1(traj_value_at);
Datum
traj_value_at(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_all_arg(fcinfo, 0);
	int number = trajectory_attribute_arg(&track, fcinfo, 1, ATTRIBUTE_NUMBER);
	AttributeValue value = trajectory_value_at(&track, number, PG_GETARG_TIMESTAMPTZ(2));

	if (attribute_is_null(value))
		PG_RETURN_NULL();
	PG_RETURN_FLOAT8(value.number);
}

PG_FUNCTION_INFO_V1(traj_text_at);
Datum
traj_text_at(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_all_arg(fcinfo, 0);
	int number = trajectory_attribute_arg(&track, fcinfo, 1, ATTRIBUTE_TEXT);
	AttributeValue value = trajectory_value_at(&track, number, PG_GETARG_TIMESTAMPTZ(2));

	if (attribute_is_null(value))
		PG_RETURN_NULL();
	if (trajectory_attributes(&track)[number].type == ATTRIBUTE_BOOLEAN)
		return CStringGetTextDatum(value.number != 0 ? "true" : "false");
	return CStringGetTextDatum(value.text);
}

PG_FUNCTION_INFO_V1(traj_attribute_names);
Datum
traj_attribute_names(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_peek_arg(fcinfo, 0);
	const Attribute *attributes = trajectory_attributes(&track);
	Datum names[TRAJECTORY_MAX_ATTRIBUTES];

	for (int i = 0; i < track.attribute_count; i++)
		names[i] = CStringGetTextDatum(attributes[i].name);
	return datums_to_array(TEXTOID, names, track.attribute_count);
}

static JsonbValue
json_string(const char *text)
{
	return (JsonbValue){.type = jbvString,
						.val.string = {(int) strlen(text), unconstify(char *, text)}};
}

/* The cast from float8 to numeric would keep only 15 digits. */
static JsonbValue
json_value(AttributeType type, AttributeValue value)
{
	char digits[DOUBLE_SHORTEST_DECIMAL_LEN];

	if (attribute_is_null(value))
		return (JsonbValue){.type = jbvNull};
	if (type == ATTRIBUTE_TEXT)
		return json_string(value.text);
	if (type == ATTRIBUTE_BOOLEAN)
		return (JsonbValue){.type = jbvBool, .val.boolean = value.number != 0};
	double_to_shortest_decimal_buf(value.number, digits);
	return (JsonbValue){
		.type = jbvNumeric,
		.val.numeric = DatumGetNumeric(DirectFunctionCall3(
			numeric_in, CStringGetDatum(digits), ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1)))};
}

static Datum
json_of_fix(const FlatTrack *track, int fix)
{
	JsonbParseState *state = NULL;

	pushJsonbValue(&state, WJB_BEGIN_OBJECT, NULL);
	for (int i = 0; i < track->attribute_count; i++)
	{
		const Attribute *attribute = &track->attributes[i];
		JsonbValue key = json_string(attribute->name);
		JsonbValue value = json_value(attribute->type, attribute->values[fix]);

		pushJsonbValue(&state, WJB_KEY, &key);
		pushJsonbValue(&state, WJB_VALUE, &value);
	}
	return JsonbPGetDatum(JsonbValueToJsonb(pushJsonbValue(&state, WJB_END_OBJECT, NULL)));
}

PG_FUNCTION_INFO_V1(traj_attributes);
Datum
traj_attributes(PG_FUNCTION_ARGS)
{
	const ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Trajectory track = trajectory_open_all(PG_GETARG_DATUM(0));
	FlatTrack flat = trajectory_flatten(&track);
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "traj_attributes row", ALLOCSET_DEFAULT_SIZES);

	InitMaterializedSRF(fcinfo, 0);
	for (int i = 0; i < flat.count; i++)
	{
		MemoryContext caller = MemoryContextSwitchTo(row_context);
		Datum values[] = {Int32GetDatum(i + 1), TimestampTzGetDatum(flat.fixes[i].t),
						  json_of_fix(&flat, i)};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc, values,
							 (bool[lengthof(values)]){false});
		MemoryContextSwitchTo(caller);
		MemoryContextReset(row_context);
	}
	MemoryContextDelete(row_context);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_without_attributes);
Datum
traj_without_attributes(PG_FUNCTION_ARGS)
{
	bool dropped[TRAJECTORY_MAX_ATTRIBUTES] = {false};
	const Datum *names = NULL;
	int name_count = 0;
	Trajectory track;
	FlatTrack flat;

	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	track = trajectory_arg(fcinfo, 0);
	flat = trajectory_flatten(&track);
	if (!PG_ARGISNULL(1))
		names = datums_from_array(PG_GETARG_DATUM(1), "names", &name_count);
	for (int i = 0; i < name_count; i++)
		dropped[attribute_named(flat.attributes, track.attribute_count, names[i])] = true;
	flat.attribute_count = 0;
	for (int i = 0; !PG_ARGISNULL(1) && i < track.attribute_count; i++)
		if (!dropped[i])
			flat.attributes[flat.attribute_count++] = flat.attributes[i];
	return flat_track_build(&flat);
}
