/*
 * Posting lists and their directory, as bytes.
 *
 * A list is blocks of BLOCK_POSTINGS postings, sorted by place; then, if they are more than one, a
 * Skip for each. A block is its first row as a varint, then bit fields: the four widths below; the
 * gap from the last row and the position of each posting; and the hash, enter and stay of each.
 *
 * Lists are sorted by the zigzag of their edge. After every LEAF_LISTS of them comes a leaf: their
 * number, then three varints for each: the gap from the last edge, its bytes and its postings.
 */
#include "postgres.h"

#include "network/nettra/nettra.h"

#define WIDTH_BITS 6

enum
{
	WIDTH_GAP,
	WIDTH_POSITION,
	WIDTH_ENTER,
	WIDTH_STAY,
	WIDTHS
};

typedef struct Skip
{
	Place last;
	uint64 end; /* from the list's start */
} Skip;

/* The leaf's lists end where it starts. */
typedef struct LeafRef
{
	uint64 first_edge; /* zigzag */
	uint64 at;
} LeafRef;

#define MAX_LEAF_BYTES (1 + LEAF_LISTS * 3 * VARINT_MAX_BYTES)

struct ListWriter
{
	SegmentWriter *out;
	int hash_bits;
	Posting block[BLOCK_POSTINGS];
	int buffered;
	StringInfoData skips;
	ListRef leaf[LEAF_LISTS];
	int finished; /* leaf[finished] is the list being written */
	StringInfoData leaves;
};

ListWriter *
nettra_lists_begin(SegmentWriter *out, int hash_bits)
{
	ListWriter *writer = palloc0(sizeof(ListWriter));

	writer->out = out;
	writer->hash_bits = hash_bits;
	initStringInfo(&writer->skips);
	initStringInfo(&writer->leaves);
	return writer;
}

static uint64
row_gap(const Posting *block, int i)
{
	return i == 0 ? 0 : place_row(block[i].place) - place_row(block[i - 1].place);
}

static Size
encode_block(const Posting *block, int count, int hash_bits, uint8 *bytes)
{
	BitWriter bits = bit_writer(varint_put(bytes, place_row(block[0].place)));
	uint64 used[WIDTHS] = {0};
	int widths[WIDTHS];

	for (int i = 0; i < count; i++)
	{
		used[WIDTH_GAP] |= row_gap(block, i);
		used[WIDTH_POSITION] |= place_position(block[i].place);
		used[WIDTH_ENTER] |= block[i].enter;
		used[WIDTH_STAY] |= block[i].leave - block[i].enter;
	}
	for (int i = 0; i < WIDTHS; i++)
	{
		widths[i] = bit_width(used[i]);
		bits_put(&bits, widths[i], WIDTH_BITS);
	}
	for (int i = 0; i < count; i++)
		bits_put(&bits,
				 row_gap(block, i) << widths[WIDTH_POSITION] | place_position(block[i].place),
				 widths[WIDTH_GAP] + widths[WIDTH_POSITION]);
	for (int i = 0; i < count; i++)
	{
		uint64 times =
			(uint64) (block[i].leave - block[i].enter) << widths[WIDTH_ENTER] | block[i].enter;

		bits_put(&bits, times << hash_bits | (block[i].hash & bit_mask(hash_bits)),
				 hash_bits + widths[WIDTH_ENTER] + widths[WIDTH_STAY]);
	}
	return bits_finish(&bits) - bytes;
}

static void
finish_block(ListWriter *writer)
{
	ListRef *list = &writer->leaf[writer->finished];
	uint8 bytes[MAX_BLOCK_BYTES];
	Size size = encode_block(writer->block, writer->buffered, writer->hash_bits, bytes);
	Skip skip = {writer->block[writer->buffered - 1].place, list->size + size};

	segment_write(writer->out, bytes, size);
	appendBinaryStringInfoNT(&writer->skips, (char *) &skip, sizeof(skip));
	list->size += size;
	list->count += writer->buffered;
	writer->buffered = 0;
}

