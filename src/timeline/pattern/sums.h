/*
 * Bounds on the summed length and duration of some steps, and on their speed.
 *
 * Lengths are added as whole micrometres, so a sum does not depend on where the adding began, and
 * 0.1 + 0.2 is 0.3. Speeds are whole micrometres an hour, so 5 km in an hour is exactly 5 km/h.
 */
#ifndef TRAJ_TIMELINE_PATTERN_SUMS_H
#define TRAJ_TIMELINE_PATTERN_SUMS_H

#include <math.h>

#include "datatype/timestamp.h"

/* With these limits, in metres and metres a second, a million steps overflow nothing. */
#define SUM_MAX_STEP_LENGTH 1e15
#define SUM_MAX_LENGTH 1e22
#define SUM_MAX_SPEED 1e9

typedef struct StepSums
{
	int128 length;
	int64 duration;
	int lengths; /* how many of the steps have one */
} StepSums;

typedef struct SpeedBound
{
	bool is_set;
	bool strict;
	int64 speed;
} SpeedBound;

typedef enum BoundSide
{
	BOUND_BELOW,
	BOUND_ABOVE
} BoundSide;

/* "least" and "most" are inclusive. */
typedef struct SumBounds
{
	StepSums least;
	StepSums most;
	SpeedBound speeds[2]; /* by BoundSide */
} SumBounds;

/*
 * The running totals of a row: the sums of its first 0, 1, 2 ... steps. An index knows them only
 * within a range. It gives one end to be tested against lower bounds and the other against upper
 * ones, which tells whether the bounds may hold or whether they must.
 */
typedef struct RunningTotals
{
	const StepSums *sides[2]; /* by BoundSide */
} RunningTotals;

static inline int128
micrometres(double metres)
{
	double whole = rint(metres * 1e6);

	/* The first conversion is one instruction. */
	return fabs(whole) < 0x1p62 ? (int128) (int64) whole : (int128) whole;
}

/* The length is NaN if it is unknown. */
static inline StepSums
sums_of_step(double length, int64 duration)
{
	if (isnan(length))
		return (StepSums){0, duration, 0};
	return (StepSums){micrometres(Max(0, Min(length, SUM_MAX_STEP_LENGTH))), duration, 1};
}

/* The durations in a damaged index may wrap round. */
static inline StepSums
sums_add(StepSums a, StepSums b)
{
	return (StepSums){a.length + b.length, (int64) ((uint64) a.duration + b.duration),
					  a.lengths + b.lengths};
}

static inline StepSums
sums_subtract(StepSums a, StepSums b)
{
	return (StepSums){a.length - b.length, (int64) ((uint64) a.duration - b.duration),
					  a.lengths - b.lengths};
}

static inline bool
sums_reach(StepSums sums, const SumBounds *bounds)
{
	return sums.length >= bounds->least.length && sums.duration >= bounds->least.duration &&
		   sums.lengths >= bounds->least.lengths;
}

static inline bool
sums_exceed(StepSums sums, const SumBounds *bounds)
{
	return sums.length > bounds->most.length || sums.duration > bounds->most.duration;
}

static inline bool
bounds_have_speed(const SumBounds *bounds)
{
	return bounds->speeds[BOUND_BELOW].is_set || bounds->speeds[BOUND_ABOVE].is_set;
}

/* By how far the first steps are on the right side of a bound on their speed. Margins add up. */
static inline int128
speed_margin(const SumBounds *bounds, BoundSide side, RunningTotals totals, int steps)
{
	int128 lead = totals.sides[side][steps].length * USECS_PER_HOUR -
				  (int128) bounds->speeds[side].speed * totals.sides[!side][steps].duration;

	return side == BOUND_BELOW ? lead : -lead;
}

/* Whether the steps from one running total to another meet the bounds on speed. */
static inline bool
speed_holds(const SumBounds *bounds, RunningTotals totals, int before, int after)
{
	for (BoundSide side = BOUND_BELOW; side <= BOUND_ABOVE; side++)
		if (bounds->speeds[side].is_set &&
			speed_margin(bounds, side, totals, after) - speed_margin(bounds, side, totals, before) <
				bounds->speeds[side].strict)
			return false;
	return true;
}

/* The step's sums are given for lower bounds, and for upper ones. */
static inline bool
step_speed_holds(const SumBounds *bounds, StepSums below, StepSums above)
{
	return sums_reach(below, bounds) &&
		   speed_holds(bounds,
					   (RunningTotals){{(StepSums[]){{0}, below}, (StepSums[]){{0}, above}}}, 0, 1);
}

#endif
