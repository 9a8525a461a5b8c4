/*
 * Counting set bits, with the best instructions that this processor has.
 */
#ifndef TRAJ_SUCCINCT_POPCOUNT_H
#define TRAJ_SUCCINCT_POPCOUNT_H

#include <stdint.h>

/* The ones among the first "bits" bits. It reads bits / 64 + 1 words, which need not be aligned. */
typedef uint32_t (*PrefixPopcount)(const uint8_t *bytes, uint32_t bits);

extern PrefixPopcount popcount_prefix;

/* Those that this processor can run, from the portable one to the fastest. Returns how many. */
#define POPCOUNT_VARIANTS 3

extern int popcount_variants(PrefixPopcount variants[POPCOUNT_VARIANTS]);

#endif
