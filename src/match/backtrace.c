/*
 * The best path through a run, and the odds against each of its arcs.
 *
 * As in the soft-output Viterbi algorithm, each state of the best path may have a rival: another
 * route to it that costs a margin more. The rival is followed back to where it leaves the best
 * path. The odds against each arc between there that the rival does not drive are at least
 * exp(-margin).
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/model.h"

#define NOT_SEEN (-1)
#define SEEN_ON_RIVAL (-2)

/* Margins are divided by this, since the model is surer than it should be. */
#define TEMPERATURE 1.4

typedef struct Rival
{
	int32 state;
	int position; /* on the best path, of the state that it leads to */
	float margin;
} Rival;

typedef struct Tracer
{
	const State *states;
	Backtrace *best;
	int32 *chain;	  /* the states of the best path, in order */
	int *visits;	  /* of each of those */
	int32 *positions; /* of each state in the chain, or one of the two above */
	ArcList arcs;	  /* of the present rival */
} Tracer;

static void *
allocate(Size count, Size size)
{
	return palloc_extended(count * size, MCXT_ALLOC_HUGE);
}

static int
compare_rivals(const void *a, const void *b)
{
	const Rival *left = a;
	const Rival *right = b;

	if (left->margin != right->margin)
		return left->margin < right->margin ? -1 : 1;
	return left->position - right->position;
}

static int
compare_arcs(const void *a, const void *b)
{
	return (*(const uint32 *) a > *(const uint32 *) b) -
		   (*(const uint32 *) a < *(const uint32 *) b);
}

#define FEW_ARCS 32

static bool
has_arc(const ArcList *list, uint32 arc)
{
	if (list->count > FEW_ARCS)
		return bsearch(&arc, list->arcs, list->count, sizeof(uint32), compare_arcs) != NULL;
	for (int i = 0; i < list->count; i++)
		if (list->arcs[i] == arc)
			return true;
	return false;
}

/* The position of the last state of the best path that is no later than a fix. */
static int
position_at_fix(const Tracer *tracer, int position, int fix)
{
	while (position > 0 && (tracer->states[tracer->chain[position]].fix == NO_FIX ||
							tracer->states[tracer->chain[position]].fix > fix))
		position--;
	return position;
}

/*
 * Rivals come by rising margin. So one that runs into an earlier rival has nothing to add beyond
 * the fix before there, and no state is followed twice.
 */
static void
weigh_rival(Tracer *tracer, Rival rival)
{
	const State *states = tracer->states;
	float odds = expf(-rival.margin / (float) TEMPERATURE);
	int32 at = rival.state;
	int start = 0;

	tracer->arcs.count = 0;
	for (; at != NO_STATE; at = states[at].before)
	{
		arclist_add(&tracer->arcs, states[at].arc);
		if (tracer->positions[at] >= 0 ||
			(tracer->positions[at] == SEEN_ON_RIVAL && states[at].fix != NO_FIX))
			break;
		tracer->positions[at] = SEEN_ON_RIVAL;
	}
	if (at != NO_STATE)
		start = 1 + (tracer->positions[at] >= 0
						 ? tracer->positions[at]
						 : position_at_fix(tracer, rival.position, states[at].fix));
	arclist_add(&tracer->arcs, states[tracer->chain[rival.position]].arc);
	if (tracer->arcs.count > FEW_ARCS)
		qsort(tracer->arcs.arcs, tracer->arcs.count, sizeof(uint32), compare_arcs);
	for (int position = start; position < rival.position; position++)
	{
		float *against = &tracer->best->odds[tracer->visits[position]];

		if (odds > *against && !has_arc(&tracer->arcs, states[tracer->chain[position]].arc))
			*against = odds;
	}
}

static void
weigh_rivals(Tracer *tracer, int length)
{
	Rival *rivals = allocate(length, sizeof(Rival));
	int count = 0;

	for (int position = 0; position < length; position++)
	{
		const State *state = &tracer->states[tracer->chain[position]];

		if (state->rival != NO_STATE)
			rivals[count++] = (Rival){state->rival, position, state->margin};
	}
	qsort(rivals, count, sizeof(Rival), compare_rivals);
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		weigh_rival(tracer, rivals[i]);
	}
	pfree(rivals);
}

static void
list_route(Tracer *tracer, int length)
{
	Backtrace *best = tracer->best;

	if (best->anchors != NULL)
	{
		pfree(best->anchors);
		pfree(best->odds);
	}
	best->anchors = allocate(length, sizeof(Anchor));
	best->anchor_count = best->next_anchor = best->route.count = 0;
	for (int position = 0; position < length; position++)
	{
		const State *state = &tracer->states[tracer->chain[position]];

		CHECK_FOR_INTERRUPTS();
		if (state->enters)
			arclist_add(&best->route, state->arc);
		tracer->visits[position] = best->route.count - 1;
		if (state->fix != NO_FIX)
			best->anchors[best->anchor_count++] = (Anchor){*state, best->route.count - 1};
	}
	best->odds = palloc0(best->route.count * sizeof(float));
}

void
match_backtrace(Matcher *matcher, int32 end)
{
	Tracer tracer = {.states = matcher->states, .best = &matcher->best};
	int length = 0;

	for (int32 at = end; at != NO_STATE; at = matcher->states[at].before)
		length++;
	tracer.chain = allocate(length, sizeof(int32));
	tracer.visits = allocate(length, sizeof(int));
	tracer.positions = allocate(matcher->state_count, sizeof(int32));
	memset(tracer.positions, NOT_SEEN, matcher->state_count * sizeof(int32));
	for (int32 at = end, position = length - 1; at != NO_STATE; at = matcher->states[at].before)
	{
		tracer.chain[position] = at;
		tracer.positions[at] = position--;
	}
	list_route(&tracer, length);
	weigh_rivals(&tracer, length);
	if (tracer.arcs.arcs != NULL)
		pfree(tracer.arcs.arcs);
	pfree(tracer.positions);
	pfree(tracer.visits);
	pfree(tracer.chain);
}
