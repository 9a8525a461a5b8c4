/*
 * Writing a segment. The entries come kind by kind, and the trees are made in a scratch, so that
 * any number of sites and of kinds keeps to the budget of memory.
 *
 * Each suffix of a declared sequence has a layer, which sequences with that suffix share. A kind
 * that no suffix starts with has one without weights.
 */
#include "postgres.h"

#include "catalog/index.h"
#include "miscadmin.h"

#include "osr/osr.h"

/* The list of layers gets this share of the memory. */
#define LIST_SHARE 8

/* The sites of one kind in one frame. */
typedef struct Kind
{
	char *name;
	Size size;
	uint64 hash;
	int32 frame;
	SiteList sites;
	List *layers; /* of BuiltLayer */
} Kind;

typedef struct BuiltLayer
{
	OsrLayer layer;
	SiteTree tree;
} BuiltLayer;

typedef struct OsrBuilder
{
	Entries *entries;
	StoreEntry next; /* of them */
	bool more;
	SegmentWriter *out;
	uint32 rows;
	Metric planar;
	List *sequences;
	Scratch *trees;
	Scratch *other_layers; /* the OsrLayer of each kind that no sequence has, by hash */
	List *kinds;		   /* those that some sequence has */
	List *layers;		   /* theirs, of BuiltLayer */
} OsrBuilder;

static int
find_kind(const List *kinds, const char *name, Size size, int32 frame)
{
	for (int i = 0; i < list_length(kinds); i++)
	{
		const Kind *kind = list_nth(kinds, i);

		if (kind->frame == frame && kind->size == size && memcmp(kind->name, name, size) == 0)
			return i;
	}
	return -1;
}

/*
 * Reads the entries that have the next hash, and returns their kinds, which are seldom more than
 * one. For now a site's "next" is the number of its kind, and its weight is its TID.
 */
static List *
read_group(OsrBuilder *builder, SiteList *sites)
{
	uint64 hash = osr_entry_order(&builder->next);
	List *kinds = NIL;

	for (; builder->more; builder->more = entries_next(builder->entries, &builder->next))
	{
		OsrEntry entry = osr_entry_decode(&builder->next);
		int number = find_kind(kinds, entry.kind, entry.kind_size, entry.frame);

		if (number < 0)
		{
			Kind *kind;

			if ((uint64) osr_entry_order(&builder->next) != hash)
				break;
			kind = palloc(sizeof(Kind) + entry.kind_size);
			*kind = (Kind){.name = memcpy(kind + 1, entry.kind, entry.kind_size),
						   .size = entry.kind_size,
						   .hash = hash,
						   .frame = entry.frame};
			number = list_length(kinds);
			kinds = lappend(kinds, kind);
		}
		osr_sites_add(sites, (Site){.at = entry.at,
									.weight = (double) itemptr_encode(&builder->next.tid),
									.next = number});
	}
	return kinds;
}

static SiteList
sites_of_kind(const SiteList *group, int number)
{
	SiteList sites = osr_sites_begin(group->scratch);

	CHECK_FOR_INTERRUPTS();
	for (Size i = 0; i < group->count; i++)
		if (osr_site_get(group, i).next == number)
			osr_sites_add(&sites, osr_site_get(group, i));
	return sites;
}

/* Numbers the rows in the order of the tree, so that nearby sites have their TIDs on one page. */
static void
arrange_sites(OsrBuilder *builder, SiteList sites)
{
	osr_sites_sort(sites);
	for (Size i = 0; i < sites.count; i++)
	{
		Site site = osr_site_get(&sites, i);
		ItemPointerData tid;

		itemptr_decode(&tid, (int64) site.weight);
		segment_put_row(builder->out, tid);
		osr_site_put(&sites, i, (Site){.at = site.at, .row = builder->rows++});
	}
}

static BuiltLayer
write_layer(OsrBuilder *builder, const Kind *kind, const BuiltLayer *tail)
{
	OsrLayer layer = {.hash = kind->hash,
					  .offset = segment_written(builder->out) + kind->size,
					  .tail = tail ? tail->layer.offset : NO_TAIL,
					  .kind_size = kind->size,
					  .count = kind->sites.count,
					  .frame = kind->frame,
					  .metric = kind->frame < 0 ? METRIC_GREAT_CIRCLE : builder->planar,
					  .first = kind->layers == NIL};
	SiteTree tree = osr_tree_weighted(layer.first ? kind->sites : osr_sites_copy(kind->sites),
									  tail ? &tail->tree : NULL, layer.metric);

	segment_write(builder->out, kind->name, kind->size);
	osr_tree_write(&tree, builder->out);
	return (BuiltLayer){layer, tree};
}

static bool
is_declared(const OsrBuilder *builder, const Kind *kind)
{
	ListCell *sequence;
	ListCell *name;

	foreach (sequence, builder->sequences)
		foreach (name, lfirst(sequence))
			if (strlen(lfirst(name)) == kind->size &&
				memcmp(lfirst(name), kind->name, kind->size) == 0)
				return true;
	return false;
}

