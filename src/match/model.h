/*
 * A hidden Markov model after Newson and Krumm (2009), solved by a beam search. README.md in this
 * folder explains it.
 *
 * A state is a position on an arc near a fix, or else "off the map". A cost is a negative log
 * likelihood, in nats.
 */
#ifndef TRAJ_MATCH_MODEL_H
#define TRAJ_MATCH_MODEL_H

#include "match/match.h"

/* A state is dropped if it costs this much more than its layer's best. */
#define BEAM 9.0

/* Of leaving the map and coming back, half each; and of each layer that is spent off it. */
#define BREAK 12.0
#define OFF_THE_MAP 6.0

/* A route that costs this much more than the best is no rival. */
#define RIVAL_RANGE 5.0

/* Fixes within this many standard deviations of each other tell nothing of the direction. */
#define SAME_PLACE_SIGMAS 2.0

/* Detours are searched up to this share of max_speed. A spike must be faster than that. */
#define DETOUR_SPEED_SHARE 0.25

/* This many consecutive layers can be skipped as outliers. */
#define MAX_SKIPS 2

#define MAX_TARGETS 64
#define MAX_SPOTS (MAX_TARGETS / 2)

#define NO_STATE (-1)
#define NO_FIX (-1)

/*
 * A fix on an arc; with NO_FIX, an arc of the route between two fixes; or with ROADNET_NONE for
 * its arc, a break between two pieces.
 */
typedef struct State
{
	int32 before; /* the state that leads here, or NO_STATE */
	int32 rival;  /* the state before on the second best route here, or NO_STATE */
	float margin; /* what that route costs more */
	int32 fix;
	int32 last_fix; /* the last of those near "fix" that it stands for */
	uint32 arc;
	float offset;
	bool enters; /* false if the state before was on the same visit of this arc */
	bool is_far; /* it lies beyond the radius, and is explained by drift */
	bool has_heading;
	bool is_straight; /* the track runs straight to here, and its fixes on the way have no state */
} State;

/* A state of a recent layer, with what the search needs to continue from it. */
typedef struct MatchCandidate
{
	State state;
	int32 number; /* among the matcher's states */
	uint32 route; /* a hash of the arcs that lead here */
	double cost;
	double emission;
	GeoPoint vector;	/* from its fix */
	GeoPoint direction; /* of travel */
	float beam;			/* it is dropped if it costs this much more than the layer's best */
	float farthest;		/* the greatest offset that the vehicle has had on this arc */
	uint32 turn_state;	/* an arc has a candidate for each of its turn states */
	uint32 tail;
	uint32 head;
	float length; /* of its arc */
	int next;	  /* the next candidate in its bucket of by_tail, or -1 */

	/* The ends of its best two routes in the tree being searched, or -1 if they are states. */
	int32 place;
	int32 rival_place;
	uint32 rival_route;
} MatchCandidate;

/* The candidates of a fix. Once it is closed, those within the beam, cheapest first. */
typedef struct ViterbiLayer
{
	int fix;
	int last_fix;
	int number;		  /* counted from the start of the run */
	bool is_straight; /* as in its states */
	bool lingers;	  /* the vehicle hardly moves */
	Ruler ruler;
	double noise;
	double renewal; /* the share of a fix's error that is new since the layer before */
	double least_emission;
	double reach; /* the greatest distance to a candidate */

	double best; /* of the candidates */
	double off_cost;
	int32 off_state;

	int count;
	MatchCandidate *candidates; /* with room for MAX_TARGETS */
} ViterbiLayer;

/* A fix that has a state on the Viterbi path, which is on a visit of its route. */
typedef struct Anchor
{
	State state;
	int visit;
} Anchor;

/* The most likely route for some consecutive fixes. */
typedef struct ViterbiPath
{
	int count;
	const uint32 *arcs;
	const float *odds; /* for each arc, against its being driven */
	int anchor_count;  /* at least 1 */
	const Anchor *anchors;
} ViterbiPath;

/* The best path through a run, with ROADNET_NONE as the arc of each break between pieces. */
typedef struct Backtrace
{
	ArcList route;
	float *odds;
	Anchor *anchors;
	int anchor_count;
	int next_anchor;
} Backtrace;

/* What a turn is, whoever takes it. Zeroed, it is none. */
typedef struct KnownTurn
{
	uint32 from; /* the arc, plus 1 */
	uint32 to;
	float angle; /* in right angles; less for a slight one or a mere bend; infinite for a U-turn */
	uint8 changes; /* whether it leaves a straighter road, plus whether it joins one */
	bool is_fork;
} KnownTurn;

#define KNOWN_TURNS 128
#define LAYERS (MAX_SKIPS + 2)
#define TAIL_BUCKETS 1024

