/*
 * A block gives back every bit of its fixes, is small where they allow it, and survives damage.
 *
 * Sources: src/trajectory/block.c
 */
#include <stdlib.h>
#include <string.h>

#include "trajectory/block.h"
#include "unit.h"

typedef enum Kind
{
	DECIMAL,
	MULTIPLIED,
	INTERPOLATED_ENDS,
	SINGLE_PRECISION,
	FULL_PRECISION,
	EXTREMES,
	ANY_BITS,
	KINDS
} Kind;

static const struct
{
	const char *name;
	double most_bytes_a_fix;
} kinds[KINDS] = {{"decimals", 3.25},
				  {"decimals made by multiplying", 3.75},
				  {"decimals with interpolated ends", 4},
				  {"single precision", 4.5},
				  {"full precision", 12},
				  {"extremes", 26},
				  {"any bits", 26}};

static double
coordinate(Kind kind, double value, bool is_end)
{
	static const double extremes[] = {0, -0.0, 0x1p-1074, -0x1p1023, 0x1p50, 1, 0.1};
	uint64_t bits = random_bits();

	switch (kind)
	{
		case DECIMAL:
			return round(value * 10) / 10;
		case MULTIPLIED:
			return round(value * 10) * 0.1;
		case INTERPOLATED_ENDS:
			return is_end ? value : round(value * 10) / 10;
		case SINGLE_PRECISION:
			return (float) (value / 1000);
		case EXTREMES:
			return extremes[bits % (sizeof(extremes) / sizeof(extremes[0]))];
		case ANY_BITS:
			memcpy(&value, &bits, sizeof(value));
			return value;
		default:
			return value;
	}
}

/* A walk of up to 30 m on each axis, every one to three seconds. */
static void
make_fixes(Kind kind, Fix *fixes, int count)
{
	GeoPoint place = {random_between(1e5, 4e5), random_between(-4e5, -1e5)};
	int64_t time = 0;

	for (int i = 0; i < count; i++)
	{
		bool is_end = i == 0 || i == count - 1;

		time += 1000000 * (int64_t) (1 + random_bits() % 3);
		place.x += random_between(-30, 30);
		place.y += random_between(-30, 30);
		fixes[i] = (Fix){kind == ANY_BITS ? (int64_t) random_bits() : time,
						 {coordinate(kind, place.x, is_end), coordinate(kind, place.y, is_end)}};
	}
}

/* From an allocation that a sanitizer can guard. */
static bool
decode(const uint8_t *bytes, size_t size, int64_t first_time, int count, Fix *fixes)
{
	uint8_t *copy = memcpy(malloc(size + (size == 0)), bytes, size);
	FixBlock block = {copy, size, first_time, count};
	bool decoded = fix_block_decode(&block, INT64_MIN, INT64_MAX, fixes, &(int){0}) == count;

	free(copy);
	return decoded;
}

static void
test_kind(Kind kind)
{
	Fix fixes[FIX_BLOCK_FIXES];
	Fix back[FIX_BLOCK_FIXES];
	uint8_t bytes[FIX_BLOCK_MAX_BYTES];
	size_t size = 0;
	bool same = true;
	bool damage_seen = true;

	for (int count = 1; count <= FIX_BLOCK_FIXES; count++)
	{
		make_fixes(kind, fixes, count);
		size = fix_block_encode(fixes, count, bytes) - bytes;
		same &= decode(bytes, size, fixes[0].t, count, back) &&
				memcmp((void *) fixes, (void *) back, count * sizeof(Fix)) == 0;
		damage_seen &= !decode(bytes, random_bits() % size, fixes[0].t, count, back);

		/* A changed byte may decode to other fixes, but must stay within the buffers. */
		bytes[random_bits() % size] = (uint8_t) random_bits();
		decode(bytes, size, fixes[0].t, count, back);
	}
	printf("# %s: %.2f bytes a fix\n", kinds[kind].name, (double) size / FIX_BLOCK_FIXES);
	check(same, "every bit comes back");
	check((double) size <= kinds[kind].most_bytes_a_fix * FIX_BLOCK_FIXES, "a full block is small");
	check(damage_seen, "a block that is cut short is refused");
}

static void
test_spans(Kind kind)
{
	Fix fixes[FIX_BLOCK_FIXES];
	Fix back[FIX_BLOCK_FIXES];
	uint8_t bytes[FIX_BLOCK_MAX_BYTES];
	bool same = true;

	for (int trial = 0; trial < 5000; trial++)
	{
		int count = 1 + trial % FIX_BLOCK_FIXES;
		int64_t first = 500000 * (int64_t) (random_bits() % (5 * count));
		int64_t last = first + 500000 * (int64_t) (random_bits() % count);
		FixBlock block = {bytes, 0, 0, count};
		int from = 0;
		int to = count;
		int skipped;

		make_fixes(kind, fixes, count);
		block.size = fix_block_encode(fixes, count, bytes) - bytes;
		block.first_time = fixes[0].t;
		while (from + 1 < count && fixes[from + 1].t <= first)
			from++;
		while (to > 1 && fixes[to - 2].t >= last)
			to--;
		same &= fix_block_decode(&block, first, last, back, &skipped) == to - from &&
				skipped == from &&
				memcmp((void *) &fixes[from], (void *) back, (to - from) * sizeof(Fix)) == 0;
	}
	check(same, "a period gives the fewest fixes that span it");
}

int
main(void)
{
	for (Kind kind = 0; kind < KINDS; kind++)
		test_kind(kind);
	test_spans(MULTIPLIED);
	test_spans(FULL_PRECISION);
	return checks_done();
}
