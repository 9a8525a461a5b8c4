/*
 * The statistics of a speed map. Passes are sorted by arc. Those of one arc are then split by step
 * in memory, where only the ranks that the percentiles need are found. An arc with too many passes
 * for that is sorted again, through files.
 */
#include "postgres.h"

#include "datatype/timestamp.h"
#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "spill/sorter.h"
#include "traffic/speed_map.h"

/*
 * A pass is its step, two flags and its duration, which is kept to the microsecond up to a year. A
 * record of the sort has two passes, or one and a zero, or one and its speed.
 */
typedef uint64 Pass;

#define DURATION_BITS 45
#define LONG_DURATION ((Pass) 1 << DURATION_BITS) /* in a coarser unit */
#define LONG_SHIFT (64 - DURATION_BITS)
#define WITH_SPEED (LONG_DURATION << 1)
#define STEP_SHIFT (DURATION_BITS + 2)

StaticAssertDecl(SPEED_MAP_MOST_STEPS <= 1 << (64 - STEP_SHIFT), "a step must fit a pass");

/* So few are quickest to sort whole. */
#define FEW_VALUES 24

/* The ranks below and above each percentile. */
#define PLACES (2 * SPEED_PERCENTILES)

static const double fractions[SPEED_PERCENTILES] = {0.15, 0.5, 0.85};

/* Speeds are not negative, so their bits have their order. */
typedef union Speed
{
	double value;
	uint64 bits;
} Speed;

/* A pass waits for the next of its arc, which halves what is sorted and spilled. */
typedef struct WaitingPass
{
	uint64 arc;
	Pass pass; /* or 0 */
} WaitingPass;

struct SpeedMap
{
	int steps;
	Size memory;
	Sorter *by_arc;
	WaitingPass *waiting;
	uint32 waiting_mask;
	int batch_count;
	SortRecord batch[256];
};

typedef struct StepPasses
{
	int64 count;
	double microseconds;
	int64 next; /* place of a pass, while they are put in order */
} StepPasses;

/* The passes of one arc. Their speeds are in the arrays, or else all in "overflow". */
typedef struct ArcPasses
{
	int64 edge;
	double length;
	StepPasses *by_step;
	uint64 *used_steps;
	int used_count;

	Size count;
	Size capacity;
	int *steps;
	uint64 *speeds;
	uint64 *ordered;
	Sorter *overflow;
	MemoryContext overflow_context;
	Size overflow_memory;

	SpeedCellTaker take;
	void *state;
} ArcPasses;

#define ST_SORT sort_values
#define ST_ELEMENT_TYPE uint64
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static inline Pass
make_pass(int step, uint64 duration)
{
	if (unlikely(duration >= LONG_DURATION))
		duration = LONG_DURATION | duration >> LONG_SHIFT;
	return (Pass) step << STEP_SHIFT | duration;
}

static inline double
microseconds_of(Pass pass)
{
	double count = (double) (int64) (pass & (LONG_DURATION - 1));

	return unlikely(pass & LONG_DURATION) ? count * (1 << LONG_SHIFT) : count;
}

SpeedMap *
speed_map_begin(const RoadNet *net, int steps, Size memory)
{
	SpeedMap *map = palloc0(sizeof(SpeedMap));
	Size most_waiting = Min(memory / 4, MaxAllocSize) / sizeof(WaitingPass);

	map->waiting_mask = pg_prevpower2_32(Min(4 * net->header.edge_count, most_waiting)) - 1;
	map->waiting = palloc0((map->waiting_mask + 1) * sizeof(WaitingPass));
	map->steps = steps;
	map->memory = memory;
	map->by_arc = sorter_begin(memory / 4);
	return map;
}

void
speed_map_expect(const SpeedMap *map, const uint32 *arcs, int count)
{
	for (int i = 0; i < count; i++)
		__builtin_prefetch(&map->waiting[arcs[i] & map->waiting_mask], 1);
}

static void
flush_batch(SpeedMap *map)
{
	for (int i = 0; i < map->batch_count; i++)
		sorter_add(map->by_arc, map->batch[i]);
	map->batch_count = 0;
}

/* Whether a pass is waiting cannot be predicted, so no branch depends on it. */
void
speed_map_add(SpeedMap *map, uint32 arc, int step, uint64 duration)
{
	WaitingPass *slot = &map->waiting[arc & map->waiting_mask];
	WaitingPass before = *slot;
	uint64 pairs = -(uint64) ((before.arc == arc) & (before.pass != 0));
	Pass pass = make_pass(step, duration);

	*slot = (WaitingPass){arc, pass & ~pairs};
	map->batch[map->batch_count] = (SortRecord){before.arc, {before.pass, pass & pairs}};
	map->batch_count += before.pass != 0;
	if (unlikely(map->batch_count == lengthof(map->batch)))
		flush_batch(map);
}

