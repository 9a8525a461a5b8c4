/*
 * A block of fixes, coded without loss. Plain C.
 */
#ifndef TRAJ_TRAJECTORY_BLOCK_H
#define TRAJ_TRAJECTORY_BLOCK_H

#include <stddef.h>
#include <stdint.h>

#include "geo/space.h"

typedef struct Fix
{
	int64_t t; /* a timestamptz */
	GeoPoint point;
} Fix;

/* By time, then x, then y. */
static inline int
fix_compare(const Fix *a, const Fix *b)
{
	if (a->t != b->t)
		return a->t < b->t ? -1 : 1;
	if (a->point.x != b->point.x)
		return a->point.x < b->point.x ? -1 : 1;
	return (a->point.y > b->point.y) - (a->point.y < b->point.y);
}

/* The position at a time between two fixes. */
static inline GeoPoint
fix_interpolate(const Fix *from, const Fix *to, int64_t time, bool lonlat)
{
	double fraction = (double) (time - from->t) / (double) (to->t - from->t);

	return geo_interpolate(from->point, to->point, fraction, lonlat);
}

/* A block ends with the fix that the next one starts with, so no segment lies between two. */
#define FIX_BLOCK_SEGMENTS 256
#define FIX_BLOCK_FIXES (FIX_BLOCK_SEGMENTS + 1)

/* Five series at most, each with under nine bytes a fix. */
#define FIX_BLOCK_MAX_BYTES (5 * 9 * FIX_BLOCK_FIXES)

/* Returns the place after the block. The time of the first fix is left for the caller to keep. */
extern uint8_t *fix_block_encode(const Fix *fixes, int count, uint8_t *out);

/* False if the bytes are not a block of "count" fixes. */
extern bool fix_block_decode(const uint8_t *bytes, size_t size, int64_t first_time, int count,
							 Fix *fixes);

#endif
