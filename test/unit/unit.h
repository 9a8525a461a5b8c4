/*
 * What the unit tests share: TAP output and seeded random numbers.
 */
#ifndef TRAJ_TEST_UNIT_H
#define TRAJ_TEST_UNIT_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

static int unit_count;
static uint64_t unit_seed = 1;

static inline void
check(bool passed, const char *name)
{
	printf("%sok %d - %s\n", passed ? "" : "not ", ++unit_count, name);
}

/* Ends main(). The harness reads failures from the output. */
static inline int
checks_done(void)
{
	printf("1..%d\n", unit_count);
	return 0;
}

/* SplitMix64. */
static inline uint64_t
random_bits(void)
{
	uint64_t z = unit_seed += 0x9E3779B97F4A7C15;

	z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9;
	z = (z ^ (z >> 27)) * 0x94D049BB133111EB;
	return z ^ (z >> 31);
}

static inline double
random_between(double low, double high)
{
	return low + (high - low) * (double) (random_bits() >> 11) / 0x1p53;
}

#endif
