/*
 * Entries, and segments of them. A segment is its layers, each a kind's bytes and a tree; then the
 * list of OsrLayer; then the length of that list, as a uint64.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"

#include "osr/osr.h"

#define ENTRY_HEADER (sizeof(Spot) + sizeof(int32))

StaticAssertDecl(sizeof(OsrLayer) == 40, "a layer is a stored format");

void
osr_entry_encode(const OsrEntry *entry, StringInfo out)
{
	appendBinaryStringInfoNT(out, (const char *) &entry->at, sizeof(entry->at));
	appendBinaryStringInfoNT(out, (const char *) &entry->frame, sizeof(entry->frame));
	appendBinaryStringInfoNT(out, entry->kind, (int) entry->kind_size);
}

OsrEntry
osr_entry_decode(const StoreEntry *stored)
{
	OsrEntry entry;

	if (stored->size < ENTRY_HEADER)
		store_entry_damaged();
	memcpy(&entry.at, stored->data, sizeof(entry.at));
	memcpy(&entry.frame, stored->data + sizeof(entry.at), sizeof(entry.frame));
	entry.kind = (const char *) stored->data + ENTRY_HEADER;
	entry.kind_size = stored->size - ENTRY_HEADER;
	if (!isfinite(spot_dot(entry.at, entry.at)) || entry.frame == PG_INT32_MIN)
		store_entry_damaged();
	return entry;
}

/* It is stored, so part of the format. It is not negative, so entries and layers sort alike. */
static uint64
hash_name(const char *name, Size size)
{
	return hash_bytes_extended((const unsigned char *) name, (int) size, 0) >> 1;
}

int64
osr_entry_order(const StoreEntry *stored)
{
	OsrEntry entry = osr_entry_decode(stored);

	return (int64) hash_name(entry.kind, entry.kind_size);
}

/* Returns the offset of the list of layers. */
static uint64
find_layers(Segment *segment, uint64 *count)
{
	segment_read_footer(segment, count, sizeof(*count));
	if (*count == 0 || *count > (segment_size(segment) - sizeof(*count)) / sizeof(OsrLayer))
		segment_damaged(segment, "count of layers");
	return segment_size(segment) - sizeof(*count) - *count * sizeof(OsrLayer);
}

static char *
read_kind(Segment *segment, const OsrLayer *layer)
{
	char *kind;

	if (layer->kind_size > Min(layer->offset, segment_size(segment)) ||
		layer->frame == PG_INT32_MIN)
		segment_damaged(segment, "layer");
	kind = palloc(layer->kind_size);
	segment_read(segment, layer->offset - layer->kind_size, kind, layer->kind_size);
	return kind;
}

/* A list of OsrLayer, of any frame. */
List *
osr_layers_of_kind(Segment *segment, const char *kind)
{
	Size size = strlen(kind);
	uint64 hash = hash_name(kind, size);
	uint64 count;
	uint64 offset = find_layers(segment, &count);
	List *layers = NIL;

	for (uint64 i = segment_count_below(segment, offset, count, sizeof(OsrLayer), hash); i < count;
		 i++)
	{
		OsrLayer *layer = palloc(sizeof(OsrLayer));

		segment_read(segment, offset + i * sizeof(OsrLayer), layer, sizeof(OsrLayer));
		if (layer->hash != hash)
			break;
		if (layer->kind_size == size && memcmp(read_kind(segment, layer), kind, size) == 0)
			layers = lappend(layers, layer);
	}
	return layers;
}

static void
give_layer(Segment *segment, const OsrLayer *layer, Entries *out)
{
	SiteTree tree = osr_tree_open(segment, layer->offset, layer->count);
	char *kind = read_kind(segment, layer);
	StringInfoData bytes;

	initStringInfo(&bytes);
	for (uint32 i = 0; i < layer->count; i++)
	{
		Site site = osr_tree_site(&tree, i);

		CHECK_FOR_INTERRUPTS();
		resetStringInfo(&bytes);
		osr_entry_encode(&(OsrEntry){site.at, layer->frame, kind, layer->kind_size}, &bytes);
		segment_give_entry(segment, site.row, bytes.data, bytes.len, out);
	}
	pfree(bytes.data);
	pfree(kind);
}

void
osr_segment_entries(Segment *segment, Entries *out, Size memory)
{
	uint64 count;
	uint64 offset = find_layers(segment, &count);

	for (uint64 i = 0; i < count; i++)
	{
		OsrLayer layer;

		CHECK_FOR_INTERRUPTS();
		segment_read(segment, offset + i * sizeof(OsrLayer), &layer, sizeof(OsrLayer));
		if (layer.first)
			give_layer(segment, &layer, out);
	}
}
