/*
 * Writing a segment of semtb: its entries as chunks and volumes.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/semtb/semtb.h"

/* A chunk or a volume ends early when it holds this much, which also keeps offsets in 32 bits. */
#define MAX_MEMORY ((Size) 64 * 1024 * 1024)

typedef struct SemtbPosting
{
	uint64 key;
	Tag tag;
	int position;
} SemtbPosting;

/* The list of a tag in one chunk, held until its volume ends. */
typedef struct HeldList
{
	SemtbPosting tag; /* its position is the chunk's number */
	uint32 count;
	uint32 size;
	void *bytes;
} HeldList;

typedef struct Volume
{
	MemoryContext context;
	List *lists; /* of HeldList */
	int count;
	Chunk chunks[VOLUME_CHUNKS];
} Volume;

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
	uint64 separators[CHUNK_WORDS];
	uint64 kinds[STEP_KINDS][CHUNK_WORDS];
	StringInfoData postings; /* of SemtbPosting */
	StringInfoData placed;	 /* of PlacedStep */
	StringInfoData codes;	 /* of StepCode */
	StringInfoData cells;	 /* of CourseCells, up to the last row with a course */
} ChunkWriter;

static inline int
compare_tags(const SemtbPosting *a, const SemtbPosting *b)
{
	return keyed_tag_compare(a->key, a->tag, b->key, b->tag);
}

#define ST_SORT sort_postings
#define ST_ELEMENT_TYPE SemtbPosting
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
offset(const SegmentWriter *out, const Chunk *chunk)
{
	return (uint32) (segment_written(out) - chunk->at);
}

static ChunkWriter *
begin_chunk(SegmentWriter *out, uint64 first_row)
{
	ChunkWriter *writer = palloc0(sizeof(ChunkWriter));

	writer->out = out;
	writer->chunk =
		(Chunk){segment_written(out), first_row, PERIOD_NEVER, .srid = NO_SRID, .positions = 1};
	writer->box = GEO_BOX_EMPTY;
	set_add(writer->separators, 0);
	initStringInfo(&writer->postings);
	initStringInfo(&writer->placed);
	initStringInfo(&writer->codes);
	initStringInfo(&writer->cells);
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
	chunk->period = period_hull(chunk->period, period);
	for (int i = 0; i < step->tag_count; i++)
	{
		SemtbPosting posting = {tag_key(step->kind, step->tags[i]), step->tags[i], position};

		appendBinaryStringInfoNT(&writer->postings, (const char *) &posting, sizeof(posting));
	}
	if (code.west <= code.east)
	{
		PlacedStep placed = {float_box_around(box), 0, (uint16) position, step->kind};

		appendBinaryStringInfoNT(&writer->placed, (const char *) &placed, sizeof(placed));
		writer->box = geo_box_union(writer->box, box);
	}
}

/* Gives no course to the steps so far that have no cells. */
static void
pad_cells(ChunkWriter *writer)
{
	while (writer->cells.len / sizeof(CourseCells) < writer->codes.len / sizeof(StepCode))
		appendBinaryStringInfoNT(&writer->cells, (const char *) &(CourseCells){NO_COURSE},
								 sizeof(CourseCells));
}

/* The postings keep pointers to the entry's tags. */
static void
add_row(ChunkWriter *writer, const SemtbEntry *entry)
{
	const StepSketch *sketch = &entry->sketch;
	Chunk *chunk = &writer->chunk;

	segment_write(writer->out, &sketch->frame, sizeof(Frame));
	if (sketch->frame.has_courses)
	{
		pad_cells(writer);
		appendBinaryStringInfoNT(&writer->cells, (const char *) sketch->cells,
								 sketch->count * (int) sizeof(CourseCells));
	}
	appendBinaryStringInfoNT(&writer->codes, (const char *) sketch->codes,
							 sketch->count * (int) sizeof(StepCode));
	for (int i = 0; i < sketch->count; i++)
		add_step(writer, &entry->outline.steps[i], &sketch->frame, sketch->codes[i]);
	set_add(writer->separators, (int) chunk->positions++);
	chunk->srid = srid_union(chunk->srid, sketch->frame.srid);
	chunk->has_stepless_rows |= sketch->count == 0;
	chunk->longest_row = Max(chunk->longest_row, sketch->count);
}

