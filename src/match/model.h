/*
 * The hidden Markov model of Newson and Krumm (2009), solved by a beam search.
 *
 * A state is a place on an arc near a fix. Its cost is a negative log likelihood, which grows with
 * the distance from the fix and with the amount by which the route from the state before exceeds
 * the straight line. Beyond the paper, a vehicle may stand, turn round anywhere at a price, and
 * leave out a fix at a higher one.
 */
#ifndef TRAJ_MATCH_MODEL_H
#define TRAJ_MATCH_MODEL_H

#include "match/match.h"

/* A state is dropped if it costs so many nats more than the best of its layer. */
#define BEAM 12.0

/* Fixes within so many noises tell nothing of the direction. */
#define SAME_PLACE 2.0

/* The share of the top speed past which a vehicle makes no detours. */
#define BRISK 0.25

/* So many fixes in a row can always be left out. */
#define MAX_SKIPS 2

#define MAX_TARGETS ROUTER_MAX_ORIGINS
#define MAX_SPOTS (MAX_TARGETS / 2)

#define NO_STATE (-1)
#define NO_FIX (-1)

/* A fix on an arc or, with NO_FIX, an arc that the way to the next fix runs along. */
typedef struct State
{
	int32 before; /* the state that leads here, or NO_STATE */
	int32 fix;
	int32 last_fix;
	uint32 arc;
	float offset;
	bool enters; /* the arc, or was the state before on it already? */
} State;

/* A state while the search can still go on from it. */
typedef struct MatchCandidate
{
	State state;
	int32 number; /* among the matcher's states */
	double cost;
	GeoPoint vector; /* from its fix */
	float farthest;	 /* the greatest offset that the vehicle has had on this arc */

	double emission;
	uint32 tail;
	int next;	 /* with the same hash of the tail, or -1 */
	bool sought; /* by a sweep that has not come to the tail yet */
} MatchCandidate;

/* The candidates of a fix. Once it is closed, those within the beam, cheapest first. */
typedef struct ViterbiLayer
{
	int fix;
	int last_fix;
	Ruler ruler;
	double best;
	double least_emission;
	double reach; /* the greatest distance to a candidate */
	int count;
	MatchCandidate candidates[MAX_TARGETS];
} ViterbiLayer;

#define LAYERS (MAX_SKIPS + 2)
#define TAIL_BUCKETS 1024

struct Matcher
{
	RoadNet *net;
	const Fix *fixes;
	int fix_count;
	MatchOptions options;

	int next_fix;
	int run_end; /* the fix after the next gap */

	int layer_count; /* in this trail; the last few are kept */
	ViterbiLayer layers[LAYERS];
	int16 by_tail[TAIL_BUCKETS]; /* the first candidate of the open layer, or -1 */

	int state_count;
	int state_capacity;
	int collect_at; /* the count at which to look for states that lead nowhere */
	State *states;

	ViterbiPath viterbi;
	PieceEnd failure;
};

static inline double
norm(double x, double y)
{
	return sqrt(x * x + y * y);
}

static inline double
seconds_between(const Matcher *matcher, int from, int to)
{
	return elapsed_seconds(matcher->fixes[from].t, matcher->fixes[to].t);
}

static inline ViterbiLayer *
layer_back(Matcher *matcher, int back)
{
	return &matcher->layers[(matcher->layer_count - back) % LAYERS];
}

extern void match_grow_states(Matcher *matcher, int count);

/* Returns the number of the first of some new states. A state's number exceeds that of the one
 * before. */
static inline int32
match_add_states(Matcher *matcher, int count)
{
	if (unlikely((int64) matcher->state_count + count > matcher->state_capacity))
		match_grow_states(matcher, count);
	return (matcher->state_count += count) - count;
}

/* Gives each candidate of the open layer its cheapest way from the layers before. */
extern void match_reach_layer(Matcher *matcher, ViterbiLayer *layer);

/* May the fixes after a layer, up to this one, all be left out? */
extern bool match_may_skip(const Matcher *matcher, const ViterbiLayer *from, int fix);

#endif
