/*
 * Three sequences: the paper's wavelet matrix and Hu-Tucker wavelet tree, and ctr's matrices.
 */
#include "parts.h"
#include "succinct/wavelet.h"

/* Sets a bit for each value that has one, and moves those to the back. Returns the others. */
static uint32_t
split(uint32_t *values, uint32_t *spare, uint32_t count, uint32_t mask, uint32_t least,
	  uint64_t *words, uint64_t at)
{
	uint32_t ones = 0;

	for (uint32_t i = 0; i < count; i++, at++)
	{
		uint32_t value = values[i];
		uint64_t bit = (value & mask) >= least;

		values[i - ones] = spare[ones] = value;
		ones += bit;
		words[at / 64] |= bit << at % 64;
	}
	memcpy(values + count - ones, spare, ones * sizeof(uint32_t));
	return count - ones;
}

/* With as much room behind. */
static uint32_t *
copy_of(const uint32_t *values, uint32_t count)
{
	return memcpy(allocate(count, 2 * sizeof(uint32_t)), values, count * sizeof(uint32_t));
}

typedef struct TwoWay
{
	int bits;
	uint32_t zeros[32];
	Bitmap levels[32];
} TwoWay;

static uint32_t
count_two_ways(const void *self, uint32_t from, uint32_t to, uint32_t bound)
{
	const TwoWay *matrix = self;
	uint32_t count = 0;

	for (int bit = matrix->bits - 1; bit >= 0 && from < to; bit--)
	{
		uint32_t first = bitmap_rank(&matrix->levels[bit], from);
		uint32_t end = bitmap_rank(&matrix->levels[bit], to);
		bool right = bound >> bit & 1;

		count += right ? to - from - (end - first) : 0;
		from = right ? matrix->zeros[bit] + first : from - first;
		to = right ? matrix->zeros[bit] + end : to - end;
	}
	return count;
}

Sequence
two_way_matrix(const uint32_t *values, uint32_t count, uint32_t limit, BitmapKind kind)
{
	TwoWay *matrix = allocate(1, sizeof(TwoWay));
	Sequence sequence = {.count_below = count_two_ways, .self = matrix};
	uint32_t *moved = copy_of(values, count);

	matrix->bits = bit_width(limit - 1);
	for (int bit = matrix->bits - 1; bit >= 0; bit--)
	{
		uint64_t *words = allocate(count / 64, 8);

		matrix->zeros[bit] = split(moved, moved + count, count, 1U << bit, 1, words, 0);
		matrix->levels[bit] = bitmap_make(words, count, kind);
		sequence.bytes += matrix->levels[bit].bytes;
		free(words);
	}
	free(moved);
	return sequence;
}

/* An inner node of a tree. They are in preorder, so its left child is next if it has one. */
typedef struct Node
{
	uint32_t at;	 /* of its bits */
	uint32_t ones;	 /* before those */
	uint32_t middle; /* the least value on its right */
} Node;

typedef struct Tree
{
	uint32_t limit;
	Node *nodes;
	Bitmap bitmap;

	/* While it is built. */
	uint32_t *depths; /* of each value's leaf */
	uint32_t node_count;
	uint64_t *words;
	uint64_t bits;
} Tree;

/* The depths of an optimal alphabetic tree, by Garsia and Wachs's form of Hu and Tucker's method.
 */
static uint32_t *
optimal_depths(uint64_t *weights, uint32_t leaves)
{
	uint32_t *parents = allocate(leaves, 2 * sizeof(uint32_t));
	uint32_t *row = allocate(leaves, sizeof(uint32_t));
	uint32_t count = leaves;
	uint32_t node = leaves;

	for (uint32_t i = 0; i < leaves; i++)
		row[i] = i;
	for (uint32_t i = 0; count > 1; node++, count--)
	{
		uint32_t place;

		while (i + 2 < count && weights[row[i]] > weights[row[i + 2]])
			i++;
		weights[node] = weights[row[i]] + weights[row[i + 1]];
		parents[row[i]] = parents[row[i + 1]] = node;
		memmove(row + i + 1, row + i + 2, (count - i - 2) * sizeof(uint32_t));
		for (place = i; place > 0 && weights[row[place - 1]] < weights[node]; place--)
			row[place] = row[place - 1];
		row[place] = node;
		i = place < 2 ? 0 : place - 2;
	}

	/* Parents come after their children, and are turned into depths from the root down. */
	for (uint32_t i = node - 1; i-- > 0;)
		parents[i] = parents[parents[i]] + 1;
	free(row);
	return parents;
}

/* The end of the leaves of a subtree whose root has this depth. */
static uint32_t
subtree_end(const Tree *tree, uint32_t first, uint32_t depth)
{
	if (tree->depths[first] == depth)
		return first + 1;
	return subtree_end(tree, subtree_end(tree, first, depth + 1), depth + 1);
}

static void
add_subtree(Tree *tree, uint32_t first, uint32_t depth, uint32_t *values, uint32_t *spare,
			uint32_t count)
{
	uint32_t middle;
	uint32_t left;

	if (tree->depths[first] == depth)
		return;
	middle = subtree_end(tree, first, depth + 1);
	tree->nodes[tree->node_count++] = (Node){.at = tree->bits, .middle = middle};
	left = split(values, spare, count, UINT32_MAX, middle, tree->words, tree->bits);
	tree->bits += count;
	add_subtree(tree, first, depth + 1, values, spare, left);
	add_subtree(tree, middle, depth + 1, values + left, spare, count - left);
}

