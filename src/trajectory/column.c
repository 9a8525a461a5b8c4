/*
 * The stored column of an attribute. layout.h says where its blocks lie. A block is:
 *
 *   byte     a Presence
 *   bits     for SOME_VALUES: one for each fix, set where it has a value
 *   labels   for text: a varint for their count, and each distinct text with a closing zero byte
 *   numbers  for each value that is not NULL, coded as a coordinate is in block.c: the number,
 *            0 or 1 for a boolean, or the place of a text among the labels
 */
#include "postgres.h"

#include "miscadmin.h"

#include "succinct/bits.h"
#include "trajectory/layout.h"

typedef enum Presence
{
	NO_VALUES,
	SOME_VALUES,
	ALL_VALUES
} Presence;

static void
append_presence(StringInfo out, const AttributeValue *values, int count)
{
	uint8 marks[FIX_BLOCK_FIXES / 8 + 1] = {0};
	int present = 0;

	for (int i = 0; i < count; i++)
		if (!attribute_is_null(values[i]))
		{
			marks[i / 8] |= 1 << i % 8;
			present++;
		}
	appendStringInfoChar(out, present == 0		? NO_VALUES
							  : present < count ? SOME_VALUES
												: ALL_VALUES);
	if (present > 0 && present < count)
		appendBinaryStringInfo(out, (char *) marks, (int) bits_to_bytes(count));
}

/* Replaces each text by its place among the labels, which come in the order of their first use. */
static void
append_labels(StringInfo out, AttributeValue *values, int count)
{
	const char *labels[FIX_BLOCK_FIXES];
	uint8 varint[VARINT_MAX_BYTES];
	int label_count = 0;

	for (int i = 0, label = 0; i < count; i++)
	{
		if (i == 0 || strcmp(labels[label], values[i].text) != 0)
			for (label = 0; label < label_count && strcmp(labels[label], values[i].text) != 0;)
				label++;
		if (label == label_count)
			labels[label_count++] = values[i].text;
		values[i].number = label;
	}
	appendBinaryStringInfo(out, (char *) varint, (int) (varint_put(varint, label_count) - varint));
	for (int label = 0; label < label_count; label++)
		appendBinaryStringInfo(out, labels[label], (int) strlen(labels[label]) + 1);
}

static void
append_block(StringInfo out, AttributeType type, const AttributeValue *values, int count)
{
	AttributeValue present[FIX_BLOCK_FIXES];
	uint8 bytes[FIX_BLOCK_MAX_BYTES];
	int present_count = 0;

	append_presence(out, values, count);
	for (int i = 0; i < count; i++)
		if (!attribute_is_null(values[i]))
			present[present_count++] = values[i];
	if (present_count == 0)
		return;
	if (type == ATTRIBUTE_TEXT)
		append_labels(out, present, present_count);
	appendBinaryStringInfo(
		out, (char *) bytes,
		(int) (number_block_encode(&present->number, present_count, bytes) - bytes));
}

void
column_append(StringInfo out, const Attribute *attribute, int count)
{
	int blocks = count_blocks(count);
	int starts = out->len;

	appendStringInfoSpaces(out, (int) ((blocks - 1) * sizeof(uint32)));
	for (int block = 0; block < blocks; block++)
	{
		uint32 start = out->len - VARHDRSZ;

		CHECK_FOR_INTERRUPTS();
		if (block > 0)
			memcpy(out->data + starts + (block - 1) * sizeof(start), &start, sizeof(start));
		append_block(out, attribute->type, attribute->values + (size_t) block * FIX_BLOCK_SEGMENTS,
					 block_fixes(count, block));
	}
}

static const char *
take_string(ByteReader *reader)
{
	const uint8 *end = memchr(reader->at, '\0', bytes_left(reader));

	if (end == NULL)
		stored_report_corruption();
	return (const char *) bytes_take(reader, end + 1 - reader->at);
}

/* Reads the values that are not NULL. */
static void
read_present(ByteReader *reader, AttributeType type, AttributeValue *values, int count)
{
	const char *labels[FIX_BLOCK_FIXES];
	uint64 label_count = type == ATTRIBUTE_TEXT ? varint_get(reader) : 0;

	if (label_count > FIX_BLOCK_FIXES)
		stored_report_corruption();
	for (uint64 label = 0; label < label_count; label++)
		labels[label] = take_string(reader);
	if (!number_block_decode(reader, &values->bits, count))
		stored_report_corruption();
	for (int i = 0; i < count; i++)
	{
		double number = values[i].number;

		if (type == ATTRIBUTE_TEXT ? !(number >= 0 && number < (double) label_count)
								   : !isfinite(number))
			stored_report_corruption();
		if (type == ATTRIBUTE_TEXT)
			values[i] = attribute_text(labels[(int) number]);
	}
}

