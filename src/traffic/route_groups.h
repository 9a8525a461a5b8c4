/*
 * Groups of paths that share most of their length.
 *
 * Paths are taken in turn, those of the commonest route first. One joins the group whose first
 * path it shares most with, or else starts a group. So groups do not chain from path to path, and
 * the order of the rows has no effect.
 */
#ifndef TRAJ_TRAFFIC_ROUTE_GROUPS_H
#define TRAJ_TRAFFIC_ROUTE_GROUPS_H

#include "netpath/netpath.h"
#include "roadnet/roadnet.h"

#define ROUTE_GROUPS_MOST_ROWS 10000000

typedef struct RouteGroups RouteGroups;

/* All is allocated in the current memory context. */
extern RouteGroups *route_groups_begin(int rows, double overlap);
extern void route_groups_add(RouteGroups *groups, int row, const RoadNet *net, const NetPath *path);

/* Sets the group of each row that was added: from 1, the largest first. */
extern void route_groups_finish(RouteGroups *groups, int32 *of_row);

#endif
