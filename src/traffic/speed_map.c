/*
 * The statistics of a speed map. Passes are sorted by arc. Those of one arc are then split by step
 * in memory, where only the ranks that the percentiles need are found. An arc with too many passes
 * for that is sorted again, through files.
 */
#include "postgres.h"

#include "datatype/timestamp.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "spill/sorter.h"
#include "traffic/speed_map.h"

/* A pass is its step above its duration, which is stored to the microsecond up to 2.2 years. */
typedef uint64 Pass;

#define DURATION_BITS 47
#define LONG_DURATION ((uint64) 1 << (DURATION_BITS - 1)) /* flags a coarser unit */
#define LONG_SHIFT (64 - (DURATION_BITS - 1))

StaticAssertDecl(SPEED_MAP_MOST_STEPS <= 1 << (64 - DURATION_BITS), "a step must fit a pass");

/* So few passes are quickest to sort whole. */
#define FEW_PASSES 24

static const double fractions[SPEED_PERCENTILES] = {0.15, 0.5, 0.85};

struct SpeedMap
{
	int steps;
	Size memory;
	Sorter *by_arc;

	/* The passes of one arc: in "passes", or all in "overflow". */
	Pass *passes;
	Pass *spare;
	Size count;
	Size capacity;
	Sorter *overflow;
	MemoryContext overflow_context;
	int64 *counts;	  /* by step */
	Pass *used_steps; /* those with a count, and room to sort them */
	int used_count;

	int64 edge;
	double length;
	SpeedCellTaker take;
	void *state;
};

/* What a cell's statistics need. Ranks count from the slowest pass, from 0. */
typedef struct CellPasses
{
	int step;
	int64 count;
	double microseconds;
	Pass around[SPEED_PERCENTILES][2]; /* at the ranks below and above each percentile */
} CellPasses;

#define ST_SORT sort_passes
#define ST_ELEMENT_TYPE Pass
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static inline int
step_of(Pass pass)
{
	return (int) (pass >> DURATION_BITS);
}

static inline double
microseconds_of(Pass pass)
{
	double count = (double) (int64) (pass & (LONG_DURATION - 1));

	return unlikely(pass & LONG_DURATION) ? count * (1 << LONG_SHIFT) : count;
}

SpeedMap *
speed_map_begin(int steps, Size memory)
{
	SpeedMap *map = palloc0(sizeof(SpeedMap));

	map->steps = steps;
	map->memory = memory;
	map->by_arc = sorter_begin(memory / 2);
	return map;
}

void
speed_map_add(SpeedMap *map, uint32 arc, int step, uint64 duration)
{
	if (unlikely(duration >= LONG_DURATION))
		duration = LONG_DURATION | duration >> LONG_SHIFT;
	sorter_add(map->by_arc, (SortRecord){arc, {(Pass) step << DURATION_BITS | duration}});
}

/* Where a percentile's lower or upper neighbour lies among passes that are sorted by duration. */
static inline int64
place_of(int64 count, int percentile, int side)
{
	double rank = fractions[percentile] * (double) (count - 1);
	int64 below = (int64) rank;

	return count - 1 - (below + (side == 1 && rank > (double) below));
}

/* The arithmetic is that of percentile_cont. */
static void
put_cell(const SpeedMap *map, const CellPasses *passes)
{
	SpeedCell cell = {map->edge, passes->step, passes->count,
					  map->length /
						  (passes->microseconds / USECS_PER_SEC / (double) passes->count)};

	for (int i = 0; i < SPEED_PERCENTILES; i++)
	{
		double rank = fractions[i] * (double) (passes->count - 1);
		double low = map->length / (microseconds_of(passes->around[i][0]) / USECS_PER_SEC);
		double high = map->length / (microseconds_of(passes->around[i][1]) / USECS_PER_SEC);

		cell.percentiles[i] = low + (rank - (double) (int64) rank) * (high - low);
	}
	map->take(&cell, map->state);
}

/* An insertion sort with no branch on the values. */
static inline void
sort_few(Pass *passes, int64 count)
{
	for (int64 i = 1; i < count; i++)
	{
		Pass moving = passes[i];

		for (int64 j = 0; j < i; j++)
		{
			Pass other = passes[j];

			passes[j] = Min(other, moving);
			moving = Max(other, moving);
		}
		passes[i] = moving;
	}
}

/* Moves the passes that are less than a bound to the front, and counts them. */
static inline int64
partition(Pass *passes, int64 count, Pass bound)
{
	int64 less = 0;

	for (int64 i = 0; i < count; i++)
	{
		Pass pass = passes[i];

		passes[i] = passes[less];
		passes[less] = pass;
		less += pass < bound;
	}
	return less;
}

/*
 * A quicksort of the passes from "first" to before "end" that leaves out the parts with no wanted
 * place. After "depth" rounds it sorts the rest.
 */
static void
select_places(Pass *passes, int64 first, int64 end, const int64 *places, int depth)
{
	Pass samples[] = {passes[first], passes[(first + end) / 2], passes[end - 1]};
	int64 parts[2][2] = {{first}, {0, end}};

	if (end - first <= FEW_PASSES)
	{
		sort_few(passes + first, end - first);
		return;
	}
	CHECK_FOR_INTERRUPTS();
	if (depth == 0)
	{
		sort_passes(passes + first, end - first);
		return;
	}
	sort_few(samples, lengthof(samples));
	parts[0][1] = parts[1][0] = first + partition(passes + first, end - first, samples[1]);
	if (parts[1][0] == first)
		parts[1][0] += partition(passes + first, end - first, samples[1] + 1);
	for (int side = 0; side < 2; side++)
	{
		bool wanted = false;

		for (int i = 0; i < 2 * SPEED_PERCENTILES; i++)
			wanted |= (parts[side][0] <= places[i]) & (places[i] < parts[side][1]);
		if (wanted)
			select_places(passes, parts[side][0], parts[side][1], places, depth - 1);
	}
}

