/*
 * A wavelet matrix (Claude, Navarro and Ordóñez, 2015) of up to 65,535 values.
 *
 * Level 0 has the highest bit of each value. Each next level has the next bit, with the values that
 * had a zero moved to the front. So a range of places splits into one range for each bit. A level
 * is in blocks, each led by two uint16: the ones in earlier blocks, and the zeros of the whole
 * level.
 */
#ifndef TRAJ_SUCCINCT_WAVELET_H
#define TRAJ_SUCCINCT_WAVELET_H

#include <stdbool.h>

#include "succinct/bits.h"
#include "succinct/popcount.h"

#define WAVELET_MAX_VALUES UINT16_MAX
#define WAVELET_BLOCK_BITS 4096
#define WAVELET_BLOCK_HEADER 4
#define WAVELET_BLOCK_BYTES (WAVELET_BLOCK_HEADER + WAVELET_BLOCK_BITS / 8)

/* Where in its level the block of a place starts, and how much of it wavelet_rank reads. */
static inline size_t
wavelet_block_at(uint32_t place)
{
	return (size_t) (place / WAVELET_BLOCK_BITS) * WAVELET_BLOCK_BYTES;
}

static inline size_t
wavelet_block_need(uint32_t place)
{
	return WAVELET_BLOCK_HEADER + 8 * (size_t) (place % WAVELET_BLOCK_BITS / 64 + 1);
}

static inline size_t
wavelet_level_bytes(uint32_t count)
{
	return wavelet_block_at(count) + wavelet_block_need(count);
}

/* Where a place, which may be the end, goes on the next level if its bit is a zero, or a one. */
typedef struct WaveletRank
{
	uint32_t next[2];
} WaveletRank;

static inline WaveletRank
wavelet_rank(const uint8_t *block, uint32_t place)
{
	uint16_t header[2];
	uint32_t ones;

	memcpy(header, block, sizeof(header));
	ones = header[0] + popcount_prefix(block + WAVELET_BLOCK_HEADER, place % WAVELET_BLOCK_BITS);
	return (WaveletRank){{place - ones, header[1] + ones}};
}

/* Writes all levels. It reorders the values, and needs "spare" of their size. */
extern void wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int levels,
						   uint8_t *out);

/* The reverse. Returns false if the bytes are no matrix. */
extern bool wavelet_decode(const uint8_t *bytes, uint32_t count, int levels, uint32_t *values,
						   uint32_t *spare);

#endif