/* A kind that no sequence has is written at once, and forgotten. */
static void
take_group(OsrBuilder *builder)
{
	SiteList sites = osr_sites_begin(builder->trees);
	List *kinds = read_group(builder, &sites);
	bool kept = false;

	for (int i = 0; i < list_length(kinds); i++)
	{
		Kind *kind = list_nth(kinds, i);
		OsrLayer layer;

		kind->sites = list_length(kinds) == 1 ? sites : sites_of_kind(&sites, i);
		arrange_sites(builder, kind->sites);
		if (is_declared(builder, kind))
		{
			builder->kinds = lappend(builder->kinds, kind);
			kept = true;
			continue;
		}
		layer = write_layer(builder, kind, NULL).layer;
		scratch_write(builder->other_layers,
					  scratch_extend(builder->other_layers, sizeof(OsrLayer)), &layer,
					  sizeof(OsrLayer));
		pfree(kind);
	}
	if (!kept)
		builder->trees->size = sites.offset;
	list_free(kinds);
}

/* The layer of a kind that leads on to "tail". It is written if it is new. */
static const BuiltLayer *
need_layer(OsrBuilder *builder, Kind *kind, const BuiltLayer *tail)
{
	BuiltLayer *built;
	ListCell *cell;

	foreach (cell, kind->layers)
		if (((BuiltLayer *) lfirst(cell))->layer.tail == (tail ? tail->layer.offset : NO_TAIL))
			return lfirst(cell);
	built = palloc(sizeof(BuiltLayer));
	*built = write_layer(builder, kind, tail);
	kind->layers = lappend(kind->layers, built);
	builder->layers = lappend(builder->layers, built);
	return built;
}

/* Writes the layers of a sequence from its end, as far as the frame has sites of each kind. */
static void
write_sequence(OsrBuilder *builder, List *names, int32 frame)
{
	const BuiltLayer *tail = NULL;

	for (int i = list_length(names) - 1; i >= 0; i--)
	{
		int number =
			find_kind(builder->kinds, list_nth(names, i), strlen(list_nth(names, i)), frame);

		if (number < 0)
			return;
		tail = need_layer(builder, list_nth(builder->kinds, number), tail);
	}
}

static void
write_declared(OsrBuilder *builder)
{
	List *frames = NIL;
	ListCell *cell;
	ListCell *frame;

	foreach (cell, builder->kinds)
		frames = list_append_unique_int(frames, ((Kind *) lfirst(cell))->frame);
	foreach (frame, frames)
		foreach (cell, builder->sequences)
			write_sequence(builder, lfirst(cell), lfirst_int(frame));
	foreach (cell, builder->kinds)
		if (((Kind *) lfirst(cell))->layers == NIL)
			need_layer(builder, lfirst(cell), NULL);
}

static int
compare_layers(const ListCell *left, const ListCell *right)
{
	const OsrLayer *a = &((const BuiltLayer *) lfirst(left))->layer;
	const OsrLayer *b = &((const BuiltLayer *) lfirst(right))->layer;

	return (a->hash > b->hash) - (a->hash < b->hash);
}

/* Merges the two lists of layers. */
static void
write_list(OsrBuilder *builder)
{
	Scratch *others = builder->other_layers;
	uint64 count = list_length(builder->layers) + others->size / sizeof(OsrLayer);
	uint64 offset = 0;
	int number = 0;

	list_sort(builder->layers, compare_layers);
	for (uint64 i = 0; i < count; i++)
	{
		const BuiltLayer *built =
			number < list_length(builder->layers) ? list_nth(builder->layers, number) : NULL;
		OsrLayer buffer;
		const OsrLayer *layer =
			offset < others->size ? scratch_read(others, offset, &buffer, sizeof(OsrLayer)) : NULL;

		if (built != NULL && (layer == NULL || built->layer.hash < layer->hash))
		{
			layer = &built->layer;
			number++;
		}
		else
			offset += sizeof(OsrLayer);
		segment_write(builder->out, layer, sizeof(OsrLayer));
	}
	segment_write(builder->out, &count, sizeof(count));
}

void
osr_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	OsrBuilder builder = {.entries = entries,
						  .out = out,
						  .planar = osr_declared_metric(index),
						  .sequences = osr_declared_sequences(index),
						  .trees = scratch_begin(memory - 2 * (memory / LIST_SHARE)),
						  .other_layers = scratch_begin(memory / LIST_SHARE)};

	osr_check_site_count(entries_count(entries));
	builder.more = entries_next(entries, &builder.next);
	while (builder.more)
		take_group(&builder);
	write_declared(&builder);
	write_list(&builder);
	scratch_end(builder.trees);
	scratch_end(builder.other_layers);
}