static uint32_t
count_in_tree(const void *self, uint32_t from, uint32_t to, uint32_t bound)
{
	const Tree *tree = self;
	const Node *node = tree->nodes;
	uint32_t count = 0;

	for (uint32_t least = 0; least < bound && from < to;)
	{
		uint32_t first = bitmap_rank(&tree->bitmap, node->at + from) - node->ones;
		uint32_t end = bitmap_rank(&tree->bitmap, node->at + to) - node->ones;
		bool right = bound >= node->middle;
		uint32_t skipped = right ? node->middle - least : 0; /* leaves, or nodes with this one */

		count += right ? to - from - (end - first) : 0;
		from = right ? first : from - first;
		to = right ? end : to - end;
		least += skipped;
		node += right ? skipped : 1;
	}
	return count;
}

Sequence
hu_tucker_tree(const uint32_t *values, uint32_t count, uint32_t limit, BitmapKind kind)
{
	Tree *tree = allocate(1, sizeof(Tree));
	uint64_t *weights = allocate(limit, 2 * sizeof(uint64_t));
	uint32_t *moved = copy_of(values, count);

	for (uint32_t i = 0; i < count; i++)
		weights[values[i]]++;
	tree->depths = optimal_depths(weights, limit);
	tree->nodes = allocate(limit, sizeof(Node));
	tree->words = allocate((uint64_t) count * bit_width(limit) / 64, 8);
	add_subtree(tree, 0, 0, moved, moved + count, count);
	tree->bitmap = bitmap_make(tree->words, tree->bits, kind);
	for (Node *node = tree->nodes; node < tree->nodes + tree->node_count; node++)
		node->ones = bitmap_rank(&tree->bitmap, node->at);
	free(weights);
	free(moved);
	free(tree->words);
	return (Sequence){tree->bitmap.bytes + tree->node_count * sizeof(Node), count_in_tree, tree};
}

/* All of one size, where ctr's end with a symbol. The last is filled up with zeros. */
#define MATRIX_VALUES 15000

typedef struct FourWay
{
	int bits;
	size_t matrix_bytes;
	uint8_t *bytes;
} FourWay;

static inline const uint8_t *
block_of(const FourWay *matrices, uint32_t matrix, int level, uint32_t place)
{
	return matrices->bytes + matrix * matrices->matrix_bytes +
		   wavelet_level_at(MATRIX_VALUES, level) + wavelet_block_at(place);
}

static inline uint32_t
low_bits_of(const FourWay *matrices, uint32_t matrix, uint64_t place)
{
	int width = wavelet_low_bits(matrices->bits);

	return bits_get(block_of(matrices, matrix, wavelet_levels(matrices->bits), 0), UINT32_MAX,
					place * width, width);
}

static uint32_t
count_in_matrix(const FourWay *matrices, uint32_t matrix, uint32_t from, uint32_t to,
				uint32_t bound)
{
	int low_bits = wavelet_low_bits(matrices->bits);
	uint32_t count = 0;

	for (int i = 0; i < wavelet_levels(matrices->bits) && from < to; i++)
	{
		WaveletRank first = wavelet_rank(block_of(matrices, matrix, i, from), from);
		WaveletRank end = wavelet_rank(block_of(matrices, matrix, i, to), to);
		uint32_t digit = bound >> wavelet_shift(matrices->bits, i) & 3;

		for (uint32_t lower = 0; lower < 3; lower++)
			count += lower < digit ? wavelet_next(end - first, lower) : 0;
		from = wavelet_next(first, digit);
		to = wavelet_next(end, digit);
	}
	for (; from < to && low_bits > 0; from++)
		count += low_bits_of(matrices, matrix, from) < (bound & bit_mask(low_bits));
	return count;
}

static uint32_t
count_four_ways(const void *self, uint32_t from, uint32_t to, uint32_t bound)
{
	uint32_t count = 0;

	for (uint32_t first = from - from % MATRIX_VALUES; first < to; first += MATRIX_VALUES)
		count += count_in_matrix(self, first / MATRIX_VALUES, from > first ? from - first : 0,
								 to - first < MATRIX_VALUES ? to - first : MATRIX_VALUES, bound);
	return count;
}

uint32_t
four_way_value(const Sequence *matrices, uint32_t position)
{
	const FourWay *self = matrices->self;
	uint32_t place = position % MATRIX_VALUES;
	uint32_t value = 0;

	for (int i = 0; i < wavelet_levels(self->bits); i++)
	{
		const uint8_t *block = block_of(self, position / MATRIX_VALUES, i, place);

		value = 4 * value + wavelet_digit(block, place);
		place = wavelet_next(wavelet_rank(block, place), value % 4);
	}
	return value << wavelet_low_bits(self->bits) |
		   low_bits_of(self, position / MATRIX_VALUES, place);
}

Sequence
four_way_matrices(const uint32_t *values, uint32_t count, uint32_t limit)
{
	FourWay *self = allocate(1, sizeof(FourWay));
	uint32_t matrices = (count + MATRIX_VALUES - 1) / MATRIX_VALUES;
	uint32_t *moved = allocate((size_t) matrices * MATRIX_VALUES, sizeof(uint32_t));
	static uint32_t spare[MATRIX_VALUES];

	memcpy(moved, values, count * sizeof(uint32_t));
	self->bits = bit_width(limit - 1);
	require(self->bits > 0, "more than one value");
	self->matrix_bytes = wavelet_bytes(MATRIX_VALUES, self->bits);
	self->bytes = allocate(matrices, self->matrix_bytes);
	for (size_t i = 0; i < matrices; i++)
		wavelet_encode(moved + i * MATRIX_VALUES, spare, MATRIX_VALUES, self->bits,
					   self->bytes + i * self->matrix_bytes);
	free(moved);
	return (Sequence){self->matrix_bytes * count / MATRIX_VALUES, count_four_ways, self};
}
