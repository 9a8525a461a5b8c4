/*
 * traj_cube_matrix and traj_cube_series, which add up cells of the mirror.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "base/argument.h"
#include "cube/mirror.h"

#define LEFT_OUT (-1)
#define STRIP 64

/* Where each index along an axis goes in the result. */
typedef struct Axis
{
	int64 low;
	int64 size;
	int32 *targets;
} Axis;

typedef struct Reading
{
	Cube cube;
	CubeFacts facts;
	CubePeriods periods;
	Axis axes[EXTENDIBLE_RANK];
	Totals *series;

	/* The matrix is in strips of a row, each made when its first flow comes. */
	Totals ***rows;
	int size;
} Reading;

static Axis
empty_axis(int64 low, int64 high)
{
	Axis axis = {low, Max(high - low + 1, 0), NULL};

	axis.targets = memset(palloc(axis.size * sizeof(int32)), LEFT_OUT, axis.size * sizeof(int32));
	return axis;
}

static Axis
period_axis(const CubePeriods *periods)
{
	int32 low = INT_MAX;
	int32 high = 0;
	Axis axis;

	for (int i = 0; i < periods->count; i++)
	{
		low = Min(low, periods->list[i].id);
		high = Max(high, periods->list[i].id);
	}
	axis = empty_axis(low, high);
	for (int i = 0; i < periods->count; i++)
		axis.targets[periods->list[i].id - low] = i;
	return axis;
}

/* An axis on which all the members that an argument selects go to one target. */
static Axis
chosen_axis(const Members *members, FunctionCallInfo fcinfo, int argument)
{
	const bool *chosen = members_chosen(members, fcinfo, argument);
	int low = 0;
	int high = members->slots - 1;
	Axis axis;

	while (low <= high && !chosen[low])
		low++;
	while (low <= high && !chosen[high])
		high--;
	axis = empty_axis(low, high);
	for (int slot = low; slot <= high; slot++)
		if (chosen[slot])
			axis.targets[slot - low] = 0;
	return axis;
}

/* Each place goes to the one above it at a level. Those are listed in "targets", by id. */
static Axis
level_axis(const Members *places, int level, const CubeMember **targets, int *count)
{
	Axis axis = empty_axis(0, places->slots - 1);

	for (const CubeMember *place = places->list; place < places->list + places->count; place++)
		if (place->level <= level)
		{
			axis.targets[place->slot] = *count;
			targets[(*count)++] = place;
		}
	for (const CubeMember *place = places->list; place < places->list + places->count; place++)
		axis.targets[place->slot] = axis.targets[member_at_level(place, level)->slot];
	return axis;
}

static pg_attribute_always_inline int32
target_of(const Axis *axes, int axis, const MirrorBlock *block, int cell, ChunkShape shape)
{
	uint64 index = mirror_index(block, cell, shape, axis) - axes[axis].low;

	return index < (uint64) axes[axis].size ? axes[axis].targets[index] : LEFT_OUT;
}

static void
read_mirror(FunctionCallInfo fcinfo, Reading *reading, int activities_argument, MirrorVisit visit)
{
	Members activities = members_read(&reading->cube, cube_fact_tables[reading->facts].activities);
	int64 low[EXTENDIBLE_RANK];
	int64 high[EXTENDIBLE_RANK];

	reading->axes[AXIS_PERIOD] = period_axis(&reading->periods);
	reading->axes[AXIS_ACTIVITY] = chosen_axis(&activities, fcinfo, activities_argument);
	for (int axis = 0; axis < EXTENDIBLE_RANK; axis++)
	{
		low[axis] = reading->axes[axis].low;
		high[axis] = low[axis] + reading->axes[axis].size - 1;
	}
	mirror_scan(&reading->cube, reading->facts, &reading->periods, low, high, visit, reading);
}

