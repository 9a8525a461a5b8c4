/*
 * The coding of a block: its times, then its x, then its y.
 *
 * times       a series
 * coordinate  a byte for the form; the first integer; a series; and if CORRECTED, packed errors
 * series      the integers after the first. A varint holds the greatest common divisor of their
 *             steps, in whose units the rest is, and the order. The first step follows. Then come,
 *             packed, the other steps (order 0) or the changes from step to step (order 1), which
 *             are smaller where movement is steady.
 * packed      groups of 16 zigzag codes, each a byte for the width and fields of that width, so
 *             that an outlier costs only its own group
 *
 * The form is a number of decimals d, and a coordinate is its integer divided by 10^d; or it is
 * RAW, and the integer is the coordinate's bits. An error is the difference between the bits of a
 * coordinate and of that quotient. It keeps a block decimal when its values were rounded by
 * multiplying (3 * 0.1 is not 0.3), or when its ends were interpolated.
 *
 * Integers wrap around, so any bits come back.
 */
#include "trajectory/block.h"
#include "succinct/bits.h"
#include "succinct/divisor.h"
#include "succinct/varint.h"

#define GROUP 16

#define MAX_DECIMALS 15
#define RAW 0x7F
#define CORRECTED 0x80

/* Past this, an integer saves nothing over the raw bits. */
#define MAX_SCALED 0x1p50

/* How many coordinates of a decimal block may be further than their last bit from a decimal. */
#define MAX_STRAYS 2

static const double powers_of_ten[MAX_DECIMALS + 1] = {
	1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15};

static inline int
group_size(int start, int count)
{
	return count - start < GROUP ? count - start : GROUP;
}

static inline int
group_width(const uint64_t *values, int size)
{
	uint64_t any = 0;

	for (int i = 0; i < size; i++)
		any |= zigzag((int64_t) values[i]);
	return bit_width(any);
}

static int
packed_bits(const uint64_t *values, int count)
{
	int bits = 0;

	for (int start = 0; start < count; start += GROUP)
		bits += group_size(start, count) * group_width(values + start, group_size(start, count));
	return bits;
}

static uint8_t *
put_packed(uint8_t *out, const uint64_t *values, int count)
{
	for (int start = 0; start < count; start += GROUP)
	{
		int size = group_size(start, count);
		int width = group_width(values + start, size);
		BitWriter writer = bit_writer(out + 1);

		*out = (uint8_t) width;
		for (int i = 0; i < size; i++)
			bits_put(&writer, zigzag((int64_t) values[start + i]), width);
		out = bits_finish(&writer);
	}
	return out;
}

static inline void
unpack_group(const uint8_t *fields, size_t readable, int width, uint64_t *values, int size)
{
	uint64_t mask = bit_mask(width);
	uint64_t word;

	/* The common cases need no test for each field. */
	if (size == GROUP && width == 0)
		memset(values, 0, GROUP * sizeof(*values));
	else if (size == GROUP && width <= 56 && readable >= GROUP * width / 8 + sizeof(word))
#pragma GCC unroll 16
		for (unsigned i = 0, bit = 0; i < GROUP; i++, bit += width)
		{
			memcpy(&word, fields + bit / 8, sizeof(word));
			values[i] = unzigzag(word >> bit % 8 & mask);
		}
	else
		for (int i = 0; i < size; i++)
			values[i] = unzigzag(bits_get(fields, readable, (uint64_t) i * width, width));
}

/* Passes over "count" values, and unpacks at least the first "wanted". */
static bool
get_packed(ByteReader *reader, uint64_t *values, int count, int wanted)
{
	for (int start = 0; start < count; start += GROUP)
	{
		int size = group_size(start, count);
		const uint8_t *width = bytes_take(reader, 1);
		size_t readable = bytes_left(reader);

		if (width == NULL || *width > 64 || !bytes_take(reader, bits_to_bytes(size * *width)))
			return false;
		if (start < wanted)
			unpack_group(width + 1, readable, *width, values + start, size);
	}
	return true;
}

