/*
 * Posting lists as bytes.
 *
 * A list is blocks of BLOCK_POSTINGS postings, sorted by key; then, if they are more than one, a
 * Skip for each. A block is its first row as a varint, then bit fields: the four widths below; the
 * gap before each posting; the turn signature of each; and the enter and duration of each. A gap
 * counts the keys left out, as if positions had only the block's width, so postings cannot be out
 * of order. Lists are sorted by the zigzag of their edge.
 *
 * In a segment with exact trips, a varint after the first row is the unit of the block's times, a
 * width has one bit more, and there is a fifth, of the state that follows each duration. A last
 * visit's duration is left to its row, since a trip often ends off the unit of its other times.
 */
#include "postgres.h"

#include "nettra/nettra.h"
#include "succinct/divisor.h"

#define width_bits(has_exact) ((has_exact) ? 7 : 6)
#define width_count(has_exact) ((has_exact) ? WIDTHS : WIDTH_STATE)

/* One word holds a gap at any bit of a byte, and the sum of a block's gaps. */
#define MAX_GAP_BITS (32 + POSITION_BITS)

enum
{
	WIDTH_GAP,
	WIDTH_POSITION,
	WIDTH_ENTER,
	WIDTH_DURATION,
	WIDTH_STATE,
	WIDTHS
};

typedef struct Skip
{
	PostingKey last;
	uint64 end; /* from the list's start */
} Skip;

struct ListWriter
{
	SegmentWriter *out;
	TurnTable *turns;
	int signature_bits;
	bool has_exact;
	NettraListRef list; /* the one being written */
	NettraPosting block[BLOCK_POSTINGS];
	int buffered;
	StringInfoData skips;
	LeafWriter leaves;
};

ListWriter *
nettra_lists_begin(SegmentWriter *out, TurnTable *turns, int signature_bits, bool has_exact)
{
	ListWriter *writer = palloc0(sizeof(ListWriter));

	writer->out = out;
	writer->turns = turns;
	writer->signature_bits = signature_bits;
	writer->has_exact = has_exact;
	initStringInfo(&writer->skips);
	nettra_leaves_begin(&writer->leaves);
	return writer;
}

static uint64
narrowed(PostingKey key, int position_bits)
{
	return posting_row(key) << position_bits | posting_position(key);
}

static uint64
gap_before(const NettraPosting *block, int i, int position_bits)
{
	if (i == 0)
		return posting_position(block[0].key);
	return narrowed(block[i].key, position_bits) - narrowed(block[i - 1].key, position_bits) - 1;
}

/* Divides the block's times by their greatest common unit, and returns that. */
static uint64
reduce_times(NettraPosting *block, int count)
{
	uint64 unit = 0;

	for (NettraPosting *posting = block; posting < block + count; posting++)
	{
		if (posting->state & VISIT_IS_LAST)
			posting->leave = posting->enter;
		unit = greatest_common_divisor(posting->enter, unit);
		unit = greatest_common_divisor(posting->leave, unit);
	}
	for (int i = 0; i < count && unit > 1; i++)
	{
		block[i].enter /= unit;
		block[i].leave /= unit;
	}
	return unit;
}

static void
measure_block(const NettraPosting *block, int count, uint64 *gaps, int *widths)
{
	uint64 used[WIDTHS] = {0};

	for (int i = 0; i < count; i++)
	{
		used[WIDTH_POSITION] |= posting_position(block[i].key);
		used[WIDTH_ENTER] |= block[i].enter;
		used[WIDTH_DURATION] |= block[i].leave - block[i].enter;
		used[WIDTH_STATE] |= block[i].state;
	}
	for (int i = 0; i < count; i++)
	{
		gaps[i] = gap_before(block, i, bit_width(used[WIDTH_POSITION]));
		used[WIDTH_GAP] |= gaps[i];
	}
	for (int i = 0; i < WIDTHS; i++)
		widths[i] = bit_width(used[i]);
}

