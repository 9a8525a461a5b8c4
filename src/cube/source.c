/*
 * Checking and reading the query of a load.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/plancache.h"
#include "utils/syscache.h"

#include "cube/source.h"

static const char *const column_names[SOURCE_COLUMNS] = {"timeline_id", "object_id", "profile",
														 "timeline"};

static void refuse(TupleDesc columns) pg_attribute_noreturn();

static void
refuse(TupleDesc columns)
{
	StringInfoData list;

	initStringInfo(&list);
	for (int i = 0; columns != NULL && i < columns->natts; i++)
		appendStringInfo(&list, "%s%s %s", i > 0 ? ", " : "",
						 NameStr(TupleDescAttr(columns, i)->attname),
						 format_type_be(TupleDescAttr(columns, i)->atttypid));
	ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
			errmsg("the query must return (timeline_id bigint, object_id bigint, profile text, "
				   "timeline timeline)"),
			columns ? errdetail("It returns (%s).", list.data)
					: errdetail("It is not a single SELECT."));
}

/* Columns go by name if all four names are there, and else by position. */
static void
find_columns(TupleDesc columns, Oid timeline_type, int *positions)
{
	bool named = true;

	for (int c = 0; c < SOURCE_COLUMNS; c++)
	{
		positions[c] = SPI_fnumber(columns, column_names[c]) - 1;
		named &= positions[c] >= 0;
	}
	if (!named && columns->natts != SOURCE_COLUMNS)
		refuse(columns);
	for (int c = 0; c < SOURCE_COLUMNS; c++)
	{
		Oid type;

		if (!named)
			positions[c] = c;
		type = getBaseType(TupleDescAttr(columns, positions[c])->atttypid);
		if (c == SOURCE_TIMELINE
				? type != timeline_type
				: c != SOURCE_PROFILE && type != INT2OID && type != INT4OID && type != INT8OID)
			refuse(columns);
	}
}

Source
source_check(const char *query, Oid extension_schema)
{
	List *statements = SPI_plan_get_plan_sources(SPI_prepare(query, 0, NULL));
	const CachedPlanSource *statement = list_length(statements) == 1 ? linitial(statements) : NULL;
	int at[SOURCE_COLUMNS];
	StringInfoData sql;

	if (statement == NULL || statement->commandTag != CMDTAG_SELECT ||
		statement->resultDesc == NULL)
		refuse(NULL);
	find_columns(statement->resultDesc,
				 GetSysCacheOid2(TYPENAMENSP, Anum_pg_type_oid, CStringGetDatum("timeline"),
								 ObjectIdGetDatum(extension_schema)),
				 at);
	query += statement->raw_parse_tree->stmt_location;
	if (statement->raw_parse_tree->stmt_len > 0)
		query = pnstrdup(query, statement->raw_parse_tree->stmt_len);

	initStringInfo(&sql);
	appendStringInfo(&sql,
					 "SELECT * FROM (SELECT c%d::bigint, c%d::bigint, c%d::pg_catalog.text,"
					 " c%d AS timeline FROM (\n%s\n) q (c0",
					 at[0], at[1], at[2], at[3], query);
	for (int i = 1; i < statement->resultDesc->natts; i++)
		appendStringInfo(&sql, ", c%d", i);
	appendStringInfoString(&sql, ")) source");
	return (Source){sql.data, extension_schema};
}

Digest
source_digest(Digester *digester, const Datum *columns, Timeline *timeline)
{
	*timeline = timeline_open(columns[SOURCE_TIMELINE]);
	return digester_digest(digester, DatumGetInt64(columns[SOURCE_TIMELINE_ID]),
						   DatumGetInt64(columns[SOURCE_OBJECT_ID]),
						   columns[SOURCE_PROFILE] ? DatumGetTextPP(columns[SOURCE_PROFILE]) : NULL,
						   timeline);
}
