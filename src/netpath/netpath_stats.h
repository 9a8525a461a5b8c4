/*
 * What ANALYZE learns about a column of netpaths, and the estimate that the planner makes of it.
 *
 * A corridor is at most as common as its rarest turn, a turn being two edges in a row. If trips
 * chose each turn afresh, the corridor's share would be that of a Markov chain. Real trips keep to
 * their route more than that, so the truth lies between the two. ANALYZE counts some corridors in
 * its sample to learn where.
 */
#ifndef TRAJ_NETPATH_NETPATH_STATS_H
#define TRAJ_NETPATH_NETPATH_STATS_H

#include "common/hashfn.h"

#include "base/carrier.h"
#include "base/period.h"

/* Slots of pg_statistic, in the range for private kinds. A new layout takes a new number. */
#define STATISTIC_KIND_PATH_SHARES 17201 /* int4 keys, sorted, and the share of each */
#define STATISTIC_KIND_PATH_MODEL 17203	 /* quantiles of time, if any, and PathModel */

extern const CarrierCodec netpath_carrier;

/* Corridors of 4, 8, 16, 32 and 64 edges are counted. */
#define CORRIDOR_CLASSES 5
#define CORRIDOR_CLASS_EDGES(class) (4 << (class))

#define HOURS_PER_WEEK (7 * HOURS_PER_DAY)

/* A share is of the paths that are not NULL. It is stored as an array of float4. */
typedef struct PathModel
{
	float4 rare_share; /* of an edge that is not listed */
	float4 rare_turn;  /* how often a trip takes a given turn that is not listed */
	float4 least_listed;
	float4 freedom[CORRIDOR_CLASSES]; /* from 0, for the rarest turn, to 1, for the chain */
	float4 typical_share;			  /* of a short corridor that some trip drives */
	float4 timed_share;
	float4 visit_seconds;
	float4 trip_seconds;
	float4 rare_end_share; /* of an edge that is not listed as a start, or as an end */
	float4 before_hour[HOURS_PER_WEEK + 1]; /* the share of traffic earlier in the week, in UTC */
} PathModel;

typedef struct PathStats
{
	PathModel model;
	int key_count;
	int32 *keys; /* of the common edges, turns, starts and ends */
	float4 *shares;
	int quantile_count;
	double *quantiles; /* of time, in weeks of traffic since the epoch */
} PathStats;

static inline int32
edge_key(int64 edge)
{
	return (int32) murmurhash32((uint32) edge ^ murmurhash32((uint32) ((uint64) edge >> 32)));
}

static inline int32
turn_key(int32 from_key, int32 to_key)
{
	return (int32) murmurhash32((uint32) from_key * 0x9E3779B1U + (uint32) to_key + 1);
}

/* Paths count as coming from this key, and going to it, so a start or an end is a turn. */
#define OUTSIDE_KEY 0x5bd1e995

static inline int32
trip_ends_key(int64 first, int64 last)
{
	return turn_key(turn_key(OUTSIDE_KEY, edge_key(first)), turn_key(edge_key(last), OUTSIDE_KEY));
}

typedef struct CorridorBounds
{
	double rarest;	  /* the share of the rarest turn */
	double log_chain; /* the logarithm of the chain's share over that; not positive */
} CorridorBounds;

extern CorridorBounds netpath_corridor_bounds(const PathStats *stats, const int64 *edges,
											  int count);

/* The hour of the week, with its fraction. Weeks count from PostgreSQL's epoch. */
extern double netpath_hour_of_week(TimestampTz time, int64 *week);

#endif
