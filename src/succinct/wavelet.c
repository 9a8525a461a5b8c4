/*
 * Writing a wavelet matrix, and reading one whole. Both go a word of digits at a time.
 */
#include "succinct/wavelet.h"

static size_t
word_at(int width, uint32_t place)
{
	return wavelet_block_at(width, place) + wavelet_block_need(width, place) - 8;
}

static uint32_t
word_end(int width, uint32_t first, uint32_t count)
{
	return count - first < (uint32_t) 64 / width ? count : first + 64 / width;
}

/* From how often each digit occurs, the rank of the first place. */
static WaveletRank
first_rank(WaveletRank counts)
{
	return (counts << 16) + (counts << 32) + (counts << 48);
}

/* Writes the values' digits, and puts the values into the order of the next level. */
static void
encode_level(const uint32_t *values, uint32_t count, WaveletLevel level, uint32_t *next,
			 uint8_t *out)
{
	WaveletRank rank = 0;

	for (uint32_t i = 0; i < count; i++)
		rank = wavelet_pass(rank, values[i] >> level.shift & 3);
	rank = first_rank(rank);
	for (uint32_t first = 0; first <= count; first += 64 / level.width)
	{
		uint32_t end = word_end(level.width, first, count);
		uint64_t word = 0;

		if (first % WAVELET_BLOCK_VALUES == 0)
			memcpy(out + wavelet_block_at(level.width, first), &rank, sizeof(rank));
		for (uint32_t i = first, bit = 0; i < end; i++, bit += level.width)
		{
			uint32_t digit = values[i] >> level.shift & 3;

			next[wavelet_next(rank, digit)] = values[i];
			rank = wavelet_pass(rank, digit);
			word |= (uint64_t) digit << bit;
		}
		memcpy(out + word_at(level.width, first), &word, sizeof(word));
	}
}

void
wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int bits, uint8_t *out)
{
	uint32_t *buffers[2] = {values, spare};

	for (int i = 0; i < wavelet_levels(bits); i++)
		encode_level(buffers[i % 2], count, wavelet_level(bits, i), buffers[(i + 1) % 2],
					 out + wavelet_level_at(count, bits, i));
}

/* From the low bits in the order of the next level, makes a digit more in the order of this one. */
static bool
decode_level(const uint8_t *bytes, uint32_t count, WaveletLevel level, const uint32_t *below,
			 uint32_t *out)
{
	WaveletRank start = wavelet_rank(bytes, level.width, 0);
	WaveletRank rank = start;

	for (uint32_t first = 0; first <= count; first += 64 / level.width)
	{
		const uint8_t *block = bytes + wavelet_block_at(level.width, first);
		uint32_t end = word_end(level.width, first, count);

		if (first % WAVELET_BLOCK_VALUES == 0 && wavelet_rank(block, level.width, first) != rank)
			return false;
		for (uint32_t i = first; i < end; i++)
		{
			uint32_t digit = wavelet_digit(block, level.width, i);

			if (wavelet_next(rank, digit) >= count)
				return false;
			out[i] = below[wavelet_next(rank, digit)] | digit << level.shift;
			rank = wavelet_pass(rank, digit);
		}
	}
	return first_rank(rank - start) == start;
}

bool
wavelet_decode(const uint8_t *bytes, uint32_t count, int bits, uint32_t *values, uint32_t *spare)
{
	uint32_t *buffers[2] = {values, spare};

	memset(buffers[wavelet_levels(bits) % 2], 0, count * sizeof(uint32_t));
	for (int i = wavelet_levels(bits) - 1; i >= 0; i--)
		if (!decode_level(bytes + wavelet_level_at(count, bits, i), count, wavelet_level(bits, i),
						  buffers[(i + 1) % 2], buffers[i % 2]))
			return false;
	return true;
}
