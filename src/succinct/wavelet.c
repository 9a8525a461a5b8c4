/*
 * Writing a wavelet matrix, and reading one whole.
 */
#include "succinct/wavelet.h"

#define WORD_DIGITS 32

/* The rank after a position that has this digit. */
static inline WaveletRank
rank_after(WaveletRank rank, uint32_t digit)
{
	return rank + ((WaveletRank) 1 << 16 * digit);
}

/* The rank of position 0, given how often each digit occurs. */
static WaveletRank
first_rank(WaveletRank counts)
{
	return (counts << 16) + (counts << 32) + (counts << 48);
}

/* Writes the values' digits, and puts the values into the order of the next level. */
static void
encode_level(const uint32_t *values, uint32_t count, int shift, uint32_t *next, uint8_t *out)
{
	WaveletRank rank = 0;

	for (uint32_t i = 0; i < count; i++)
		rank = rank_after(rank, values[i] >> shift & 3);
	rank = first_rank(rank);
	for (uint32_t first = 0; first <= count; first += WORD_DIGITS)
	{
		uint8_t *block = out + wavelet_block_at(first);
		uint32_t end = count - first < WORD_DIGITS ? count : first + WORD_DIGITS;
		uint64_t word = 0;

		if (first % WAVELET_BLOCK_VALUES == 0)
			memcpy(block, &rank, sizeof(rank));
		for (uint32_t i = first; i < end; i++)
		{
			uint32_t digit = values[i] >> shift & 3;

			next[wavelet_next(rank, digit)] = values[i];
			rank = rank_after(rank, digit);
			word |= (uint64_t) digit << i % WORD_DIGITS * 2;
		}
		memcpy(block + wavelet_block_need(first) - sizeof(word), &word, sizeof(word));
	}
}

void
wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int bits, uint8_t *out)
{
	uint32_t *buffers[2] = {values, spare};
	int levels = wavelet_levels(bits);
	int low_bits = wavelet_low_bits(bits);
	BitWriter low = bit_writer(out + wavelet_level_at(count, levels));

	for (int i = 0; i < levels; i++)
		encode_level(buffers[i % 2], count, wavelet_shift(bits, i), buffers[(i + 1) % 2],
					 out + wavelet_level_at(count, i));
	for (uint32_t i = 0; i < count; i++)
		bits_put(&low, buffers[levels % 2][i] & bit_mask(low_bits), low_bits);
	bits_finish(&low);
}

/* Adds this level's digit to the values "below", and undoes the next level's ordering. */
static bool
decode_level(const uint8_t *bytes, uint32_t count, int shift, const uint32_t *below, uint32_t *out)
{
	WaveletRank start = wavelet_rank(bytes, 0);
	WaveletRank rank = start;

	for (uint32_t i = 0;; i++)
	{
		const uint8_t *block = bytes + wavelet_block_at(i);
		uint32_t digit = wavelet_digit(block, i);

		if (i % WAVELET_BLOCK_VALUES == 0 && wavelet_rank(block, i) != rank)
			return false;
		if (i == count)
			return first_rank(rank - start) == start;
		if (wavelet_next(rank, digit) >= count)
			return false;
		out[i] = below[wavelet_next(rank, digit)] | digit << shift;
		rank = rank_after(rank, digit);
	}
}

bool
wavelet_decode(const uint8_t *bytes, uint32_t count, int bits, uint32_t *values, uint32_t *spare)
{
	uint32_t *buffers[2] = {values, spare};
	int levels = wavelet_levels(bits);
	int low_bits = wavelet_low_bits(bits);
	size_t low_at = wavelet_level_at(count, levels);

	for (uint64_t i = 0; i < count; i++)
		buffers[levels % 2][i] =
			bits_get(bytes, wavelet_bytes(count, bits), 8 * low_at + i * low_bits, low_bits);
	for (int i = levels - 1; i >= 0; i--)
		if (!decode_level(bytes + wavelet_level_at(count, i), count, wavelet_shift(bits, i),
						  buffers[(i + 1) % 2], buffers[i % 2]))
			return false;
	return true;
}
