/*
 * Checking, taking apart and making SQL arrays.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/lsyscache.h"

#include "base/array.h"

static ArrayType *
checked_array(Datum value, const char *name)
{
	ArrayType *array = DatumGetArrayTypeP(value);

	if (ARR_NDIM(array) > 1)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("\"%s\" must be an array of one dimension", name));
	if (array_contains_nulls(array))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("\"%s\" must not contain NULL", name),
				errhint("array_position(%s, NULL) finds it.", name));
	return array;
}

const void *
items_from_array(Datum value, const char *name, int *count)
{
	ArrayType *array = checked_array(value, name);

	*count = ARR_NDIM(array) == 0 ? 0 : ARR_DIMS(array)[0];
	return ARR_DATA_PTR(array);
}

Datum *
datums_from_array(Datum value, const char *name, int *count)
{
	ArrayType *array = checked_array(value, name);
	Datum *items;
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(ARR_ELEMTYPE(array), &length, &by_value, &alignment);
	deconstruct_array(array, ARR_ELEMTYPE(array), length, by_value, alignment, &items, NULL, count);
	return items;
}

Datum
bigints_to_array(const int64 *items, int count)
{
	StaticAssertStmt(sizeof(Datum) == sizeof(int64), "a bigint must be its own Datum");
	return PointerGetDatum(
		construct_array((Datum *) items, count, INT8OID, sizeof(int64), true, TYPALIGN_DOUBLE));
}

Datum
datums_to_array(Oid type, const Datum *items, int count)
{
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(type, &length, &by_value, &alignment);
	return PointerGetDatum(
		construct_array((Datum *) items, count, type, length, by_value, alignment));
}
