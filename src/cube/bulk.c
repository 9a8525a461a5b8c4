/*
 * Inserting many rows into a table of a cube, a batch at a time, as COPY does.
 *
 * The checks of a fact's foreign keys would take ten times as long as all the rest of a load. They
 * are left out: the keys were read or made under the cube's lock, which whoever deletes a member
 * takes too. A table to which the user has added a column, trigger or rule gets plain INSERTs.
 */
#include "postgres.h"

#include "access/heapam.h"
#include "access/tableam.h"
#include "access/xact.h"
#include "catalog/pg_trigger.h"
#include "commands/trigger.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"
#include "utils/rel.h"

#include "cube/cube.h"
#include "cube/key_append.h"

#define BATCH_ROWS 1000

/* Appending keys logs a whole page, which fewer rows are not worth. */
#define MIN_APPENDED_ROWS 64

struct Bulk
{
	const Cube *cube;
	Relation table;
	CubeQuery insert; /* has a plan if the table needs plain INSERTs */
	EState *executor;
	ResultRelInfo *target;
	BulkInsertState pages;
	Relation key; /* its only index, if key_append serves that */
	int count;
	TupleTableSlot *rows[BATCH_ROWS];
};

static bool
is_as_created(const Bulk *bulk, const char *columns)
{
	Relation table = bulk->table;
	TupleDesc description = RelationGetDescr(table);

	if (table->rd_rel->relkind != RELKIND_RELATION || table->rd_rel->relispartition ||
		table->rd_rules != NULL || !cube_has_columns(description, columns) ||
		(description->constr &&
		 (description->constr->num_check > 0 || description->constr->has_generated_stored)))
		return false;
	for (int i = 0; table->trigdesc && i < table->trigdesc->numtriggers; i++)
	{
		const Trigger *trigger = &table->trigdesc->triggers[i];

		if (TRIGGER_FOR_INSERT(trigger->tgtype) &&
			(RI_FKey_trigger_type(trigger->tgfoid) != RI_TRIGGER_FK ||
			 get_rel_namespace(trigger->tgconstrrelid) != bulk->cube->schema))
			return false;
	}
	return true;
}

static char *
insert_statement(const char *table, int columns)
{
	StringInfoData sql;

	initStringInfo(&sql);
	appendStringInfo(&sql, "INSERT INTO #.%s VALUES (", table);
	for (int i = 1; i <= columns; i++)
		appendStringInfo(&sql, "$%d%s", i, i < columns ? ", " : ") RETURNING 1");
	return sql.data;
}

Bulk *
cube_bulk_begin(const Cube *cube, const char *table, const char *columns)
{
	Bulk *bulk = palloc0(sizeof(Bulk));

	bulk->cube = cube;
	bulk->table = table_open(cube_table(cube, table, ACL_INSERT), RowExclusiveLock);
	if (!is_as_created(bulk, columns))
	{
		bulk->insert =
			cube_prepare(cube, (CubeQuery){insert_statement(table, (int) strlen(columns)),
										   .parameters = columns});
		return bulk;
	}
	bulk->executor = CreateExecutorState();
	bulk->target = makeNode(ResultRelInfo);
	InitResultRelInfo(bulk->target, bulk->table, 0, NULL, 0);
	ExecOpenIndices(bulk->target, false);
	if (bulk->target->ri_NumIndices == 1 &&
		key_append_serves(bulk->target->ri_IndexRelationDescs[0]))
		bulk->key = bulk->target->ri_IndexRelationDescs[0];
	bulk->pages = GetBulkInsertState();
	return bulk;
}

void
cube_bulk_add(Bulk *bulk, const Datum *values)
{
	TupleTableSlot *row = bulk->rows[bulk->count];

	if (bulk->insert.plan != NULL)
	{
		bulk->insert.values = values;
		cube_run(bulk->cube, bulk->insert);
		return;
	}
	/* A virtual slot still has its columns when the indexes want them. */
	if (row == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(bulk->executor->es_query_cxt);

		row = bulk->rows[bulk->count] = ExecAllocTableSlot(
			&bulk->executor->es_tupleTable, RelationGetDescr(bulk->table), &TTSOpsVirtual);
		MemoryContextSwitchTo(caller);
	}
	memcpy(row->tts_values, values, row->tts_tupleDescriptor->natts * sizeof(Datum));
	memset(row->tts_isnull, false, row->tts_tupleDescriptor->natts);
	ExecStoreVirtualTuple(row);
	if (++bulk->count == BATCH_ROWS)
		cube_bulk_flush(bulk);
}

static void
index_rows(Bulk *bulk)
{
	bool appends = bulk->key != NULL;

	for (int i = 0; i < bulk->count; i++)
	{
		if (appends && bulk->count - i >= MIN_APPENDED_ROWS)
			i += key_append(bulk->key, bulk->rows + i, bulk->count - i, &appends);
		if (i < bulk->count)
			ExecInsertIndexTuples(bulk->target, bulk->rows[i], bulk->executor, false, false, NULL,
								  NIL);
	}
}

void
cube_bulk_flush(Bulk *bulk)
{
	MemoryContext caller;

	if (bulk->count == 0)
		return;
	caller = MemoryContextSwitchTo(GetPerTupleMemoryContext(bulk->executor));
	table_multi_insert(bulk->table, bulk->rows, bulk->count, GetCurrentCommandId(true), 0,
					   bulk->pages);
	index_rows(bulk);
	for (int i = 0; i < bulk->count; i++)
		ExecClearTuple(bulk->rows[i]);
	bulk->count = 0;
	MemoryContextSwitchTo(caller);
	ResetPerTupleExprContext(bulk->executor);
}

void
cube_bulk_end(Bulk *bulk)
{
	cube_bulk_flush(bulk);
	if (bulk->insert.plan == NULL)
	{
		FreeBulkInsertState(bulk->pages);
		table_finish_bulk_insert(bulk->table, 0);
		ExecCloseIndices(bulk->target);
		ExecResetTupleTable(bulk->executor->es_tupleTable, false);
		FreeExecutorState(bulk->executor);
	}
	table_close(bulk->table, NoLock);
}
