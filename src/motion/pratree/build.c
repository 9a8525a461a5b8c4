/*
 * Writing a segment: arranging movers as a k-d tree, and bounding its nodes.
 */
#include "postgres.h"

#include <float.h>

#include "common/pg_prng.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "motion/pratree/pratree.h"

/* Two of position, then two of velocity. */
#define DIMENSIONS 4

/* How many movers are looked at to choose a cut, or the time of reference. */
#define SAMPLE_SIZE 64

typedef struct TreeMover
{
	Mover mover;
	ItemPointerData tid;
} TreeMover;

/* A mover's key in the k-d tree. Velocity is scaled to the distance covered in half the horizon. */
typedef struct MoverKey
{
	float keys[DIMENSIONS];
	uint32 member;
} MoverKey;

/* By SRID, then by heading, so that a segment of several trees is still partitioned by velocity. */
int64
pratree_order(const StoreEntry *entry)
{
	MoverEntry read = pratree_entry_read(entry);
	GeoPoint rate = read.mover.rate;
	double north = rate.y / (magnitude(rate) + DBL_MIN);

	return (int64) read.frame * 4096 + (int64) (1000 * (rate.x >= 0 ? 1 - north : 3 + north));
}

static int
compare_times(const void *a, const void *b)
{
	return timestamp_cmp_internal(*(const TimestampTz *) a, *(const TimestampTz *) b);
}

/*
 * Half the horizon after the median report, since a moving box is smallest at its reference time.
 */
static TimestampTz
choose_reference(const TreeMover *members, uint32 count, int horizon)
{
	TimestampTz times[SAMPLE_SIZE];

	for (uint64 i = 0; i < SAMPLE_SIZE; i++)
		times[i] = members[i * count / SAMPLE_SIZE].mover.at;
	qsort(times, SAMPLE_SIZE, sizeof(TimestampTz), compare_times);
	return time_after(times[SAMPLE_SIZE / 2], horizon * USECS_PER_SEC / 2);
}

/* The mean distance between two places along each dimension. */
static void
measure_spreads(const MoverKey *places, uint32 count, double *spreads)
{
	uint64 pairs = Min(count / 2, SAMPLE_SIZE);

	memset(spreads, 0, DIMENSIONS * sizeof(double));
	for (uint64 i = 0; i < pairs; i++)
	{
		const MoverKey *one = &places[i * (count / 2) / pairs];

		for (int d = 0; d < DIMENSIONS; d++)
			spreads[d] += fabsf(one->keys[d] - one[count / 2].keys[d]);
	}
}

static int
widest(const double *spreads, int first)
{
	int best = first;

	for (int d = first + 1; d < DIMENSIONS; d++)
		best = spreads[d] > spreads[best] ? d : best;
	return best;
}

/* How many of the cuts from the root to a leaf should go by velocity, were movers evenly spread. */
static int
count_bucket_cuts(const MoverKey *places, uint32 count)
{
	double spreads[DIMENSIONS];
	int cuts = 0;

	measure_spreads(places, count, spreads);
	for (; count > LEAF_MOVERS; count /= 2)
	{
		int dimension = widest(spreads, 0);

		spreads[dimension] /= 2;
		cuts += dimension >= 2;
	}
	return cuts;
}

/* Quickselect: no place before "cut" is left with a greater key than one from there on. */
static void
cut_at(MoverKey *places, int64 count, int64 cut, int dimension, pg_prng_state *random)
{
	for (int64 low = 0, high = count - 1; low < high;)
	{
		float pivot = places[pg_prng_uint64_range(random, low, high)].keys[dimension];
		int64 left = low;
		int64 right = high;

		CHECK_FOR_INTERRUPTS();
		while (left <= right)
		{
			while (places[left].keys[dimension] < pivot)
				left++;
			while (places[right].keys[dimension] > pivot)
				right--;
			if (left <= right)
			{
				MoverKey moved = places[left];

				places[left++] = places[right];
				places[right--] = moved;
			}
		}
		low = right < cut ? left : low;
		high = cut < left ? right : high;
	}
}

/* Each cut leaves a power of two on its left, so that it never goes through a node. */
static void
arrange(MoverKey *places, uint32 count, int bucket_cuts, pg_prng_state *random)
{
	double spreads[DIMENSIONS];
	uint32 cut;

	if (count <= LEAF_MOVERS)
		return;
	cut = pg_prevpower2_32(count - 1);
	measure_spreads(places, count, spreads);
	cut_at(places, count, cut,
		   widest(spreads, bucket_cuts > 0 && spreads[2] + spreads[3] > 0 ? 2 : 0), random);
	arrange(places, cut, bucket_cuts - 1, random);
	arrange(places + cut, count - cut, bucket_cuts - 1, random);
}

static GeoPoint
position_at(const Mover *mover, TimestampTz time)
{
	return mover_after(mover, elapsed_seconds(mover->at, time));
}

static MoverKey *
arrange_members(const TreeMover *members, TreeHeader header, int horizon)
{
	MoverKey *places = palloc(header.count * sizeof(MoverKey));
	pg_prng_state random;

	/* Shuffled, since spreads are measured between places that are taken to be unrelated. */
	pg_prng_seed(&random, header.count);
	for (uint32 i = 0; i < header.count; i++)
	{
		const Mover *mover = &members[i].mover;
		GeoPoint point = position_at(mover, header.reference);
		uint64 other = pg_prng_uint64_range(&random, 0, i);

		places[i] = places[other];
		places[other] =
			(MoverKey){{(float) point.x, (float) point.y, (float) (mover->rate.x * horizon / 2),
						(float) (mover->rate.y * horizon / 2)},
					   i};
	}
	arrange(places, header.count, count_bucket_cuts(places, header.count), &random);
	return places;
}