static Size
encode_block(ListWriter *writer, uint8 *bytes)
{
	NettraPosting *block = writer->block;
	int count = writer->buffered;
	int signature_bits = writer->signature_bits;
	uint8 *fields = varint_put(bytes, posting_row(block[0].key));
	BitWriter bits =
		bit_writer(writer->has_exact ? varint_put(fields, reduce_times(block, count)) : fields);
	uint64 gaps[BLOCK_POSTINGS];
	int widths[WIDTHS];

	measure_block(block, count, gaps, widths);
	for (int i = 0; i < width_count(writer->has_exact); i++)
		bits_put(&bits, widths[i], width_bits(writer->has_exact));
	for (int i = 0; i < count; i++)
		bits_put(&bits, gaps[i], widths[WIDTH_GAP]);
	for (int i = 0; i < count; i++)
		bits_put(&bits, block[i].signature & bit_mask(signature_bits), signature_bits);
	for (int i = 0; i < count; i++)
	{
		bits_put(&bits, block[i].enter, widths[WIDTH_ENTER]);
		bits_put(&bits, block[i].leave - block[i].enter, widths[WIDTH_DURATION]);
		if (writer->has_exact)
			bits_put(&bits, block[i].state, widths[WIDTH_STATE]);
	}
	return bits_finish(&bits) - bytes;
}

static void
finish_block(ListWriter *writer)
{
	NettraListRef *list = &writer->list;
	uint8 bytes[MAX_BLOCK_BYTES];
	Size size = encode_block(writer, bytes);
	Skip skip = {writer->block[writer->buffered - 1].key, list->size + size};

	segment_write(writer->out, bytes, size);
	appendBinaryStringInfoNT(&writer->skips, (char *) &skip, sizeof(skip));
	list->size += size;
	list->count += writer->buffered;
	writer->buffered = 0;
}

static void
finish_list(ListWriter *writer)
{
	NettraListRef *list = &writer->list;

	finish_block(writer);
	if (list->count > BLOCK_POSTINGS)
	{
		segment_write(writer->out, writer->skips.data, writer->skips.len);
		list->size += writer->skips.len;
	}
	resetStringInfo(&writer->skips);
	nettra_leaves_add(&writer->leaves, list);
}

/* Postings come in the order of their lists, and by key within each. */
void
nettra_lists_add(ListWriter *writer, int64 edge, const NettraPosting *posting)
{
	if (writer->buffered > 0 && writer->list.edge != edge)
		finish_list(writer);
	if (writer->buffered == 0)
		writer->list = (NettraListRef){.edge = edge,
									   .at = segment_written(writer->out),
									   .approaches = *nettra_approaches(writer->turns, edge)};
	else if (writer->buffered == BLOCK_POSTINGS)
		finish_block(writer);
	writer->block[writer->buffered++] = *posting;
}

void
nettra_lists_finish(ListWriter *writer, NettraFooter *footer)
{
	footer->signature_bits = writer->signature_bits;
	finish_list(writer);
	nettra_leaves_finish(&writer->leaves, writer->out, footer);
}

/* The cursor is before the first posting. The footer must outlast it. */
void
nettra_cursor_open(ListCursor *cursor, Segment *segment, const NettraFooter *footer,
				   const NettraListRef *list)
{
	cursor->segment = segment;
	cursor->footer = footer;
	cursor->list = *list;
	cursor->blocks = list->count / BLOCK_POSTINGS + (list->count % BLOCK_POSTINGS != 0);
	cursor->next_block = 0;
	cursor->signature_bits = (int) footer->signature_bits;
	cursor->at = cursor->count = 0;
	cursor->postings.first = cursor->postings.size = cursor->skips.first = cursor->skips.size = 0;
	if (cursor->blocks > 1 &&
		cursor->blocks > Min(list->size, segment_size(segment)) / sizeof(Skip))
		segment_damaged(segment, "posting list");
}

static void
decode_keys(ListCursor *cursor, uint64 row, uint32 at, int gap_bits, int position_bits)
{
	const uint8 *bytes = cursor->bytes;
	int count = cursor->count;
	uint64 gaps = bit_mask(gap_bits);
	uint64 widening = posting_key(UINT64CONST(1), 0) - (UINT64CONST(1) << position_bits);
	PostingKey first = posting_key(row, 0);
	uint64 next = 0;

	for (int i = 0; i < count; i++, at += gap_bits, next++)
	{
		uint64 word;

		memcpy(&word, bytes + at / 8, sizeof(word));
		next += word >> at % 8 & gaps;
		cursor->keys[i] = first + next + (next >> position_bits) * widening;
	}
	memset(cursor->keys + count, 0xFF, SEEK_STRIDE * sizeof(PostingKey));
	if (row >= segment_rows(cursor->segment) ||
		(next - 1) >> position_bits >= segment_rows(cursor->segment) - row)
		segment_damaged(cursor->segment, "block of postings");
}

