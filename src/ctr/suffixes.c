/*
 * Sorting one group of suffixes, as in ERA (Mansour and others, 2011).
 *
 * The text may be on disk. Each round reads it once, in order, and takes the next few words of
 * every suffix that is still tied with another. The fewer those are, the more words each gets. A
 * group that does not fit is first split (split.c).
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "ctr/build.h"

#define FIRST_RANGE 2  /* words */
#define FEW_SLOTS 12   /* are sorted by insertion */
#define READ_AHEAD 256 /* suffixes */
#define SETTLED PG_UINT32_MAX

/* Two levels of such a matrix share a page, which a count then pins once. */
#define MATRIX_VALUES 15000

typedef struct Slot
{
	uint64 key;
	uint32 suffix;
	uint32 tied; /* with the slot before */
} Slot;

struct SuffixSorter
{
	SuffixLoader loader; /* it reads the suffixes into "words", before a sort needs those */
	uint32 count;
	Suffix *suffixes;	/* by symbol, so that the work on one symbol stays in the cache */
	uint32 *text_order; /* their numbers */
	uint32 unsettled;	/* how many of those are left */
	Slot *slots;		/* in the order found so far, plus an untied sentinel */
	uint32 *places;		/* of each suffix among the tied ones, or SETTLED */
	uint64 *words;		/* a range for each tied suffix */

	uint64 rows;
	int row_bits;
	uint8 *matrix;
};

StaticAssertDecl(sizeof(Suffix) + sizeof(Slot) + 2 * sizeof(uint32) +
						 FIRST_RANGE * sizeof(uint64) ==
					 SORT_BYTES,
				 "SORT_BYTES");
StaticAssertDecl(sizeof(Suffix) <= FIRST_RANGE * sizeof(uint64), "suffixes are loaded into words");

/* "text" is NULL if the groups have tails. */
SuffixSorter *
ctr_sorter_begin(Spool *text, const BuildPlan *plan)
{
	SuffixSorter *sorter = palloc0(sizeof(SuffixSorter));
	uint32 capacity = plan->sort_capacity;

	sorter->suffixes = palloc(capacity * sizeof(Suffix));
	sorter->text_order = palloc(capacity * sizeof(uint32));
	sorter->slots = palloc((capacity + 1) * sizeof(Slot));
	sorter->places = palloc((capacity + 1) * sizeof(uint32));
	sorter->words = palloc(FIRST_RANGE * sizeof(uint64) * capacity);
	sorter->loader = (SuffixLoader){
		.has_tails = text == NULL, .suffixes = (Suffix *) sorter->words, .capacity = capacity};
	if (text != NULL)
		sorter->loader.text = ctr_text_open(text, plan->text_source == TEXT_IN_MEMORY);
	pg_prng_seed(&sorter->loader.pivots, pg_prng_uint64(&pg_global_prng_state));
	sorter->rows = plan->rows;
	sorter->row_bits = ctr_row_bits(plan->rows);
	sorter->matrix = palloc(wavelet_bytes(Min(capacity, WAVELET_MAX_VALUES), sorter->row_bits));
	return sorter;
}

void
ctr_sorter_end(SuffixSorter *sorter)
{
	void *parts[] = {sorter->suffixes, sorter->text_order, sorter->slots, sorter->places,
					 sorter->words,	   sorter->matrix,	   sorter};

	if (!sorter->loader.has_tails)
		pfree(sorter->loader.text.window);
	for (Size i = 0; i < lengthof(parts); i++)
		pfree(parts[i]);
}

/* Counting sort of the loaded suffixes by symbol. A group has no more symbols than suffixes. */
static void
order_by_symbol(SuffixSorter *sorter)
{
	uint32 count = sorter->loader.count;
	uint32 *starts = memset(sorter->places, 0, (count + 1) * sizeof(uint32));
	const Suffix *loaded = sorter->loader.suffixes;
	Suffix *suffixes = sorter->suffixes;

	for (uint32 i = 0; i < count; i++)
		starts[loaded[i].symbol + 1]++;
	for (uint32 i = 0; i < count && starts[i] < count; i++)
		starts[i + 1] += starts[i];
	for (uint32 i = 0; i < count; i++)
		suffixes[sorter->text_order[i] = starts[loaded[i].symbol]++] = loaded[i];
	for (uint32 i = 0; i < count; i++)
		sorter->slots[i] =
			(Slot){.suffix = i, .tied = i > 0 && suffixes[i].symbol == suffixes[i - 1].symbol};
	sorter->slots[count].tied = false;
	sorter->count = sorter->unsettled = count;
}

