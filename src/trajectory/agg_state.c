/*
 * Keeping a hash aggregate's fixes within work_mem.
 *
 * The server limits the memory of a hash table only by taking no new groups. But a fleet's fixes
 * come by time, so every group starts early and grows to the end. Once the table is full, a group
 * therefore empties its list into a file that all share, instead of growing it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/execnodes.h"
#include "utils/memutils.h"

#include "spill/spool.h"
#include "trajectory/agg_state.h"

#define FIRST_CAPACITY 8

/* Fewer are not worth a read of their own. */
#define MIN_BATCH_FIXES 128

#define SPOOL_BYTES 65536

typedef struct Batch
{
	struct Batch *next;
	Spool *file;
	uint64 at;
	int count;
} Batch;

Hoard
hoard_begin(void)
{
	return (Hoard){.latest = fix_list(FIRST_CAPACITY)};
}

static void
close_file(Datum function)
{
	FmgrInfo *flinfo = (FmgrInfo *) DatumGetPointer(function);

	spool_close(flinfo->fn_extra, true);
	flinfo->fn_extra = NULL;
}

/* It lasts as long as the hash table's groups, which are all filled before any is read. */
static Spool *
shared_file(FunctionCallInfo fcinfo, MemoryContext groups)
{
	if (fcinfo->flinfo->fn_extra == NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(groups);

		fcinfo->flinfo->fn_extra = spool_create(NULL, NULL, SPOOL_BYTES);
		AggRegisterCallback(fcinfo, close_file, PointerGetDatum(fcinfo->flinfo));
		MemoryContextSwitchTo(caller);
	}
	return fcinfo->flinfo->fn_extra;
}

static bool
hash_table_is_full(FunctionCallInfo fcinfo, MemoryContext *groups)
{
	return AggCheckCallContext(fcinfo, groups) == AGG_CONTEXT_AGGREGATE &&
		   ((AggState *) fcinfo->context)->aggstrategy == AGG_HASHED &&
		   MemoryContextMemAllocated(*groups, false) > get_hash_memory_limit();
}

void
hoard_make_room(Hoard *hoard, FunctionCallInfo fcinfo)
{
	FixList *latest = &hoard->latest;
	MemoryContext groups;
	Spool *file;
	Batch *batch;

	trajectory_check_count((int64) hoard->filed_count + latest->count + 1);
	if (latest->count < MIN_BATCH_FIXES || !hash_table_is_full(fcinfo, &groups))
		return;
	file = shared_file(fcinfo, groups);
	batch = MemoryContextAlloc(groups, sizeof(Batch));
	*batch = (Batch){hoard->filed, file, file->size, latest->count};
	spool_write(file, latest->fixes, latest->count * sizeof(Fix));
	hoard->filed = batch;
	hoard->filed_count += latest->count;
	latest->count = 0;
}

/* They keep the order in which they came, which mostly spares a sort. */
FixList *
hoard_fixes(Hoard *hoard)
{
	int count = hoard->filed_count + hoard->latest.count;
	FixList *all;
	Fix *place;

	if (hoard->filed == NULL)
		return &hoard->latest;
	trajectory_check_count(count);
	spool_finish(hoard->filed->file);

	all = palloc(sizeof(FixList));
	*all = fix_list(count);
	all->count = count;
	place = all->fixes + hoard->filed_count;
	memcpy(place, hoard->latest.fixes, hoard->latest.count * sizeof(Fix));
	for (const Batch *batch = hoard->filed; batch != NULL; batch = batch->next)
	{
		place -= batch->count;
		spool_read(batch->file, batch->at, place, batch->count * sizeof(Fix));
	}
	return all;
}
