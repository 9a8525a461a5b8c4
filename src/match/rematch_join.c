/*
 * Joining the legs of a rematched path.
 *
 * Most legs end where the next starts. Where a junction was drawn anew they overshoot it or fall
 * short. Then the cheapest repair wins, which drops short legs at the seam, and drives on over new
 * roads beside the old path. It never uses another old street, so it makes up no detour.
 */
#include "postgres.h"

#include "match/rematch.h"

#define MOST_DROPPED 4 /* legs, on each side */
#define MOST_LINKS 8
#define MOST_TRIES 256 /* of arcs as links, at one seam */

typedef enum LegJoinKind
{
	JOIN_MERGE, /* the two legs are on one arc */
	JOIN_U_TURN,
	JOIN_LINKS /* the tail goes on to its node, and the head starts at its own */
} LegJoinKind;

typedef struct LegJoin
{
	LegJoinKind kind;
	int tail; /* the last leg of the piece that stays */
	int head; /* the first pending leg that does */
	double cost;
	int link_count;
	uint32 links[MOST_LINKS];
} LegJoin;

typedef struct JoinSearch
{
	const Rematch *rematch;
	const RematchLeg *tail;
	const RematchLeg *head;
	double dropped; /* the length of the legs between those two */
	double room;	/* the most that may be added in their place */
	int tries;
	LegJoin current;
	LegJoin best;
} JoinSearch;

static double
part_length(const Rematch *rematch, uint32 arc, float start, float end)
{
	return ((double) end - start) * arc_length(rematch->map.new, arc);
}

static double
leg_length(const Rematch *rematch, const RematchLeg *leg)
{
	return part_length(rematch, leg->arc, leg->part.start, leg->part.end);
}

static bool
is_driven_at_seam(const JoinSearch *search, uint32 edge)
{
	for (int visit = search->tail->visit; visit <= search->head->visit; visit++)
		if (search->rematch->arcs[visit] / 2 == edge)
			return true;
	return false;
}

/*
 * Whether an old arc became the road at a fraction of a new arc, and with more than just its end.
 */
static bool
became(const EdgeMap *map, uint32 old, uint32 arc, float fraction)
{
	const Stretches *stretches = edge_map_arc(map, old);

	for (const Stretch *at = stretches->items; at < stretches->items + stretches->count; at++)
	{
		float share = at->old_part.end - at->old_part.start;

		if (at->arc == arc && at->new_part.start <= fraction && fraction <= at->new_part.end &&
			(share > 0.75F || share * arc_length(map->old, old) > map->tolerance))
			return true;
	}
	return false;
}

/* Whether a part of a new arc lies beside the old path, and is no other old street. */
static bool
may_add(const JoinSearch *search, uint32 arc, float start, float end)
{
	const EdgeMap *map = &search->rematch->map;
	float middle = (start + end) / 2;
	RoadSpot spots[EDGE_MAP_NEARBY];
	bool is_beside = false;
	Ruler ruler;
	int count;

	if (part_length(search->rematch, arc, start, end) <= 2 * map->epsilon)
		return true;
	ruler = ruler_at(arc_point_at(map->new, arc, (double) middle * arc_length(map->new, arc)),
					 map->new->header.lonlat);
	count = roadnet_nearby(map->old, &ruler, map->tolerance, spots, EDGE_MAP_NEARBY);
	for (int i = 0; i < count; i++)
		if (is_driven_at_seam(search, spots[i].edge))
			is_beside = true;
		else if (became(map, 2 * spots[i].edge, arc, middle) ||
				 became(map, 2 * spots[i].edge + 1, arc, middle))
			return false;
	return is_beside;
}

static bool
is_worth_trying(const JoinSearch *search, double added)
{
	return added <= search->room && search->dropped + added < search->best.cost;
}

static void
keep_join(JoinSearch *search, LegJoinKind kind, double added)
{
	search->best = search->current;
	search->best.kind = kind;
	search->best.cost = search->dropped + added;
}

/* Tries each way on from the end of an arc to the start of the head's. */
static void
try_links(JoinSearch *search, uint32 from, double added)
{
	const RoadNet *net = search->rematch->map.new;
	LegJoin *current = &search->current;

	if (arc_head(net, from) == arc_tail(net, search->head->arc))
	{
		keep_join(search, JOIN_LINKS, added);
		return;
	}
	if (current->link_count == MOST_LINKS)
		return;
	foreach_arc_from (arc, net, arc_head(net, from))
		if (!arcs_are_opposite(net, from, arc) && arc_has_id(net, arc) &&
			is_worth_trying(search, added + arc_length(net, arc)) && search->tries++ < MOST_TRIES &&
			may_add(search, arc, 0, 1))
		{
			current->links[current->link_count++] = arc;
			try_links(search, arc, added + arc_length(net, arc));
			current->link_count--;
		}
}

static void
try_pair(JoinSearch *search)
{
	const Rematch *rematch = search->rematch;
	const RematchLeg *tail = search->tail;
	const RematchLeg *head = search->head;
	double added;

	if (tail->arc == head->arc && tail->part.start <= head->part.end)
	{
		added = part_length(rematch, tail->arc, tail->part.end, head->part.start);
		if (is_worth_trying(search, fabs(added)) &&
			may_add(search, tail->arc, tail->part.end, head->part.start))
			keep_join(search, JOIN_MERGE, fabs(added));
	}
	if (arcs_are_opposite(rematch->map.new, tail->arc, head->arc))
	{
		added = fabs(part_length(rematch, tail->arc, tail->part.end, 1 - head->part.start));
		if (is_worth_trying(search, added))
			keep_join(search, JOIN_U_TURN, added);
	}
	added = part_length(rematch, tail->arc, tail->part.end, 1) +
			part_length(rematch, head->arc, 0, head->part.start);
	if (is_worth_trying(search, added) && may_add(search, tail->arc, tail->part.end, 1) &&
		may_add(search, head->arc, 0, head->part.start))
		try_links(search, tail->arc, added);
}

