/*
 * The addresses of an array that can grow along any dimension, while no element moves: the method
 * of axial vectors. Each growth adds a slab of addresses, in which the dimension that grew
 * varies slowest. Plain C.
 */
#ifndef TRAJ_CUBE_EXTENDIBLE_H
#define TRAJ_CUBE_EXTENDIBLE_H

#include <stdbool.h>
#include <stdint.h>

#define EXTENDIBLE_RANK 4

typedef struct Slab
{
	int dimension;
	int64_t first_index; /* along that dimension */
	int64_t first_address;
	int64_t bounds[EXTENDIBLE_RANK]; /* of the array with this slab */
	int64_t strides[EXTENDIBLE_RANK];
} Slab;

/*
 * Bounds only grow, so the slabs in their order serve as the axial vector of every dimension.
 * The caller provides room for them.
 */
typedef struct Extendible
{
	Slab *slabs;
	int count;
} Extendible;

/* An array of one element, in one slab. */
extern void extendible_init(Extendible *array, Slab *room);

static inline const int64_t *
extendible_bounds(const Extendible *array)
{
	return array->slabs[array->count - 1].bounds;
}

extern int64_t extendible_size(const Extendible *array);

/* Raises a bound, which takes at most one more slab. False if addresses would overflow. */
extern bool extendible_grow(Extendible *array, int dimension, int64_t bound);

/* The index lies within the bounds, and the address below the size. */
extern int64_t extendible_address(const Extendible *array, const int64_t *index);
extern void extendible_index(const Extendible *array, int64_t address, int64_t *index);

/*
 * Reports the addresses of the box from "low" to "high", inclusive, as ascending runs. A slab gives
 * at most "most" runs, or one for each index that it added. To keep to that, runs take in addresses
 * outside the box, but none that lies outside it along dimension 0.
 */
typedef void (*ExtendibleRun)(int64_t first, int64_t last, void *state);
extern void extendible_runs(const Extendible *array, const int64_t *low, const int64_t *high,
							int most, ExtendibleRun report, void *state);

#endif
