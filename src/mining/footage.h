/*
 * What a camera saw: the tracks of a user's query in the order in which they come into view, and
 * the signal phases of another. The tracks are sorted within work_mem, or on disk.
 */
#ifndef TRAJ_MINING_FOOTAGE_H
#define TRAJ_MINING_FOOTAGE_H

#include "utils/tuplesort.h"

#include "geo/ruler.h"
#include "trajectory/trajectory.h"

/* Points of the compass are numbered clockwise from north. */
#define COMPASS_POINTS 8
extern const char *const compass_names[COMPASS_POINTS];

typedef struct Phase
{
	int64 id;
	Period period;
	bits8 allowed; /* a bit for each point of the compass */
} Phase;

typedef struct Vehicle
{
	int64 id;
	Period period;
	Datum track;
	MemoryContext memory; /* of all that belongs to it */
	void *notes;		  /* the caller's */
} Vehicle;

typedef struct Footage
{
	int32 srid;
	bool lonlat;
	Phase *phases; /* in order, and apart */
	int phase_count;

	Vehicle *next; /* to come into view, or NULL */
	List *in_view; /* by id */

	MemoryContext memory;
	Tuplesortstate *sort;
	TupleTableSlot *input;
	TupleTableSlot *output;
	int64 rows;
} Footage;

/* Runs the queries in two arguments of a function, either of which may be NULL. */
extern Footage *footage_open(FunctionCallInfo fcinfo, int tracks, int phases);
extern void footage_close(Footage *footage);

/* Moves the next vehicle into view. */
extern Vehicle *footage_admit(Footage *footage);

/* Frees the vehicles that were last seen before a time. */
extern void footage_dismiss(Footage *footage, TimestampTz time);

/* The first phase that is not over at a time, or NULL; and the one that holds it, or NULL. */
extern const Phase *footage_phase_from(const Footage *footage, TimestampTz time);
extern const Phase *footage_phase_at(const Footage *footage, TimestampTz time);

#endif
