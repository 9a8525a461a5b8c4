/*
 * Reading the parts of a chunk, and turning chunks back into entries for a merge.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/semtb/semtb.h"

/* Up to this many bits are read one by one, which is quicker than reading their whole bitmap. */
#define FEW_BITS 8

#define COLUMN_BATCH 1024

static inline void
require(bool valid, const ChunkReader *reader, const char *part)
{
	if (unlikely(!valid))
		segment_damaged(reader->segment, part);
}

void
semtb_reader_begin(ChunkReader *reader, Segment *segment)
{
	reader->segment = segment;
	reader->version = segment_version(segment);
	reader->next_chunk = 0;
	segment_read_footer(segment, &reader->chunks, sizeof(reader->chunks));
	require(reader->chunks <= segment_size(segment) / sizeof(Chunk), reader, "count of chunks");
}

bool
semtb_next_chunk(ChunkReader *reader)
{
	Chunk *chunk = &reader->chunk;
	uint64 size = segment_size(reader->segment);

	CHECK_FOR_INTERRUPTS();
	if (reader->next_chunk == reader->chunks)
		return false;
	segment_read(reader->segment,
				 size - sizeof(uint64) - (reader->chunks - reader->next_chunk++) * sizeof(Chunk),
				 chunk, sizeof(Chunk));
	require(chunk->positions >= 2 && chunk->positions <= CHUNK_POSITIONS && chunk->at < size &&
				chunk->number < VOLUME_CHUNKS && chunk->first_row < segment_rows(reader->segment),
			reader, "chunk");
	reader->first_word = 0;
	reader->words = set_words((int) chunk->positions);
	reader->has_ranks = false;
	return true;
}

void
semtb_read(ChunkReader *reader, uint64 at, void *bytes, Size size)
{
	segment_read(reader->segment, reader->chunk.at + at, bytes, size);
}

void
semtb_read_positions(ChunkReader *reader, SemtbListRef list, uint16 *positions)
{
	require(list.count <= LIST_MAX_POSITIONS, reader, "list");
	semtb_read(reader, list.at, positions, list.count * sizeof(uint16));
}

void
semtb_add_positions(ChunkReader *reader, SemtbListRef list, uint64 *set)
{
	uint16 positions[LIST_MAX_POSITIONS];
	uint32 first = 64 * reader->first_word;
	uint32 size = 64 * reader->words;

	semtb_read_positions(reader, list, positions);
	for (uint32 i = 0; i < list.count; i++)
		if (positions[i] - first < size)
			set_add(set, (int) (positions[i] - first));
}

void
semtb_read_list(ChunkReader *reader, SemtbListRef list, uint64 *set)
{
	if (list_is_bitmap(list, &reader->chunk))
		semtb_read(reader, list.at + reader->first_word * sizeof(uint64), set,
				   reader->words * sizeof(uint64));
	else
	{
		memset(set, 0, reader->words * sizeof(uint64));
		semtb_add_positions(reader, list, set);
	}
}

void
semtb_read_separators(ChunkReader *reader)
{
	const uint64 *separators = reader->separators;

	semtb_read_list(reader, reader->chunk.separators, reader->separators);
	require((separators[0] & 1) && set_previous(separators, 64 * reader->words - 1) ==
									   (int) reader->chunk.positions - 1,
			reader, "list of rows");
}

static int
keep_beside_bits(ChunkReader *reader, SemtbListRef list, int distance, uint16 *positions, int count)
{
	uint64 set[CHUNK_WORDS];
	int kept = 0;

	if (count > FEW_BITS)
		semtb_read_list(reader, list, set);
	for (int i = 0; i < count; i++)
	{
		uint32 other = positions[i] + distance;

		if (other >= reader->chunk.positions)
			continue;
		if (count <= FEW_BITS)
			semtb_read(reader, list.at + other / 64 * sizeof(uint64), &set[other / 64],
					   sizeof(uint64));
		if (set_holds(set, (int) other))
			positions[kept++] = positions[i];
	}
	return kept;
}

/* Intersects through a bitmap: several times quicker than a merge, whose branches mispredict. */
static int
keep_beside(const uint16 *listed, int size, int distance, uint16 *positions, int count)
{
	uint64 set[CHUNK_WORDS] = {0};
	int kept = 0;

	for (int i = 0; i < count; i++)
		if ((uint32) (positions[i] + distance) < CHUNK_POSITIONS)
			set_add(set, positions[i] + distance);
	for (int i = 0; i < size; i++)
		if (set_holds(set, listed[i]))
			positions[kept++] = (uint16) (listed[i] - distance);
	return kept;
}

int
semtb_keep_near(ChunkReader *reader, SemtbListRef list, int least, int most, uint16 *positions,
				int count)
{
	uint16 listed[LIST_MAX_POSITIONS];
	uint32 next = 0;
	int kept = 0;

	if (list_is_bitmap(list, &reader->chunk))
		return least == most ? keep_beside_bits(reader, list, least, positions, count) : count;
	semtb_read_positions(reader, list, listed);
	if (least == most)
		return keep_beside(listed, (int) list.count, least, positions, count);
	for (int i = 0; i < count; i++)
	{
		while (next < list.count && listed[next] < positions[i] + least)
			next++;
		if (next < list.count && listed[next] <= positions[i] + most)
			positions[kept++] = positions[i];
	}
	return kept;
}

