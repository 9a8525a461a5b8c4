/*
 * Validating steps and timelines, and converting a step's parts to and from SQL values.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/int.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/typcache.h"

#include "compat.h"
#include "geo/postgis.h"
#include "timeline/timeline.h"

const char *const step_kind_names[STEP_KINDS] = {"stop", "move", "gap"};

void
timeline_check_count(int64 count)
{
	if (count > TIMELINE_MAX_STEPS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a timeline cannot have more than %d steps", TIMELINE_MAX_STEPS),
				errhint("Make one timeline for each day or week."));
}

void
timeline_check_course_fixes(int64 count)
{
	if (count > TIMELINE_MAX_COURSE_FIXES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the courses of a timeline cannot have more than %d fixes",
					   TIMELINE_MAX_COURSE_FIXES),
				errhint("Take a larger tolerance, or make one timeline for each day or week."));
}

static void
refuse_step(const Step *step, const char *problem)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE), errmsg("%s", problem),
			errdetail("The step is %s.", step_describe(step)));
}

static void
check_corner(const Step *step, GeoPoint corner, bool lonlat)
{
	if (!geo_point_is_valid(corner, lonlat))
		geo_refuse_point(corner, psprintf("a corner of %s", step_describe(step)));
}

static void
check_step(const Step *step, bool lonlat)
{
	static const GeoBox nowhere = GEO_BOX_EMPTY;
	const GeoBox *box = &step->box;

	if (!IS_VALID_TIMESTAMP(step->start) || !IS_VALID_TIMESTAMP(step->end))
		refuse_step(step, "a step must start and end at finite times");
	if (period_is_empty(step_period(step)))
		refuse_step(step, "the period of a step is empty");
	if (step->length < 0 || isinf(step->length))
		refuse_step(step, "the length of a step must be finite and not negative");
	if (box->xmin == nowhere.xmin && box->xmax == nowhere.xmax && box->ymin == nowhere.ymin &&
		box->ymax == nowhere.ymax)
		return;
	check_corner(step, (GeoPoint){box->xmin, box->ymin}, lonlat);
	check_corner(step, (GeoPoint){box->xmax, box->ymax}, lonlat);
	if (box->xmin > box->xmax || box->ymin > box->ymax)
		refuse_step(step, "the box of a step must have its lower left corner first");
}

static void
check_course(const Step *step, bool lonlat)
{
	const Course *course = &step->course;
	const Fix *fixes = course->fixes;

	if (step->kind != STEP_MOVE)
		refuse_step(step, "only a move can have a course");
	if (!(course->tolerance >= 0) || isinf(course->tolerance))
		refuse_step(step, "the tolerance of a course must be finite and not negative");
	if (fixes[0].t != step->start || fixes[course->count - 1].t != step->end)
		refuse_step(step, "a course must start and end when its move does");
	for (int i = 0; i < course->count; i++)
	{
		GeoPoint point = fixes[i].point;

		if (i > 0 && fixes[i].t <= fixes[i - 1].t)
			refuse_step(step, "the times of a course must rise");
		if (!geo_boxes_meet(step->box, (GeoBox){point.x, point.y, point.x, point.y}) ||
			!geo_point_is_valid(point, false))
			refuse_step(step, "a course must lie in the box of its move");
		if (i > 0 && lonlat && geo_crosses_antimeridian(fixes[i - 1].point, point) &&
			step->box.xmax - step->box.xmin < 360)
			refuse_step(step, "the box of a move across the antimeridian must span all longitudes");
	}
}

static void
check_order(const Step *before, const Step *step)
{
	if (step->start < before->end)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				step->end <= before->start ? errmsg("two steps are out of order")
										   : errmsg("two steps overlap"),
				errdetail("They are %s and %s.", step_describe(before), step_describe(step)),
				errhint("A step may start when the one before it ends, or later."));
}

void
timeline_check(const Timeline *timeline)
{
	const Step *steps = timeline->steps;
	bool lonlat = geo_checks_lonlat(timeline->srid);
	int64 span;

	timeline_check_count(timeline->count);
	timeline_check_course_fixes(timeline_course_fixes(timeline));
	for (int i = 0; i < timeline->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		check_step(&steps[i], lonlat);
		if (step_has_course(&steps[i]))
			check_course(&steps[i], lonlat);
		if (i > 0)
			check_order(&steps[i - 1], &steps[i]);
		if (pg_sub_s64_overflow(steps[i].end, steps[0].start, &span))
			refuse_step(&steps[i], "a timeline cannot last longer than an interval");
	}
	if (timeline_tag_bytes(timeline) > TIMELINE_MAX_TAG_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the tags of a timeline cannot pass %d bytes", TIMELINE_MAX_TAG_BYTES));
}

void
step_add_tag(Step *step, Tag tag)
{
	Tag *tags = unconstify(Tag *, step->tags);

	if (tag.size > TAG_MAX_BYTES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a tag cannot be longer than %d bytes", TAG_MAX_BYTES));
	if (step_has_tag(step, tag))
		return;
	if (step->tag_count == STEP_MAX_TAGS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a step cannot have more than %d tags", STEP_MAX_TAGS));
	tags = step->tag_count == 0 ? palloc(sizeof(Tag))
								: repalloc(tags, (step->tag_count + 1) * sizeof(Tag));
	tags[step->tag_count++] = tag;
	step->tags = tags;
}

/* An opened value has one array of tags for all steps, so the step's old tags are copied too. */
void
step_add_tags(Step *step, const Tag *tags, int count)
{
	Step before = *step;

	step->tag_count = 0;
	for (int i = 0; i < before.tag_count + count; i++)
		step_add_tag(step, i < before.tag_count ? before.tags[i] : tags[i - before.tag_count]);
}

