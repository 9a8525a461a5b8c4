/*
 * The stored form of a timeline. Numbers are varints.
 *
 * header   a byte for the version; the SRID; the counts of steps, of spellings and of tags
 * spelling its size and bytes, once for each way in which a tag is written
 * outline  for each step, a byte of its kind and flags; the count of its tags, unless it is one;
 *          the number of each tag's spelling; and its length if it has one
 * corners  for every 128 steps, a block of fixes with its first time and its size. A step is two
 *          fixes: its start at its lower left corner, and its end at its upper right one.
 *
 * That is version 1. In version 2, what course_storage.c describes takes the place of the corners.
 *
 * A length is twice its hundredths, or else 1 and its eight bytes. Most patterns need only the
 * outline. Equal timelines have equal bytes, so the version is 2 exactly if a step has a course.
 */
#include "postgres.h"

#include "common/hashfn.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"

#include "base/format.h"
#include "compat.h"
#include "timeline/course_storage.h"
#include "trajectory/block.h"

#define VERSION_BOXES 1
#define VERSION_COURSES 2

#define KIND_BITS 0x03
#define OPEN_START 0x04
#define OPEN_END 0x08
#define HAS_PLACE 0x10
#define HAS_LENGTH 0x20
#define HAS_ONE_TAG 0x40

#define RAW_LENGTH 1
#define BLOCK_STEPS (FIX_BLOCK_SEGMENTS / 2)

/* The distinct tags of a timeline, byte for byte, numbered as they first appear. */
typedef struct Spellings
{
	int count;
	Tag *tags;
	uint32 mask;
	int *slots; /* a number plus one, or zero */
} Spellings;

static void
append_varint(StringInfo out, uint64 value)
{
	uint8 *start;

	enlargeStringInfo(out, VARINT_MAX_BYTES);
	start = (uint8 *) out->data + out->len;
	out->len += (int) (varint_put(start, value) - start);
}

static int
spelling_number(Spellings *spellings, Tag tag)
{
	for (uint32 i = hash_bytes((const uint8 *) tag.text, tag.size);; i++)
	{
		int *slot = &spellings->slots[i & spellings->mask];
		const Tag *known;

		if (*slot == 0)
		{
			spellings->tags[spellings->count++] = tag;
			*slot = spellings->count;
		}
		known = &spellings->tags[*slot - 1];
		if (known->size == tag.size && memcmp(known->text, tag.text, tag.size) == 0)
			return *slot - 1;
	}
}

static void
put_length(StringInfo out, double length)
{
	double hundredths = rint(length * 100);

	if (hundredths < 0x1p50 && hundredths / 100 == length)
		append_varint(out, 2 * (uint64) hundredths);
	else
	{
		append_varint(out, RAW_LENGTH);
		appendBinaryStringInfo(out, (const char *) &length, sizeof(length));
	}
}

static void
put_outline(StringInfo out, const Step *step, Spellings *spellings)
{
	int flags = (step->open_start ? OPEN_START : 0) | (step->open_end ? OPEN_END : 0) |
				(step_has_place(step) ? HAS_PLACE : 0) | (isnan(step->length) ? 0 : HAS_LENGTH) |
				(step->tag_count == 1 ? HAS_ONE_TAG : 0);

	appendStringInfoChar(out, (char) (step->kind | flags));
	if (step->tag_count != 1)
		append_varint(out, step->tag_count);
	for (int i = 0; i < step->tag_count; i++)
		append_varint(out, spelling_number(spellings, step->tags[i]));
	if (flags & HAS_LENGTH)
		put_length(out, step->length);
}

