/*
 * Following an old arc along the roads of a new network, where no single arc is the same road.
 *
 * The arc is cut into short steps, and also beside each new node, so that no new edge is too short
 * to have a step. Each step lies on some new arc or is gone, and the cheapest sequence of such
 * choices wins. Costs are lengths, and a step that is gone costs its own.
 */
#include "postgres.h"

#include "match/edge_map.h"

#define STEPS_IN_TOLERANCE 3
#define MOST_EVEN_STEPS 32768
#define CHOICES_OF_A_STEP 12

/* For each unit of a step's length. An open arc within the tolerance beats a closed one. */
#define COST_AT_TOLERANCE 0.6
#define COST_OF_CLOSED 0.7
#define COST_OF_DOUBT 1.02 /* added, so it is worth paying only between better steps */

/* For each unit by which the way along the new roads is longer or shorter than the step. */
#define COST_OF_STRAIN 0.25

/* For each unit by which a new arc lies aside, where it is joined or left with no link. */
#define COST_OF_BREAK 4

typedef enum StepLink
{
	LINK_NONE,
	LINK_SAME_ARC,
	LINK_AT_NODE
} StepLink;

typedef struct StepChoice
{
	uint32 arc;		 /* or ROADNET_NONE, if the step is gone */
	double offset;	 /* of the step's middle, on that arc */
	bool overhangs;	 /* the middle is beyond an end of the arc */
	double to_break; /* the cost of coming or going with no link */
	double cost;	 /* of the cheapest sequence that ends here */
	int before;		 /* the choice for the step before, in that sequence */
	StepLink link;	 /* from that choice */
} StepChoice;

typedef struct Tracer
{
	const EdgeMap *map;
	uint32 arc;
	double length;
	NodeMatch ends[2];
	int step_count;
	double *cuts; /* the offsets between the steps, from 0 to the length */
	int choice_count;
	int choice_room;
	StepChoice *choices;
} Tracer;

static GeoPoint
shift_at(const Tracer *tracer, double offset)
{
	return vector_sum(tracer->ends[0].shift,
					  vector_sum(tracer->ends[1].shift, tracer->ends[0].shift, -1),
					  offset / tracer->length);
}

/* Around the place where an offset of the old arc is expected in the new network. */
static Ruler
ruler_on(const Tracer *tracer, double offset)
{
	const RoadNet *old = tracer->map->old;

	return ruler_moved(ruler_at(arc_point_at(old, tracer->arc, offset), old->header.lonlat),
					   shift_at(tracer, offset));
}

/* As roadnet_project, with offsets on an arc. */
static RoadSpot
project_on_arc(const RoadNet *net, uint32 arc, double from, double to, const Ruler *ruler)
{
	double length = arc_length(net, arc);
	double a = arc_offset(net, arc, clamp(from, 0, length));
	double b = arc_offset(net, arc, clamp(to, 0, length));
	RoadSpot spot = roadnet_project(net, arc / 2, Min(a, b), Max(a, b), ruler);

	spot.offset = (float) clamp(arc_offset(net, arc, spot.offset), 0, length);
	return spot;
}

/* The place between two offsets of the old arc that is beside the start of a new arc. */
static RoadSpot
beside_start(const Tracer *tracer, uint32 arc, double from, double to)
{
	const EdgeMap *map = tracer->map;
	Ruler ruler = ruler_moved(ruler_at(arc_first_point(map->new, arc), map->new->header.lonlat),
							  vector_sum((GeoPoint){0, 0}, shift_at(tracer, (from + to) / 2), -1));

	return project_on_arc(map->old, tracer->arc, from, to, &ruler);
}

static int
compare_doubles(const void *a, const void *b)
{
	return (*(const double *) a > *(const double *) b) -
		   (*(const double *) a < *(const double *) b);
}

/* Stores the offsets in one even step that are beside new nodes, in order. Returns how many. */
static int
cuts_beside_nodes(const Tracer *tracer, double from, double to, double *cuts)
{
	const EdgeMap *map = tracer->map;
	double radius = map->tolerance + (to - from) / 2;
	Ruler ruler = ruler_on(tracer, (from + to) / 2);
	RoadSpot spots[EDGE_MAP_NEARBY];
	int spot_count = roadnet_nearby(map->new, &ruler, radius, spots, EDGE_MAP_NEARBY);
	int count = 0;

	for (int i = 0; i < 2 * spot_count; i++)
	{
		uint32 arc = 2 * spots[i / 2].edge + i % 2;

		if (ruler_squared(&ruler, arc_first_point(map->new, arc)) <= radius * radius)
			cuts[count++] = beside_start(tracer, arc, from, to).offset;
	}
	qsort(cuts, count, sizeof(double), compare_doubles);
	return count;
}

