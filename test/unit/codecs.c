/*
 * Varints and bit fields come back as they were written, and never read past their bytes.
 */
#include <stdlib.h>

#include "succinct/bits.h"
#include "succinct/varint.h"
#include "unit.h"

#define FIELDS 2000

static void
test_varints(void)
{
	uint8_t bytes[VARINT_MAX_BYTES];
	bool same = true;
	bool cut_fails = true;

	for (int i = 0; i < FIELDS; i++)
	{
		int64_t value = (int64_t) random_bits() >> (i % 64);
		size_t size = varint_put(bytes, zigzag(value)) - bytes;
		ByteReader whole = byte_reader(bytes, size);
		ByteReader cut = byte_reader(bytes, size - 1);

		same &= unzigzag(varint_get(&whole)) == value && !whole.failed && bytes_left(&whole) == 0;
		cut_fails &= varint_get(&cut) == 0 && cut.failed;
	}
	check(same, "varints round-trip");
	check(cut_fails, "a cut varint fails");
	check(varint_put(bytes, 300) == bytes + 2 && bytes[0] == 0xAC && bytes[1] == 2, "300 is AC 02");
	check(zigzag(-1) == 1 && zigzag(INT64_MIN) == UINT64_MAX, "zigzag at its ends");
}

static void
test_bit_fields(void)
{
	uint64_t values[FIELDS];
	int widths[FIELDS];
	uint64_t position = 0;
	size_t size;
	uint8_t *bytes;
	BitWriter writer;
	bool same = true;

	for (int i = 0; i < FIELDS; i++)
	{
		widths[i] = (int) (random_bits() % 65);
		values[i] = random_bits() & bit_mask(widths[i]);
		position += widths[i];
	}
	size = bits_to_bytes(position);
	bytes = malloc(size);
	writer = bit_writer(bytes);
	for (int i = 0; i < FIELDS; i++)
		bits_put(&writer, values[i], widths[i]);
	check(bits_finish(&writer) == bytes + size, "fields take exactly their bits");

	position = 0;
	for (int i = 0; i < FIELDS; position += widths[i++])
		same &= bits_get(bytes, size, position, widths[i]) == values[i];
	check(same, "fields round-trip");
	check(bits_get(bytes, size, position, 64) == 0, "bits past the end are zero");
	free(bytes);
}

int
main(void)
{
	test_varints();
	test_bit_fields();
	return checks_done();
}
