/*
 * Dijkstra's algorithm over the vertices of labels.h, from a start or back from all ends.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "osr/drive/search.h"

#define COST_UNIT 0x1p-30

/* So that no sum of costs overflows. */
#define MAX_COST 1e280

#define FIRST_LABELS 512

typedef struct DriveSearch
{
	const DriveQuestion *question;
	SiteMap *map;
	const RoadNet *net;
	Labels *labels;
	bool u_turns;

	/* In a look-up, the ways from the start are compared and not queued. */
	bool is_look_up;
	DriveLabel best; /* the first step, to "best_label" */
	int32 best_label;
} DriveSearch;

/* From the start of an arc. Differences of these add up exactly. */
static inline double
cost_up_to(const RoadNet *net, uint32 arc, double fraction)
{
	return rint(fraction * Min(arc_cost(net, arc), MAX_COST) / COST_UNIT) * COST_UNIT;
}

static inline RouteCost
cost_along(const RoadNet *net, uint32 arc, double from, double to)
{
	return (RouteCost){cost_up_to(net, arc, to) - (from > 0 ? cost_up_to(net, arc, from) : 0), 0};
}

static inline RouteCost
cost_of_entering(uint32 arc, int stage)
{
	return (RouteCost){0, (uint64) murmurhash32(arc + stage * 0x9E3779B1U) + 1};
}

/* "stage" is that before the stop. It depends on nothing that the order of the rows decides. */
static RouteCost
cost_of_stop(const SiteMap *map, const Access *access, int stage, uint32 next_arc)
{
	const DriveSite *site = &map->sites[access->site];
	uint64 key[] = {drive_site_id(site), access->arc, (uint64) stage << 32 | next_arc,
					hash_bytes((const uint8 *) &site->point, sizeof(GeoPoint))};

	return (RouteCost){0, (uint64) hash_bytes((const uint8 *) key, sizeof(key)) + 1};
}

static inline uint32
state_count(const RoadNet *net, uint32 arc)
{
	return arc_is_restricted(net, arc) ? roadnet_count_states(net, arc) : 1;
}

static inline uint32
state_after_turn(const DriveSearch *search, uint32 from, uint32 state, uint32 to)
{
	return !search->u_turns && arcs_are_opposite(search->net, from, to)
			   ? TURN_FORBIDDEN
			   : roadnet_turn(search->net, from, state, to);
}

static inline int
access_end(const DriveSite *site)
{
	return site->first_access + site->access_count;
}

/* The vertex of an access point. Its arc gets its slots first. */
static Vertex
vertex_at(SiteMap *map, int access, uint32 state, int stage)
{
	arc_slots(map, map->access.items[access].arc);
	return (Vertex){map->access.items[access].arc, map->access.items[access].slot, state, stage};
}

static inline void
offer(DriveSearch *search, RouteCost total, Vertex at, int32 parent, int32 step)
{
	int32 onward;

	if (!search->is_look_up)
	{
		labels_offer(search->labels, total, at, parent, step);
		return;
	}
	onward = labels_find(search->labels, at);
	if (onward == NO_LABEL)
		return;
	total = route_cost_sum(total, search->labels->items[onward].total);
	if (search->best_label == NO_LABEL || route_cost_is_less(total, search->best.total))
	{
		search->best = (DriveLabel){total, at, parent, .step = step};
		search->best_label = onward;
	}
}

/* From a fraction of an arc to its slot "to.slot", or if it has no such slot to the next arcs. */
static inline void
drive_on(DriveSearch *search, RouteCost total, int32 parent, ArcSlots slots, double fraction,
		 Vertex to)
{
	const RoadNet *net = search->net;
	bool stays = to.slot < slots.count;

	total = route_cost_sum(
		total, cost_along(net, to.arc, fraction, stays ? slots.slots[to.slot].fraction : 1));
	if (stays)
	{
		offer(search, total, to, parent, STEP_DRIVES);
		return;
	}
	foreach_arc_from (arc, net, arc_head(net, to.arc))
	{
		uint32 state = state_after_turn(search, to.arc, to.state, arc);

		if (state != TURN_FORBIDDEN)
			offer(search, route_cost_sum(total, cost_of_entering(arc, to.stage)),
				  (Vertex){arc, 0, state, to.stage}, parent, STEP_ENTERS);
	}
}

