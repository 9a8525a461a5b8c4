/*
 * Splitting suffixes that do not fit in memory into pieces that do, as a radix sort does: by symbol
 * and then by the text that follows. Where a group has its own tails, so does each piece.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "ctr/build.h"

#define DIGIT_BITS 10
#define DIGITS (1 << DIGIT_BITS)
#define PIVOT_WORDS (DIGITS / 2 - 1)
#define MIN_SPOOL_BYTES 4096
#define MAX_SPOOL_BYTES 65536

StaticAssertDecl(PIVOT_WORDS <= TEXT_MAX_READ, "a pivot is read at once");

bool
ctr_load_suffixes(SuffixLoader *loader, SuffixPart *rest)
{
	CHECK_FOR_INTERRUPTS();
	if (rest->count == 0)
		return false;
	for (loader->count = 0; rest->count > 0 && loader->count < loader->capacity;)
	{
		const Extent *extent = rest->extents;
		uint32 count = Min(extent->count - rest->skipped, loader->capacity - loader->count);

		ctr_extent_read(extent, rest->skipped, count, loader->suffixes + loader->count);
		loader->count += count;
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

static inline uint64
word_of(SuffixLoader *loader, uint32 suffix, uint64 depth)
{
	uint64 word;

	text_read(&loader->text, loader->suffixes[suffix].bit + depth, 1, &word);
	return word;
}

/* A suffix of the part that is being split, and its words from the part's depth on. */
typedef struct Pivot
{
	uint64 bit;
	uint64 words[PIVOT_WORDS];
} Pivot;

static void
draw_pivot(SuffixLoader *loader, SuffixPart part, Pivot *pivot)
{
	uint64 number = pg_prng_uint64_range(&loader->pivots, 0, part.count - 1);

	while (ctr_load_suffixes(loader, &part) && number >= loader->count)
		number -= loader->count;
	pivot->bit = loader->suffixes[number].bit;
	text_read(&loader->text, pivot->bit + part.depth, PIVOT_WORDS, pivot->words);
}

/*
 * The radix digit of a suffix, which keeps their order. It is the next bits or, with a pivot, the
 * word in which the suffix first differs from the pivot, and to which side.
 */
