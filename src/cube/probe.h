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

typedef struct IndexedLoad IndexedLoad;

/* NULL if no index can serve the query. "traj" is the quoted schema of the extension. */
extern IndexedLoad *indexed_load_make(const Cube *cube, SqlQuery source, const char *traj,
									  Strategy strategy);

/*
 * The ChangeCallback of the first scan, whose state is the IndexedLoad. It notes which searches
 * will find something.
 */
extern void indexed_load_note(Sweep *sweep, const Digest *digest, void *state);

/* Fetches the noted steps by index, and adds them to the sweep. Returns the strategy it used. */
extern Strategy indexed_load_run(IndexedLoad *load, Change *change, DigestBuilder *builder,
								 LoadProgress *progress);

#endif
