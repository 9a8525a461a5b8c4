/*
 * traj_timeline: a step for each episode of a track.
 */
#include "postgres.h"

#include "timeline/steplist.h"
#include "trajectory/stops.h"

static void
add_episode(const Episode *episode, void *steps)
{
	static const StepKind kinds[] = {
		[EPISODE_STOP] = STEP_STOP, [EPISODE_MOVE] = STEP_MOVE, [EPISODE_GAP] = STEP_GAP};

	step_list_add(steps, &(Step){.kind = kinds[episode->kind],
								 .start = episode->start,
								 .end = episode->end,
								 .box = episode->box,
								 .length = episode->length});
}

PG_FUNCTION_INFO_V1(traj_timeline);
Datum
traj_timeline(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	StepList steps = step_list(track.srid);

	trajectory_episodes(&track, stop_rules_arg(fcinfo, 1), add_episode, &steps);
	return timeline_build(&steps.timeline);
}
