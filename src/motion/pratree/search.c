/*
 * Searching and counting. A row in another SRID is left to the executor, which raises the error if
 * the row is visible.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "motion/pratree/pratree.h"

typedef struct Search
{
	const Target *target;
	Segment *segment;
	StoreHits *hits;
	Tree tree;
} Search;

void *
pratree_prepare(Relation index, Datum question, StrategyNumber strategy)
{
	Target *target = palloc(sizeof(Target));

	*target = target_of(areaquery_prepare(question));
	return target;
}

StoreMatch
pratree_match(void *target, const StoreEntry *entry)
{
	MoverEntry read = pratree_entry_read(entry);
	Mover mover = read.mover;

	if (read.srid != ((Target *) target)->srid)
		return STORE_MAYBE;
	return target_meets(target, &mover) ? STORE_YES : STORE_NO;
}

static void
search_leaf(Search *search, uint32 leaf)
{
	Mover movers[LEAF_MOVERS];
	int count = pratree_read_leaf(search->segment, &search->tree, leaf, movers);
	uint64 first = search->tree.first_row + (uint64) leaf * LEAF_MOVERS;

	for (int i = 0; i < count; i++)
		if (target_meets(search->target, &movers[i]))
			store_hit(search->hits, first + i, STORE_YES);
}

/* The nodes of a level from "first" on that have one parent. Each has "width" movers at most. */
static void
search_siblings(Search *search, int level, uint32 first, uint64 width)
{
	const Tree *tree = &search->tree;
	uint32 count = Min(FANOUT, tree->nodes[level] - first);
	Flock flocks[FANOUT];

	CHECK_FOR_INTERRUPTS();
	segment_read(search->segment, tree->flocks[level] + first * sizeof(Flock), flocks,
				 count * sizeof(Flock));
	for (uint32 node = first; node < first + count; node++)
	{
		AreaRelation relation =
			target_relate_flock(search->target, &flocks[node - first], tree->header.reference);

		if (relation == AREA_INSIDE)
			store_hit_range(search->hits, tree->first_row + node * width,
							tree->first_row + Min((node + 1) * width, tree->header.count));
		else if (relation == AREA_PARTLY && level == 0)
			search_leaf(search, node);
		else if (relation == AREA_PARTLY)
			search_siblings(search, level - 1, node * FANOUT, width / FANOUT);
	}
}

void
pratree_search(void *target, Segment *segment, StoreHits *hits)
{
	Search search = {target, segment, hits};

	while (pratree_next_tree(segment, &search.tree))
	{
		uint64 width = LEAF_MOVERS;

		for (int level = 1; level < search.tree.levels; level++)
			width *= FANOUT;
		if (search.tree.header.srid == search.target->srid)
			search_siblings(&search, search.tree.levels - 1, 0, width);
		else
			for (uint32 i = 0; i < search.tree.header.count; i++)
				store_hit(hits, search.tree.first_row + i, STORE_MAYBE);
	}
}