static void
summarize_in_memory(SpeedMap *map)
{
	int64 first = 0;

	/* Each count becomes the start of its step, and then the end. */
	for (int i = 0; i < map->used_count; i++)
	{
		int64 *count = &map->counts[map->used_steps[i]];

		first += *count;
		*count = first - *count;
	}
	for (Size i = 0; i < map->count; i++)
		map->spare[map->counts[step_of(map->passes[i])]++] = map->passes[i];
	first = 0;
	for (int i = 0; i < map->used_count; i++)
	{
		int step = (int) map->used_steps[i];
		CellPasses cell = {step, map->counts[step] - first};
		Pass *passes = map->spare + first;
		int64 places[2 * SPEED_PERCENTILES];

		for (int j = 0; j < 2 * SPEED_PERCENTILES; j++)
			places[j] = place_of(cell.count, j / 2, j % 2);
		select_places(passes, 0, cell.count, places, 64);
		for (int j = 0; j < 2 * SPEED_PERCENTILES; j++)
			cell.around[j / 2][j % 2] = passes[places[j]];
		for (int64 j = 0; j < cell.count; j++)
			cell.microseconds += microseconds_of(passes[j]);
		put_cell(map, &cell);
		first += cell.count;
	}
}

static void
summarize_overflow(SpeedMap *map)
{
	MemoryContext caller = MemoryContextSwitchTo(map->overflow_context);

	sorter_finish(map->overflow);
	for (int i = 0; i < map->used_count; i++)
	{
		CellPasses cell = {(int) map->used_steps[i], map->counts[map->used_steps[i]]};
		Size equal;

		for (int64 first = 0; first < cell.count; first += equal)
		{
			Pass pass = sorter_next(map->overflow, &equal)->key;

			cell.microseconds += microseconds_of(pass) * (double) equal;
			for (int j = 0; j < 2 * SPEED_PERCENTILES; j++)
				if (first <= place_of(cell.count, j / 2, j % 2))
					cell.around[j / 2][j % 2] = pass;
		}
		put_cell(map, &cell);
	}
	sorter_end(map->overflow);
	map->overflow = NULL;
	MemoryContextSwitchTo(caller);
	MemoryContextReset(map->overflow_context);
}

static void
summarize_arc(SpeedMap *map, const RoadNet *net, uint32 arc)
{
	roadnet_trim_cache();
	map->edge = arc_id(net, arc);
	map->length = arc_length(net, arc);
	if (map->used_count <= FEW_PASSES)
		sort_few(map->used_steps, map->used_count);
	else
		sort_passes(map->used_steps, map->used_count);
	if (map->overflow != NULL)
		summarize_overflow(map);
	else
		summarize_in_memory(map);
	for (int i = 0; i < map->used_count; i++)
		map->counts[map->used_steps[i]] = 0;
	map->count = map->used_count = 0;
}

static void
move_to_overflow(SpeedMap *map)
{
	MemoryContext caller = MemoryContextSwitchTo(map->overflow_context);

	if (map->overflow == NULL)
		map->overflow = sorter_begin(map->memory / 4);
	for (Size i = 0; i < map->count; i++)
		sorter_add(map->overflow, (SortRecord){map->passes[i]});
	map->count = 0;
	MemoryContextSwitchTo(caller);
}

static void
collect(SpeedMap *map, const SortRecord *records, Size count)
{
	for (Size i = 0; i < count; i++)
	{
		Pass pass = records[i].payload[0];

		if (map->count == map->capacity)
			move_to_overflow(map);
		map->passes[map->count++] = pass;
		map->used_steps[map->used_count] = step_of(pass);
		map->used_count += map->counts[step_of(pass)]++ == 0;
	}
}

void
speed_map_finish(SpeedMap *map, const RoadNet *net, SpeedCellTaker take, void *state)
{
	const SortRecord *records;
	Size count;

	map->take = take;
	map->state = state;
	map->capacity = Min(map->memory / 8, MaxAllocSize) / sizeof(Pass);
	map->passes = palloc(map->capacity * sizeof(Pass));
	map->spare = palloc(map->capacity * sizeof(Pass));
	map->counts = palloc0(map->steps * sizeof(int64));
	map->used_steps = palloc((map->steps + 1) * sizeof(Pass));
	map->overflow_context = AllocSetContextCreate(CurrentMemoryContext, "traj passes of an arc",
												  ALLOCSET_DEFAULT_SIZES);
	sorter_finish(map->by_arc);
	records = sorter_next(map->by_arc, &count);
	while (records != NULL)
	{
		uint32 arc = (uint32) records->key;

		for (; records != NULL && records->key == arc; records = sorter_next(map->by_arc, &count))
			collect(map, records, count);
		if (map->overflow != NULL)
			move_to_overflow(map);
		summarize_arc(map, net, arc);
	}
	sorter_end(map->by_arc);
}