static bool
may_drop(const Rematch *rematch, const RematchLeg *leg, double dropped)
{
	return !leg->unchanged && dropped + leg_length(rematch, leg) <= rematch->map.tolerance;
}

/* Tries the current tail with each head that is near the seam. */
static void
try_heads(JoinSearch *search, int next, double dropped_before)
{
	const Rematch *rematch = search->rematch;
	double dropped = 0;
	double gone = 0;

	for (int head = next; head < rematch->pending.count && head <= next + MOST_DROPPED; head++)
	{
		search->head = &rematch->pending.legs[head];
		if (search->head->after_cut || search->head->after_hole)
			return;
		gone += search->head->gone;
		search->current.head = head;
		search->dropped = dropped_before + dropped;
		search->room = search->dropped + gone + 2 * rematch->map.tolerance;
		try_pair(search);
		if (!may_drop(rematch, search->head, dropped))
			return;
		dropped += leg_length(rematch, search->head);
	}
}

/* Its cost is infinite if there is none. */
static LegJoin
find_join(const Rematch *rematch, int next)
{
	JoinSearch search = {.rematch = rematch, .best.cost = INFINITY};
	int last = rematch->piece.count - 1;
	double dropped = 0;

	for (int tail = last; tail >= Max(last - MOST_DROPPED, 0); tail--)
	{
		search.tail = &rematch->piece.legs[tail];
		search.current.tail = tail;
		try_heads(&search, next, dropped);
		if (search.tail->after_hole || !may_drop(rematch, search.tail, dropped))
			break;
		dropped += leg_length(rematch, search.tail);
	}
	return search.best;
}

static void
merge_legs(RematchLeg *tail, const RematchLeg *head)
{
	tail->part.end = head->part.end;
	tail->leave = head->leave;
	tail->visit = head->visit;
}

/* The share of a leg's time that it gives to links, so that they are driven at its speed. */
static double
share_to_lend(const Rematch *rematch, const RematchLeg *leg, double links)
{
	return leg->unchanged || links == 0 ? 0 : links / (links + 2 * leg_length(rematch, leg));
}

/* What is added is driven at an even speed, in the time between the tail and the head. */
static void
add_links(Rematch *rematch, const LegJoin *join, RematchLeg head)
{
	RematchLeg *tail = &rematch->piece.legs[join->tail];
	RematchLeg link = {.part = WHOLE_EDGE, .visit = tail->visit};
	double reached = part_length(rematch, tail->arc, tail->part.end, 1);
	double links = 0;
	double total;
	TimestampTz from = tail->leave;
	TimestampTz to = head.enter;

	for (int i = 0; i < join->link_count; i++)
		links += arc_length(rematch->map.new, join->links[i]);
	total = reached + links + part_length(rematch, head.arc, 0, head.part.start);
	if (from == to)
	{
		from = rematch_time_between(rematch, tail->enter, from,
									1 - share_to_lend(rematch, tail, links));
		to = rematch_time_between(rematch, to, head.leave, share_to_lend(rematch, &head, links));
	}
	tail->part.end = 1;
	tail->leave = link.leave =
		total > 0 ? rematch_time_between(rematch, from, to, reached / total) : from;
	for (int i = 0; i < join->link_count; i++)
	{
		link.arc = join->links[i];
		link.enter = link.leave;
		reached += arc_length(rematch->map.new, link.arc);
		if (total > 0)
			link.leave = rematch_time_between(rematch, from, to, reached / total);
		leg_list_add(&rematch->piece, link);
	}
	head.part.start = 0;
	if (total > 0)
		head.enter = link.leave;
	leg_list_add(&rematch->piece, head);
}

static void
apply_join(Rematch *rematch, const LegJoin *join)
{
	RematchLeg *tail = &rematch->piece.legs[join->tail];
	RematchLeg head = rematch->pending.legs[join->head];

	rematch->piece.count = join->tail + 1;
	switch (join->kind)
	{
		case JOIN_MERGE:
			merge_legs(tail, &head);
			break;
		case JOIN_U_TURN:
			tail->part.end = Max(tail->part.end, 1 - head.part.start);
			head.part.start = Min(head.part.start, 1 - tail->part.end);
			leg_list_add(&rematch->piece, head);
			break;
		case JOIN_LINKS:
			add_links(rematch, join, head);
			break;
	}
}

int
rematch_join(Rematch *rematch, int next)
{
	RematchLeg *tail = &rematch->piece.legs[rematch->piece.count - 1];
	const RematchLeg *head = &rematch->pending.legs[next];
	LegJoin join;

	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	if (head->after_cut)
		return next;

	/* Legs on one arc are one visit, unless they were two before. */
	if (head->after_hole ||
		(arcs_go_on(rematch->map.new, tail->arc, tail->part.end, head->arc, head->part.start) &&
		 (tail->arc != head->arc || tail->part.end != head->part.start || head->unchanged)))
	{
		leg_list_add(&rematch->piece, *head);
		return next + 1;
	}
	join = find_join(rematch, next);
	if (isinf(join.cost))
		return next;
	apply_join(rematch, &join);
	return join.head + 1;
}