static TagRef
read_tag_ref(ChunkReader *reader, uint64 number)
{
	TagRef ref;

	semtb_read(reader, reader->chunk.tags.at + number * sizeof(ref), &ref, sizeof(ref));
	require(ref.size <= TAG_MAX_BYTES && ref.parts <= VOLUME_CHUNKS, reader, "tag");
	return ref;
}

static Tag
read_tag(ChunkReader *reader, const TagRef *ref, char *room, TagPart *parts)
{
	segment_read(reader->segment, ref->at, room, ref->size);
	segment_read(reader->segment, ref->at + ref->size, parts, ref->parts * sizeof(TagPart));
	for (uint32 i = 0; i < ref->parts; i++)
		require(parts[i].chunk < VOLUME_CHUNKS, reader, "list of a tag");
	return (Tag){room, (int) ref->size};
}

void
semtb_find_tag(ChunkReader *reader, uint64 key, Tag tag, SemtbListRef *lists)
{
	const Chunk *chunk = &reader->chunk;
	TagPart parts[VOLUME_CHUNKS];
	char room[TAG_MAX_BYTES];

	memset(lists, 0, VOLUME_CHUNKS * sizeof(SemtbListRef));
	for (uint64 i = segment_count_below(reader->segment, chunk->at + chunk->tags.at,
										chunk->tags.count, sizeof(TagRef), key);
		 i < chunk->tags.count; i++)
	{
		TagRef ref = read_tag_ref(reader, i);

		if (ref.key != key)
			break;
		if (tags_equal(read_tag(reader, &ref, room, parts), tag))
			for (uint32 part = 0; part < ref.parts; part++)
				lists[parts[part].chunk] = parts[part].list;
	}
}

int
semtb_row_at(ChunkReader *reader, int position)
{
	if (!reader->has_ranks)
		semtb_read(reader, reader->chunk.ranks_at, reader->ranks,
				   set_words((int) reader->chunk.positions) * sizeof(uint16));
	reader->has_ranks = true;
	return reader->ranks[position >> 6] - 1 +
		   pg_popcount64(reader->separators[position >> 6] << (63 - (position & 63)));
}

static inline void
read_frame(ChunkReader *reader, int separator, int64 row, Frame *frame)
{
	int64 codes_before = reader->version == 1 ? separator - row : 0;

	semtb_read(reader, row * sizeof(Frame) + codes_before * sizeof(StepCode), frame, sizeof(Frame));
	require(semtb_frame_is_sane(frame), reader, "row");
}

Frame
semtb_read_frame(ChunkReader *reader, int separator)
{
	Frame frame;

	read_frame(reader, separator, semtb_row_at(reader, separator), &frame);
	return frame;
}

/* Where a column of a chunk has the step that is so many from the chunk's first. */
static inline uint64
column_at(const Chunk *chunk, CodeColumn column, int64 step)
{
	uint64 rows = chunk->separators.count - 1;

	return rows * sizeof(Frame) + (chunk->positions - rows - 1) * column.offset +
		   step * column.width;
}

/* It writes whole words, since a load of a code would wait for stores of its parts. */
static pg_attribute_always_inline void
read_column(ChunkReader *reader, CodeColumn column, int64 first_step, bool is_first,
			StepSketch *sketch)
{
	char bytes[COLUMN_BATCH * sizeof(uint32)];

	for (int done = 0; done < sketch->count; done += COLUMN_BATCH)
	{
		int count = Min(sketch->count - done, COLUMN_BATCH);
		StepCode *codes = sketch->codes + done;

		semtb_read(reader, column_at(&reader->chunk, column, first_step + done), bytes,
				   count * column.width);
		for (int i = 0; i < count; i++)
		{
			uint64 code = 0;

			if (!is_first)
				memcpy(&code, &codes[i], sizeof(code));
			for (Size byte = 0; byte < column.width; byte++)
				code |= (uint64) (uint8) bytes[i * column.width + byte]
						<< 8 * (column.offset + byte);
			memcpy(&codes[i], &code, sizeof(code));
		}
	}
}

void
semtb_read_sketch(ChunkReader *reader, int separator, int parts, StepSketch *sketch)
{
	int64 row = semtb_row_at(reader, separator);
	int64 step = separator - row;

	sketch->count = semtb_next_separator(reader, separator) - separator - 1;
	if (parts == SKETCH_LENGTHS)
		sketch->frame = (Frame){0};
	else
		read_frame(reader, separator, row, &sketch->frame);
	if (reader->version == 1)
	{
		sketch->frame.has_courses = false;
		semtb_read(reader, (row + 1) * sizeof(Frame) + step * sizeof(StepCode), sketch->codes,
				   sketch->count * sizeof(StepCode));
		return;
	}
	if (parts & SKETCH_PLACES)
		read_column(reader, BOX_COLUMN, step, true, sketch);
	if (parts & SKETCH_TIMES)
		read_column(reader, TIME_COLUMN, step, !(parts & SKETCH_PLACES), sketch);
	if (parts & SKETCH_LENGTHS)
		read_column(reader, LENGTH_COLUMN, step, parts == SKETCH_LENGTHS, sketch);
	if ((parts & SKETCH_PLACES) && sketch->frame.has_courses)
		semtb_read(reader, column_at(&reader->chunk, CELLS_COLUMN, step), sketch->cells,
				   sketch->count * sizeof(CourseCells));
}

