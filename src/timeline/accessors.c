/*
 * traj_steps and the other accessors of a timeline: its counts, period, length, envelope and
 * course.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"

#include "compat.h"
#include "geo/postgis.h"
#include "timeline/rows.h"
#include "trajectory/flat.h"

#define MAX_LEADING 2

enum
{
	COLUMN_SEQ,
	COLUMN_KIND,
	COLUMN_TAGS,
	COLUMN_DURING,
	COLUMN_DURATION,
	COLUMN_LENGTH,
	COLUMN_AREA,
	COLUMN_STEP,
	COLUMNS
};

void
step_put_row(FunctionCallInfo fcinfo, const int *numbers, int leading, const Timeline *timeline,
			 int index)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	Step *step = &timeline->steps[index];
	Datum row[MAX_LEADING + COLUMNS] = {0};
	bool nulls[MAX_LEADING + COLUMNS] = {0};
	Datum *values = row + leading;

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < leading; i++)
		row[i] = Int32GetDatum(numbers[i]);
	values[COLUMN_SEQ] = Int32GetDatum(index + 1);
	values[COLUMN_KIND] = CStringGetTextDatum(step_kind_names[step->kind]);
	values[COLUMN_TAGS] = step_tag_array(step);
	values[COLUMN_DURING] = RangeTypePGetDatum(step_range(step));
	values[COLUMN_DURATION] = IntervalPGetDatum(interval_between(step->start, step->end));
	values[COLUMN_LENGTH] = Float8GetDatum(step->length);
	nulls[leading + COLUMN_LENGTH] = isnan(step->length);
	if (step_has_place(step))
		values[COLUMN_AREA] = geo_make_box(timeline->srid, step->box);
	nulls[leading + COLUMN_AREA] = !step_has_place(step);
	values[COLUMN_STEP] = timeline_build(&(Timeline){timeline->srid, 1, step});
	tuplestore_putvalues(result->setResult, result->setDesc, row, nulls);
	for (int i = COLUMN_KIND; i < COLUMNS; i++)
		if (i != COLUMN_LENGTH && !nulls[leading + i])
			pfree(DatumGetPointer(values[i]));
}

PG_FUNCTION_INFO_V1(traj_steps);
Datum
traj_steps(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < timeline.count; i++)
		step_put_row(fcinfo, NULL, 0, &timeline, i);
	return 0;
}

static Datum
count_kind(FunctionCallInfo fcinfo, StepKind kind)
{
	Timeline timeline = timeline_open_outline(PG_GETARG_DATUM(0));
	int count = 0;

	for (int i = 0; i < timeline.count; i++)
		count += timeline.steps[i].kind == kind;
	PG_RETURN_INT32(count);
}

PG_FUNCTION_INFO_V1(traj_stop_count);
Datum
traj_stop_count(PG_FUNCTION_ARGS)
{
	return count_kind(fcinfo, STEP_STOP);
}

PG_FUNCTION_INFO_V1(traj_move_count);
Datum
traj_move_count(PG_FUNCTION_ARGS)
{
	return count_kind(fcinfo, STEP_MOVE);
}

PG_FUNCTION_INFO_V1(traj_timeline_count);
Datum
traj_timeline_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(timeline_open_outline(PG_GETARG_DATUM(0)).count);
}

PG_FUNCTION_INFO_V1(traj_timeline_srid);
Datum
traj_timeline_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(timeline_open_outline(PG_GETARG_DATUM(0)).srid);
}

/* One step that spans the whole timeline, in time and in space. */
static Step
whole(Timeline timeline)
{
	Step span = timeline.steps[0];

	for (const Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
	{
		span.open_start &= step->open_start || step->start > span.start;
		span.open_end = step->open_end && (span.open_end || step->end > span.end);
		span.end = step->end;
		span.box = geo_box_union(span.box, step->box);
	}
	return span;
}

PG_FUNCTION_INFO_V1(traj_timeline_period);
Datum
traj_timeline_period(PG_FUNCTION_ARGS)
{
	Step span = whole(timeline_open_boxes(PG_GETARG_DATUM(0)));

	PG_RETURN_RANGE_P(step_range(&span));
}

PG_FUNCTION_INFO_V1(traj_timeline_duration);
Datum
traj_timeline_duration(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_open_boxes(PG_GETARG_DATUM(0));
	int64 total = 0;

	for (int i = 0; i < timeline.count; i++)
		total += timeline.steps[i].end - timeline.steps[i].start;
	PG_RETURN_INTERVAL_P(interval_between(0, total));
}

PG_FUNCTION_INFO_V1(traj_timeline_length);
Datum
traj_timeline_length(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_open_outline(PG_GETARG_DATUM(0));
	double total = 0;

	fcinfo->isnull = true;
	for (int i = 0; i < timeline.count; i++)
		if (!isnan(timeline.steps[i].length))
		{
			total += timeline.steps[i].length;
			fcinfo->isnull = false;
		}
	PG_RETURN_FLOAT8(total);
}

PG_FUNCTION_INFO_V1(traj_timeline_envelope);
Datum
traj_timeline_envelope(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_open_boxes(PG_GETARG_DATUM(0));
	Step span = whole(timeline);

	if (!step_has_place(&span))
		PG_RETURN_NULL();
	return geo_make_box(timeline.srid, span.box);
}

/* Two courses that meet at a fix are one line. If they disagree on it, the first wins. */
static void
add_course(FlatTrack *track, const Course *course)
{
	int first = track->count;
	bool meets = first > 0 && track->fixes[first - 1].t == course->fixes->t;
	bool joins = meets && geo_points_equal(track->fixes[first - 1].point, course->fixes->point);

	for (int i = meets; i < course->count; i++)
		flat_track_add(track, course->fixes[i]);
	if (first > 0 && track->count > first && !joins)
		flat_track_set_gap(track, first);
}

PG_FUNCTION_INFO_V1(traj_course);
Datum
traj_course(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);
	int count = (int) timeline_course_fixes(&timeline);
	FlatTrack track;

	if (count == 0)
		PG_RETURN_NULL();
	track = flat_track(timeline.srid, count);
	for (int i = 0; i < timeline.count; i++)
		if (step_has_course(&timeline.steps[i]))
			add_course(&track, &timeline.steps[i].course);
	return flat_track_build(&track);
}
