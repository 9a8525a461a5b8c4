/*
 * The rows of a segment that answer several questions. Each search marks its rows in a bitmap, and
 * the next may skip all others. Only the rows that remain are looked up, counted or fetched.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "store/internal.h"

/* A bit for each row of the segment. */
struct Conjunction
{
	const uint64 *wanted; /* by all earlier questions; NULL before the first */
	uint64 *found;		  /* of those, by this question */
	uint64 *unsure;		  /* by any question */
};

void
conjunction_hit(StoreHits *hits, uint64 row, StoreMatch match)
{
	Conjunction *rows = hits->conjunction;
	uint64 bit = UINT64CONST(1) << row % 64;

	if (row >= segment_rows(hits->segment))
		segment_damaged(hits->segment, "row number");
	if (rows->wanted != NULL)
		bit &= rows->wanted[row / 64];
	if (match == STORE_MAYBE)
		rows->unsure[row / 64] |= bit & ~rows->found[row / 64];
	rows->found[row / 64] |= bit;
}

uint64
store_next_wanted(const StoreHits *hits, uint64 first, uint64 end)
{
	const uint64 *wanted = hits->conjunction != NULL ? hits->conjunction->wanted : NULL;

	if (wanted == NULL)
		return first;
	for (uint64 last = Min(end, segment_rows(hits->segment)); first < last;
		 first += 64 - first % 64)
		if (wanted[first / 64] >> first % 64 != 0)
			return Min(first + pg_rightmost_one_pos64(wanted[first / 64] >> first % 64), end);
	return end;
}

static void
report_rows(StoreHits *hits, const Conjunction *rows, uint64 words, StoreMatch at_best)
{
	for (uint64 i = 0; i < words; i++)
	{
		uint64 unsure = rows->found[i] & (at_best == STORE_YES ? rows->unsure[i] : PG_UINT64_MAX);

		if (rows->found[i] == 0)
			continue;
		CHECK_FOR_INTERRUPTS();
		store_hit_bits(hits, 64 * i, rows->found[i] & ~unsure);
		for (; unsure != 0; unsure &= unsure - 1)
			store_hit(hits, 64 * i + pg_rightmost_one_pos64(unsure), STORE_MAYBE);
	}
}

void
store_hit_all(StoreHits *hits, StoreSearch search, List *questions, StoreMatch at_best)
{
	uint64 count = segment_rows(hits->segment);
	uint64 words = (count + 63) / 64;
	uint64 *room = palloc_extended(3 * words * sizeof(uint64), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	Conjunction rows = {.wanted = hits->conjunction ? hits->conjunction->wanted : NULL,
						.unsure = room + 2 * words};
	StoreHits part = {.segment = hits->segment, .conjunction = &rows};

	for (int i = 0; i < list_length(questions); i++)
	{
		rows.found = room + i % 2 * words;
		if (i >= 2)
			memset(rows.found, 0, words * sizeof(uint64));
		search(list_nth(questions, i), hits->segment, &part);
		rows.wanted = rows.found;
		if (store_next_wanted(&part, 0, count) == count)
			break;
	}
	report_rows(hits, &rows, words, at_best);
	pfree(room);
}

void
hits_search(StoreHits *hits, StoreSearch search)
{
	if (list_length(hits->questions) == 1)
		search(linitial(hits->questions), hits->segment, hits);
	else
		store_hit_all(hits, search, hits->questions, STORE_YES);
}

StoreMatch
hits_match(const StoreHits *hits, const StoreEntry *entry)
{
	StoreMatch all = STORE_YES;

	for (int i = 0; i < list_length(hits->questions) && all != STORE_NO; i++)
	{
		StoreMatch match = hits->method->match(list_nth(hits->questions, i), entry);

		all = Min(all, match);
	}
	return all;
}
