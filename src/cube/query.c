/*
 * Running SQL on a cube's tables. Rows stream to a callback, after their types have been checked,
 * since the tables are a user's and may have been altered.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "utils/builtins.h"

#include "base/settings.h"
#include "cube/cube.h"
#include "geo/postgis.h"

typedef struct Receiver
{
	const Cube *cube;
	const CubeQuery *query;
	MemoryContext caller;
	bool has_rows;
} Receiver;

Oid
cube_type(char letter)
{
	static const Oid types[] = {
		['i'] = INT4OID,	  ['l'] = INT8OID,		['d'] = FLOAT8OID,
		['t'] = TEXTOID,	  ['b'] = BYTEAOID,		['z'] = TIMESTAMPTZOID,
		['s'] = TIMESTAMPOID, ['y'] = DATEOID,		['v'] = INTERVALOID,
		['I'] = INT4ARRAYOID, ['L'] = INT8ARRAYOID, ['Z'] = TIMESTAMPTZARRAYOID};

	return letter == 'g' ? geo_geometry_type() : types[(int) letter];
}

bool
cube_has_columns(TupleDesc description, const char *letters)
{
	bool same = description->natts == (int) strlen(letters);

	for (int i = 0; same && i < description->natts; i++)
		same = TupleDescAttr(description, i)->atttypid == cube_type(letters[i]);
	return same;
}

static void
receive_row(TupleTableSlot *row, void *state)
{
	Receiver *receiver = state;
	const CubeQuery *query = receiver->query;

	if (query->row == NULL)
		return;
	if ((!receiver->has_rows && !cube_has_columns(row->tts_tupleDescriptor, query->columns)) ||
		memchr(row->tts_isnull, true, row->tts_nvalid) != NULL)
		cube_corrupt(receiver->cube,
					 psprintf("A column is NULL or has a wrong type in: %s", query->sql));
	receiver->has_rows = true;
	if (query->keeps)
		MemoryContextSwitchTo(receiver->caller);
	query->row(row->tts_values, query->state);
}

static SqlQuery
sql_query(const Cube *cube, const CubeQuery *query)
{
	int count = (int) strlen(query->parameters);
	Oid *types = palloc(count * sizeof(Oid));
	StringInfoData sql;

	initStringInfo(&sql);
	for (const char *at = query->sql; *at != '\0'; at++)
		if (*at == '#')
			appendStringInfoString(&sql, quote_identifier(cube->name));
		else
			appendStringInfoChar(&sql, *at);
	for (int i = 0; i < count; i++)
		types[i] = cube_type(query->parameters[i]);
	return (SqlQuery){.sql = sql.data, .types = types, .parameter_count = count};
}

/*
 * No plan is parallel, since a callback may write. A change looks rows up by key, in tables that
 * outgrow their statistics as it goes.
 */
static int
begin_settings(const Cube *cube)
{
	return settings_begin("search_path", "pg_catalog, pg_temp", "jit", "off",
						  "max_parallel_workers_per_gather", "0", "enable_seqscan",
						  cube->changing ? "off" : "on", NULL);
}

CubeQuery
cube_prepare(const Cube *cube, CubeQuery query)
{
	SqlQuery sql = sql_query(cube, &query);
	int level = begin_settings(cube);

	sql.writer = QUERY_STATEMENT_WRITES;
	query.plan = query_plan(sql, CurrentMemoryContext);
	settings_end(level);
	return query;
}

uint64
cube_run(const Cube *cube, CubeQuery query)
{
	SqlQuery sql = query.plan != NULL ? (SqlQuery){.plan = query.plan} : sql_query(cube, &query);
	int level = begin_settings(cube);
	uint64 rows;

	sql.writer = cube->changing ? QUERY_STATEMENT_WRITES : QUERY_NOBODY_WRITES;
	sql.values = query.values;
	sql.take = receive_row;
	sql.state = &(Receiver){cube, &query, CurrentMemoryContext, false};
	rows = query_run(sql);
	settings_end(level);
	return rows;
}

static void
take_id(const Datum *columns, void *id)
{
	*(int32 *) id = DatumGetInt32(columns[0]);
}

int32
cube_run_for_id(const Cube *cube, CubeQuery query, const Datum *values)
{
	int32 id = -1;

	cube_run(cube, (CubeQuery){query.sql, query.parameters, values, "i", take_id, &id,
							   .plan = query.plan});
	return id;
}
