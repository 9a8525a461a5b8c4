/*
 * Entries on their way into a segment, sorted within a budget of memory.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "postmaster/autovacuum.h"
#include "utils/tuplesort.h"

#include "store/internal.h"

enum
{
	COLUMN_ORDER,
	COLUMN_TID,
	COLUMN_BYTES,
	COLUMNS
};

struct Entries
{
	int64 (*order)(const StoreEntry *entry);
	Tuplesortstate *sort;
	TupleTableSlot *in;
	TupleTableSlot *out;
	StringInfoData bytes; /* the bytea being added */
	uint64 count;
	uint64 weight;
};

static Size
maintenance_memory(void)
{
	bool autovacuum = IsAutoVacuumWorkerProcess() && autovacuum_work_mem != -1;

	return (Size) (autovacuum ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

/* Entries are read in passes, which disk does well, so the access method gets the larger share. */
Size
store_entries_memory(void)
{
	return maintenance_memory() / 4;
}

Size
store_method_memory(void)
{
	return maintenance_memory() - store_entries_memory();
}

/* With no "order", they are sorted by TID alone. */
Entries *
entries_begin(int64 (*order)(const StoreEntry *), Size memory)
{
	Entries *entries = palloc0(sizeof(Entries));
	TupleDesc columns = CreateTemplateTupleDesc(COLUMNS);
	AttrNumber keys[] = {COLUMN_ORDER + 1, COLUMN_TID + 1};
	Oid operators[] = {Int8LessOperator, Int8LessOperator};
	Oid collations[] = {InvalidOid, InvalidOid};
	bool nulls_first[] = {false, false};

	TupleDescInitEntry(columns, COLUMN_ORDER + 1, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(columns, COLUMN_TID + 1, NULL, INT8OID, -1, 0);
	TupleDescInitEntry(columns, COLUMN_BYTES + 1, NULL, BYTEAOID, -1, 0);
	entries->order = order;
	entries->sort =
		tuplesort_begin_heap(columns, lengthof(keys), keys, operators, collations, nulls_first,
							 (int) (memory / 1024), NULL, TUPLESORT_RANDOMACCESS);
	entries->in = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	entries->out = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	initStringInfo(&entries->bytes);
	return entries;
}

/* An EntryVisitor. */
void
entries_add(const StoreEntry *entry, void *arg)
{
	Entries *entries = arg;
	TupleTableSlot *slot = ExecClearTuple(entries->in);
	ItemPointerData tid = entry->tid;

	resetStringInfo(&entries->bytes);
	appendStringInfoSpaces(&entries->bytes, VARHDRSZ);
	appendBinaryStringInfoNT(&entries->bytes, (const char *) entry->data, (int) entry->size);
	SET_VARSIZE(entries->bytes.data, entries->bytes.len);

	slot->tts_values[COLUMN_ORDER] = Int64GetDatum(entries->order ? entries->order(entry) : 0);
	slot->tts_values[COLUMN_TID] = Int64GetDatum(itemptr_encode(&tid));
	slot->tts_values[COLUMN_BYTES] = PointerGetDatum(entries->bytes.data);
	memset(slot->tts_isnull, 0, COLUMNS * sizeof(bool));
	tuplesort_puttupleslot(entries->sort, ExecStoreVirtualTuple(slot));
	entries->count++;
	entries->weight += entry_weight(entry);
}

void
entries_sort(Entries *entries)
{
	tuplesort_performsort(entries->sort);
}

bool
entries_next(Entries *entries, StoreEntry *entry)
{
	TupleTableSlot *slot = entries->out;
	const bytea *bytes;

	CHECK_FOR_INTERRUPTS();
	if (!tuplesort_gettupleslot(entries->sort, true, false, slot, NULL))
		return false;
	slot_getallattrs(slot);
	itemptr_decode(&entry->tid, DatumGetInt64(slot->tts_values[COLUMN_TID]));
	bytes = (const bytea *) DatumGetPointer(slot->tts_values[COLUMN_BYTES]);
	entry->data = (const uint8 *) VARDATA_ANY(bytes);
	entry->size = VARSIZE_ANY_EXHDR(bytes);
	return true;
}

void
entries_rewind(Entries *entries)
{
	tuplesort_rescan(entries->sort);
}

uint64
entries_count(const Entries *entries)
{
	return entries->count;
}

uint64
entries_weight(const Entries *entries)
{
	return entries->weight;
}

void
entries_end(Entries *entries)
{
	ExecDropSingleTupleTableSlot(entries->in);
	ExecDropSingleTupleTableSlot(entries->out);
	tuplesort_end(entries->sort);
	pfree(entries->bytes.data);
	pfree(entries);
}

/* For an access method that cannot decode an entry. */
void
store_entry_damaged(void)
{
	ereport(ERROR, errcode(ERRCODE_INDEX_CORRUPTED), errmsg("an entry of a traj index is damaged"),
			errhint("Rebuild the table's indexes with REINDEX."));
}
