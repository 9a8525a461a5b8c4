/*
 * CREATE INDEX: the table's entries become one segment. Parallel workers share the table's
 * pages, and sort their entries for the leader to merge.
 */
#include "postgres.h"

#include "access/table.h"
#include "access/tableam.h"
#include "catalog/index.h"
#include "commands/progress.h"
#include "nodes/execnodes.h"
#include "pgstat.h"
#include "utils/memutils.h"
#include "utils/snapmgr.h"

#include "store/parallel_build.h"
#include "store/internal.h"

#define PHASE_SCAN (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1)
#define PHASE_WRITE (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 2)

/* The leader reads each process's sorted entries in order, which more memory does not speed. */
#define MERGE_BYTES ((Size) 256 * 1024)

typedef struct Collector
{
	Entries *entries;
	MemoryContext row_context;
} Collector;

/* What one process of a parallel scan found. */
typedef struct Share
{
	double rows;
	bool broken_hot_chain;
	uint64 count; /* of entries */
	uint64 weight;
} Share;

/* The shared memory of a parallel scan. The server's own two parts follow the shares. */
typedef struct SharedScan
{
	Oid table;
	Oid index;
	bool concurrent;
	Size memory; /* for each process */
	Size sort_at;
	Size table_scan_at;
	Share shares[FLEXIBLE_ARRAY_MEMBER];
} SharedScan;

/* Returns false for a row that has no entry. The bytes are in the current memory context. */
bool
entry_of_row(Relation index, ItemPointer tid, const Datum *values, const bool *isnull,
			 StoreEntry *entry)
{
	StringInfoData bytes;

	if (isnull[0])
		return false;
	initStringInfo(&bytes);
	if (!store_method(index)->entry(index, values, isnull, &bytes))
		return false;
	*entry = (StoreEntry){.tid = *tid, .data = (const uint8 *) bytes.data, .size = bytes.len};
	included_of_row(index, values, isnull, entry);
	return true;
}

static void
collect_row(Relation index, ItemPointer tid, Datum *values, bool *isnull, bool alive, void *arg)
{
	Collector *collector = arg;
	MemoryContext caller = MemoryContextSwitchTo(collector->row_context);
	StoreEntry entry;

	if (entry_of_row(index, tid, values, isnull, &entry))
		entries_add(&entry, collector->entries);
	MemoryContextSwitchTo(caller);
	MemoryContextReset(collector->row_context);
}

static double
collect(Relation table, Relation index, IndexInfo *info, TableScanDesc scan, bool report_progress,
		Entries *out)
{
	Collector collector = {
		out, AllocSetContextCreate(CurrentMemoryContext, "traj entry", ALLOCSET_DEFAULT_SIZES)};
	double rows = table_index_build_scan(table, index, info, true, report_progress, collect_row,
										 &collector, scan);

	MemoryContextDelete(collector.row_context);
	return rows;
}

/*
 * Adds an entry for each row that the index should hold, as a snapshot sees them if "scan" is not
 * NULL. Returns the rows of the table.
 */
double
collect_table(Relation table, Relation index, IndexInfo *info, TableScanDesc scan, Entries *out)
{
	return collect(table, index, info, scan, scan == NULL, out);
}

static Sharedsort *
shared_sort(SharedScan *shared)
{
	return (Sharedsort *) ((char *) shared + shared->sort_at);
}

static ParallelTableScanDesc
shared_table_scan(SharedScan *shared)
{
	return (ParallelTableScanDesc) ((char *) shared + shared->table_scan_at);
}

/* Sorts the entries of the pages that this process gets, and leaves them for the leader. */
static void
scan_share(ParallelBuild *parallel, Relation table, Relation index, IndexInfo *info)
{
	SharedScan *shared = parallel->shared;
	Share *share = &shared->shares[parallel->member];
	SortCoordinateData part = {
		.isWorker = true, .nParticipants = -1, .sharedsort = shared_sort(shared)};
	Entries *entries = entries_begin_part(store_method(index)->order, shared->memory, &part);

	share->rows =
		collect(table, index, info, table_beginscan_parallel(table, shared_table_scan(shared)),
				parallel->member == 0, entries);
	share->broken_hot_chain = info->ii_BrokenHotChain;
	share->count = entries_count(entries);
	share->weight = entries_weight(entries);
	entries_sort(entries);
	entries_end(entries);
}

extern PGDLLEXPORT void traj_store_scan(ParallelBuild *parallel);