static void
finish_leaf(ListWriter *writer)
{
	LeafRef ref = {zigzag(writer->leaf[0].edge), segment_written(writer->out)};
	uint64 edge = ref.first_edge;
	uint8 bytes[MAX_LEAF_BYTES];
	uint8 *at = varint_put(bytes, writer->finished);

	for (int i = 0; i < writer->finished; edge = zigzag(writer->leaf[i++].edge))
	{
		at = varint_put(at, zigzag(writer->leaf[i].edge) - edge);
		at = varint_put(at, writer->leaf[i].size);
		at = varint_put(at, writer->leaf[i].count);
	}
	segment_write(writer->out, bytes, at - bytes);
	appendBinaryStringInfoNT(&writer->leaves, (char *) &ref, sizeof(ref));
	writer->finished = 0;
}

static void
finish_list(ListWriter *writer)
{
	ListRef *list = &writer->leaf[writer->finished];

	finish_block(writer);
	if (list->count > BLOCK_POSTINGS)
	{
		segment_write(writer->out, writer->skips.data, writer->skips.len);
		list->size += writer->skips.len;
	}
	resetStringInfo(&writer->skips);
	if (++writer->finished == LEAF_LISTS)
		finish_leaf(writer);
}

/* Postings come in the order of their lists, and by place within each. */
void
nettra_lists_add(ListWriter *writer, int64 edge, Posting posting)
{
	if (writer->buffered > 0 && writer->leaf[writer->finished].edge != edge)
		finish_list(writer);
	if (writer->buffered == 0)
		writer->leaf[writer->finished] = (ListRef){.edge = edge};
	else if (writer->buffered == BLOCK_POSTINGS)
		finish_block(writer);
	writer->block[writer->buffered++] = posting;
}

NettraFooter
nettra_lists_finish(ListWriter *writer)
{
	NettraFooter footer = {.hash_bits = writer->hash_bits};

	finish_list(writer);
	if (writer->finished > 0)
		finish_leaf(writer);
	footer.leaves_at = segment_written(writer->out);
	footer.leaf_count = writer->leaves.len / sizeof(LeafRef);
	segment_write(writer->out, writer->leaves.data, writer->leaves.len);
	return footer;
}

NettraFooter
nettra_footer(Segment *segment)
{
	NettraFooter footer;

	segment_read_footer(segment, &footer, sizeof(footer));
	if (footer.hash_bits > MAX_HASH_BITS || footer.leaves_at > segment_size(segment) ||
		footer.leaf_count > segment_size(segment) / sizeof(LeafRef))
		segment_damaged(segment, "footer");
	return footer;
}

/* Fills "lists", which has room for LEAF_LISTS, and returns their number. */
int
nettra_read_leaf(Segment *segment, const NettraFooter *footer, uint64 number, ListRef *lists)
{
	LeafRef ref;
	uint8 bytes[MAX_LEAF_BYTES];
	ByteReader reader;
	uint64 count;

	segment_read(segment, footer->leaves_at + number * sizeof(ref), &ref, sizeof(ref));
	reader = byte_reader(bytes, Min(sizeof(bytes), footer->leaves_at - ref.at));
	segment_read(segment, ref.at, bytes, bytes_left(&reader));
	count = varint_get(&reader);
	if (count > LEAF_LISTS)
		segment_damaged(segment, "directory of edges");

	for (uint64 i = 0, edge = ref.first_edge; i < count; i++)
	{
		edge += varint_get(&reader);
		lists[i].edge = unzigzag(edge);
		lists[i].size = varint_get(&reader);
		lists[i].count = varint_get(&reader);
	}
	if (reader.failed)
		segment_damaged(segment, "directory of edges");
	for (uint64 i = count, at = ref.at; i-- > 0;)
		lists[i].at = at -= lists[i].size;
	return (int) count;
}

bool
nettra_find_list(Segment *segment, const NettraFooter *footer, int64 edge, ListRef *list)
{
	uint64 leaves = segment_count_below(segment, footer->leaves_at, footer->leaf_count,
										sizeof(LeafRef), zigzag(edge) + 1);
	ListRef lists[LEAF_LISTS];
	int count = leaves == 0 ? 0 : nettra_read_leaf(segment, footer, leaves - 1, lists);

	for (int i = 0; i < count; i++)
		if (lists[i].edge == edge)
		{
			*list = lists[i];
			return true;
		}
	return false;
}

/* The cursor is before the first posting. */
void
nettra_cursor_open(ListCursor *cursor, Segment *segment, const NettraFooter *footer,
				   const ListRef *list)
{
	cursor->segment = segment;
	cursor->list = *list;
	cursor->blocks = list->count / BLOCK_POSTINGS + (list->count % BLOCK_POSTINGS != 0);
	cursor->next_block = 0;
	cursor->hash_bits = (int) footer->hash_bits;
	cursor->at = cursor->count = 0;
	if (cursor->blocks > 1 &&
		cursor->blocks > Min(list->size, segment_size(segment)) / sizeof(Skip))
		segment_damaged(segment, "posting list");
}