static void
decode_block(ListCursor *cursor, Size size)
{
	bool has_exact = footer_has_exact(cursor->footer);
	ByteReader reader = byte_reader(cursor->bytes, size);
	uint64 row = varint_get(&reader);
	int widths[WIDTHS] = {0};
	int at;

	cursor->unit = has_exact ? varint_get(&reader) : 1;
	at = (int) (reader.at - cursor->bytes) * 8;
	for (int i = 0; i < width_count(has_exact); i++, at += width_bits(has_exact))
		widths[i] = (int) bits_get(cursor->bytes, size, at, width_bits(has_exact));
	cursor->enter_bits = widths[WIDTH_ENTER];
	cursor->duration_bits = widths[WIDTH_DURATION];
	cursor->state_bits = widths[WIDTH_STATE];
	cursor->signatures_at = at + cursor->count * widths[WIDTH_GAP];
	cursor->times_at = cursor->signatures_at + cursor->count * cursor->signature_bits;
	cursor->times_bits = cursor->enter_bits + cursor->duration_bits + cursor->state_bits;
	if (widths[WIDTH_POSITION] > POSITION_BITS || widths[WIDTH_GAP] > MAX_GAP_BITS ||
		Max(cursor->enter_bits, cursor->duration_bits) > (has_exact ? 64 : TICK_BITS) ||
		cursor->state_bits > MAX_STATE_BITS ||
		size != bits_to_bytes(cursor->times_at + cursor->count * cursor->times_bits))
		segment_damaged(cursor->segment, "block of postings");

	decode_keys(cursor, row, at, widths[WIDTH_GAP], widths[WIDTH_POSITION]);
}

/*
 * Returns bytes of the list. Sequential reads fetch ever more, since one lock and one long copy
 * cost less than several.
 */
static const uint8 *
read_ahead(const ListCursor *cursor, ListBuffer *window, uint64 at, Size size)
{
	uint64 within = at - window->first;

	if (within > window->size || size > window->size - within)
	{
		uint64 left = cursor->list.at + cursor->list.size - at;
		Size wanted = within <= window->size ? Min(4 * window->size, READ_BUFFER_BYTES) : 0;

		window->first = at;
		window->size = Max(size, Min(wanted, left));
		segment_read(cursor->segment, at, window->bytes, window->size);
		memset(window->bytes + window->size, 0, 8);
	}
	return window->bytes + (at - window->first);
}

/* The skips of the block before and of this one. The list has several blocks. */
static void
read_skips(ListCursor *cursor, uint64 skips_at, uint64 block, Skip *skips)
{
	int count = block > 0 ? 2 : 1;
	uint64 at = skips_at + (block + 1 - count) * sizeof(Skip);

	memcpy(skips + 2 - count, read_ahead(cursor, &cursor->skips, at, count * sizeof(Skip)),
		   count * sizeof(Skip));
}

/* Moves to the start of the next block that reaches the key. Returns false if none does. */
bool
nettra_cursor_load(ListCursor *cursor, PostingKey least)
{
	const NettraListRef *list = &cursor->list;
	uint64 skips_at = list->at + list->size - cursor->blocks * sizeof(Skip);
	uint64 block = cursor->next_block;
	Skip skips[2] = {{0}, {PG_UINT64_MAX, list->size}};

	cursor->at = cursor->count = 0;
	if (block == cursor->blocks)
		return false;
	if (cursor->blocks > 1)
		read_skips(cursor, skips_at, block, skips);
	if (skips[1].last < least)
	{
		/* The last block is read even if it ends too soon. */
		block += segment_count_below(cursor->segment, skips_at + block * sizeof(Skip),
									 cursor->blocks - block - 1, sizeof(Skip), least);
		read_skips(cursor, skips_at, block, skips);
	}
	if (skips[1].end - skips[0].end > MAX_BLOCK_BYTES)
		segment_damaged(cursor->segment, "posting list");
	cursor->bytes =
		read_ahead(cursor, &cursor->postings, list->at + skips[0].end, skips[1].end - skips[0].end);

	cursor->next_block = block + 1;
	cursor->count = (int) Min(BLOCK_POSTINGS, list->count - block * BLOCK_POSTINGS);
	decode_block(cursor, skips[1].end - skips[0].end);
	if (cursor->blocks > 1 && cursor->keys[cursor->count - 1] != skips[1].last)
		segment_damaged(cursor->segment, "posting list");
	return cursor->keys[cursor->count - 1] >= least;
}
