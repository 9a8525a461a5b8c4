/*
 * Aggregates over partitions on other servers.
 */
#ifndef TRAJ_SHARDS_AGGREGATE_H
#define TRAJ_SHARDS_AGGREGATE_H

extern void shards_install_aggregation(void);

#endif
