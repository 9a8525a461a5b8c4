/*
 * traj_nearest, and its search for motions: down a tree, the nearest of a node's children first.
 */
#include "postgres.h"

#include "utils/lsyscache.h"

#include "base/names.h"
#include "geo/postgis.h"
#include "motion/pratree/pratree.h"
#include "trajectory/k2tree/nearest.h"

#define ARGUMENT_COLUMN 5

typedef struct NearestDescent
{
	NearestQuery *query;
	Segment *segment;
	PraTree tree;
} NearestDescent;

static bool
locate(const NearestQuery *query, Datum value, GeoPoint *position)
{
	Motion motion = motion_read(value);
	Mover mover;

	geo_check_same_srid(motion.srid, "a motion", query->srid, "the point");
	mover = motion_mover(&motion, query->lonlat);
	return mover_position(&mover, query->time, query->lonlat, position);
}

static void
offer_mover(NearestQuery *query, uint64 row, const Mover *mover)
{
	GeoPoint position;
	double distance;

	if (!mover_position(mover, query->time, query->lonlat, &position))
		return;
	distance = geo_distance(query->point, position, query->lonlat);
	nearest_offer(query, row, distance * (1 - NEAREST_ROUNDING), distance * (1 + NEAREST_ROUNDING));
}

static void
search_entry(NearestQuery *query, const StoreEntry *entry)
{
	MoverEntry read = pratree_entry_read(entry);
	Mover mover = read.mover;

	if (read.frame == geo_frame(query->srid, query->lonlat))
		offer_mover(query, 0, &mover);
	else
		nearest_offer(query, 0, -INFINITY, INFINITY);
}

static double
least_distance(const NearestDescent *descent, const MovingBox *moving)
{
	const NearestQuery *query = descent->query;
	GeoBox box =
		moving_box_at(moving, elapsed_seconds(descent->tree.header.reference, query->time));
	GeoPoint closest;
	double least;
	double most;

	box = geo_box_grown(box, MOVING_BOX_SLACK * (magnitude((GeoPoint){box.xmin, box.ymin}) +
												 magnitude((GeoPoint){box.xmax, box.ymax})));
	if (query->lonlat)
	{
		/* A prediction ends at a pole. */
		box.ymin = Max(box.ymin, -90);
		box.ymax = Min(box.ymax, 90);
		if (box.ymin > box.ymax)
			return INFINITY;
		nearest_bound(query, box, &least, &most);
		return least;
	}
	closest = (GeoPoint){Min(Max(query->point.x, box.xmin), box.xmax),
						 Min(Max(query->point.y, box.ymin), box.ymax)};
	return geo_distance(query->point, closest, false) * (1 - NEAREST_ROUNDING);
}

static void
search_leaf(NearestDescent *descent, uint32 leaf)
{
	uint32 first = leaf * LEAF_MOVERS;
	int count = (int) Min(LEAF_MOVERS, descent->tree.header.count - first);
	Mover movers[LEAF_MOVERS];

	pratree_read_movers(descent->segment, &descent->tree, first, count, movers);
	for (int i = 0; i < count; i++)
		offer_mover(descent->query, descent->tree.first_row + first + i, &movers[i]);
}

/* The nodes of a level from "first" on that have one parent. */
static void
search_siblings(NearestDescent *descent, int level, uint32 first)
{
	MovingBox boxes[FANOUT];
	uint32 count = pratree_read_siblings(descent->segment, &descent->tree, level, first, boxes);
	double least[FANOUT];
	uint32 order[FANOUT];

	for (uint32 i = 0; i < count; i++)
	{
		uint32 at = i;

		least[i] = least_distance(descent, &boxes[i]);
		for (; at > 0 && least[order[at - 1]] > least[i]; at--)
			order[at] = order[at - 1];
		order[at] = i;
	}
	for (uint32 i = 0; i < count; i++)
		if (least[order[i]] > descent->query->limit)
			break;
		else if (level == 0)
			search_leaf(descent, first + order[i]);
		else
			search_siblings(descent, level - 1, (first + order[i]) * FANOUT);
}

static void
search_segment(NearestQuery *query, Segment *segment)
{
	NearestDescent descent = {.query = query, .segment = segment};
	const PraTree *tree = &descent.tree;

	while (pratree_next_tree(segment, &descent.tree))
		if (tree->header.frame != geo_frame(query->srid, query->lonlat))
			for (uint32 i = 0; i < tree->header.count; i++)
				nearest_offer(query, tree->first_row + i, -INFINITY, INFINITY);
		else if (!TIMESTAMP_NOT_FINITE(query->time))
			search_siblings(&descent, tree->levels - 1, 0);
}

static const NearestKind pratree_nearest = {&pratree_method, locate, search_entry, search_segment};

static bool
column_has_type(Oid table, const char *name, Oid type)
{
	AttrNumber column = get_attnum(table, name);

	return column > 0 && getBaseType(get_atttype(table, column)) == type;
}

/* The default column is "track", or "motion" in a table that has only that. */
PG_FUNCTION_INFO_V1(traj_nearest);
Datum
traj_nearest(PG_FUNCTION_ARGS)
{
	Oid table = PG_GETARG_OID(0);
	const char *column = NameStr(*PG_GETARG_NAME(ARGUMENT_COLUMN));

	if (strcmp(column, "track") == 0 && get_attnum(table, column) == InvalidAttrNumber)
		column = "motion";
	if (column_has_type(table, column, traj_type_named(fcinfo, "motion")))
		nearest_answer(fcinfo, &pratree_nearest, column);
	else
		nearest_answer(fcinfo, &k2_nearest,
					   table_column_arg(fcinfo, ARGUMENT_COLUMN, "track_column", table,
										traj_type_named(fcinfo, "trajectory")));
	return 0;
}
