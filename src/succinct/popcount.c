/*
 * The variants of popcount_prefix, and the choice among them at the first call.
 */
#include "succinct/popcount.h"

#include "succinct/bits.h"

#if defined(__x86_64__) && defined(__GNUC__)
#define HAS_X86_VARIANTS
#include <immintrin.h>
#endif

#define LOW_BITS UINT64_C(0x5555555555555555)

/* Inlined, so that the builtin compiles to the best instruction of the caller's target. */
static inline __attribute__((always_inline)) void
add_word(Popcounts *counts, const uint8_t *bytes, size_t number, uint64_t mask)
{
	uint64_t word;

	memcpy(&word, bytes + 8 * number, 8);
	word &= mask;
	counts->ones += __builtin_popcountll(word);
	counts->lows += __builtin_popcountll(word & LOW_BITS);
	counts->pairs += __builtin_popcountll(word & word >> 1 & LOW_BITS);
}

static inline __attribute__((always_inline)) Popcounts
count_words(const uint8_t *bytes, uint32_t bits)
{
	Popcounts counts = {0};

	for (size_t i = 0; i < bits / 64; i++)
		add_word(&counts, bytes, i, UINT64_MAX);
	add_word(&counts, bytes, bits / 64, bit_mask((int) (bits % 64)));
	return counts;
}

static Popcounts
count_portably(const uint8_t *bytes, uint32_t bits)
{
	return count_words(bytes, bits);
}

#ifdef HAS_X86_VARIANTS
#define VECTORS __attribute__((target("popcnt,avx512f,avx512vpopcntdq")))

__attribute__((target("popcnt"))) static Popcounts
count_by_words(const uint8_t *bytes, uint32_t bits)
{
	return count_words(bytes, bits);
}

/* A lane has the three counts of its word, in 16 bits each. */
VECTORS static inline __m512i
count_vector(__m512i words)
{
	__m512i lows = words & _mm512_set1_epi64(LOW_BITS);

	return _mm512_popcnt_epi64(words) | _mm512_popcnt_epi64(lows) << 16 |
		   _mm512_popcnt_epi64(lows & words >> 1) << 32;
}

VECTORS static Popcounts
count_by_vectors(const uint8_t *bytes, uint32_t bits)
{
	size_t words = bits / 64;
	__m512i sums = count_vector(
		_mm512_maskz_loadu_epi64((__mmask8) bit_mask((int) (words % 8)), bytes + 64 * (words / 8)));
	uint64_t sum;
	Popcounts counts;

	for (size_t i = 0; i < words / 8; i++)
		sums += count_vector(_mm512_loadu_si512(bytes + 64 * i));
	sum = _mm512_reduce_add_epi64(sums);
	counts = (Popcounts){(uint16_t) sum, (uint16_t) (sum >> 16), sum >> 32};
	add_word(&counts, bytes, words, bit_mask((int) (bits % 64)));
	return counts;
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

static Popcounts
choose_and_count(const uint8_t *bytes, uint32_t bits)
{
	PrefixPopcount variants[POPCOUNT_VARIANTS];

	popcount_prefix = variants[popcount_variants(variants) - 1];
	return popcount_prefix(bytes, bits);
}

PrefixPopcount popcount_prefix = choose_and_count;
