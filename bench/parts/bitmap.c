/*
 * The paper's two bitmaps. The plain one keeps each count beside its bits, to spare a cache miss.
 * The other is that of Raman, Raman and Rao, with blocks of 15 bits: each is its number of ones,
 * and its place among the blocks with as many.
 */
#include "parts.h"
#include "succinct/bits.h"

#define BLOCK_BITS 15

static uint16_t offset_of[1 << BLOCK_BITS];
static uint16_t block_of[BLOCK_BITS + 1][1 << 13];
static int offset_bits[BLOCK_BITS + 1];

static void
number_blocks(void)
{
	uint32_t counts[BLOCK_BITS + 1] = {0};

	for (uint32_t block = 0; block < 1 << BLOCK_BITS; block++)
	{
		int ones = __builtin_popcount(block);

		offset_bits[ones] = bit_width(counts[ones]);
		offset_of[block] = counts[ones];
		block_of[ones][counts[ones]++] = block;
	}
}

static void
make_rrr(Bitmap *bitmap, const uint64_t *words, uint64_t bits)
{
	uint64_t blocks = bits / BLOCK_BITS + 1;
	uint64_t samples = blocks / bitmap->kind.sample + 1;
	uint32_t *sample = bitmap->samples = allocate(2 * samples, sizeof(uint32_t));
	BitWriter offsets = bit_writer((uint8_t *) (bitmap->words = allocate(bits / 64 + 1, 8)));
	uint32_t ones = 0;
	uint32_t written = 0;

	number_blocks();
	bitmap->classes = allocate(blocks / 2, 1);
	for (uint64_t i = 0; i < blocks; i++)
	{
		uint32_t block =
			bits_get((const uint8_t *) words, bits_to_bytes(bits), i * BLOCK_BITS, BLOCK_BITS);
		int class = __builtin_popcount(block);

		if (i % bitmap->kind.sample == 0)
		{
			*sample++ = ones;
			*sample++ = written;
		}
		bitmap->classes[i / 2] |= class << i % 2 * 4;
		bits_put(&offsets, offset_of[block], offset_bits[class]);
		written += offset_bits[class];
		ones += class;
	}
	bits_finish(&offsets);
	bitmap->bytes = written / 8 + blocks / 2 + 2 * samples * sizeof(uint32_t);
}

/* "sample" is a power of two. */
Bitmap
bitmap_make(const uint64_t *words, uint64_t bits, BitmapKind kind)
{
	Bitmap bitmap = {.kind = kind};
	uint64_t count = bits / 64 + 1;
	uint64_t ones = 0;
	uint64_t *out;

	require(bits <= UINT32_MAX, "counts that fit in 32 bits");
	if (kind.rrr)
	{
		make_rrr(&bitmap, words, bits);
		return bitmap;
	}
	out = bitmap.words = allocate(count + count / kind.sample + 1, 8);
	for (uint64_t i = 0; i < count; i++)
	{
		if (i % kind.sample == 0)
			*out++ = ones;
		ones += __builtin_popcountll(*out++ = words[i]);
	}

	/* A count is charged the 32 bits that it needs. */
	bitmap.bytes = 8 * count + 4 * (count / kind.sample);
	return bitmap;
}

static uint32_t
rank_rrr(const Bitmap *bitmap, uint64_t place)
{
	uint64_t last = place / BLOCK_BITS;
	uint64_t sample = last >> __builtin_ctz(bitmap->kind.sample);
	uint32_t ones = bitmap->samples[2 * sample];
	uint32_t at = bitmap->samples[2 * sample + 1];

	for (uint64_t i = sample * bitmap->kind.sample;; i++)
	{
		int class = bitmap->classes[i / 2] >> i % 2 * 4 & 15;

		if (i == last)
		{
			uint64_t offset =
				bits_get((const uint8_t *) bitmap->words, UINT32_MAX, at, offset_bits[class]);

			return ones + __builtin_popcountll(block_of[class][offset] &
											   bit_mask((int) (place % BLOCK_BITS)));
		}
		ones += class;
		at += offset_bits[class];
	}
}

uint32_t
bitmap_rank(const Bitmap *bitmap, uint64_t place)
{
	uint64_t sample = bitmap->kind.sample;
	const uint64_t *word;
	uint32_t ones;

	if (bitmap->kind.rrr)
		return rank_rrr(bitmap, place);
	word = bitmap->words + (place / 64 >> __builtin_ctzll(sample)) * (sample + 1);
	ones = *word++;
	for (uint64_t left = place / 64 & (sample - 1); left > 0; left--)
		ones += __builtin_popcountll(*word++);
	return ones + __builtin_popcountll(*word & bit_mask((int) (place % 64)));
}
