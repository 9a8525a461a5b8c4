/*
 * The weights of a transition's costs, which depend on how far apart its fixes are, and the kinds
 * of turn.
 */
#include "postgres.h"

#include "match/transition.h"

/*
 * The cost of turning round. It is less between sparse fixes, of which half is due at so many
 * seconds, and more while the vehicle lingers.
 */
#define U_TURN 6.0
#define SPARSE_U_TURN 3.0
#define U_TURN_SECONDS 15.0
#define LINGERING_U_TURN 9.0

/* The detour that costs 1 is the sum of these shares of the noise, the distance and the seconds. */
#define DETOUR_BY_NOISE 0.7
#define DETOUR_BY_DISTANCE 0.07
#define DETOUR_BY_SECOND 0.9
#define DETOUR_BY_STRAIGHT 0.02

/*
 * The cost of a right angle at a junction, and the share of it that is due in a mere bend. Leaving
 * a road that goes on straighter, and joining one that comes in straighter, cost half of
 * CHANGE_OF_ROAD each, unless that road is slower.
 */
#define RIGHT_ANGLE 0.5
#define BEND_SHARE 0.5
#define CHANGE_OF_ROAD 0.5

/*
 * Within this share of a right angle, a change of road is a fork, which the fixes show less well.
 * It costs more the faster a vehicle is, between these speeds in metres a second.
 */
#define FORK_ANGLE 0.5
#define FORK 1.0
#define FAST_FORK 2.0
#define TOWN_SPEED 14.0
#define MOTORWAY_SPEED 24.0

/* A road must be so much straighter than another to count as that. */
#define CLEAR_TURN (3.0 * HEADING_STEPS / 360)

/*
 * In metres: the least extra length, for a slow road, that costs 1. Beyond it turns cost less too.
 */
#define LEAST_CHOICE_SCALE 60.0

/* In metres a second. Who is slower gains nothing by a fast road. */
#define DRIVING_SPEED 3.0

/* A road may be so much longer than the straight line at any speed. */
#define MAX_CIRCUITY 1.3

KnownTurn
classify_turn(const RoadNet *net, uint32 from, uint32 to)
{
	int steps = abs(arc_turn(net, from, to));
	float angle = (float) steps * (4.0F / HEADING_STEPS);
	bool leaves = false;
	bool joins = false;

	if ((steps > HEADING_STEPS / 2 - HEADING_STEPS / 32 || from == (to ^ 1)) &&
		arcs_are_opposite(net, from, to))
		return (KnownTurn){from + 1, to, .angle = INFINITY};
	if (steps <= CLEAR_TURN)
		return (KnownTurn){from + 1, to, .angle = 0};
	foreach_arc_at (other, net, arc_tail(net, to))
	{
		float speed = arc_speed(net, other);

		leaves |= arc_is_open(net, other) & (speed >= arc_speed(net, to)) &
				  (abs(arc_turn(net, from, other)) < steps - CLEAR_TURN);
		joins |= arc_is_open(net, other ^ 1) & (speed >= arc_speed(net, from)) &
				 (abs(arc_turn(net, other ^ 1, to)) < steps - CLEAR_TURN);
	}
	return (KnownTurn){from + 1, to,
					   angle * Min(angle, 1) * (leaves || joins ? 1 : (float) BEND_SHARE),
					   leaves + joins, angle < FORK_ANGLE};
}

/* The detour is measured in parts that add up as those of the fixes on the way would. */
static double
detour_scale(const Transition *step)
{
	int moves = step->to->fix - step->from->last_fix;

	if (step->matcher->options.is_drawn)
		return 0.3 * step->to->noise + 0.05 * step->straight + 0.7 * step->seconds;
	if (step->to->is_straight)
		return DETOUR_BY_NOISE * step->to->noise + DETOUR_BY_STRAIGHT * step->straight +
			   (DETOUR_BY_DISTANCE * step->straight + DETOUR_BY_SECOND * step->seconds) / moves;
	return DETOUR_BY_NOISE * step->to->noise +
		   (DETOUR_BY_DISTANCE * step->straight + DETOUR_BY_SECOND * step->seconds) / moves;
}

static double
drift_variance(const Transition *step)
{
	const ViterbiLayer *to = step->to;
	double by_distance = DRIFT_BY_DISTANCE * step->straight;

	if (to->renewal > 0.9)
		return 0;
	return to->renewal * (step->from->noise * step->from->noise + to->noise * to->noise) +
		   by_distance * by_distance;
}

Transition
transition_plan(Matcher *matcher, const ViterbiLayer *from, ViterbiLayer *to, double penalty)
{
	const MatchOptions *options = &matcher->options;
	double metre = matcher->survey.metre;
	Transition step = {matcher, from, to, .u_turn = U_TURN, .penalty = penalty};
	double at_most;
	double weight;

	step.vector = ruler_between(&to->ruler, from->ruler.origin, to->ruler.origin);
	step.seconds = survey_seconds(&matcher->survey, from->last_fix, to->fix);
	at_most = options->max_speed * step.seconds;
	step.straight = norm(step.vector);
	step.scale = detour_scale(&step);
	step.drift_variance = drift_variance(&step);

	/* Allow for the way from a layer's first fix to its last, whose time is not counted here. */
	step.longest = 2 * Max(matcher->radius, matcher->near) +
				   Min(at_most, MAX_CIRCUITY * step.straight + DETOUR_SPEED_SHARE * at_most);
	if (options->is_drawn)
		return step;
	step.u_turn = from->lingers || to->lingers
					  ? LINGERING_U_TURN
					  : SPARSE_U_TURN +
							(U_TURN - SPARSE_U_TURN) / (1 + step.seconds * step.seconds /
																(U_TURN_SECONDS * U_TURN_SECONDS));
	weight =
		step.scale > LEAST_CHOICE_SCALE * metre ? sqrt(LEAST_CHOICE_SCALE * metre / step.scale) : 1;
	step.right_angle = RIGHT_ANGLE * weight;
	step.changes[0] = CHANGE_OF_ROAD * weight / 2;
	step.changes[1] =
		(FORK * weight + FAST_FORK * clamp((step.straight / step.seconds / metre - TOWN_SPEED) /
											   (MOTORWAY_SPEED - TOWN_SPEED),
										   0, 1)) /
		2;
	if (matcher->net->header.typical_speed == 0 ||
		step.straight <= DRIVING_SPEED * metre * step.seconds)
		return step;
	step.slow_weight = 1 / Max(step.scale, LEAST_CHOICE_SCALE * metre);

	/* Being on a slow road must not make a break or a skip likelier. */
	step.penalty -= step.straight * step.slow_weight *
					(slowness(matcher->net, from->candidates->state.arc) +
					 slowness(matcher->net, to->candidates->state.arc)) /
					2;
	return step;
}
