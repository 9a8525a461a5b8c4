/*
 * A search that notes each row as its INCLUDE columns, or as a TID if it needs a heap fetch.
 * All the reading of the index happens at once, so an open cursor holds nothing of it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "store/exec/listing.h"
#include "spill/spool.h"
#include "store/exec/index_only.h"

#define BATCH_ROWS 128

/*
 * Only the record's first bytes are noted, as many as the index's columns can need. Any excerpt
 * follows them. Both are whole words, so notes in memory are aligned, and are used in place.
 */
typedef struct Note
{
	ItemPointerData tid; /* invalid for a row that is not to be fetched */
	bool recheck;		 /* the fetched row may not answer the question */
	uint8 excerpt_words;
	IncludedRecord record;
} Note;

StaticAssertDecl(STORE_MAX_EXCERPT / sizeof(uint64) <= PG_UINT8_MAX, "a note holds the size");

#define BATCH_WORDS 2048
#define MAX_NOTE_WORDS ((sizeof(Note) + STORE_MAX_EXCERPT) / sizeof(uint64))

struct Lister
{
	IndexOnlySearch search;
	int columns; /* that the index includes */
	int note_words;

	/* The search under way. */
	Spool *notes; /* NULL once they are all read */
	uint64 next;

	/* Rows of the segment at hand, whose notes still lack their records. */
	int batch_count;
	int batch_words;
	uint64 batch_rows[BATCH_ROWS];
	uint64 batch[BATCH_WORDS]; /* later, room for a note from a file */
};

/* If the notes outgrow work_mem, their file must not go with the view. */
static void
add_notes(Lister *lister, const void *notes, int words)
{
	ResourceOwner view_owner = CurrentResourceOwner;

	CurrentResourceOwner = lister->search.direct->owner;
	spool_write(lister->notes, notes, words * sizeof(uint64));
	CurrentResourceOwner = view_owner;
}

static void
note_fetch(IndexOnlySearch *search, ItemPointerData tid, StoreMatch match)
{
	Lister *lister = (Lister *) search;

	add_notes(lister, &(Note){.tid = tid, .recheck = match == STORE_MAYBE}, lister->note_words);
}

/* A few words take less time than a call of memcpy. */
static inline void
copy_words(uint64 *to, const void *from, int words)
{
	for (int i = 0; i < words; i++)
		to[i] = ((const volatile uint64 *) from)[i];
}

static void
add_records(Lister *lister)
{
	Segment *segment = lister->search.segment;
	uint64 *at = lister->batch;
	IncludedRecord records[BATCH_ROWS];
	IncludedReader reader;

	included_open(&reader, segment);
	included_read(&reader, lister->batch_rows, lister->batch_count, records);
	for (int i = 0; i < lister->batch_count; i++)
	{
		Note *note = (Note *) at;

		copy_words(at + 1, &records[i], lister->note_words - 1);
		if (records[i].missing == INCLUDED_TOO_WIDE)
			note->tid = segment_row_tid(segment, lister->batch_rows[i]);
		at += lister->note_words + note->excerpt_words;
	}
}

static void
note_batch(IndexOnlySearch *search)
{
	Lister *lister = (Lister *) search;

	if (lister->batch_count == 0)
		return;
	if (lister->columns > 0)
		add_records(lister);
	add_notes(lister, lister->batch, lister->batch_words);
	lister->batch_count = lister->batch_words = 0;
}

static void
note_row(IndexOnlySearch *search, uint64 row)
{
	Lister *lister = (Lister *) search;
	uint64 *at = lister->batch + lister->batch_words;
	int excerpt_words = search->wants_key ? VARSIZE(search->excerpt) / sizeof(uint64) : 0;

	*at = 0;
	((Note *) at)->excerpt_words = excerpt_words;
	copy_words(at + lister->note_words, search->excerpt, excerpt_words);
	lister->batch_words += lister->note_words + excerpt_words;
	lister->batch_rows[lister->batch_count++] = row;
	if (lister->batch_count == BATCH_ROWS || lister->batch_words + MAX_NOTE_WORDS > BATCH_WORDS)
		note_batch(search);
}

static void
drop_notes(Lister *lister)
{
	if (lister->notes != NULL)
		spool_close(lister->notes, true);
	lister->notes = NULL;
}

static void
restart(IndexOnlySearch *search)
{
	Lister *lister = (Lister *) search;
	MemoryContext caller = MemoryContextSwitchTo(search->direct->context);

	drop_notes(lister);
	lister->notes = spool_create(NULL, NULL, (Size) work_mem * 1024);
	lister->next = lister->batch_count = lister->batch_words = 0;
	MemoryContextSwitchTo(caller);
}

static const IndexOnlySink sink = {
	.restart = restart, .fetch = note_fetch, .take = note_row, .end_segment = note_batch};

Lister *
lister_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot, ListedKey key)
{
	Lister *lister = palloc(sizeof(Lister));

	index_only_begin(&lister->search, &sink, index, operator, collation, snapshot);
	lister->columns = included_count(lister->search.direct->index);
	lister->note_words =
		(int) ((offsetof(Note, record) + included_width(lister->search.direct->index)) /
			   sizeof(uint64));
	lister->notes = NULL;
	lister->search.wants_key = key != LISTED_NO_KEY;
	lister->search.detailed = key == LISTED_DETAILED_EXCERPT;
	return lister;
}

bool
lister_suits(const Lister *lister, Datum question, Oid type, Datum argument)
{
	return store_method(lister->search.direct->index)->excerpts->suit(question, type, argument);
}

void
lister_search(Lister *lister, List *questions, bool excerpts_suit, Instrumentation *usage)
{
	lister->search.wants_excerpts = lister->search.wants_key && excerpts_suit;
	index_only_run(&lister->search, questions, usage);
	spool_finish(lister->notes);
}

static bool
fetch_columns(Lister *lister, const Note *note, Datum *values, bool *isnull)
{
	DirectIndex *direct = lister->search.direct;
	const FormData_pg_index *index = direct->index->rd_index;
	TupleTableSlot *row = direct_fetch(direct, note->tid);

	CHECK_FOR_INTERRUPTS();
	index_only_count_fetches(&lister->search, 1);
	if (row == NULL || (note->recheck && !index_only_recheck(&lister->search)))
		return false;
	for (int i = index->indnkeyatts; i < index->indnatts; i++)
		*values++ = slot_getattr(row, index->indkey.values[i], isnull++);
	if (lister->search.wants_key)
		*values = slot_getattr(row, index->indkey.values[0], isnull);
	return true;
}

static const uint64 *
take_words(Lister *lister, uint64 *room, int words)
{
	const uint64 *found = spool_view(lister->notes, lister->next, room, words * sizeof(uint64));

	lister->next += words * sizeof(uint64);
	return found;
}

bool
lister_next(Lister *lister, Datum *values, bool *isnull)
{
	while (lister->notes != NULL && lister->next < lister->notes->size)
	{
		const Note *note = (const Note *) take_words(lister, lister->batch, lister->note_words);

		if (note->excerpt_words > 0)
		{
			values[lister->columns] = PointerGetDatum(
				take_words(lister, lister->batch + lister->note_words, note->excerpt_words));
			isnull[lister->columns] = false;
		}
		if (!ItemPointerIsValid(&note->tid))
		{
			included_columns(lister->search.direct->index, &note->record, values, isnull);
			return true;
		}
		if (fetch_columns(lister, note, values, isnull))
			return true;
	}
	drop_notes(lister);
	return false;
}

void
lister_end(Lister *lister)
{
	drop_notes(lister);
	index_only_end(&lister->search);
}
