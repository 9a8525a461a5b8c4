/*
 * semtb: an index of timelines, after the SemTB-tree of "Hermes-sem" (Pelekis and others, 2015).
 *
 * A segment is chunks of rows in the order of their start, then a Chunk for each, then their count.
 * A chunk gives its steps and the separators between its rows up to 65,536 positions, as join.h
 * does, so a list of positions is a set that the join takes as it is. A chunk holds, in this order:
 *
 *	for each row a Frame
 *	for each step a StepCode: its box, times and length, rounded. The boxes of all steps come first,
 *	then their times and then their lengths, so that a search reads only what its pattern tests
 *	if any move has a course, the CourseCells of each step
 *	for every 64 positions, a uint16 count of the separators before them
 *	the lists of the separators and of each kind of step
 *	the positions of the steps that have a place, in runs that lie close together; then their
 *	SemtbGroups
 *
 * The lists of tags follow a volume of up to 128 chunks, so that a search finds those of one tag on
 * a few pages. For each tag on each kind of step there are its lists, the tag in lower case, and a
 * TagPart for each list. Then come the sorted TagRefs.
 *
 * Version 1 has no courses, and each Frame is followed by the whole StepCodes of its row.
 *
 * A list is uint16 positions, or a bit for each position if more than one in 32 is a member. Kinds,
 * tags and order are exact. Only rows whose rounded details cannot decide the match are rechecked.
 */
#ifndef TRAJ_TIMELINE_SEMTB_H
#define TRAJ_TIMELINE_SEMTB_H

#include "store/store.h"
#include "timeline/pattern/keys.h"
#include "timeline/pattern/match.h"

#define SEMTB_VERSION 2

#define CHUNK_POSITIONS 65536
#define CHUNK_WORDS (CHUNK_POSITIONS / 64)
#define LIST_MAX_POSITIONS (CHUNK_POSITIONS / 32)
#define VOLUME_CHUNKS 128
#define GROUP_STEPS 128

/* A timeline with more steps or tags than this is kept with no steps, and always rechecked. */
#define ROW_MAX_STEPS (CHUNK_POSITIONS - 2)
#define ROW_MAX_TAG_BYTES 2000000

/* The spatial grid and the time scale of one row. If a cell is not finite, there is no grid. */
typedef struct pg_attribute_packed() Frame
{
	TimestampTz start;
	float x;
	float y;
	float cell_width;
	float cell_height;
	int32 srid : 24;  /* or NO_SRID */
	uint32 shift : 7; /* a tick is 2^shift microseconds */
	uint32 has_courses : 1;
}
Frame;

/* A step with no place has west > east. */
typedef struct StepCode
{
	uint8 west;
	uint8 south;
	uint8 east;
	uint8 north;
	uint32 start : 12;
	uint32 end : 12;
	uint32 length : 8;
} StepCode;

/* Some bytes of a StepCode, which a chunk keeps together for all its steps. */
typedef struct CodeColumn
{
	Size offset;
	Size width;
} CodeColumn;

#define BOX_COLUMN ((CodeColumn){0, 4})
#define TIME_COLUMN ((CodeColumn){4, 3})
#define LENGTH_COLUMN ((CodeColumn){7, 1})
#define CELLS_COLUMN ((CodeColumn){8, 8}) /* it follows the code */

/* The cells of a step's outer box that its course passes through: see cells.c. */
typedef uint64 CourseCells;

#define NO_COURSE ((CourseCells) 0)
#define UNKNOWN_CELLS PG_UINT64_MAX /* it has a course, which may be anywhere in the box */

/* Offsets count from the start of the chunk. */
typedef struct SemtbListRef
{
	uint32 at;
	uint32 count;
} SemtbListRef;

typedef struct TagPart
{
	uint32 chunk; /* its number in the volume */
	SemtbListRef list;
} TagPart;

typedef struct TagRef
{
	uint64 key;
	uint64 at; /* in the segment */
	uint32 size;
	uint32 parts;
} TagRef;

typedef struct SemtbGroup
{
	FloatBox box;
	uint32 at;
	uint16 count;
	uint16 kind;
} SemtbGroup;

typedef struct Chunk
{
	uint64 at;
	uint64 first_row;
	Period period; /* these three cover all rows that have steps */
	FloatBox box;
	int32 srid;
	uint8 number; /* in its volume */
	uint8 has_stepless_rows;
	uint16 longest_row; /* in steps */
	uint32 positions;
	uint32 ranks_at;
	SemtbListRef separators;
	SemtbListRef kinds[STEP_KINDS];
	SemtbListRef tags; /* the volume's TagRefs */
	SemtbListRef groups;
} Chunk;

StaticAssertDecl(sizeof(Frame) == 28 && sizeof(StepCode) == 8 && sizeof(TagRef) == 24 &&
					 sizeof(SemtbGroup) == 24 && sizeof(Chunk) == 112,
				 "these are stored formats");

static inline bool
list_is_bitmap(SemtbListRef list, const Chunk *chunk)
{
	return list.count > chunk->positions / 32;
}

