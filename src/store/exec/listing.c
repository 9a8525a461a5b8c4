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

/* Only the record's first bytes are noted, as many as the index's columns can need. Any excerpt
 * follows. */
typedef struct Note
{
	ItemPointerData tid; /* invalid for a row that is not to be fetched */
	bool recheck;		 /* the fetched row may not answer the question */
	uint8 excerpt_words;
	IncludedRecord record;
} Note;

StaticAssertDecl(STORE_MAX_EXCERPT / sizeof(uint64) <= PG_UINT8_MAX, "a note holds the size");

struct Lister
{
	IndexOnlySearch search;
	Size note_size;

	/* The search under way. */
	Spool *notes; /* NULL once they are all read */
	uint64 next;
	Note note;
	int batch_count;
	uint64 batch[BATCH_ROWS]; /* rows of the segment at hand whose records are wanted */
	StringInfoData batch_excerpts;
	uint64 excerpt[STORE_MAX_EXCERPT / sizeof(uint64)]; /* of "note" */
};

/* If the notes outgrow work_mem, their file must not go with the view. */
static void
add_note(Lister *lister, const Note *note, const char *excerpt)
{
	ResourceOwner view_owner = CurrentResourceOwner;

	CurrentResourceOwner = lister->search.direct->owner;
	spool_write(lister->notes, note, lister->note_size);
	if (note->excerpt_words > 0)
		spool_write(lister->notes, excerpt, note->excerpt_words * sizeof(uint64));
	CurrentResourceOwner = view_owner;
}

static void
note_fetch(IndexOnlySearch *search, ItemPointerData tid, StoreMatch match)
{
	add_note((Lister *) search, &(Note){.tid = tid, .recheck = match == STORE_MAYBE}, NULL);
}

static void
note_batch(IndexOnlySearch *search)
{
	Lister *lister = (Lister *) search;
	bool has_columns = included_count(search->direct->index) > 0;
	const char *excerpt = lister->batch_excerpts.data;
	IncludedRecord records[BATCH_ROWS];
	IncludedReader reader;
	Note note = {0};

	if (lister->batch_count == 0)
		return;
	if (has_columns)
	{
		included_open(&reader, search->segment);
		included_read(&reader, lister->batch, lister->batch_count, records);
	}
	for (int i = 0; i < lister->batch_count; i++)
	{
		if (has_columns)
			note.record = records[i];
		note.excerpt_words = search->wants_key ? VARSIZE(excerpt) / sizeof(uint64) : 0;
		if (note.record.missing == INCLUDED_TOO_WIDE)
			note_fetch(search, segment_row_tid(search->segment, lister->batch[i]), STORE_YES);
		else
			add_note(lister, &note, excerpt);
		excerpt += note.excerpt_words * sizeof(uint64);
	}
	lister->batch_count = lister->batch_excerpts.len = 0;
}

static void
note_row(IndexOnlySearch *search, uint64 row)
{
	Lister *lister = (Lister *) search;

	lister->batch[lister->batch_count++] = row;
	if (search->wants_key)
		appendBinaryStringInfoNT(&lister->batch_excerpts, search->excerpt,
								 VARSIZE(search->excerpt));
	if (lister->batch_count == BATCH_ROWS)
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
	lister->next = lister->batch_count = lister->batch_excerpts.len = 0;
	MemoryContextSwitchTo(caller);
}

static const IndexOnlySink sink = {restart, note_fetch, note_row, note_batch};

Lister *
lister_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot, ListedKey key)
{
	Lister *lister = palloc0(sizeof(Lister));

	index_only_begin(&lister->search, &sink, index, operator, collation, snapshot);
	lister->note_size = offsetof(Note, record) + included_width(lister->search.direct->index);
	lister->search.wants_key = key != LISTED_NO_KEY;
	lister->search.detailed = key == LISTED_DETAILED_EXCERPT;
	if (key != LISTED_NO_KEY)
		initStringInfo(&lister->batch_excerpts);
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
fetch_columns(Lister *lister, Datum *values, bool *isnull)
{
	DirectIndex *direct = lister->search.direct;
	const FormData_pg_index *index = direct->index->rd_index;
	TupleTableSlot *row = direct_fetch(direct, lister->note.tid);

	CHECK_FOR_INTERRUPTS();
	index_only_count_fetches(&lister->search, 1);
	if (row == NULL || (lister->note.recheck && !index_only_recheck(&lister->search)))
		return false;
	for (int i = index->indnkeyatts; i < index->indnatts; i++)
		*values++ = slot_getattr(row, index->indkey.values[i], isnull++);
	if (lister->search.wants_key)
		*values = slot_getattr(row, index->indkey.values[0], isnull);
	return true;
}

static void
noted_columns(Lister *lister, Datum *values, bool *isnull)
{
	Relation index = lister->search.direct->index;
	int key =
		IndexRelationGetNumberOfAttributes(index) - IndexRelationGetNumberOfKeyAttributes(index);

	included_columns(index, &lister->note.record, values, isnull);
	if (!lister->search.wants_key)
		return;
	lister->next = spool_read(lister->notes, lister->next, lister->excerpt,
							  lister->note.excerpt_words * sizeof(uint64));
	values[key] = PointerGetDatum(lister->excerpt);
	isnull[key] = false;
}

bool
lister_next(Lister *lister, Datum *values, bool *isnull)
{
	while (lister->notes != NULL && lister->next < lister->notes->size)
	{
		lister->next = spool_read(lister->notes, lister->next, &lister->note, lister->note_size);
		if (!ItemPointerIsValid(&lister->note.tid))
		{
			noted_columns(lister, values, isnull);
			return true;
		}
		if (fetch_columns(lister, values, isnull))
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
