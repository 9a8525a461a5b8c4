/*
 * The directory of a segment's posting lists.
 *
 * After every LEAF_LISTS lists comes a leaf of varints: the bytes of those lists, and then for each
 * the gap from the last edge, its bytes, its postings, twice the number of its approaches plus one
 * if they are complete, and each approach as its difference from the edge.
 */
#include "postgres.h"

#include "network/nettra/nettra.h"

#define LEAF_SIZE_BITS 16

typedef struct LeafRef
{
	uint64 first_edge; /* zigzag */
	uint64 extent;	   /* where the leaf starts, above its size */
} LeafRef;

StaticAssertDecl(MAX_LEAF_BYTES < 1 << LEAF_SIZE_BITS, "an extent holds a leaf's size");

static uint8 *
put_list(uint8 *at, const ListRef *list, int64 last_edge)
{
	const Approaches *approaches = &list->approaches;

	at = varint_put(at, zigzag(list->edge) - zigzag(last_edge));
	at = varint_put(at, list->size);
	at = varint_put(at, list->count);
	at = varint_put(at, 2 * approaches->count + approaches->complete);
	for (int i = 0; i < approaches->count; i++)
		at = varint_put(at, zigzag((int64) ((uint64) approaches->from[i] - list->edge)));
	return at;
}

static void
write_leaf(LeafWriter *writer)
{
	const ListRef *lists = writer->lists;
	uint8 bytes[MAX_LEAF_BYTES];
	uint64 size = 0;
	uint8 *at;
	LeafRef ref;

	for (int i = 0; i < writer->count; i++)
		size += lists[i].size;
	at = varint_put(bytes, size);
	for (int i = 0; i < writer->count; i++)
		at = put_list(at, &lists[i], lists[Max(i, 1) - 1].edge);
	ref = (LeafRef){zigzag(lists[0].edge),
					segment_written(writer->out) << LEAF_SIZE_BITS | (at - bytes)};
	segment_write(writer->out, bytes, at - bytes);
	appendBinaryStringInfoNT(&writer->refs, (char *) &ref, sizeof(ref));
	writer->count = 0;
}

/* For a list that has just been written. */
void
nettra_leaves_add(LeafWriter *writer, const ListRef *list)
{
	writer->lists[writer->count++] = *list;
	if (writer->count == LEAF_LISTS)
		write_leaf(writer);
}

void
nettra_leaves_finish(LeafWriter *writer, NettraFooter *footer)
{
	if (writer->count > 0)
		write_leaf(writer);
	footer->leaves_at = segment_written(writer->out);
	footer->leaf_count = writer->refs.len / sizeof(LeafRef);
	segment_write(writer->out, writer->refs.data, writer->refs.len);
}

NettraFooter
nettra_footer(Segment *segment)
{
	NettraFooter footer;

	segment_read_footer(segment, &footer, sizeof(footer));
	if (footer.trail_bits < MIN_TRAIL_BITS || footer.trail_bits > MAX_TRAIL_BITS ||
		footer.leaves_at > segment_size(segment) ||
		footer.leaf_count > segment_size(segment) / sizeof(LeafRef))
		segment_damaged(segment, "footer");
	return footer;
}

/* The reader is before the leaf's first list. */
void
nettra_leaf_open(LeafReader *leaf, Segment *segment, const NettraFooter *footer, uint64 number)
{
	LeafRef ref;
	uint64 at;
	Size size;

	segment_read(segment, footer->leaves_at + number * sizeof(ref), &ref, sizeof(ref));
	at = ref.extent >> LEAF_SIZE_BITS;
	size = ref.extent & bit_mask(LEAF_SIZE_BITS);
	if (size > MAX_LEAF_BYTES)
		segment_damaged(segment, "directory of edges");
	segment_read(segment, at, leaf->bytes, size);
	leaf->segment = segment;
	leaf->rest = byte_reader(leaf->bytes, size);
	leaf->list = (ListRef){.edge = unzigzag(ref.first_edge), .at = at - varint_get(&leaf->rest)};
}

bool
nettra_leaf_next(LeafReader *leaf)
{
	ListRef *list = &leaf->list;
	ByteReader rest = leaf->rest;
	uint64 approaches;

	if (bytes_left(&rest) == 0)
		return false;
	list->at += list->size;
	list->edge = unzigzag(zigzag(list->edge) + varint_get(&rest));
	list->size = varint_get(&rest);
	list->count = varint_get(&rest);
	approaches = varint_get(&rest);
	list->approaches.count = Min(approaches / 2, MAX_APPROACHES);
	list->approaches.complete = approaches % 2;
	for (int i = 0; i < list->approaches.count; i++)
		list->approaches.from[i] = (int64) ((uint64) list->edge + unzigzag(varint_get(&rest)));
	if (rest.failed || approaches == 1 || approaches / 2 > MAX_APPROACHES)
		segment_damaged(leaf->segment, "directory of edges");
	leaf->rest = rest;
	return true;
}

bool
nettra_find_list(Segment *segment, const NettraFooter *footer, int64 edge, ListRef *list)
{
	uint64 leaves = segment_count_below(segment, footer->leaves_at, footer->leaf_count,
										sizeof(LeafRef), zigzag(edge) + 1);
	LeafReader leaf;

	if (leaves == 0)
		return false;
	for (nettra_leaf_open(&leaf, segment, footer, leaves - 1); nettra_leaf_next(&leaf);)
		if (leaf.list.edge == edge)
		{
			*list = leaf.list;
			return true;
		}
	return false;
}
