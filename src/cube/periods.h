/*
 * The table of a cube's periods.
 */
#ifndef TRAJ_CUBE_PERIODS_H
#define TRAJ_CUBE_PERIODS_H

#include "cube/cube.h"

typedef struct CubePeriod
{
	int32 id; /* also its index in the mirror */
	Period span;
} CubePeriod;

/* A list of periods, sorted by time. */
typedef struct CubePeriods
{
	CubePeriod *list;
	int count;
	int capacity;
} CubePeriods;

/* The periods that start within an argument of type tstzrange; all if it is NULL. */
extern CubePeriods cube_periods(const Cube *cube, FunctionCallInfo fcinfo, int argument);

/* An error unless the zone's rules still give a stored period its bounds. */
extern void periods_check_stored(const Cube *cube, Period stored);

typedef struct PeriodWriter PeriodWriter;

extern PeriodWriter *periods_begin(const Cube *cube);

/*
 * The id of a period. They must come in order of time, and a new one stays new if it comes again.
 */
extern int32 periods_find_or_add(PeriodWriter *writer, Period period, bool *is_new);
extern void periods_end(PeriodWriter *writer);

#endif
