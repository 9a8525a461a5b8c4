/*
 * Entries, and segments of them. A segment is its layers, each a kind's bytes and a tree; then the
 * list of Layer; then the length of that list, as a uint64.
 *
 * Each suffix of a declared sequence has a layer, which sequences with that suffix share. A kind
 * that no suffix starts with has one without weights. Weighing reads the sites of the next kind at
 * random, so all sites are held in memory, whatever the budget.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "utils/hsearch.h"

#include "osr/osr.h"

#define ENTRY_HEADER (sizeof(Spot) + sizeof(int32))

StaticAssertDecl(sizeof(Layer) == 40, "a layer is a stored format");

typedef struct KindKey
{
	const char *name;
	Size size;
	int32 frame;
} KindKey;

typedef struct Kind
{
	KindKey key;
	SiteList sites;
	List *layers; /* of BuiltLayer */
} Kind;

typedef struct BuiltLayer
{
	Layer layer;
	Tree tree;
} BuiltLayer;

typedef struct Builder
{
	SegmentWriter *out;
	Metric planar;
	HTAB *kinds;
	List *layers;
} Builder;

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

static uint64
hash_name(const char *name, Size size)
{
	return hash_bytes_extended((const unsigned char *) name, (int) size, 0);
}

static uint32
hash_key(const void *pointer, Size size)
{
	const KindKey *key = pointer;

	return (uint32) hash_name(key->name, key->size) + key->frame;
}

static int
keys_differ(const void *left, const void *right, Size size)
{
	const KindKey *a = left;
	const KindKey *b = right;

	return a->frame != b->frame || a->size != b->size || memcmp(a->name, b->name, a->size) != 0;
}

static HTAB *
new_kinds(void)
{
	HASHCTL control = {.keysize = sizeof(KindKey),
					   .entrysize = sizeof(Kind),
					   .hash = hash_key,
					   .match = keys_differ,
					   .hcxt = CurrentMemoryContext};

	return hash_create("traj kinds", 64, &control,
					   HASH_ELEM | HASH_FUNCTION | HASH_COMPARE | HASH_CONTEXT);
}

/* Returns the kinds. Each site's row is its place in "tids". */
static List *
group_entries(HTAB *table, Entries *entries, ItemPointerData *tids)
{
	List *kinds = NIL;
	StoreEntry stored;

	for (uint32 row = 0; entries_next(entries, &stored); row++)
	{
		OsrEntry entry = osr_entry_decode(&stored);
		KindKey key = {entry.kind, entry.kind_size, entry.frame};
		bool known;
		Kind *kind = hash_search(table, &key, HASH_ENTER, &known);

		if (!known)
		{
			key.name = memcpy(palloc(key.size), key.name, key.size);
			*kind = (Kind){.key = key};
			kinds = lappend(kinds, kind);
		}
		tids[row] = stored.tid;
		osr_sites_add(&kind->sites, (Site){.at = entry.at, .row = row});
	}
	return kinds;
}

/* Numbers the rows in the order of the trees, so that near sites have their TIDs on one page. */
static List *
arrange_sites(Builder *builder, Entries *entries)
{
	uint64 count = entries_count(entries);
	ItemPointerData *tids;
	List *kinds;
	ListCell *cell;
	uint32 row = 0;

	if (count > TREE_MAX_SITES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("an osr index holds at most %u sites", TREE_MAX_SITES));
	tids = palloc_extended(count * sizeof(ItemPointerData), MCXT_ALLOC_HUGE);
	kinds = group_entries(builder->kinds, entries, tids);
	foreach (cell, kinds)
	{
		SiteList list = ((Kind *) lfirst(cell))->sites;

		osr_sites_sort(list);
		for (uint32 i = 0; i < list.count; i++)
		{
			segment_put_row(builder->out, tids[list.sites[i].row]);
			list.sites[i].row = row++;
		}
	}
	pfree(tids);
	return kinds;
}

/* The layer of a kind that leads on to "tail". It is written if it is new. */
static const BuiltLayer *
need_layer(Builder *builder, Kind *kind, const BuiltLayer *tail)
{
	Layer layer = {.hash = hash_name(kind->key.name, kind->key.size),
				   .offset = segment_written(builder->out) + kind->key.size,
				   .tail = tail ? tail->layer.offset : NO_TAIL,
				   .kind_size = kind->key.size,
				   .count = kind->sites.count,
				   .frame = kind->key.frame,
				   .metric = kind->key.frame < 0 ? METRIC_GREAT_CIRCLE : builder->planar,
				   .first = kind->layers == NIL};
	BuiltLayer *built;
	ListCell *cell;

	foreach (cell, kind->layers)
		if (((BuiltLayer *) lfirst(cell))->layer.tail == layer.tail)
			return lfirst(cell);

	built = palloc(sizeof(BuiltLayer));
	built->layer = layer;
	built->tree = osr_tree_weighed(layer.first ? kind->sites : osr_sites_copy(kind->sites),
								   tail ? &tail->tree : NULL, layer.metric);
	segment_write(builder->out, kind->key.name, kind->key.size);
	osr_tree_write(&built->tree, builder->out);
	kind->layers = lappend(kind->layers, built);
	builder->layers = lappend(builder->layers, built);
	return built;
}

