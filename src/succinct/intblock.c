/*
 * Blocks of integers. Each value becomes a residue: its excess over the least value, or its
 * zigzagged step from the value before, whichever packs smaller. All residues store their low bits;
 * only those that are marked store more.
 *
 *   byte    the low width, and RESIDUES_ARE_STEPS
 *   byte    the high width
 *   varint  the base: the least value, or the first
 *   bits    a mark for each value, if the high width is not zero
 *   bits    the low bits of each residue
 *   bits    the high bits of each marked residue
 */
#include "succinct/intblock.h"
#include "succinct/bits.h"

#define RESIDUES_ARE_STEPS 0x80

/* A field up to this wide lies within the eight bytes that start at its first. */
#define ONE_LOAD_BITS 57

typedef struct Packing
{
	uint64_t residues[INTBLOCK_VALUES];
	uint64_t base;
	int low_width;
	int high_width;
	int bits;
} Packing;

static void
choose_widths(Packing *packing, int count)
{
	uint8_t of_width[65] = {0};
	uint64_t all = 0;
	int marked = 0;
	int widest;

	for (int i = 0; i < count; i++)
	{
		of_width[bit_width(packing->residues[i])]++;
		all |= packing->residues[i];
	}
	widest = bit_width(all);
	packing->low_width = widest;
	packing->bits = count * widest;
	for (int low = widest - 1; low >= 0; low--)
	{
		int bits;

		marked += of_width[low + 1];
		bits = count * (low + 1) + marked * (widest - low);
		if (bits < packing->bits)
		{
			packing->low_width = low;
			packing->bits = bits;
		}
	}
	packing->high_width = widest - packing->low_width;
}

static uint8_t *
put_packing(uint8_t *out, const Packing *packing, int count, int flag)
{
	uint64_t low_mask = bit_mask(packing->low_width);
	uint64_t marks = 0;
	BitWriter writer;

	*out++ = (uint8_t) (packing->low_width | flag);
	*out++ = (uint8_t) packing->high_width;
	writer = bit_writer(varint_put(out, packing->base));
	for (int i = 0; i < count; i++)
		marks |= (uint64_t) (packing->residues[i] > low_mask) << i;
	if (marks != 0)
		bits_put(&writer, marks, count);
	for (int i = 0; i < count; i++)
		bits_put(&writer, packing->residues[i] & low_mask, packing->low_width);
	for (; marks != 0; marks &= marks - 1)
		bits_put(&writer, packing->residues[__builtin_ctzll(marks)] >> packing->low_width,
				 packing->high_width);
	return bits_finish(&writer);
}

uint8_t *
intblock_put(uint8_t *out, const uint64_t *values, int count)
{
	Packing excesses;
	Packing steps;

	excesses.base = steps.base = values[0];
	for (int i = 1; i < count; i++)
		if (values[i] < excesses.base)
			excesses.base = values[i];
	for (int i = 0; i < count; i++)
	{
		excesses.residues[i] = values[i] - excesses.base;
		steps.residues[i] = i == 0 ? 0 : zigzag((int64_t) (values[i] - values[i - 1]));
	}
	choose_widths(&excesses, count);
	choose_widths(&steps, count);
	if (steps.bits < excesses.bits)
		return put_packing(out, &steps, count, RESIDUES_ARE_STEPS);
	return put_packing(out, &excesses, count, 0);
}

static inline uint64_t
load_bits(const uint8_t *bytes, size_t position)
{
	uint64_t word;

	memcpy(&word, bytes + position / 8, 8);
	return word >> (position % 8);
}

/* With "roomy", the fields are narrow and eight more bytes follow them, so no load needs a test. */
static inline __attribute__((always_inline)) void
get_residues(const uint8_t *bytes, size_t size, uint64_t marks, int low_width, int high_width,
			 bool roomy, uint64_t *residues, int count)
{
	size_t position = high_width > 0 ? (size_t) count : 0;
	uint64_t mask = bit_mask(low_width);

	for (int i = 0; i < count; i++, position += low_width)
		residues[i] =
			roomy ? load_bits(bytes, position) & mask : bits_get(bytes, size, position, low_width);
	mask = bit_mask(high_width);
	for (; marks != 0; marks &= marks - 1, position += high_width)
		residues[__builtin_ctzll(marks)] |= (roomy ? load_bits(bytes, position) & mask
												   : bits_get(bytes, size, position, high_width))
											<< low_width;
}

void
intblock_get(ByteReader *reader, uint64_t *values, int count)
{
	const uint8_t *widths = bytes_take(reader, 2);
	uint64_t base = varint_get(reader);
	int low_width = widths ? widths[0] & ~RESIDUES_ARE_STEPS : 0;
	int high_width = widths ? widths[1] : 0;
	uint64_t marks = high_width > 0 ? bits_get(reader->at, bytes_left(reader), 0, count) : 0;
	size_t size = bits_to_bytes(count * (low_width + (high_width > 0)) +
								__builtin_popcountll(marks) * high_width);
	const uint8_t *bytes = bytes_take(reader, size);

	if (reader->failed || !widths || !bytes || low_width + high_width > 64)
	{
		reader->failed = true;
		memset(values, 0, count * sizeof(uint64_t));
		return;
	}
	if (bytes_left(reader) >= 8 && low_width + high_width <= ONE_LOAD_BITS)
		get_residues(bytes, size, marks, low_width, high_width, true, values, count);
	else
		get_residues(bytes, size, marks, low_width, high_width, false, values, count);

	if (widths[0] & RESIDUES_ARE_STEPS)
		for (int i = 0; i < count; i++)
			values[i] = base += (uint64_t) unzigzag(values[i]);
	else
		for (int i = 0; i < count; i++)
			values[i] += base;
}
