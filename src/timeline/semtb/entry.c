/*
 * The entry of one timeline in semtb: a Frame; a uint32 count of steps; and unless that is zero,
 * their StepCodes, their CourseCells if any has a course, and the outline, stored as a timeline
 * with no times, places or lengths.
 */
#include "postgres.h"

#include "compat.h"
#include "timeline/semtb/semtb.h"

static Step
outline_of(const Step *step)
{
	Tag *tags = palloc(step->tag_count * sizeof(Tag));
	uint64 keys[STEP_MAX_TAGS];

	for (int i = 0; i < step->tag_count; i++)
	{
		Tag tag = tag_folded(step->tags[i], palloc(step->tags[i].size));
		uint64 key = step->tag_count > 1 ? tag_key(step->kind, tag) : 0;
		int at = i;

		for (; at > 0 && keyed_tag_compare(keys[at - 1], tags[at - 1], key, tag) > 0; at--)
		{
			keys[at] = keys[at - 1];
			tags[at] = tags[at - 1];
		}
		keys[at] = key;
		tags[at] = tag;
	}
	return (Step){step->kind, .box = GEO_BOX_EMPTY, .length = NAN, step->tag_count, tags};
}

SemtbEntry
semtb_entry_of(Datum value)
{
	Timeline timeline = timeline_open(value);
	SemtbEntry entry = {semtb_sketch(&timeline), {0, timeline.count, timeline.steps}};

	if (timeline.count > ROW_MAX_STEPS || timeline_tag_bytes(&timeline) > ROW_MAX_TAG_BYTES)
		entry.sketch.count = entry.outline.count = 0;
	for (int i = 0; i < entry.outline.count; i++)
		entry.outline.steps[i] = outline_of(&timeline.steps[i]);
	return entry;
}

void
semtb_entry_encode(const SemtbEntry *entry, StringInfo out)
{
	const StepSketch *sketch = &entry->sketch;
	uint32 count = sketch->count;
	Pointer outline;

	appendBinaryStringInfo(out, (const char *) &sketch->frame, sizeof(Frame));
	appendBinaryStringInfo(out, (const char *) &count, sizeof(count));
	if (count == 0)
		return;
	appendBinaryStringInfo(out, (const char *) sketch->codes, (int) (count * sizeof(StepCode)));
	if (sketch->frame.has_courses)
		appendBinaryStringInfo(out, (const char *) sketch->cells,
							   (int) (count * sizeof(CourseCells)));
	outline = DatumGetPointer(timeline_build(&entry->outline));
	appendBinaryStringInfo(out, VARDATA(outline), (int) VARSIZE(outline) - VARHDRSZ);
	pfree(outline);
}

static void *
take(ByteReader *reader, void *out, Size size)
{
	const uint8 *bytes = bytes_take(reader, size);

	if (bytes == NULL)
		store_entry_damaged();
	return memcpy(out, bytes, size);
}

int64
semtb_entry_start(const StoreEntry *stored)
{
	ByteReader reader = byte_reader(stored->data, stored->size);
	Frame frame;

	take(&reader, &frame, sizeof(frame));
	return frame.start;
}

SemtbEntry
semtb_entry_decode(const StoreEntry *stored)
{
	ByteReader reader = byte_reader(stored->data, stored->size);
	SemtbEntry entry = {0};
	uint32 count;

	take(&reader, &entry.sketch.frame, sizeof(Frame));
	take(&reader, &count, sizeof(count));
	if (count > ROW_MAX_STEPS || !semtb_frame_is_sane(&entry.sketch.frame))
		store_entry_damaged();
	entry.sketch.count = (int) count;
	entry.sketch.codes = take(&reader, palloc(count * sizeof(StepCode)), count * sizeof(StepCode));
	if (entry.sketch.frame.has_courses)
		entry.sketch.cells =
			take(&reader, palloc(count * sizeof(CourseCells)), count * sizeof(CourseCells));
	if (count > 0)
		entry.outline = timeline_read_outline(&reader);
	if (reader.failed || entry.outline.count != entry.sketch.count)
		store_entry_damaged();
	return entry;
}