static void
cut_into_steps(Tracer *tracer)
{
	const EdgeMap *map = tracer->map;
	int even =
		(int) fmin(ceil(tracer->length / map->tolerance * STEPS_IN_TOLERANCE), MOST_EVEN_STEPS);
	int room = 0;
	double *cuts = palloc0(sizeof(double));
	int last = 0;

	for (int step = 0; step < even; step++)
	{
		double to = step + 1 < even ? tracer->length * (step + 1) / even : tracer->length;
		double found[2 * EDGE_MAP_NEARBY];
		int count;

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		count = cuts_beside_nodes(tracer, cuts[last], to, found);
		if (last + count + 2 > room)
			cuts = repalloc(cuts, (room = 2 * (last + count + even)) * sizeof(double));
		for (int i = 0; i < count; i++)
			if (found[i] > cuts[last] + map->epsilon && found[i] < to - map->epsilon)
				cuts[++last] = found[i];
		cuts[++last] = to;
	}
	tracer->cuts = cuts;
	tracer->step_count = last;
}

static double
middle_of(const Tracer *tracer, int step)
{
	return (tracer->cuts[step] + tracer->cuts[step + 1]) / 2;
}

/*
 * The added cost of a place on a new arc that another old road has a better claim to. It is
 * infinite if that road became the whole arc. A road that was closed this way has no claim to an
 * open arc, which may have taken the place of a second carriageway.
 */
static double
cost_of_rivals(const Tracer *tracer, int step, const Ruler *ruler, const RoadSpot *spot, uint32 arc,
			   GeoPoint direction)
{
	const EdgeMap *map = tracer->map;
	Ruler before = ruler_moved(
		*ruler, vector_sum(spot->vector, shift_at(tracer, middle_of(tracer, step)), -1));
	RoadSpot others[CHOICES_OF_A_STEP];
	double cost = 0;
	int count = roadnet_nearby(map->old, &before, map->tolerance / 2, others, CHOICES_OF_A_STEP);

	for (int i = 0; i < count; i++)
	{
		double cosine;
		uint32 other =
			spot_arc(map->old, &others[i], direction, map->tolerance / 20, ruler, &cosine);

		if (other / 2 == tracer->arc / 2 || cosine < EDGE_MAP_LEAST_COSINE ||
			(!arc_is_open(map->old, other) && arc_is_open(map->new, arc)))
			continue;
		if (edge_map_whole(map, other).arc == arc)
			return INFINITY;
		if (others[i].distance < spot->distance / 4)
			cost = COST_OF_DOUBT;
	}
	return cost;
}

static void
add_choice(Tracer *tracer, StepChoice choice)
{
	ROADNET_GROW(tracer->choices, tracer->choice_count, tracer->choice_room);
	tracer->choices[tracer->choice_count++] = choice;
}

/* A short road that is gone must not pass for a bit of some other road that runs by. */
static double
cost_of_loose_ends(const Tracer *tracer, int step, const StepChoice *choice)
{
	const RoadNet *new = tracer->map->new;
	int loose =
		(step == 0 && arc_tail(new, choice->arc) != tracer->ends[0].node) +
		(step + 1 == tracer->step_count && arc_head(new, choice->arc) != tracer->ends[1].node);

	return loose * choice->to_break / COST_OF_BREAK;
}

