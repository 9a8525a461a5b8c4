/*
 * Parts of a timeline: traj_with_tags and traj_confine.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "timeline/rows.h"
#include "timeline/steplist.h"

static bool
has_all_tags(const Step *step, const Tag *tags, int count)
{
	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < count; i++)
		if (!step_has_tag(step, tags[i]))
			return false;
	return true;
}

PG_FUNCTION_INFO_V1(traj_with_tags);
Datum
traj_with_tags(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);
	int count;
	Tag *tags = tags_from_array(PG_GETARG_DATUM(1), &count);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < timeline.count; i++)
		if (has_all_tags(&timeline.steps[i], tags, count))
			step_put_row(fcinfo, NULL, 0, &timeline, i);
	return 0;
}

/* Clips a step to a period, and its length in proportion. Returns false if nothing is left. */
static bool
cut_to_range(Step *step, const Step *range)
{
	int64 duration = step->end - step->start;

	if (range->start > step->end || range->end < step->start)
		return false;
	if (range->start >= step->start)
		step->open_start = range->open_start || (step->open_start && range->start == step->start);
	if (range->end <= step->end)
		step->open_end = range->open_end || (step->open_end && range->end == step->end);
	step->start = Max(step->start, range->start);
	step->end = Min(step->end, range->end);
	if (step->end - step->start < duration)
		step->length *= (double) (step->end - step->start) / (double) duration;
	return !period_is_empty(step_period(step));
}

/* An area that reaches past 180 degrees has no box to cut longitudes to. */
static bool
cut_to_area(Step *step, const Area *area)
{
	GeoBox bounds = area->box;

	if (!step_has_place(step) || area_relate_box(area, step->box) == AREA_OUTSIDE)
		return false;
	if (area->lonlat && (bounds.xmin <= -180 || bounds.xmax >= 180))
		bounds = (GeoBox){-180, bounds.ymin, 180, bounds.ymax};
	step->box = geo_box_intersection(step->box, bounds);
	return true;
}

PG_FUNCTION_INFO_V1(traj_confine);
Datum
traj_confine(PG_FUNCTION_ARGS)
{
	const AreaQuery *where = PG_ARGISNULL(1) ? NULL : areaquery_geometry_arg(fcinfo, 1);
	Step range = {.start = DT_NOBEGIN, .end = DT_NOEND};
	int tag_count = 0;
	Tag *tags = PG_ARGISNULL(3) ? NULL : tags_from_array(PG_GETARG_DATUM(3), &tag_count);
	Timeline timeline;
	StepList kept;

	if (PG_ARGISNULL(0) || (!PG_ARGISNULL(2) && RangeIsEmpty(PG_GETARG_RANGE_P(2))))
		PG_RETURN_NULL();
	if (!PG_ARGISNULL(2))
		step_set_range(&range, PG_GETARG_RANGE_P(2));
	timeline = timeline_arg(fcinfo, 0);
	if (where != NULL && timeline_has_place(&timeline))
		geo_check_same_srid(timeline.srid, "the timeline", where->srid, "the area");
	kept = step_list(timeline.srid);
	for (Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
		if (has_all_tags(step, tags, tag_count) && cut_to_range(step, &range) &&
			(where == NULL || cut_to_area(step, &where->area)))
			step_list_add(&kept, step);
	if (kept.timeline.count == 0)
		PG_RETURN_NULL();
	return timeline_build(&kept.timeline);
}
