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
	int calls;
} Peeked;

Trajectory
trajectory_peek_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *memo;
	MemoryContext caller;
	Peeked *last;

	if (!VARATT_IS_EXTERNAL_ONDISK(PG_GETARG_POINTER(number)))
		return trajectory_arg(fcinfo, number);

	memo = memo_of_argument(fcinfo, number);
	caller = MemoryContextSwitchTo(memo->context);
	last = memo->made;
	if (last == NULL)
	{
		last = palloc(sizeof(Peeked));
		*last = (Peeked){trajectory_peek(PointerGetDatum(memo->argument)), 0};
		memo->made = last;
	}
	else if (last->calls == last->track.blocks / BLOCKS_PER_FETCH + 1)
		last->track = trajectory_open(PointerGetDatum(memo->argument));
	last->calls = Min(last->calls + 1, TRAJECTORY_MAX_FIXES);
	MemoryContextSwitchTo(caller);
	return last->track;
}