static void
read_block(ByteReader reader, AttributeType type, AttributeValue *values, int count)
{
	uint64 presence = varint_get(&reader);
	const uint8 *marks = presence == SOME_VALUES ? bytes_take(&reader, bits_to_bytes(count)) : NULL;
	int present = presence == ALL_VALUES ? count : 0;

	for (int i = 0; marks != NULL && i < count; i++)
		present += marks[i / 8] >> i % 8 & 1;
	if (present > 0)
		read_present(&reader, type, values, present);
	if (presence > ALL_VALUES || reader.failed || bytes_left(&reader) > 0)
		stored_report_corruption();

	/* Spread the values to their fixes, from the end so that none is overwritten too soon. */
	for (int i = count - 1; i >= present; i--)
		values[i] = marks != NULL && marks[i / 8] >> i % 8 & 1 ? values[--present] : ATTRIBUTE_NULL;
}

typedef struct Column
{
	Attribute attribute;
	uint32 start;
	uint32 end;
} Column;

/* A reader of the names, and the column before the first. */
static ByteReader
begin_columns(const Trajectory *track, Column *column)
{
	*column = (Column){.end = track->blocks_end};
	return byte_reader(track->head + names_offset(track), track->names_size);
}

static void
next_column(ByteReader *names, Column *column)
{
	const ColumnEntry *entry = (const ColumnEntry *) bytes_take(names, sizeof(ColumnEntry));

	if (entry == NULL || entry->type >= ATTRIBUTE_TYPES || entry->end <= column->end)
		stored_report_corruption();
	*column = (Column){{take_string(names), entry->type, NULL}, column->end, entry->end};
}

Attribute *
trajectory_attributes(const Trajectory *track)
{
	Attribute *attributes = palloc(track->attribute_count * sizeof(Attribute));
	Column column;
	ByteReader names = begin_columns(track, &column);

	for (int i = 0; i < track->attribute_count; i++)
	{
		next_column(&names, &column);
		attributes[i] = column.attribute;
	}
	return attributes;
}

int
trajectory_find_attribute(const Trajectory *track, const char *name)
{
	Attribute *attributes = trajectory_attributes(track);
	int number = attribute_find(attributes, track->attribute_count, name);

	pfree(attributes);
	return number;
}

/* Where each of so many blocks starts, and then where the last of them ends. */
static uint32 *
read_starts(const Trajectory *track, const Column *column, int first, int count)
{
	uint32 *starts = palloc((count + 1) * sizeof(uint32));
	int low = Max(first, 1);
	int high = Min(first + count + 1, track->blocks);
	uint32 table = column->start - sizeof(uint32);

	starts[0] = table + track->blocks * sizeof(uint32);
	starts[count] = column->end;
	if (low < high)
		memcpy(&starts[low - first],
			   stored_bytes(track, table + low * sizeof(uint32), table + high * sizeof(uint32)),
			   (high - low) * sizeof(uint32));
	for (int i = 0; i < count; i++)
		if (starts[i] >= starts[i + 1])
			stored_report_corruption();
	return starts;
}

Attribute
trajectory_attribute(const Trajectory *track, int number, int first, int count)
{
	int first_block = Min(first / FIX_BLOCK_SEGMENTS, track->blocks - 1);
	int skipped = first - first_block * FIX_BLOCK_SEGMENTS;
	int blocks = count_blocks(skipped + count);
	AttributeValue *values =
		palloc(Min(track->count, blocks * FIX_BLOCK_SEGMENTS + 1) * sizeof(AttributeValue));
	Column column;
	ByteReader names = begin_columns(track, &column);
	const uint8 *bytes;
	uint32 *starts;

	Assert(number < track->attribute_count && first + count <= track->count);
	for (int i = 0; i <= number; i++)
		next_column(&names, &column);
	starts = read_starts(track, &column, first_block, blocks);
	bytes = stored_bytes(track, starts[0], starts[blocks]);
	for (int i = 0; i < blocks; i++)
	{
		CHECK_FOR_INTERRUPTS();
		read_block(byte_reader(bytes + (starts[i] - starts[0]), starts[i + 1] - starts[i]),
				   column.attribute.type, values + (size_t) i * FIX_BLOCK_SEGMENTS,
				   block_fixes(track->count, first_block + i));
	}
	pfree(starts);
	column.attribute.values = memmove(values, values + skipped, count * sizeof(AttributeValue));
	return column.attribute;
}
