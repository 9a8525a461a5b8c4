/*
 * Reading entries and the trees of a segment.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "motion/pratree/pratree.h"

StaticAssertDecl(sizeof(MoverEntry) == 44 && sizeof(TreeHeader) == 24 && sizeof(MovingBox) == 32,
				 "the layout on disk");

/* A rate is largest at a pole, where a metre is 10^11 degrees. */
static inline bool
mover_is_sane(const Mover *mover)
{
	return IS_VALID_TIMESTAMP(mover->at) && magnitude(mover->point) <= 2 * MOTION_MAX_COORDINATE &&
		   magnitude(mover->rate) <= 1e12 * MOTION_MAX_SPEED;
}

MoverEntry
pratree_entry_read(const StoreEntry *entry)
{
	Mover mover;

	if (entry->size != sizeof(MoverEntry))
		store_entry_damaged();
	mover = ((const MoverEntry *) entry->data)->mover;
	if (!mover_is_sane(&mover))
		store_entry_damaged();
	return *(const MoverEntry *) entry->data;
}

PraTree
pratree_lay_out(TreeHeader header, uint64 offset, uint64 first_row)
{
	PraTree tree = {.header = header, .first_row = first_row};
	uint32 nodes = (header.count - 1) / LEAF_MOVERS + 1;

	offset += sizeof(TreeHeader);
	for (;; nodes = (nodes - 1) / FANOUT + 1)
	{
		tree.nodes[tree.levels] = nodes;
		tree.boxes[tree.levels++] = offset;
		offset += nodes * sizeof(MovingBox);
		if (nodes == 1)
			break;
	}
	tree.sketches = offset;
	tree.movers = offset + tree.nodes[0] * sizeof(LeafSketch);
	tree.end = tree.movers + header.count * sizeof(Mover);
	return tree;
}

bool
pratree_next_tree(Segment *segment, PraTree *tree)
{
	uint64 first_row = tree->first_row + tree->header.count;
	TreeHeader header;

	if (first_row == segment_rows(segment))
		return false;
	segment_read(segment, tree->end, &header, sizeof(header));
	if (header.count == 0 || header.count > segment_rows(segment) - first_row ||
		!IS_VALID_TIMESTAMP(header.reference))
		segment_damaged(segment, "tree");
	*tree = pratree_lay_out(header, tree->end, first_row);
	return true;
}

uint32
pratree_read_siblings(Segment *segment, const PraTree *tree, int level, uint32 first,
					  MovingBox *boxes)
{
	uint32 count = Min(FANOUT, tree->nodes[level] - first);

	CHECK_FOR_INTERRUPTS();
	segment_read(segment, tree->boxes[level] + first * sizeof(MovingBox), boxes,
				 count * sizeof(MovingBox));
	return count;
}

void
pratree_read_movers(Segment *segment, const PraTree *tree, uint32 first, int count, Mover *movers)
{
	segment_read(segment, tree->movers + first * sizeof(Mover), movers, count * sizeof(Mover));
	for (int i = 0; i < count; i++)
		if (!mover_is_sane(&movers[i]))
			segment_damaged(segment, "mover");
}

void
pratree_segment_entries(Segment *segment, Entries *out, Size memory)
{
	PraTree tree = {0};
	uint64 row = 0;

	while (pratree_next_tree(segment, &tree))
		for (uint64 first = 0; first < tree.header.count; first += LEAF_MOVERS)
		{
			Mover movers[LEAF_MOVERS];
			int count = (int) Min(LEAF_MOVERS, tree.header.count - first);

			pratree_read_movers(segment, &tree, first, count, movers);
			for (int i = 0; i < count; i++)
				segment_give_entry(segment, row++, &(MoverEntry){tree.header.frame, movers[i]},
								   sizeof(MoverEntry), out);
		}
}
