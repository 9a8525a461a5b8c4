/*
 * traj_closest_approach and traj_encounters.
 *
 * Distances that differ only by the rounding of coordinates count as equal. Otherwise two objects
 * that keep exactly the asked distance would part and meet again at random.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"

#include "base/argument.h"
#include "geo/postgis.h"
#include "trajectory/encounters.h"

typedef struct Approach
{
	bool lonlat;
	bool found;
	PairMoment closest;
} Approach;

/* Of equal distances, the first stays. */
static bool
is_closer(const PairMoment *moment, const PairMoment *than, bool lonlat)
{
	return than->distance - moment->distance >
		   pair_rounding(&moment->at, lonlat) + pair_rounding(&than->at, lonlat);
}

static bool
is_within(const PairMoment *moment, double distance, bool lonlat)
{
	return moment->distance - distance <= pair_rounding(&moment->at, lonlat);
}

static void
keep_closest(const PairMoment *moment, void *arg)
{
	Approach *approach = arg;

	if (!approach->found || is_closer(moment, &approach->closest, approach->lonlat))
		approach->closest = *moment;
	approach->found = true;
}

/* The span with the least bound is measured first, which rules out nearly all others. */
static Approach
closest_approach(const Trajectory *a, const Trajectory *b)
{
	Approach approach = {.lonlat = a->lonlat};
	double limit = INFINITY;
	PairWalk walk;

	for (pair_walk_begin(&walk, a, b); limit > 0 && pair_walk_next(&walk, limit);)
	{
		const PairSpan *likeliest = walk.spans;
		Approach trial = {.lonlat = a->lonlat};

		for (const PairSpan *span = walk.spans; span < walk.spans + walk.count; span++)
			likeliest = span->bound < likeliest->bound ? span : likeliest;
		pair_span_moments(likeliest, walk.lonlat, keep_closest, &trial);
		limit = Min(limit, trial.closest.distance);
		for (const PairSpan *span = walk.spans; span < walk.spans + walk.count; span++)
		{
			if (span == likeliest)
				keep_closest(&trial.closest, &approach);
			else if (!(span->bound > limit))
				pair_span_moments(span, walk.lonlat, keep_closest, &approach);
		}
		limit = Min(limit, approach.closest.distance);
	}
	return approach;
}

typedef struct EncounterFinder
{
	double distance;
	bool lonlat;
	const PairSpan *span;
	PairMoment previous;
	bool is_open; /* the previous moment belongs to "encounter" */
	Encounter encounter;
	EncounterVisitor visit;
	void *arg;
} EncounterFinder;

/* The instant within the distance that is nearest to one outside it, by bisection. */
static TimestampTz
boundary(const EncounterFinder *finder, const PairMoment *inside, TimestampTz outside)
{
	TimestampTz time = inside->t;

	while (inside->distance < finder->distance && (outside - time) / 2 != 0)
	{
		TimestampTz middle = time + (outside - time) / 2;

		if (pair_span_at(finder->span, middle, finder->lonlat).distance <= finder->distance)
			time = middle;
		else
			outside = middle;
	}
	return time;
}

static void
end_encounter(EncounterFinder *finder)
{
	Encounter *encounter = &finder->encounter;

	if (!finder->is_open)
		return;
	encounter->closest.distance = Min(encounter->closest.distance, finder->distance);
	finder->visit(encounter, finder->arg);
	finder->is_open = false;
}

static void
follow_distance(const PairMoment *moment, void *arg)
{
	EncounterFinder *finder = arg;
	Encounter *encounter = &finder->encounter;
	bool starts_span = moment->t == finder->span->period.first;

	if (starts_span && moment->t != finder->previous.t)
		end_encounter(finder);
	if (!is_within(moment, finder->distance, finder->lonlat))
	{
		if (finder->is_open)
			encounter->period.last = boundary(finder, &finder->previous, moment->t);
		end_encounter(finder);
	}
	else
	{
		if (!finder->is_open)
			encounter->period.first =
				starts_span ? moment->t : boundary(finder, moment, finder->previous.t);
		if (!finder->is_open || is_closer(moment, &encounter->closest, finder->lonlat))
			encounter->closest = *moment;
		encounter->period.last = moment->t;
		finder->is_open = true;
	}
	finder->previous = *moment;
}