/* Packs a set as a list, in the current memory context. */
static HeldList
pack_list(const Chunk *chunk, const uint64 *set)
{
	int words = set_words((int) chunk->positions);
	HeldList list = {.count = set_count(set, words)};
	bool is_bitmap = list_is_bitmap((SemtbListRef){0, list.count}, chunk);
	uint16 *positions;

	list.size = is_bitmap ? words * sizeof(uint64) : list.count * sizeof(uint16);
	list.bytes = positions = palloc(list.size);
	if (is_bitmap)
		memcpy(list.bytes, set, list.size);
	else
		FOR_EACH_MEMBER (position, set, words)
			*positions++ = (uint16) position;
	return list;
}

static SemtbListRef
write_list(SegmentWriter *out, const Chunk *chunk, HeldList list)
{
	SemtbListRef ref = {offset(out, chunk), list.count};

	segment_write(out, list.bytes, list.size);
	return ref;
}

static pg_attribute_always_inline void
write_column(ChunkWriter *writer, CodeColumn column)
{
	Size count = writer->codes.len / sizeof(StepCode);
	char *bytes = palloc(count * column.width);

	for (Size i = 0; i < count; i++)
		memcpy(bytes + i * column.width, writer->codes.data + i * sizeof(StepCode) + column.offset,
			   column.width);
	segment_write(writer->out, bytes, count * column.width);
	pfree(bytes);
}

static void
write_codes(ChunkWriter *writer)
{
	write_column(writer, BOX_COLUMN);
	write_column(writer, TIME_COLUMN);
	write_column(writer, LENGTH_COLUMN);
	if (writer->cells.len > 0)
		pad_cells(writer);
	segment_write(writer->out, writer->cells.data, writer->cells.len);
}

static void
write_ranks(ChunkWriter *writer)
{
	uint16 rank = 0;

	writer->chunk.ranks_at = offset(writer->out, &writer->chunk);
	for (int i = 0; i < set_words((int) writer->chunk.positions); i++)
	{
		segment_write(writer->out, &rank, sizeof(rank));
		rank += pg_popcount64(writer->separators[i]);
	}
}

static void
hold_tags(ChunkWriter *writer, Volume *volume)
{
	SemtbPosting *postings = (SemtbPosting *) writer->postings.data;
	Size count = writer->postings.len / sizeof(SemtbPosting);
	MemoryContext caller = MemoryContextSwitchTo(volume->context);

	sort_postings(postings, count);
	for (Size i = 0; i < count;)
	{
		const SemtbPosting *first = &postings[i];
		HeldList *list = palloc(sizeof(HeldList));
		uint64 set[CHUNK_WORDS] = {0};

		CHECK_FOR_INTERRUPTS();
		for (; i < count && compare_tags(first, &postings[i]) == 0; i++)
			set_add(set, postings[i].position);
		*list = pack_list(&writer->chunk, set);
		list->tag = (SemtbPosting){first->key, tag_folded(first->tag, palloc(first->tag.size)),
								   volume->count};
		volume->lists = lappend(volume->lists, list);
	}
	MemoryContextSwitchTo(caller);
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
		SemtbGroup group = {.at = offset(writer->out, &writer->chunk), .kind = steps[i].kind};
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
	writer->chunk.groups =
		(SemtbListRef){offset(writer->out, &writer->chunk), groups.len / sizeof(SemtbGroup)};
	segment_write(writer->out, groups.data, groups.len);
}

static void
finish_chunk(ChunkWriter *writer, Volume *volume)
{
	Chunk *chunk = &writer->chunk;

	chunk->number = (uint8) volume->count;
	chunk->box = float_box_around(writer->box);
	write_codes(writer);
	write_ranks(writer);
	chunk->separators = write_list(writer->out, chunk, pack_list(chunk, writer->separators));
	for (int kind = 0; kind < STEP_KINDS; kind++)
		chunk->kinds[kind] = write_list(writer->out, chunk, pack_list(chunk, writer->kinds[kind]));
	write_groups(writer);
	hold_tags(writer, volume);
	volume->chunks[volume->count++] = *chunk;
}

