/*
 * Writing a Table. Its records wait in a spool until the widths of its columns are known.
 */
#include "postgres.h"

#include "ctr/build.h"

#define SPOOL_BYTES ((Size) 128 * 1024)

/* A multiple of eight, so that they fill whole bytes. */
#define RECORDS_PER_WRITE 256

struct TableWriter
{
	int columns;
	Table table;
	uint64 greatest[TABLE_COLUMNS];
	Spool *records;
};

TableWriter *
ctr_table_begin(int columns)
{
	TableWriter *writer = palloc0(sizeof(TableWriter));

	writer->columns = columns;
	writer->records = spool_create(NULL, NULL, SPOOL_BYTES);
	return writer;
}

void
ctr_table_add(TableWriter *writer, const uint64 *values)
{
	Table *table = &writer->table;

	for (int column = 0; column < writer->columns; column++)
	{
		if (table->count == 0 || values[column] < table->least[column])
			table->least[column] = values[column];
		writer->greatest[column] = Max(writer->greatest[column], values[column]);
	}
	table->count++;
	spool_write(writer->records, values, writer->columns * sizeof(uint64));
}

Table
ctr_table_finish(TableWriter *writer, SegmentWriter *out)
{
	Table table = writer->table;
	Size record_size = writer->columns * sizeof(uint64);
	uint64 values[RECORDS_PER_WRITE * TABLE_COLUMNS];
	uint8 bytes[sizeof(values)];

	table.at = segment_written(out);
	for (int column = 0; column < TABLE_COLUMNS; column++)
		table.offsets[column + 1] =
			table.offsets[column] + bit_width(writer->greatest[column] - table.least[column]);
	spool_finish(writer->records);
	for (uint64 first = 0; first < table.count; first += RECORDS_PER_WRITE)
	{
		uint64 count = Min(table.count - first, RECORDS_PER_WRITE);
		BitWriter bits = bit_writer(bytes);
		const uint64 *value = values;

		spool_read(writer->records, first * record_size, values, count * record_size);
		for (uint64 i = 0; i < count; i++)
			for (int column = 0; column < writer->columns; column++)
				bits_put(&bits, *value++ - table.least[column],
						 table.offsets[column + 1] - table.offsets[column]);
		segment_write(out, bytes, bits_finish(&bits) - bytes);
	}
	spool_close(writer->records, true);
	pfree(writer);
	return table;
}