/* A vehicle that starts at a junction has come by no arc. */
static void
leave_start(DriveSearch *search, const AccessList *start)
{
	for (int i = 0; i < start->count; i++)
	{
		const Access *from = &start->items[i];
		ArcSlots slots;
		uint32 slot = 0;

		if (from->fraction == 1 && start->items->fraction == 0)
			continue;
		slots = arc_slots(search->map, from->arc);
		while (slot < slots.count && slots.slots[slot].fraction < from->fraction)
			slot++;
		drive_on(search, cost_of_entering(from->arc, 0), -1 - i, slots, from->fraction,
				 (Vertex){from->arc, slot, 0, 0});
	}
}

/* The stage on the other side of a stop, or NO_STAGE if the way may not make it. */
static int
stage_beyond(const DriveSearch *search, int32 label, int site)
{
	const Stages *stages = &search->question->stages;
	int stage = search->labels->items[label].at.stage;
	const KindAtStage *kind = kind_at_stage(stages, search->map->sites[site].kind, stage);
	int beyond = search->labels->is_backward ? kind->previous : kind->next;

	return beyond != NO_STAGE && stages->remembers[stage] &&
				   labels_has_visited(search->labels, label, site)
			   ? NO_STAGE
			   : beyond;
}

static void
stop_forwards(DriveSearch *search, int32 number, int at)
{
	SiteMap *map = search->map;
	DriveLabel label = search->labels->items[number];
	Access access = map->access.items[at];
	DriveSite *site = &map->sites[access.site];
	Vertex after = label.at;

	site->is_reachable = true;
	after.stage = stage_beyond(search, number, access.site);
	if (after.stage == NO_STAGE)
		return;
	offer(search,
		  route_cost_sum(label.total, cost_of_stop(map, &access, label.at.stage, access.arc)),
		  after, number, at);
	for (int to = site->first_access; to < access_end(site); to++)
	{
		if (!access_can_turn(search->net, &access, &map->access.items[to]))
			continue;
		after = vertex_at(map, to, 0, after.stage);
		after.state = roadnet_turn(search->net, access.arc, label.at.state, after.arc);
		if (after.state != TURN_FORBIDDEN)
			offer(
				search,
				route_cost_sum(label.total, cost_of_stop(map, &access, label.at.stage, after.arc)),
				after, number, at);
	}
}

static void
stop_backwards(DriveSearch *search, int32 number, int at)
{
	SiteMap *map = search->map;
	DriveLabel label = search->labels->items[number];
	const Access *access = &map->access.items[at];
	const DriveSite *site = &map->sites[access->site];
	Vertex before = label.at;

	before.stage = stage_beyond(search, number, access->site);
	if (before.stage == NO_STAGE)
		return;
	offer(search, route_cost_sum(label.total, cost_of_stop(map, access, before.stage, access->arc)),
		  before, number, at);
	for (int from = site->first_access; from < access_end(site); from++)
	{
		RouteCost total;

		if (!access_can_turn(search->net, &map->access.items[from], access))
			continue;
		total = route_cost_sum(
			label.total, cost_of_stop(map, &map->access.items[from], before.stage, access->arc));
		for (before = vertex_at(map, from, 0, before.stage);
			 before.state < state_count(search->net, before.arc); before.state++)
			if (roadnet_turn(search->net, before.arc, before.state, label.at.arc) == label.at.state)
				offer(search, total, before, number, from);
	}
}

