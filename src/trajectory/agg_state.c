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

typedef struct SpilledBatch
{
	struct SpilledBatch *next;
	Spool *file;
	uint64 at;
	int count;
} SpilledBatch;

AggFixes
agg_fixes_begin(void)
{
	return (AggFixes){.latest = fix_list(FIRST_CAPACITY)};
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
agg_fixes_make_room(AggFixes *collected, FunctionCallInfo fcinfo)
{
	FixList *latest = &collected->latest;
	MemoryContext groups;
	Spool *file;
	SpilledBatch *batch;

	trajectory_check_count((int64) collected->filed_count + latest->count + 1);
	if (latest->count < MIN_BATCH_FIXES || !hash_table_is_full(fcinfo, &groups))
		return;
	file = shared_file(fcinfo, groups);
	batch = MemoryContextAlloc(groups, sizeof(SpilledBatch));
	*batch = (SpilledBatch){collected->filed, file, file->size, latest->count};
	spool_write(file, latest->fixes, latest->count * sizeof(Fix));
	collected->filed = batch;
	collected->filed_count += latest->count;
	latest->count = 0;
}

/* They keep the order in which they came, which mostly spares a sort. */
FixList *
agg_fixes_all(AggFixes *collected)
{
	int count = collected->filed_count + collected->latest.count;
	FixList *all;
	Fix *place;

	if (collected->filed == NULL)
		return &collected->latest;
	trajectory_check_count(count);
	spool_finish(collected->filed->file);

	all = palloc(sizeof(FixList));
	*all = fix_list(count);
	all->count = count;
	place = all->fixes + collected->filed_count;
	memcpy(place, collected->latest.fixes, collected->latest.count * sizeof(Fix));
	for (const SpilledBatch *batch = collected->filed; batch != NULL; batch = batch->next)
	{
		place -= batch->count;
		spool_read(batch->file, batch->at, place, batch->count * sizeof(Fix));
	}
	return all;
}
