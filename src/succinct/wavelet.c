/*
 * Writing a wavelet matrix, and reading one whole.
 */
#include "succinct/wavelet.h"

static size_t
word_at(uint32_t place)
{
	return wavelet_block_at(place) + wavelet_block_need(place) - 8;
}

static uint32_t
word_end(uint32_t first, uint32_t count)
{
	return count - first < 64 ? count : first + 64;
}

static void
encode_level(uint32_t *values, uint32_t *spare, uint32_t count, int shift, uint8_t *out)
{
	uint32_t ones = 0;
	uint16_t zeros;

	for (uint32_t first = 0; first <= count; first += 64)
	{
		uint16_t before = (uint16_t) ones;
		uint32_t end = word_end(first, count);
		uint64_t word = 0;

		if (first % WAVELET_BLOCK_BITS == 0)
			memcpy(out + wavelet_block_at(first), &before, sizeof(before));
		for (uint32_t i = first; i < end; i++)
		{
			uint32_t value = values[i];
			uint32_t bit = value >> shift & 1;

			values[i - ones] = spare[ones] = value;
			ones += bit;
			word |= (uint64_t) bit << (i % 64);
		}
		memcpy(out + word_at(first), &word, sizeof(word));
	}
	zeros = (uint16_t) (count - ones);
	memcpy(values + zeros, spare, ones * sizeof(uint32_t));
	for (uint32_t first = 0; first <= count; first += WAVELET_BLOCK_BITS)
		memcpy(out + wavelet_block_at(first) + sizeof(uint16_t), &zeros, sizeof(zeros));
}

void
wavelet_encode(uint32_t *values, uint32_t *spare, uint32_t count, int levels, uint8_t *out)
{
	for (int level = 0; level < levels; level++)
		encode_level(values, spare, count, levels - 1 - level,
					 out + level * wavelet_level_bytes(count));
}

/* From the low bits in the order of the next level, makes one bit more in the order of this one. */
static bool
decode_level(const uint8_t *bytes, uint32_t count, int shift, const uint32_t *below, uint32_t *out)
{
	WaveletRank start = wavelet_rank(bytes, 0);
	uint32_t ones = 0;

	for (uint32_t first = 0; first <= count; first += 64)
	{
		uint32_t end = word_end(first, count);
		WaveletRank rank = wavelet_rank(bytes + wavelet_block_at(first), first);
		uint64_t word;

		if (rank.next[0] != first - ones || rank.next[1] != start.next[1] + ones)
			return false;
		memcpy(&word, bytes + word_at(first), sizeof(word));
		for (uint32_t i = first; i < end; i++, word >>= 1)
		{
			uint32_t bit = word & 1;
			uint32_t from = bit ? start.next[1] + ones : i - ones;

			if (from >= count)
				return false;
			out[i] = below[from] | bit << shift;
			ones += bit;
		}
	}
	return start.next[1] + ones == count;
}

bool
wavelet_decode(const uint8_t *bytes, uint32_t count, int levels, uint32_t *values, uint32_t *spare)
{
	uint32_t *buffers[2] = {values, spare};

	memset(buffers[levels % 2], 0, count * sizeof(uint32_t));
	for (int level = levels - 1; level >= 0; level--)
		if (!decode_level(bytes + level * wavelet_level_bytes(count), count, levels - 1 - level,
						  buffers[(level + 1) % 2], buffers[level % 2]))
			return false;
	return true;
}