/* The order of tags in an entry and in a chunk. Both are in lower case. */
static inline int
keyed_tag_compare(uint64 a_key, Tag a, uint64 b_key, Tag b)
{
	if (a_key != b_key)
		return a_key < b_key ? -1 : 1;
	return a.size != b.size ? a.size - b.size : memcmp(a.text, b.text, a.size);
}

/* cells.c. The box is the step's outer one. */

extern CourseCells semtb_course_cells(const Course *course, GeoBox box);

/* The closest relation that any of the cells has to an area, but it stops at one that is enough. */
extern AreaRelation semtb_relate_cells(const Area *area, GeoBox box, CourseCells cells,
									   AreaRelation enough);

/* sketch.c */

/* The rounded details of a row. */
typedef struct StepSketch
{
	Frame frame;
	int count;
	StepCode *codes;
	CourseCells *cells; /* if the frame has courses */
} StepSketch;

extern StepSketch semtb_sketch(const Timeline *timeline);
extern bool semtb_frame_is_sane(const Frame *frame);

/* A box and a period that contain the step's true ones. */
extern GeoBox semtb_outer_box(const Frame *frame, StepCode code);
extern Period semtb_outer_period(const Frame *frame, StepCode code);

/* Whether the test may hold, given the rounding; or with "exact" set, whether it must. */
extern bool semtb_details_hold(const PatternTerm *term, const StepSketch *sketch, int step,
							   bool exact);
extern bool semtb_is_within(const Frame *frame, StepCode earlier, StepCode later, int64 time,
							bool exact);

/*
 * Fills in the least and the most that the running totals of a row can be. Returns false if the row
 * lasts for so many centuries that they might overflow.
 */
extern bool semtb_totals(const StepSketch *sketch, StepSums *restrict least,
						 StepSums *restrict most);

/* entry.c */

/* Its outline has the kinds and the tags of the steps, in keyed_tag_compare's order. */
typedef struct SemtbEntry
{
	StepSketch sketch;
	Timeline outline;
} SemtbEntry;

extern SemtbEntry semtb_entry_of(Datum value);
extern void semtb_entry_encode(const SemtbEntry *entry, StringInfo out);
extern SemtbEntry semtb_entry_decode(const StoreEntry *stored); /* its tags point into the bytes */
extern int64 semtb_entry_start(const StoreEntry *stored);

/* write.c */
extern void semtb_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory);

/* read.c */

typedef struct ChunkReader
{
	Segment *segment;
	int version;
	uint64 chunks;
	uint64 next_chunk;
	Chunk chunk;

	/* The words of the chunk that sets stand for: all, until a search narrows them. */
	int first_word;
	int words;

	/* After semtb_read_separators. These are of the whole chunk. */
	uint64 separators[CHUNK_WORDS];
	bool has_ranks;
	uint16 ranks[CHUNK_WORDS];
} ChunkReader;

extern void semtb_reader_begin(ChunkReader *reader, Segment *segment);
extern bool semtb_next_chunk(ChunkReader *reader);
extern void semtb_read(ChunkReader *reader, uint64 at, void *bytes, Size size);

/* These two take a list that is stored as uint16. Its positions may be any, if it is damaged. */
extern void semtb_read_positions(ChunkReader *reader, SemtbListRef list, uint16 *positions);
extern void semtb_add_positions(ChunkReader *reader, SemtbListRef list, uint64 *set);

extern void semtb_read_list(ChunkReader *reader, SemtbListRef list, uint64 *set);
extern void semtb_read_separators(ChunkReader *reader);

/*
 * Filters ascending positions: keeps those that a member of the list follows at a distance from
 * "least" to "most". It may keep others too. Returns how many are kept.
 */
extern int semtb_keep_near(ChunkReader *reader, SemtbListRef list, int least, int most,
						   uint16 *positions, int count);

/* Fills in the list of a tag for each chunk of the current volume. */
extern void semtb_find_tag(ChunkReader *reader, uint64 key, Tag tag, SemtbListRef *lists);

/* The first separator after a position that lies before the last. */
static inline int
semtb_next_separator(const ChunkReader *reader, int position)
{
	return set_next(reader->separators, CHUNK_WORDS, position + 1);
}

/* The number within the chunk of the row that follows a separator, or holds a step. */
extern int semtb_row_at(ChunkReader *reader, int position);

typedef enum SketchPart
{
	SKETCH_PLACES = 1,
	SKETCH_TIMES = 2,
	SKETCH_LENGTHS = 4,
	SKETCH_WHOLE = 7
} SketchPart;

/* Some parts of the row after a separator, into a sketch that has room. The rest may be zeros. */
extern void semtb_read_sketch(ChunkReader *reader, int separator, int parts, StepSketch *sketch);
extern Frame semtb_read_frame(ChunkReader *reader, int separator);
extern void semtb_segment_entries(Segment *segment, Entries *out, Size memory);

/* search.c */
extern void *semtb_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch semtb_match(void *question, const StoreEntry *stored);
extern void semtb_search(void *question, Segment *segment, StoreHits *hits);

#endif