static void
drive_back(DriveSearch *search, int32 number, ArcSlots slots)
{
	const RoadNet *net = search->net;
	DriveLabel label = search->labels->items[number];
	Vertex to = label.at;

	if (to.slot > 0)
	{
		const Slot *slot = &slots.slots[to.slot--];

		offer(
			search,
			route_cost_sum(label.total, cost_along(net, to.arc, slot[-1].fraction, slot->fraction)),
			to, number, STEP_DRIVES);
		return;
	}
	label.total = route_cost_sum(label.total, cost_of_entering(to.arc, to.stage));
	foreach_arc_into (arc, net, arc_tail(net, to.arc))
	{
		ArcSlots before = arc_slots(search->map, arc);
		uint32 last = before.count - 1;
		RouteCost total =
			route_cost_sum(label.total, cost_along(net, arc, before.slots[last].fraction, 1));

		for (uint32 state = 0; state < state_count(net, arc); state++)
			if (state_after_turn(search, arc, state, to.arc) == to.state)
				offer(search, total, (Vertex){arc, last, state, to.stage}, number, STEP_ENTERS);
	}
}

/* A route as it is put together, from its start. */
typedef struct RouteWriter
{
	const SiteMap *map;
	DriveRoute *route;
	uint32 arc;
	double fraction;
	double cost;
} RouteWriter;

static RouteWriter
begin_route(const SiteMap *map, DriveRoute *route, const AccessList *start, int32 first_parent)
{
	const Access *from = &start->items[-1 - first_parent];

	route->count = route->arcs.count = 0;
	return (RouteWriter){map, route, from->arc, from->fraction, 0};
}

static void
write_drive(RouteWriter *writer, double to)
{
	if (to <= writer->fraction)
		return;
	arclist_add(&writer->route->arcs, writer->arc);
	writer->cost +=
		(to - writer->fraction) * Min(arc_cost(writer->map->net, writer->arc), MAX_COST);
}

static void
end_leg(RouteWriter *writer, int site, double fraction)
{
	DriveRoute *route = writer->route;

	write_drive(writer, fraction);
	route->legs[route->count++] = (DriveLeg){site, writer->cost, route->arcs.count};
	writer->cost = 0;
	writer->fraction = fraction;
}

/* "arc" is where the vehicle is after the step. */
static void
write_step(RouteWriter *writer, int32 step, uint32 arc)
{
	const Access *points = writer->map->access.items;

	roadnet_trim_cache();
	if (step == STEP_ENTERS)
	{
		write_drive(writer, 1);
		writer->fraction = 0;
	}
	else if (step != STEP_DRIVES)
	{
		const DriveSite *site = &writer->map->sites[points[step].site];

		end_leg(writer, points[step].site, points[step].fraction);
		for (int to = site->first_access; to < access_end(site); to++)
			if (points[to].arc == arc &&
				access_can_turn(writer->map->net, &points[step], &points[to]))
				writer->fraction = points[to].fraction;
	}
	writer->arc = arc;
}

/* The best end of a route so far. */
typedef struct RouteEnd
{
	RouteCost total;
	int32 label;
	const Access *finish; /* or NULL */
} RouteEnd;

static void
try_ending(const DriveSearch *search, int32 number, double fraction, RouteEnd *best)
{
	const AccessList *finish = &search->question->finish;
	const DriveLabel *label = &search->labels->items[number];

	if (finish->count == 0 && route_cost_is_less(label->total, best->total))
		*best = (RouteEnd){label->total, number, NULL};
	for (const Access *to = finish->items; to < finish->items + finish->count; to++)
		if (to->arc == label->at.arc && to->fraction >= fraction)
		{
			RouteCost total = route_cost_sum(
				label->total, cost_along(search->net, to->arc, fraction, to->fraction));

			if (route_cost_is_less(total, best->total))
				*best = (RouteEnd){total, number, to};
		}
}

/* It turns the parents of the route's labels round. */
static void
write_found_route(const DriveSearch *search, const AccessList *start, RouteEnd end,
				  DriveRoute *route)
{
	DriveLabel *items = search->labels->items;
	int32 next = NO_LABEL;
	int32 at = end.label;
	RouteWriter writer;

	while (at >= 0)
	{
		int32 parent = items[at].parent;

		items[at].parent = next;
		next = at;
		at = parent;
	}
	writer = begin_route(search->map, route, start, at);
	for (at = next; at != NO_LABEL; at = items[at].parent)
		write_step(&writer, items[at].step, items[at].at.arc);
	if (end.finish != NULL)
		end_leg(&writer, NO_SITE, end.finish->fraction);
}

