/*
 * Blocks of integers come back as they were written, keep to their size, and survive bad bytes.
 *
 * Sources: src/succinct/intblock.c
 */
#include <string.h>

#include "succinct/intblock.h"
#include "unit.h"

/* Noise of any width, with outliers, runs or a drift, by turns. */
static void
fill(int64_t *values, int count, int round)
{
	uint64_t base = random_bits() >> random_bits() % 64;
	int shift = (int) (random_bits() % 64);

	for (int i = 0; i < count; i++)
	{
		uint64_t noise = (uint64_t) ((int64_t) random_bits() >> shift);
		uint64_t before = i > 0 ? (uint64_t) values[i - 1] : base;
		bool rare = random_bits() % 5 == 0;
		uint64_t kinds[] = {base + noise, base + (rare ? noise : noise % 4),
							rare ? noise : before + 1, before + noise};

		values[i] = (int64_t) kinds[round % 4];
	}
}

int
main(void)
{
	uint8_t bytes[INTBLOCK_MAX_BYTES(INTBLOCK_VALUES) + 8] = {0};
	int64_t values[INTBLOCK_VALUES];
	int64_t read[INTBLOCK_VALUES];
	bool same = true;
	bool bounded = true;
	bool cut_fails = true;
	bool stays_inside = true;

	for (int round = 0; round < 50000; round++)
	{
		int count = 1 + (int) (random_bits() % INTBLOCK_VALUES);
		size_t spare = random_bits() % 2 * 8;
		size_t size;
		ByteReader reader;

		fill(values, count, round);
		size = intblock_put(bytes, values, count) - bytes;
		bounded &= size <= INTBLOCK_MAX_BYTES(count);
		reader = byte_reader(bytes, size + spare);
		intblock_get(&reader, read, count);
		same &= !reader.failed && bytes_left(&reader) == spare &&
				memcmp(values, read, count * sizeof(int64_t)) == 0;
		reader = byte_reader(bytes, random_bits() % size);
		intblock_get(&reader, read, count);
		cut_fails &= reader.failed;
		bytes[random_bits() % 3] = (uint8_t) random_bits();
		reader = byte_reader(bytes, size);
		intblock_get(&reader, read, count);
		stays_inside &= reader.at <= reader.end;
	}
	check(same, "blocks round-trip");
	check(bounded, "no block is larger than its bound");
	check(cut_fails, "a cut block fails");
	check(stays_inside, "a damaged block is read within its bytes");
	return checks_done();
}
