/*
 * From a timeline to its digest. New profiles and activities are added to the cube's dimensions.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "compat.h"
#include "cube/digest.h"
#include "geo/postgis.h"
#include "timeline/journey.h"

#define MAX_MOVE_LENGTH (CUBE_MAX_MILLIMETRES / MILLIMETRES_PER_METRE)

struct DigestBuilder
{
	Cube *cube;
	PlaceIndex *place_index;
	Dictionary *profiles;
	Dictionary *activities[CUBE_STEP_TABLES];
};

static void
set_srid(Cube *cube, int32 srid)
{
	cube_run(cube, (CubeQuery){"UPDATE #.cube_settings SET srid = nullif($1, -1) RETURNING 1", "i",
							   .values = (Datum[]){Int32GetDatum(srid)}});
	cube->srid = srid;
}

DigestBuilder *
digest_builder_make(Cube *cube)
{
	DigestBuilder *builder = palloc(sizeof(DigestBuilder));

	if (cube->srid != CUBE_NO_SRID && cube_is_empty(cube))
		set_srid(cube, CUBE_NO_SRID);
	builder->cube = cube;
	builder->place_index = place_index_make(cube);
	builder->profiles = dictionary_read(cube, "profile");
	for (int facts = 0; facts < CUBE_STEP_TABLES; facts++)
		builder->activities[facts] = dictionary_read(cube, cube_fact_tables[facts].activities);
	return builder;
}

const Dictionary *
digest_builder_activities(const DigestBuilder *builder, CubeFacts facts)
{
	return builder->activities[facts];
}

/* The first timeline that has a place gives its SRID to a cube that has none. */
static void
check_srid(Cube *cube, int32 srid)
{
	if (cube->srid == CUBE_NO_SRID)
		set_srid(cube, srid);
	geo_check_same_srid(cube->srid, "the cube", srid, "a timeline");
}

static CubeStep
digest_step(DigestBuilder *builder, const Step *step, int32 profile, bool lonlat)
{
	CubeStep out = {.start = step->start,
					.end = step->end,
					.centre = {NAN, NAN},
					.cell = {.profile = profile},
					.facts = step->kind == STEP_STOP ? CUBE_STOPS : CUBE_MOVES};

	if (step->tag_count > 0)
		out.cell.activity = dictionary_activity(builder->activities[out.facts], step);
	if (step->kind == STEP_STOP && step_has_place(step))
		out.centre = step_centre(step, lonlat);
	if (step->kind == STEP_MOVE && step->length > MAX_MOVE_LENGTH)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a move in a cube cannot be longer than %g", MAX_MOVE_LENGTH));
	if (step->kind == STEP_MOVE && step->length > 0)
		out.millimetres = llround(step->length * MILLIMETRES_PER_METRE);
	return out;
}

static DigestEnd
digest_end(JourneyEnd end)
{
	return (DigestEnd){.at_stop = end.stop != NULL,
					   .has_point =
						   end.has_point && !(end.stop != NULL && step_has_place(end.stop)),
					   .point = end.point};
}

static int32
mode_of(DigestBuilder *builder, const CubeStep *legs, int count)
{
	int32 *activities;
	int32 mode;

	if (count == 1)
		return legs->cell.activity;
	activities = palloc(count * sizeof(int32));
	for (int i = 0; i < count; i++)
		activities[i] = legs[i].cell.activity;
	mode = dictionary_union(builder->activities[CUBE_MOVES], activities, count);
	pfree(activities);
	return mode;
}

/* The digest has the steps of the reader's timeline, but for its gaps. */
static void
add_journeys(DigestBuilder *builder, Digest *digest, JourneyReader reader)
{
	const Timeline *timeline = reader.timeline;
	const Step *step = timeline->steps;
	int index = 0;
	int moves = 0;
	Journey journey;

	for (int i = 0; i < digest->count; i++)
		moves += digest->steps[i].facts == CUBE_MOVES;
	digest->journeys = palloc(moves * sizeof(DigestJourney));
	digest->starts_open = timeline->steps[0].kind != STEP_GAP;
	digest->ends_open = timeline->steps[timeline->count - 1].kind != STEP_GAP;
	for (digest->journey_count = 0; journey_next(&reader, &journey);)
	{
		CHECK_FOR_INTERRUPTS();
		for (; step < journey.legs; step++)
			index += step->kind != STEP_GAP;
		digest->journeys[digest->journey_count++] =
			(DigestJourney){index, index + journey.leg_count - 1,
							mode_of(builder, &digest->steps[index], journey.leg_count),
							digest_end(journey.from), digest_end(journey.to)};
	}
}

int
digest_find_journeys(DigestBuilder *builder, Digest *digest, int64 max_hole)
{
	Timeline timeline = {.count = digest->count, .steps = palloc(digest->count * sizeof(Step))};
	int holes = 0;

	for (int i = 0; i < digest->count; i++)
		timeline.steps[i] = (Step){digest->steps[i].facts == CUBE_STOPS ? STEP_STOP : STEP_MOVE,
								   .start = digest->steps[i].start, .end = digest->steps[i].end,
								   .box = GEO_BOX_EMPTY};
	if (digest->count > 0)
		add_journeys(builder, digest, journey_reader(&timeline, false, max_hole));
	for (int i = 0; i < digest->journey_count; i++)
	{
		const DigestJourney *journey = &digest->journeys[i];

		for (int step = journey->first - journey->from.at_stop;
			 step < journey->last + journey->to.at_stop; step++)
			holes += digest->steps[step].end < digest->steps[step + 1].start;
	}
	pfree(timeline.steps);
	return holes;
}

Digest
digest_build(DigestBuilder *builder, const TupleTableSlot *row, Timeline *timeline)
{
	const Datum *columns = row->tts_values;
	Digest digest = {DatumGetInt64(columns[SOURCE_TIMELINE_ID]),
					 DatumGetInt64(columns[SOURCE_OBJECT_ID]), .profile = CUBE_UNKNOWN};
	bool lonlat;

	*timeline = timeline_open(columns[SOURCE_TIMELINE]);
	calendar_check_span(
		&builder->cube->calendar,
		(Period){timeline->steps[0].start, timeline->steps[timeline->count - 1].end});
	if (timeline_has_place(timeline))
		check_srid(builder->cube, timeline->srid);
	lonlat = geo_is_lonlat(timeline->srid);
	if (!row->tts_isnull[SOURCE_PROFILE])
		digest.profile =
			dictionary_id(builder->profiles, tag_of_text(DatumGetTextPP(columns[SOURCE_PROFILE])));
	digest.steps = palloc(timeline->count * sizeof(CubeStep));
	for (const Step *step = timeline->steps; step < timeline->steps + timeline->count; step++)
		if (step->kind != STEP_GAP)
			digest.steps[digest.count++] = digest_step(builder, step, digest.profile, lonlat);
	if (builder->cube->has_journeys)
		add_journeys(builder, &digest, journey_reader(timeline, lonlat, JOURNEY_MAX_HOLE));
	digest_locate(&digest, builder->place_index);
	return digest;
}