/* Adds the choices of a step, each with the cost of that step alone. */
static void
add_choices(Tracer *tracer, int step)
{
	const EdgeMap *map = tracer->map;
	double length = tracer->cuts[step + 1] - tracer->cuts[step];
	Ruler ruler = ruler_on(tracer, middle_of(tracer, step));
	GeoPoint direction =
		arc_direction(map->old, tracer->arc, tracer->cuts[step], tracer->cuts[step + 1], &ruler);
	RoadSpot spots[CHOICES_OF_A_STEP];
	int count = roadnet_nearby(map->new, &ruler, map->tolerance, spots, CHOICES_OF_A_STEP);

	add_choice(tracer, (StepChoice){.arc = ROADNET_NONE, .cost = length});
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
	{
		double cosine;
		uint32 arc = spot_arc(map->new, spot, direction, length / 2, &ruler, &cosine);
		double along = fabs(dot(spot->vector, direction));
		double aside = fabs(cross(spot->vector, direction));
		bool overhangs =
			(spot->offset == 0 || spot->offset >= arc_length(map->new, arc)) && along > length / 4;
		double cost = COST_AT_TOLERANCE * spot->distance / map->tolerance + 1 - cosine;
		StepChoice choice;

		if (cosine < EDGE_MAP_LEAST_COSINE)
			continue;
		if (arc_is_open(map->old, tracer->arc) && !arc_is_open(map->new, arc))
			cost = COST_OF_CLOSED + (1 - COST_OF_CLOSED) * cost;
		if (overhangs)
			cost += COST_OF_DOUBT;
		else if (spot->distance > map->epsilon)
			cost += cost_of_rivals(tracer, step, &ruler, spot, arc, direction);
		if (isinf(cost))
			continue;
		choice = (StepChoice){.arc = arc,
							  .offset = arc_offset(map->new, arc, spot->offset),
							  .overhangs = overhangs,
							  .to_break = map->epsilon + COST_OF_BREAK * aside +
										  map->tolerance * (1 - cosine),
							  .cost = length * cost};
		choice.cost += cost_of_loose_ends(tracer, step, &choice);
		add_choice(tracer, choice);
	}
}

/* The cost of going from one choice to the next, whose steps' middles are "apart". */
static double
link_cost(const EdgeMap *map, const StepChoice *from, const StepChoice *to, double apart,
		  StepLink *link)
{
	double progress = to->offset - from->offset;

	*link = LINK_NONE;
	if (from->arc == ROADNET_NONE || to->arc == ROADNET_NONE)
		return from->to_break + to->to_break;
	if (from->arc == to->arc && progress > -map->tolerance / 4 && progress < apart + map->tolerance)
		*link = LINK_SAME_ARC;
	else if (arc_head(map->new, from->arc) == arc_tail(map->new, to->arc))
	{
		progress += arc_length(map->new, from->arc);
		if (progress < apart + map->tolerance)
			*link = LINK_AT_NODE;
	}
	return *link == LINK_NONE ? from->to_break + to->to_break + COST_OF_STRAIN * map->tolerance
							  : COST_OF_STRAIN * fabs(progress - apart);
}

/* Links a choice to the best of those from "first" to before "end". */
static void
link_choice(const Tracer *tracer, StepChoice *choice, int first, int end, double apart)
{
	double least = INFINITY;

	choice->before = first;
	for (int i = first; i < end; i++)
	{
		StepLink link;
		double cost = tracer->choices[i].cost +
					  link_cost(tracer->map, &tracer->choices[i], choice, apart, &link);

		if (cost < least)
		{
			least = cost;
			choice->before = i;
			choice->link = link;
		}
	}
	choice->cost += least;
}

/* The choice for each step, in a new array. */
static StepChoice *
choose(Tracer *tracer)
{
	StepChoice *chosen = palloc(tracer->step_count * sizeof(StepChoice));
	int first = 0;
	int best;

	for (int step = 0; step < tracer->step_count; step++)
	{
		int before = first;

		CHECK_FOR_INTERRUPTS();
		roadnet_trim_cache();
		first = tracer->choice_count;
		add_choices(tracer, step);
		for (int i = first; step > 0 && i < tracer->choice_count; i++)
			link_choice(tracer, &tracer->choices[i], before, first,
						middle_of(tracer, step) - middle_of(tracer, step - 1));
	}
	best = first;
	for (int i = first; i < tracer->choice_count; i++)
		if (tracer->choices[i].cost < tracer->choices[best].cost)
			best = i;
	for (int step = tracer->step_count - 1; step >= 0; best = chosen[step--].before)
		chosen[step] = tracer->choices[best];
	return chosen;
}

/* A step that overhangs is gone, unless it is at a corner between two that do not. */
static void
drop_overhangs(StepChoice *chosen, int count)
{
	for (int i = 0; i < count; i++)
		if (chosen[i].overhangs && chosen[i].link == LINK_NONE)
		{
			chosen[i].arc = ROADNET_NONE;
			if (i + 1 < count)
				chosen[i + 1].link = LINK_NONE;
		}
	for (int i = count - 1; i >= 0; i--)
		if (chosen[i].overhangs && (i + 1 == count || chosen[i + 1].link == LINK_NONE))
			chosen[i] = (StepChoice){.arc = ROADNET_NONE};
}