/* The number whose product with an odd one is 1, modulo 2^64. Each round doubles its right bits. */
static uint64_t
inverse_of_odd(uint64_t odd)
{
	uint64_t inverse = odd;

	for (int round = 0; round < 5; round++)
		inverse *= 2 - odd * inverse;
	return inverse;
}

/*
 * Divides the steps by their greatest common divisor, and returns it. A division is slow, so a step
 * that repeats gets none, and the exact ones are a shift and a multiplication.
 */
static int64_t
reduce_steps(uint64_t *steps, int count)
{
	uint64_t unit = 0;
	uint64_t inverse;
	int shift;

	for (int i = 0; i < count && unit != 1; i++)
		if (i == 0 || steps[i] != steps[i - 1])
			unit = greatest_common_divisor(unit, (int64_t) steps[i] < 0 ? 0 - steps[i] : steps[i]);
	if (unit <= 1 || unit > INT64_MAX)
		return 1;
	shift = __builtin_ctzll(unit);
	inverse = inverse_of_odd(unit >> shift);
	for (int i = 0; i < count; i++)
		steps[i] = (uint64_t) ((int64_t) steps[i] >> shift) * inverse;
	return (int64_t) unit;
}

static uint8_t *
put_series(uint8_t *out, const uint64_t *values, int count)
{
	uint64_t steps[FIX_BLOCK_SEGMENTS];
	uint64_t changes[FIX_BLOCK_SEGMENTS];
	uint64_t unit;
	bool steady;

	if (count < 2)
		return out;
	for (int i = 0; i < count - 1; i++)
		steps[i] = values[i + 1] - values[i];
	unit = reduce_steps(steps, count - 1);
	for (int i = 1; i < count - 1; i++)
		changes[i] = steps[i] - steps[i - 1];
	steady = count > 2 && packed_bits(changes + 1, count - 2) < packed_bits(steps + 1, count - 2);

	out = varint_put(out, unit << 1 | steady);
	out = varint_put(out, zigzag((int64_t) steps[0]));
	return put_packed(out, (steady ? changes : steps) + 1, count - 2);
}

static bool
get_series(ByteReader *reader, uint64_t first, uint64_t *values, int count, int wanted)
{
	uint64_t head;
	uint64_t kept; /* the bits of a step that carry over to the next */
	uint64_t step;

	values[0] = first;
	if (count < 2)
		return true;
	head = varint_get(reader);
	kept = head & 1 ? UINT64_MAX : 0;
	values[1] = unzigzag(varint_get(reader));
	if (!get_packed(reader, values + 2, count - 2, wanted - 2))
		return false;
	step = 0;
	for (int i = 1; i < wanted; i++)
	{
		step = (step & kept) + values[i];
		first += step * (head >> 1);
		values[i] = first;
	}
	return true;
}

/* Fills the integers and their errors. False if the values have more decimals. */
static bool
scale_to_integers(const double *values, int count, int decimals, uint64_t *integers,
				  uint64_t *errors)
{
	double scale = powers_of_ten[decimals];
	int strays_left = count > 2 * MAX_STRAYS ? MAX_STRAYS : 0;

	for (int i = 0; i < count; i++)
	{
		double scaled = values[i] * scale;
		int64_t integer;

		if (!(fabs(scaled) < MAX_SCALED))
			return false;
		integer = (int64_t) (scaled + copysign(0.5, scaled));
		integers[i] = integer;
		errors[i] = double_bits(values[i]) - double_bits((double) integer / scale);
		if (zigzag((int64_t) errors[i]) > zigzag(1) && strays_left-- == 0)
			return false;
	}
	return true;
}