void
speed_map_add_at_speed(SpeedMap *map, uint32 arc, int step, uint64 duration, double speed)
{
	sorter_add(map->by_arc,
			   (SortRecord){arc, {make_pass(step, duration) | WITH_SPEED, (Speed){speed}.bits}});
}

/* One of the PLACES, among so many sorted speeds. */
static inline int64
place_of(int64 count, int number)
{
	double rank = fractions[number / 2] * (double) (count - 1);
	int64 below = (int64) rank;

	return below + (number % 2 == 1 && rank > (double) below);
}

/* Takes the speeds at the PLACES. The arithmetic is that of percentile_cont. */
static void
put_cell(const ArcPasses *arc, int step, const Speed *speeds)
{
	const StepPasses *passes = &arc->by_step[step];
	SpeedCell cell = {.edge = arc->edge,
					  .step = step,
					  .passes = passes->count,
					  .mean = arc->length /
							  (passes->microseconds / USECS_PER_SEC / (double) passes->count)};

	for (int i = 0; i < SPEED_PERCENTILES; i++, speeds += 2)
	{
		double rank = fractions[i] * (double) (passes->count - 1);

		cell.percentiles[i] =
			speeds[0].value + (rank - (double) (int64) rank) * (speeds[1].value - speeds[0].value);
	}
	arc->take(&cell, arc->state);
}

/* An insertion sort with no branch on the values. */
static inline void
sort_few(uint64 *values, int64 count)
{
	for (int64 i = 1; i < count; i++)
	{
		uint64 moving = values[i];

		for (int64 j = 0; j < i; j++)
		{
			uint64 other = values[j];

			values[j] = Min(other, moving);
			moving = Max(other, moving);
		}
		values[i] = moving;
	}
}

/* Moves the values that are less than a bound to the front, and counts them. */
static inline int64
partition(uint64 *values, int64 count, uint64 bound)
{
	int64 less = 0;

	for (int64 i = 0; i < count; i++)
	{
		uint64 pass = values[i];

		values[i] = values[less];
		values[less] = pass;
		less += pass < bound;
	}
	return less;
}

/*
 * A quicksort of the values from "first" to before "end" that leaves out the parts with no wanted
 * place. After "depth" rounds it sorts the rest.
 */
static void
select_places(uint64 *values, int64 first, int64 end, const int64 *places, int depth)
{
	uint64 samples[] = {values[first], values[(first + end) / 2], values[end - 1]};
	int64 parts[2][2] = {{first}, {0, end}};

	if (end - first <= FEW_VALUES)
	{
		sort_few(values + first, end - first);
		return;
	}
	CHECK_FOR_INTERRUPTS();
	if (depth == 0)
	{
		sort_values(values + first, end - first);
		return;
	}
	sort_few(samples, lengthof(samples));
	parts[0][1] = parts[1][0] = first + partition(values + first, end - first, samples[1]);
	if (parts[1][0] == first)
		parts[1][0] += partition(values + first, end - first, samples[1] + 1);
	for (int side = 0; side < 2; side++)
	{
		bool wanted = false;

		for (int i = 0; i < PLACES; i++)
			wanted |= (parts[side][0] <= places[i]) & (places[i] < parts[side][1]);
		if (wanted)
			select_places(values, parts[side][0], parts[side][1], places, depth - 1);
	}
}

static void
summarize_in_memory(ArcPasses *arc)
{
	int64 first = 0;

	for (int i = 0; i < arc->used_count; i++)
	{
		StepPasses *passes = &arc->by_step[arc->used_steps[i]];

		passes->next = first;
		first += passes->count;
	}
	for (Size i = 0; i < arc->count; i++)
		arc->ordered[arc->by_step[arc->steps[i]].next++] = arc->speeds[i];
	for (int i = 0; i < arc->used_count; i++)
	{
		const StepPasses *passes = &arc->by_step[arc->used_steps[i]];
		uint64 *values = arc->ordered + passes->next - passes->count;
		int64 places[PLACES];
		Speed speeds[PLACES];

		for (int j = 0; j < PLACES; j++)
			places[j] = place_of(passes->count, j);
		select_places(values, 0, passes->count, places, 64);
		for (int j = 0; j < PLACES; j++)
			speeds[j].bits = values[places[j]];
		put_cell(arc, (int) arc->used_steps[i], speeds);
	}
}

static void
move_to_overflow(ArcPasses *arc)
{
	MemoryContext caller = MemoryContextSwitchTo(arc->overflow_context);

	if (arc->overflow == NULL)
		arc->overflow = sorter_begin(arc->overflow_memory);
	for (Size i = 0; i < arc->count; i++)
		sorter_add(arc->overflow, (SortRecord){arc->speeds[i], {arc->steps[i]}});
	arc->count = 0;
	MemoryContextSwitchTo(caller);
}

