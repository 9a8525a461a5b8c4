/*
 * Joining journeys across the timelines of an object.
 */
#ifndef TRAJ_CUBE_STITCH_H
#define TRAJ_CUBE_STITCH_H

#include "cube/ledger.h"
#include "cube/sweep.h"

#define STITCH_MAX_GAP USECS_PER_DAY

/* Of the timelines that a change has stored. */
typedef struct StitchReport
{
	int64 overlapping;
	int64 example[2]; /* two timelines that overlap */
	int64 unplaced;	  /* ends of journeys that are neither at a stop nor in a place */
} StitchReport;

/*
 * Brings the links of the ledger up to date where objects have changed, and gives the sweep the
 * difference. An object's span grows to hold the starts of the journeys that change.
 */
extern StitchReport stitch_journeys(const Cube *cube, Sweep *sweep, ObjectSpan *objects, int count);

#endif
