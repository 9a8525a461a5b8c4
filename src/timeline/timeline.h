/*
 * The types timeline and lifestep, as other modules read and build them.
 *
 * A timeline has at least one step, and no step starts before the previous one ends. A lifestep is
 * stored as a timeline of one step.
 */
#ifndef TRAJ_TIMELINE_TIMELINE_H
#define TRAJ_TIMELINE_TIMELINE_H

#include "fmgr.h"

#include "base/period.h"
#include "base/text.h"
#include "geo/space.h"
#include "succinct/varint.h"
#include "trajectory/block.h"

#define TIMELINE_MAX_STEPS 1000000
#define TIMELINE_MAX_TAG_BYTES 100000000
#define TIMELINE_MAX_COURSE_FIXES 4000000
#define STEP_MAX_TAGS 100
#define TAG_MAX_BYTES 1000

typedef enum StepKind
{
	STEP_STOP,
	STEP_MOVE,
	STEP_GAP
} StepKind;

#define STEP_KINDS 3

/* Text that is not null-terminated. Tags that differ only in ASCII case are the same tag. */
typedef struct Tag
{
	const char *text;
	int size;
} Tag;

/*
 * Where a move went, as a line of fixes in the move's box. Their times rise strictly, from its
 * start to its end. See course.h.
 */
typedef struct Course
{
	int count; /* 0 if the step has none */
	const Fix *fixes;
	double tolerance; /* at no time was the object further from its place on the line */
} Course;

typedef struct Step
{
	StepKind kind;
	bool open_start; /* whether its range leaves out that bound */
	bool open_end;
	TimestampTz start; /* both are finite, and end - start fits an int64 */
	TimestampTz end;
	GeoBox box;	   /* GEO_BOX_EMPTY if it has no place */
	double length; /* NaN if it is unknown */
	int tag_count;
	const Tag *tags; /* distinct, in the order given */
	Course course;
} Step;

typedef struct Timeline
{
	int32 srid; /* 0 if no step has a place */
	int count;
	Step *steps;
} Timeline;

static inline bool
step_has_place(const Step *step)
{
	return step->box.xmin <= step->box.xmax;
}

static inline bool
step_has_course(const Step *step)
{
	return step->course.count > 0;
}

static inline bool
timeline_has_place(const Timeline *timeline)
{
	for (int i = 0; i < timeline->count; i++)
		if (step_has_place(&timeline->steps[i]))
			return true;
	return false;
}

/* Each tag counts one byte more than it has. */
static inline int64
timeline_tag_bytes(const Timeline *timeline)
{
	int64 bytes = 0;

	for (int i = 0; i < timeline->count; i++)
		for (int j = 0; j < timeline->steps[i].tag_count; j++)
			bytes += timeline->steps[i].tags[j].size + 1;
	return bytes;
}

static inline int64
timeline_course_fixes(const Timeline *timeline)
{
	int64 count = 0;

	for (int i = 0; i < timeline->count; i++)
		count += timeline->steps[i].course.count;
	return count;
}

/* The middle of its box. That of a step on the antimeridian spans all longitudes. */
static inline GeoPoint
step_centre(const Step *step, bool lonlat)
{
	GeoBox box = step->box;

	return (GeoPoint){lonlat && box.xmax - box.xmin > 180 ? box.xmax : box.xmin / 2 + box.xmax / 2,
					  box.ymin / 2 + box.ymax / 2};
}

/* The instants that belong to a step. There is at least one. */
static inline Period
step_period(const Step *step)
{
	return (Period){step->start + step->open_start, step->end - step->open_end};
}

static inline char
tag_fold(char c)
{
	return (char) (c >= 'A' && c <= 'Z' ? c + ('a' - 'A') : c);
}

static inline bool
tags_equal(Tag a, Tag b)
{
	if (a.size != b.size)
		return false;
	for (int i = 0; i < a.size; i++)
		if (tag_fold(a.text[i]) != tag_fold(b.text[i]))
			return false;
	return true;
}

static inline bool
step_has_tag(const Step *step, Tag tag)
{
	for (int i = 0; i < step->tag_count; i++)
		if (tags_equal(step->tags[i], tag))
			return true;
	return false;
}

/* storage.c */

/* The tags point into the value, or into a copy of it in the current memory context. */
extern Timeline timeline_open(Datum value);

/* Leaves the courses out, as if no step had one. */
extern Timeline timeline_open_boxes(Datum value);

/*
 * Reads only kinds, tags and lengths, several times quicker. Times are 0, and boxes at the origin.
 */
extern Timeline timeline_open_outline(Datum value);

/* The same from the bytes of a value. If they are invalid, it sets reader->failed. */
extern Timeline timeline_read_outline(ByteReader *reader);

static inline Timeline
timeline_arg(FunctionCallInfo fcinfo, int number)
{
	return timeline_open(PG_GETARG_DATUM(number));
}

/* A new value. Steps that break the rules get an error that names them. */
extern Datum timeline_build(const Timeline *timeline);

/* step.c */

extern const char *const step_kind_names[STEP_KINDS];

/* These raise the errors for an invalid timeline, and for one with too many steps. */
extern void timeline_check(const Timeline *timeline);
extern void timeline_check_count(int64 count);
extern void timeline_check_course_fixes(int64 count);

/* Adds a tag unless the step has it. Its other tags must have been added by this function too. */
extern void step_add_tag(Step *step, Tag tag);

/* The same for any step. */
extern void step_add_tags(Step *step, const Tag *tags, int count);

/* The tags of a text[], without its NULLs. */
extern Tag *tags_from_array(Datum array, int *count);
extern Datum step_tag_array(const Step *step);

/* A missing bound gives an infinite time. An empty range is an error. */
extern void step_set_bounds(Step *step, const RangeBound *lower, const RangeBound *upper);
extern void step_set_range(Step *step, const RangeType *range);
extern RangeType *step_range(const Step *step);

/* text.c */

extern Tag scan_tag(Scanner *scanner);
extern void append_tag(StringInfo out, Tag tag);
extern void append_quoted_tag(StringInfo out, Tag tag);
extern bool tag_is_word_byte(char c);

/* Reads "[from, to)" with any brackets. A missing time is infinite. */
extern void scan_range(Scanner *scanner, Step *step);
extern void append_range(StringInfo out, const Step *step);
extern char *step_describe(const Step *step);

#endif
