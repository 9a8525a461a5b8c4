/*
 * Where a step was: its ends, its relation to an area, and its part in a period.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "timeline/course.h"
#include "trajectory/trajectory.h"

static bool
end_point(const Step *step, int fix, bool lonlat, GeoPoint *point)
{
	if (step_has_course(step))
		*point = step->course.fixes[fix].point;
	else if (step->kind == STEP_STOP
				 ? step_has_place(step)
				 : step->box.xmin == step->box.xmax && step->box.ymin == step->box.ymax)
		*point = step_centre(step, lonlat);
	else
		return false;
	return true;
}

bool
step_first_point(const Step *step, bool lonlat, GeoPoint *point)
{
	return end_point(step, 0, lonlat, point);
}

bool
step_last_point(const Step *step, bool lonlat, GeoPoint *point)
{
	return end_point(step, step->course.count - 1, lonlat, point);
}

/* The last fix that is no later than a time of the course. */
static const Fix *
fix_at(const Course *course, TimestampTz time)
{
	int low = 0;
	int high = course->count - 1;

	while (low < high)
	{
		int middle = (low + high + 1) / 2;

		if (course->fixes[middle].t <= time)
			low = middle;
		else
			high = middle - 1;
	}
	return &course->fixes[low];
}

GeoPoint
course_position(const Course *course, TimestampTz time, bool lonlat)
{
	const Fix *fix = fix_at(course, time);

	return fix->t >= time ? fix->point : fix_interpolate(fix, fix + 1, time, lonlat);
}

/* The part in a period that lies within the course's own, in a new array. */
static Course
course_during(const Course *course, Period period, bool lonlat)
{
	const Fix *first = fix_at(course, period.first);
	const Fix *last = fix_at(course, period.last);
	int count = (int) (last - first) + 1 + (last->t < period.last);
	Fix *fixes = memcpy(palloc(count * sizeof(Fix)), first, count * sizeof(Fix));

	trajectory_trim(fixes, count, period, lonlat);
	return (Course){period.first == period.last ? 1 : count, fixes, course->tolerance};
}

GeoBox
course_box(const Course *course, bool lonlat)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < course->count; i++)
	{
		const Fix *fix = &course->fixes[i];

		box = geo_box_with_point(box, fix->point);
		if (lonlat && i > 0 && geo_crosses_antimeridian(fix[-1].point, fix->point))
			box = (GeoBox){-180, box.ymin, 180, box.ymax};
	}
	return box;
}

/*
 * The instants of a period that belong to a step. An open bound of the step takes nothing from its
 * line, which thus meets an area exactly if a PostGIS line would.
 */
static Period
shared_period(const Step *step, Period period)
{
	if (!periods_overlap(step_period(step), period))
		return PERIOD_NEVER;
	return period_intersection((Period){step->start, step->end}, period);
}

static AreaRelation
relate_box(const Step *step, const Area *area, Period shared)
{
	return step_has_place(step) && !period_is_empty(shared) ? area_relate_box(area, step->box)
															: AREA_OUTSIDE;
}

bool
step_meets_area(const Step *step, const Area *area, Period period)
{
	const Course *course = &step->course;
	Period shared = shared_period(step, period);
	AreaRelation relation = relate_box(step, area, shared);
	GeoPoint from;

	if (relation != AREA_PARTLY || !step_has_course(step))
		return relation != AREA_OUTSIDE;
	from = course_position(course, shared.first, area->lonlat);
	if (shared.first == shared.last)
		return area_holds_point(area, from);
	for (const Fix *fix = fix_at(course, shared.first) + 1; fix->t < shared.last; fix++)
	{
		CHECK_FOR_INTERRUPTS();
		if (area_meets_segment(area, from, fix->point))
			return true;
		from = fix->point;
	}
	return area_meets_segment(area, from, course_position(course, shared.last, area->lonlat));
}

static void
clip_course(const Course *course, const Area *area, StayVisitor visit, void *arg)
{
	Clipper clipper = clipper_begin(area, visit, arg);
	const Fix *fixes = course->fixes;

	if (course->count == 1 && area_holds_point(area, fixes->point))
		clipper_add_stay(&clipper, (Period){fixes->t, fixes->t});
	for (int i = 0; i < course->count - 1; i++)
		clipper_add_segment(&clipper, &fixes[i]);
	clipper_end(&clipper);
}

void
course_stays(const Step *step, const Area *area, StayVisitor visit, void *arg)
{
	AreaRelation relation = area_relate_box(area, step->box);

	if (relation == AREA_INSIDE)
		visit((Period){step->start, step->end}, arg);
	else if (relation == AREA_PARTLY)
		clip_course(&step->course, area, visit, arg);
}

/* Empties the period if a stay covers it. */
static void
cover_period(Period stay, void *arg)
{
	Period *period = arg;

	if (stay.first <= period->first && period->last <= stay.last)
		*period = PERIOD_NEVER;
}

bool
step_lies_in_area(const Step *step, const Area *area, Period period)
{
	Period shared = shared_period(step, period);
	AreaRelation relation = relate_box(step, area, shared);

	if (relation != AREA_PARTLY)
		return relation == AREA_INSIDE;
	if (!step_has_course(step))
		return step->box.xmin == step->box.xmax && step->box.ymin == step->box.ymax;
	clip_course(&step->course, area, cover_period, &shared);
	return period_is_empty(shared);
}

static double
course_length(const Course *course, bool lonlat)
{
	double length = 0;

	for (int i = 1; i < course->count; i++)
		length += geo_length(course->fixes[i - 1].point, course->fixes[i].point, lonlat);
	return length;
}

double
step_stretch(const Step *step, bool lonlat)
{
	double length = course_length(&step->course, lonlat);

	return isfinite(length) ? step->length / length : NAN;
}

bool
step_cut(Step *step, const Step *range, double stretch, bool lonlat)
{
	Step whole = *step;

	if (range->start > step->end || range->end < step->start)
		return false;
	if (range->start >= step->start)
		step->open_start = range->open_start || (step->open_start && range->start == step->start);
	if (range->end <= step->end)
		step->open_end = range->open_end || (step->open_end && range->end == step->end);
	step->start = Max(step->start, range->start);
	step->end = Min(step->end, range->end);
	if (period_is_empty(step_period(step)))
		return false;
	if (step->start == whole.start && step->end == whole.end)
		return true;
	step->length *= (double) (step->end - step->start) / (double) (whole.end - whole.start);
	if (!step_has_course(step))
		return true;
	step->course = course_during(&whole.course, (Period){step->start, step->end}, lonlat);
	step->box = course_box(&step->course, lonlat);
	if (isfinite(stretch))
		step->length = fmin(stretch * course_length(&step->course, lonlat), whole.length);
	return true;
}