static inline int
digit_of(SuffixLoader *loader, uint32 suffix, uint64 depth, const Pivot *pivot)
{
	if (pivot == NULL)
		return (int) (word_of(loader, suffix, depth) >> (64 - DIGIT_BITS));
	for (int i = 0; i < PIVOT_WORDS && loader->suffixes[suffix].bit != pivot->bit; i++)
	{
		uint64 word = word_of(loader, suffix, depth + (uint64) 64 * i);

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
count_digits(SuffixLoader *loader, SuffixPart part, const Pivot *pivot, uint64 *counts)
{
	uint64 in_all = PG_UINT64_MAX;
	uint64 in_any = 0;

	memset(counts, 0, DIGITS * sizeof(uint64));
	while (ctr_load_suffixes(loader, &part))
		for (uint32 i = 0; i < loader->count; i++)
		{
			uint64 word = word_of(loader, i, part.depth);

			counts[digit_of(loader, i, part.depth, pivot)]++;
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
plan_split(SuffixLoader *loader, SuffixPart *whole, Pivot *room, uint64 *counts)
{
	uint64 largest = 0;
	int shared;

	while ((shared = count_digits(loader, *whole, NULL, counts)) >= DIGIT_BITS)
		whole->depth += shared;
	for (int digit = 0; digit < DIGITS; digit++)
		largest = Max(largest, counts[digit]);
	if (largest <= whole->count - whole->count / 8)
		return NULL;
	draw_pivot(loader, *whole, room);
	count_digits(loader, *whole, room, counts);
	return room;
}

typedef struct SuffixSplit
{
	SuffixLoader *loader;
	SuffixPart whole;
	bool by_symbol;
	int shift; /* from a symbol to its digit */
	const Pivot *pivot;
	uint64 counts[DIGITS];
	SuffixPiece *targets[DIGITS];

	/* The pieces that have suffixes of the latest trip, and wait for its end to copy its tail. */
	uint32 row;
	int waiting_count;
	SuffixPiece *waiting[DIGITS];
} SuffixSplit;

static SuffixPiece *
new_piece(const SuffixSplit *split, int digit)
{
	SuffixPiece *piece = palloc(sizeof(SuffixPiece));
	uint64 capacity = split->loader->capacity;
	uint64 most_pieces = 2 * split->whole.count / capacity + 1;

	/* The spools have the memory that tails may take. */
	Size limit =
		Max(Min(capacity * TAIL_BYTES / (2 * most_pieces), MAX_SPOOL_BYTES), MIN_SPOOL_BYTES);

	*piece = (SuffixPiece){.suffixes = spool_create(NULL, NULL, limit),
						   .whole_symbols = split->by_symbol,
						   .row = NO_ROW};
	if (split->loader->has_tails)
		piece->tails.out = spool_create(NULL, NULL, limit);
	if (split->by_symbol)
		piece->first_symbol = digit << split->shift;
	else
		piece->depth = split->whole.depth + depth_of_digit(digit, split->pivot);
	return piece;
}

/* Each fits, or has one digit. */
static List *
plan_pieces(SuffixSplit *split)
{
	List *pieces = NIL;
	SuffixPiece *piece = NULL;
	uint64 filled = 0;

	for (int digit = 0; digit < DIGITS; digit++)
	{
		if (split->counts[digit] == 0)
			continue;
		if (piece == NULL || filled + split->counts[digit] > split->loader->capacity)
		{
			piece = new_piece(split, digit);
			pieces = lappend(pieces, piece);
			filled = 0;
		}
		else
			piece->depth = split->whole.depth;
		filled += split->counts[digit];
		split->targets[digit] = piece;
	}
	return pieces;
}

static void
copy_tails(SuffixSplit *split, uint64 end)
{
	while (split->waiting_count > 0)
	{
		SuffixPiece *piece = split->waiting[--split->waiting_count];

		ctr_text_copy(&split->loader->text, (Range){piece->tail_from, end}, &piece->tails);
	}
}

/* Where a suffix will be in a piece's tails. In the whole's, a trip ends where the next begins. */
static uint64
bit_in_piece(SuffixSplit *split, SuffixPiece *piece, Suffix suffix)
{
	if (suffix.row != split->row)
		copy_tails(split, suffix.bit);
	if (suffix.row != piece->row)
	{
		piece->tail_from = suffix.bit;
		split->waiting[split->waiting_count++] = piece;
	}
	split->row = piece->row = suffix.row;
	return piece->tails.bits + (suffix.bit - piece->tail_from);
}

static List *
write_pieces(SuffixSplit *split)
{
	SuffixLoader *loader = split->loader;
	List *pieces = plan_pieces(split);
	ListCell *cell;

	while (ctr_load_suffixes(loader, &split->whole))
		for (uint32 i = 0; i < loader->count; i++)
		{
			Suffix suffix = loader->suffixes[i];
			SuffixPiece *piece =
				split->targets[split->by_symbol
								   ? (int) suffix.symbol >> split->shift
								   : digit_of(loader, i, split->whole.depth, split->pivot)];

			suffix.symbol -= piece->first_symbol;
			if (loader->has_tails)
				suffix.bit = bit_in_piece(split, piece, suffix);
			spool_write(piece->suffixes, &suffix, sizeof(suffix));
		}
	copy_tails(split, 8 * loader->text.text->size);
	foreach (cell, pieces)
	{
		SuffixPiece *piece = lfirst(cell);

		spool_finish(piece->suffixes);
		if (!loader->has_tails)
			continue;
		text_finish(&piece->tails);
		spool_finish(piece->tails.out);
	}
	return pieces;
}

List *
ctr_split_by_symbol(SuffixLoader *loader, SuffixPart whole)
{
	SuffixSplit split = {.loader = loader, .whole = whole, .by_symbol = true};
	uint32 in_any = 0;

	for (SuffixPart rest = whole; ctr_load_suffixes(loader, &rest);)
		for (uint32 i = 0; i < loader->count; i++)
			in_any |= loader->suffixes[i].symbol;
	if (in_any == 0)
		return NIL;
	split.shift = Max(bit_width(in_any) - DIGIT_BITS, 0);
	while (ctr_load_suffixes(loader, &whole))
		for (uint32 i = 0; i < loader->count; i++)
			split.counts[loader->suffixes[i].symbol >> split.shift]++;
	return write_pieces(&split);
}

List *
ctr_split_by_text(SuffixLoader *loader, SuffixPart whole)
{
	SuffixSplit split = {.loader = loader, .whole = whole};
	Pivot room;

	split.pivot = plan_split(loader, &split.whole, &room, split.counts);
	return write_pieces(&split);
}
