/*
 * Bitmap scans. All the reading happens within one call, so an open cursor holds nothing.
 */
#include "postgres.h"

#include "access/relscan.h"
#include "miscadmin.h"
#include "pgstat.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/exec/index_only.h"

/* A parallel scan's bitmap maps shared memory as it grows, which must not go with the view. */
static void
add_tid(StoreHits *hits, ItemPointerData tid, StoreMatch match)
{
	ResourceOwner view_owner = CurrentResourceOwner;

	CurrentResourceOwner = hits->bitmap_owner;
	tbm_add_tuples(hits->bitmap, &tid, 1, match == STORE_MAYBE);
	CurrentResourceOwner = view_owner;
	hits->count++;
}

void
store_hit(StoreHits *hits, uint64 row, StoreMatch match)
{
	if (match == STORE_NO)
		return;
	if (hits->conjunction != NULL)
		conjunction_hit(hits, row, match);
	else if (hits->search != NULL)
		index_only_hit(hits->search, row, match);
	else if (!segment_row_is_dead(hits->segment, row))
		add_tid(hits, segment_row_tid(hits->segment, row), match);
}

void
store_hit_range(StoreHits *hits, uint64 first, uint64 end)
{
	if (hits->search != NULL)
		index_only_hit_range(hits->search, first, end);
	else
		for (uint64 row = first; (row = store_next_wanted(hits, row, end)) < end; row++)
			store_hit(hits, row, STORE_YES);
}

void
store_hit_bits(StoreHits *hits, uint64 first, uint64 bits)
{
	if (hits->search != NULL && bits != 0)
		bits = index_only_take_bits(hits->search, first, bits);
	for (; bits != 0; bits &= bits - 1)
		store_hit(hits, first + pg_rightmost_one_pos64(bits), STORE_YES);
}

static void
match_pending(const StoreEntry *entry, void *arg)
{
	StoreHits *hits = arg;
	StoreMatch match = hits_match(hits, entry);

	if (match != STORE_NO)
		add_tid(hits, entry->tid, match);
}

/*
 * What a stale view has put into the bitmap may stay: a newer one would add it too, or it is dead.
 */
static void
search_view(StoreView *view, void *arg)
{
	StoreHits *hits = arg;

	hits->method = view->method;
	hits->questions = NIL;
	for (ScanKey key = hits->scan->keyData; key < hits->scan->keyData + hits->scan->numberOfKeys;
		 key++)
		hits->questions =
			lappend(hits->questions,
					view->method->prepare(view->index, key->sk_argument, key->sk_strategy));
	hits->count = 0;
	view_pending(view, match_pending, hits);
	for (int i = 0; i < view->segment_count; i++)
	{
		hits->segment = &view->segments[i];
		hits_search(hits, view->method->search);
		segment_unpin(hits->segment);
	}
}

int64
store_get_bitmap(IndexScanDesc scan, TIDBitmap *bitmap)
{
	StoreHits hits = {.scan = scan, .bitmap = bitmap, .bitmap_owner = CurrentResourceOwner};

	if (scan->numberOfKeys == 0)
		ereport(ERROR, errcode(ERRCODE_FEATURE_NOT_SUPPORTED),
				errmsg("index \"%s\" cannot be scanned without a question",
					   RelationGetRelationName(scan->indexRelation)));
	pgstat_count_index_scan(scan->indexRelation);

	/* The operators are strict. */
	for (int i = 0; i < scan->numberOfKeys; i++)
		if (scan->keyData[i].sk_flags & SK_ISNULL)
			return 0;
	store_read(scan->indexRelation, search_view, &hits);
	return hits.count;
}

IndexScanDesc
store_begin_scan(Relation index, int key_count, int order_count)
{
	return RelationGetIndexScan(index, key_count, order_count);
}

void
store_rescan(IndexScanDesc scan, ScanKey keys, int key_count, ScanKey orders, int order_count)
{
	if (keys != NULL && scan->numberOfKeys > 0)
		memmove(scan->keyData, keys, scan->numberOfKeys * sizeof(ScanKeyData));
}

void
store_end_scan(IndexScanDesc scan)
{
}
