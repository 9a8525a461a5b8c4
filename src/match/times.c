/*
 * From a Viterbi path to a netpath: where each fix lies on the route, and when each node was
 * passed.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/match.h"

/* Interpolated times are multiples of this from the start of their path. */
#define TIME_STEP ((double) NETPATH_TIME_STEP)

/* A fix is projected on the route within this many standard deviations of its anchor. */
#define SEARCH_SIGMAS 4

typedef struct MatchRoute
{
	const RoadNet *net;
	int count;
	const uint32 *arcs;
	double *starts; /* the position of each arc, and of the end */
	double *cuts;	/* at each of those: how far short of the node the route turns round */
} MatchRoute;

static MatchRoute
measure_route(const RoadNet *net, const ArcList *list)
{
	double *both = palloc0(sizeof(double) * 2 * (list->count + 1));
	MatchRoute route = {net, list->count, list->arcs, both, both + list->count + 1};

	for (int i = 0; i < list->count; i++)
	{
		roadnet_trim_cache();
		route.starts[i + 1] = route.starts[i] + arc_length(net, list->arcs[i]);
	}
	return route;
}

static bool
turns_round_after(const MatchRoute *route, int visit)
{
	return arcs_are_opposite(route->net, route->arcs[visit], route->arcs[visit + 1]);
}

/* Projects a fix on the route within "reach" of its anchor, without passing a U-turn. */
static Placement
place_fix(const MatchRoute *route, const Anchor *anchor, double reach, const Fix *fixes, int fix)
{
	const RoadNet *net = route->net;
	Ruler ruler = ruler_at(fixes[fix].point, net->header.lonlat);
	double middle = route->starts[anchor->visit] + anchor->offset;
	Placement best = {.fix = fix, .position = middle, .distance = INFINITY};
	int visit = anchor->visit;

	while (visit > 0 && route->starts[visit] > middle - reach &&
		   !turns_round_after(route, visit - 1))
		visit--;
	for (;; visit++)
	{
		uint32 arc = route->arcs[visit];
		double from = arc_offset(net, arc, middle - reach - route->starts[visit]);
		double to = arc_offset(net, arc, middle + reach - route->starts[visit]);
		RoadSpot spot = roadnet_project(net, arc / 2, Min(from, to), Max(from, to), &ruler);

		if (spot.distance < best.distance)
		{
			best.distance = spot.distance;
			best.position = route->starts[visit] + arc_offset(net, arc, spot.offset);
		}
		if (visit + 1 == route->count || route->starts[visit + 1] >= middle + reach ||
			turns_round_after(route, visit))
			return best;
	}
}

/*
 * Isotonic regression by pooling adjacent violators: replaces the positions by the least-squares
 * fit that never decreases. So a standing vehicle's jitter does not move it back and forth.
 */
static void
pool_positions(Placement *placements, int count)
{
	int *pool_firsts = palloc(count * sizeof(int));
	int pools = 0;

	for (int i = 0; i < count; i++)
	{
		int first = i;

		while (pools > 0 &&
			   placements[pool_firsts[pools - 1]].position > placements[first].position)
		{
			Placement *before = &placements[pool_firsts[--pools]];
			int earlier = pool_firsts[pools];

			before->position += (placements[first].position - before->position) * (i + 1 - first) /
								(i + 1 - earlier);
			first = earlier;
		}
		pool_firsts[pools++] = first;
	}
	for (int i = count - 1; i >= 0; i--)
	{
		pools -= i < pool_firsts[pools - 1];
		placements[i].position = placements[pool_firsts[pools - 1]].position;
	}
	pfree(pool_firsts);
}

/* Projects the fixes on the route. Returns the root mean square of their distances from it. */
static double
place_fixes(MatchPiece *piece, const MatchRoute *route, const ViterbiPath *viterbi,
			const Fix *fixes, const MatchOptions *options)
{
	const Anchor *end = viterbi->anchors + viterbi->anchor_count;
	int span = end[-1].last_fix - viterbi->anchors->fix + 1;
	double squares = 0;
	double fit = 0;

	piece->placements = palloc(span * sizeof(Placement));
	for (const Anchor *anchor = viterbi->anchors; anchor < end; anchor++)
		for (int fix = anchor->fix; fix <= anchor->last_fix; fix++)
		{
			double reach = SEARCH_SIGMAS * options->noise;
			Placement placement = place_fix(route, anchor, reach, fixes, fix);
			double z = placement.distance / options->noise;

			CHECK_FOR_INTERRUPTS();
			roadnet_trim_cache();
			if (fix == anchor->fix || placement.distance <= options->radius)
			{
				piece->placements[piece->placement_count++] = placement;
				squares += z * z;
				fit += exp(-z * z / 2);
			}
		}
	pool_positions(piece->placements, piece->placement_count);
	piece->score = fit / span;
	return options->noise * sqrt(squares / piece->placement_count);
}

/*
 * A U-turn is made at the fix that gets farthest, or at the node if the scatter of the fixes
 * explains the rest of the way there. "after" is the first placement beyond the node.
 */
static double
cut_before(const MatchRoute *route, int visit, const MatchPiece *piece, const Placement *after,
		   double scatter)
{
	double node = route->starts[visit];
	double cut = Min(arc_length(route->net, route->arcs[visit - 1]) - route->cuts[visit - 1],
					 arc_length(route->net, route->arcs[visit]));

	if (after > piece->placements)
		cut = Min(cut, node - after[-1].position);
	if (after < piece->placements + piece->placement_count)
		cut = Min(cut, after->position - node);
	return cut > 2 * scatter ? cut : 0;
}

