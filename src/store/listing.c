/*
 * A search that notes each row as its record if it is beyond doubt, and else as a TID to fetch.
 * All the reading of the index happens at once, so an open cursor holds nothing of it.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "executor/tuptable.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"
#include "utils/memutils.h"
#include "utils/resowner.h"

#include "store/count.h"
#include "store/listing.h"
#include "store/spool.h"
#include "succinct/bits.h"

#define BATCH_ROWS 128

/* Only the record's first bytes are noted, as many as the index's columns can need. */
typedef struct Note
{
	ItemPointerData tid; /* invalid for a row that is not to be fetched */
	bool ask;			 /* the fetched row must be asked the question */
	IncludedRecord record;
} Note;

struct Lister
{
	MemoryContext context;
	Door *door;
	Oid operator;
	Oid collation;
	Doubts doubts;
	Size note_size;
	int64 heap_fetches;

	/* The search under way. */
	ResourceOwner owner; /* outlasts the view */
	Datum question;
	Spool *notes;
	uint64 next; /* in the notes */
	Note note;

	/* The segment under way. */
	Segment *segment;
	bool all_visible;
	uint8 *named; /* a bit for each row, if rows may be named twice */
	int batch_count;
	uint64 batch[BATCH_ROWS]; /* rows whose records are wanted */
};

Lister *
lister_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot)
{
	Lister *lister = palloc0(sizeof(Lister));

	lister->context = CurrentMemoryContext;
	lister->door = door_of_plan(index, snapshot);
	lister->operator= operator;
	lister->collation = collation;
	lister->doubts.context =
		AllocSetContextCreate(CurrentMemoryContext, "traj doubts", ALLOCSET_DEFAULT_SIZES);
	lister->note_size = offsetof(Note, record) + included_width(lister->door->index);
	return lister;
}

void
lister_end(Lister *lister)
{
	if (lister->notes != NULL)
		spool_close(lister->notes, true);
	doors_close(list_make1(lister->door));
}

int64
lister_heap_fetches(const Lister *lister)
{
	return lister->heap_fetches;
}

/* If the notes outgrow work_mem, their file must not go with the view. */
static void
add_note(Lister *lister, const Note *note)
{
	ResourceOwner view_owner = CurrentResourceOwner;

	CurrentResourceOwner = lister->owner;
	spool_write(lister->notes, note, lister->note_size);
	CurrentResourceOwner = view_owner;
}

static void
note_fetch(Lister *lister, ItemPointerData tid, StoreMatch match)
{
	add_note(lister, &(Note){.tid = tid, .ask = match == STORE_MAYBE});
}

static void
note_batch(Lister *lister)
{
	IncludedRecord records[BATCH_ROWS];
	IncludedReader reader;
	Note note = {0};

	if (lister->batch_count == 0)
		return;
	included_open(&reader, lister->segment);
	included_read(&reader, lister->batch, lister->batch_count, records);
	for (int i = 0; i < lister->batch_count; i++)
	{
		note.record = records[i];
		if (note.record.missing == INCLUDED_TOO_WIDE)
			note_fetch(lister, segment_row_tid(lister->segment, lister->batch[i]), STORE_YES);
		else
			add_note(lister, &note);
	}
	lister->batch_count = 0;
}

static bool
named_before(Lister *lister, uint64 row)
{
	bool named;

	if (lister->named == NULL)
		lister->named = MemoryContextAllocExtended(lister->context,
												   bits_to_bytes(segment_rows(lister->segment)),
												   MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	named = lister->named[row / 8] >> (row % 8) & 1;
	lister->named[row / 8] |= 1 << (row % 8);
	return named;
}

void
lister_hit(StoreHits *hits, uint64 row, StoreMatch match)
{
	Lister *lister = hits->lister;
	Segment *segment = hits->segment;

	if (row >= segment_rows(segment))
		segment_damaged(segment, "row number");
	if ((hits->may_repeat && named_before(lister, row)) || segment_row_is_dead(segment, row))
		return;
	if (match == STORE_MAYBE || !lister->all_visible)
	{
		ItemPointerData tid = segment_row_tid(segment, row);

		if (match == STORE_MAYBE ||
			!doubts_page_is_visible(&lister->doubts, ItemPointerGetBlockNumber(&tid)))
		{
			note_fetch(lister, tid, match);
			return;
		}
	}
	lister->batch[lister->batch_count++] = row;
	if (lister->batch_count == BATCH_ROWS)
		note_batch(lister);
}

/* A pending entry may be newer than the copy of the visibility map. */
static void
note_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits->method->match(hits->question, entry);

	if (match != STORE_NO)
		note_fetch(hits->lister, entry->tid, match);
}

static void
begin_notes(Lister *lister)
{
	MemoryContext caller = MemoryContextSwitchTo(lister->context);

	if (lister->notes != NULL)
		spool_close(lister->notes, true);
	lister->notes = spool_create(NULL, NULL, (Size) work_mem * 1024);
	lister->next = 0;
	MemoryContextSwitchTo(caller);
}

static void
begin_segment(Lister *lister, StoreHits *hits, StoreView *view, int number)
{
	if (lister->named != NULL)
		pfree(lister->named);
	lister->named = NULL;
	lister->batch_count = 0;
	lister->all_visible = lister->doubts.segments[number].all_visible;
	lister->segment = hits->segment = &view->segments[number];
	hits->may_repeat = false;
}

static void
list_view(StoreView *view, void *arg)
{
	Lister *lister = arg;
	StoreHits hits = {.method = view->method, .lister = lister};

	begin_notes(lister);
	doubts_update(&lister->doubts, view, lister->door->table);
	hits.question = view->method->prepare(
		view->index, lister->question,
		get_op_opfamily_strategy(lister->operator, view->index->rd_opfamily[0]));
	view_pending(view, note_pending, &hits);
	for (int i = 0; i < view->segment_count; i++)
	{
		begin_segment(lister, &hits, view, i);
		view->method->count(hits.question, hits.segment, &hits);
		note_batch(lister);
		segment_unpin(hits.segment);
	}
}

void
lister_search(Lister *lister, Datum question)
{
	lister->owner = CurrentResourceOwner;
	lister->question = question;
	store_read(lister->door->index, list_view, lister);
	spool_finish(lister->notes);
}

static bool
fetch_columns(Lister *lister, Datum *values, bool *isnull)
{
	Door *door = lister->door;
	const FormData_pg_index *index = door->index->rd_index;
	TupleTableSlot *row = door_fetch(door, lister->note.tid);

	CHECK_FOR_INTERRUPTS();
	lister->heap_fetches++;
	if (row == NULL || (lister->note.ask && !door_row_answers(door, lister->operator,
															  lister->collation, lister->question)))
		return false;
	for (int i = index->indnkeyatts; i < index->indnatts; i++)
		*values++ = slot_getattr(row, index->indkey.values[i], isnull++);
	return true;
}

bool
lister_next(Lister *lister, Datum *values, bool *isnull)
{
	while (lister->next < lister->notes->size)
	{
		lister->next = spool_read(lister->notes, lister->next, &lister->note, lister->note_size);
		if (!ItemPointerIsValid(&lister->note.tid))
		{
			included_columns(lister->door->index, &lister->note.record, values, isnull);
			return true;
		}
		if (fetch_columns(lister, values, isnull))
			return true;
	}
	return false;
}
