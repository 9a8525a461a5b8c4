/*
 * The readers of a roadnet's parts, which in a stored value only see bytes with a right checksum.
 */
#include "postgres.h"

#include "roadnet/parts.h"

static void
use_tile(const RoadNet *net)
{
	Ruler ruler = ruler_at((GeoPoint){1, 1}, false);
	RoadSpot spots[4];

	roadnet_nearby(net, &ruler, 1000, spots, lengthof(spots));
	for (uint32 arc = 0; arc < 2 * net->header.edge_count; arc++)
	{
		roadnet_edge_row(net, arc / 2);
		roadnet_point_at(net, arc / 2, 1);
		for (uint32 state = 0; state < roadnet_count_states(net, arc); state++)
			roadnet_follow_rules(net, arc, state, 0);
	}
}

PG_FUNCTION_INFO_V1(fuzz_roadnet_part);

/* Reads the bytes as each kind of part of a network of two edges. */
Datum
fuzz_roadnet_part(PG_FUNCTION_ARGS)
{
	bytea *bytes = PG_GETARG_BYTEA_PP(0);
	MemoryContext context = CurrentMemoryContext;
	RoadPart *parts[1];
	RoadBoxes boxes;
	RoadNet net = {
		.header = {.edge_count = 2, .node_count = 3}, .parts = parts, .tree.boxes = &boxes};

	net.numbers = part_numbers(&net.header);
	box_tree_plan(&net.tree, 1);
	box_tree_set(&net.tree, 0, (FloatBox){0, 0, 9, 9});
	box_tree_finish(&net.tree, 1);
	for (volatile uint32 number = 0; number < net.numbers.count; number++)
	{
		PG_TRY();
		{
			parts[0] = part_read(&net, number, VARDATA_ANY(bytes), VARSIZE_ANY_EXHDR(bytes));
			if (number == 0)
				use_tile(&net);
		}
		PG_CATCH();
		{
			MemoryContextSwitchTo(context);
			if (CopyErrorData()->sqlerrcode != ERRCODE_DATA_CORRUPTED)
				PG_RE_THROW();
			FlushErrorState();
		}
		PG_END_TRY();
	}
	PG_RETURN_VOID();
}
