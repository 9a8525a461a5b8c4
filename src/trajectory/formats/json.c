/*
 * Members, elements, numbers and times of a jsonb document.
 */
#include "postgres.h"

#include <math.h>

#include "utils/builtins.h"
#include "utils/numeric.h"

#include "base/period.h"
#include "trajectory/formats/file.h"
#include "trajectory/formats/json.h"

#define MILLISECONDS_FROM_1970_TO_2000 (SECONDS_FROM_1970_TO_2000 * 1000.0)

void
json_refuse(const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("invalid Moving Features JSON"),
			errdetail("%s", detail));
}

bool
json_is_object(const JsonbValue *value)
{
	return value != NULL && value->type == jbvBinary &&
		   JsonContainerIsObject(value->val.binary.data);
}

bool
json_is_array(const JsonbValue *value)
{
	return value != NULL && value->type == jbvBinary &&
		   JsonContainerIsArray(value->val.binary.data);
}

int
json_length(const JsonbValue *value)
{
	return json_is_array(value) ? (int) JsonContainerSize(value->val.binary.data) : 0;
}

JsonbValue *
json_element(const JsonbValue *array, int index)
{
	return json_is_array(array) ? getIthJsonbValueFromContainer(array->val.binary.data, index)
								: NULL;
}

JsonbValue *
json_member(const JsonbValue *object, const char *key)
{
	JsonbValue *value;

	if (!json_is_object(object))
		return NULL;
	value = getKeyJsonValueFromContainer(object->val.binary.data, key, (int) strlen(key), NULL);
	return value != NULL && value->type != jbvNull ? value : NULL;
}

const char *
json_text(const JsonbValue *value)
{
	if (value != NULL && value->type == jbvNumeric)
		return numeric_normalize(value->val.numeric);
	if (value != NULL && value->type == jbvString)
		return pnstrdup(value->val.string.val, value->val.string.len);
	return "";
}

bool
json_member_is(const JsonbValue *object, const char *key, const char *word)
{
	return pg_strcasecmp(json_text(json_member(object, key)), word) == 0;
}

double
json_number(const JsonbValue *value)
{
	if (value == NULL || value->type != jbvNumeric)
		json_refuse("A position must be an array of two or more numbers.");
	return DatumGetFloat8(DirectFunctionCall1(numeric_float8, NumericGetDatum(value->val.numeric)));
}

bool
json_try_number(const JsonbValue *value, double *number)
{
	if (value->type != jbvNumeric)
		return false;
	*number = DatumGetFloat8(
		DirectFunctionCall1(numeric_float8_no_overflow, NumericGetDatum(value->val.numeric)));
	return isfinite(*number) && (*number != 0 || strcmp(json_text(value), "0") == 0);
}

TimestampTz
json_time(const JsonbValue *value)
{
	double milliseconds;
	double whole;

	if (value != NULL && value->type == jbvString)
		return file_time(json_text(value));
	if (value == NULL || value->type != jbvNumeric)
		json_refuse("A time must be a string, or a number of milliseconds since 1970.");
	milliseconds = json_number(value);
	whole = floor(milliseconds);
	if (!IS_VALID_TIMESTAMP((whole - MILLISECONDS_FROM_1970_TO_2000) * 1000))
		return END_TIMESTAMP;
	return (int64) (whole - MILLISECONDS_FROM_1970_TO_2000) * 1000 +
		   (int64) rint((milliseconds - whole) * 1000);
}

bool
json_try_time(const JsonbValue *value, TimestampTz *time)
{
	if (json_try_number(value, &(double){0}))
		*time = json_time(value);
	else if (value->type != jbvString || !file_try_time(json_text(value), time))
		return false;
	return IS_VALID_TIMESTAMP(*time);
}
