/*
 * The journeys of a timeline, and traj_journeys.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "base/argument.h"
#include "compat.h"
#include "geo/postgis.h"
#include "timeline/course.h"
#include "timeline/journey.h"

/* Whether a step and the one after it have no gap between them. */
static inline bool
is_joined(const JourneyReader *reader, const Step *step)
{
	return step[1].start - step->end <= reader->max_hole;
}

/* "side" is -1 for the start of the first leg, and 1 for the end of the last. */
static JourneyEnd
journey_end(const JourneyReader *reader, const Step *leg, int side)
{
	const Timeline *timeline = reader->timeline;
	JourneyEnd end = {.bound = JOURNEY_GAP};

	if (leg == timeline->steps + (side < 0 ? 0 : timeline->count - 1))
		end.bound = JOURNEY_EDGE;
	else if (leg[side].kind == STEP_STOP && is_joined(reader, side < 0 ? leg - 1 : leg))
		end = (JourneyEnd){.bound = JOURNEY_STOP, .stop = leg + side};
	end.has_point =
		(end.stop != NULL && step_first_point(end.stop, reader->lonlat, &end.point)) ||
		(side < 0 ? step_first_point : step_last_point)(leg, reader->lonlat, &end.point);
	return end;
}

bool
journey_next(JourneyReader *reader, Journey *journey)
{
	const Step *end = reader->timeline->steps + reader->timeline->count;
	const Step *first = reader->timeline->steps + reader->next;
	const Step *last;
	double length;

	while (first < end && first->kind != STEP_MOVE)
		first++;
	if (first == end)
		return false;
	length = first->length;
	for (last = first; last + 1 < end && last[1].kind == STEP_MOVE && is_joined(reader, last);)
		if (!isnan((++last)->length))
			length = isnan(length) ? last->length : length + last->length;
	*journey = (Journey){.legs = first,
						 .leg_count = (int) (last - first) + 1,
						 .start = first->start,
						 .end = last->end,
						 .from = journey_end(reader, first, -1),
						 .to = journey_end(reader, last, 1),
						 .length = length};
	reader->next = (int) (last - reader->timeline->steps) + 1;
	return true;
}

enum
{
	COLUMN_SEQ,
	COLUMN_DURING,
	COLUMN_FROM_GEOM,
	COLUMN_TO_GEOM,
	COLUMN_FROM_TAGS,
	COLUMN_TO_TAGS,
	COLUMN_MODES,
	COLUMN_LENGTH,
	COLUMNS
};

/* The tags of the legs in order, but for those that the leg before has too. */
static Datum
mode_array(const Journey *journey)
{
	ArrayBuildState *modes = initArrayResult(TEXTOID, CurrentMemoryContext, false);

	for (const Step *leg = journey->legs; leg < journey->legs + journey->leg_count; leg++)
	{
		CHECK_FOR_INTERRUPTS();
		for (const Tag *tag = leg->tags; tag < leg->tags + leg->tag_count; tag++)
			if (leg == journey->legs || !step_has_tag(leg - 1, *tag))
				accumArrayResult(modes,
								 PointerGetDatum(cstring_to_text_with_len(tag->text, tag->size)),
								 false, TEXTOID, CurrentMemoryContext);
	}
	return makeArrayResult(modes, CurrentMemoryContext);
}

static void
put_journey(ReturnSetInfo *result, int seq, const Journey *journey, int32 srid)
{
	Step span = {.open_start = journey->legs->open_start,
				 .open_end = journey->legs[journey->leg_count - 1].open_end,
				 .start = journey->start,
				 .end = journey->end};
	Datum values[COLUMNS] = {[COLUMN_SEQ] = Int32GetDatum(seq),
							 [COLUMN_DURING] = RangeTypePGetDatum(step_range(&span)),
							 [COLUMN_MODES] = mode_array(journey),
							 [COLUMN_LENGTH] = Float8GetDatum(journey->length)};
	bool nulls[COLUMNS] = {[COLUMN_LENGTH] = isnan(journey->length)};

	for (int i = 0; i < 2; i++)
	{
		const JourneyEnd *end = i == 0 ? &journey->from : &journey->to;

		nulls[COLUMN_FROM_GEOM + i] = !end->has_point;
		nulls[COLUMN_FROM_TAGS + i] = end->stop == NULL;
		if (end->has_point)
			values[COLUMN_FROM_GEOM + i] = geo_make_point(srid, end->point);
		if (end->stop != NULL)
			values[COLUMN_FROM_TAGS + i] = step_tag_array(end->stop);
	}
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(traj_journeys);
Datum
traj_journeys(PG_FUNCTION_ARGS)
{
	Timeline timeline = timeline_arg(fcinfo, 0);
	JourneyReader reader = journey_reader(&timeline, geo_is_lonlat(timeline.srid),
										  interval_microseconds(PG_GETARG_INTERVAL_P(1)));
	MemoryContext row =
		AllocSetContextCreate(CurrentMemoryContext, "journey", ALLOCSET_DEFAULT_SIZES);
	Journey journey;

	if (reader.max_hole < 0)
		argument_refuse("max_gap", "zero or more");
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int seq = 1; journey_next(&reader, &journey); seq++)
	{
		MemoryContext caller = MemoryContextSwitchTo(row);

		put_journey((ReturnSetInfo *) fcinfo->resultinfo, seq, &journey, timeline.srid);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(row);
	}
	return 0;
}
