/*
 * The levels to which a roll-up groups.
 */
#ifndef TRAJ_CUBE_LEVELS_H
#define TRAJ_CUBE_LEVELS_H

#include "utils/array.h"

#include "cube/members.h"

/* In a key, for what is rolled up. */
#define ROLLED_UP (-1)

typedef enum RollupHierarchy
{
	PLACES,
	ACTIVITIES,
	PROFILES,
	FROM_ACTIVITIES,
	TO_ACTIVITIES
} RollupHierarchy;

#define HIERARCHIES 5

typedef struct RollupLevels
{
	int depths[HIERARCHIES];
	Calendar calendar; /* it has no zone if that is rolled up */
	bool by_weekday;
	bool by_hour;
} RollupLevels;

typedef struct TimeKey
{
	TimestampTz starts_at; /* 0 if it is rolled up */
	int32 weekday;
	int32 hour;
} TimeKey;

extern RollupLevels levels_read(const Cube *cube, CubeFacts facts, ArrayType *words);

/* The group of a period. It is an error if the period reaches into another. */
extern TimeKey levels_time_key(const Cube *cube, const RollupLevels *levels, Period period);

/* A weekday and an hour as a time in the week from Monday, 1 January 2001, on the cube's clocks. */
extern TimestampTz levels_sample_time(const Cube *cube, TimeKey key);

#endif