/* Takes what lies beyond each U-turn out of the route, and so out of all later positions. */
static void
cut_turns(MatchRoute *route, MatchPiece *piece, double scatter)
{
	Placement *end = piece->placements + piece->placement_count;
	Placement *at = piece->placements;
	double removed = 0;

	for (int visit = 1; visit < route->count; visit++)
	{
		roadnet_trim_cache();
		while (at < end && at->position <= route->starts[visit])
			at++;
		if (turns_round_after(route, visit - 1))
			route->cuts[visit] = cut_before(route, visit, piece, at, scatter);
	}
	at = piece->placements;
	for (int visit = 1; visit <= route->count; visit++)
	{
		double node = route->starts[visit];

		route->starts[visit] = Max(node - removed - route->cuts[visit], route->starts[visit - 1]);
		for (; at < end && (at->position <= node || visit == route->count); at++)
			at->position =
				clamp(at->position - removed, route->starts[visit - 1], route->starts[visit]);
		removed += 2 * route->cuts[visit];
	}
}

/* The distance driven within a second of one end of a piece, on the way to its other end. */
static double
distance_in_a_second(const Placement *end, const Placement *other, const Fix *fixes)
{
	int way = end < other ? 1 : -1;
	double left = 1;

	for (const Placement *at = end; at != other; at += way)
	{
		double seconds = fabs(elapsed_seconds(fixes[at->fix].t, fixes[at[way].fix].t));

		if (seconds >= left)
			return fabs(at->position - end->position +
						(at[way].position - at->position) * left / seconds);
		left -= seconds;
	}
	return fabs(other->position - end->position);
}

/*
 * Drops the arcs at either end of which no more is driven than the scatter of the fixes explains,
 * unless that takes over a second, which would be added to the next arc. One arc always stays.
 */
static void
trim_route(MatchRoute *route, const MatchPiece *piece, const Fix *fixes, double scatter)
{
	const Placement *first = piece->placements;
	const Placement *last = first + piece->placement_count - 1;
	double start = first->position + Min(2 * scatter, distance_in_a_second(first, last, fixes));
	double end = last->position - Min(2 * scatter, distance_in_a_second(last, first, fixes));

	while (route->count > 1 && route->starts[route->count - 1] >= end)
		route->count--;
	while (route->count > 1 && route->starts[1] <= start)
	{
		route->arcs++;
		route->starts++;
		route->cuts++;
		route->count--;
	}
}

/* How far along its arc a visit has got at a position, from 0 to 1. */
static float
fraction_of(const MatchRoute *route, int visit, double position)
{
	double length = arc_length(route->net, route->arcs[visit]);
	double driven =
		clamp(position, route->starts[visit], route->starts[visit + 1]) - route->starts[visit];

	return length > 0 ? (float) Min((route->cuts[visit] + driven) / length, 1) : 0;
}

/* A fix on a node belongs to the arc that ends there, and so does a wait at a junction. */
static void
assign_visits(MatchPiece *piece, const MatchRoute *route)
{
	int visit = 0;

	for (Placement *at = piece->placements; at < piece->placements + piece->placement_count; at++)
	{
		while (visit + 1 < route->count && route->starts[visit + 1] < at->position)
			visit++;
		roadnet_trim_cache();
		at->visit = visit;
		at->fraction = fraction_of(route, visit, at->position);
	}
}

static Fractions
fractions_driven(const MatchPiece *piece, const MatchRoute *route, int visit)
{
	Fractions part = {fraction_of(route, visit, route->starts[visit]), 1};

	if (visit == 0)
		part.start = piece->placements->fraction;
	if (visit == route->count - 1)
		part.end = piece->placements[piece->placement_count - 1].fraction;
	else if (route->cuts[visit + 1] > 0)
		part.end = fraction_of(route, visit, route->starts[visit + 1]);
	return part;
}

static void
time_visits(MatchPiece *piece, const MatchRoute *route, const Fix *fixes)
{
	NetPath *path = &piece->path;
	const Placement *after = piece->placements;
	TimestampTz start = fixes[after->fix].t;
	TimestampTz end = fixes[after[piece->placement_count - 1].fix].t;

	path->enters[0] = start;
	for (int visit = 1; visit < path->count; visit++)
	{
		const Placement *before;
		double elapsed;

		while (after->visit < visit)
			after++;
		before = after - 1;
		elapsed = (double) (fixes[before->fix].t - start) +
				  (double) (fixes[after->fix].t - fixes[before->fix].t) *
					  (route->starts[visit] - before->position) /
					  (after->position - before->position);
		elapsed = rint(elapsed / TIME_STEP) * TIME_STEP;
		path->enters[visit] = elapsed < (double) (end - start) ? start + (int64) elapsed : end;
		path->enters[visit] = Max(path->enters[visit], path->enters[visit - 1]);
		path->leaves[visit - 1] = path->enters[visit];
	}
	path->leaves[path->count - 1] = end;
}

MatchPiece
match_time_path(const RoadNet *net, const Fix *fixes, const MatchOptions *options,
				const ViterbiPath *viterbi)
{
	MatchRoute route = measure_route(net, &viterbi->route);
	MatchPiece piece = {.ended_by = viterbi->ended_by};
	double scatter = place_fixes(&piece, &route, viterbi, fixes, options);

	cut_turns(&route, &piece, scatter);
	trim_route(&route, &piece, fixes, scatter);
	assign_visits(&piece, &route);

	piece.arcs = route.arcs;
	piece.path = netpath_allocate(route.count, true);
	for (int i = 0; i < route.count; i++)
	{
		roadnet_trim_cache();
		piece.path.edges[i] = arc_id(net, route.arcs[i]);
		netpath_set_fractions(&piece.path, i, fractions_driven(&piece, &route, i));
	}
	time_visits(&piece, &route, fixes);
	return piece;
}
