/*
 * The window function traj_route_groups.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "windowapi.h"

#include "base/argument.h"
#include "base/window_labels.h"
#include "traffic/route_groups.h"

enum
{
	ARG_PATH,
	ARG_NET,
	ARG_OVERLAP
};

static NullableDatum
argument_of_row(WindowObject window, int number, int row)
{
	NullableDatum argument;

	argument.value = WinGetFuncArgInPartition(window, number, row, WINDOW_SEEK_HEAD, false,
											  &argument.isnull, NULL);
	return argument;
}

/* The network and the overlap are those of the first row. A row with no group keeps 0. */
static void
group_rows(FunctionCallInfo fcinfo, int rows, int32 *of_row)
{
	WindowObject window = PG_WINDOW_OBJECT();
	NullableDatum overlap = argument_of_row(window, ARG_OVERLAP, 0);
	NullableDatum net = argument_of_row(window, ARG_NET, 0);
	MemoryContext outer = CurrentMemoryContext;
	MemoryContext of_path = AllocSetContextCreate(outer, "traj route", ALLOCSET_DEFAULT_SIZES);
	RouteGroups *groups;
	HeldNet held;

	if (overlap.isnull || net.isnull)
		return;
	if (!(DatumGetFloat8(overlap.value) > 0 && DatumGetFloat8(overlap.value) <= 1))
		argument_refuse("overlap", "more than 0 and at most 1");
	held = (HeldNet){.value = datumCopy(net.value, false, -1)};
	groups = route_groups_begin(rows, DatumGetFloat8(overlap.value));
	MemoryContextSwitchTo(of_path);
	for (int row = 0; row < rows; row++)
	{
		NullableDatum value = argument_of_row(window, ARG_PATH, row);

		CHECK_FOR_INTERRUPTS();
		if (!value.isnull)
		{
			NetPath path = netpath_decode(value.value);

			route_groups_add(groups, row, roadnet_held(&held), &path);
		}
		MemoryContextReset(of_path);
	}
	MemoryContextSwitchTo(outer);
	route_groups_finish(groups, of_row);
}

PG_FUNCTION_INFO_V1(traj_route_groups);
Datum
traj_route_groups(PG_FUNCTION_ARGS)
{
	if (WinGetPartitionRowCount(PG_WINDOW_OBJECT()) > ROUTE_GROUPS_MOST_ROWS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("cannot group more than %d paths at once", ROUTE_GROUPS_MOST_ROWS),
				errhint("PARTITION BY divides them, as by origin and destination."));
	return window_label(fcinfo, group_rows, 0);
}
