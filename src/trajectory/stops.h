/*
 * Cutting a track into episodes: its stops, its moves and its silences.
 */
#ifndef TRAJ_TRAJECTORY_STOPS_H
#define TRAJ_TRAJECTORY_STOPS_H

#include "trajectory/trajectory.h"

typedef enum EpisodeKind
{
	EPISODE_STOP,
	EPISODE_MOVE,
	EPISODE_GAP
} EpisodeKind;

/* It starts and ends at a fix. */
typedef struct Episode
{
	EpisodeKind kind;
	TimestampTz start;
	TimestampTz end;
	GeoBox box;
	double length; /* NaN unless it is a move */
} Episode;

typedef struct StopRules
{
	double radius;
	int64 min_stop;
	int64 max_gap;
	int64 max_silence; /* a longer one is a gap even within a stay */
} StopRules;

/*
 * From the arguments radius, min_stop and max_gap, the first of which has this number. A stay may
 * hold any silence.
 */
extern StopRules stop_rules_arg(FunctionCallInfo fcinfo, int number);

/*
 * Visits them in order. Each starts where the one before ends. A single fix is a move of no time.
 */
typedef void (*EpisodeVisitor)(const Episode *episode, void *arg);
extern void trajectory_episodes(const Trajectory *track, StopRules rules, EpisodeVisitor visit,
								void *arg);

#endif
