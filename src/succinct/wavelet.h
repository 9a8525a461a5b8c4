/*
 * A wavelet matrix (Claude, Navarro and Ordóñez, 2015) of up to 65,535 values, with two bits to a
 * level (Ceregini, Kurpicz and Venturini, 2024).
 *
 * Level 0 has the highest digit of each value, which is a single bit if the bits are odd. Each next
 * level has the next digit, with the values in the order of the digit before. So a range of places
 * splits into one range for each digit. A level is in blocks, each led by its first place's rank.
 */
#ifndef TRAJ_SUCCINCT_WAVELET_H
#define TRAJ_SUCCINCT_WAVELET_H

#include <stdbool.h>

#include "succinct/bits.h"
#include "succinct/popcount.h"

#define WAVELET_MAX_VALUES UINT16_MAX

/* A stored format. Only the benchmark that chose it sets another. */
#ifndef WAVELET_BLOCK_VALUES
#define WAVELET_BLOCK_VALUES 1024
#endif

/* Where a place, which may be the end, goes on the next level: 16 bits for each digit. */
typedef uint64_t WaveletRank;

#define WAVELET_BLOCK_BYTES (sizeof(WaveletRank) + WAVELET_BLOCK_VALUES / 4)

static inline uint32_t
wavelet_next(WaveletRank rank, uint32_t digit)
{
	return (uint16_t) (rank >> 16 * digit);
}

/* The rank after a place that has this digit. */
static inline WaveletRank
wavelet_pass(WaveletRank rank, uint32_t digit)
{
	return rank + ((WaveletRank) 1 << 16 * digit);
}

/* A level of a matrix whose values have "bits" bits. */
typedef struct WaveletLevel
{
	int width; /* of its digits */
	int shift; /* the bits below them */
} WaveletLevel;

static inline int
wavelet_levels(int bits)
{
	return (bits + 1) / 2;
}

static inline WaveletLevel
wavelet_level(int bits, int number)
{
	return (WaveletLevel){number == 0 ? 2 - bits % 2 : 2, 2 * (wavelet_levels(bits) - 1 - number)};
}

/* Where in its level the block of a place starts, and how much of it the place needs. */
static inline size_t
wavelet_block_at(int width, uint32_t place)
{
	return place / WAVELET_BLOCK_VALUES *
		   (sizeof(WaveletRank) + (size_t) width * WAVELET_BLOCK_VALUES / 8);
}

static inline size_t
wavelet_block_need(int width, uint32_t place)
{
	return sizeof(WaveletRank) + 8 * (size_t) (place % WAVELET_BLOCK_VALUES * width / 64 + 1);
}

static inline size_t
wavelet_level_bytes(int width, uint32_t count)
{
	return wavelet_block_at(width, count) + wavelet_block_need(width, count);
}

/* Where a level starts in a matrix of "count" values. */
static inline size_t
wavelet_level_at(uint32_t count, int bits, int number)
{
	if (number == 0)
		return 0;
	return wavelet_level_bytes(wavelet_level(bits, 0).width, count) +
		   (number - 1) * wavelet_level_bytes(2, count);
}

static inline size_t
wavelet_bytes(uint32_t count, int bits)
{
	return wavelet_level_at(count, bits, wavelet_levels(bits));
}

/* These two take the block of the place. */
static inline uint32_t
wavelet_digit(const uint8_t *block, int width, uint32_t place)
{
	uint32_t bit = place % WAVELET_BLOCK_VALUES * width;

	return block[sizeof(WaveletRank) + bit / 8] >> bit % 8 & ((1 << width) - 1);
}

static inline WaveletRank
wavelet_rank(const uint8_t *block, int width, uint32_t place)
{
	uint64_t before = place % WAVELET_BLOCK_VALUES;
	Popcounts set = popcount_prefix(block + sizeof(WaveletRank), before * width);
	uint64_t threes = width == 2 ? set.pairs : 0;
	uint64_t ones = width == 2 ? set.lows - threes : set.ones;
	uint64_t twos = set.ones - ones - 2 * threes;
	WaveletRank rank;

	memcpy(&rank, block, sizeof(rank));
	return rank + ((before - ones - twos - threes) | ones << 16 | twos << 32 | threes << 48);
}

/* Writes all levels. It overwrites the values, and needs "spare" of their size. */
extern void wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int bits,
						   uint8_t *out);

/* The reverse. Returns false if the bytes are no matrix. */
extern bool wavelet_decode(const uint8_t *bytes, uint32_t count, int bits, uint32_t *values,
						   uint32_t *spare);

#endif
