/*
 * Cutting a track into rows: traj_clip, traj_split, traj_where and traj_where_text.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/calendar.h"
#include "base/zone.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "trajectory/clip.h"
#include "trajectory/condition.h"
#include "trajectory/values.h"

#define MAX_PERIODS 1000000

typedef struct Parts
{
	Trajectory track;
	ReturnSetInfo *result;
} Parts;

static Parts
begin_parts(FunctionCallInfo fcinfo)
{
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	return (Parts){trajectory_open_all(PG_GETARG_DATUM(0)), (ReturnSetInfo *) fcinfo->resultinfo};
}

static void
return_part(const Parts *parts, Period period)
{
	bool is_null = false;
	Datum part;

	if (!trajectory_during(&parts->track, period, &part))
		return;
	tuplestore_putvalues(parts->result->setResult, parts->result->setDesc, &part, &is_null);
	pfree(DatumGetPointer(part));
}

static void
return_found(Period period, void *parts)
{
	return_part(parts, period);
}

/* A gap ends a stay. The fix at either end of it may be a stay of its own. */
static void
clip_gap(Clipper *clipper, const Fix *from)
{
	for (const Fix *fix = from; fix <= from + 1; fix++)
		if (area_holds_point(clipper->area, fix->point))
			clipper_add_stay(clipper, (Period){fix->t, fix->t});
}

PG_FUNCTION_INFO_V1(traj_clip);
Datum
traj_clip(PG_FUNCTION_ARGS)
{
	const AreaQuery *query = areaquery_geometry_arg(fcinfo, 1);
	Parts parts = begin_parts(fcinfo);
	Clipper clipper = clipper_begin(&query->area, return_found, &parts);
	const Trajectory *track = &parts.track;
	Fix fixes[FIX_BLOCK_FIXES];

	geo_check_same_srid(track->srid, "the track", query->srid, "the area");
	for (int block = 0; block < track->blocks; block++)
	{
		AreaRelation relation =
			area_relate_box(clipper.area, trajectory_block_bounds(track, block));
		int count = relation == AREA_OUTSIDE ? 0 : trajectory_block(track, block, fixes);

		if (count == 1 || (relation == AREA_INSIDE && track->gaps == 0))
			clipper_add_stay(&clipper, (Period){fixes[0].t, fixes[count - 1].t});
		else
			for (int i = 1; i < count; i++)
				if (trajectory_gap_before(track, block * FIX_BLOCK_SEGMENTS + i))
					clip_gap(&clipper, &fixes[i - 1]);
				else if (relation == AREA_INSIDE)
					clipper_add_stay(&clipper, (Period){fixes[i - 1].t, fixes[i].t});
				else
					clipper_add_segment(&clipper, &fixes[i - 1]);
	}
	clipper_end(&clipper);
	return 0;
}

static void
return_periods(const Parts *parts, Period run, const Calendar *calendar)
{
	if (calendar->length == 0 || run.first == run.last)
	{
		return_part(parts, run);
		return;
	}
	if ((run.last - run.first) / calendar->length > MAX_PERIODS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a track cannot be split into more than %d periods", MAX_PERIODS));
	while (run.first < run.last)
	{
		TimestampTz end = calendar_next(calendar, run.first);

		return_part(parts, (Period){run.first, Min(end, run.last)});
		run.first = end;
	}
}

/* With no period it has no length, but the zone is still checked. */
static Calendar
calendar_arg(FunctionCallInfo fcinfo, int period_arg, int zone_arg)
{
	const char *zone = text_to_cstring(PG_GETARG_TEXT_PP(zone_arg));

	if (PG_ARGISNULL(period_arg))
		return (Calendar){.zone = zone_named(zone)};
	return calendar_make(PG_GETARG_INTERVAL_P(period_arg), zone);
}

PG_FUNCTION_INFO_V1(traj_split);
Datum
traj_split(PG_FUNCTION_ARGS)
{
	int64 max_gap =
		PG_ARGISNULL(1) ? PG_INT64_MAX : interval_positive(PG_GETARG_INTERVAL_P(1), "max_gap");
	Calendar calendar;
	FixReader reader;
	const Fix *fix;
	Parts parts;
	Period run;

	if (PG_ARGISNULL(0) || PG_ARGISNULL(3))
	{
		InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
		return 0;
	}
	calendar = calendar_arg(fcinfo, 2, 3);
	parts = begin_parts(fcinfo);
	run = (Period){parts.track.period.first, parts.track.period.first};
	for (fix_reader_begin(&reader, &parts.track); (fix = fix_reader_next(&reader)) != NULL;
		 run.last = fix->t)
		if (fix->t - run.last > max_gap || fix_reader_after_gap(&reader))
		{
			return_periods(&parts, run, &calendar);
			run.first = fix->t;
		}
	return_periods(&parts, run, &calendar);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_where);
Datum
traj_where(PG_FUNCTION_ARGS)
{
	Parts parts = begin_parts(fcinfo);
	int number = trajectory_attribute_arg(&parts.track, fcinfo, 1, ATTRIBUTE_NUMBER);

	condition_periods(&parts.track, number, condition_of_range(PG_GETARG_RANGE_P(2)), return_found,
					  &parts);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_where_text);
Datum
traj_where_text(PG_FUNCTION_ARGS)
{
	Parts parts = begin_parts(fcinfo);
	int number = trajectory_attribute_arg(&parts.track, fcinfo, 1, ATTRIBUTE_TEXT);
	AttributeType type = trajectory_attributes(&parts.track)[number].type;

	condition_periods(&parts.track, number,
					  condition_of_text(text_to_cstring(PG_GETARG_TEXT_PP(2)), type), return_found,
					  &parts);
	return 0;
}
