/*
 * The variants of popcount_prefix, and the choice among them at the first call.
 */
#include "succinct/popcount.h"

#include "succinct/bits.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_X86_VARIANTS
#include <immintrin.h>
#endif

/* The compiler makes of the builtin whatever the calling function's target allows. */
static inline __attribute__((always_inline)) uint32_t
count_from(const uint8_t *bytes, uint32_t first, uint32_t bits)
{
	uint32_t ones = 0;
	uint64_t word;

	for (size_t i = first; i < bits / 64; i++)
	{
		memcpy(&word, bytes + 8 * i, 8);
		ones += __builtin_popcountll(word);
	}
	memcpy(&word, bytes + 8 * (size_t) (bits / 64), 8);
	return ones + __builtin_popcountll(word & bit_mask((int) (bits % 64)));
}

static uint32_t
count_portably(const uint8_t *bytes, uint32_t bits)
{
	return count_from(bytes, 0, bits);
}

#ifdef HAS_X86_VARIANTS
__attribute__((target("popcnt"))) static uint32_t
count_by_words(const uint8_t *bytes, uint32_t bits)
{
	return count_from(bytes, 0, bits);
}

__attribute__((target("popcnt,avx512f,avx512vpopcntdq"))) static uint32_t
count_by_vectors(const uint8_t *bytes, uint32_t bits)
{
	uint32_t words = bits / 64;
	__m512i sums = _mm512_popcnt_epi64(_mm512_maskz_loadu_epi64(
		(__mmask8) bit_mask((int) (words % 8)), bytes + 64 * (size_t) (words / 8)));

	for (size_t i = 0; i < words / 8; i++)
		sums = _mm512_add_epi64(sums, _mm512_popcnt_epi64(_mm512_loadu_si512(bytes + 64 * i)));
	return (uint32_t) _mm512_reduce_add_epi64(sums) + count_from(bytes, words, bits);
}
#endif

int
popcount_variants(PrefixPopcount variants[POPCOUNT_VARIANTS])
{
	int count = 0;

	variants[count++] = count_portably;
#ifdef HAS_X86_VARIANTS
	if (__builtin_cpu_supports("popcnt"))
		variants[count++] = count_by_words;
	if (__builtin_cpu_supports("avx512vpopcntdq"))
		variants[count++] = count_by_vectors;
#endif
	return count;
}

static uint32_t
choose_and_count(const uint8_t *bytes, uint32_t bits)
{
	PrefixPopcount variants[POPCOUNT_VARIANTS];

	popcount_prefix = variants[popcount_variants(variants) - 1];
	return popcount_prefix(bytes, bits);
}

PrefixPopcount popcount_prefix = choose_and_count;