/* Numbers the suffixes that are still tied, and returns how many they are. */
static uint32
mark_tied(SuffixSorter *sorter)
{
	const Slot *end = sorter->slots + sorter->count;
	uint32 count = 0;

	for (const Slot *slot = sorter->slots; slot < end; slot++)
	{
		uint32 tied = slot[0].tied | slot[1].tied;

		sorter->places[slot->suffix] = count | (SETTLED * !tied);
		count += tied;
	}
	return count;
}

/*
 * Moves the slots whose keys are at most "most" to the front. It compares 64 before it moves any,
 * so that no branch or address waits for a key.
 */
static inline uint32
partition(Slot *slots, uint32 count, uint64 most)
{
	Slot *front = slots;

	for (uint32 first = 0; first < count; first += 64)
	{
		uint64 chosen = 0;

		for (uint32 i = Min(first + 64, count); i-- > first;)
			chosen = 2 * chosen + (slots[i].key <= most);
		for (; chosen != 0; chosen &= chosen - 1)
		{
			Slot *from = slots + first + pg_rightmost_one_pos64(chosen);
			Slot slot = *from;

			*from = *front;
			*front++ = slot;
		}
	}
	return front - slots;
}

/* The median of three at random, so that no order of the keys is slow. */
static inline uint64
choose_pivot(SuffixSorter *sorter, const Slot *slots, uint64 count)
{
	uint64 random = pg_prng_uint64(&sorter->loader.pivots);
	uint64 keys[3];

	for (int i = 0; i < 3; i++, random >>= 21)
		keys[i] = slots[(random & bit_mask(21)) * count >> 21].key;
	return Max(Min(keys[0], keys[1]), Min(Max(keys[0], keys[1]), keys[2]));
}

/* A quicksort. The server's own spends most of its time here on mispredicted branches. */
static void
sort_slots(SuffixSorter *sorter, Slot *slots, uint32 count)
{
	while (count > FEW_SLOTS)
	{
		uint64 pivot = choose_pivot(sorter, slots, count);
		uint32 done = pivot == 0 ? 0 : partition(slots, count, pivot - 1);

		CHECK_FOR_INTERRUPTS();
		if (done == 0)
			done = partition(slots, count, pivot); /* those that equal the least */
		else
			sort_slots(sorter, slots, done);
		slots += done;
		count -= done;
	}
	for (uint32 i = 1; i < count; i++)
	{
		Slot slot = slots[i];
		uint32 place = i;

		for (; place > 0 && slots[place - 1].key > slot.key; place--)
			slots[place] = slots[place - 1];
		slots[place] = slot;
	}
}

/* The end of the slots that are tied with this one. */
static inline Slot *
end_of_tie(Slot *slot)
{
	do
		slot++;
	while (slot->tied);
	return slot;
}

/* Sorts each tie among the slots by one word of its ranges. Returns whether any tie is left. */
static bool
break_ties(SuffixSorter *sorter, Slot *first, const Slot *end, int range, int word)
{
	bool left = false;

	for (Slot *next; first < end; first = next)
	{
		next = end_of_tie(first);
		if (next == first + 1)
			continue;
		for (Slot *slot = first; slot < next; slot++)
			slot->key = sorter->words[sorter->places[slot->suffix] * range + word];
		sort_slots(sorter, first, next - first);
		for (Slot *slot = first; slot < next; slot++)
			left |= slot->tied = slot > first && slot[0].key == slot[-1].key;
	}
	return left;
}

/*
 * Drops the settled suffixes from the order of the text, and reads the ranges of the others. A
 * range starts within its trip, since no two suffixes are equal up to their trips' ends.
 */
