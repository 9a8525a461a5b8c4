/*
 * INCLUDE columns: a row's values as a record, and a segment's records as a blob.
 *
 * A record has the word "missing", then the values that are not NULL, each aligned as its type
 * asks, uncompressed and with a long header. Values that do not fit are left to the table.
 *
 * A blob has a bit for each byte in which its records differ, then the first record, then those
 * bytes of each. So a bigint below 16 million takes three bytes, and a common prefix none.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "access/tupmacs.h"
#include "fmgr.h"
#include "port/pg_bitutils.h"

#include "store/internal.h"
#include "spill/spool.h"

#define SPOOL_BYTES 65536
#define RECORDS_PER_GATHER 256

typedef struct BlobHeader
{
	uint64 differing;
	IncludedRecord first;
} BlobHeader;

StaticAssertDecl(sizeof(BlobHeader) == 72, "the header is a stored format");
StaticAssertDecl(INDEX_MAX_KEYS <= 32, "no set of NULLs is INCLUDED_TOO_WIDE");

struct IncludedWriter
{
	Relation index;
	Size width;
	uint64 rows;
	BlobHeader header;
	Spool *records;
};

int
included_count(Relation index)
{
	int count =
		IndexRelationGetNumberOfAttributes(index) - IndexRelationGetNumberOfKeyAttributes(index);

	return count > 0 && store_method(index)->includes ? count : 0;
}

static Form_pg_attribute
included_column(Relation index, int number)
{
	return TupleDescAttr(RelationGetDescr(index),
						 IndexRelationGetNumberOfKeyAttributes(index) + number);
}

/* The bytes that a record of the index may need, rounded up to whole words. */
Size
included_width(Relation index)
{
	Size width = sizeof(uint32);

	for (int i = 0; i < included_count(index); i++)
	{
		Form_pg_attribute column = included_column(index, i);

		width = att_align_nominal(width, column->attalign) +
				(column->attlen > 0 ? column->attlen : INCLUDED_BYTES);
	}
	return Min(TYPEALIGN(sizeof(uint64), width), INCLUDED_BYTES);
}

/* Where a column lies in a record that has no NULL before it, or -1 if there is no one place. */
int
included_offset(Relation index, int number)
{
	Size end = sizeof(uint32);

	for (int i = 0; i <= number; i++)
	{
		Form_pg_attribute column = included_column(index, i);

		if (column->attlen < 0)
			return -1;
		end = att_align_nominal(end, column->attalign) + column->attlen;
	}
	return end <= INCLUDED_BYTES ? (int) end - included_column(index, number)->attlen : -1;
}

/* Returns the place after the value, which is past the record if it does not fit. */
static Size
put_value(IncludedRecord *record, Size at, Form_pg_attribute column, Datum value)
{
	Size size = column->attlen > 0	   ? (Size) column->attlen
				: column->attlen == -1 ? toast_raw_datum_size(value)
									   : INCLUDED_BYTES;

	at = att_align_nominal(at, column->attalign);
	if (at + size > INCLUDED_BYTES)
		return at + size;
	if (column->attbyval)
		store_att_byval(record->bytes + at, value, column->attlen);
	else if (column->attlen > 0)
		memcpy(record->bytes + at, DatumGetPointer(value), size);
	else
		memcpy(record->bytes + at, PG_DETOAST_DATUM(value), size);
	return at + size;
}

/* Takes the values of all the index's columns. The bytes are in the current memory context. */
void
included_of_row(Relation index, const Datum *values, const bool *isnull, StoreEntry *entry)
{
	int keys = IndexRelationGetNumberOfKeyAttributes(index);
	int count = included_count(index);
	IncludedRecord *record;
	Size at = sizeof(record->missing);

	if (count == 0)
		return;
	record = palloc0(sizeof(IncludedRecord));
	for (int i = 0; i < count && at <= INCLUDED_BYTES; i++)
		if (isnull[keys + i])
			record->missing |= 1U << i;
		else
			at = put_value(record, at, included_column(index, i), values[keys + i]);
	if (at > INCLUDED_BYTES)
	{
		memset(record, 0, sizeof(IncludedRecord));
		record->missing = INCLUDED_TOO_WIDE;
	}
	included_set(entry, record);
}

/* An entry has its record up to the last byte that is not zero. */
void
included_set(StoreEntry *entry, const IncludedRecord *record)
{
	entry->included = record->bytes;
	entry->included_size = INCLUDED_BYTES;
	while (entry->included_size > 0 && record->bytes[entry->included_size - 1] == 0)
		entry->included_size--;
}

