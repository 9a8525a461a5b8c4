/*
 * Opening and locking a cube, and the checks that its SQL functions and triggers call.
 */
#include "postgres.h"

#include <math.h>

#include "access/genam.h"
#include "access/htup_details.h"
#include "access/table.h"
#include "access/xact.h"
#include "catalog/pg_type.h"
#include "commands/trigger.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "base/argument.h"
#include "base/format.h"
#include "cube/cube.h"
#include "geo/postgis.h"

/* The format version of the cube's tables as a whole. traj_cube_upgrade writes the second. */
#define FORMAT_WITHOUT_JOURNEYS 1
#define CUBE_FORMAT 2
#define TAKE_LOCK "UPDATE #.cube_settings SET version = version + 1 RETURNING "
#define SETTINGS "format, period, zone, coalesce(srid, -1), version"

const FactTable cube_fact_tables[CUBE_FACT_TABLES] = {
	{"stops", "stops_fact", "stop_activity", "f.place_id, 0, f.activity_id, f.profile_id, 0, 0",
	 "f.steps, f.seconds, 0::float8"},
	{"moves", "moves_fact", "move_activity",
	 "f.from_place_id, f.to_place_id, f.activity_id, f.profile_id, 0, 0",
	 "f.steps, f.seconds, f.length"},
	{"journeys", "journeys_fact", "move_activity",
	 "f.from_place_id, f.to_place_id, f.mode_id, f.profile_id, f.from_activity_id, f.to_activity_id",
	 "f.journeys, f.seconds, f.length"},
};

/* The fraction is scaled separately, so that the multiplication adds no rounding error. */
static int64
in_units(double value, double units_in_one)
{
	double whole = trunc(value);

	return llround(whole * units_in_one) + llround((value - whole) * units_in_one);
}

Sums
cube_sums_from_columns(const Datum *columns)
{
	return (Sums){DatumGetInt32(columns[0]), in_units(DatumGetFloat8(columns[1]), USECS_PER_SEC),
				  in_units(DatumGetFloat8(columns[2]), MILLIMETRES_PER_METRE)};
}

void
cube_need_journeys(const Cube *cube)
{
	if (!cube->has_journeys)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("cube \"%s\" has no journeys, since traj 0.1 made it", cube->name),
				errhint("traj_cube_upgrade adds them."));
}

CubeFacts
cube_facts_arg(const Cube *cube, FunctionCallInfo fcinfo, int number)
{
	char *word = TextDatumGetCString(PG_GETARG_DATUM(number));
	int facts = 0;

	while (facts < CUBE_FACT_TABLES && pg_strcasecmp(word, cube_fact_tables[facts].word) != 0)
		facts++;
	if (facts == CUBE_FACT_TABLES)
		argument_refuse("facts", psprintf("stops, moves or journeys, not \"%s\"", word));
	if (facts == CUBE_JOURNEYS)
		cube_need_journeys(cube);
	return (CubeFacts) facts;
}

void
cube_corrupt(const Cube *cube, const char *what)
{
	ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("cube \"%s\" is corrupt", cube->name),
			errdetail("%s", what),
			errhint("Only traj's functions may change a cube's facts, periods and own tables."));
}

Oid
cube_table(const Cube *cube, const char *table, AclMode privilege)
{
	Oid relation = get_relname_relid(table, cube->schema);

	if (!OidIsValid(relation))
		cube_corrupt(cube, psprintf("It has no table %s.", table));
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

	cube->has_journeys = DatumGetInt32(columns[0]) != FORMAT_WITHOUT_JOURNEYS;
	if (cube->has_journeys)
		format_check_version("cube", DatumGetInt32(columns[0]), CUBE_FORMAT);
	cube->calendar =
		calendar_for_cube(DatumGetIntervalP(columns[1]), TextDatumGetCString(columns[2]));
	cube->srid = DatumGetInt32(columns[3]);
	cube->version = DatumGetInt64(columns[4]);
}

static Oid
schema_arg(FunctionCallInfo fcinfo)
{
	Datum cube = argument_given(fcinfo, 0, "cube");
	Oid *types;
	int count;

	get_func_signature(fcinfo->flinfo->fn_oid, &types, &count);
	if (types[0] == TEXTOID)
		cube = DirectFunctionCall1(regnamespacein, CStringGetDatum(TextDatumGetCString(cube)));
	return DatumGetObjectId(cube);
}

