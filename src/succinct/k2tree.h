/*
 * A k²-tree with k = 2: the occupied cells of a square grid, in four bits a node. Plain C.
 *
 * The nodes lie level by level, and each bit says whether a quadrant holds anything. Number the
 * root 0 and the set bits from 1, and a quadrant's bit is the number of its node. The numbers past
 * the nodes are those of the cells, in Z-order.
 */
#ifndef TRAJ_SUCCINCT_K2TREE_H
#define TRAJ_SUCCINCT_K2TREE_H

#include <stddef.h>
#include <stdint.h>

#define K2TREE_WORD_NODES 16

typedef struct K2Tree
{
	const uint64_t *words;
	const uint32_t *ones_before; /* for each word */
} K2Tree;

static inline size_t
k2tree_words(size_t nodes)
{
	return (nodes + K2TREE_WORD_NODES - 1) / K2TREE_WORD_NODES;
}

/* The Z-order code of a cell: the bits of x in the even places, and those of y in the odd ones. */
extern uint64_t k2tree_code(uint32_t x, uint32_t y);

/*
 * Builds the tree from the ascending Z-order codes of one or more cells of a grid 2^height wide,
 * where height is 1 to 16. "words" has room for count * height nodes. Returns the number of nodes.
 */
extern size_t k2tree_build(const uint32_t *codes, size_t count, int height, uint64_t *words);

/* Fills "ones_before", the rank directory, which has an element for each word. */
extern K2Tree k2tree_open(const uint64_t *words, size_t nodes, uint32_t *ones_before);

/*
 * The number of a node's child, or 0 if the quadrant is empty. Bit 0 means east, and bit 1 north.
 */
static inline uint32_t
k2tree_child(const K2Tree *tree, uint32_t node, int quadrant)
{
	uint32_t word = node / K2TREE_WORD_NODES;
	uint64_t up_to = tree->words[word] << (63 - (node % K2TREE_WORD_NODES * 4 + quadrant));

	return up_to >> 63 ? tree->ones_before[word] + __builtin_popcountll(up_to) : 0;
}

#endif
