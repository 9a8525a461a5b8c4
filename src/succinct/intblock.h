/*
 * Up to 64 integers, packed as tightly as their spread allows, and unpacked without a branch for
 * each. A few large values do not widen the rest, and a value that is one more than the last can
 * take one bit.
 */
#ifndef TRAJ_SUCCINCT_INTBLOCK_H
#define TRAJ_SUCCINCT_INTBLOCK_H

#include "succinct/varint.h"

#define INTBLOCK_VALUES 64

/* No block of "count" values is larger. */
#define INTBLOCK_MAX_BYTES(count) (2 + VARINT_MAX_BYTES + 8 * (size_t) (count))

/* Equal values give equal bytes. The count is not stored. Returns a pointer past the block. */
extern uint8_t *intblock_put(uint8_t *out, const int64_t *values, int count);

/* If the bytes are not a valid block of "count" values, sets reader->failed and yields zeros. */
extern void intblock_get(ByteReader *reader, int64_t *values, int count);

#endif
