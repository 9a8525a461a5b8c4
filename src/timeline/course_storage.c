/*
 * The stored form of a timeline's courses. Numbers are varints.
 *
 * counts  for each move, twice the count of its course's fixes. If 1 is added, the tolerance
 * follows as a length; otherwise it is that of the course before, or 0. ends    the first and the
 * last fix of each course, in blocks of fixes. Their times are those of the move, and are stored as
 * 0. inner   all other fixes, in blocks. Their times count on a clock that runs only during
 * courses.
 *
 * The two kinds are apart because ends are exact, while inner fixes mostly lie on a coarse grid.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "timeline/storage.h"

#define NEW_TOLERANCE 1

/* Fixes on their way into blocks, or out of them. */
typedef struct FixStream
{
	int left; /* how many are in the blocks that have not been read */
	int next;
	int count;
	Fix fixes[FIX_BLOCK_FIXES];
} FixStream;

static inline int
end_count(const Course *course)
{
	return Min(course->count, 2);
}

static void
stream_flush(StringInfo out, FixStream *stream)
{
	CHECK_FOR_INTERRUPTS();
	if (stream->count > 0)
		put_fix_block(out, stream->fixes, stream->count);
	stream->count = 0;
}

static inline void
stream_put(StringInfo out, FixStream *stream, int64 time, GeoPoint point)
{
	stream->fixes[stream->count++] = (Fix){time, point};
	if (stream->count == FIX_BLOCK_FIXES)
		stream_flush(out, stream);
}

static void
put_counts(StringInfo out, const Step *steps, const Step *end)
{
	double tolerance = 0;

	for (const Step *step = steps; step < end; step++)
	{
		bool is_new = step_has_course(step) && step->course.tolerance != tolerance;

		if (step->kind == STEP_MOVE)
			append_varint(out, 2 * step->course.count + (is_new ? NEW_TOLERANCE : 0));
		if (is_new)
			put_length(out, tolerance = step->course.tolerance);
	}
}

void
put_courses(StringInfo out, const Timeline *timeline)
{
	const Step *end = timeline->steps + timeline->count;
	FixStream stream;
	int64 clock = 0;

	put_counts(out, timeline->steps, end);
	stream.count = 0;
	for (const Step *step = timeline->steps; step < end; step++)
		for (int i = 0; i < end_count(&step->course); i++)
			stream_put(out, &stream, 0,
					   step->course.fixes[i == 0 ? 0 : step->course.count - 1].point);
	stream_flush(out, &stream);
	for (const Step *step = timeline->steps; step < end; step++)
	{
		const Fix *fixes = step->course.fixes;

		for (int i = 1; i < step->course.count - 1; i++)
			stream_put(out, &stream, clock + (fixes[i].t - step->start), fixes[i].point);
		clock += step_has_course(step) ? step->end - step->start : 0;
	}
	stream_flush(out, &stream);
}

static inline Fix
stream_get(ByteReader *reader, FixStream *stream)
{
	if (stream->next == stream->count)
	{
		CHECK_FOR_INTERRUPTS();
		stream->next = 0;
		stream->count = Min(stream->left, FIX_BLOCK_FIXES);
		stream->left -= stream->count;
		if (!get_fix_block(reader, stream->fixes, stream->count))
			memset(stream->fixes, 0, sizeof(stream->fixes));
	}
	return stream->fixes[stream->next++];
}

/* Returns the count of all fixes, and sets that of the ends among them. */
static int
get_counts(ByteReader *reader, Step *steps, const Step *end, int *ends)
{
	double tolerance = 0;
	uint64 total = 0;

	*ends = 0;
	for (Step *step = steps; step < end; step++)
	{
		uint64 code = step->kind == STEP_MOVE ? varint_get(reader) : 0;

		total += code / 2;
		if (!check_valid(reader, total <= TIMELINE_MAX_COURSE_FIXES))
			return 0;
		if (code & NEW_TOLERANCE)
			tolerance = get_length(reader);
		step->course = (Course){.count = (int) (code / 2), .tolerance = tolerance};
		*ends += end_count(&step->course);
	}
	return (int) total;
}

void
get_courses(ByteReader *reader, Timeline *timeline)
{
	Step *end = timeline->steps + timeline->count;
	FixStream stream;
	int ends;
	int total = get_counts(reader, timeline->steps, end, &ends);
	Fix *all = palloc(total * sizeof(Fix));
	Fix *fixes = all;
	uint64 clock = 0; /* unsigned, so that invalid bytes overflow nothing */

	stream.next = stream.count = 0;
	stream.left = ends;
	for (Step *step = timeline->steps; step < end && !reader->failed; step++)
	{
		if (step->course.count > 0)
			fixes[0] = (Fix){step->start, stream_get(reader, &stream).point};
		if (step->course.count > 1)
			fixes[step->course.count - 1] = (Fix){step->end, stream_get(reader, &stream).point};
		step->course.fixes = fixes;
		fixes += step->course.count;
	}
	fixes = all;
	stream.left = total - ends;
	for (Step *step = timeline->steps; step < end && !reader->failed; step++)
	{
		for (int i = 1; i < step->course.count; i++)
		{
			if (i < step->course.count - 1)
			{
				fixes[i] = stream_get(reader, &stream);
				fixes[i].t = (int64) (fixes[i].t - clock + step->start);
			}
			check_valid(reader, fixes[i].t > fixes[i - 1].t);
		}
		clock += step_has_course(step) ? (uint64) step->end - step->start : 0;
		fixes += step->course.count;
	}
}