/* The fraction of a choice's arc that is beside a cut at one end of its step. */
static float
fraction_beside(const Tracer *tracer, const StepChoice *choice, int step, int cut)
{
	const EdgeMap *map = tracer->map;
	double reach = tracer->cuts[step + 1] - tracer->cuts[step] + map->epsilon;
	double length = arc_length(map->new, choice->arc);
	Ruler ruler = ruler_on(tracer, tracer->cuts[cut]);
	double offset = project_on_arc(map->new, choice->arc, choice->offset - reach * (cut == step),
								   choice->offset + reach * (cut > step), &ruler)
						.offset;

	if (cut == step ? offset <= map->epsilon : offset >= length - map->epsilon)
		return cut > step;
	return (float) (offset / length);
}

static Stretches *
stretches_of_steps(const Tracer *tracer, const StepChoice *chosen)
{
	Stretches *found = palloc0(stretches_size(tracer->step_count));

	for (int step = 0; step < tracer->step_count; step++)
	{
		const StepChoice *choice = &chosen[step];
		Stretch *last;

		if (choice->arc == ROADNET_NONE)
			continue;
		found->count += choice->link != LINK_SAME_ARC;
		last = &found->items[found->count - 1];
		last->arc = choice->arc;
		if (choice->link == LINK_AT_NODE)
		{
			RoadSpot node = beside_start(tracer, choice->arc, middle_of(tracer, step - 1),
										 middle_of(tracer, step));

			last[-1].new_part.end = 1;
			last[-1].old_part.end = last->old_part.start = (float) (node.offset / tracer->length);
		}
		else if (choice->link == LINK_NONE)
		{
			last->old_part.start = (float) (tracer->cuts[step] / tracer->length);
			last->new_part.start = fraction_beside(tracer, choice, step, step);
		}
		if (step + 1 == tracer->step_count || choice[1].link == LINK_NONE)
		{
			last->old_part.end = (float) (tracer->cuts[step + 1] / tracer->length);
			last->new_part.end =
				fmaxf(fraction_beside(tracer, choice, step, step + 1), last->new_part.start);
		}
	}
	return found;
}

/*
 * Makes the stretches start, or end, at the node that the old arc's own became, if one does so near
 * it. Those beyond that node are dropped.
 */
static void
snap_to_node(const Tracer *tracer, Stretches *found, bool at_end)
{
	const EdgeMap *map = tracer->map;

	for (int beyond = 0; beyond < found->count; beyond++)
	{
		Stretch *stretch = &found->items[at_end ? found->count - 1 - beyond : beyond];
		float *old = at_end ? &stretch->old_part.end : &stretch->old_part.start;
		float *new = at_end ? &stretch->new_part.end : &stretch->new_part.start;
		float end = at_end;

		if (fabsf(*old - end) * tracer->length > map->tolerance)
			return;
		if (arc_tail(map->new, stretch->arc ^ at_end) == tracer->ends[at_end].node &&
			fabsf(*new - end) * arc_length(map->new, stretch->arc) <= map->tolerance)
		{
			*old = *new = end;
			found->count -= beyond;
			if (!at_end)
				memmove(found->items, stretch, found->count * sizeof(Stretch));
			return;
		}
	}
}

static bool
has_roads_near(const EdgeMap *map, uint32 arc)
{
	Ruler ruler = ruler_at(arc_first_point(map->old, arc), map->old->header.lonlat);
	RoadSpot spot;

	return roadnet_nearby(map->new, &ruler, 2 * (arc_length(map->old, arc) + map->tolerance), &spot,
						  1) > 0;
}

Stretches *
edge_map_trace(const EdgeMap *map, uint32 arc)
{
	Tracer tracer = {.map = map, .arc = arc, .length = arc_length(map->old, arc)};
	StepChoice *chosen;
	Stretches *found;

	if (tracer.length == 0 || !has_roads_near(map, arc))
		return palloc0(stretches_size(0));
	tracer.ends[0] = edge_map_node(map, arc_tail(map->old, arc));
	tracer.ends[1] = edge_map_node(map, arc_head(map->old, arc));
	cut_into_steps(&tracer);
	chosen = choose(&tracer);
	drop_overhangs(chosen, tracer.step_count);
	found = stretches_of_steps(&tracer, chosen);
	snap_to_node(&tracer, found, false);
	snap_to_node(&tracer, found, true);
	pfree(chosen);
	pfree(tracer.choices);
	pfree(tracer.cuts);
	return found;
}
