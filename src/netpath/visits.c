/*
 * traj_visits(path, net): each visit with its length, its speed and its evidence.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "netpath/mark.h"
#include "netpath/visits.h"

/* On each side, that lend a short visit their speed. */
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

/* What the visit drives. */
static double
length_of(const MeasuredPath *it, int visit)
{
	Fractions part = netpath_fractions(&it->path, visit);

	roadnet_trim_cache();
	return ((double) part.end - part.start) * arc_length(it->net, it->arcs[visit]);
}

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

/* A neighbour lends no more than the time that is missing, at its speed while it drives. */
double
visit_speed(const MeasuredPath *it, int visit)
{
	double length = length_of(it, visit);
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
			length += length_of(it, other) * (driving > wanted ? wanted / driving : 1);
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
							 [COLUMN_LENGTH] = Float8GetDatum(length_of(it, visit)),
							 [COLUMN_WHOLE] =
								 BoolGetDatum(is_whole_edge(netpath_fractions(path, visit)))};
	bool nulls[COLUMNS] = {false};

	nulls[COLUMN_ENTER_AT] = nulls[COLUMN_LEAVE_AT] = nulls[COLUMN_SECONDS] = nulls[COLUMN_SPEED] =
		!path->timed;
	nulls[COLUMN_OBSERVED] = nulls[COLUMN_WAITED] = nulls[COLUMN_CONFIDENCE] = it->evidence == NULL;
	if (path->timed)
	{
		double seconds = seconds_of(path, visit);
		double speed = visit_speed(it, visit);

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

	it.net = roadnet_arg(fcinfo, 1);
	it.arcs = netpath_arcs(it.net, &it.path);
	it.evidence = evidence_unpack(&it.path);
	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < it.path.count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		put_visit(&it, i, (ReturnSetInfo *) fcinfo->resultinfo);
	}
	return 0;
}
