/*
 * traj_trips: the moves of a track, each as a track of its own.
 */
#include "postgres.h"

#include "funcapi.h"

#include "trajectory/stops.h"

typedef struct TripRows
{
	Trajectory track;
	ReturnSetInfo *result;
	int32 count;
} TripRows;

static void
return_trip(const Episode *episode, void *arg)
{
	TripRows *rows = arg;
	Datum trip;

	if (episode->kind != EPISODE_MOVE || episode->start == episode->end ||
		!trajectory_during(&rows->track, (Period){episode->start, episode->end}, &trip))
		return;
	tuplestore_putvalues(rows->result->setResult, rows->result->setDesc,
						 (Datum[]){Int32GetDatum(++rows->count), trip}, (bool[]){false, false});
	pfree(DatumGetPointer(trip));
}

PG_FUNCTION_INFO_V1(traj_trips);
Datum
traj_trips(PG_FUNCTION_ARGS)
{
	StopRules rules = stop_rules_arg(fcinfo, 1);
	TripRows rows = {trajectory_open_all(PG_GETARG_DATUM(0)), (ReturnSetInfo *) fcinfo->resultinfo,
					 0};

	InitMaterializedSRF(fcinfo, 0);
	trajectory_episodes(&rows.track, rules, return_trip, &rows);
	return 0;
}