static void
read_ranges(SuffixSorter *sorter, uint64 depth, int range)
{
	uint32 kept = 0;

	for (uint32 first = 0; first < sorter->unsettled; first += READ_AHEAD)
	{
		uint32 count = Min(sorter->unsettled - first, READ_AHEAD);
		uint32 places[READ_AHEAD];
		uint64 bits[READ_AHEAD];

		/* A separate loop lets these cache misses overlap. */
		for (uint32 i = 0; i < count; i++)
		{
			places[i] = sorter->places[sorter->text_order[first + i]];
			bits[i] = sorter->suffixes[sorter->text_order[first + i]].bit;
		}
		for (uint32 i = 0; i < count; i++)
			if (places[i] != SETTLED)
			{
				text_read(&sorter->loader.text, bits[i] + depth, range,
						  sorter->words + (Size) places[i] * range);
				sorter->text_order[kept++] = sorter->text_order[first + i];
			}
	}
	sorter->unsettled = kept;
}

/* The slots are in the order of their symbols, whose suffixes agree in their first "depth" bits. */
static void
sort_in_memory(SuffixSorter *sorter, uint64 depth)
{
	uint32 tied;

	for (int most = FIRST_RANGE; (tied = mark_tied(sorter)) > 0;
		 most = Min(4 * most, TEXT_MAX_READ))
	{
		int range = (int) Min(FIRST_RANGE * sorter->loader.capacity / tied, (uint32) most);

		read_ranges(sorter, depth, range);
		for (Slot *first = sorter->slots, *end; first < sorter->slots + sorter->count; first = end)
		{
			int word = 0;

			end = end_of_tie(first);
			while (word < range && break_ties(sorter, first, end, range, word))
				word++;
		}
		depth += (uint64) 64 * range;
	}
}

/* The sort's "words" and "places" are free by now, and hold the runs and the rows. */
static void
write_sorted(SuffixSorter *sorter, const Slot *slots, uint32 count, Spool *out)
{
	SortedHeader header = {count, 0};
	SortedRun *runs = (SortedRun *) sorter->words;
	uint32 *rows = sorter->places;

	for (uint32 i = 0; i < count; i++)
	{
		const Suffix *suffix = &sorter->suffixes[slots[i].suffix];

		rows[i] = suffix->row;
		if (i == 0 || suffix->previous != runs[header.run_count - 1].previous)
			runs[header.run_count++] = (SortedRun){suffix->previous, 0};
		runs[header.run_count - 1].length++;
	}
	wavelet_encode(rows, (uint32 *) (runs + count), count, sorter->row_bits, sorter->matrix);
	spool_write(out, &header, sizeof(header));
	spool_write(out, sorter->matrix, wavelet_bytes(count, sorter->row_bits));
	spool_write(out, runs, header.run_count * sizeof(SortedRun));
}

/* A count reads every matrix of its symbol, so a symbol is split only if no matrix can hold it. */
static uint32
end_of_matrix(const SuffixSorter *sorter, uint32 first)
{
	const Suffix *suffixes = sorter->suffixes;
	uint32 end = first + MATRIX_VALUES;
	uint32 most = Min(first + WAVELET_MAX_VALUES, sorter->count);

	if (end >= sorter->count)
		return sorter->count;
	if (suffixes[end].symbol == suffixes[first].symbol)
		while (end < most && suffixes[end].symbol == suffixes[first].symbol)
			end++;
	else
		while (suffixes[end].symbol == suffixes[end - 1].symbol)
			end--;
	return end;
}

static void
sort_and_write(SuffixSorter *sorter, uint64 depth, Spool *out)
{
	sort_in_memory(sorter, depth);
	for (uint32 first = 0, end; first < sorter->count; first = end)
	{
		end = end_of_matrix(sorter, first);
		write_sorted(sorter, sorter->slots + first, end - first, out);
	}
}

static inline void
count_visit(VisitCounts *counts, uint32 slice)
{
	counts->count = counts->slice == slice ? counts->count + 1 : 1;
	counts->slice = slice;
	counts->peak = Max(counts->peak, counts->count);
	counts->total++;
}

static void
start_symbol(Spool *out)
{
	spool_write(out, &(SortedHeader){0}, sizeof(SortedHeader));
}

static void
write_counts(const SymbolCounts *counts, Spool *out)
{
	uint32 end = NO_ROW;

	spool_write(out, &end, sizeof(end));
	spool_write(out, counts, sizeof(SymbolCounts));
}

