/*
 * The stored form of a chunk of the mirror: CUBE_FORMAT and the count of cells that are not empty,
 * as varints, then those cells in blocks. A block starts with two varints, its last offset and
 * the size of its rest, so that it can be skipped. It packs the distances between its cells'
 * offsets, which take no bits in a full chunk, and then each measure.
 */
#include "postgres.h"

#include "compat.h"
#include "cube/mirror.h"

#define COLUMNS 4

bytea *
chunk_pack(CubeFacts facts, const ChunkCell *cells, int count)
{
	size_t blocks = count / INTBLOCK_VALUES + 1;
	bytea *chunk = palloc(VARHDRSZ + 2 * VARINT_MAX_BYTES +
						  blocks * (2 * VARINT_MAX_BYTES +
									COLUMNS * INTBLOCK_MAX_BYTES(Min(count, INTBLOCK_VALUES))));
	uint8 *out = varint_put(varint_put((uint8 *) VARDATA(chunk), CUBE_FORMAT), count);
	int64 last_offset = 0;

	for (int first = 0; first < count; first += INTBLOCK_VALUES)
	{
		int64 columns[COLUMNS][INTBLOCK_VALUES];
		uint8 packed[COLUMNS * INTBLOCK_MAX_BYTES(INTBLOCK_VALUES)];
		uint8 *end = packed;
		int size = Min(count - first, INTBLOCK_VALUES);

		for (int i = 0; i < size; i++)
		{
			const ChunkCell *cell = &cells[first + i];

			columns[0][i] = cell->offset - last_offset;
			columns[1][i] = cell->sums.steps;
			columns[2][i] = cell->sums.microseconds;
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

static void
unpack_block(ByteReader *reader, CubeFacts facts, int64 offset, MirrorBlock *block)
{
	intblock_get(reader, block->offsets, block->count);
	intblock_get(reader, block->steps, block->count);
	intblock_get(reader, block->microseconds, block->count);
	if (facts == CUBE_MOVES)
		intblock_get(reader, block->millimetres, block->count);
	else
		memset(block->millimetres, 0, sizeof(block->millimetres));
	for (int i = 0; i < block->count; i++)
		block->offsets[i] = offset += block->offsets[i];
}

void
chunk_unpack(const Cube *cube, CubeFacts facts, Datum chunk, MirrorBlock *block, MirrorVisit visit,
			 void *state)
{
	bytea *bytes = DatumGetByteaPP(chunk);
	ByteReader reader = byte_reader(VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
	bool sound = varint_get(&reader) == CUBE_FORMAT;
	int64 offset = 0;

	for (uint64 left = varint_get(&reader); sound && left > 0; left -= block->count)
	{
		int64 last_offset = (int64) varint_get(&reader);
		uint64 size = varint_get(&reader);
		bool wanted = last_offset >= block->first_wanted && offset <= block->last_wanted;

		block->count = (int) Min(left, INTBLOCK_VALUES);
		if (wanted)
			unpack_block(&reader, facts, offset, block);
		else
			bytes_take(&reader, size);
		offset = last_offset;
		sound = !reader.failed;
		if (sound && wanted)
			visit(block, state);
	}
	if (!sound || reader.failed || bytes_left(&reader) > 0)
		cube_damaged(cube, "A chunk of its mirror cannot be read.");
	if (PointerGetDatum(bytes) != chunk)
		pfree(bytes);
}
