/*
 * What it costs to get from a state to one of a later fix: by the length of the route, its turns,
 * the speeds of its roads, and the change of the fixes' error.
 */
#ifndef TRAJ_MATCH_TRANSITION_H
#define TRAJ_MATCH_TRANSITION_H

#include "match/model.h"

/* A road's length counts up to this many times, or its inverse, for its usual speed. */
#define MOST_PREFERENCE 2.0

/* A route may need so many times its step's seconds at the roads' usual speeds. */
#define SPEEDING 1.3
#define LATE 8.0 /* for the square of each further time */
#define MOST_LATE 3.0

/* A route may be so much faster than any step near it. */
#define USUAL_SPURT 1.05
#define LEAST_SPREAD 0.05

/*
 * Drift may grow by these shares of the way and of itself. The square of its change has a weight.
 */
#define DRIFT_BY_DISTANCE 0.08
#define DRIFT_BY_DRIFT 0.1
#define DRIFT_WEIGHT 1.4

/* In standard deviations: how far past a restricted junction a vehicle must be to turn round. */
#define U_TURN_CLEARANCE 3.0

/* What holds for all transitions from one layer to another. */
typedef struct Transition
{
	Matcher *matcher;
	const ViterbiLayer *from;
	ViterbiLayer *to;
	GeoPoint vector; /* between the fixes */
	double straight;
	double seconds;
	double longest; /* the longest route that the time allows */

	double scale;		/* the detour that costs 1: the paper's beta */
	double slow_weight; /* the cost of a metre that is slower by 1; 0 if speeds do not count */
	double right_angle;
	double changes[2]; /* half the cost of a change of road: at a junction, and at a fork */
	double u_turn;
	double drift_variance; /* of the change of a fix's error, or 0 if the errors are independent */
	UsualSpeed usual;	   /* its spread is 0 until it is needed */

	double penalty;
	double detour;	/* the greatest cost of a detour that is searched */
	double ceiling; /* costs above it are pruned */
} Transition;

/* A way from one candidate to another. */
typedef struct Way
{
	double length;
	double seconds; /* at the usual speeds */
	double cost;	/* of turns, slow roads and rolling back */
	uint32 route;	/* the hash of the arcs that it enters */
	int32 place;	/* of its last arc before the candidate's in the tree, or -1 */
} Way;

extern Transition transition_plan(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to,
								  double penalty);
extern KnownTurn classify_turn(const RoadNet *net, uint32 from, uint32 to);

/* Drivers choose between the shortest route and the fastest. It is at least 0. */
static inline double
slowness(const RoadNet *net, uint32 arc)
{
	return clamp(net->header.typical_speed / arc_speed(net, arc), 1 / MOST_PREFERENCE,
				 MOST_PREFERENCE) -
		   1 / MOST_PREFERENCE;
}

static inline void
add_stretch(const Transition *step, Way *way, uint32 arc, double length)
{
	const RoadNet *net = step->matcher->net;

	way->length += length;
	if (step->slow_weight == 0)
		return;
	way->cost += length * slowness(net, arc) * step->slow_weight;
	way->seconds += length / arc_speed(net, arc);
}

/* Infinite for a U-turn. */
static inline double
turn_cost(const Transition *step, uint32 from, uint32 to)
{
	KnownTurn *turn =
		&step->matcher->turns[(from * 0x9E3779B1U + to * 0x85EBCA6BU) >> 16 & (KNOWN_TURNS - 1)];

	if (turn->from != from + 1 || turn->to != to)
		*turn = classify_turn(step->matcher->net, from, to);
	if (isinf(turn->angle))
		return INFINITY;
	return turn->angle * step->right_angle + turn->changes * step->changes[turn->is_fork];
}

/*
 * Of turning round so far along an arc. A step into a side street and back is taken for noise, and
 * even more so where it would get round a restriction.
 */
static inline double
u_turn_cost(const Transition *step, uint32 arc, double offset)
{
	const Matcher *matcher = step->matcher;
	const RoadNet *net = matcher->net;

	if (!matcher->options.is_drawn && offset < Min(matcher->near / 2, arc_length(net, arc) / 2))
		return INFINITY;
	if (net->header.restriction_count > 0 &&
		offset < U_TURN_CLEARANCE * matcher->near / SAME_PLACE_SIGMAS)
		foreach_arc_into (before, net, arc_tail(net, arc))
			if (arc_is_restricted(net, before))
				return INFINITY;
	return step->u_turn;
}

static inline void
add_turn(const Transition *step, Way *way, uint32 from, uint32 to)
{
	double cost = turn_cost(step, from, to);

	way->route += arc_hash(to);
	way->cost += isinf(cost) ? u_turn_cost(step, from, arc_length(step->matcher->net, from)) : cost;
}

/* Only the error across a road is seen, so after a turn it may be anything. */
static inline double
drift_cost(const Transition *step, const MatchCandidate *from, const MatchCandidate *to)
{
	GeoPoint change = {to->vector.x - from->vector.x, to->vector.y - from->vector.y};
	double across = cross(to->direction, change);
	double along = dot(to->direction, to->vector);
	double turned = cross(to->direction, from->direction);
	double drift = dot(from->vector, from->vector);
	double square = (across * across + along * along) /
					(step->drift_variance + DRIFT_BY_DRIFT * DRIFT_BY_DRIFT * drift +
					 turned * turned * (step->to->noise * step->to->noise + drift));

	return (1 - step->to->renewal) * DRIFT_WEIGHT * 2 * logf((float) (1 + square / 3));
}

/* Of a route that is too long for its time, by the track's own speeds and by those of the roads. */
static inline double
haste_cost(Transition *step, const Way *way)
{
	double length = way->length - SAME_PLACE_SIGMAS * step->to->noise;
	double cost = 0;
	double excess;

	if (way->seconds > SPEEDING * step->seconds && length > 0)
	{
		excess = Max(way->seconds * length / way->length / step->seconds - SPEEDING, 0);
		cost = Min(LATE * excess * excess, MOST_LATE);
	}
	if (length <= USUAL_SPURT * step->straight || step->matcher->options.is_drawn)
		return cost;
	if (step->usual.spread == 0)
		step->usual =
			survey_usual_speed(&step->matcher->survey, step->from->last_fix, step->to->fix);
	excess = length / (USUAL_SPURT * step->usual.fastest * step->seconds);
	if (!(excess > 1 && isfinite(step->usual.spread)))
		return cost;
	excess = log(excess) / Max(step->usual.spread, LEAST_SPREAD);
	return cost + excess * excess / 2;
}

#endif
