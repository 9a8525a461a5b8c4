/*
 * Checking an index: its pages, its segments, and that it agrees with its table.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "access/xact.h"
#include "access/xlog.h"
#include "catalog/index.h"
#include "nodes/execnodes.h"
#include "utils/snapmgr.h"

#include "store/internal.h"

typedef struct Check
{
	Relation table;
	Relation index;
	Snapshot snapshot;
	Entries *rows; /* the entries that the table's rows give, by TID */
} Check;

static void
gather_segment(Segment *segment, Entries *out)
{
	blob_verify(&segment->data);
	blob_verify(&segment->rows);
	blob_verify(&segment->included);
	blob_verify(&segment->dead);
	segment_collect(segment, out);
}

static void disagree(const Check *check, ItemPointerData tid, const char *detail)
	pg_attribute_noreturn();

static void
disagree(const Check *check, ItemPointerData tid, const char *detail)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED),
			errmsg("index \"%s\" disagrees with table \"%s\" at block %u, row %u",
				   RelationGetRelationName(check->index), RelationGetRelationName(check->table),
				   ItemPointerGetBlockNumber(&tid), ItemPointerGetOffsetNumber(&tid)),
			errdetail("%s", detail), store_hint_reindex(check->index));
}

/*
 * An entry that no visible row gives is in order while its slot in the table is taken, by a row
 * that is dead or not yet committed. Only VACUUM frees such a slot, and it marks the entry first.
 */
static void
check_unmatched(const Check *check, ItemPointerData tid)
{
	BlockNumber block = ItemPointerGetBlockNumber(&tid);
	ItemPointerData version = tid;
	bool taken = false;

	if (block < RelationGetNumberOfBlocks(check->table))
	{
		Buffer buffer = ReadBuffer(check->table, block);
		Page page = BufferGetPage(buffer);

		LockBuffer(buffer, BUFFER_LOCK_SHARE);
		taken = tid.ip_posid <= PageGetMaxOffsetNumber(page) &&
				ItemIdIsUsed(PageGetItemId(page, tid.ip_posid));
		UnlockReleaseBuffer(buffer);
	}
	if (taken && table_index_fetch_tuple_check(check->table, &version, check->snapshot, NULL))
		disagree(check, tid, "The index has an entry for a row that should have none.");

	/* On a standby, our lock does not keep VACUUM's records from being replayed. */
	if (!taken && !RecoveryInProgress())
		disagree(check, tid, "The index has an entry for a row that does not exist.");
}

static bool
entry_covers(const StoreMethod *method, const StoreEntry *stored, const StoreEntry *fresh)
{
	if (stored->included_size != fresh->included_size ||
		(fresh->included_size > 0 &&
		 memcmp(stored->included, fresh->included, fresh->included_size) != 0))
		return false;
	if (method->covers != NULL)
		return method->covers(stored, fresh);
	return stored->size == fresh->size && memcmp(stored->data, fresh->data, fresh->size) == 0;
}

/* Both sides are sorted by TID. */
static void
compare(const Check *check, Entries *entries)
{
	StoreEntry stored;
	StoreEntry fresh;
	ItemPointerData previous = {0};
	bool more = entries_next(check->rows, &fresh);

	while (entries_next(entries, &stored))
	{
		int order = more ? ItemPointerCompare(&stored.tid, &fresh.tid) : -1;

		if (ItemPointerCompare(&stored.tid, &previous) == 0)
			disagree(check, stored.tid, "The index has two entries for the row.");
		previous = stored.tid;
		if (order > 0)
			break;
		if (order < 0)
			check_unmatched(check, stored.tid);
		else if (entry_covers(store_method(check->index), &stored, &fresh))
			more = entries_next(check->rows, &fresh);
		else
			disagree(check, stored.tid, "The entry is not the one that the row's value gives.");
	}
	if (more)
		disagree(check, fresh.tid, "The index has no entry for the row.");
}

static void
check_view(StoreView *view, void *arg)
{
	const Check *check = arg;
	Entries *entries = entries_begin(NULL, store_entries_memory());

	view_pending(view, entries_add, entries);
	for (int i = 0; i < view->segment_count; i++)
		gather_segment(&view->segments[i], entries);
	entries_sort(entries);
	compare(check, entries);
	entries_end(entries);
}

/* As for CREATE INDEX CONCURRENTLY: the rows that a snapshot sees, each under its root TID. */
static Entries *
gather_rows(const Check *check, Snapshot snapshot)
{
	Entries *rows = entries_begin(NULL, store_entries_memory());
	IndexInfo *info = BuildIndexInfo(check->index);

	info->ii_Concurrent = true;
	collect_table(check->table, check->index, info,
				  table_beginscan_strat(check->table, snapshot, 0, NULL, true, true), rows);
	entries_sort(rows);
	return rows;
}

/* The caller keeps VACUUM out. Other writers may go on. */
void
store_check(Relation table, Relation index)
{
	/* Taken first, so that the index has the entries of all the rows that it sees. */
	Snapshot snapshot = RegisterSnapshot(GetTransactionSnapshot());
	Check check = {table, index, snapshot, NULL};

	if (IsolationUsesXactSnapshot() && index->rd_index->indcheckxmin &&
		!TransactionIdPrecedes(HeapTupleHeaderGetXmin(index->rd_indextuple->t_data),
							   snapshot->xmin))
		ereport(ERROR, errcode(ERRCODE_T_R_SERIALIZATION_FAILURE),
				errmsg("index \"%s\" is newer than this transaction's snapshot",
					   RelationGetRelationName(index)));
	check.rows = gather_rows(&check, snapshot);
	page_forget_verified();
	store_read(index, check_view, &check);
	entries_end(check.rows);
	UnregisterSnapshot(snapshot);
}
