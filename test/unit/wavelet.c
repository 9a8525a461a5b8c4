/*
 * Popcount's variants, the wavelet matrix and gamma codes, against plain loops.
 *
 * Sources: src/succinct/wavelet.c src/succinct/popcount.c
 */
#include "succinct/wavelet.h"
#include "succinct/gamma.h"
#include "unit.h"

static uint32_t values[WAVELET_MAX_VALUES];
static uint32_t copy[WAVELET_MAX_VALUES];
static uint32_t spare[WAVELET_MAX_VALUES];
static uint8_t bytes[32 * 17 * WAVELET_BLOCK_BYTES];

static bool
counts_ones(PrefixPopcount count)
{
	uint32_t ones = 0;

	for (int i = 0; i < 600; i++)
		bytes[i] = (uint8_t) random_bits();
	for (uint32_t bits = 0; bits <= WAVELET_BLOCK_BITS; bits++)
	{
		if (count(bytes + 3, bits) != ones)
			return false;
		ones += bytes[3 + bits / 8] >> (bits % 8) & 1;
	}
	return true;
}

static uint32_t
occurrences(uint32_t count, int levels, uint32_t from, uint32_t to, uint32_t value)
{
	for (int level = 0; level < levels; level++)
	{
		const uint8_t *start = bytes + level * wavelet_level_bytes(count);
		uint32_t bit = value >> (levels - 1 - level) & 1;

		from = wavelet_rank(start + wavelet_block_at(from), from).next[bit];
		to = wavelet_rank(start + wavelet_block_at(to), to).next[bit];
	}
	return to - from;
}

static bool
matrix_works(uint32_t count, int levels)
{
	for (uint32_t i = 0; i < count; i++)
		copy[i] = values[i] = (uint32_t) (random_bits() & bit_mask(levels));
	wavelet_encode(copy, spare, count, levels, bytes);
	for (int try = 0; try < 20; try++)
	{
		uint32_t from = random_bits() % count;
		uint32_t to = try == 0 ? count : from + random_bits() % (count - from + 1);
		uint32_t expected = 0;

		for (uint32_t i = from; i < to; i++)
			expected += values[i] == values[from];
		if (occurrences(count, levels, from, to, values[from]) != expected)
			return false;
	}
	if (!wavelet_decode(bytes, count, levels, copy, spare) ||
		memcmp(copy, values, count * sizeof(uint32_t)) != 0)
		return false;
	bytes[WAVELET_BLOCK_HEADER] ^= 1;
	return !wavelet_decode(bytes, count, levels, copy, spare);
}

static bool
gamma_round_trips(void)
{
	uint64_t numbers[640];
	BitWriter writer = bit_writer(bytes);
	uint64_t position = 0;
	size_t size;

	for (int i = 0; i < 640; i++)
		gamma_put(&writer, numbers[i] = (random_bits() | (uint64_t) 1 << 63) >> (i % 64));
	size = bits_finish(&writer) - bytes;
	for (int i = 0; i < 640; i++)
		if (gamma_get(bytes, size, &position) != numbers[i])
			return false;
	return bits_to_bytes(position) == size;
}

int
main(void)
{
	PrefixPopcount variants[POPCOUNT_VARIANTS];
	int variant_count = popcount_variants(variants);
	uint32_t counts[] = {1, 63, 64, 65, 4095, 4096, 4097, WAVELET_MAX_VALUES};

	for (int i = 0; i < variant_count; i++)
		check(counts_ones(variants[i]), "a variant of popcount");
	for (int i = 0; i < 8; i++)
		check(matrix_works(counts[i], 1) && matrix_works(counts[i], 6) &&
				  matrix_works(counts[i], 32),
			  "a matrix counts, decodes, and notices a flipped bit");
	check(gamma_round_trips(), "gamma codes of every width");
	return checks_done();
}
