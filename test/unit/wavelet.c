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
static uint8_t bytes[16 * (WAVELET_MAX_VALUES / WAVELET_BLOCK_VALUES + 1) * WAVELET_BLOCK_BYTES];

static bool
counts_ones(PrefixPopcount count)
{
	Popcounts expected = {0};

	for (int i = 0; i < 600; i++)
		bytes[i] = (uint8_t) random_bits();
	for (uint32_t bits = 0; bits <= 4096; bits++)
	{
		Popcounts found = count(bytes + 3, bits);
		uint32_t byte = bytes[3 + bits / 8];
		uint32_t bit = byte >> (bits % 8) & 1;

		if (memcmp(&found, &expected, sizeof(found)) != 0)
			return false;
		expected.ones += bit;
		if (bits % 2 == 0)
			expected.lows += bit;
		else
			expected.pairs += bit & byte >> (bits % 8 - 1);
	}
	return true;
}

static uint32_t
occurrences(uint32_t count, int bits, uint32_t from, uint32_t to, uint32_t value)
{
	int low_bits = wavelet_low_bits(bits);
	const uint8_t *lows = bytes + wavelet_level_at(count, wavelet_levels(bits));
	uint32_t found = 0;

	for (int i = 0; i < wavelet_levels(bits); i++)
	{
		const uint8_t *start = bytes + wavelet_level_at(count, i);
		uint32_t digit = value >> wavelet_shift(bits, i) & 3;

		from = wavelet_next(wavelet_rank(start + wavelet_block_at(from), from), digit);
		to = wavelet_next(wavelet_rank(start + wavelet_block_at(to), to), digit);
	}
	for (uint64_t i = from; i < to; i++)
		found += bits_get(lows, UINT32_MAX, i * low_bits, low_bits) == (value & bit_mask(low_bits));
	return found;
}

static bool
matrix_works(uint32_t count, int bits)
{
	for (uint32_t i = 0; i < count; i++)
		copy[i] = values[i] = (uint32_t) (random_bits() & bit_mask(bits));
	wavelet_encode(copy, spare, count, bits, bytes);
	for (int try = 0; try < 20; try++)
	{
		uint32_t from = random_bits() % count;
		uint32_t to = try == 0 ? count : from + random_bits() % (count - from + 1);
		uint32_t expected = 0;

		for (uint32_t i = from; i < to; i++)
			expected += values[i] == values[from];
		if (occurrences(count, bits, from, to, values[from]) != expected)
			return false;
	}
	if (!wavelet_decode(bytes, count, bits, copy, spare) ||
		memcmp(copy, values, count * sizeof(uint32_t)) != 0)
		return false;
	bytes[sizeof(WaveletRank)] ^= 1;
	return !wavelet_decode(bytes, count, bits, copy, spare);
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
	uint32_t counts[] = {1, 31, 32, 64, 1023, 1024, 4097, WAVELET_MAX_VALUES};

	for (int i = 0; i < variant_count; i++)
		check(counts_ones(variants[i]), "a variant of popcount");
	for (int i = 0; i < 8; i++)
		check(matrix_works(counts[i], 1) && matrix_works(counts[i], 9) &&
				  matrix_works(counts[i], 7) && matrix_works(counts[i], 32),
			  "a matrix counts, decodes, and notices a flipped bit");
	check(gamma_round_trips(), "gamma codes of every width");
	return checks_done();
}
