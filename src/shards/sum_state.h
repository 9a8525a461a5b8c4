/*
 * Sums whose state is private: that of numeric and, from PostgreSQL 17 on, that of interval. A sum
 * of their sums is the whole sum, so a shard's result counts as one row of input.
 */
#ifndef TRAJ_SHARDS_SUM_STATE_H
#define TRAJ_SHARDS_SUM_STATE_H

#include "nodes/primnodes.h"

extern bool sum_has_private_state(Oid aggregate);

/* The function traj_sum_state of the extension in this schema. An older version has none. */
extern Oid sum_state_function(Oid extension, Oid schema);

#endif
