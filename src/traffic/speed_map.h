/*
 * A speed map: takes any number of passes, and gives exact statistics of them for each arc and step
 * of the day, within a budget of memory.
 */
#ifndef TRAJ_TRAFFIC_SPEED_MAP_H
#define TRAJ_TRAFFIC_SPEED_MAP_H

#include "roadnet/roadnet.h"

#define SPEED_MAP_MOST_STEPS SECS_PER_DAY
#define SPEED_PERCENTILES 3 /* the 15th, 50th and 85th */

typedef struct SpeedCell
{
	int64 edge;
	int step;
	int64 passes;
	double mean;
	double percentiles[SPEED_PERCENTILES];
} SpeedCell;

typedef struct SpeedMap SpeedMap;
typedef void (*SpeedCellTaker)(const SpeedCell *cell, void *state);

extern SpeedMap *speed_map_begin(const RoadNet *net, int steps, Size memory);

/* Optional. It overlaps the cache misses of the passes that are added next. */
extern void speed_map_expect(const SpeedMap *map, const uint32 *arcs, int count);

/* The duration is in microseconds, and not 0. */
extern void speed_map_add(SpeedMap *map, uint32 arc, int step, uint64 duration);

/* For a pass whose speed is not the arc's length over its duration. */
extern void speed_map_add_at_speed(SpeedMap *map, uint32 arc, int step, uint64 duration,
								   double speed);

/* Gives each cell that has a pass. The memory goes with the context of speed_map_begin. */
extern void speed_map_finish(SpeedMap *map, const RoadNet *net, SpeedCellTaker take, void *state);

#endif
