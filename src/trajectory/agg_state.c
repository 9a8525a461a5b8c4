/*
 * Keeping a hash aggregate's fixes within work_mem.
 *
 * The server limits the memory of a hash table only by taking no new groups. But a fleet's fixes
 * come by time, so every group starts early and grows to the end. Once the table is full, a group
 * therefore empties its buffer into a file that all share, instead of growing it.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "nodes/execnodes.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "spill/spool.h"
#include "trajectory/agg_state.h"

#define FIRST_CAPACITY 256

/* Fewer are not worth a read of their own. */
#define MIN_BATCH_BYTES 2000

/* More than any track within the limits needs, and less than one allocation can hold. */
#define MAX_BYTES 1000000000

#define SPOOL_BYTES 65536

typedef struct SpilledBatch
{
	struct SpilledBatch *next;
	Spool *file;
	uint64 at;
	Size size;
} SpilledBatch;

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

static void
spill(AggBytes *collected, const void *bytes, Size size, Spool *file, MemoryContext groups)
{
	SpilledBatch *batch = MemoryContextAlloc(groups, sizeof(SpilledBatch));

	*batch = (SpilledBatch){collected->filed, file, file->size, collected->latest_size + size};
	if (collected->latest_size > 0)
		spool_write(file, collected->latest, collected->latest_size);
	spool_write(file, bytes, size);
	collected->filed = batch;
	collected->filed_size += batch->size;
	collected->latest_size = 0;
}

void
agg_bytes_overflow(AggBytes *collected, const void *bytes, Size size, FunctionCallInfo fcinfo)
{
	Size needed = collected->latest_size + size;
	MemoryContext groups;

	if (size == 0)
		return;
	if (collected->filed_size + needed > MAX_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the rows of one group are too large for a trajectory"),
				errhint("Make a track for each trip or each day."));
	if (hash_table_is_full(fcinfo, &groups) && needed >= MIN_BATCH_BYTES)
	{
		spill(collected, bytes, size, shared_file(fcinfo, groups), groups);
		return;
	}
	collected->capacity = Min(Max(pg_nextpower2_32(needed + 1), FIRST_CAPACITY), MaxAllocSize);
	collected->latest = collected->latest == NULL
							? MemoryContextAlloc(groups, collected->capacity)
							: repalloc(collected->latest, collected->capacity);
	memcpy(collected->latest + collected->latest_size, bytes, size);
	collected->latest_size = needed;
}

char *
agg_bytes_all(const AggBytes *collected)
{
	char *all;
	char *place;

	if (collected->filed == NULL)
		return collected->latest;
	spool_finish(collected->filed->file);
	all = palloc(agg_bytes_size(collected));
	place = all + collected->filed_size;
	if (collected->latest_size > 0)
		memcpy(place, collected->latest, collected->latest_size);
	for (const SpilledBatch *batch = collected->filed; batch != NULL; batch = batch->next)
	{
		place -= batch->size;
		spool_read(batch->file, batch->at, place, batch->size);
	}
	return all;
}