/* A ParallelJob. It takes the locks that the leader holds. */
void
traj_store_scan(ParallelBuild *parallel)
{
	SharedScan *shared = parallel->shared;
	Relation table =
		table_open(shared->table, shared->concurrent ? ShareUpdateExclusiveLock : ShareLock);
	Relation index =
		index_open(shared->index, shared->concurrent ? RowExclusiveLock : AccessExclusiveLock);
	IndexInfo *info = BuildIndexInfo(index);

	info->ii_Concurrent = shared->concurrent;
	tuplesort_attach_shared(shared_sort(shared), parallel->segment);
	scan_share(parallel, table, index, info);
	index_close(index, NoLock);
	table_close(table, NoLock);
}

/*
 * A concurrent build takes the rows that one snapshot sees, and any other judges each for itself.
 */
static ParallelBuild *
plan_scan(Relation table, Relation index, Snapshot snapshot)
{
	/* TRUNCATE builds on an empty table, and must not evaluate the index's expressions. */
	int workers = RelationGetNumberOfBlocks(table) > 0 ? parallel_build_workers(index) : 0;
	Size sort_at = MAXALIGN(offsetof(SharedScan, shares) + (workers + 1) * sizeof(Share));
	Size table_scan_at = sort_at + MAXALIGN(tuplesort_estimate_shared(workers + 1));
	ParallelBuild *parallel =
		parallel_build_begin(workers, table_scan_at + table_parallelscan_estimate(table, snapshot));
	SharedScan *shared = parallel->shared;

	if (parallel->workers == 0)
		return parallel;
	*shared = (SharedScan){.table = RelationGetRelid(table),
						   .index = RelationGetRelid(index),
						   .concurrent = snapshot != SnapshotAny,
						   .memory = store_method_memory() / (workers + 1),
						   .sort_at = sort_at,
						   .table_scan_at = table_scan_at};
	tuplesort_initialize_shared(shared_sort(shared), workers + 1, parallel->segment);
	table_parallelscan_initialize(table, shared_table_scan(shared), snapshot);
	return parallel;
}

/* The entries lie in the files that the workers share. */
static Entries *
scan_together(ParallelBuild *parallel, Relation table, Relation index, IndexInfo *info,
			  double *rows)
{
	SharedScan *shared = parallel->shared;
	SortCoordinateData part = {.nParticipants =
								   1 + parallel_build_start(parallel, "traj_store_scan"),
							   .sharedsort = shared_sort(shared)};
	Entries *entries;

	scan_share(parallel, table, index, info);
	parallel_build_wait(parallel);
	entries =
		entries_begin_part(store_method(index)->order,
						   Min(store_entries_memory(), part.nParticipants * MERGE_BYTES), &part);
	for (const Share *share = shared->shares; share < shared->shares + part.nParticipants; share++)
	{
		entries_take_part(entries, share->count, share->weight);
		info->ii_BrokenHotChain |= share->broken_hot_chain;
		*rows += share->rows;
	}
	return entries;
}

IndexBuildResult *
store_build(Relation table, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc0(sizeof(IndexBuildResult));
	Snapshot snapshot =
		info->ii_Concurrent ? RegisterSnapshot(GetTransactionSnapshot()) : SnapshotAny;
	Entries *entries;
	ParallelBuild *parallel;

	if (store_method(index)->check_definition != NULL)
		store_method(index)->check_definition(index);
	meta_create(index, MAIN_FORKNUM);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	parallel = plan_scan(table, index, snapshot);
	if (parallel->workers > 0)
		entries = scan_together(parallel, table, index, info, &result->heap_tuples);
	else
	{
		entries = entries_begin(store_method(index)->order, store_entries_memory());
		result->heap_tuples = collect_table(table, index, info, NULL, entries);
	}
	if (info->ii_Concurrent)
		UnregisterSnapshot(snapshot);
	result->index_tuples = (double) entries_count(entries);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) entries_count(entries));
	add_first_segment(index, entries);
	parallel_build_end(parallel);
	return result;
}

void
store_build_empty(Relation index)
{
	meta_create(index, INIT_FORKNUM);
}

char *
store_phase_name(int64 phase)
{
	switch (phase)
	{
		case PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE:
			return "initializing";
		case PHASE_SCAN:
			return "scanning table";
		case PHASE_WRITE:
			return "writing segment";
		default:
			return NULL;
	}
}