struct Matcher
{
	RoadNet *net;
	Router *router;
	MemoryContext context;
	MatchOptions options;
	Survey survey;

	double noise;		/* at the latest fixes */
	double usual_noise; /* of the whole track */
	double near;		/* fixes within it of each other are in one place */
	double radius;		/* within which candidates are sought */
	bool *is_remote;	/* for each fix: it was found to have no candidate */

	int run_start;
	int run_end; /* the fix after the next gap */

	int layer_count; /* in this run; the last few are kept */
	ViterbiLayer *layers;
	ViterbiLayer *before_silence; /* a copy of that layer, whose count is 0 if there is none */
	MatchCandidate *spare;		  /* room to sort a layer into */
	KnownTurn turns[KNOWN_TURNS]; /* a cache, by the hash of the two arcs */
	int16 by_tail[TAIL_BUCKETS];  /* hash of the open layer's candidates; -1 if empty */

	int state_count;
	int state_capacity;
	int collect_at; /* the count at which to garbage-collect states */
	State *states;

	int32 *route_states; /* for each reach of the tree being searched */
	uint32 route_state_room;

	Backtrace best;
	PieceEnd failure;
};

static inline ViterbiLayer *
layer_back(const Matcher *matcher, int back)
{
	return &matcher->layers[(matcher->layer_count - back) % LAYERS];
}

/* The hash of a route is the sum of those of its arcs. */
static inline uint32
arc_hash(uint32 arc)
{
	uint32 product = (arc + 1) * 0x9E3779B1U;

	return (product ^ product >> 15) * 0x85EBCA6BU;
}

/* A search within "first" is enough if it finds a road within "enough". */
static inline int
match_find_spots(const Matcher *matcher, const Ruler *ruler, double enough, double first,
				 double radius, RoadSpot *spots, int room)
{
	int count = first < radius ? roadnet_nearby(matcher->net, ruler, first, spots, room) : 0;

	return count > 0 && spots->distance <= enough
			   ? count
			   : roadnet_nearby(matcher->net, ruler, radius, spots, room);
}

/* noise.c */

/* Sets the matcher's noise and distances, from the options or from a sample of the fixes. */
extern void match_measure_noise(Matcher *matcher);

/* Moves the matcher's noise towards that of a closed layer. */
extern void match_follow_noise(Matcher *matcher, const ViterbiLayer *layer);

/* candidates.c */

/*
 * Finds the candidates of a fix, which follows a layer unless that is NULL. They have no cost yet.
 */
extern void match_open_layer(Matcher *matcher, ViterbiLayer *layer, int fix,
							 const ViterbiLayer *before, bool is_straight);

/* step.c */

/*
 * Offers each candidate of the open layer the routes from an earlier layer, for a penalty. A quick
 * search tries only small detours.
 */
extern void match_step(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to, double penalty,
					   bool is_quick);

/* breaks.c */

/* Whether the fixes between these two jump away and back. */
extern bool match_is_spike(Matcher *matcher, int before, int after);

/* Whether the step after a fix is much longer than the track's usual one. */
extern bool match_is_silence(const Matcher *matcher, int fix);

/* Offers each candidate of the open layer the start of a piece, after a layer or after NULL. */
extern void match_offer_start(Matcher *matcher, ViterbiLayer *layer, const ViterbiLayer *last);

/* Offers them every way from the layers before: a step, a break, and steps that skip outliers. */
extern void match_reach_layer(Matcher *matcher, ViterbiLayer *layer);

/* Returns the state in which the best path through the run ends. */
extern int32 match_end_run(Matcher *matcher);

/* route_states.c */

extern void match_grow_states(Matcher *matcher);

/* A state's number exceeds that of the state before it. */
static inline int32
match_add_state(Matcher *matcher, State state)
{
	if (unlikely(matcher->state_count == matcher->state_capacity))
		match_grow_states(matcher);
	matcher->states[matcher->state_count] = state;
	return matcher->state_count++;
}

/* Forgets the states that no candidate of the last layers needs. */
extern void match_collect_states(Matcher *matcher);

/*
 * Turns the routes that the open layer's candidates have in a tree into states. The tree's roots
 * are these candidates. "scale" is the cost in the tree that makes one nat, or 0 to seek no rivals.
 */
extern void match_keep_routes(Matcher *matcher, ViterbiLayer *layer, const RouteTree *tree,
							  const MatchCandidate *roots, double scale);

/* backtrace.c */

/* Fills matcher->best with the path that ends in a state, and weighs its rivals. */
extern void match_backtrace(Matcher *matcher, int32 end);

/* times.c */

/* Places the fixes of a path on its route, and times the visits. False if it has no direction. */
extern bool match_time_path(Matcher *matcher, const ViterbiPath *viterbi, MatchPiece *piece);

#endif