static uint8_t *
put_coordinate(uint8_t *out, const double *values, int count)
{
	uint64_t integers[FIX_BLOCK_FIXES];
	uint64_t errors[FIX_BLOCK_FIXES];
	int form = 0;

	while (form <= MAX_DECIMALS && !scale_to_integers(values, count, form, integers, errors))
		form++;
	if (form > MAX_DECIMALS)
	{
		form = RAW;
		memcpy(integers, values, count * sizeof(double));
	}
	else if (packed_bits(errors, count) > 0)
		form |= CORRECTED;

	*out++ = (uint8_t) form;
	out = varint_put(out, zigzag((int64_t) integers[0]));
	out = put_series(out, integers, count);
	return form & CORRECTED ? put_packed(out, errors, count) : out;
}

/* Yields the bits of the coordinates in the places "from" up to "to". */
static bool
get_coordinate(ByteReader *reader, uint64_t *bits, int count, int from, int to)
{
	const uint8_t *form = bytes_take(reader, 1);
	uint64_t errors[FIX_BLOCK_FIXES];
	double scale;

	if (form == NULL || !get_series(reader, unzigzag(varint_get(reader)), bits, count, to))
		return false;
	if ((*form & ~CORRECTED) > MAX_DECIMALS)
		return *form == RAW;
	scale = powers_of_ten[*form & ~CORRECTED];
	for (int i = from; i < to; i++)
		bits[i] = double_bits((double) (int64_t) bits[i] / scale);
	if (!(*form & CORRECTED))
		return true;
	if (!get_packed(reader, errors, count, to))
		return false;
	for (int i = from; i < to; i++)
		bits[i] += errors[i]; /* NOLINT(clang-analyzer-core.uninitialized.Assign): unpacked above */
	return true;
}

/* How many of the rising times are no later than this one. */
static int
count_until(const uint64_t *times, int count, int64_t time)
{
	int low = 0;

	if ((int64_t) times[count - 1] <= time)
		return count;
	for (; count > 1; count -= count / 2)
		low += (int64_t) times[low + count / 2 - 1] <= time ? count / 2 : 0;
	return low;
}

uint8_t *
fix_block_encode(const Fix *fixes, int count, uint8_t *out)
{
	uint64_t t[FIX_BLOCK_FIXES];
	double x[FIX_BLOCK_FIXES];
	double y[FIX_BLOCK_FIXES];

	if (count < 1)
		return out;
	for (int i = 0; i < count; i++)
	{
		t[i] = fixes[i].t;
		x[i] = fixes[i].point.x;
		y[i] = fixes[i].point.y;
	}
	out = put_series(out, t, count);
	out = put_coordinate(out, x, count);
	return put_coordinate(out, y, count);
}

int
fix_block_decode(const FixBlock *block, int64_t first, int64_t last, Fix *fixes, int *skipped)
{
	ByteReader reader = byte_reader(block->bytes, block->size);
	int count = block->count;
	uint64_t t[FIX_BLOCK_FIXES];
	uint64_t x[FIX_BLOCK_FIXES];
	uint64_t y[FIX_BLOCK_FIXES];
	int from;
	int to;

	if (!get_series(&reader, block->first_time, t, count, count))
		return 0;
	from = count_until(t, count, first);
	from -= from > 0;
	to = count_until(t, count, last);
	to += to == 0 || (to < count && (int64_t) t[to - 1] < last);
	if (to <= from || !get_coordinate(&reader, x, count, from, to) ||
		!get_coordinate(&reader, y, count, from, to) || reader.failed || bytes_left(&reader) > 0)
		return 0;
	for (int i = from; i < to; i++, fixes++)
	{
		memcpy(&fixes->t, &t[i], sizeof(int64_t));
		memcpy(&fixes->point.x, &x[i], sizeof(double));
		memcpy(&fixes->point.y, &y[i], sizeof(double));
	}
	*skipped = from;
	return to - from;
}

uint8_t *
number_block_encode(const double *numbers, int count, uint8_t *out)
{
	return count < 1 ? out : put_coordinate(out, numbers, count);
}

bool
number_block_decode(ByteReader *reader, uint64_t *bits, int count)
{
	return get_coordinate(reader, bits, count, 0, count) && !reader->failed;
}