static int
detail_bits(const ListCursor *cursor)
{
	return cursor->hash_bits + cursor->enter_bits + cursor->stay_bits;
}

static void
decode_block(ListCursor *cursor, Size size)
{
	ByteReader reader = byte_reader(cursor->bytes, size);
	uint64 row = varint_get(&reader);
	int at = (int) (reader.at - cursor->bytes) * 8;
	int widths[WIDTHS];
	int width;
	bool sorted = true;

	memset(cursor->bytes + size, 0, 8);
	for (int i = 0; i < WIDTHS; i++, at += WIDTH_BITS)
		widths[i] = (int) bits_get(cursor->bytes, size, at, WIDTH_BITS);
	width = widths[WIDTH_GAP] + widths[WIDTH_POSITION];
	cursor->enter_bits = widths[WIDTH_ENTER];
	cursor->stay_bits = widths[WIDTH_STAY];
	cursor->details_at = at + cursor->count * width;
	if (widths[WIDTH_POSITION] > POSITION_BITS || widths[WIDTH_GAP] > 64 - POSITION_BITS ||
		Max(cursor->enter_bits, cursor->stay_bits) > TICK_BITS ||
		size != bits_to_bytes(cursor->details_at + cursor->count * detail_bits(cursor)))
		segment_damaged(cursor->segment, "block of postings");

	for (int i = 0; i < cursor->count; i++, at += width)
	{
		uint64 field = bits_get(cursor->bytes, size + 8, at, width);

		row += field >> widths[WIDTH_POSITION];
		cursor->places[i] = place_of(row, field & bit_mask(widths[WIDTH_POSITION]));
	}
	for (int i = 1; i < cursor->count; i++)
		sorted &= cursor->places[i - 1] < cursor->places[i];
	if (!sorted || place_row(cursor->places[cursor->count - 1]) >= segment_rows(cursor->segment))
		segment_damaged(cursor->segment, "block of postings");
}

/* Moves to the start of the next block that reaches the place. Returns false if none does. */
bool
nettra_cursor_load(ListCursor *cursor, Place least)
{
	const ListRef *list = &cursor->list;
	uint64 skips_at = list->at + list->size - cursor->blocks * sizeof(Skip);
	uint64 block = cursor->next_block;
	Skip skips[2] = {{0}, {.end = list->size}}; /* of the block before, and of this one */

	cursor->at = cursor->count = 0;
	if (cursor->blocks > 1)
		block += segment_count_below(cursor->segment, skips_at + block * sizeof(Skip),
									 cursor->blocks - block, sizeof(Skip), least);
	cursor->next_block = Min(block + 1, cursor->blocks);
	if (block == cursor->blocks)
		return false;

	if (block > 0)
		segment_read(cursor->segment, skips_at + (block - 1) * sizeof(Skip), skips, sizeof(skips));
	else if (cursor->blocks > 1)
		segment_read(cursor->segment, skips_at, &skips[1], sizeof(Skip));
	if (skips[1].end - skips[0].end > MAX_BLOCK_BYTES)
		segment_damaged(cursor->segment, "posting list");
	segment_read(cursor->segment, list->at + skips[0].end, cursor->bytes,
				 skips[1].end - skips[0].end);

	cursor->count = (int) Min(BLOCK_POSTINGS, list->count - block * BLOCK_POSTINGS);
	decode_block(cursor, skips[1].end - skips[0].end);
	if (cursor->blocks > 1 && cursor->places[cursor->count - 1] != skips[1].last)
		segment_damaged(cursor->segment, "posting list");
	return cursor->places[cursor->count - 1] >= least;
}

Posting
nettra_cursor_posting(const ListCursor *cursor)
{
	int width = detail_bits(cursor);
	uint64 field = bits_get(cursor->bytes, sizeof(cursor->bytes),
							cursor->details_at + cursor->at * width, width);
	uint64 times = field >> cursor->hash_bits;
	uint16 enter = times & bit_mask(cursor->enter_bits);

	return (Posting){cursor->places[cursor->at], field & bit_mask(cursor->hash_bits), enter,
					 enter + (times >> cursor->enter_bits)};
}
