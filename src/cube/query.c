/*
 * Running SQL on a cube's tables. Rows stream to a callback, after their types have been checked,
 * since the tables are a user's and may have been altered.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/guc.h"
#include "utils/lsyscache.h"

#include "cube/cube.h"
#include "geo/postgis.h"

#define MAX_PARAMETERS 12

typedef struct Receiver
{
	DestReceiver base;
	const Cube *cube; /* NULL for a plan of the caller's own */
	CubeQuery query;
	const bool **nulls;
	MemoryContext caller;
	uint64 rows;
} Receiver;

Oid
cube_type(char letter)
{
	static const Oid types[] = {['i'] = INT4OID,
								['l'] = INT8OID,
								['d'] = FLOAT8OID,
								['t'] = TEXTOID,
								['b'] = BYTEAOID,
								['z'] = TIMESTAMPTZOID,
								['s'] = TIMESTAMPOID,
								['v'] = INTERVALOID,
								['I'] = INT4ARRAYOID,
								['L'] = INT8ARRAYOID,
								['Z'] = TIMESTAMPTZARRAYOID};

	return letter == 'g' ? geo_geometry_type() : types[(int) letter];
}

Datum
cube_array(char letter, Datum *values, int count)
{
	int16 length;
	bool by_value;
	char alignment;

	get_typlenbyvalalign(cube_type(letter), &length, &by_value, &alignment);
	return PointerGetDatum(
		construct_array(values, count, cube_type(letter), length, by_value, alignment));
}

static void
check_columns(DestReceiver *self, int operation, TupleDesc description)
{
	Receiver *receiver = (Receiver *) self;
	const char *letters = receiver->query.columns;

	for (int i = 0; letters != NULL && letters[i] != '\0'; i++)
		if (i >= description->natts ||
			TupleDescAttr(description, i)->atttypid != cube_type(letters[i]))
			cube_damaged(receiver->cube,
						 psprintf("Column %d has a wrong type in: %s", i + 1, receiver->query.sql));
}

static bool
receive_row(TupleTableSlot *slot, DestReceiver *self)
{
	Receiver *receiver = (Receiver *) self;
	MemoryContext executor = MemoryContextSwitchTo(receiver->caller);

	slot_getallattrs(slot);
	for (int column = 0; column < slot->tts_nvalid; column++)
		if (slot->tts_isnull[column])
		{
			if (receiver->cube != NULL)
				cube_damaged(receiver->cube,
							 psprintf("Column %d is NULL in: %s", column + 1, receiver->query.sql));
			slot->tts_values[column] = 0;
		}
	if (receiver->nulls != NULL)
		*receiver->nulls = slot->tts_isnull;
	receiver->rows++;
	if (receiver->query.row != NULL)
		receiver->query.row(slot->tts_values, receiver->query.state);
	MemoryContextSwitchTo(executor);
	return true;
}

static void
do_nothing(DestReceiver *self)
{
}

static char *
with_schema(const Cube *cube, const char *sql)
{
	StringInfoData out;

	initStringInfo(&out);
	for (; *sql; sql++)
		if (*sql == '#')
			appendStringInfoString(&out, quote_identifier(cube->name));
		else
			appendStringInfoChar(&out, *sql);
	return out.data;
}

/* Plans are never parallel, since a callback may write. */
static SPIPlanPtr
prepare(const Cube *cube, const char *sql, const char *parameters, int options)
{
	Oid types[MAX_PARAMETERS];
	int count = (int) strlen(parameters);

	for (int i = 0; i < count; i++)
		types[i] = cube_type(parameters[i]);
	return SPI_prepare_cursor(with_schema(cube, sql), count, types, options);
}

static uint64
execute(const Cube *cube, SPIPlanPtr plan, CubeQuery query, const bool **nulls)
{
	Receiver receiver = {{receive_row, check_columns, do_nothing, do_nothing, DestTuplestore},
						 .cube = cube,
						 .query = query,
						 .nulls = nulls,
						 .caller = CurrentMemoryContext};
	SPIExecuteOptions options = {.read_only = cube == NULL || !cube->changing,
								 .dest = &receiver.base};
	int count = (int) strlen(query.parameters);

	SPI_connect();
	options.params = makeParamList(count);
	for (int i = 0; i < count; i++)
		options.params->params[i] = (ParamExternData){query.values[i], false, PARAM_FLAG_CONST,
													  cube_type(query.parameters[i])};
	if (plan == NULL)
		plan = prepare(cube, query.sql, query.parameters, 0);
	if (SPI_execute_plan_extended(plan, &options) < 0)
		elog(ERROR, "could not run a query of a cube");
	SPI_finish();
	return receiver.rows;
}

void
cube_set_locally(const char *setting, const char *value)
{
	set_config_option(setting, value, PGC_USERSET, PGC_S_SESSION, GUC_ACTION_SAVE, true, 0, false);
}

static int
enter_settings(const Cube *cube)
{
	int level = NewGUCNestLevel();

	cube_set_locally("search_path", "pg_catalog, pg_temp");
	cube_set_locally("jit", "off");
	/* A change looks rows up by key, in tables that outgrow their statistics as it goes. */
	if (cube->changing)
		cube_set_locally("enable_seqscan", "off");
	return level;
}

SPIPlanPtr
cube_prepare(const Cube *cube, const char *sql, const char *parameters)
{
	MemoryContext caller = CurrentMemoryContext;
	int level = enter_settings(cube);
	SPIPlanPtr plan = prepare(cube, sql, parameters, CURSOR_OPT_GENERIC_PLAN);

	AtEOXact_GUC(true, level);
	MemoryContextSwitchTo(caller);
	return plan;
}

uint64
cube_run_prepared(const Cube *cube, SPIPlanPtr plan, CubeQuery query)
{
	int level = enter_settings(cube);
	uint64 rows = execute(cube, plan, query, NULL);

	AtEOXact_GUC(true, level);
	return rows;
}

uint64
cube_run(const Cube *cube, CubeQuery query)
{
	return cube_run_prepared(cube, NULL, query);
}

uint64
cube_run_plan(SPIPlanPtr plan, CubeQuery query, const bool **nulls)
{
	return execute(NULL, plan, query, nulls);
}

static void
take_integer(const Datum *columns, void *value)
{
	*(int32 *) value = DatumGetInt32(columns[0]);
}

bool
cube_run_for_integer(const Cube *cube, SPIPlanPtr plan, CubeQuery query, int32 *value)
{
	query.columns = "i";
	query.row = take_integer;
	query.state = value;
	return cube_run_prepared(cube, plan, query) > 0;
}
