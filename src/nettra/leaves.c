/*
 * The directory of a segment's posting lists.
 *
 * Every LEAF_LISTS lists have a leaf of varints: where the first starts, and then for each the gap
 * from the last edge, its bytes, its postings, twice the number of its approaches plus one if they
 * are complete, and each approach as its difference from the edge. A corridor reads many leaves, so
 * they lie together on few pages.
 */
#include "postgres.h"

#include "nettra/nettra.h"

#define MAX_LEAF_BYTES ((1 + LEAF_LISTS * (4 + MAX_APPROACHES)) * VARINT_MAX_BYTES)
#define LEAF_SIZE_BITS 16
#define SPOOL_BYTES 65536

typedef struct LeafRef
{
	uint64 first_edge; /* zigzag */
	uint64 extent;	   /* the leaf's offset in the high bits, and its size in the low bits */
} LeafRef;

StaticAssertDecl(MAX_LEAF_BYTES < 1 << LEAF_SIZE_BITS, "an extent holds a leaf's size");

static uint8 *
put_list(uint8 *at, const NettraListRef *list, int64 last_edge)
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
	const NettraListRef *lists = writer->leaf.lists;
	uint8 bytes[MAX_LEAF_BYTES];
	uint8 *at = varint_put(bytes, lists[0].at);
	LeafRef ref;

	for (int i = 0; i < writer->leaf.count; i++)
		at = put_list(at, &lists[i], lists[Max(i, 1) - 1].edge);
	ref = (LeafRef){zigzag(lists[0].edge), writer->leaves->size << LEAF_SIZE_BITS | (at - bytes)};
	spool_write(writer->leaves, bytes, at - bytes);
	appendBinaryStringInfoNT(&writer->refs, (char *) &ref, sizeof(ref));
	writer->leaf.count = 0;
}

void
nettra_leaves_begin(LeafWriter *writer)
{
	writer->leaves = spool_create(NULL, NULL, SPOOL_BYTES);
	initStringInfo(&writer->refs);
}

/* Adds the directory entry of a list that has just been written. */
void
nettra_leaves_add(LeafWriter *writer, const NettraListRef *list)
{
	writer->leaf.lists[writer->leaf.count++] = *list;
	if (writer->leaf.count == LEAF_LISTS)
		write_leaf(writer);
}

void
nettra_leaves_finish(LeafWriter *writer, SegmentWriter *out, NettraFooter *footer)
{
	LeafRef *refs;

	if (writer->leaf.count > 0)
		write_leaf(writer);
	spool_finish(writer->leaves);
	refs = (LeafRef *) writer->refs.data;
	footer->leaf_count = writer->refs.len / sizeof(LeafRef);
	for (LeafRef *ref = refs; ref < refs + footer->leaf_count; ref++)
	{
		uint8 bytes[MAX_LEAF_BYTES];
		Size size = ref->extent & bit_mask(LEAF_SIZE_BITS);

		spool_read(writer->leaves, ref->extent >> LEAF_SIZE_BITS, bytes, size);
		ref->extent = segment_written(out) << LEAF_SIZE_BITS | size;
		segment_write(out, bytes, size);
	}
	spool_close(writer->leaves, true);
	footer->leaves_at = segment_written(out);
	segment_write(out, refs, writer->refs.len);
}

NettraFooter
nettra_footer(Segment *segment)
{
	uint64 rows = segment_rows(segment);
	NettraFooter footer = {.exact_from = rows, .untimed_from = rows};
	Size absent = segment_version(segment) == 1 ? offsetof(NettraFooter, leaves_at) : 0;

	segment_read_footer(segment, (char *) &footer + absent, sizeof(footer) - absent);
	if (footer.exact_from > footer.untimed_from || footer.untimed_from > rows ||
		footer.signature_bits < MIN_SIGNATURE_BITS || footer.signature_bits > MAX_SIGNATURE_BITS ||
		footer.leaves_at > segment_size(segment) ||
		footer.leaf_count > segment_size(segment) / sizeof(LeafRef))
		segment_damaged(segment, "footer");
	return footer;
}

/* Decodes the next list of a leaf over "list", which holds the previous. False if invalid. */
static bool
take_list(ByteReader *bytes, NettraListRef *list)
{
	uint64 approaches;

	list->at += list->size;
	list->edge = unzigzag(zigzag(list->edge) + varint_get(bytes));
	list->size = varint_get(bytes);
	list->count = varint_get(bytes);
	approaches = varint_get(bytes);
	if (approaches == 1 || approaches / 2 > MAX_APPROACHES)
		return false;
	list->approaches.count = approaches / 2;
	list->approaches.complete = approaches % 2;
	for (int i = 0; i < list->approaches.count; i++)
		list->approaches.from[i] = (int64) ((uint64) list->edge + unzigzag(varint_get(bytes)));
	return !bytes->failed;
}

void
nettra_read_leaf(Segment *segment, const NettraFooter *footer, uint64 number, Leaf *leaf)
{
	uint8 bytes[MAX_LEAF_BYTES];
	ByteReader reader;
	LeafRef ref;
	NettraListRef list;

	segment_read(segment, footer->leaves_at + number * sizeof(ref), &ref, sizeof(ref));
	reader = byte_reader(bytes, Min(ref.extent & bit_mask(LEAF_SIZE_BITS), sizeof(bytes)));
	segment_read(segment, ref.extent >> LEAF_SIZE_BITS, bytes, bytes_left(&reader));
	list = (NettraListRef){.edge = unzigzag(ref.first_edge), .at = varint_get(&reader)};
	for (leaf->count = 0; bytes_left(&reader) > 0; leaf->lists[leaf->count++] = list)
		if (leaf->count == LEAF_LISTS || !take_list(&reader, &list))
			segment_damaged(segment, "directory of edges");
}

/* The edges of a street tend to have neighbouring ids, so the last leaf often has the next too. */
const NettraListRef *
nettra_find_list(Segment *segment, const NettraFooter *footer, Leaf *leaf, int64 edge)
{
	if (leaf->count == 0 || zigzag(edge) < zigzag(leaf->lists[0].edge) ||
		zigzag(edge) > zigzag(leaf->lists[leaf->count - 1].edge))
	{
		uint64 leaves = segment_count_below(segment, footer->leaves_at, footer->leaf_count,
											sizeof(LeafRef), zigzag(edge) + 1);

		if (leaves == 0)
			return NULL;
		nettra_read_leaf(segment, footer, leaves - 1, leaf);
	}
	for (int i = 0; i < leaf->count; i++)
		if (leaf->lists[i].edge == edge)
			return &leaf->lists[i];
	return NULL;
}
