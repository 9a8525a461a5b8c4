/*
 * The greatest common divisor. A sequence of numbers is stored in multiples of theirs.
 */
#ifndef TRAJ_SUCCINCT_DIVISOR_H
#define TRAJ_SUCCINCT_DIVISOR_H

#include <stdint.h>

static inline uint64_t
greatest_common_divisor(uint64_t a, uint64_t b)
{
	while (b != 0)
	{
		uint64_t rest = a % b;

		a = b;
		b = rest;
	}
	return a;
}

#endif
