/*
 * Reading the parts of a chunk, and turning chunks back into entries for a merge.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "timeline/semtb/semtb.h"

static inline void
require(bool sound, const ChunkReader *reader, const char *part)
{
	if (unlikely(!sound))
		segment_damaged(reader->segment, part);
}

void
semtb_reader_begin(ChunkReader *reader, Segment *segment)
{
	reader->segment = segment;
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
				chunk->first_row < segment_rows(reader->segment),
			reader, "chunk");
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
semtb_add_positions(ChunkReader *reader, ListRef list, uint64 *set)
{
	uint16 positions[CHUNK_POSITIONS / 32];
	uint32 limit = reader->chunk.positions;

	require(list.count <= lengthof(positions), reader, "list");
	semtb_read(reader, list.at, positions, list.count * sizeof(uint16));
	for (uint32 i = 0; i < list.count; i++)
	{
		require(positions[i] < limit, reader, "position");
		set_add(set, positions[i]);
	}
}

void
semtb_read_list(ChunkReader *reader, ListRef list, uint64 *set)
{
	if (list_is_bitmap(list, &reader->chunk))
		semtb_read(reader, list.at, set, reader->words * sizeof(uint64));
	else
	{
		memset(set, 0, reader->words * sizeof(uint64));
		semtb_add_positions(reader, list, set);
	}
}

void
semtb_read_edges(ChunkReader *reader, uint64 *edges)
{
	semtb_read_list(reader, reader->chunk.edges, edges);
	require((edges[0] & 1) &&
				set_previous(edges, 64 * reader->words - 1) == (int) reader->chunk.positions - 1,
			reader, "list of rows");
	reader->edges = edges;
}

static TagRef
read_tag_ref(ChunkReader *reader, uint64 number)
{
	TagRef ref;

	semtb_read(reader, reader->chunk.tags.at + number * sizeof(ref), &ref, sizeof(ref));
	require(ref.size <= Min(TAG_MAX_BYTES, ref.list.at), reader, "tag");
	return ref;
}

static Tag
read_tag(ChunkReader *reader, const TagRef *ref, char *room)
{
	semtb_read(reader, ref->list.at - ref->size, room, ref->size);
	return (Tag){room, (int) ref->size};
}

ListRef
semtb_find_tag(ChunkReader *reader, uint64 key, Tag tag)
{
	const Chunk *chunk = &reader->chunk;
	char room[TAG_MAX_BYTES];

	for (uint64 i = segment_count_below(reader->segment, chunk->at + chunk->tags.at,
										chunk->tags.count, sizeof(TagRef), key);
		 i < chunk->tags.count; i++)
	{
		TagRef ref = read_tag_ref(reader, i);

		if (ref.key != key)
			break;
		if (tags_equal(read_tag(reader, &ref, room), tag))
			return ref.list;
	}
	return (ListRef){0};
}

int
semtb_row_at(ChunkReader *reader, int position)
{
	if (!reader->has_ranks)
		semtb_read(reader, reader->chunk.ranks_at, reader->ranks, reader->words * sizeof(uint16));
	reader->has_ranks = true;
	return reader->ranks[position >> 6] - 1 +
		   pg_popcount64(reader->edges[position >> 6] << (63 - (position & 63)));
}

void
semtb_read_sketch(ChunkReader *reader, int edge, Sketch *sketch)
{
	int64 row = semtb_row_at(reader, edge);
	uint64 at = row * sizeof(Frame) + (edge - row) * sizeof(StepCode);

	sketch->count = set_next(reader->edges, reader->words, edge + 1) - edge - 1;
	semtb_read(reader, at, &sketch->frame, sizeof(Frame));
	semtb_read(reader, at + sizeof(Frame), sketch->codes, sketch->count * sizeof(StepCode));
	require(semtb_frame_is_sane(&sketch->frame), reader, "row");
}

/* The kind and the tags of the step at each position. */
static Step *
read_outlines(ChunkReader *reader)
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
	for (uint32 i = 0; i < chunk->tags.count; i++)
	{
		TagRef ref = read_tag_ref(reader, i);
		Tag tag = read_tag(reader, &ref, palloc(ref.size));

		CHECK_FOR_INTERRUPTS();
		semtb_read_list(reader, ref.list, set);
		FOR_EACH_MEMBER (position, set, reader->words)
		{
			Step *step = &steps[position];
			Tag *before;

			require(position < (int) chunk->positions && step->kind == (ref.key & 3) &&
						step->tag_count < STEP_MAX_TAGS,
					reader, "list of a tag");
			before = unconstify(Tag *, step->tags);
			step_add_tag(step, tag);
			if (before != NULL && before != step->tags)
				pfree(before);
		}
	}
	return steps;
}

/* Returns the number of the row after the chunk's last. */
static uint64
give_chunk(ChunkReader *reader, uint64 row, Entries *out)
{
	Step *steps = read_outlines(reader);
	Entry entry = {.sketch.codes = palloc(reader->chunk.positions * sizeof(StepCode))};
	StringInfo bytes = makeStringInfo();

	require(reader->chunk.first_row == row, reader, "order of chunks");
	semtb_read_edges(reader, palloc(reader->words * sizeof(uint64)));
	for (int edge = 0; edge < (int) reader->chunk.positions - 1; edge += entry.sketch.count + 1)
	{
		semtb_read_sketch(reader, edge, &entry.sketch);
		entry.outline = (Timeline){0, entry.sketch.count, steps + edge + 1};
		resetStringInfo(bytes);
		semtb_entry_encode(&entry, bytes);
		segment_give_entry(reader->segment, row++, bytes->data, bytes->len, out);
	}
	return row;
}

void
semtb_segment_entries(Segment *segment, Entries *out, Size memory)
{
	MemoryContext context =
		AllocSetContextCreate(CurrentMemoryContext, "semtb chunk", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(context);
	ChunkReader reader;
	uint64 row = 0;

	semtb_reader_begin(&reader, segment);
	while (semtb_next_chunk(&reader))
	{
		row = give_chunk(&reader, row, out);
		MemoryContextReset(context);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(context);
}