bool
drive_search(const DriveQuestion *question, const AccessList *start, bool u_turns,
			 DriveRoute *route, double *work)
{
	SiteMap *map = question->map;
	DriveSearch search = {question, map, map->net,
						  labels_create(map, &question->stages, false, FIRST_LABELS),
						  .u_turns = u_turns};
	RouteEnd end = {.total.cost = INFINITY, .label = NO_LABEL};
	int32 number;

	leave_start(&search, start);
	while ((number = labels_next(search.labels, end.total.cost)) != NO_LABEL)
	{
		DriveLabel label = search.labels->items[number];
		ArcSlots slots = arc_slots(map, label.at.arc);
		const Slot *slot = &slots.slots[label.at.slot++];

		roadnet_trim_cache();
		if (label.at.stage == question->stages.count - 1)
			try_ending(&search, number, slot->fraction, &end);
		for (int at = slot->first_access; at != NO_ACCESS; at = map->access.items[at].next)
			stop_forwards(&search, number, at);
		drive_on(&search, label.total, number, slots, slot->fraction, label.at);
	}
	*work += search.labels->count;
	if (end.label != NO_LABEL)
		write_found_route(&search, start, end, route);
	return end.label != NO_LABEL;
}

/* From the last slot that is not past an access point of the finish, or of any site. */
static void
offer_ends(DriveSearch *search)
{
	const DriveQuestion *question = search->question;
	const AccessList *ends = question->finish.count > 0 ? &question->finish : &search->map->access;

	for (int i = 0; i < ends->count; i++)
	{
		const Access *end = &ends->items[i];
		ArcSlots slots = arc_slots(search->map, end->arc);
		Vertex at = {end->arc, end->slot, 0, question->stages.count - 1};

		roadnet_trim_cache();
		while (at.slot + 1 < slots.count && slots.slots[at.slot + 1].fraction <= end->fraction)
			at.slot++;
		for (; at.state < state_count(search->net, at.arc); at.state++)
			offer(search,
				  cost_along(search->net, at.arc, slots.slots[at.slot].fraction, end->fraction), at,
				  -1 - i, STEP_DRIVES);
	}
}

Labels *
drive_search_backwards(const DriveQuestion *question, bool u_turns, int32 most_labels)
{
	SiteMap *map = question->map;
	double expected = 2.0 * map->net->header.edge_count * question->stages.count;
	DriveSearch search = {
		question, map, map->net,
		labels_create(map, &question->stages, true, (uint32) Min(expected, most_labels)),
		.u_turns = u_turns};
	int last_stage = question->stages.count - 1;
	int32 number;

	site_map_prepare(map, true);
	offer_ends(&search);
	while ((number = labels_next(search.labels, INFINITY)) != NO_LABEL)
	{
		Vertex at = search.labels->items[number].at;
		ArcSlots slots = arc_slots(map, at.arc);

		if (search.labels->count > most_labels)
			return NULL;
		roadnet_trim_cache();
		for (int i = slots.slots[at.slot].first_access; i != NO_ACCESS;
			 i = map->access.items[i].next)
			stop_backwards(&search, number, i);
		if (at.stage < last_stage || question->finish.count > 0)
			drive_back(&search, number, slots);
	}
	return search.labels;
}

bool
drive_look_up(const DriveQuestion *question, Labels *labels, const AccessList *start, bool u_turns,
			  DriveRoute *route)
{
	DriveSearch search = {question, question->map,		question->map->net,	   labels,
						  u_turns,	.is_look_up = true, .best_label = NO_LABEL};
	const DriveLabel *at;
	RouteWriter writer;

	leave_start(&search, start);
	if (search.best_label == NO_LABEL)
		return false;
	writer = begin_route(search.map, route, start, search.best.parent);
	write_step(&writer, search.best.step, search.best.at.arc);
	for (at = &labels->items[search.best_label]; at->parent >= 0; at = &labels->items[at->parent])
		write_step(&writer, at->step, labels->items[at->parent].at.arc);
	if (question->finish.count > 0)
		end_leg(&writer, NO_SITE, question->finish.items[-1 - at->parent].fraction);
	return true;
}
