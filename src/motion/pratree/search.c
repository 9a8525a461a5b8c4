/*
 * Searching and counting. A row in another SRID is left to the executor, which raises the error if
 * the row is visible. So is one that was indexed before its SRID became lon/lat.
 */
#include "postgres.h"

#include "port/pg_bitutils.h"

#include "motion/pratree/pratree.h"

typedef struct PratreeSearch
{
	const BoxQuery *query;
	Segment *segment;
	StoreHits *hits;
	PraTree tree;
	TimeSpan span; /* from the tree's time of reference */
} PratreeSearch;

void *
pratree_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	BoxQuery *query = palloc(sizeof(BoxQuery));

	*query = box_query_make(areaquery_prepare(question));
	return query;
}

StoreMatch
pratree_match(void *query, const StoreEntry *entry)
{
	const Target *target = &((BoxQuery *) query)->target;
	MoverEntry read = pratree_entry_read(entry);
	Mover mover = read.mover;

	if (read.frame != target->frame)
		return STORE_MAYBE;
	return target_meets(target, &mover) ? STORE_YES : STORE_NO;
}

/* Of some movers of the leaf that starts at "first", those that meet the target. */
static uint64
test_movers(PratreeSearch *search, uint32 first, uint64 chosen)
{
	int low = pg_rightmost_one_pos64(chosen);
	Mover movers[LEAF_MOVERS];
	uint64 meeting = 0;

	pratree_read_movers(search->segment, &search->tree, first + low,
						pg_leftmost_one_pos64(chosen) - low + 1, movers + low);
	for (; chosen != 0; chosen &= chosen - 1)
		if (target_meets(&search->query->target, &movers[pg_rightmost_one_pos64(chosen)]))
			meeting |= chosen & -chosen;
	return meeting;
}

static void
search_leaf(PratreeSearch *search, uint32 leaf, const MovingBox *moving)
{
	const PraTree *tree = &search->tree;
	uint32 first = leaf * LEAF_MOVERS;
	uint32 left = tree->header.count - first;
	uint64 present = left < LEAF_MOVERS ? (UINT64CONST(1) << left) - 1 : PG_UINT64_MAX;
	LeafSketch sketch;
	LeafMatches matches;

	segment_read(search->segment, tree->sketches + leaf * sizeof(LeafSketch), &sketch,
				 sizeof(sketch));
	matches =
		moving_box_match_leaf(moving, &sketch, tree->header.slack, search->query, search->span);
	if ((matches.recheck & present) != 0)
		matches.exact |= test_movers(search, first, matches.recheck & present);
	store_hit_bits(search->hits, tree->first_row + first, matches.exact & present);
}

/* The nodes of a level from "first" on that have one parent. Each has "width" movers at most. */
static void
search_siblings(PratreeSearch *search, int level, uint32 first, uint64 width)
{
	const PraTree *tree = &search->tree;
	MovingBox boxes[FANOUT];
	uint32 count = pratree_read_siblings(search->segment, tree, level, first, boxes);

	for (uint32 node = first; node < first + count; node++)
	{
		AreaRelation relation =
			moving_box_relate(&boxes[node - first], search->query, search->span);

		if (relation == AREA_INSIDE)
			store_hit_range(search->hits, tree->first_row + node * width,
							tree->first_row + Min((node + 1) * width, tree->header.count));
		else if (relation == AREA_PARTLY && level == 0)
			search_leaf(search, node, &boxes[node - first]);
		else if (relation == AREA_PARTLY)
			search_siblings(search, level - 1, node * FANOUT, width / FANOUT);
	}
}

void
pratree_search(void *query, Segment *segment, StoreHits *hits)
{
	PratreeSearch search = {.query = query, .segment = segment, .hits = hits};
	const Target *target = &search.query->target;
	const PraTree *tree = &search.tree;

	while (pratree_next_tree(segment, &search.tree))
	{
		uint64 width = LEAF_MOVERS;

		for (int level = 1; level < tree->levels; level++)
			width *= FANOUT;
		search.span = target_span(target, tree->header.reference);
		if (tree->header.frame != target->frame)
			for (uint32 i = 0; i < tree->header.count; i++)
				store_hit(hits, tree->first_row + i, STORE_MAYBE);
		else if (!period_is_empty(target->period))
			search_siblings(&search, tree->levels - 1, 0, width);
	}
}
