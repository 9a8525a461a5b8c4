/*
 * Sorting one group of suffixes, as in ERA (Mansour and others, 2011).
 *
 * The text may be on disk. Each round reads it once, in order, and takes the next few words of
 * every suffix that is still tied with another. The fewer those are, the more words each gets. A
 * group that does not fit is first split by longer prefixes.
 */
#include "postgres.h"

#include "common/pg_prng.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "ctr/build.h"

#define FIRST_RANGE 2 /* words */
#define MAX_RANGE 512
#define WINDOW_WORDS 8192
#define FEW_SLOTS 12   /* are sorted by insertion */
#define READ_AHEAD 256 /* suffixes */
#define SETTLED PG_UINT32_MAX

/* Two levels of such a matrix share a page, which a count then pins once. */
#define MATRIX_VALUES 15000

#define DIGIT_BITS 10
#define DIGITS (1 << DIGIT_BITS)
#define PIVOT_WORDS (DIGITS / 2 - 1)
#define SPLIT_SPOOL_BYTES ((Size) 4096)

typedef struct Slot
{
	uint64 key;
	uint32 suffix;
	uint32 tied; /* with the slot before */
} Slot;

struct SuffixSorter
{
	Spool *text; /* in words whose highest bit comes first */
	uint64 *window;
	uint64 window_size;
	Range loaded; /* the words in the window */

	uint32 capacity;
	uint32 count;
	Suffix *suffixes;	/* by symbol, so that the work on one symbol stays in the cache */
	uint32 *text_order; /* their numbers */
	uint32 unsettled;	/* how many of those are left */
	Slot *slots;		/* in the order found so far, plus an untied sentinel */
	uint32 *places;		/* of each suffix among the tied ones, or SETTLED */
	uint64 *words;		/* a range for each tied suffix */

	pg_prng_state pivots;
	uint64 rows;
	int row_bits;
	uint8 *matrix;
};

StaticAssertDecl(sizeof(Suffix) + sizeof(Slot) + 2 * sizeof(uint32) +
						 FIRST_RANGE * sizeof(uint64) ==
					 SORT_BYTES,
				 "SORT_BYTES");
StaticAssertDecl(PIVOT_WORDS <= MAX_RANGE, "a pivot is read at once");
StaticAssertDecl(sizeof(Suffix) <= FIRST_RANGE * sizeof(uint64), "suffixes are loaded into words");

/* A text that fits in memory is read only once. */
SuffixSorter *
ctr_sorter_begin(Spool *text, const BuildPlan *plan)
{
	SuffixSorter *sorter = palloc0(sizeof(SuffixSorter));
	uint32 capacity = plan->group_capacity;

	sorter->text = text;
	sorter->window_size =
		(plan->text_memory > 0 ? text->size / sizeof(uint64) : WINDOW_WORDS) + MAX_RANGE + 1;
	sorter->window = palloc_extended(sorter->window_size * sizeof(uint64), MCXT_ALLOC_HUGE);
	sorter->capacity = capacity;
	sorter->suffixes = palloc(capacity * sizeof(Suffix));
	sorter->text_order = palloc(capacity * sizeof(uint32));
	sorter->slots = palloc((capacity + 1) * sizeof(Slot));
	sorter->places = palloc((capacity + 1) * sizeof(uint32));
	sorter->words = palloc(FIRST_RANGE * sizeof(uint64) * capacity);
	pg_prng_seed(&sorter->pivots, pg_prng_uint64(&pg_global_prng_state));
	sorter->rows = plan->rows;
	sorter->row_bits = ctr_row_bits(plan->rows);
	sorter->matrix = palloc(wavelet_bytes(Min(capacity, WAVELET_MAX_VALUES), sorter->row_bits));
	return sorter;
}

void
ctr_sorter_end(SuffixSorter *sorter)
{
	void *parts[] = {sorter->window, sorter->suffixes, sorter->text_order, sorter->slots,
					 sorter->places, sorter->words,	   sorter->matrix,	   sorter};

	for (Size i = 0; i < lengthof(parts); i++)
		pfree(parts[i]);
}

/* Suffixes are read into "words", in the order of the text, before a sort needs those. */
static inline Suffix *
loaded_suffixes(const SuffixSorter *sorter)
{
	return (Suffix *) sorter->words;
}

/* Past its end, the text reads as zeros. */
static void
load_window(SuffixSorter *sorter, uint64 first)
{
	uint64 total = sorter->text->size / sizeof(uint64);
	uint64 count;

	CHECK_FOR_INTERRUPTS();
	first = sorter->window_size > total + MAX_RANGE ? 0 : first;
	count = Min(total - first, sorter->window_size);
	spool_read(sorter->text, first * sizeof(uint64), sorter->window, count * sizeof(uint64));
	memset(sorter->window + count, 0, (sorter->window_size - count) * sizeof(uint64));
	sorter->loaded = (Range){first, first + sorter->window_size};
}

