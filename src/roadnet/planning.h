/*
 * The planner's hook for calls that take a network from another table.
 */
#ifndef TRAJ_ROADNET_PLANNING_H
#define TRAJ_ROADNET_PLANNING_H

extern void roadnet_install_planning(void);

#endif
