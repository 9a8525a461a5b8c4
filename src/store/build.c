/*
 * CREATE INDEX: the table's entries become one segment.
 */
#include "postgres.h"

#include "access/tableam.h"
#include "commands/progress.h"
#include "nodes/execnodes.h"
#include "pgstat.h"
#include "utils/memutils.h"

#include "store/internal.h"

#define PHASE_SCAN (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 1)
#define PHASE_WRITE (PROGRESS_CREATEIDX_SUBPHASE_INITIALIZE + 2)

typedef struct Collector
{
	Entries *entries;
	MemoryContext row_context;
} Collector;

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
	*entry = (StoreEntry){*tid, (const uint8 *) bytes.data, bytes.len};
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

/*
 * Adds an entry for each row that the index should hold, as a snapshot sees them if "scan" is not
 * NULL. Returns the rows of the table.
 */
double
collect_table(Relation table, Relation index, IndexInfo *info, TableScanDesc scan, Entries *out)
{
	Collector collector = {
		out, AllocSetContextCreate(CurrentMemoryContext, "traj entry", ALLOCSET_DEFAULT_SIZES)};
	double rows = table_index_build_scan(table, index, info, true, scan == NULL, collect_row,
										 &collector, scan);

	MemoryContextDelete(collector.row_context);
	return rows;
}

IndexBuildResult *
store_build(Relation table, Relation index, IndexInfo *info)
{
	IndexBuildResult *result = palloc(sizeof(IndexBuildResult));
	Entries *entries = entries_begin(store_method(index)->order, store_entries_memory());

	if (store_method(index)->check_definition != NULL)
		store_method(index)->check_definition(index);
	meta_create(index, MAIN_FORKNUM);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_SCAN);
	result->heap_tuples = collect_table(table, index, info, NULL, entries);
	result->index_tuples = (double) entries_count(entries);

	pgstat_progress_update_param(PROGRESS_CREATEIDX_SUBPHASE, PHASE_WRITE);
	pgstat_progress_update_param(PROGRESS_CREATEIDX_TUPLES_TOTAL, (int64) entries_count(entries));
	add_segment(index, entries, true);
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
