/*
 * Reading a fix and its attributes from the arguments of a call.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/shortest_dec.h"
#include "funcapi.h"
#include "parser/parse_coerce.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"

#include "trajectory/row.h"

typedef struct Argument
{
	Oid type;
	bool is_null;
	Datum value;
} Argument;

/* False for a type that no attribute can have. A domain is replaced by its base type. */
static bool
classify(Oid *sql_type, AttributeType *type)
{
	switch (*sql_type)
	{
		case INT2OID:
		case INT4OID:
		case INT8OID:
		case FLOAT4OID:
		case FLOAT8OID:
		case NUMERICOID:
			*type = ATTRIBUTE_NUMBER;
			return true;
		case BOOLOID:
			*type = ATTRIBUTE_BOOLEAN;
			return true;
		case UNKNOWNOID:
		case TEXTOID:
		case VARCHAROID:
		case CHAROID:
		case UUIDOID:
			*type = ATTRIBUTE_TEXT;
			return true;
		default:
			break;
	}
	if (getBaseType(*sql_type) != *sql_type)
	{
		*sql_type = getBaseType(*sql_type);
		return classify(sql_type, type);
	}
	*type = ATTRIBUTE_TEXT;
	return TypeCategory(*sql_type) == TYPCATEGORY_STRING || type_is_enum(*sql_type);
}

static const char *
text_of(Argument argument)
{
	Oid output;
	bool is_varlena;

	if (argument.type == UNKNOWNOID)
		return DatumGetCString(argument.value);
	if (argument.type == TEXTOID || argument.type == VARCHAROID)
		return TextDatumGetCString(argument.value);
	/* As in a cast to text, char(n) loses its padding. */
	if (argument.type == BPCHAROID)
		return TextDatumGetCString(DirectFunctionCall1(rtrim1, argument.value));
	getTypeOutputInfo(argument.type, &output, &is_varlena);
	return OidOutputFunctionCall(output, argument.value);
}

/* The number that a real is printed as: 0.1, and not 0.10000000149. It casts back to that real. */
static double
number_of_real(float4 value)
{
	char text[FLOAT_SHORTEST_DECIMAL_LEN];

	float_to_shortest_decimal_buf(value, text);
	return strtod(text, NULL);
}

static double
number_of_bigint(int64 value, const char *name)
{
	if ((int128) (double) value != value)
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("attribute \"%s\" has the value " INT64_FORMAT
					   ", which a float8 cannot hold",
					   name, value),
				errhint("Cast an identifier to text, and a measure to float8."));
	return (double) value;
}

static double
number_of(Argument argument, const char *name)
{
	switch (argument.type)
	{
		case BOOLOID:
			return DatumGetBool(argument.value);
		case INT2OID:
			return DatumGetInt16(argument.value);
		case INT4OID:
			return DatumGetInt32(argument.value);
		case INT8OID:
			return number_of_bigint(DatumGetInt64(argument.value), name);
		case FLOAT4OID:
			return number_of_real(DatumGetFloat4(argument.value));
		case NUMERICOID:
			return DatumGetFloat8(DirectFunctionCall1(numeric_float8, argument.value));
		default:
			return DatumGetFloat8(argument.value);
	}
}

static const char *
name_of(Argument argument, int pair)
{
	AttributeType type;

	if (argument.is_null)
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("the name of attribute %d is NULL", pair + 1));
	if (!classify(&argument.type, &type) || type != ATTRIBUTE_TEXT)
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("the name of attribute %d is of type %s, not text", pair + 1,
					   format_type_be(argument.type)),
				errhint("Each name comes before its value, as in 'speed', speed."));
	return text_of(argument);
}

static RowValue
value_of(Argument argument, const char *name, TimestampTz time)
{
	RowValue result = {.name = name,
					   .has_type = argument.type != UNKNOWNOID || !argument.is_null,
					   .value = ATTRIBUTE_NULL};

	if (!classify(&argument.type, &result.type))
		ereport(
			ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("attribute \"%s\" cannot be of type %s", name, format_type_be(argument.type)),
			errhint("Cast it to a number, to text or to boolean."));
	if (!argument.is_null)
		result.value = result.type == ATTRIBUTE_TEXT ? attribute_text(text_of(argument))
													 : attribute_number(number_of(argument, name));
	attribute_check_value(&(Attribute){name, result.type, NULL}, result.value, time);
	return result;
}

static void
check_argument_count(int count)
{
	if (count % 2 != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the last attribute has a name but no value"),
				errhint("After the time, names and values alternate, as in 'speed', speed."));
	if (count > 2 * TRAJECTORY_MAX_ATTRIBUTES)
		ereport(
			ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
			errmsg("a trajectory cannot have more than %d attributes", TRAJECTORY_MAX_ATTRIBUTES));
}

/* The arguments after the time, or the elements of an array that was marked VARIADIC. */
static int
gather_arguments(FunctionCallInfo fcinfo, Argument *arguments)
{
	int count = PG_NARGS() - ROW_FIRST_PAIR;
	Datum *values;
	Oid *types;
	bool *nulls;

	if (!get_fn_expr_variadic(fcinfo->flinfo))
	{
		check_argument_count(count);
		for (int i = 0, number = ROW_FIRST_PAIR; i < count; i++, number++)
			arguments[i] = (Argument){get_fn_expr_argtype(fcinfo->flinfo, number),
									  PG_ARGISNULL(number), PG_GETARG_DATUM(number)};
		return count;
	}
	count = extract_variadic_args(fcinfo, ROW_FIRST_PAIR, false, &values, &types, &nulls);
	count = Max(count, 0);
	check_argument_count(count);
	for (int i = 0; i < count; i++)
		arguments[i] = (Argument){types[i], nulls[i], values[i]};
	return count;
}

int
row_values(FunctionCallInfo fcinfo, TimestampTz time, RowValue *values, Skipped *skipped)
{
	Argument arguments[2 * TRAJECTORY_MAX_ATTRIBUTES];
	int count = gather_arguments(fcinfo, arguments) / 2;
	const Argument *pair = arguments;

	for (int i = 0; i < count; i++, pair += 2)
	{
		const char *name = name_of(pair[0], i);

		for (int earlier = 0; earlier < i; earlier++)
			if (strcmp(values[earlier].name, name) == 0)
				attribute_refuse_repeat(name);
		values[i] = value_of(pair[1], name, time);
		if (attribute_is_heading(&(Attribute){name, values[i].type, NULL}) &&
			values[i].value.number == AIS_NO_HEADING)
		{
			values[i].value = ATTRIBUTE_NULL;
			skipped->no_heading++;
		}
	}
	return count;
}
