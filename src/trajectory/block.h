/*
 * A block of fixes, coded without loss. Plain C.
 */
#ifndef TRAJ_TRAJECTORY_BLOCK_H
#define TRAJ_TRAJECTORY_BLOCK_H

#include <stddef.h>
#include <stdint.h>

#include "geo/space.h"
#include "succinct/varint.h"

typedef struct Fix
{
	int64_t t; /* a timestamptz */
	GeoPoint point;
} Fix;

/* -0 comes before 0, so that only equal bits are equal, as in PostGIS. */
static inline int
coordinate_compare(double a, double b)
{
	return a < b ? -1 : a > b ? 1 : (signbit(b) != 0) - (signbit(a) != 0);
}

/* By time, then x, then y. */
static inline int
fix_compare(const Fix *a, const Fix *b)
{
	int order;

	if (a->t != b->t)
		return a->t < b->t ? -1 : 1;
	order = coordinate_compare(a->point.x, b->point.x);
	return order != 0 ? order : coordinate_compare(a->point.y, b->point.y);
}

/* The position at a time between two fixes. */
static inline GeoPoint
fix_interpolate(const Fix *from, const Fix *to, int64_t time, bool lonlat)
{
	double fraction = (double) (time - from->t) / (double) (to->t - from->t);

	return geo_interpolate(from->point, to->point, fraction, lonlat);
}

/* The instant nearest to a fraction, 0 to 1, of the time between two fixes. */
static inline int64_t
fix_time_along(const Fix *from, const Fix *to, double fraction)
{
	double span = (double) (to->t - from->t);
	double offset = rint(span * fraction);

	return offset < span ? from->t + (int64_t) offset : to->t;
}

/* A block ends with the fix that the next one starts with, so no segment lies between two. */
#define FIX_BLOCK_SEGMENTS 256
#define FIX_BLOCK_FIXES (FIX_BLOCK_SEGMENTS + 1)

/* Five series at most, each with under nine bytes a fix. */
#define FIX_BLOCK_MAX_BYTES (5 * 9 * FIX_BLOCK_FIXES)

/* Returns the place after the block. The time of the first fix is left for the caller to keep. */
extern uint8_t *fix_block_encode(const Fix *fixes, int count, uint8_t *out);

typedef struct FixBlock
{
	const uint8_t *bytes;
	size_t size;
	int64_t first_time;
	int count;
} FixBlock;

/*
 * Decodes the fewest fixes in a row that span the times from "first" to "last", as far as the block
 * has them. Returns how many they are, or 0 if the bytes are not such a block. "skipped" is set to
 * the count of those before them.
 */
extern int fix_block_decode(const FixBlock *block, int64_t first, int64_t last, Fix *fixes,
							int *skipped);

/*
 * From 1 to FIX_BLOCK_FIXES numbers, coded as one coordinate of a block. Returns the place after
 * them.
 */
extern uint8_t *number_block_encode(const double *numbers, int count, uint8_t *out);

/* Yields their bits. False if the bytes are not such numbers. */
extern bool number_block_decode(ByteReader *reader, uint64_t *bits, int count);

#endif
