/*
 * The candidates for ctr's parts, in plain memory. counting-parts.sh builds and runs them.
 */
#ifndef TRAJ_BENCH_PARTS_H
#define TRAJ_BENCH_PARTS_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

/* Trips in ctr's order of suffixes. The first "rows" positions are the ends of trips. */
typedef struct Order
{
	uint32_t positions;
	uint32_t rows;
	uint32_t symbols;
	uint32_t steps;
	uint32_t *row; /* of each position */
	uint32_t *step;
	uint32_t *psi;
	uint32_t *first_position; /* of each symbol, and one that closes the last */
	uint32_t *first_step;	  /* of each row */
	uint32_t *last_step;
} Order;

static inline void
require(bool holds, const char *what)
{
	if (holds)
		return;
	(void) fprintf(stderr, "failed: %s\n", what);
	exit(1);
}

/* Zeroed. */
static inline void *
allocate(size_t count, size_t size)
{
	void *memory = calloc(count + 1, size);

	require(memory != NULL, "enough memory");
	return memory;
}

/* order.c */
extern Order order_of_visits(FILE *visits);
extern void order_copy(Order *order, FILE *file, bool write);

/* A sequence of values that counts, among some positions, the values below a bound. */
typedef struct Sequence
{
	uint64_t bytes;
	uint32_t (*count_below)(const void *self, uint32_t from, uint32_t to, uint32_t bound);
	void *self;
} Sequence;

/* bitmap.c. A plain one has a count for each "sample" words, an RRR one for so many blocks. */
typedef struct BitmapKind
{
	bool rrr;
	uint32_t sample;
} BitmapKind;

typedef struct Bitmap
{
	BitmapKind kind;
	uint64_t bytes;
	uint64_t *words;   /* plain: each count, then its words; RRR: the blocks' offsets */
	uint8_t *classes;  /* RRR: four bits for each block */
	uint32_t *samples; /* RRR: the ones and the bits of offsets before each sample */
} Bitmap;

extern Bitmap bitmap_make(const uint64_t *words, uint64_t bits, BitmapKind kind);
extern uint32_t bitmap_rank(const Bitmap *bitmap, uint64_t place);

/* sequences.c. Values are below "limit". */
extern Sequence two_way_matrix(const uint32_t *values, uint32_t count, uint32_t limit,
							   BitmapKind kind);
extern Sequence hu_tucker_tree(const uint32_t *values, uint32_t count, uint32_t limit,
							   BitmapKind kind);
extern Sequence four_way_matrices(const uint32_t *values, uint32_t count, uint32_t limit);
extern uint32_t four_way_value(const Sequence *matrices, uint32_t position);

/* psi.c. A block ends after so many runs, or so many positions. */
typedef struct Psi
{
	uint64_t bytes;
	uint32_t first; /* position */
	uint32_t positions;
	uint32_t block_positions; /* or zero */
	uint32_t block_count;
	struct PsiBlock *blocks;
	uint8_t *codes;
	size_t code_bytes;
} Psi;

extern Psi psi_make(const Order *order, uint32_t block_runs, uint32_t block_positions);
extern uint32_t psi_get(const Psi *psi, uint32_t position);

#endif