static Cube
open_with(FunctionCallInfo fcinfo, bool changing, const char *sql)
{
	Cube cube = {.schema = schema_arg(fcinfo), .changing = changing};

	cube.name = get_namespace_name(cube.schema);
	if (cube.name == NULL || !OidIsValid(get_relname_relid("cube_settings", cube.schema)))
		ereport(ERROR, errcode(ERRCODE_UNDEFINED_OBJECT),
				errmsg("schema %s is not a cube",
					   DatumGetCString(DirectFunctionCall1(regnamespaceout, cube.schema))));
	if (cube_run(&cube, (CubeQuery){.sql = sql,
									.parameters = "",
									.values = NULL,
									.columns = "ivtil",
									.row = take_settings,
									.state = &cube}) == 1)
		return cube;
	if (cube_hides_rows(&cube, "cube_settings"))
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("row-level security hides the settings of cube \"%s\"", cube.name),
				errhint("Give table cube_settings a policy that shows its one row."));
	cube_corrupt(&cube, "Its settings are not one row.");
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
		"place",	  "period",		 "profile",	  "stop_activity", "move_activity", "stops_fact",
		"moves_fact", "cube_ledger", "cube_slab", "cube_chunk",	   "journeys_fact"};
	Cube cube = open_with(fcinfo, true, TAKE_LOCK SETTINGS);

	for (size_t i = 0; i < lengthof(tables) - !cube.has_journeys; i++)
		if (cube_hides_rows(&cube, tables[i]))
			ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
					errmsg("cannot change cube \"%s\" under the row-level security of table %s",
						   cube.name, tables[i]),
					errdetail("Totals would be wrong if they left out hidden rows."),
					errhint("Load as the table's owner, or as a role with BYPASSRLS."));
	return cube;
}

/* Whether this transaction wrote the row of settings. SQL cannot tell that of a subtransaction. */
static bool
holds_lock(const Cube *cube)
{
	Relation table = table_open(cube_table(cube, "cube_settings", ACL_SELECT), AccessShareLock);
	bool holds = false;

	if (table->rd_rel->relkind == RELKIND_RELATION)
	{
		SysScanDesc scan =
			systable_beginscan(table, InvalidOid, false, GetActiveSnapshot(), 0, NULL);
		HeapTuple row = systable_getnext(scan);

		holds =
			row != NULL && TransactionIdIsCurrentTransactionId(HeapTupleHeaderGetXmin(row->t_data));
		systable_endscan(scan);
	}
	table_close(table, NoLock);
	return holds;
}

/* Locks once per transaction: each update leaves a dead row version that later ones must skip. */
PG_FUNCTION_INFO_V1(traj_cube_lock);
Datum
traj_cube_lock(PG_FUNCTION_ARGS)
{
	Cube cube = {.changing = true};

	if (!CALLED_AS_TRIGGER(fcinfo))
		ereport(ERROR, errcode(ERRCODE_E_R_I_E_TRIGGER_PROTOCOL_VIOLATED),
				errmsg("traj_cube_lock must be called as a trigger"));
	cube.schema = RelationGetNamespace(((TriggerData *) fcinfo->context)->tg_relation);
	cube.name = get_namespace_name(cube.schema);
	if (!holds_lock(&cube))
		cube_run(&cube, (CubeQuery){TAKE_LOCK "1", .parameters = ""});
	return PointerGetDatum(NULL);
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

bool
cube_is_empty(const Cube *cube)
{
	return !cube_hides_rows(cube, "place") && !cube_hides_rows(cube, "cube_ledger") &&
		   cube_run(cube, (CubeQuery){"(SELECT 1 FROM #.place WHERE geom IS NOT NULL LIMIT 1)"
									  " UNION ALL (SELECT 1 FROM #.cube_ledger LIMIT 1)",
									  .parameters = ""}) == 0;
}

PG_FUNCTION_INFO_V1(traj_cube_check);
Datum
traj_cube_check(PG_FUNCTION_ARGS)
{
	cube_open(fcinfo);
	PG_RETURN_VOID();
}

PG_FUNCTION_INFO_V1(traj_cube_check_srid);
Datum
traj_cube_check_srid(PG_FUNCTION_ARGS)
{
	Cube cube = cube_open(fcinfo);
	int32 srid = PG_GETARG_INT32(1);

	if (srid != cube.srid && cube.srid != CUBE_NO_SRID && !cube_is_empty(&cube))
		geo_check_same_srid(cube.srid, "the cube", srid, TextDatumGetCString(PG_GETARG_DATUM(2)));
	PG_RETURN_BOOL(srid != cube.srid);
}

PG_FUNCTION_INFO_V1(traj_cube_is_lonlat);
Datum
traj_cube_is_lonlat(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(geo_is_lonlat(PG_GETARG_INT32(0)));
}
