/*
 * From the steps that a change adds and removes to the changes of the facts and the mirror.
 */
#ifndef TRAJ_CUBE_SWEEP_H
#define TRAJ_CUBE_SWEEP_H

#include "cube/digest.h"

/* How often steps are in the cube before a change, and after it. -1 takes back an earlier 1. */
typedef struct Presence
{
	int8 before;
	int8 after;
} Presence;

#define PRESENT_BEFORE ((Presence){1, 0})
#define PRESENT_AFTER ((Presence){0, 1})
#define PRESENT_THROUGHOUT ((Presence){1, 1})

/* A NOTICE about long work, whenever "every" microseconds have passed. */
typedef struct LoadProgress
{
	int64 every;
	TimestampTz last;
} LoadProgress;

static inline bool
progress_is_due(LoadProgress *progress)
{
	TimestampTz now = GetCurrentTimestamp();

	if (now - progress->last < progress->every)
		return false;
	progress->last = now;
	return true;
}

typedef struct Sweep Sweep;

extern Sweep *sweep_begin(const Cube *cube);

/*
 * Adds steps, in any order. For objects to count once, all steps of an object that share a period
 * with its changed steps must be added.
 */
extern void sweep_add(Sweep *sweep, const Digest *digest, const CubeStep *steps, int count,
					  Presence presence);

/* The same for the journeys that start in a timeline. */
extern void sweep_add_journeys(Sweep *sweep, const Digest *digest, Presence presence);

/* Returns the count of facts that it added, changed or removed. */
extern int64 sweep_finish(Sweep *sweep, LoadProgress *progress);

/* facts.c */

/* The part of a step in one period. */
typedef struct StepPiece
{
	CubeCell cell;
	int64 object;
	int64 timeline;
	Sums sums;
	Presence presence;
} StepPiece;

typedef struct FactWriter FactWriter;

extern FactWriter *facts_begin(const Cube *cube);

/* Applies all pieces of one period, and returns the count of facts that change. */
extern int facts_apply(FactWriter *writer, CubeFacts facts, Period period, const StepPiece *pieces,
					   int count);
extern void facts_end(FactWriter *writer);

#endif
