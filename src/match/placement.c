/*
 * Where each fix of a piece lies on its route.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/isotonic.h"
#include "match/placement.h"

#define LOOSE_SIGMAS 3.0

typedef struct Placer
{
	Matcher *matcher;
	const MatchRoute *route;
	MatchPiece *piece;
	double noise; /* of the score */
	double squares;
	double fit;
} Placer;

static MatchRoute
measure_route(const RoadNet *net, const ViterbiPath *path)
{
	double *both = palloc0(sizeof(double) * 2 * (path->count + 1));
	MatchRoute route = {net,		path->count,	path->arcs,
						path->odds, .starts = both, .cuts = both + path->count + 1};

	for (int i = 0; i < path->count; i++)
	{
		roadnet_trim_cache();
		route.starts[i + 1] = route.starts[i] + arc_length(net, path->arcs[i]);
	}
	return route;
}

static bool
turns_round_after(const MatchRoute *route, int visit)
{
	return arcs_are_opposite(route->net, route->arcs[visit], route->arcs[visit + 1]);
}

/* Projects a fix on the route within "reach" of a position on a visit, without passing a U-turn. */
static Placement
place_fix(const MatchRoute *route, int visit, double middle, double reach, const Ruler *ruler)
{
	const RoadNet *net = route->net;
	Placement best = {.position = middle, .distance = INFINITY};

	while (visit > 0 && route->starts[visit] > middle - reach &&
		   !turns_round_after(route, visit - 1))
		visit--;
	for (;; visit++)
	{
		uint32 arc = route->arcs[visit];
		double from = arc_offset(net, arc, middle - reach - route->starts[visit]);
		double to = arc_offset(net, arc, middle + reach - route->starts[visit]);
		RoadSpot spot = roadnet_project(net, arc / 2, Min(from, to), Max(from, to), ruler);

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

static inline void
add_placement(Placer *placer, int fix, int visit, double position, double reach, bool is_trusted)
{
	Placement placement = place_fix(placer->route, visit, position, reach,
									survey_ruler(&placer->matcher->survey, fix));
	float z = (float) (placement.distance / placer->noise);

	CHECK_FOR_INTERRUPTS();
	roadnet_trim_cache();
	if (!is_trusted && placement.distance > placer->matcher->radius)
		return;
	placement.fix = fix;
	placer->piece->placements[placer->piece->placement_count++] = placement;
	placer->squares += placement.distance * placement.distance;
	placer->fit += expf(-z * z / 2);
}

/* The fixes of a straight stretch between two anchors, whose visits count from "first_visit". */
static void
place_straight(Placer *placer, const Anchor *from, const Anchor *to, int first_visit)
{
	Survey *survey = &placer->matcher->survey;
	const double *starts = placer->route->starts;
	int visit = from->visit - first_visit;
	double start = starts[visit] + from->state.offset;
	double length = starts[to->visit - first_visit] + to->state.offset - start;
	Ruler ruler = *survey_ruler(survey, from->state.fix);
	GeoPoint chord = ruler_to(&ruler, survey->fixes[to->state.fix].point);

	for (int fix = from->state.last_fix + 1; fix < to->state.fix; fix++)
	{
		double share = dot(ruler_to(&ruler, survey->fixes[fix].point), chord) / dot(chord, chord);
		double position = start + length * clamp(share, 0, 1);

		while (visit < to->visit - first_visit && starts[visit + 1] < position)
			visit++;
		add_placement(placer, fix, visit, position, placer->matcher->near / 2,
					  from->state.is_far || to->state.is_far);
	}
}

static void
place_anchors(Placer *placer, const ViterbiPath *viterbi)
{
	const Anchor *first = viterbi->anchors;

	for (const Anchor *anchor = first; anchor < first + viterbi->anchor_count; anchor++)
	{
		int visit = anchor->visit - first->visit;
		double position = placer->route->starts[visit] + anchor->state.offset;

		if (anchor > first && anchor->state.is_straight)
			place_straight(placer, anchor - 1, anchor, first->visit);
		for (int fix = anchor->state.fix; fix <= anchor->state.last_fix; fix++)
			add_placement(placer, fix, visit, position, 2 * placer->matcher->near,
						  fix == anchor->state.fix || anchor->state.is_far);
	}
}

/*
 * A U-turn is made at the fix that gets farthest, or at the node if the scatter of the fixes
 * explains the rest of the way there. "after" is the first placement beyond the node.
 */
static double
cut_before(const MatchRoute *route, int visit, const MatchPiece *piece, const Placement *after)
{
	double node = route->starts[visit];
	double cut = Min(arc_length(route->net, route->arcs[visit - 1]) - route->cuts[visit - 1],
					 arc_length(route->net, route->arcs[visit]));

	if (after > piece->placements)
		cut = Min(cut, node - after[-1].position);
	if (after < piece->placements + piece->placement_count)
		cut = Min(cut, after->position - node);
	return cut > 2 * route->scatter ? cut : 0;
}

/* Takes what lies beyond each U-turn out of the route, and so out of all later positions. */
static void
cut_turns(MatchRoute *route, MatchPiece *piece)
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
			route->cuts[visit] = cut_before(route, visit, piece, at);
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

/*
 * Next to a break, a fix is doubtful if it is far from the route, or if only the noise puts it on
 * the route's last arc. "way" leads from that end into the piece.
 */
static bool
is_loose(const Matcher *matcher, const MatchRoute *route, const Placement *at, int way)
{
	double slack = SAME_PLACE_SIGMAS * matcher->noise;
	double stub =
		way > 0 ? route->starts[1] - at->position : at->position - route->starts[route->count - 1];

	return at->distance > LOOSE_SIGMAS * matcher->noise ||
		   (route->count > 1 && stub > 0 && stub <= slack);
}

static void
drop_loose_ends(const Matcher *matcher, const MatchRoute *route, MatchPiece *piece)
{
	Placement *first = piece->placements;
	Placement *last = first + piece->placement_count - 1;
	double start = first->position;
	double end = last->position;

	while (first < last && first->fix > matcher->run_start &&
		   first->position - start <= matcher->near && is_loose(matcher, route, first, 1))
		first++;
	while (first < last && last->fix + 1 < matcher->run_end &&
		   end - last->position <= matcher->near && is_loose(matcher, route, last, -1))
		last--;
	piece->placements = first;
	piece->placement_count = (int) (last - first) + 1;
}

MatchRoute
match_place_fixes(Matcher *matcher, const ViterbiPath *viterbi, MatchPiece *piece)
{
	MatchRoute route = measure_route(matcher->net, viterbi);
	int span = viterbi->anchors[viterbi->anchor_count - 1].state.last_fix -
			   viterbi->anchors->state.fix + 1;
	Placer placer = {matcher, &route, piece,
					 .noise =
						 matcher->options.noise > 0 ? matcher->options.noise : MATCH_USUAL_NOISE};

	piece->placements = palloc(span * sizeof(Placement));
	place_anchors(&placer, viterbi);

	/* The jitter of a standing vehicle must not move it back and forth. */
	isotonic_fit(&piece->placements->position, piece->placement_count, sizeof(Placement));
	piece->score = placer.fit / span;
	route.scatter = sqrt(placer.squares / piece->placement_count);
	cut_turns(&route, piece);
	if (!matcher->options.is_drawn)
		drop_loose_ends(matcher, &route, piece);
	return route;
}
