/*
 * traj_visits(path, net): each visit with its length, its speed and its evidence.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "netpath/evidence.h"
#include "netpath/mark.h"

/*
 * Matched times are rounded to NETPATH_TIME_STEP. So the speed of a visit that is shorter than this
 * is taken together with its neighbours', up to so many on each side.
 */
#define SOUND_SECONDS 2.0
#define MOST_NEIGHBOURS 16

enum
{
	COLUMN_SEQ,
	COLUMN_EDGE,
	COLUMN_ENTER_AT,
	COLUMN_LEAVE_AT,
	COLUMN_LENGTH,
	COLUMN_SECONDS,
	COLUMN_SPEED,
	COLUMN_WHOLE,
	COLUMN_OBSERVED,
	COLUMN_WAITED,
	COLUMN_CONFIDENCE,
	COLUMNS
};

typedef struct MeasuredPath
{
	NetPath path;
	const VisitEvidence *evidence; /* or NULL */
	double *lengths;			   /* that each visit drives */
} MeasuredPath;

static double
seconds_of(const NetPath *path, int visit)
{
	return elapsed_seconds(path->enters[visit], path->leaves[visit]);
}

static double
waited_on(const MeasuredPath *it, int visit)
{
	return it->evidence != NULL ? Min(it->evidence[visit].waited, seconds_of(&it->path, visit)) : 0;
}

/*
 * A neighbour lends no more than the time that is missing, at its speed while it drives. NaN if no
 * time passes at all.
 */
static double
speed_of(const MeasuredPath *it, int visit)
{
	double length = it->lengths[visit];
	double seconds = seconds_of(&it->path, visit);

	for (int away = 1; away <= MOST_NEIGHBOURS && seconds < SOUND_SECONDS; away++)
	{
		double wanted =
			(SOUND_SECONDS - seconds) / (visit >= away && visit + away < it->path.count ? 2 : 1);

		for (int other = visit - away; other <= visit + away; other += 2 * away)
		{
			double driving;

			if (other < 0 || other >= it->path.count)
				continue;
			driving = seconds_of(&it->path, other) - waited_on(it, other);
			length += it->lengths[other] * (driving > wanted ? wanted / driving : 1);
			seconds += Min(driving, wanted);
		}
	}
	return seconds > 0 ? length / seconds : NAN;
}

static void
put_visit(const MeasuredPath *it, int visit, const ReturnSetInfo *result)
{
	const NetPath *path = &it->path;
	Datum values[COLUMNS] = {[COLUMN_SEQ] = Int32GetDatum(visit + 1),
							 [COLUMN_EDGE] = Int64GetDatum(path->edges[visit]),
							 [COLUMN_LENGTH] = Float8GetDatum(it->lengths[visit]),
							 [COLUMN_WHOLE] =
								 BoolGetDatum(is_whole_edge(netpath_fractions(path, visit)))};
	bool nulls[COLUMNS] = {false};

	nulls[COLUMN_ENTER_AT] = nulls[COLUMN_LEAVE_AT] = nulls[COLUMN_SECONDS] = nulls[COLUMN_SPEED] =
		!path->timed;
	nulls[COLUMN_OBSERVED] = nulls[COLUMN_WAITED] = nulls[COLUMN_CONFIDENCE] = it->evidence == NULL;
	if (path->timed)
	{
		double seconds = seconds_of(path, visit);
		double speed = speed_of(it, visit);

		values[COLUMN_ENTER_AT] = TimestampTzGetDatum(path->enters[visit]);
		values[COLUMN_LEAVE_AT] = TimestampTzGetDatum(path->leaves[visit]);
		values[COLUMN_SECONDS] = Float8GetDatum(seconds);
		values[COLUMN_SPEED] = Float8GetDatum(speed);
		nulls[COLUMN_SPEED] = isnan(speed);
	}
	if (it->evidence != NULL)
	{
		values[COLUMN_OBSERVED] = BoolGetDatum(it->evidence[visit].observed);
		values[COLUMN_WAITED] = Float8GetDatum(path->timed ? waited_on(it, visit) : 0);
		values[COLUMN_CONFIDENCE] =
			Float8GetDatum(confidence_of_level(it->evidence[visit].confidence));
	}
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

PG_FUNCTION_INFO_V1(traj_visits_on_net);
Datum
traj_visits_on_net(PG_FUNCTION_ARGS)
{
	MeasuredPath it = {.path = netpath_arg(fcinfo, 0)};
	const RoadNet *net = roadnet_arg(fcinfo, 1);
	const uint32 *arcs = netpath_arcs(net, &it.path);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	it.evidence = evidence_unpack(&it.path);
	it.lengths = palloc(it.path.count * sizeof(double));
	for (int i = 0; i < it.path.count; i++)
	{
		Fractions part = netpath_fractions(&it.path, i);

		roadnet_trim_cache();
		it.lengths[i] = ((double) part.end - part.start) * arc_length(net, arcs[i]);
	}
	for (int i = 0; i < it.path.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		put_visit(&it, i, (ReturnSetInfo *) fcinfo->resultinfo);
	}
	return 0;
}