static int
compare_held_lists(const ListCell *a, const ListCell *b)
{
	const SemtbPosting *first = &((const HeldList *) lfirst(a))->tag;
	const SemtbPosting *second = &((const HeldList *) lfirst(b))->tag;
	int order = compare_tags(first, second);

	return order != 0 ? order : first->position - second->position;
}

static void
finish_volume(Volume *volume, SegmentWriter *out, StringInfo chunks)
{
	int count = list_length(volume->lists);
	TagRef *refs = MemoryContextAlloc(volume->context, count * sizeof(TagRef));
	uint32 tags = 0;

	list_sort(volume->lists, compare_held_lists);
	for (int i = 0; i < count;)
	{
		const SemtbPosting *first = &((const HeldList *) list_nth(volume->lists, i))->tag;
		TagPart parts[VOLUME_CHUNKS];
		uint32 part_count = 0;

		CHECK_FOR_INTERRUPTS();
		for (; i < count; i++)
		{
			const HeldList *list = list_nth(volume->lists, i);

			if (compare_tags(first, &list->tag) != 0)
				break;
			parts[part_count++] = (TagPart){
				list->tag.position, write_list(out, &volume->chunks[list->tag.position], *list)};
		}
		refs[tags++] = (TagRef){first->key, segment_written(out), first->tag.size, part_count};
		segment_write(out, first->tag.text, first->tag.size);
		segment_write(out, parts, part_count * sizeof(TagPart));
	}
	for (int i = 0; i < volume->count; i++)
		volume->chunks[i].tags = (SemtbListRef){offset(out, &volume->chunks[i]), tags};
	segment_write(out, refs, tags * sizeof(TagRef));
	appendBinaryStringInfo(chunks, (const char *) volume->chunks,
						   volume->count * (int) sizeof(Chunk));
	MemoryContextReset(volume->context);
	volume->lists = NIL;
	volume->count = 0;
}

/* Decodes an entry whose tags point into a copy of the bytes, in the current memory context. */
static SemtbEntry
lasting_entry(StoreEntry stored)
{
	stored.data = memcpy(palloc(stored.size), stored.data, stored.size);
	return semtb_entry_decode(&stored);
}

static bool
is_full(MemoryContext context, Size memory)
{
	return MemoryContextMemAllocated(context, false) > Min(memory / 3, MAX_MEMORY);
}

void
semtb_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext context = AllocSetContextCreate(caller, "semtb chunk", ALLOCSET_DEFAULT_SIZES);
	Volume volume = {.context =
						 AllocSetContextCreate(caller, "semtb volume", ALLOCSET_DEFAULT_SIZES)};
	StringInfo chunks = makeStringInfo();
	ChunkWriter *writer;
	StoreEntry stored;
	uint64 count;

	MemoryContextSwitchTo(context);
	writer = begin_chunk(out, 0);
	for (uint64 row = 0; entries_next(entries, &stored); row++)
	{
		SemtbEntry entry = lasting_entry(stored);

		if (row > 0 && (writer->chunk.positions + entry.sketch.count >= CHUNK_POSITIONS ||
						is_full(context, memory)))
		{
			finish_chunk(writer, &volume);
			if (volume.count == VOLUME_CHUNKS || is_full(volume.context, memory))
				finish_volume(&volume, out, chunks);
			MemoryContextReset(context);
			writer = begin_chunk(out, row);
			entry = lasting_entry(stored);
		}
		segment_put_entry(out, &stored);
		add_row(writer, &entry);
		if (entry.outline.count > 0)
			pfree(entry.outline.steps);
		if (entry.sketch.cells != NULL)
			pfree(entry.sketch.cells);
		pfree(entry.sketch.codes);
	}
	finish_chunk(writer, &volume);
	finish_volume(&volume, out, chunks);
	MemoryContextSwitchTo(caller);

	count = chunks->len / sizeof(Chunk);
	segment_write(out, chunks->data, chunks->len);
	segment_write(out, &count, sizeof(count));
}
