/*
 * Parts of a timeline: traj_with_tags and traj_confine.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "timeline/course.h"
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

typedef struct Confiner
{
	const Step *move;
	double stretch;
	bool lonlat;
	StepList *kept;
} Confiner;

/* A move that only touches the area spends no time in it. */
static void
keep_stay(Period stay, void *arg)
{
	Confiner *confiner = arg;
	Step part = *confiner->move;

	if ((stay.first < stay.last || part.start == part.end) &&
		step_cut(&part, &(Step){.start = stay.first, .end = stay.last}, confiner->stretch,
				 confiner->lonlat))
		step_list_add(confiner->kept, &part);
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
	bool lonlat;

	if (PG_ARGISNULL(0) || (!PG_ARGISNULL(2) && RangeIsEmpty(PG_GETARG_RANGE_P(2))))
		PG_RETURN_NULL();
	if (!PG_ARGISNULL(2))
		step_set_range(&range, PG_GETARG_RANGE_P(2));
	timeline = timeline_arg(fcinfo, 0);
	if (where != NULL && timeline_has_place(&timeline))
		geo_check_same_srid(timeline.srid, "the timeline", where->srid, "the area");
	lonlat = geo_is_lonlat(timeline.srid);
	kept = step_list(timeline.srid);
	for (Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
	{
		double stretch = step_stretch(step, lonlat);

		if (!has_all_tags(step, tags, tag_count) || !step_cut(step, &range, stretch, lonlat))
			continue;
		if (where != NULL && step_has_course(step))
			course_stays(step, &where->area, keep_stay, &(Confiner){step, stretch, lonlat, &kept});
		else if (where == NULL || cut_to_area(step, &where->area))
			step_list_add(&kept, step);
	}
	if (kept.timeline.count == 0)
		PG_RETURN_NULL();
	return timeline_build(&kept.timeline);
}
