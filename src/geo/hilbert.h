/*
 * The order of a Hilbert curve, in which cells that follow each other are neighbours. Plain C.
 */
#ifndef TRAJ_GEO_HILBERT_H
#define TRAJ_GEO_HILBERT_H

#include <stdint.h>

/* The position of a cell on the curve through a square of 2^bits cells a side. */
static inline uint64_t
hilbert_key(uint32_t x, uint32_t y, int bits)
{
	uint64_t key = 0;

	for (int bit = bits - 1; bit >= 0; bit--)
	{
		uint32_t right = (x >> bit) & 1;
		uint32_t up = (y >> bit) & 1;
		uint32_t swap = (x ^ y) & (up - 1);
		uint32_t flip = (0 - right) & (up - 1);

		key = (key << 2) | ((3 * right) ^ up);
		x ^= swap ^ flip;
		y ^= swap ^ flip;
	}
	return key;
}

#endif