/* A step with no place repeats the corner before it, which costs the least. */
static void
put_corners(StringInfo out, const Step *steps, int count)
{
	Fix corners[FIX_BLOCK_FIXES] = {0};
	uint8 bytes[FIX_BLOCK_MAX_BYTES];
	GeoBox box = {0};
	int size;

	for (size_t i = 0; i < (size_t) count; i++)
	{
		box = step_has_place(&steps[i]) ? steps[i].box
										: (GeoBox){box.xmax, box.ymax, box.xmax, box.ymax};
		corners[2 * i] = (Fix){steps[i].start, {box.xmin, box.ymin}};
		corners[2 * i + 1] = (Fix){steps[i].end, {box.xmax, box.ymax}};
	}
	size = (int) (fix_block_encode(corners, 2 * count, bytes) - bytes);
	append_varint(out, zigzag(steps[0].start));
	append_varint(out, size);
	appendBinaryStringInfo(out, (const char *) bytes, size);
}

Datum
timeline_build(const Timeline *timeline)
{
	Spellings spellings = {0};
	StringInfoData outline;
	StringInfoData out;
	int tags = 0;
	bool has_courses = timeline_course_fixes(timeline) > 0;

	timeline_check(timeline);
	for (int i = 0; i < timeline->count; i++)
		tags += timeline->steps[i].tag_count;
	spellings.mask = pg_nextpower2_32(2 * tags + 1) - 1;
	spellings.slots =
		palloc_extended((spellings.mask + 1) * sizeof(int), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);
	spellings.tags = palloc_extended(tags * sizeof(Tag), MCXT_ALLOC_HUGE);
	initStringInfo(&outline);
	for (int i = 0; i < timeline->count; i++)
		put_outline(&outline, &timeline->steps[i], &spellings);

	initStringInfo(&out);
	appendStringInfoSpaces(&out, VARHDRSZ);
	appendStringInfoChar(&out, has_courses ? VERSION_COURSES : VERSION_BOXES);
	append_varint(&out, timeline_has_place(timeline) ? timeline->srid : 0);
	append_varint(&out, timeline->count);
	append_varint(&out, spellings.count);
	append_varint(&out, tags);
	for (int i = 0; i < spellings.count; i++)
	{
		append_varint(&out, spellings.tags[i].size);
		appendBinaryStringInfo(&out, spellings.tags[i].text, spellings.tags[i].size);
	}
	appendBinaryStringInfo(&out, outline.data, outline.len);
	if (has_courses)
		course_storage_put(&out, timeline);
	for (int i = 0; !has_courses && i < timeline->count; i += BLOCK_STEPS)
		put_corners(&out, timeline->steps + i, Min(BLOCK_STEPS, timeline->count - i));

	pfree(outline.data);
	pfree(spellings.slots);
	pfree(spellings.tags);
	SET_VARSIZE(out.data, out.len);
	return PointerGetDatum(out.data);
}

/* The decoders below set reader->failed on invalid bytes, and return something harmless. */
static inline bool
check_valid(ByteReader *reader, bool valid)
{
	if (unlikely(!valid))
		reader->failed = true;
	return valid;
}

/* A count of things that each take at least a byte of what is left. */
static inline int
get_count(ByteReader *reader, int most)
{
	uint64 count = varint_get(reader);

	return check_valid(reader, count <= Min(bytes_left(reader), (uint64) most)) ? (int) count : 0;
}

static double
get_length(ByteReader *reader)
{
	uint64 code = varint_get(reader);
	const uint8 *bytes;
	double length = NAN;

	if (code != RAW_LENGTH)
		return (double) (code >> 1) / 100;
	bytes = bytes_take(reader, sizeof(length));
	if (bytes != NULL)
		memcpy(&length, bytes, sizeof(length));
	return length;
}

