/*
 * The distribution of a corridor's travel time, from trips that drive all of it or only stretches.
 */
#ifndef TRAJ_TRAFFIC_RELIABILITY_H
#define TRAJ_TRAFFIC_RELIABILITY_H

/* A trip drives the corridor's edges from number "first" to before "end", whole and in a row. */
typedef struct CorridorDrive
{
	int first;
	int end;
	double times[FLEXIBLE_ARRAY_MEMBER]; /* microseconds to each of the end - first + 1 nodes */
} CorridorDrive;

typedef struct CorridorDrives
{
	int edge_count;
	int count;
	int capacity;
	CorridorDrive **drives;
} CorridorDrives;

typedef struct TravelTimes
{
	int parts; /* 0 if an edge has too few passes, and then the rest is not set */
	double mean;
	int count;
	double *seconds; /* sorted */
} TravelTimes;

/* The answer does not depend on the order of the drives, which it changes. */
extern TravelTimes travel_times_estimate(CorridorDrives *drives, int min_passes);

/* As percentile_cont. */
extern double travel_times_percentile(const TravelTimes *times, double fraction);

#endif