/* Returns a row, after filling in its last three values from the totals. */
static void
put_row(FunctionCallInfo fcinfo, Datum *values, int count, CubeFacts facts, Totals totals)
{
	const ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	bool nulls[8] = {0};

	CHECK_FOR_INTERRUPTS();
	values[count - 3] = UInt64GetDatum(totals.steps);
	values[count - 2] = Float8GetDatum(totals.microseconds / USECS_PER_SEC);
	values[count - 1] = Float8GetDatum(totals.millimetres / MILLIMETRES_PER_METRE);
	nulls[count - 1] = facts == CUBE_STOPS;
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

static void
add_to_matrix(const MirrorBlock *block, void *state)
{
	const Reading *reading = state;
	ChunkShape shape = chunk_shape(CUBE_MOVES);
	Axis axes[EXTENDIBLE_RANK];

	memcpy(axes, reading->axes, sizeof(axes));
	for (int i = 0; i < block->count; i++)
	{
		int32 from = target_of(axes, AXIS_PLACE, block, i, shape);
		int32 to = target_of(axes, AXIS_TO_PLACE, block, i, shape);
		Totals **strip;

		if ((from | to | target_of(axes, AXIS_PERIOD, block, i, shape) |
			 target_of(axes, AXIS_ACTIVITY, block, i, shape)) < 0)
			continue;
		if (unlikely(reading->rows[from] == NULL))
			reading->rows[from] = palloc0((reading->size / STRIP + 1) * sizeof(Totals *));
		strip = &reading->rows[from][to / STRIP];
		if (unlikely(*strip == NULL))
			*strip = palloc0(STRIP * sizeof(Totals));
		totals_add(&(*strip)[to % STRIP], mirror_sums(block, i));
	}
}

static void
put_matrix_row(FunctionCallInfo fcinfo, const Reading *reading, const CubeMember **places, int from)
{
	for (int first = 0; reading->rows[from] != NULL && first < reading->size; first += STRIP)
	{
		const Totals *strip = reading->rows[from][first / STRIP];

		for (int i = 0; strip != NULL && i < STRIP; i++)
			if (strip[i].steps != 0 || strip[i].microseconds != 0)
				put_row(fcinfo,
						(Datum[7]){places[from]->id, PointerGetDatum(places[from]->name),
								   places[first + i]->id, PointerGetDatum(places[first + i]->name)},
						7, CUBE_MOVES, strip[i]);
	}
}

PG_FUNCTION_INFO_V1(traj_cube_matrix);
Datum
traj_cube_matrix(PG_FUNCTION_ARGS)
{
	Reading reading = {.facts = CUBE_MOVES};
	int level = PG_ARGISNULL(1) ? LEVEL_FINEST : argument_between(fcinfo, 1, "level", 1, INT_MAX);
	const CubeMember **targets;
	Members places;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(0))
		return 0;
	reading.cube = cube_open(fcinfo);
	reading.periods = cube_periods(&reading.cube, fcinfo, 2);
	places = members_read(&reading.cube, "place");
	targets = palloc(places.count * sizeof(CubeMember *));
	reading.axes[AXIS_PLACE] = level_axis(&places, level, targets, &reading.size);
	reading.axes[AXIS_TO_PLACE] = reading.axes[AXIS_PLACE];
	reading.rows = palloc0(reading.size * sizeof(Totals **));
	read_mirror(fcinfo, &reading, 3, add_to_matrix);
	for (int from = 0; from < reading.size; from++)
		put_matrix_row(fcinfo, &reading, targets, from);
	return 0;
}

static void
add_to_series(const MirrorBlock *block, void *state)
{
	const Reading *reading = state;
	ChunkShape shape = chunk_shape(reading->facts);

	for (int i = 0; i < block->count; i++)
	{
		int32 period = target_of(reading->axes, AXIS_PERIOD, block, i, shape);
		int32 any = period;

		for (int axis = AXIS_PLACE; axis < EXTENDIBLE_RANK; axis++)
			any |= target_of(reading->axes, axis, block, i, shape);
		if (any >= 0)
			totals_add(&reading->series[period], mirror_sums(block, i));
	}
}

/* Of the two arguments for a place, the one that is given. */
static int
place_argument(FunctionCallInfo fcinfo, int by_name, int by_id, const char *name)
{
	if (!PG_ARGISNULL(by_name) && !PG_ARGISNULL(by_id))
		argument_refuse(name, "NULL if the place is given by its id");
	return PG_ARGISNULL(by_id) ? by_name : by_id;
}

PG_FUNCTION_INFO_V1(traj_cube_series);
Datum
traj_cube_series(PG_FUNCTION_ARGS)
{
	Reading reading = {0};
	int place = place_argument(fcinfo, 2, 6, "place");
	int to_place = place_argument(fcinfo, 3, 7, "to_place");
	Members places;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		return 0;
	reading.cube = cube_open(fcinfo);
	reading.facts = cube_facts_arg(&reading.cube, fcinfo, 1);
	if (reading.facts == CUBE_STOPS && !PG_ARGISNULL(to_place))
		argument_refuse("to_place", "NULL for stops");
	places = members_read(&reading.cube, "place");
	reading.periods = cube_periods(&reading.cube, fcinfo, 4);
	reading.axes[AXIS_PLACE] = chosen_axis(&places, fcinfo, place);
	reading.axes[AXIS_TO_PLACE] = reading.facts == CUBE_STOPS
									  ? (Axis){0, 1, palloc0(sizeof(int32))}
									  : chosen_axis(&places, fcinfo, to_place);
	reading.series = palloc0(reading.periods.count * sizeof(Totals));
	read_mirror(fcinfo, &reading, 5, add_to_series);
	for (int i = 0; i < reading.periods.count; i++)
		put_row(fcinfo, (Datum[4]){TimestampTzGetDatum(reading.periods.list[i].span.first)}, 4,
				reading.facts, reading.series[i]);
	return 0;
}
