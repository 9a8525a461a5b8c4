/*
 * A wavelet matrix (Claude, Navarro and Ordóñez, 2015) of up to 65,535 values, with two bits to a
 * level, and levels for the high bits only.
 *
 * Level 0 has the highest digit of each value. Each next level has the next digit, with the values
 * in the order of the digit before. So a range of positions splits into one range for each digit. A
 * level is in blocks, each led by its first position's rank.
 *
 * After the last level a range has so few values that reading them is quicker than more ranks. So
 * their low bits follow plainly packed, in the order that a next level would have.
 */
#ifndef TRAJ_SUCCINCT_WAVELET_H
#define TRAJ_SUCCINCT_WAVELET_H

#include <stdbool.h>

#include "succinct/bits.h"
#include "succinct/popcount.h"

#define WAVELET_MAX_VALUES UINT16_MAX

/* These two are part of the stored format. */
#define WAVELET_LEVELS 4
#define WAVELET_BLOCK_VALUES 1024

/* Where a position, which may be the end, goes on the next level: 16 bits for each digit. */
typedef uint64_t WaveletRank;

#define WAVELET_BLOCK_BYTES (sizeof(WaveletRank) + WAVELET_BLOCK_VALUES / 4)

static inline uint32_t
wavelet_next(WaveletRank rank, uint32_t digit)
{
	return (uint16_t) (rank >> 16 * digit);
}

/* In the next three functions, "bits" is the width of the matrix's values. */
static inline int
wavelet_levels(int bits)
{
	return bits < 2 * WAVELET_LEVELS ? (bits + 1) / 2 : WAVELET_LEVELS;
}

static inline int
wavelet_low_bits(int bits)
{
	return bits < 2 * WAVELET_LEVELS ? 0 : bits - 2 * WAVELET_LEVELS;
}

/* The bits below a level's digit. */
static inline int
wavelet_shift(int bits, int level)
{
	return wavelet_low_bits(bits) + 2 * (wavelet_levels(bits) - 1 - level);
}

/* Where in its level the block of a position starts, and how much of it the position needs. */
static inline size_t
wavelet_block_at(uint32_t position)
{
	return position / WAVELET_BLOCK_VALUES * WAVELET_BLOCK_BYTES;
}

static inline size_t
wavelet_block_need(uint32_t position)
{
	return sizeof(WaveletRank) + 8 * (size_t) (position % WAVELET_BLOCK_VALUES / 32 + 1);
}

/* Where a level starts in a matrix of "count" values. The low bits follow the last level. */
static inline size_t
wavelet_level_at(uint32_t count, int level)
{
	return level * (wavelet_block_at(count) + wavelet_block_need(count));
}

static inline size_t
wavelet_bytes(uint32_t count, int bits)
{
	return wavelet_level_at(count, wavelet_levels(bits)) +
		   bits_to_bytes((uint64_t) count * wavelet_low_bits(bits));
}

/* In the next two functions, "block" is the block that holds the position. */
static inline uint32_t
wavelet_digit(const uint8_t *block, uint32_t position)
{
	return block[sizeof(WaveletRank) + position % WAVELET_BLOCK_VALUES / 4] >> position % 4 * 2 & 3;
}

static inline WaveletRank
wavelet_rank(const uint8_t *block, uint32_t position)
{
	uint64_t before = position % WAVELET_BLOCK_VALUES;
	Popcounts set = popcount_prefix(block + sizeof(WaveletRank), 2 * before);
	uint64_t threes = set.pairs;
	uint64_t ones = set.lows - threes;
	uint64_t twos = set.ones - set.lows - threes;
	WaveletRank rank;

	memcpy(&rank, block, sizeof(rank));
	return rank + ((before - ones - twos - threes) | ones << 16 | twos << 32 | threes << 48);
}

/* Writes a whole matrix. It overwrites the values, and needs "spare" of their size. */
extern void wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int bits,
						   uint8_t *out);

/* Decodes a whole matrix. Returns false if the bytes are not a valid one. */
extern bool wavelet_decode(const uint8_t *bytes, uint32_t count, int bits, uint32_t *values,
						   uint32_t *spare);

#endif