/* Writes the symbols of a part. One that fits is left in memory, ordered by symbol. */
static void
count_symbols(SuffixSorter *sorter, SuffixPart group, Spool *out)
{
	SymbolCounts counts = {0};
	uint32 symbol = 0;
	uint32 row = NO_ROW;

	start_symbol(out);
	while (ctr_load_suffixes(&sorter->loader, &group))
	{
		order_by_symbol(sorter);
		for (uint32 i = 0; i < sorter->count; i++)
		{
			const Suffix *suffix = &sorter->suffixes[i];
			uint32 slice = slice_of((uint64) suffix->row, sorter->rows);

			if (suffix->symbol != symbol)
			{
				write_counts(&counts, out);
				start_symbol(out);
				counts = (SymbolCounts){0};
				symbol = suffix->symbol;
				row = NO_ROW;
			}
			if (suffix->row == row)
				spool_write(out, &row, sizeof(row));
			else
				count_visit(&counts.uses, slice);
			if (suffix->previous == END_SYMBOL)
				count_visit(&counts.starts, slice);
			row = suffix->row;
		}
	}
	write_counts(&counts, out);
}

/* Sorts a part that fits. Otherwise it returns the pieces that are to be sorted in its place. */
static List *
sort_part(SuffixSorter *sorter, SuffixPart part, bool whole_symbols, Spool *out)
{
	bool fits = part.count <= sorter->loader.capacity;
	List *pieces = whole_symbols && !fits ? ctr_split_by_symbol(&sorter->loader, part) : NIL;

	if (pieces != NIL)
		return pieces;
	if (whole_symbols)
		count_symbols(sorter, part, out);
	if (!fits)
		return ctr_split_by_text(&sorter->loader, part);
	if (!whole_symbols && ctr_load_suffixes(&sorter->loader, &part))
		order_by_symbol(sorter);
	sort_and_write(sorter, part.depth, out);
	return NIL;
}

/* The same for a part that may have tails, which it deletes. */
static List *
sort_with_tails(SuffixSorter *sorter, SuffixPart part, Spool *tails, bool whole_symbols, Spool *out)
{
	List *pieces;

	if (tails == NULL)
		return sort_part(sorter, part, whole_symbols, out);
	sorter->loader.text = ctr_text_open(tails, false);
	pieces = sort_part(sorter, part, whole_symbols, out);
	pfree(sorter->loader.text.window);
	spool_close(tails, true);
	return pieces;
}

static void
sort_pieces(SuffixSorter *sorter, List *waiting, Spool *out)
{
	while (waiting != NIL)
	{
		SuffixPiece *piece = linitial(waiting);
		Extent extent = {.spool = piece->suffixes, .count = piece->suffixes->size / sizeof(Suffix)};
		SuffixPart part = {.extents = &extent, .count = extent.count, .depth = piece->depth};
		List *pieces = sort_with_tails(sorter, part, piece->tails.out, piece->whole_symbols, out);

		waiting = list_delete_first(waiting);
		if (pieces != NIL)
			waiting = list_concat(pieces, waiting);
		spool_close(piece->suffixes, true);
		pfree(piece);
	}
}

/* Joins the tails of a group's extents into one text, and points the extents into it. */
static Spool *
gather_tails(const SuffixSorter *sorter, Extent *extents, uint32 count)
{
	Spool *tails = spool_create(NULL, NULL, (Size) sorter->loader.capacity * TAIL_BYTES);

	for (Extent *extent = extents; extent < extents + count; extent++)
	{
		extent->first_bit = 8 * tails->size;
		ctr_text_append(tails, extent->spool, (Range){extent->at - extent->tail_bytes, extent->at});
	}
	spool_finish(tails);
	return tails;
}

void
ctr_sort_group(SuffixSorter *sorter, Extent *extents, uint32 count, Spool *out)
{
	SuffixPart group = {.extents = extents};
	Spool *tails = sorter->loader.has_tails ? gather_tails(sorter, extents, count) : NULL;

	for (uint32 i = 0; i < count; i++)
		group.count += extents[i].count;
	sort_pieces(sorter, sort_with_tails(sorter, group, tails, true, out), out);
}