/* The speeds of all steps come in one order, and each step counts its own. */
static void
summarize_overflow(ArcPasses *arc)
{
	MemoryContext caller = MemoryContextSwitchTo(arc->overflow_context);
	Speed(*speeds)[PLACES] = palloc((arc->used_steps[arc->used_count - 1] + 1) * sizeof(*speeds));
	const SortRecord *records;
	Size count;

	move_to_overflow(arc);
	sorter_finish(arc->overflow);
	while ((records = sorter_next(arc->overflow, &count)) != NULL)
		for (const SortRecord *record = records; record < records + count; record++)
		{
			StepPasses *passes = &arc->by_step[record->payload[0]];

			for (int j = 0; j < PLACES; j++)
				if (passes->next == place_of(passes->count, j))
					speeds[record->payload[0]][j].bits = record->key;
			passes->next++;
		}
	sorter_end(arc->overflow);
	arc->overflow = NULL;
	MemoryContextSwitchTo(caller);
	for (int i = 0; i < arc->used_count; i++)
		put_cell(arc, (int) arc->used_steps[i], speeds[arc->used_steps[i]]);
	MemoryContextReset(arc->overflow_context);
}

static void
summarize(ArcPasses *arc)
{
	if (arc->used_count <= FEW_VALUES)
		sort_few(arc->used_steps, arc->used_count);
	else
		sort_values(arc->used_steps, arc->used_count);
	if (arc->overflow != NULL)
		summarize_overflow(arc);
	else
		summarize_in_memory(arc);
	for (int i = 0; i < arc->used_count; i++)
		arc->by_step[arc->used_steps[i]] = (StepPasses){0};
	arc->count = arc->used_count = 0;
}

static inline void
collect_pass(ArcPasses *arc, Pass pass, Speed speed)
{
	int step = (int) (pass >> STEP_SHIFT);
	double microseconds = microseconds_of(pass);

	if (!(pass & WITH_SPEED))
		speed.value = arc->length / (microseconds / USECS_PER_SEC);
	if (unlikely(arc->count == arc->capacity))
		move_to_overflow(arc);
	arc->steps[arc->count] = step;
	arc->speeds[arc->count++] = speed.bits;
	arc->used_steps[arc->used_count] = step;
	arc->used_count += arc->by_step[step].count++ == 0;
	arc->by_step[step].microseconds += microseconds;
}

static void
collect(ArcPasses *arc, const SortRecord *records, Size count)
{
	for (const SortRecord *record = records; record < records + count; record++)
	{
		collect_pass(arc, record->payload[0], (Speed){.bits = record->payload[1]});
		if (record->payload[1] != 0 && !(record->payload[0] & WITH_SPEED))
			collect_pass(arc, record->payload[1], (Speed){0});
	}
}

static ArcPasses
arc_passes_begin(const SpeedMap *map, SpeedCellTaker take, void *state)
{
	Size capacity = Min(map->memory / 4, MaxAllocSize) / (sizeof(int) + 2 * sizeof(uint64));
	ArcPasses arc = {.by_step = palloc0(map->steps * sizeof(StepPasses)),
					 .used_steps = palloc((map->steps + 1) * sizeof(uint64)),
					 .capacity = capacity,
					 .steps = palloc(capacity * sizeof(int)),
					 .speeds = palloc(capacity * sizeof(uint64)),
					 .ordered = palloc(capacity * sizeof(uint64)),
					 .overflow_memory = map->memory / 4,
					 .take = take,
					 .state = state};

	arc.overflow_context = AllocSetContextCreate(CurrentMemoryContext, "traj passes of an arc",
												 ALLOCSET_DEFAULT_SIZES);
	return arc;
}

void
speed_map_finish(SpeedMap *map, const RoadNet *net, SpeedCellTaker take, void *state)
{
	const SortRecord *records;
	ArcPasses arc;
	Size count;

	flush_batch(map);
	for (WaitingPass *slot = map->waiting; slot <= map->waiting + map->waiting_mask; slot++)
		if (slot->pass != 0)
			sorter_add(map->by_arc, (SortRecord){slot->arc, {slot->pass}});
	pfree(map->waiting);
	sorter_finish(map->by_arc);
	arc = arc_passes_begin(map, take, state);
	records = sorter_next(map->by_arc, &count);
	while (records != NULL)
	{
		uint32 number = (uint32) records->key;

		roadnet_trim_cache();
		arc.edge = arc_id(net, number);
		arc.length = arc_length(net, number);
		for (; records != NULL && records->key == number;
			 records = sorter_next(map->by_arc, &count))
			collect(&arc, records, count);
		summarize(&arc);
	}
	sorter_end(map->by_arc);
}
