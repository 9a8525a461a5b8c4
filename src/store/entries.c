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
#include "utils/memutils.h"

#include "store/internal.h"
#include "spill/spool.h"

enum
{
	COLUMN_ORDER,
	COLUMN_TID,
	COLUMN_BYTES, /* the entry, its INCLUDE columns, and their size */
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

	/* A sort that processes share can be read only once, so a second pass reads a copy. */
	Spool *kept;
	bool rewound;
	uint64 kept_at;
};

/* It leads an entry's bytes in the copy. */
typedef struct KeptEntry
{
	ItemPointerData tid;
	uint32 size;
} KeptEntry;

static Size
maintenance_memory(void)
{
	bool autovacuum = IsAutoVacuumWorkerProcess() && autovacuum_work_mem != -1;

	return (Size) (autovacuum ? autovacuum_work_mem : maintenance_work_mem) * 1024;
}

/*
 * Entries are read in order, which disk does well, so the access method gets the larger share.
 */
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

/* One process's part of a sort that several share, or with no "part" the whole. */
Entries *
entries_begin_part(int64 (*order)(const StoreEntry *), Size memory, SortCoordinate part)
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
	entries->sort = tuplesort_begin_heap(columns, lengthof(keys), keys, operators, collations,
										 nulls_first, (int) (memory / 1024), part, TUPLESORT_NONE);
	entries->in = MakeSingleTupleTableSlot(columns, &TTSOpsVirtual);
	entries->out = MakeSingleTupleTableSlot(columns, &TTSOpsMinimalTuple);
	initStringInfo(&entries->bytes);
	return entries;
}

/* With no "order", they are sorted by TID alone. */
Entries *
entries_begin(int64 (*order)(const StoreEntry *), Size memory)
{
	return entries_begin_part(order, memory, NULL);
}

/* Tells the leader's part of a shared sort what another part holds. */
void
entries_take_part(Entries *entries, uint64 count, uint64 weight)
{
	entries->count += count;
	entries->weight += weight;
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
	if (entry->included_size > 0)
		appendBinaryStringInfoNT(&entries->bytes, (const char *) entry->included,
								 (int) entry->included_size);
	appendStringInfoCharMacro(&entries->bytes, (char) entry->included_size);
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

static bool
next_sorted(Entries *entries, StoreEntry *entry)
{
	TupleTableSlot *slot = entries->out;
	const bytea *bytes;

	if (!tuplesort_gettupleslot(entries->sort, true, false, slot, NULL))
		return false;
	slot_getallattrs(slot);
	itemptr_decode(&entry->tid, DatumGetInt64(slot->tts_values[COLUMN_TID]));
	bytes = (const bytea *) DatumGetPointer(slot->tts_values[COLUMN_BYTES]);
	entry->data = (const uint8 *) VARDATA_ANY(bytes);
	entry->size = VARSIZE_ANY_EXHDR(bytes);
	if (entries->kept != NULL)
	{
		KeptEntry head = {0};

		head.tid = entry->tid;
		head.size = entry->size;
		spool_write(entries->kept, &head, sizeof(head));
		spool_write(entries->kept, entry->data, entry->size);
	}
	return true;
}

static bool
next_kept(Entries *entries, StoreEntry *entry)
{
	StringInfo bytes = &entries->bytes;
	KeptEntry head;

	if (entries->kept_at == entries->kept->size)
		return false;
	entries->kept_at = spool_read(entries->kept, entries->kept_at, &head, sizeof(head));
	resetStringInfo(bytes);
	enlargeStringInfo(bytes, (int) head.size);
	entries->kept_at = spool_read(entries->kept, entries->kept_at, bytes->data, head.size);
	*entry = (StoreEntry){.tid = head.tid, .data = (const uint8 *) bytes->data, .size = head.size};
	return true;
}

bool
entries_next(Entries *entries, StoreEntry *entry)
{
	CHECK_FOR_INTERRUPTS();
	if (!(entries->rewound ? next_kept(entries, entry) : next_sorted(entries, entry)))
		return false;
	entry->included_size = entry->data[--entry->size];
	entry->size -= entry->included_size;
	entry->included = entry->data + entry->size;
	return true;
}

/* The copy is made in the context of the sort, since a method's own goes before the entries do. */
void
entries_keep(Entries *entries)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(entries));

	entries->kept = spool_create(NULL, NULL, store_entries_memory() / 8);
	MemoryContextSwitchTo(caller);
}

void
entries_rewind(Entries *entries)
{
	if (entries->kept == NULL)
		elog(ERROR, "entries that were not kept cannot be read again");
	if (!entries->rewound)
		spool_finish(entries->kept);
	entries->rewound = true;
	entries->kept_at = 0;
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
	if (entries->kept != NULL)
		spool_close(entries->kept, true);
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
