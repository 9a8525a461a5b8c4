/*
 * The planner's hook for the cost of traj_match.
 */
#ifndef TRAJ_MATCH_COST_H
#define TRAJ_MATCH_COST_H

extern void match_install_costs(void);

#endif
