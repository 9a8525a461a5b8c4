/*
 * The type nearquery, which traj_near makes: does a track come within a distance of another?
 */
#ifndef TRAJ_TRAJECTORY_NEARQUERY_H
#define TRAJ_TRAJECTORY_NEARQUERY_H

#include "trajectory/trajectory.h"

typedef struct NearQuery
{
	double distance;
	Trajectory other;
} NearQuery;

/* The track lies in the datum, or in the current memory context. */
extern NearQuery nearquery_open(Datum question);

#endif
