/*
 * The stored form of a chunk of the mirror: its version and the count of cells that are not empty,
 * as varints, then those cells in blocks. A block starts with two varints, its last offset and the
 * size of its rest, so that it can be skipped. The rest is a byte that is 1 if its times are in
 * whole seconds; the packed distances between its cells' offsets, which take no bits in a full
 * chunk; and each measure, packed.
 */
#include "postgres.h"

#include "base/format.h"
#include "compat.h"
#include "cube/mirror.h"

#define CHUNK_FORMAT 1
#define COLUMNS 4
#define OFFSET_BITS 18

bytea *
chunk_pack(CubeFacts facts, const ChunkCell *cells, int count)
{
	size_t blocks = count / INTBLOCK_VALUES + 1;
	bytea *chunk = palloc(VARHDRSZ + 2 * VARINT_MAX_BYTES +
						  blocks * (2 * VARINT_MAX_BYTES + 1 +
									COLUMNS * INTBLOCK_MAX_BYTES(Min(count, INTBLOCK_VALUES))));
	uint8 *out = varint_put(varint_put((uint8 *) VARDATA(chunk), CHUNK_FORMAT), count);
	int64 last_offset = 0;

	for (int first = 0; first < count; first += INTBLOCK_VALUES)
	{
		int64 columns[COLUMNS][INTBLOCK_VALUES];
		uint8 packed[1 + COLUMNS * INTBLOCK_MAX_BYTES(INTBLOCK_VALUES)];
		uint8 *end = packed;
		int size = Min(count - first, INTBLOCK_VALUES);
		bool in_seconds = true;

		for (int i = 0; i < size; i++)
			in_seconds &= cells[first + i].sums.microseconds % USECS_PER_SEC == 0;
		*end++ = in_seconds;
		for (int i = 0; i < size; i++)
		{
			const ChunkCell *cell = &cells[first + i];

			columns[0][i] = cell->offset - last_offset;
			columns[1][i] = cell->sums.steps;
			columns[2][i] =
				in_seconds ? cell->sums.microseconds / USECS_PER_SEC : cell->sums.microseconds;
			columns[3][i] = cell->sums.millimetres;
			last_offset = cell->offset;
		}
		for (int c = 0; c < COLUMNS - (facts == CUBE_STOPS); c++)
			end = intblock_put(end, columns[c], size);
		out = varint_put(varint_put(out, last_offset), end - packed);
		out = (uint8 *) memcpy(out, packed, end - packed) + (end - packed);
	}
	SET_VARSIZE(chunk, out - (uint8 *) chunk);
	return chunk;
}

/* False unless it takes all the reader's bytes, and its offsets lead from "offset" to "last". */
static bool
unpack_block(ByteReader reader, CubeFacts facts, uint64 offset, uint64 last, MirrorBlock *block)
{
	uint64 unit = varint_get(&reader) ? USECS_PER_SEC : 1;
	uint64 distances = 0;

	intblock_get(&reader, block->offsets, block->count);
	intblock_get(&reader, block->steps, block->count);
	intblock_get(&reader, block->microseconds, block->count);
	if (facts == CUBE_MOVES)
		intblock_get(&reader, block->millimetres, block->count);
	else
		memset(block->millimetres, 0, sizeof(block->millimetres));
	for (int i = 0; i < block->count; i++)
	{
		block->microseconds[i] = (int64) (block->microseconds[i] * unit);
		distances |= block->offsets[i];
		block->offsets[i] = (int64) (offset += block->offsets[i]);
	}
	return !reader.failed && bytes_left(&reader) == 0 && distances >> OFFSET_BITS == 0 &&
		   offset == last;
}

void
chunk_unpack(const Cube *cube, CubeFacts facts, Datum chunk, MirrorBlock *block, MirrorVisit visit,
			 void *state)
{
	bytea *bytes = DatumGetByteaPP(chunk);
	ByteReader reader = byte_reader(VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
	bool valid = true;
	int64 offset = 0;

	format_check_version("cube_chunk", (int64) varint_get(&reader), CHUNK_FORMAT);
	for (uint64 left = varint_get(&reader); valid && left > 0; left -= block->count)
	{
		int64 last = (int64) varint_get(&reader);
		uint64 size = varint_get(&reader);
		const uint8 *packed = bytes_take(&reader, size);
		bool wanted = last >= block->first_wanted && offset <= block->last_wanted;

		block->count = (int) Min(left, INTBLOCK_VALUES);
		valid = !reader.failed && last >= offset && last >> OFFSET_BITS == 0 &&
				(!wanted || unpack_block(byte_reader(packed, size), facts, offset, last, block));
		if (valid && wanted)
			visit(block, state);
		offset = last;
	}
	if (!valid || reader.failed || bytes_left(&reader) > 0)
		cube_corrupt(cube, "A chunk of its mirror cannot be read.");
	if (PointerGetDatum(bytes) != chunk)
		pfree(bytes);
}