/* The bit lies within its trip, since no two suffixes are equal up to their trips' ends. */
static inline void
read_words(SuffixSorter *sorter, uint64 bit, int count, uint64 *out)
{
	const uint64 *words;

	if (unlikely(bit / 64 < sorter->loaded.first || bit / 64 + count >= sorter->loaded.end))
		load_window(sorter, bit / 64);
	words = sorter->window + (bit / 64 - sorter->loaded.first);
	for (int i = 0; i < count; i++)
		out[i] = words[i] << bit % 64 | words[i + 1] >> 1 >> (63 - bit % 64);
}

/* Counting sort of the loaded suffixes by symbol. A group has no more symbols than suffixes. */
static void
order_by_symbol(SuffixSorter *sorter)
{
	uint32 *starts = memset(sorter->places, 0, (sorter->count + 1) * sizeof(uint32));
	const Suffix *loaded = loaded_suffixes(sorter);
	Suffix *suffixes = sorter->suffixes;
	uint32 count = sorter->count;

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
	sorter->unsettled = count;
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
	uint64 random = pg_prng_uint64(&sorter->pivots);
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

/* Drops the settled suffixes from the order of the text, and reads the ranges of the others. */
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
				read_words(sorter, bits[i] + depth, range,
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

	for (int most = FIRST_RANGE; (tied = mark_tied(sorter)) > 0; most = Min(4 * most, MAX_RANGE))
	{
		int range = (int) Min(FIRST_RANGE * sorter->capacity / tied, (uint32) most);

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

/* Suffixes that wait to be sorted. They have one symbol, unless they fit. */
typedef struct Part
{
	const Extent *extents;
	uint64 skipped; /* in the first extent */
	uint64 count;
	uint64 depth; /* the bits that they share */
} Part;

/* Reads the next suffixes of a part, as many as fit. Returns false at its end. */
static bool
load_suffixes(SuffixSorter *sorter, Part *rest)
{
	CHECK_FOR_INTERRUPTS();
	if (rest->count == 0)
		return false;
	for (sorter->count = 0; rest->count > 0 && sorter->count < sorter->capacity;)
	{
		const Extent *extent = rest->extents;
		uint32 count = Min(extent->count - rest->skipped, sorter->capacity - sorter->count);
		Suffix *suffixes = loaded_suffixes(sorter) + sorter->count;

		spool_read(extent->spool, extent->at + rest->skipped * sizeof(Suffix), suffixes,
				   count * sizeof(Suffix));
		for (uint32 i = 0; i < count; i++)
			suffixes[i].bit += extent->first_bit;
		sorter->count += count;
		rest->count -= count;
		rest->skipped += count;
		if (rest->skipped == extent->count)
		{
			rest->extents++;
			rest->skipped = 0;
		}
	}
	return true;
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
write_counts(const SymbolCounts *counts, Spool *out)
{
	uint32 end = NO_ROW;

	spool_write(out, &end, sizeof(end));
	spool_write(out, counts, sizeof(SymbolCounts));
}

/* Writes what a sorted group starts with. One that fits is left in memory, ordered by symbol. */
static void
count_symbols(SuffixSorter *sorter, Part group, Spool *out)
{
	SymbolCounts counts = {0};
	uint32 symbol = 0;
	uint32 row = NO_ROW;

	while (load_suffixes(sorter, &group))
	{
		order_by_symbol(sorter);
		for (uint32 i = 0; i < sorter->count; i++)
		{
			const Suffix *suffix = &sorter->suffixes[i];
			uint32 slice = slice_of((uint64) suffix->row, sorter->rows);

			if (suffix->symbol != symbol)
			{
				write_counts(&counts, out);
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

static inline uint64
word_of(SuffixSorter *sorter, uint32 suffix, uint64 depth)
{
	uint64 word;

	read_words(sorter, loaded_suffixes(sorter)[suffix].bit + depth, 1, &word);
	return word;
}

/* A suffix of the part that is being split, and its words from the part's depth on. */
typedef struct Pivot
{
	uint64 bit;
	uint64 words[PIVOT_WORDS];
} Pivot;

static void
draw_pivot(SuffixSorter *sorter, Part part, Pivot *pivot)
{
	uint64 number = pg_prng_uint64_range(&sorter->pivots, 0, part.count - 1);

	while (load_suffixes(sorter, &part) && number >= sorter->count)
		number -= sorter->count;
	pivot->bit = loaded_suffixes(sorter)[number].bit;
	read_words(sorter, pivot->bit + part.depth, PIVOT_WORDS, pivot->words);
}

/*
 * The radix digit of a suffix, which keeps their order. It is the next bits or, with a pivot, the
 * word in which the suffix first differs from the pivot, and to which side.
 */
static inline int
digit_of(SuffixSorter *sorter, uint32 suffix, uint64 depth, const Pivot *pivot)
{
	if (pivot == NULL)
		return (int) (word_of(sorter, suffix, depth) >> (64 - DIGIT_BITS));
	for (int i = 0; i < PIVOT_WORDS && loaded_suffixes(sorter)[suffix].bit != pivot->bit; i++)
	{
		uint64 word = word_of(sorter, suffix, depth + (uint64) 64 * i);

		if (word != pivot->words[i])
			return word < pivot->words[i] ? i : 2 * PIVOT_WORDS - i;
	}
	return PIVOT_WORDS;
}

/* How many more bits the suffixes of one digit share. */
static uint64
depth_of_digit(int digit, const Pivot *pivot)
{
	return pivot == NULL ? DIGIT_BITS : (uint64) 64 * Min(digit, 2 * PIVOT_WORDS - digit);
}

/* Counts the suffixes by digit, and returns how many of their next 64 bits all share. */
static int
count_digits(SuffixSorter *sorter, Part part, const Pivot *pivot, uint64 *counts)
{
	uint64 in_all = PG_UINT64_MAX;
	uint64 in_any = 0;

	memset(counts, 0, DIGITS * sizeof(uint64));
	while (load_suffixes(sorter, &part))
		for (uint32 i = 0; i < sorter->count; i++)
		{
			uint64 word = word_of(sorter, i, part.depth);

			counts[digit_of(sorter, i, part.depth, pivot)]++;
			in_all &= word;
			in_any |= word;
		}
	return 64 - bit_width(in_all ^ in_any);
}

/*
 * Counts the digits that will split a part, and returns their pivot or NULL. Where trips repeat a
 * loop, nearly all suffixes have the same next bits, and each split by those would shed only a few.
 */
static const Pivot *
plan_split(SuffixSorter *sorter, Part *whole, Pivot *room, uint64 *counts)
{
	uint64 largest = 0;
	int shared;

	while ((shared = count_digits(sorter, *whole, NULL, counts)) >= DIGIT_BITS)
		whole->depth += shared;
	for (int digit = 0; digit < DIGITS; digit++)
		largest = Max(largest, counts[digit]);
	if (largest <= whole->count - whole->count / 8)
		return NULL;
	draw_pivot(sorter, *whole, room);
	count_digits(sorter, *whole, room, counts);
	return room;
}

/* A part that a split has made, in a spool of its own. */
typedef struct SuffixPiece
{
	Spool *spool;
	uint64 depth;
} SuffixPiece;

/* Pieces that each fit or have one digit, in order. */
static List *
split(SuffixSorter *sorter, Part whole)
{
	uint64 counts[DIGITS];
	Spool *targets[DIGITS];
	List *pieces = NIL;
	SuffixPiece *piece = NULL;
	uint64 filled = 0;
	Pivot room;
	const Pivot *pivot = plan_split(sorter, &whole, &room, counts);
	ListCell *cell;

	for (int digit = 0; digit < DIGITS; digit++)
	{
		if (counts[digit] == 0)
			continue;
		if (piece == NULL || filled + counts[digit] > sorter->capacity)
		{
			piece = palloc(sizeof(SuffixPiece));
			*piece = (SuffixPiece){spool_create(NULL, NULL, SPLIT_SPOOL_BYTES),
								   whole.depth + depth_of_digit(digit, pivot)};
			pieces = lappend(pieces, piece);
			filled = 0;
		}
		else
			piece->depth = whole.depth;
		filled += counts[digit];
		targets[digit] = piece->spool;
	}
	while (load_suffixes(sorter, &whole))
		for (uint32 i = 0; i < sorter->count; i++)
			spool_write(targets[digit_of(sorter, i, whole.depth, pivot)],
						&loaded_suffixes(sorter)[i], sizeof(Suffix));
	foreach (cell, pieces)
		spool_finish(((SuffixPiece *) lfirst(cell))->spool);
	return pieces;
}

static void
sort_pieces(SuffixSorter *sorter, List *waiting, Spool *out)
{
	while (waiting != NIL)
	{
		const SuffixPiece *piece = linitial(waiting);
		Extent extent = {.spool = piece->spool, .count = piece->spool->size / sizeof(Suffix)};
		Part part = {.extents = &extent, .count = extent.count, .depth = piece->depth};

		waiting = list_delete_first(waiting);
		if (part.count > sorter->capacity)
			waiting = list_concat(split(sorter, part), waiting);
		else
		{
			load_suffixes(sorter, &part);
			order_by_symbol(sorter);
			sort_and_write(sorter, part.depth, out);
		}
		spool_close(piece->spool, true);
	}
}

void
ctr_sort_group(SuffixSorter *sorter, const Extent *extents, uint32 count, Spool *out)
{
	Part group = {.extents = extents};

	for (uint32 i = 0; i < count; i++)
		group.count += extents[i].count;
	count_symbols(sorter, group, out);
	if (group.count <= sorter->capacity)
		sort_and_write(sorter, 0, out);
	else
		sort_pieces(sorter, split(sorter, group), out);
}
