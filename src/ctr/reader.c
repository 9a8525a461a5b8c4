/*
 * Reading a segment's footer and tables.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "ctr/ctr.h"

#define record_bits(table) ((uint64) (table)->offsets[TABLE_COLUMNS])
#define column_bits(table, column) ((table)->offsets[(column) + 1] - (table)->offsets[column])

static bool
table_is_sane(const Table *table, uint64 most_records)
{
	for (int column = 0; column < TABLE_COLUMNS; column++)
		if (column_bits(table, column) < 0 || column_bits(table, column) > 64)
			return false;
	return table->offsets[0] == 0 && table->count <= most_records;
}

static bool
footer_is_sane(CtrReader *reader)
{
	const CtrFooter *footer = &reader->footer;
	uint64 most = footer->positions + 1;

	reader->class_rows[0] = 0;
	for (int class = 0; class < CLASSES; class ++)
	{
		if (!table_is_sane(&footer->classes[class], reader->rows))
			return false;
		reader->class_rows[class + 1] = reader->class_rows[class] + footer->classes[class].count;
	}
	return reader->class_rows[CLASSES] == reader->rows && reader->rows <= PG_UINT32_MAX &&
		   footer->positions >= 2 * reader->rows &&
		   footer->positions <= 8 * segment_size(reader->segment) &&
		   table_is_sane(&footer->symbols, most) && table_is_sane(&footer->repeats, most) &&
		   table_is_sane(&footer->matrices, most) && table_is_sane(&footer->psi, most) &&
		   footer->symbols.count >= 3 && footer->matrices.count >= 2 && footer->psi.count >= 2;
}

CtrReader *
ctr_reader_open(Segment *segment)
{
	CtrReader *reader = palloc(sizeof(CtrReader));

	reader->segment = segment;
	reader->rows = segment_rows(segment);
	memset(reader->line_numbers, 0xFF, sizeof(reader->line_numbers));
	segment_read_footer(segment, &reader->footer, sizeof(CtrFooter));
	if (!footer_is_sane(reader))
		segment_damaged(segment, "footer");
	return reader;
}

uint64
ctr_table_get(CtrReader *reader, const Table *table, uint64 record, int column)
{
	uint64 bit = table->at * 8 + record * record_bits(table) + table->offsets[column];
	uint64 line = bit / 8 / LINE_BYTES;
	uint8 *bytes = reader->lines[line % LINES];

	if (record >= table->count)
		segment_damaged(reader->segment, "link to a table");
	if (column_bits(table, column) == 0)
		return table->least[column];

	/* The footer follows every table, so a whole line can be read. */
	if (reader->line_numbers[line % LINES] != line)
		segment_read(reader->segment, line * LINE_BYTES, bytes, sizeof(reader->lines[0]));
	reader->line_numbers[line % LINES] = line;
	return table->least[column] + bits_get(bytes, sizeof(reader->lines[0]),
										   bit % ((uint64) 8 * LINE_BYTES),
										   column_bits(table, column));
}

void
ctr_table_read(CtrReader *reader, const Table *table, Range records, int column, uint64 *values)
{
	uint8 bytes[TABLE_READ_RECORDS * TABLE_COLUMNS * sizeof(uint64) + 1];
	uint64 stride = record_bits(table);
	uint64 least = table->least[column];
	int width = column_bits(table, column);

	for (uint64 first = records.first; first < records.end; first += TABLE_READ_RECORDS)
	{
		uint64 count = Min(records.end - first, TABLE_READ_RECORDS);
		uint64 bit = first * stride % 8;
		Size size = bits_to_bytes(bit + count * stride);

		segment_read(reader->segment, table->at + first * stride / 8, bytes, size);
		for (bit += table->offsets[column]; count-- > 0; bit += stride)
			*values++ = least + bits_get(bytes, size, bit, width);
	}
}

static uint64
key_of(CtrReader *reader, const Table *table, uint64 record, int column)
{
	if (column != ROW_START_SECOND)
		return ctr_table_get(reader, table, record, column);
	return ctr_table_get(reader, table, record, ROW_START) *
		   ctr_table_get(reader, table, record, ROW_STEP);
}

/*
 * The first of the records whose column, which is sorted among them, is not below the key. Values
 * are mostly evenly spread, so two probes in three interpolate, which reads fewer pages than binary
 * search.
 */
uint64
ctr_table_bound(CtrReader *reader, const Table *table, Range records, int column, uint64 key)
{
	uint64 low;
	uint64 high;

	if (records.first >= records.end || (low = key_of(reader, table, records.first, column)) >= key)
		return records.first;
	if ((high = key_of(reader, table, --records.end, column)) < key)
		return records.end + 1;
	for (int probe = 1; range_size(records) > 1; probe++)
	{
		double share = probe % 3 == 0 ? 0.5 : (double) (key - low) / (double) (high - low);
		uint64 record = records.first + 1 + (uint64) (share * (double) (range_size(records) - 2));
		uint64 found = key_of(reader, table, record, column);

		if (found < key)
		{
			records.first = record;
			low = found;
		}
		else
		{
			records.end = record;
			high = found;
		}
	}
	return records.end;
}

/* The record whose range, as ctr_table_range gives it, holds a value. */
uint64
ctr_table_find(CtrReader *reader, const Table *table, int column, uint64 value)
{
	return ctr_table_bound(reader, table, (Range){1, table->count - 1}, column, value + 1) - 1;
}

/* From a record's value to the next one's, which is at most "limit". */
Range
ctr_table_range(CtrReader *reader, const Table *table, uint64 record, int column, uint64 limit)
{
	Range range = {ctr_table_get(reader, table, record, column),
				   ctr_table_get(reader, table, record + 1, column)};

	if (range.first > range.end || range.end > limit)
		segment_damaged(reader->segment, "table");
	return range;
}

TripTimes
ctr_row_times(CtrReader *reader, uint64 row)
{
	int class = 0;
	const Table *table;

	while (class < CLASSES - 1 && row >= reader->class_rows[class + 1])
		class ++;
	table = &reader->footer.classes[class];
	row -= reader->class_rows[class];
	return (TripTimes){ctr_table_get(reader, table, row, ROW_STEP),
					   ctr_table_get(reader, table, row, ROW_START),
					   ctr_table_get(reader, table, row, ROW_DURATION)};
}

/* END_SYMBOL if no trip of the segment has the id. */
uint64
ctr_find_symbol(CtrReader *reader, int64 id)
{
	const Table *table = &reader->footer.symbols;
	uint64 symbol =
		ctr_table_bound(reader, table, (Range){1, table->count - 1}, SYMBOL_ID, id_key(id));

	if (symbol == table->count - 1 || ctr_table_get(reader, table, symbol, SYMBOL_ID) != id_key(id))
		return END_SYMBOL;
	return symbol;
}