/* Writes the layers of a sequence from its end, as far as the frame has sites of each kind. */
static void
write_sequence(Builder *builder, List *names, int32 frame)
{
	const BuiltLayer *tail = NULL;

	for (int i = list_length(names) - 1; i >= 0; i--)
	{
		KindKey key = {list_nth(names, i), strlen(list_nth(names, i)), frame};
		Kind *kind = hash_search(builder->kinds, &key, HASH_FIND, NULL);

		if (kind == NULL)
			return;
		tail = need_layer(builder, kind, tail);
	}
}

static int
compare_layers(const ListCell *left, const ListCell *right)
{
	const Layer *a = &((const BuiltLayer *) lfirst(left))->layer;
	const Layer *b = &((const BuiltLayer *) lfirst(right))->layer;

	return (a->hash > b->hash) - (a->hash < b->hash);
}

void
osr_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	Builder builder = {out, osr_declared_metric(index), new_kinds(), NIL};
	List *sequences = osr_declared_sequences(index);
	List *kinds = arrange_sites(&builder, entries);
	List *frames = NIL;
	ListCell *cell;
	ListCell *frame;
	uint64 count;

	foreach (cell, kinds)
		frames = list_append_unique_int(frames, ((Kind *) lfirst(cell))->key.frame);
	foreach (frame, frames)
		foreach (cell, sequences)
			write_sequence(&builder, lfirst(cell), lfirst_int(frame));
	foreach (cell, kinds)
		if (((Kind *) lfirst(cell))->layers == NIL)
			need_layer(&builder, lfirst(cell), NULL);

	list_sort(builder.layers, compare_layers);
	foreach (cell, builder.layers)
		segment_write(out, &((BuiltLayer *) lfirst(cell))->layer, sizeof(Layer));
	count = list_length(builder.layers);
	segment_write(out, &count, sizeof(count));
}

/* Returns the offset of the list of layers. */
static uint64
find_layers(Segment *segment, uint64 *count)
{
	segment_read_footer(segment, count, sizeof(*count));
	if (*count == 0 || *count > (segment_size(segment) - sizeof(*count)) / sizeof(Layer))
		segment_damaged(segment, "count of layers");
	return segment_size(segment) - sizeof(*count) - *count * sizeof(Layer);
}

static char *
read_kind(Segment *segment, const Layer *layer)
{
	char *kind;

	if (layer->kind_size > Min(layer->offset, segment_size(segment)) ||
		layer->frame == PG_INT32_MIN)
		segment_damaged(segment, "layer");
	kind = palloc(layer->kind_size);
	segment_read(segment, layer->offset - layer->kind_size, kind, layer->kind_size);
	return kind;
}

/* A list of Layer, of any frame. */
List *
osr_layers_of_kind(Segment *segment, const char *kind)
{
	Size size = strlen(kind);
	uint64 hash = hash_name(kind, size);
	uint64 count;
	uint64 offset = find_layers(segment, &count);
	List *layers = NIL;

	for (uint64 i = segment_count_below(segment, offset, count, sizeof(Layer), hash); i < count;
		 i++)
	{
		Layer *layer = palloc(sizeof(Layer));

		segment_read(segment, offset + i * sizeof(Layer), layer, sizeof(Layer));
		if (layer->hash != hash)
			break;
		if (layer->kind_size == size && memcmp(read_kind(segment, layer), kind, size) == 0)
			layers = lappend(layers, layer);
	}
	return layers;
}

static void
give_layer(Segment *segment, const Layer *layer, Entries *out)
{
	Tree tree = osr_tree_open(segment, layer->offset, layer->count);
	char *kind = read_kind(segment, layer);
	StringInfoData bytes;

	initStringInfo(&bytes);
	for (uint32 i = 0; i < tree.count; i++)
	{
		Site site = osr_tree_site(&tree, i);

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
		Layer layer;

		segment_read(segment, offset + i * sizeof(Layer), &layer, sizeof(Layer));
		if (layer.first)
			give_layer(segment, &layer, out);
	}
}