static Timeline
get_outline(ByteReader *reader)
{
	Timeline timeline = {.srid = (int32) varint_get(reader)};
	int spelling_count;
	int tags_left;
	Tag *spellings;
	Tag *tags;

	timeline.count = get_count(reader, TIMELINE_MAX_STEPS);
	spelling_count = get_count(reader, INT_MAX);
	tags_left = get_count(reader, INT_MAX);
	check_valid(reader, timeline.count > 0);
	timeline.steps =
		palloc_extended(timeline.count * sizeof(Step) + (spelling_count + tags_left) * sizeof(Tag),
						MCXT_ALLOC_HUGE);
	spellings = (Tag *) (timeline.steps + timeline.count);
	tags = spellings + spelling_count;
	for (int i = 0; i < spelling_count; i++)
	{
		spellings[i].size = get_count(reader, TAG_MAX_BYTES);
		spellings[i].text = (const char *) bytes_take(reader, spellings[i].size);
	}
	for (Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
	{
		uint64 flags = varint_get(reader);

		step->kind = flags & KIND_BITS;
		step->open_start = flags & OPEN_START;
		step->open_end = flags & OPEN_END;
		step->start = step->end = 0;
		step->box = flags & HAS_PLACE ? (GeoBox){0} : GEO_BOX_EMPTY;
		step->tag_count = flags & HAS_ONE_TAG ? 1 : get_count(reader, STEP_MAX_TAGS);
		step->tags = tags;
		step->course = (Course){0};
		tags_left -= step->tag_count;
		if (!check_valid(reader, step->kind < STEP_KINDS && tags_left >= 0))
			break;
		for (int i = 0; i < step->tag_count; i++)
		{
			uint64 number = varint_get(reader);

			if (check_valid(reader, number < (uint64) spelling_count))
				*tags++ = spellings[number];
		}
		step->length = flags & HAS_LENGTH ? get_length(reader) : NAN;
	}
	return timeline;
}

static void
get_corners(ByteReader *reader, Step *steps, int count)
{
	FixBlock block = {.first_time = unzigzag(varint_get(reader)), .count = 2 * count};
	Fix corners[FIX_BLOCK_FIXES];
	const Fix *low = corners;

	block.size = get_count(reader, INT_MAX);
	block.bytes = bytes_take(reader, block.size);
	if (!check_valid(reader, fix_block_decode(&block, DT_NOBEGIN, DT_NOEND, corners, &(int){0}) ==
								 block.count))
		return;
	for (Step *step = steps; step < steps + count; step++, low += 2)
	{
		step->start = low[0].t;
		step->end = low[1].t;
		if (step_has_place(step))
			step->box = (GeoBox){low[0].point.x, low[0].point.y, low[1].point.x, low[1].point.y};
	}
}

Timeline
timeline_read_outline(ByteReader *reader)
{
	uint64 version = varint_get(reader);

	check_valid(reader, version == VERSION_BOXES || version == VERSION_COURSES);
	return get_outline(reader);
}

typedef enum TimelineDepth
{
	READ_OUTLINE,
	READ_BOXES,
	READ_COURSES
} TimelineDepth;

static Timeline
open_value(Datum value, TimelineDepth depth)
{
	struct varlena *stored = PG_DETOAST_DATUM_PACKED(value);
	ByteReader reader = byte_reader(VARDATA_ANY(stored), VARSIZE_ANY_EXHDR(stored));
	int64 version = (int64) varint_get(&reader);
	Timeline timeline;

	if (version != VERSION_BOXES)
		format_check_version("timeline", version, VERSION_COURSES);
	timeline = get_outline(&reader);
	if (depth > READ_OUTLINE && version == VERSION_COURSES && !reader.failed)
		course_storage_get(&reader, &timeline, depth == READ_COURSES);
	else if (depth > READ_OUTLINE)
		for (int i = 0; i < timeline.count && !reader.failed; i += BLOCK_STEPS)
		{
			CHECK_FOR_INTERRUPTS();
			get_corners(&reader, timeline.steps + i, Min(BLOCK_STEPS, timeline.count - i));
		}
	if (reader.failed)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored timeline is corrupt"));
	return timeline;
}

Timeline
timeline_open_outline(Datum value)
{
	return open_value(value, READ_OUTLINE);
}

Timeline
timeline_open_boxes(Datum value)
{
	return open_value(value, READ_BOXES);
}

Timeline
timeline_open(Datum value)
{
	return open_value(value, READ_COURSES);
}
