/*
 * Elias's gamma code for small numbers, with an escape that keeps large ones short.
 *
 * A number of w bits is w - 1 zeros, a one, and its bits below the highest. From GAMMA_ESCAPE + 1
 * bits on, it is GAMMA_ESCAPE zeros and w in six bits instead of the zeros and the one.
 */
#ifndef TRAJ_SUCCINCT_GAMMA_H
#define TRAJ_SUCCINCT_GAMMA_H

#include "succinct/bits.h"

#define GAMMA_ESCAPE 6
#define GAMMA_MAX_BITS (GAMMA_ESCAPE + 6 + 63)

/* The value must not be zero. */
static inline void
gamma_put(BitWriter *writer, uint64_t value)
{
	int low = bit_width(value | 1) - 1;

	if (low < GAMMA_ESCAPE)
		bits_put(writer, (uint64_t) 1 << low, low + 1);
	else
		bits_put(writer, (uint64_t) low << GAMMA_ESCAPE, GAMMA_ESCAPE + 6);
	bits_put(writer, value & bit_mask(low), low);
}

/* Safe on any bytes: the result is never zero, and "position" always advances. */
static inline uint64_t
gamma_get(const uint8_t *bytes, size_t size, uint64_t *position)
{
	uint64_t word = bits_get(bytes, size, *position, GAMMA_ESCAPE + 6);
	int low = __builtin_ctzll(word | 1 << GAMMA_ESCAPE);

	if (low < GAMMA_ESCAPE)
	{
		*position += 2 * low + 1;
		word >>= low + 1;
	}
	else
	{
		low = (int) (word >> GAMMA_ESCAPE);
		word = bits_get(bytes, size, *position + GAMMA_ESCAPE + 6, low);
		*position += GAMMA_ESCAPE + 6 + low;
	}
	return (uint64_t) 1 << low | (word & bit_mask(low));
}

#endif
