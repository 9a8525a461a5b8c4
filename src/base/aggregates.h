/*
 * The aggregate calls of a query, for plans that compute them in another way.
 */
#ifndef TRAJ_BASE_AGGREGATES_H
#define TRAJ_BASE_AGGREGATES_H

#include "nodes/primnodes.h"

/* Each call in the target and in HAVING, once. NIL unless "suits" holds for all of them. */
extern List *aggregate_calls(List *target, Node *having, bool (*suits)(const Aggref *));

#endif
