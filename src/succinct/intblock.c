/*
 * Patched frame-of-reference coding of a block of integers. Each value becomes a residual, by
 * whichever of three codings packs smallest. All residuals store their low bits, and the
 * exceptions, which are marked in a bitmap, also store their high bits.
 *
 *   byte    the low width
 *   byte    the high width, and the coding in the top bits of the two
 *   varint  the base, zigzagged
 *   bits    a mark for each value, if the high width is not zero
 *   bits    the low bits of each residual
 *   bits    the high bits of each marked residual
 */
#include "succinct/intblock.h"
#include "succinct/bits.h"

typedef enum Coding
{
	OFFSETS, /* from the least value, which is the base */
	DELTAS,	 /* between zigzagged values, so that a change of sign is a small delta */
	RUNS,	 /* as OFFSETS with no low bits; an unmarked value is one more than the one before */
} Coding;

/* A field up to this wide lies within the eight bytes that start at its first. */
#define ONE_LOAD_BITS 57

typedef struct Packing
{
	Coding coding;
	int64_t base;
	int low_width;
	int high_width;
	uint64_t marks;
	const uint64_t *residuals;
} Packing;

static inline int
packed_bits(const Packing *packing, int count)
{
	return count * (packing->low_width + (packing->high_width > 0)) +
		   __builtin_popcountll(packing->marks) * packing->high_width;
}

/* Chooses the low and high widths that take the fewest bits. */
static Packing
pack_residuals(Coding coding, int64_t base, const uint64_t *residuals, int count)
{
	Packing packing = {.coding = coding, .base = base, .residuals = residuals};
	uint8_t of_width[65] = {0};
	uint64_t all = 0;
	int marked = 0;
	int widest;
	int fewest;

	for (int i = 0; i < count; i++)
	{
		of_width[bit_width(residuals[i])]++;
		all |= residuals[i];
	}
	packing.low_width = widest = bit_width(all);
	fewest = count * widest;
	for (int low = widest - 1; low >= 0; low--)
	{
		int bits;

		marked += of_width[low + 1];
		bits = count * (low + 1) + marked * (widest - low);
		if (bits < fewest)
		{
			packing.low_width = low;
			fewest = bits;
		}
	}
	packing.high_width = widest - packing.low_width;
	for (int i = 0; i < count; i++)
		packing.marks |= (uint64_t) (residuals[i] > bit_mask(packing.low_width)) << i;
	return packing;
}

static Packing
pack_runs(const int64_t *values, int64_t least, const uint64_t *offsets, int count)
{
	Packing packing = {.coding = RUNS, .base = least, .residuals = offsets};
	uint64_t all = 1;

	for (int i = 0; i < count; i++)
		if (i == 0 || (uint64_t) values[i] != (uint64_t) values[i - 1] + 1)
		{
			packing.marks |= (uint64_t) 1 << i;
			all |= offsets[i];
		}
	packing.high_width = bit_width(all);
	return packing;
}

static uint8_t *
put_packing(uint8_t *out, const Packing *packing, int count)
{
	BitWriter writer;

	*out++ = (uint8_t) (packing->low_width | (packing->coding == DELTAS) << 7);
	*out++ = (uint8_t) (packing->high_width | (packing->coding == RUNS) << 7);
	writer = bit_writer(varint_put(out, zigzag(packing->base)));
	if (packing->high_width > 0)
		bits_put(&writer, packing->marks, count);
	for (int i = 0; i < count; i++)
		bits_put(&writer, packing->residuals[i] & bit_mask(packing->low_width), packing->low_width);
	for (uint64_t marks = packing->marks; marks != 0; marks &= marks - 1)
		bits_put(&writer, packing->residuals[__builtin_ctzll(marks)] >> packing->low_width,
				 packing->high_width);
	return bits_finish(&writer);
}

