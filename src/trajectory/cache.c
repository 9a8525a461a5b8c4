/*
 * Remembering a stored trajectory from one call of a function to the next.
 *
 * A join may ask one long track for many positions. The first calls fetch a block each. Once they
 * have cost about as much as the whole value would, that is fetched, and the rest fetch nothing.
 */
#include "postgres.h"

#include "base/memo.h"
#include "trajectory/trajectory.h"

/* One more fetch costs about as much as this many more blocks in a fetch. */
#define BLOCKS_PER_FETCH 16

typedef struct Peeked
{
	Trajectory track;
	int64 calls;
} Peeked;

/* After so many calls, they have cost about as much as fetching all that the function reads. */
static int64
calls_worth_all(const Trajectory *track, bool attributes)
{
	int64 calls = track->blocks / BLOCKS_PER_FETCH + 1;

	return attributes ? calls * track->size / Max(track->blocks_end, 1) : calls;
}

static Trajectory
peek_arg(FunctionCallInfo fcinfo, int number, bool attributes)
{
	Trajectory (*open)(Datum) = attributes ? trajectory_open_all : trajectory_open;
	ArgumentMemo *memo;
	MemoryContext caller;
	Peeked *last;

	if (!VARATT_IS_EXTERNAL_ONDISK(PG_GETARG_POINTER(number)))
		return trajectory_open_all(PG_GETARG_DATUM(number));

	memo = memo_of_argument(fcinfo, number);
	caller = MemoryContextSwitchTo(memo->context);
	last = memo->made;
	if (last == NULL)
	{
		last = palloc(sizeof(Peeked));
		*last = (Peeked){trajectory_peek(PointerGetDatum(memo->argument)), 0};
		memo->made = last;
	}
	else if (last->calls == calls_worth_all(&last->track, attributes))
		last->track = open(PointerGetDatum(memo->argument));
	last->calls++;
	MemoryContextSwitchTo(caller);
	return last->track;
}

Trajectory
trajectory_peek_arg(FunctionCallInfo fcinfo, int number)
{
	return peek_arg(fcinfo, number, false);
}

Trajectory
trajectory_peek_all_arg(FunctionCallInfo fcinfo, int number)
{
	return peek_arg(fcinfo, number, true);
}
