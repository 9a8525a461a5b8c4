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

typedef struct Member
{
	Mover mover;
	ItemPointerData tid;
} Member;

/* A member as it is arranged. Its velocity is the way that it goes in half the horizon. */
typedef struct Place
{
	float keys[DIMENSIONS];
	uint32 member;
} Place;

/* By SRID, and then by heading: so what takes several trees is still parted by velocity. */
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

/* Half the horizon after the median report, since a flock is smallest at its time of reference. */
static TimestampTz
choose_reference(const Member *members, uint32 count, int horizon)
{
	TimestampTz times[SAMPLE_SIZE];

	for (uint64 i = 0; i < SAMPLE_SIZE; i++)
		times[i] = members[i * count / SAMPLE_SIZE].mover.at;
	qsort(times, SAMPLE_SIZE, sizeof(TimestampTz), compare_times);
	return time_after(times[SAMPLE_SIZE / 2], horizon * USECS_PER_SEC / 2);
}

/* The mean distance between two places along each dimension. */
static void
measure_spreads(const Place *places, uint32 count, double *spreads)
{
	uint64 pairs = Min(count / 2, SAMPLE_SIZE);

	memset(spreads, 0, DIMENSIONS * sizeof(double));
	for (uint64 i = 0; i < pairs; i++)
	{
		const Place *one = &places[i * (count / 2) / pairs];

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
count_bucket_cuts(const Place *places, uint32 count)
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
cut_at(Place *places, int64 count, int64 cut, int dimension, pg_prng_state *random)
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
				Place moved = places[left];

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
arrange(Place *places, uint32 count, int bucket_cuts, pg_prng_state *random)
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

static Place *
arrange_members(const Member *members, TreeHeader header, int horizon)
{
	Place *places = palloc(header.count * sizeof(Place));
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
			(Place){{(float) point.x, (float) point.y, (float) (mover->rate.x * horizon / 2),
					 (float) (mover->rate.y * horizon / 2)},
					i};
	}
	arrange(places, header.count, count_bucket_cuts(places, header.count), &random);
	return places;
}

static FlockAxis
axis_of(double position, double slack, double rate)
{
	return (FlockAxis){float_below(position - slack), -float_below(-position - slack),
					   float_below(rate), -float_below(-rate)};
}

static Flock
flock_of(const Mover *mover, TreeHeader *header)
{
	GeoPoint at = position_at(mover, header->reference);
	double slack = FLOCK_SLACK * (magnitude(at) + magnitude(mover->point));

	header->slack = Max(header->slack, slack);
	return (Flock){{axis_of(at.x, slack, mover->rate.x), axis_of(at.y, slack, mover->rate.y)}};
}

static uint16
step_of(double value, double low, double high)
{
	return high > low ? (uint16) ((value - low) / (high - low) * PG_UINT16_MAX) : 0;
}

static void
sketch_mover(Sketch *sketch, int number, const Flock *flock, const Mover *mover,
			 TimestampTz reference)
{
	GeoPoint at = position_at(mover, reference);

	for (int i = 0; i < 2; i++)
	{
		const FlockAxis *axis = &flock->axes[i];

		sketch->positions[i][number] = step_of(i ? at.y : at.x, axis->low, axis->high);
		sketch->rates[i][number] =
			step_of(i ? mover->rate.y : mover->rate.x, axis->slowest, axis->fastest);
	}
}

/* Makes a flock the "number"-th child of its parent. They come in order. */
static void
gather(Flock *parents, uint32 number, uint32 fanout, Flock child)
{
	Flock *parent = &parents[number / fanout];

	for (int i = 0; i < 2; i++)
	{
		FlockAxis a = child.axes[i];
		FlockAxis b = number % fanout == 0 ? a : parent->axes[i];

		parent->axes[i] = (FlockAxis){Min(a.low, b.low), Max(a.high, b.high),
									  Min(a.slowest, b.slowest), Max(a.fastest, b.fastest)};
	}
}

static void
write_levels(SegmentWriter *out, const Tree *tree, const Flock *leaves)
{
	Flock *parents = palloc((tree->nodes[0] / FANOUT + 1) * sizeof(Flock));

	for (int level = 0; level < tree->levels; level++)
	{
		const Flock *flocks = level == 0 ? leaves : parents;

		segment_write(out, flocks, tree->nodes[level] * sizeof(Flock));
		for (uint32 i = 0; i < tree->nodes[level]; i++)
			gather(parents, i, FANOUT, flocks[i]);
	}
	pfree(parents);
}

static void
write_tree(SegmentWriter *out, int32 frame, const Member *members, uint32 count, int horizon)
{
	TreeHeader header = {frame, count, choose_reference(members, count, horizon), 0};
	Tree tree = pratree_lay_out(header, 0, 0);
	Place *places = arrange_members(members, header, horizon);
	Flock *flocks = palloc(tree.nodes[0] * sizeof(Flock));

	for (uint32 i = 0; i < count; i++)
		gather(flocks, i, LEAF_MOVERS, flock_of(&members[places[i].member].mover, &header));
	segment_write(out, &header, sizeof(header));
	write_levels(out, &tree, flocks);
	for (uint32 first = 0; first < count; first += LEAF_MOVERS)
	{
		Sketch sketch = {0};

		for (int i = 0; i < LEAF_MOVERS && first + i < count; i++)
			sketch_mover(&sketch, i, &flocks[first / LEAF_MOVERS],
						 &members[places[first + i].member].mover, header.reference);
		segment_write(out, &sketch, sizeof(sketch));
	}
	for (uint32 i = 0; i < count; i++)
	{
		segment_write(out, &members[places[i].member].mover, sizeof(Mover));
		segment_put_row(out, members[places[i].member].tid);
	}
	pfree(flocks);
	pfree(places);
}

void
pratree_write_segment(Entries *entries, SegmentWriter *out, int horizon, Size memory)
{
	Size each = sizeof(Member) + sizeof(Place) + 1; /* a byte is its share of the flocks */
	uint64 capacity = Min(entries_count(entries), Min(memory, MaxAllocSize) / each);
	Member *members = palloc(capacity * sizeof(Member));
	uint32 count = 0;
	int32 frame = 0;
	StoreEntry entry;

	while (entries_next(entries, &entry))
	{
		MoverEntry next = pratree_entry_read(&entry);

		if (count == capacity || (count > 0 && next.frame != frame))
		{
			write_tree(out, frame, members, count, horizon);
			count = 0;
		}
		frame = next.frame;
		members[count++] = (Member){next.mover, entry.tid};
	}
	write_tree(out, frame, members, count, horizon);
}
