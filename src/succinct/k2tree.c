/*
 * Building and opening a k²-tree.
 */
#include "succinct/k2tree.h"

static uint64_t
spread_bits(uint64_t bits)
{
	bits = (bits | bits << 16) & 0x0000FFFF0000FFFF;
	bits = (bits | bits << 8) & 0x00FF00FF00FF00FF;
	bits = (bits | bits << 4) & 0x0F0F0F0F0F0F0F0F;
	bits = (bits | bits << 2) & 0x3333333333333333;
	return (bits | bits << 1) & 0x5555555555555555;
}

uint64_t
k2tree_code(uint32_t x, uint32_t y)
{
	return spread_bits(x) | spread_bits(y) << 1;
}

size_t
k2tree_build(const uint32_t *codes, size_t count, int height, uint64_t *words)
{
	size_t nodes = 0;

	for (int shift = 2 * (height - 1); shift >= 0; shift -= 2)
		for (size_t i = 0; i < count; i++)
		{
			uint32_t path = codes[i] >> shift;

			if (i == 0 || path / 4 != (codes[i - 1] >> shift) / 4)
			{
				if (nodes % K2TREE_WORD_NODES == 0)
					words[nodes / K2TREE_WORD_NODES] = 0;
				nodes++;
			}
			words[(nodes - 1) / K2TREE_WORD_NODES] |=
				(uint64_t) 1 << ((nodes - 1) % K2TREE_WORD_NODES * 4 + path % 4);
		}
	return nodes;
}

K2Tree
k2tree_open(const uint64_t *words, size_t nodes, uint32_t *ones_before)
{
	uint32_t ones = 0;

	for (size_t i = 0; i < k2tree_words(nodes); i++)
	{
		ones_before[i] = ones;
		ones += __builtin_popcountll(words[i]);
	}
	return (K2Tree){words, ones_before};
}
