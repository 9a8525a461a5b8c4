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

typedef struct Recheck
{
	EState *executor;
	IndexInfo *info;
	FmgrInfo function;
} Recheck;

/* As in a query, the rights and policies of the named table hold for its children too. */
static bool
may_read_every_row(const DirectRequest *request)
{
	Oid schema = get_rel_namespace(request->table);

	if (pg_namespace_aclcheck(schema, GetUserId(), ACL_USAGE) != ACLCHECK_OK ||
		check_enable_rls(request->table, InvalidOid, true) == RLS_ENABLED)
		return false;
	if (pg_class_aclcheck(request->table, GetUserId(), ACL_SELECT) == ACLCHECK_OK)
		return true;
	for (int i = 0; i < DIRECT_MAX_COLUMNS && request->columns[i] != NULL; i++)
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
rank_index(const DirectRequest *request, const DirectIndex *direct, Relation index)
{
	if (!is_store_index(index) || store_method(index) != request->method ||
		!holds_every_row(index) || index->rd_index->indnkeyatts != request->key_count)
		return -1;
	for (int i = 0; i < request->key_count; i++)
		if (index->rd_index->indkey.values[i] != direct->columns[i])
			return -1;
	return request->rank ? request->rank(index, request->arg) : 0;
}

static bool
choose_index(const DirectRequest *request, DirectIndex *direct)
{
	int best = -1;
	ListCell *cell;

	for (int i = 0; i < DIRECT_MAX_COLUMNS && request->columns[i] != NULL; i++)
	{
		direct->columns[i] = get_attnum(RelationGetRelid(direct->table), request->columns[i]);
		if (direct->columns[i] <= 0)
			return false;
	}
	foreach (cell, RelationGetIndexList(direct->table))
	{
		Relation index = index_open(lfirst_oid(cell), AccessShareLock);
		int rank = rank_index(request, direct, index);
		Relation loser = rank > best ? direct->index : index;

		if (rank > best)
		{
			best = rank;
			direct->index = index;
		}
		if (loser != NULL)
			index_close(loser, AccessShareLock);
	}
	return direct->index != NULL;
}

/*
 * Under SERIALIZABLE the whole table counts as read, since an answer from the index depends on rows
 * that are never fetched.
 */
static void
begin_reading(DirectIndex *direct, Snapshot snapshot)
{
	direct->snapshot = snapshot;
	direct->blocks = InvalidBlockNumber;
	direct->context = CurrentMemoryContext;
	direct->owner = CurrentResourceOwner;
	PredicateLockRelation(direct->table, direct->snapshot);
	PredicateLockRelation(direct->index, direct->snapshot);
}

List *
direct_open(const DirectRequest *request)
{
	Relation named = enable_indexscan ? try_relation_open(request->table, AccessShareLock) : NULL;
	List *tables = NIL;
	List *indexes = NIL;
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
		DirectIndex *direct = palloc0(sizeof(DirectIndex));

		direct->table = relation_open(lfirst_oid(cell), NoLock);
		if (direct->table->rd_rel->relkind == RELKIND_PARTITIONED_TABLE)
		{
			relation_close(direct->table, NoLock);
			continue;
		}
		indexes = lappend(indexes, direct);
		if (!has_readable_heap(direct->table) || !choose_index(request, direct))
		{
			direct_close(indexes);
			return NIL;
		}
	}
	foreach (cell, indexes)
	{
		DirectIndex *direct = lfirst(cell);

		begin_reading(direct, GetActiveSnapshot());
		pgstat_count_index_scan(direct->index);
	}
	return indexes;
}

DirectIndex *
direct_of_plan(Oid index, Snapshot snapshot)
{
	DirectIndex *direct = palloc0(sizeof(DirectIndex));

	direct->index = index_open(index, AccessShareLock);
	direct->table = relation_open(direct->index->rd_index->indrelid, NoLock);
	if (!RelationIsScannable(direct->table))
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("materialized view \"%s\" has no data yet",
					   RelationGetRelationName(direct->table)),
				errhint("Fill it with REFRESH MATERIALIZED VIEW."));
	begin_reading(direct, snapshot);
	return direct;
}

void
direct_close(List *indexes)
{
	ListCell *cell;

	foreach (cell, indexes)
	{
		DirectIndex *direct = lfirst(cell);

		if (direct->recheck != NULL)
			FreeExecutorState(direct->recheck->executor);
		if (direct->slot != NULL)
		{
			ExecDropSingleTupleTableSlot(direct->slot);
			table_index_fetch_end(direct->fetch);
		}
		if (direct->index != NULL)
			index_close(direct->index, NoLock);
		relation_close(direct->table, NoLock);
	}
	list_free_deep(indexes);
}

/* Many answers need no row, so this waits for the first that does. */
static void
begin_fetching(DirectIndex *direct)
{
	MemoryContext caller = MemoryContextSwitchTo(direct->context);
	ResourceOwner caller_owner = CurrentResourceOwner;

	CurrentResourceOwner = direct->owner;
	direct->fetch = table_index_fetch_begin(direct->table);
	direct->slot = table_slot_create(direct->table, NULL);
	CurrentResourceOwner = caller_owner;
	MemoryContextSwitchTo(caller);
}

/* The snapshot sees no row in a block that the table gets later. */
bool
direct_has_block(DirectIndex *direct, BlockNumber block)
{
	if (direct->blocks == InvalidBlockNumber)
		direct->blocks = RelationGetNumberOfBlocks(direct->table);
	return block < direct->blocks;
}

/* The TID is the root of a HOT chain, of which an MVCC snapshot sees at most one member. */
TupleTableSlot *
direct_fetch(DirectIndex *direct, ItemPointerData tid)
{
	bool more = false;

	if (direct->slot == NULL)
		begin_fetching(direct);
	pgstat_count_index_tuples(direct->index, 1);
	if (!direct_has_block(direct, ItemPointerGetBlockNumber(&tid)) ||
		!table_index_fetch_tuple(direct->fetch, &tid, direct->snapshot, direct->slot, &more, NULL))
		return NULL;
	pgstat_count_heap_fetch(direct->index);
	return direct->slot;
}

/* The operator is the same in every call. */
bool
direct_recheck(DirectIndex *direct, Oid operator, Oid collation, Datum question)
{
	MemoryContext caller = MemoryContextSwitchTo(direct->context);
	Recheck *recheck = direct->recheck;
	Datum values[INDEX_MAX_KEYS];
	bool isnull[INDEX_MAX_KEYS];
	bool answers;

	if (recheck == NULL)
	{
		recheck = palloc(sizeof(Recheck));
		recheck->executor = CreateExecutorState();
		recheck->info = BuildIndexInfo(direct->index);
		fmgr_info(get_opcode(operator), &recheck->function);
		direct->recheck = recheck;
	}
	MemoryContextSwitchTo(GetPerTupleMemoryContext(recheck->executor));
	GetPerTupleExprContext(recheck->executor)->ecxt_scantuple = direct->slot;
	FormIndexDatum(recheck->info, direct->slot, recheck->executor, values, isnull);
	answers = !isnull[0] &&
			  DatumGetBool(FunctionCall2Coll(&recheck->function, collation, values[0], question));
	MemoryContextSwitchTo(caller);
	ResetPerTupleExprContext(recheck->executor);
	return answers;
}

/* It keeps no pin, since a view's pins go when the view ends. */
bool
direct_row_is_visible(DirectIndex *direct, ItemPointerData tid)
{
	bool visible = direct_fetch(direct, tid) != NULL;

	ExecClearTuple(direct->slot);
	table_index_fetch_reset(direct->fetch);
	return visible;
}
