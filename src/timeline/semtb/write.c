/*
 * Entries turned into chunks.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/semtb/semtb.h"

/* A chunk ends early when it holds this much memory, which also keeps its offsets in 32 bits. */
#define CHUNK_MAX_MEMORY ((Size) 64 * 1024 * 1024)

typedef struct Posting
{
	uint64 key;
	Tag tag;
	int position;
} Posting;

typedef struct PlacedStep
{
	FloatBox box;
	float along; /* what it is being sorted by */
	uint16 position;
	uint16 kind;
} PlacedStep;

typedef struct ChunkWriter
{
	SegmentWriter *out;
	Chunk chunk;
	GeoBox box;
	uint64 edges[CHUNK_WORDS];
	uint64 kinds[STEP_KINDS][CHUNK_WORDS];
	StringInfoData postings; /* of Posting */
	StringInfoData placed;	 /* of PlacedStep */
} ChunkWriter;

static inline int
compare_tags(const Posting *a, const Posting *b)
{
	return keyed_tag_compare(a->key, a->tag, b->key, b->tag);
}

#define ST_SORT sort_postings
#define ST_ELEMENT_TYPE Posting
#define ST_COMPARE(a, b) compare_tags(a, b)
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define ST_SORT sort_placed
#define ST_ELEMENT_TYPE PlacedStep
#define ST_COMPARE(a, b)                                                                           \
	((a)->kind != (b)->kind ? (a)->kind - (b)->kind                                                \
							: ((a)->along > (b)->along) - ((a)->along < (b)->along))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static uint32
offset(const ChunkWriter *writer)
{
	return (uint32) (segment_written(writer->out) - writer->chunk.at);
}

static ChunkWriter *
begin_chunk(SegmentWriter *out, uint64 first_row)
{
	ChunkWriter *writer = palloc0(sizeof(ChunkWriter));

	writer->out = out;
	writer->chunk =
		(Chunk){segment_written(out), first_row, PERIOD_NEVER, .srid = NO_SRID, .positions = 1};
	writer->box = GEO_BOX_EMPTY;
	set_add(writer->edges, 0);
	initStringInfo(&writer->postings);
	initStringInfo(&writer->placed);
	return writer;
}

static void
add_step(ChunkWriter *writer, const Step *step, const Frame *frame, StepCode code)
{
	Chunk *chunk = &writer->chunk;
	int position = (int) chunk->positions++;
	Period period = semtb_outer_period(frame, code);
	GeoBox box = semtb_outer_box(frame, code);

	set_add(writer->kinds[step->kind], position);
	chunk->period.first = Min(chunk->period.first, period.first);
	chunk->period.last = Max(chunk->period.last, period.last);
	for (int i = 0; i < step->tag_count; i++)
	{
		Posting posting = {tag_key(step->kind, step->tags[i]), step->tags[i], position};

		appendBinaryStringInfoNT(&writer->postings, (const char *) &posting, sizeof(posting));
	}
	if (code.west <= code.east)
	{
		PlacedStep placed = {float_box_around(box), 0, (uint16) position, step->kind};

		appendBinaryStringInfoNT(&writer->placed, (const char *) &placed, sizeof(placed));
		writer->box = geo_box_union(writer->box, box);
	}
}

/* The postings keep pointers to the entry's tags. */
static void
add_row(ChunkWriter *writer, const Entry *entry)
{
	const Sketch *sketch = &entry->sketch;
	Chunk *chunk = &writer->chunk;

	segment_write(writer->out, &sketch->frame, sizeof(Frame));
	segment_write(writer->out, sketch->codes, sketch->count * sizeof(StepCode));
	for (int i = 0; i < sketch->count; i++)
		add_step(writer, &entry->outline.steps[i], &sketch->frame, sketch->codes[i]);
	set_add(writer->edges, (int) chunk->positions++);
	chunk->srid = srid_union(chunk->srid, sketch->frame.srid);
	chunk->stepless_rows += sketch->count == 0;
}

static ListRef
write_list(ChunkWriter *writer, const uint64 *set)
{
	int words = set_words((int) writer->chunk.positions);
	ListRef list = {offset(writer), set_count(set, words)};
	uint16 positions[CHUNK_POSITIONS / 32];
	int count = 0;

	if (list_is_bitmap(list, &writer->chunk))
		segment_write(writer->out, set, words * sizeof(uint64));
	else
	{
		FOR_EACH_MEMBER (position, set, words)
			positions[count++] = (uint16) position;
		segment_write(writer->out, positions, count * sizeof(uint16));
	}
	return list;
}

static void
write_ranks(ChunkWriter *writer)
{
	uint16 rank = 0;

	writer->chunk.ranks_at = offset(writer);
	for (int i = 0; i < set_words((int) writer->chunk.positions); i++)
	{
		segment_write(writer->out, &rank, sizeof(rank));
		rank += pg_popcount64(writer->edges[i]);
	}
}

