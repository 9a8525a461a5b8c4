/*
 * Counting set bits, with the best instructions that this processor has.
 */
#ifndef TRAJ_SUCCINCT_POPCOUNT_H
#define TRAJ_SUCCINCT_POPCOUNT_H

#include <stdint.h>

/* Enough to tell how often each value of a pair of bits occurs. */
typedef struct Popcounts
{
	uint32_t ones;
	uint32_t lows;	/* the ones that are the lower bit of a pair */
	uint32_t pairs; /* with both bits set */
} Popcounts;

/* Counts in the first "bits" bits, at most 65,535. Reads bits / 64 + 1 words, aligned or not. */
typedef Popcounts (*PrefixPopcount)(const uint8_t *bytes, uint32_t bits);

extern PrefixPopcount popcount_prefix;

/* Lists the variants that this processor can run, the fastest last. Returns how many. */
#define POPCOUNT_VARIANTS 3

extern int popcount_variants(PrefixPopcount variants[POPCOUNT_VARIANTS]);

#endif
