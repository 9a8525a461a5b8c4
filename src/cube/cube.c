/*
 * Opening a cube by its name.
 */
#include "postgres.h"

#include <math.h>

#include "catalog/namespace.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"

#include "cube/cube.h"

#define SETTINGS "format, period, zone, coalesce(srid, -1), version"

const FactTable cube_fact_tables[CUBE_FACT_TABLES] = {
	{"stops", "stops_fact", "stop_activity", "f.place_id, 0, f.activity_id, f.profile_id",
	 "0::float8"},
	{"moves", "moves_fact", "move_activity",
	 "f.from_place_id, f.to_place_id, f.activity_id, f.profile_id", "f.length"},
};

Sums
cube_sums_from_columns(const Datum *columns)
{
	return (Sums){DatumGetInt32(columns[0]), llround(DatumGetFloat8(columns[1]) * USECS_PER_SEC),
				  llround(DatumGetFloat8(columns[2]) * MILLIMETRES_PER_METRE)};
}

Datum
cube_required_arg(FunctionCallInfo fcinfo, int number, const char *name)
{
	if (PG_ARGISNULL(number))
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("%s must not be NULL", name));
	return PG_GETARG_DATUM(number);
}

CubeFacts
cube_facts_arg(FunctionCallInfo fcinfo, int number)
{
	char *word = TextDatumGetCString(cube_required_arg(fcinfo, number, "facts"));

	for (int facts = 0; facts < CUBE_FACT_TABLES; facts++)
		if (pg_strcasecmp(word, cube_fact_tables[facts].word) == 0)
			return (CubeFacts) facts;
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("the facts of a cube are stops or moves, not \"%s\"", word));
}

void
cube_damaged(const Cube *cube, const char *what)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("cube \"%s\" is damaged", cube->name),
			errdetail("%s", what),
			errhint("Only traj's functions may change a cube's facts, periods and own tables."));
}

Oid
cube_table(const Cube *cube, const char *table, AclMode privilege)
{
	Oid relation = get_relname_relid(table, cube->schema);

	if (!OidIsValid(relation))
		cube_damaged(cube, psprintf("It has no table %s.", table));
	if (pg_class_aclcheck(relation, GetUserId(), privilege) != ACLCHECK_OK)
		aclcheck_error(ACLCHECK_NO_PRIV, OBJECT_TABLE, table);
	return relation;
}

bool
cube_hides_rows(const Cube *cube, const char *table)
{
	return check_enable_rls(cube_table(cube, table, ACL_SELECT), InvalidOid, false) == RLS_ENABLED;
}

static void
take_settings(const Datum *columns, void *state)
{
	Cube *cube = state;

	if (DatumGetInt32(columns[0]) != CUBE_FORMAT)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("cube \"%s\" has format %d, but this traj reads only format %d", cube->name,
					   DatumGetInt32(columns[0]), CUBE_FORMAT));
	cube->calendar = calendar_make(DatumGetIntervalP(columns[1]), TextDatumGetCString(columns[2]));
	cube->srid = DatumGetInt32(columns[3]);
	cube->version = DatumGetInt64(columns[4]);
}

static Cube
open_with(FunctionCallInfo fcinfo, bool changing, const char *sql)
{
	Cube cube = {.name = TextDatumGetCString(cube_required_arg(fcinfo, 0, "the name of a cube")),
				 .changing = changing};

	if (strlen(cube.name) < NAMEDATALEN)
		cube.schema = get_namespace_oid(cube.name, true);
	if (!OidIsValid(get_relname_relid("cube_settings", cube.schema)))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("cube \"%s\" does not exist", cube.name),
				errhint("The name is that of its schema, without quotes, and case counts."));
	if (cube_run(&cube, (CubeQuery){sql, "", NULL, "ivtil", take_settings, &cube}) != 1)
		cube_damaged(&cube, "Its settings are not one visible row.");
	return cube;
}

Cube
cube_open(FunctionCallInfo fcinfo)
{
	return open_with(fcinfo, false, "SELECT " SETTINGS " FROM #.cube_settings");
}

/* The row's lock queues writers, and fails one whose snapshot would miss another's work. */
Cube
cube_open_to_change(FunctionCallInfo fcinfo)
{
	static const char *const tables[] = {
		"place",	  "period",		"profile",	   "stop_activity", "move_activity",
		"stops_fact", "moves_fact", "cube_ledger", "cube_slab",		"cube_chunk"};
	Cube cube = open_with(fcinfo, true,
						  "UPDATE #.cube_settings SET version = version + 1 RETURNING " SETTINGS);

	for (size_t i = 0; i < lengthof(tables); i++)
		if (cube_hides_rows(&cube, tables[i]))
			ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("cannot change cube \"%s\" under the row-level security of table %s",
						   cube.name, tables[i]),
					errdetail("Totals would be wrong if they left out hidden rows."),
					errhint("Load as the table's owner, or as a role with BYPASSRLS."));
	return cube;
}

void *
cube_enlarge(void *array, int *capacity, size_t element_size)
{
	if (*capacity > INT_MAX / 2)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a cube cannot work on more than %d items at once", *capacity));
	*capacity = Max(2 * *capacity, 64);
	return array ? repalloc_huge(array, *capacity * element_size)
				 : palloc(*capacity * element_size);
}

PG_FUNCTION_INFO_V1(traj_cube_check);
Datum
traj_cube_check(PG_FUNCTION_ARGS)
{
	cube_open(fcinfo);
	PG_RETURN_VOID();
}
