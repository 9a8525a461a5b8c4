/*
 * Looking names up in the catalogue.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/argument.h"
#include "base/names.h"

char *
quoted_table(Oid table)
{
	char *name = get_rel_name(table);

	if (name == NULL)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_TABLE),
				errmsg("relation with OID %u does not exist", table));
	return quote_qualified_identifier(get_namespace_name(get_rel_namespace(table)), name);
}

const char *
table_column_arg(FunctionCallInfo fcinfo, int number, const char *argument, Oid table, Oid type)
{
	const char *name = NameStr(*DatumGetName(argument_given(fcinfo, number, argument)));
	AttrNumber column = get_attnum(table, name);
	Oid found;

	if (column <= 0)
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_COLUMN),
				errmsg("%s has no column \"%s\"", quoted_table(table), name),
				errhint("Name the column with the argument %s.", argument));
	found = getBaseType(get_atttype(table, column));
	if (OidIsValid(type) && found != type &&
		!(type == INT8OID && (found == INT4OID || found == INT2OID)))
		ereport(
			ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("column \"%s\" has type %s, not %s", name, format_type_be(found),
				   type == INT8OID ? "an integer type" : format_type_be(type)),
			type == INT8OID
				? errhint(
					  "Add a column of integers, such as a serial, and name it with the argument %s.",
					  argument)
				: 0);
	return name;
}

NullableDatum
row_bigint(TupleTableSlot *row, AttrNumber column)
{
	int size = TupleDescAttr(row->tts_tupleDescriptor, column - 1)->attlen;
	NullableDatum id;

	id.value = slot_getattr(row, column, &id.isnull);
	if (!id.isnull && size < 8)
		id.value = Int64GetDatum(size == 2 ? DatumGetInt16(id.value) : DatumGetInt32(id.value));
	return id;
}

const char *
quoted_traj_schema(FunctionCallInfo fcinfo)
{
	return quote_identifier(get_namespace_name(get_func_namespace(fcinfo->flinfo->fn_oid)));
}

Oid
traj_type_named(FunctionCallInfo fcinfo, const char *name)
{
	Oid type = GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum(name),
							   ObjectIdGetDatum(get_func_namespace(fcinfo->flinfo->fn_oid)));

	if (!OidIsValid(type))
		elog(ERROR, "type %s is not in the schema of traj", name);
	return type;
}
