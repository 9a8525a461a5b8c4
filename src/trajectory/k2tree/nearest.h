/*
 * traj_nearest on a column of tracks.
 */
#ifndef TRAJ_TRAJECTORY_K2TREE_NEAREST_H
#define TRAJ_TRAJECTORY_K2TREE_NEAREST_H

#include "trajectory/nearest.h"

extern const NearestKind k2_nearest;

#endif