static MovingAxis
axis_of(double position, double slack, double rate)
{
	return (MovingAxis){float_below(position - slack), -float_below(-position - slack),
						float_below(rate), -float_below(-rate)};
}

static MovingBox
moving_box_of(const Mover *mover, TreeHeader *header)
{
	GeoPoint at = position_at(mover, header->reference);
	double slack = MOVING_BOX_SLACK * (magnitude(at) + magnitude(mover->point));

	header->slack = Max(header->slack, slack);
	return (MovingBox){{axis_of(at.x, slack, mover->rate.x), axis_of(at.y, slack, mover->rate.y)}};
}

static uint16
step_of(double value, double low, double high)
{
	return high > low ? (uint16) ((value - low) / (high - low) * PG_UINT16_MAX) : 0;
}

static void
sketch_mover(LeafSketch *sketch, int number, const MovingBox *moving, const Mover *mover,
			 TimestampTz reference)
{
	GeoPoint at = position_at(mover, reference);

	for (int i = 0; i < 2; i++)
	{
		const MovingAxis *axis = &moving->axes[i];

		sketch->positions[i][number] = step_of(i ? at.y : at.x, axis->low, axis->high);
		sketch->rates[i][number] =
			step_of(i ? mover->rate.y : mover->rate.x, axis->slowest, axis->fastest);
	}
}

/* Extends a parent's box to hold its "number"-th child. Children come in order. */
static void
gather(MovingBox *parents, uint32 number, uint32 fanout, MovingBox child)
{
	MovingBox *parent = &parents[number / fanout];

	for (int i = 0; i < 2; i++)
	{
		MovingAxis a = child.axes[i];
		MovingAxis b = number % fanout == 0 ? a : parent->axes[i];

		parent->axes[i] = (MovingAxis){Min(a.low, b.low), Max(a.high, b.high),
									   Min(a.slowest, b.slowest), Max(a.fastest, b.fastest)};
	}
}

static void
write_levels(SegmentWriter *out, const PraTree *tree, const MovingBox *leaves)
{
	MovingBox *parents = palloc((tree->nodes[0] / FANOUT + 1) * sizeof(MovingBox));

	for (int level = 0; level < tree->levels; level++)
	{
		const MovingBox *boxes = level == 0 ? leaves : parents;

		segment_write(out, boxes, tree->nodes[level] * sizeof(MovingBox));
		for (uint32 i = 0; i < tree->nodes[level]; i++)
			gather(parents, i, FANOUT, boxes[i]);
	}
	pfree(parents);
}

/* "included" has the members' INCLUDE columns, each in the same width. */
static void
write_tree(SegmentWriter *out, int32 frame, const TreeMover *members, const uint8 *included,
		   uint32 count, int horizon)
{
	Size width = segment_included_width(out);
	TreeHeader header = {frame, count, choose_reference(members, count, horizon), 0};
	PraTree tree = pratree_lay_out(header, 0, 0);
	MoverKey *places = arrange_members(members, header, horizon);
	MovingBox *boxes = palloc(tree.nodes[0] * sizeof(MovingBox));

	for (uint32 i = 0; i < count; i++)
		gather(boxes, i, LEAF_MOVERS, moving_box_of(&members[places[i].member].mover, &header));
	segment_write(out, &header, sizeof(header));
	write_levels(out, &tree, boxes);
	for (uint32 first = 0; first < count; first += LEAF_MOVERS)
	{
		LeafSketch sketch = {0};

		for (int i = 0; i < LEAF_MOVERS && first + i < count; i++)
			sketch_mover(&sketch, i, &boxes[first / LEAF_MOVERS],
						 &members[places[first + i].member].mover, header.reference);
		segment_write(out, &sketch, sizeof(sketch));
	}
	for (uint32 i = 0; i < count; i++)
	{
		uint32 member = places[i].member;

		segment_write(out, &members[member].mover, sizeof(Mover));
		segment_put_entry(out, &(StoreEntry){.tid = members[member].tid,
											 .included = included + member * width,
											 .included_size = width});
	}
	pfree(boxes);
	pfree(places);
}

void
pratree_write_segment(Entries *entries, SegmentWriter *out, int horizon, Size memory)
{
	Size width = segment_included_width(out);
	Size each = sizeof(TreeMover) + width + sizeof(MoverKey) + 1; /* 1 for its part of the boxes */
	uint64 capacity = Min(entries_count(entries), Min(memory, MaxAllocSize) / each);
	TreeMover *members = palloc(capacity * sizeof(TreeMover));
	uint8 *included = palloc(capacity * width);
	uint32 count = 0;
	int32 frame = 0;
	StoreEntry entry;

	while (entries_next(entries, &entry))
	{
		MoverEntry next = pratree_entry_read(&entry);

		if (count == capacity || (count > 0 && next.frame != frame))
		{
			write_tree(out, frame, members, included, count, horizon);
			count = 0;
		}
		frame = next.frame;
		memset(included + count * width, 0, width);
		if (entry.included_size > 0)
			memcpy(included + count * width, entry.included, Min(entry.included_size, width));
		members[count++] = (TreeMover){next.mover, entry.tid};
	}
	write_tree(out, frame, members, included, count, horizon);
}
