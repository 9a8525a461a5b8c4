/*
 * The strategies of a load that fetch steps through the index of its query's timelines.
 */
#ifndef TRAJ_CUBE_PROBE_H
#define TRAJ_CUBE_PROBE_H

#include "cube/change.h"

typedef enum Strategy
{
	STRATEGY_LIFESTEP,
	STRATEGY_CELL,
	STRATEGY_TEXT
} Strategy;

typedef struct Prober Prober;

/* NULL if no index can serve the query. "traj" is the quoted schema of the extension. */
extern Prober *prober_make(const Cube *cube, SqlQuery source, const char *traj, Strategy strategy);

/* The survey, as a ChangeNews whose state is the prober. It notes which searches will find
 * something. */
extern void prober_survey(Sweep *sweep, const Digest *digest, void *state);

/* Fetches the steps of the survey, and adds them to the sweep. Returns the strategy it used. */
extern Strategy prober_run(Prober *prober, Change *change, Digester *digester,
						   LoadProgress *progress);

#endif