Tag *
tags_from_array(Datum array, int *count)
{
	Datum *texts;
	bool *nulls;
	int elements;
	Tag *tags;

	deconstruct_array(DatumGetArrayTypeP(array), TEXTOID, -1, false, TYPALIGN_INT, &texts, &nulls,
					  &elements);
	tags = palloc(elements * sizeof(Tag));
	*count = 0;
	for (int i = 0; i < elements; i++)
		if (!nulls[i])
			tags[(*count)++] = (Tag){VARDATA_ANY(DatumGetPointer(texts[i])),
									 (int) VARSIZE_ANY_EXHDR(DatumGetPointer(texts[i]))};
	return tags;
}

Datum
step_tag_array(const Step *step)
{
	Datum texts[STEP_MAX_TAGS];
	ArrayType *array;

	for (int i = 0; i < step->tag_count; i++)
		texts[i] =
			PointerGetDatum(cstring_to_text_with_len(step->tags[i].text, step->tags[i].size));
	array = construct_array(texts, step->tag_count, TEXTOID, -1, false, TYPALIGN_INT);
	for (int i = 0; i < step->tag_count; i++)
		pfree(DatumGetPointer(texts[i]));
	return PointerGetDatum(array);
}

void
step_set_bounds(Step *step, const RangeBound *lower, const RangeBound *upper)
{
	step->start = lower->infinite ? DT_NOBEGIN : DatumGetTimestampTz(lower->val);
	step->end = upper->infinite ? DT_NOEND : DatumGetTimestampTz(upper->val);
	step->open_start = !lower->inclusive;
	step->open_end = !upper->inclusive;
}

void
step_set_range(Step *step, const RangeType *range)
{
	RangeBound lower;
	RangeBound upper;
	bool empty;

	range_deserialize(lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO), range, &lower, &upper,
					  &empty);
	if (empty)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the period of a step is empty"),
				errhint("A step that lasts no time needs both bounds: tstzrange(t, t, '[]')."));
	step_set_bounds(step, &lower, &upper);
}

RangeType *
step_range(const Step *step)
{
	RangeBound lower = {TimestampTzGetDatum(step->start), false, !step->open_start, true};
	RangeBound upper = {TimestampTzGetDatum(step->end), false, !step->open_end, false};

	return make_range(lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO), &lower, &upper, false);
}
