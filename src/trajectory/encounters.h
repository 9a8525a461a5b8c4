/*
 * When two tracks are within a distance of each other. The tracks must have the same SRID.
 */
#ifndef TRAJ_TRAJECTORY_ENCOUNTERS_H
#define TRAJ_TRAJECTORY_ENCOUNTERS_H

#include "trajectory/pair.h"

typedef struct Encounter
{
	Period period;
	PairMoment closest;
} Encounter;

/* Visits them in order. */
typedef void (*EncounterVisitor)(const Encounter *encounter, void *arg);
extern void trajectory_encounters(const Trajectory *a, const Trajectory *b, double distance,
								  EncounterVisitor visit, void *arg);

/* Whether there is any. */
extern bool trajectory_comes_near(const Trajectory *a, const Trajectory *b, double distance);

#endif