/* The record must not be too wide. Values point into it. */
void
included_columns(Relation index, const IncludedRecord *record, Datum *values, bool *isnull)
{
	int count =
		IndexRelationGetNumberOfAttributes(index) - IndexRelationGetNumberOfKeyAttributes(index);
	Size at = sizeof(record->missing);

	for (int i = 0; i < count; i++)
	{
		Form_pg_attribute column = included_column(index, i);
		const uint8 *value;

		isnull[i] = record->missing >> i & 1;
		if (isnull[i])
			continue;
		at = att_align_nominal(at, column->attalign);
		value = record->bytes + at;
		if (column->attlen > 0)
			at += column->attlen;
		else if (at < INCLUDED_BYTES && VARATT_IS_4B_U(value) && VARSIZE(value) >= VARHDRSZ)
			at += VARSIZE(value);
		else
			store_entry_damaged();
		if (at > INCLUDED_BYTES)
			store_entry_damaged();
		values[i] = fetchatt(column, value);
	}
}

IncludedWriter *
included_begin(Relation index)
{
	IncludedWriter *writer = palloc0(sizeof(IncludedWriter));

	writer->index = index;
	writer->width = included_width(index);
	writer->records = spool_create(NULL, NULL, SPOOL_BYTES);
	return writer;
}

void
included_add(IncludedWriter *writer, const StoreEntry *entry)
{
	IncludedRecord record = {.bytes = {0}};

	if (entry->included_size > 0)
		memcpy(record.bytes, entry->included, entry->included_size);
	if (writer->rows++ == 0)
		writer->header.first = record;
	for (Size i = 0; i < writer->width; i++)
		writer->header.differing |= (uint64) (record.bytes[i] != writer->header.first.bytes[i])
									<< i;
	spool_write(writer->records, record.bytes, writer->width);
}

static int
list_places(uint64 differing, uint8 *places)
{
	int count = 0;

	for (int i = 0; i < INCLUDED_BYTES; i++)
		if (differing >> i & 1)
			places[count++] = i;
	return count;
}

BlobRef
included_finish(IncludedWriter *writer, OwnerId owner)
{
	BlobWriter *blob = blob_begin(writer->index, owner, PAGE_INCLUDED);
	uint8 places[INCLUDED_BYTES];
	int count = list_places(writer->header.differing, places);

	blob_write(blob, &writer->header, sizeof(writer->header));
	spool_finish(writer->records);
	for (uint64 row = 0; row < writer->rows; row++)
	{
		uint8 bytes[INCLUDED_BYTES];

		spool_read(writer->records, row * writer->width, bytes, writer->width);
		for (int i = 0; i < count; i++)
			bytes[i] = bytes[places[i]];
		blob_write(blob, bytes, count);
	}
	spool_close(writer->records, true);
	return blob_finish(blob);
}

void
included_open(IncludedReader *reader, Segment *segment)
{
	BlobHeader header;

	blob_read(&segment->included, 0, &header, sizeof(header));
	reader->blob = &segment->included;
	reader->common = header.first;
	reader->count = list_places(header.differing, reader->places);
	if (reader->blob->ref.size != sizeof(header) + segment_rows(segment) * reader->count)
		store_damaged(reader->blob->view->index, reader->blob->last_block,
					  "A segment's sizes disagree.");
}

/* Rows that lie near each other are read faster. */
void
included_read(const IncludedReader *reader, const uint64 *rows, int count, IncludedRecord *out)
{
	uint8 gathered[RECORDS_PER_GATHER * INCLUDED_BYTES];
	const uint8 *byte = gathered;

	for (int i = 0; i < count; i++)
	{
		if (i % RECORDS_PER_GATHER == 0)
		{
			blob_gather(reader->blob, sizeof(BlobHeader), reader->count, rows + i,
						Min(count - i, RECORDS_PER_GATHER), gathered);
			byte = gathered;
		}
		out[i] = reader->common;
		for (int j = 0; j < reader->count; j++)
			out[i].bytes[reader->places[j]] = *byte++;
	}
}

/* The same for some of the 64 rows from "first" on: those whose bits are set. Returns how many. */
int
included_read_bits(const IncludedReader *reader, uint64 first, uint64 bits, IncludedRecord *out)
{
	Size size = reader->count;
	uint8 run[64 * INCLUDED_BYTES];
	const uint8 *rows[64];
	int count = 0;

	blob_read(reader->blob, sizeof(BlobHeader) + first * size, run,
			  (pg_leftmost_one_pos64(bits) + 1) * size);
	for (; bits != 0; bits &= bits - 1)
	{
		rows[count] = run + pg_rightmost_one_pos64(bits) * size;
		out[count++] = reader->common;
	}
	for (Size j = 0; j < size; j++)
		for (int i = 0, place = reader->places[j]; i < count; i++)
			out[i].bytes[place] = rows[i][j];
	return count;
}
