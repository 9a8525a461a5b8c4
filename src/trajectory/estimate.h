/*
 * What the statistics of a column of tracks tell an index about its cost.
 */
#ifndef TRAJ_TRAJECTORY_ESTIMATE_H
#define TRAJ_TRAJECTORY_ESTIMATE_H

#include "nodes/pathnodes.h"

/*
 * For "tracks @@ question": the share of the time of all tracks that lies in the question's period.
 */
extern double trajectory_time_share(PlannerInfo *root, Node *tracks, Node *question);

/* The same where the question is a nearquery. */
extern double trajectory_near_time_share(PlannerInfo *root, Node *tracks, Node *question);

#endif