typedef struct ListedTag
{
	StepKind kind;
	Tag tag;
	SemtbListRef list;
} ListedTag;

/* For each chunk of the current volume, a List of its ListedTags. */
static List **
read_volume(ChunkReader *reader)
{
	List **tags = palloc0(VOLUME_CHUNKS * sizeof(List *));

	for (uint32 i = 0; i < reader->chunk.tags.count; i++)
	{
		TagRef ref = read_tag_ref(reader, i);
		TagPart parts[VOLUME_CHUNKS];
		Tag tag = read_tag(reader, &ref, palloc(ref.size), parts);

		CHECK_FOR_INTERRUPTS();
		for (const TagPart *part = parts; part < parts + ref.parts; part++)
		{
			ListedTag *listed = palloc(sizeof(ListedTag));

			*listed = (ListedTag){ref.key & 3, tag, part->list};
			tags[part->chunk] = lappend(tags[part->chunk], listed);
		}
	}
	return tags;
}

/* The kind and the tags of the step at each position. */
static Step *
read_outlines(ChunkReader *reader, List *tags)
{
	const Chunk *chunk = &reader->chunk;
	Step *steps = palloc(chunk->positions * sizeof(Step));
	uint64 set[CHUNK_WORDS];

	for (uint32 i = 0; i < chunk->positions; i++)
		steps[i] = (Step){.box = GEO_BOX_EMPTY, .length = NAN};
	for (StepKind kind = 0; kind < STEP_KINDS; kind++)
	{
		semtb_read_list(reader, chunk->kinds[kind], set);
		FOR_EACH_MEMBER (position, set, reader->words)
		{
			require(position < (int) chunk->positions, reader, "list of a kind");
			steps[position].kind = kind;
		}
	}
	for (int i = 0; i < list_length(tags); i++)
	{
		const ListedTag *listed = list_nth(tags, i);

		CHECK_FOR_INTERRUPTS();
		semtb_read_list(reader, listed->list, set);
		FOR_EACH_MEMBER (position, set, reader->words)
		{
			Step *step = &steps[position];

			require(position < (int) chunk->positions && step->kind == listed->kind &&
						step->tag_count < STEP_MAX_TAGS,
					reader, "list of a tag");
			step_add_tag(step, listed->tag);
		}
	}
	return steps;
}

/* Gives back a chunk's rows as entries. Returns the number of the row after its last. */
static uint64
give_chunk(ChunkReader *reader, List *tags, uint64 row, Entries *out)
{
	Step *steps = read_outlines(reader, tags);
	SemtbEntry entry = {.sketch.codes = palloc(reader->chunk.positions * sizeof(StepCode)),
						.sketch.cells = palloc(reader->chunk.positions * sizeof(CourseCells))};
	StringInfo bytes = makeStringInfo();

	require(reader->chunk.first_row == row, reader, "order of chunks");
	semtb_read_separators(reader);
	for (int separator = 0; separator < (int) reader->chunk.positions - 1;
		 separator += entry.sketch.count + 1)
	{
		semtb_read_sketch(reader, separator, SKETCH_WHOLE, &entry.sketch);
		entry.outline = (Timeline){0, entry.sketch.count, steps + separator + 1};
		resetStringInfo(bytes);
		semtb_entry_encode(&entry, bytes);
		segment_give_entry(reader->segment, row++, bytes->data, bytes->len, out);
	}
	return row;
}

void
semtb_segment_entries(Segment *segment, Entries *out, Size memory)
{
	MemoryContext caller = CurrentMemoryContext;
	MemoryContext volume = AllocSetContextCreate(caller, "semtb volume", ALLOCSET_DEFAULT_SIZES);
	MemoryContext chunk = AllocSetContextCreate(caller, "semtb chunk", ALLOCSET_DEFAULT_SIZES);
	List **tags = NULL;
	ChunkReader reader;
	uint64 row = 0;

	semtb_reader_begin(&reader, segment);
	while (semtb_next_chunk(&reader))
	{
		if (tags == NULL || reader.chunk.number == 0)
		{
			MemoryContextReset(volume);
			MemoryContextSwitchTo(volume);
			tags = read_volume(&reader);
		}
		MemoryContextSwitchTo(chunk);
		row = give_chunk(&reader, tags[reader.chunk.number], row, out);
		MemoryContextReset(chunk);
	}
	MemoryContextSwitchTo(caller);
}