void
trajectory_encounters(const Trajectory *a, const Trajectory *b, double distance,
					  EncounterVisitor visit, void *arg)
{
	EncounterFinder finder = {
		.distance = distance, .lonlat = a->lonlat, .visit = visit, .arg = arg};
	PairWalk walk;

	for (pair_walk_begin(&walk, a, b); pair_walk_next(&walk, distance);)
		for (finder.span = walk.spans; finder.span < walk.spans + walk.count; finder.span++)
			pair_span_moments(finder.span, walk.lonlat, follow_distance, &finder);
	end_encounter(&finder);
}

typedef struct NearTest
{
	double distance;
	bool lonlat;
	bool is_near;
} NearTest;

static void
test_moment(const PairMoment *moment, void *arg)
{
	NearTest *test = arg;

	test->is_near |= is_within(moment, test->distance, test->lonlat);
}

bool
trajectory_comes_near(const Trajectory *a, const Trajectory *b, double distance)
{
	NearTest test = {distance, a->lonlat, false};
	PairWalk walk;

	for (pair_walk_begin(&walk, a, b); !test.is_near && pair_walk_next(&walk, distance);)
		for (int i = 0; i < walk.count && !test.is_near; i++)
			pair_span_moments(&walk.spans[i], walk.lonlat, test_moment, &test);
	return test.is_near;
}

static void
open_both(FunctionCallInfo fcinfo, Trajectory *a, Trajectory *b)
{
	*a = trajectory_arg(fcinfo, 0);
	*b = trajectory_open_during(PG_GETARG_DATUM(1), a->period);
	geo_check_same_srid(a->srid, "the first track", b->srid, "the second");
}

PG_FUNCTION_INFO_V1(traj_closest_approach);
Datum
traj_closest_approach(PG_FUNCTION_ARGS)
{
	TupleDesc description;
	Trajectory a;
	Trajectory b;
	Approach approach;
	const PairMoment *closest = &approach.closest;

	open_both(fcinfo, &a, &b);
	approach = closest_approach(&a, &b);
	if (!approach.found)
		PG_RETURN_NULL();
	if (isinf(closest->distance))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the tracks are too far apart to be measured"));
	if (get_call_result_type(fcinfo, NULL, &description) != TYPEFUNC_COMPOSITE)
		elog(ERROR, "traj_closest_approach must return a row");
	return HeapTupleGetDatum(heap_form_tuple(
		BlessTupleDesc(description),
		(Datum[]){TimestampTzGetDatum(closest->t), Float8GetDatum(closest->distance),
				  geo_make_point(a.srid, closest->at.a), geo_make_point(a.srid, closest->at.b)},
		(bool[]){false, false, false, false}));
}

static void
return_encounter(const Encounter *encounter, void *arg)
{
	ReturnSetInfo *result = arg;
	RangeType *during = period_to_range(encounter->period);

	tuplestore_putvalues(result->setResult, result->setDesc,
						 (Datum[]){RangeTypePGetDatum(during),
								   TimestampTzGetDatum(encounter->closest.t),
								   Float8GetDatum(encounter->closest.distance)},
						 (bool[]){false, false, false});
	pfree(during);
}

PG_FUNCTION_INFO_V1(traj_encounters);
Datum
traj_encounters(PG_FUNCTION_ARGS)
{
	double distance = argument_not_negative(fcinfo, 2, "distance");
	Trajectory a;
	Trajectory b;

	open_both(fcinfo, &a, &b);
	InitMaterializedSRF(fcinfo, 0);
	trajectory_encounters(&a, &b, distance, return_encounter, fcinfo->resultinfo);
	return 0;
}
