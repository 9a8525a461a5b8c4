/*
 * The input of traj_scenes and traj_events: the tracks of a user's query in the order in which they
 * come into view, and the signal phases of another. The tracks are sorted within work_mem, or on
 * disk.
 */
#ifndef TRAJ_MINING_TRACK_STREAM_H
#define TRAJ_MINING_TRACK_STREAM_H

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
	Datum track;		  /* with no gaps */
	MemoryContext memory; /* of all that belongs to it */
	void *extra;		  /* the caller's */
} Vehicle;

typedef struct TrackStream
{
	int32 srid;
	bool lonlat;
	Phase *phases; /* sorted and disjoint */
	int phase_count;

	Vehicle *next; /* to come into view, or NULL */
	List *in_view; /* by id */

	MemoryContext memory;
	Tuplesortstate *sort;
	TupleTableSlot *input;
	TupleTableSlot *output;
	int64 rows;
} TrackStream;

/* Runs the queries in two arguments of a function, either of which may be NULL. */
extern TrackStream *track_stream_open(FunctionCallInfo fcinfo, int tracks, int phases);
extern void track_stream_close(TrackStream *stream);

/* Moves the next vehicle into view. */
extern Vehicle *track_stream_admit(TrackStream *stream);

/* Frees the vehicles that were last seen before a time. */
extern void track_stream_dismiss(TrackStream *stream, TimestampTz time);

/* The first phase that is not over at a time, or NULL; and the one that holds it, or NULL. */
extern const Phase *track_stream_phase_from(const TrackStream *stream, TimestampTz time);
extern const Phase *track_stream_phase_at(const TrackStream *stream, TimestampTz time);

#endif
