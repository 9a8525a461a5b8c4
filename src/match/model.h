/*
 * The hidden Markov model of Newson and Krumm (2009), solved by a beam search.
 *
 * A state is a position on an arc near a fix. Its cost is a negative log likelihood, which grows
 * with the distance from the fix and with the amount by which the route from the state before
 * exceeds the straight line. Beyond the paper, a vehicle may stand, make a U-turn anywhere for a
 * penalty, and skip a fix for a higher one.
 */
#ifndef TRAJ_MATCH_MODEL_H
#define TRAJ_MATCH_MODEL_H

#include "match/match.h"

/* The beam width, in nats: a state is dropped if it costs this much more than its layer's best. */
#define BEAM 12.0

/* Fixes within this many standard deviations of each other tell nothing of the direction. */
#define SAME_PLACE_SIGMAS 2.0

/* Detours are searched up to this share of max_speed. A spike must be faster than that. */
#define DETOUR_SPEED_SHARE 0.25

/* This many consecutive fixes can always be skipped. */
#define MAX_SKIPS 2

#define MAX_TARGETS 64
#define MAX_SPOTS (MAX_TARGETS / 2)

#define NO_STATE (-1)
#define NO_FIX (-1)

/* A fix on an arc or, with NO_FIX, an arc of the route between two fixes. */
typedef struct State
{
	int32 before; /* the state that leads here, or NO_STATE */
	int32 fix;
	int32 last_fix;
	uint32 arc;
	float offset;
	bool enters; /* false if the state before was on the same visit of this arc */
} State;

/* A state of a recent layer, with what the search needs to continue from it. */
typedef struct MatchCandidate
{
	State state;
	int32 number; /* among the matcher's states */
	double cost;
	GeoPoint vector;   /* from its fix */
	float farthest;	   /* the greatest offset that the vehicle has had on this arc */
	uint32 turn_state; /* an arc has a candidate for each of its turn states */

	double emission;
	uint32 tail;
	uint32 head;
	float length;
	int next;		/* the next candidate in its bucket of by_tail, or -1 */
	bool unreached; /* the current sweep has yet to reach the tail */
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
	Router *router;
	const Fix *fixes;
	int fix_count;
	MatchOptions options;

	int next_fix;
	int run_end; /* the fix after the next gap */

	int layer_count; /* in this Viterbi path; the last few are kept */
	ViterbiLayer layers[LAYERS];
	int16 by_tail[TAIL_BUCKETS]; /* hash of the open layer's candidates; -1 if empty */

	/* By bucket: a state that costs more cannot improve a candidate there by a route. */
	float worth[TAIL_BUCKETS];

	int state_count;
	int state_capacity;
	int collect_at; /* the count at which to garbage-collect states */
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

/* Allocates states, and returns the first one's number. A state's number exceeds its parent's. */
static inline int32
match_add_states(Matcher *matcher, int count)
{
	if (unlikely((int64) matcher->state_count + count > matcher->state_capacity))
		match_grow_states(matcher, count);
	return (matcher->state_count += count) - count;
}

/* Gives each candidate of the open layer its cheapest transition from the earlier layers. */
extern void match_reach_layer(Matcher *matcher, ViterbiLayer *layer);

/* May the fixes after a layer, up to this one, all be left out? */
extern bool match_may_skip(const Matcher *matcher, const ViterbiLayer *from, int fix);

#endif
