/*
 * Opening a table's index for a function: the checks that the planner and the executor would make.
 */
#include "postgres.h"

#include "access/relation.h"
#include "access/tableam.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "catalog/pg_inherits.h"
#include "executor/executor.h"
#include "miscadmin.h"
#include "optimizer/cost.h"
#include "pgstat.h"
#include "storage/predicate.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"
#include "utils/rls.h"
#include "utils/snapmgr.h"

#include "store/exec/direct.h"
#include "store/internal.h"

typedef struct Asker
{
	EState *executor;
	IndexInfo *info;
	FmgrInfo function;
} Asker;

/* As in a query, the rights and policies of the named table hold for its children too. */
static bool
may_read_every_row(const DoorRequest *request)
{
	Oid schema = get_rel_namespace(request->table);

	if (pg_namespace_aclcheck(schema, GetUserId(), ACL_USAGE) != ACLCHECK_OK ||
		check_enable_rls(request->table, InvalidOid, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(request->table, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return true;
	for (int i = 0; i < DOOR_MAX_COLUMNS && request->columns[i] != NULL; i++)
	{
		AttrNumber column = get_attnum(request->table, request->columns[i]);

		if (column <= 0 ||
			pg_attribute_aclcheck(request->table, column, GetUserId(), ACL_SELECT) != ACLCHECK_OK)
			return false;
	}
	return true;
}

static bool
has_readable_heap(Relation table)
{
	return RELKIND_HAS_TABLE_AM(table->rd_rel->relkind) && RelationIsScannable(table) &&
		   !RELATION_IS_OTHER_TEMP(table) && (RelationIsPermanent(table) || !RecoveryInProgress());
}

/* An index that was built over broken HOT chains lacks rows that older snapshots see. */
static bool
holds_every_row(Relation index)
{
	return index->rd_index->indisvalid &&
		   heap_attisnull(index->rd_indextuple, Anum_pg_index_indpred, NULL) &&
		   (!index->rd_index->indcheckxmin ||
			TransactionIdPrecedes(HeapTupleHeaderGetXmin(index->rd_indextuple->t_data),
								  TransactionXmin));
}

static int
rank_index(const DoorRequest *request, const Door *door, Relation index)
{
	if (!is_store_index(index) || store_method(index) != request->method ||
		!holds_every_row(index) || index->rd_index->indnkeyatts != request->key_count)
		return -1;
	for (int i = 0; i < request->key_count; i++)
		if (index->rd_index->indkey.values[i] != door->columns[i])
			return -1;
	return request->rank ? request->rank(index, request->arg) : 0;
}

static bool
choose_index(const DoorRequest *request, Door *door)
{
	int best = -1;
	ListCell *cell;

	for (int i = 0; i < DOOR_MAX_COLUMNS && request->columns[i] != NULL; i++)
	{
		door->columns[i] = get_attnum(RelationGetRelid(door->table), request->columns[i]);
		if (door->columns[i] <= 0)
			return false;
	}
	foreach (cell, RelationGetIndexList(door->table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);
		int rank = rank_index(request, door, index);
		Relation loser = rank > best ? door->index : index;

		if (rank > best)
		{
			best = rank;
			door->index = index;
		}
		if (loser != NULL)
			index_close(loser, AccessShareLock);
	}
	return door->index != NULL;
}

/*
 * Under SERIALIZABLE the whole table counts as read, since an answer from the index depends on rows
 * that are never fetched.
 */
static void
begin_reading(Door *door, Snapshot snapshot)
{
	door->snapshot = snapshot;
	door->blocks = InvalidBlockNumber;
	door->context = CurrentMemoryContext;
	door->owner = CurrentResourceOwner;
	PredicateLockRelation(door->table, door->snapshot);
	PredicateLockRelation(door->index, door->snapshot);
}

List *
doors_open(const DoorRequest *request)
{
	Relation named = enable_indexscan ? try_relation_open(request->table, AccessShareLock) : NULL;
	List *tables = NIL;
	List *doors = NIL;
	ListCell *cell;

	if (named == NULL)
		return NIL;
	if (may_read_every_row(request))
		tables = named->rd_rel->relhassubclass
					 ? find_all_inheritors(request->table, AccessShareLock, NULL)
					 : list_make1_oid(request->table);
	relation_close(named, NoLock);

	foreach (cell, tables)
	{
		Door *door = palloc0(sizeof(Door));

		door->table = relation_open(lfirst_oid(cell), NoLock);
		if (door->table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE)
		{
			relation_close(door->table, NoLock);
			continue;
		}
		doors = lappend(doors, door);
		if (!has_readable_heap(door->table) || !choose_index(request, door))
		{
			doors_close(doors);
			return NIL;
		}
	}
	foreach (cell, doors)
	{
		Door *door = lfirst(cell);

		begin_reading(door, GetActiveSnapshot());
		pgstat_count_index_scan(door->index);
	}
	return doors;
}

Door *
door_of_plan(Oid index, Snapshot snapshot)
{
	Door *door = palloc0(sizeof(Door));

	door->index = index_open(index, AccessShareLock);
	door->table = relation_open(door->index->rd_index->indrelid, NoLock);
	if (!RelationIsScannable(door->table))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("materialized view \"%s\" has no data yet",
					   RelationGetRelationName(door->table)),
				errhint("Fill it with REFRESH MATERIALIZED VIEW."));
	begin_reading(door, snapshot);
	return door;
}

void
doors_close(List *doors)
{
	ListCell *cell;

	foreach (cell, doors)
	{
		Door *door = lfirst(cell);

		if (door->asker != NULL)
			FreeExecutorState(door->asker->executor);
		if (door->slot != NULL)
		{
			ExecDropSingleTupleTableSlot(door->slot);
			table_index_fetch_end(door->fetch);
		}
		if (door->index != NULL)
			index_close(door->index, NoLock);
		relation_close(door->table, NoLock);
	}
	list_free_deep(doors);
}

/* Many answers need no row, so this waits for the first that does. */
static void
begin_fetching(Door *door)
{
	MemoryContext caller = MemoryContextSwitchTo(door->context);
	ResourceOwner caller_owner = CurrentResourceOwner;

	CurrentResourceOwner = door->owner;
	door->fetch = table_index_fetch_begin(door->table);
	door->slot = table_slot_create(door->table, NULL);
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);
}

/* The snapshot sees no row in a block that the table gets later. */
bool
door_has_block(Door *door, BlockNumber block)
{
	if (door->blocks == InvalidBlockNumber)
		door->blocks = RelationGetNumberOfBlocks(door->table);
	return block < door->blocks;
}

/* The TID is the root of a HOT chain, of which an MVCC snapshot sees at most one member. */
TupleTableSlot *
door_fetch(Door *door, ItemPointerData tid)
{
	bool more = false;

	if (door->slot == NULL)
		begin_fetching(door);
	pgstat_count_index_tuples(door->index, 1);
	if (!door_has_block(door, ItemPointerGetBlockNumber(&tid)) ||
		!table_index_fetch_tuple(door->fetch, &tid, door->snapshot, door->slot, &more, NULL))
		return NULL;
	pgstat_count_heap_fetch(door->index);
	return door->slot;
}

/* The operator is the same in every call. */
bool
door_row_answers(Door *door, Oid operator, Oid collation, Datum question)
{
	MemoryContext caller = MemoryContextSwitchTo(door->context);
	Asker *asker = door->asker;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	bool answers;

	if (asker == NULL)
	{
		asker = palloc(sizeof(Asker));
		asker->executor = CreateExecutorState();
		asker->info = BuildIndexInfo(door->index);
		fmgr_info(get_opcode(operator), &asker->function);
		door->asker = asker;
	}
	MemoryContextSwitchTo(GetPerTupleMemoryContext(asker->executor));
	GetPerTupleExprContext(asker->executor)->ecxt_scantuple = door->slot;
	FormIndexDatum(asker->info, door->slot, asker->executor, values, isnull);
	answers = !isnull[0] &&
			  DatumGetBool(FunctionCall2Coll(&asker->function, collation, values[0], question));
	MemoryContextSwitchTo(caller);
	ResetPerTupleExprContext(asker->executor);
	return answers;
}

/* It keeps no pin, since a view's pins go when the view ends. */
bool
door_sees(Door *door, ItemPointerData tid)
{
	bool visible = door_fetch(door, tid) != NULL;

	ExecClearTuple(door->slot);
	table_index_fetch_reset(door->fetch);
	return visible;
}