uint8_t *
intblock_put(uint8_t *out, const int64_t *values, int count)
{
	uint64_t offsets[INTBLOCK_VALUES] = {0};
	uint64_t deltas[INTBLOCK_VALUES] = {0};
	int64_t least = values[0];
	Packing packings[3];
	const Packing *best = packings;

	for (int i = 1; i < count; i++)
		if (values[i] < least)
			least = values[i];
	for (int i = 0; i < count; i++)
	{
		offsets[i] = (uint64_t) values[i] - (uint64_t) least;
		deltas[i] = i == 0 ? 0 : zigzag((int64_t) (zigzag(values[i]) - zigzag(values[i - 1])));
	}
	packings[OFFSETS] = pack_residuals(OFFSETS, least, offsets, count);
	packings[DELTAS] = pack_residuals(DELTAS, values[0], deltas, count);
	packings[RUNS] = pack_runs(values, least, offsets, count);
	for (int coding = DELTAS; coding <= RUNS; coding++)
		if (packed_bits(&packings[coding], count) < packed_bits(best, count))
			best = &packings[coding];
	return put_packing(out, best, count);
}

static inline uint64_t
load_bits(const uint8_t *bytes, size_t position)
{
	uint64_t word;

	memcpy(&word, bytes + position / 8, 8);
	return word >> (position % 8);
}

/*
 * With "padded", the fields are narrow and eight more bytes follow them, so no load needs a test.
 */
static inline __attribute__((always_inline)) void
get_residuals(const uint8_t *bytes, size_t size, const Packing *packing, bool padded,
			  uint64_t *residuals, int count)
{
	int low = packing->low_width;
	int high = packing->high_width;
	size_t position = high > 0 ? (size_t) count : 0;
	uint64_t mask = bit_mask(low);

	if (low == 0)
		memset(residuals, 0, count * sizeof(uint64_t));
	else
		for (int i = 0; i < count; i++, position += low)
			residuals[i] =
				padded ? load_bits(bytes, position) & mask : bits_get(bytes, size, position, low);
	mask = bit_mask(high);
	for (uint64_t marks = packing->marks; marks != 0; marks &= marks - 1, position += high)
		residuals[__builtin_ctzll(marks)] |=
			(padded ? load_bits(bytes, position) & mask : bits_get(bytes, size, position, high))
			<< low;
}

static inline void
residuals_to_values(const Packing *packing, uint64_t *values, int count)
{
	uint64_t base = (uint64_t) packing->base;
	uint64_t marks = packing->marks;
	uint64_t last = zigzag(packing->base);

	if (packing->coding == RUNS)
		for (int i = 0; i < count; i++, marks >>= 1)
		{
			uint64_t restart = values[i] + base - i;

			last = __builtin_expect_with_probability(marks & 1, 1, 0.5) ? restart : last;
			values[i] = last + i;
		}
	else if (packing->coding == DELTAS)
		for (int i = 0; i < count; i++)
			values[i] = (uint64_t) unzigzag(last += (uint64_t) unzigzag(values[i]));
	else
		for (int i = 0; i < count; i++)
			values[i] += base;
}

void
intblock_get(ByteReader *reader, int64_t *values, int count)
{
	const uint8_t *widths = bytes_take(reader, 2);
	Packing packing = {.base = unzigzag(varint_get(reader))};
	const uint8_t *bytes = NULL;
	size_t size = 0;

	if (widths != NULL)
	{
		packing.coding = widths[1] >> 7 ? RUNS : widths[0] >> 7 ? DELTAS : OFFSETS;
		packing.low_width = widths[0] & 0x7F;
		packing.high_width = widths[1] & 0x7F;
		if (packing.high_width > 0)
			packing.marks = bits_get(reader->at, bytes_left(reader), 0, count);
		size = bits_to_bytes(packed_bits(&packing, count));
		bytes = bytes_take(reader, size);
	}
	if (reader->failed || bytes == NULL || packing.low_width + packing.high_width > 64)
	{
		reader->failed = true;
		memset(values, 0, count * sizeof(int64_t));
		return;
	}
	if (bytes_left(reader) >= 8 && packing.low_width + packing.high_width <= ONE_LOAD_BITS)
		get_residuals(bytes, size, &packing, true, (uint64_t *) values, count);
	else
		get_residuals(bytes, size, &packing, false, (uint64_t *) values, count);
	residuals_to_values(&packing, (uint64_t *) values, count);
}