static void
write_tags(ChunkWriter *writer)
{
	Posting *postings = (Posting *) writer->postings.data;
	Size count = writer->postings.len / sizeof(Posting);
	StringInfoData refs;

	initStringInfo(&refs);
	sort_postings(postings, count);
	for (Size i = 0; i < count;)
	{
		const Posting *first = &postings[i];
		TagRef ref = {.key = first->key, .size = first->tag.size};
		uint64 set[CHUNK_WORDS] = {0};

		CHECK_FOR_INTERRUPTS();
		for (; i < count && compare_tags(first, &postings[i]) == 0; i++)
			set_add(set, postings[i].position);
		segment_write(writer->out, first->tag.text, first->tag.size);
		ref.list = write_list(writer, set);
		appendBinaryStringInfo(&refs, (const char *) &ref, sizeof(ref));
	}
	writer->chunk.tags = (ListRef){offset(writer), refs.len / sizeof(TagRef)};
	segment_write(writer->out, refs.data, refs.len);
}

static float
middle(float low, float high)
{
	return isfinite(low + high) ? low + high : 0;
}

/* Sort-tile-recursive packing: strips from west to east, each from south to north. */
static void
tile(PlacedStep *steps, int count)
{
	int strip = GROUP_STEPS * (1 + (int) sqrt(count / (2.0 * GROUP_STEPS)));

	for (int i = 0; i < count; i++)
		steps[i].along = middle(steps[i].box.xmin, steps[i].box.xmax);
	sort_placed(steps, count);
	for (int i = 0; i < count; i++)
		steps[i].along = middle(steps[i].box.ymin, steps[i].box.ymax);
	for (int i = 0; i < count; i += strip)
		sort_placed(steps + i, Min(strip, count - i));
}

static void
write_groups(ChunkWriter *writer)
{
	PlacedStep *steps = (PlacedStep *) writer->placed.data;
	int count = (int) (writer->placed.len / sizeof(PlacedStep));
	StringInfoData groups;

	initStringInfo(&groups);
	tile(steps, count);
	for (int i = 0; i < count;)
	{
		Group group = {.at = offset(writer), .kind = steps[i].kind};
		uint16 positions[GROUP_STEPS];
		GeoBox box = GEO_BOX_EMPTY;

		do
		{
			positions[group.count++] = steps[i].position;
			box = geo_box_union(box, float_box_widen(steps[i].box));
		} while (++i < count && i % GROUP_STEPS != 0 && steps[i].kind == group.kind);
		group.box = float_box_around(box);
		segment_write(writer->out, positions, group.count * sizeof(uint16));
		appendBinaryStringInfo(&groups, (const char *) &group, sizeof(group));
	}
	writer->chunk.groups = (ListRef){offset(writer), groups.len / sizeof(Group)};
	segment_write(writer->out, groups.data, groups.len);
}

static void
finish_chunk(ChunkWriter *writer, StringInfo chunks)
{
	Chunk *chunk = &writer->chunk;

	chunk->box = float_box_around(writer->box);
	write_ranks(writer);
	chunk->edges = write_list(writer, writer->edges);
	for (int kind = 0; kind < STEP_KINDS; kind++)
		chunk->kinds[kind] = write_list(writer, writer->kinds[kind]);
	write_tags(writer);
	write_groups(writer);
	appendBinaryStringInfo(chunks, (const char *) chunk, sizeof(Chunk));
}

void
semtb_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext context = AllocSetContextCreate(caller, "semtb chunk", ALLOCSET_DEFAULT_SIZES);
	StringInfo chunks = makeStringInfo();
	ChunkWriter *writer;
	StoreEntry stored;
	uint64 count;

	MemoryContextSwitchTo(context);
	writer = begin_chunk(out, 0);
	for (uint64 row = 0; entries_next(entries, &stored); row++)
	{
		Entry entry = semtb_entry_decode(&stored);

		if (row > 0 &&
			(writer->chunk.positions + entry.sketch.count >= CHUNK_POSITIONS ||
			 MemoryContextMemAllocated(context, false) > Min(memory / 2, CHUNK_MAX_MEMORY)))
		{
			finish_chunk(writer, chunks);
			MemoryContextReset(context);
			writer = begin_chunk(out, row);
			entry = semtb_entry_decode(&stored);
		}
		segment_put_row(out, stored.tid);
		add_row(writer, &entry);
		if (entry.outline.count > 0)
			pfree(entry.outline.steps);
		pfree(entry.sketch.codes);
	}
	finish_chunk(writer, chunks);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);

	count = chunks->len / sizeof(Chunk);
	segment_write(out, chunks->data, chunks->len);
	segment_write(out, &count, sizeof(count));
}
