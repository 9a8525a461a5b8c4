/*
 * Remembering a stored trajectory from one call of a function to the next.
 *
 * A join may ask one long track for many positions. The first calls fetch a block each. Once they
 * have cost about as much as the whole value would, that is fetched, and the rest fetch nothing.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "utils/memutils.h"

#include "trajectory/trajectory.h"

/* One more fetch costs about as much as this many more blocks in a fetch. */
#define BLOCKS_PER_FETCH 16

typedef struct Remembered
{
	MemoryContext context;
	char pointer[TOAST_POINTER_SIZE]; /* it identifies the value, since TOAST rows never change */
	int calls;						  /* with this value; 0 while "track" is not valid */
	Trajectory track;
} Remembered;

static Remembered *
remembered_by(FmgrInfo *function)
{
	if (function->fn_extra == NULL)
	{
		Remembered *last = MemoryContextAllocZero(function->fn_mcxt, sizeof(Remembered));

		last->context =
			AllocSetContextCreate(function->fn_mcxt, "trajectory", ALLOCSET_DEFAULT_SIZES);
		function->fn_extra = last;
	}
	return function->fn_extra;
}

Trajectory
trajectory_peek_arg(FunctionCallInfo fcinfo, int number)
{
	Pointer value = PG_GETARG_POINTER(number);
	Remembered *last;
	MemoryContext caller;

	if (!VARATT_IS_EXTERNAL_ONDISK(value))
		return trajectory_open(PointerGetDatum(value));

	last = remembered_by(fcinfo->flinfo);
	caller = MemoryContextSwitchTo(last->context);
	if (last->calls == 0 || memcmp(last->pointer, value, TOAST_POINTER_SIZE) != 0)
	{
		last->calls = 0;
		MemoryContextReset(last->context);
		memcpy(last->pointer, value, TOAST_POINTER_SIZE);
		last->track = trajectory_peek(PointerGetDatum(last->pointer));
	}
	else if (last->calls == last->track.blocks / BLOCKS_PER_FETCH + 1)
		last->track = trajectory_open(PointerGetDatum(last->pointer));
	last->calls = Min(last->calls + 1, TRAJECTORY_MAX_FIXES);
	MemoryContextSwitchTo(caller);
	return last->track;
}
