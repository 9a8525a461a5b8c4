/*
 * One change of a cube: timelines are put in or taken out, and the facts follow at the end.
 */
#ifndef TRAJ_CUBE_CHANGE_H
#define TRAJ_CUBE_CHANGE_H

#include "cube/stitch.h"

typedef struct Change Change;

typedef struct ChangeReport
{
	int64 added;
	int64 replaced;
	int64 unchanged;
	int64 removed;
	int64 facts;
	StitchReport journeys;
} ChangeReport;

/*
 * Gets each digest that is new or differs from the stored one, and must get its stops and moves to
 * the sweep.
 */
typedef void (*ChangeCallback)(Sweep *sweep, const Digest *digest, void *state);

/* With no "on_changed", the steps go straight to the sweep. */
extern Change *change_begin(const Cube *cube, ChangeCallback on_changed, void *state);

/* The memory context for the next digest. It is reset once that digest has been stored. */
extern MemoryContext change_context(Change *change);

/* A timeline may be put once. */
extern void change_put(Change *change, Digest digest);
extern void change_remove(Change *change, Datum ids);

/* Has the journeys of a stored timeline joined anew. */
extern void change_touch(Change *change, const Digest *digest);

/* Stores all that has been put, and gives the sweep for steps that "on_changed" has held back. */
extern Sweep *change_flush(Change *change);

/* Whether a timeline was put, and was new or different. */
extern bool change_has_changed(const Change *change, int64 timeline);
extern ChangeReport change_finish(Change *change, LoadProgress *progress);

#endif
