/*
 * From the placed fixes of a piece to its netpath: which visits it has, when each node was passed,
 * and what speaks for each visit.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/placement.h"
#include "netpath/evidence.h"

/* Interpolated times are multiples of this from the start of their path. */
#define TIME_STEP ((double) NETPATH_TIME_STEP)

/* A lower confidence lowers the score. */
#define SURE 0.9

/* Fixes that stay in one place for this long are not outliers. */
#define STAY_SECONDS 120

/* The odds of a route that the search has not thought of, for each metre from the nearest fix. */
#define UNSEEN_ODDS 4e-5

/*
 * The odds of a street that the map lacks, for each time that a route exceeds so many straight
 * lines. They fall where the fixes are more than so many seconds apart.
 */
#define USUAL_CIRCUITY 1.5
#define SHORTCUT_ODDS 2.0
#define SHORTCUT_SECONDS 30.0

/* The odds against an edge grow by this for each standard deviation that its fix is farther off. */
#define USUAL_SIGMAS 3.0
#define ODDS_A_SIGMA 0.04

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
trim_route(MatchRoute *route, const MatchPiece *piece, const Fix *fixes)
{
	const Placement *first = piece->placements;
	const Placement *last = first + piece->placement_count - 1;
	double start =
		first->position + Min(2 * route->scatter, distance_in_a_second(first, last, fixes));
	double end = last->position - Min(2 * route->scatter, distance_in_a_second(last, first, fixes));

	while (route->count > 1 && route->starts[route->count - 1] >= end)
		route->count--;
	while (route->count > 1 && route->starts[1] <= start)
	{
		route->arcs++;
		route->odds++;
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

/* The time that a unit of length takes on a visit, up to a factor. */
static inline double
pace_of(const MatchRoute *route, int visit)
{
	return route->net->header.typical_speed > 0 ? 1 / arc_speed(route->net, route->arcs[visit]) : 1;
}

/* From a placement to the start of each later visit, up to that of the next placement. */
static double
effort_on(const MatchRoute *route, int visit, const Placement *before, const Placement *after)
{
	roadnet_trim_cache();
	return pace_of(route, visit) *
		   ((visit == after->visit ? after->position : route->starts[visit + 1]) -
			(visit == before->visit ? before->position : route->starts[visit]));
}

/* The time between two fixes is shared among the visits by their lengths and usual speeds. */
static void
time_step(NetPath *path, const MatchRoute *route, const Placement *before, const Fix *fixes)
{
	const Placement *after = before + 1;
	TimestampTz start = path->enters[0];
	TimestampTz end = path->leaves[path->count - 1];
	double total = 0;
	double done = 0;

	for (int visit = before->visit; visit <= after->visit; visit++)
		total += effort_on(route, visit, before, after);
	for (int visit = before->visit + 1; visit <= after->visit; visit++)
	{
		double elapsed;

		done += effort_on(route, visit - 1, before, after);
		elapsed = (double) (fixes[before->fix].t - start) +
				  (double) (fixes[after->fix].t - fixes[before->fix].t) * clamp(done / total, 0, 1);
		elapsed = rint(elapsed / TIME_STEP) * TIME_STEP;
		path->enters[visit] = elapsed < (double) (end - start) ? start + (int64) elapsed : end;
		path->enters[visit] = Max(path->enters[visit], path->enters[visit - 1]);
		path->leaves[visit - 1] = path->enters[visit];
	}
}

static NetPath
make_path(const MatchPiece *piece, const MatchRoute *route, const Fix *fixes)
{
	const Placement *last = piece->placements + piece->placement_count - 1;
	NetPath path = netpath_allocate(route->count, true);

	for (int i = 0; i < route->count; i++)
	{
		roadnet_trim_cache();
		path.edges[i] = arc_id(route->net, route->arcs[i]);
		netpath_set_fractions(&path, i, fractions_driven(piece, route, i));
	}
	path.enters[0] = fixes[piece->placements->fix].t;
	path.leaves[path.count - 1] = fixes[last->fix].t;
	for (const Placement *at = piece->placements; at < last; at++)
		if (at[1].visit > at->visit)
			time_step(&path, route, at, fixes);
	return path;
}

/* "next" is the first placement on the visit or after it. */
static double
odds_against(Matcher *matcher, const MatchRoute *route, int visit, const Placement *next)
{
	double middle = (route->starts[visit] + route->starts[visit + 1]) / 2;
	double odds = route->odds[visit] +
				  ODDS_A_SIGMA * Max(next->distance / matcher->usual_noise - USUAL_SIGMAS, 0);
	double straight;

	if (next->visit == visit)
		return odds;
	straight = norm(survey_move(&matcher->survey, next[-1].fix, next->fix)) + matcher->near;
	odds += SHORTCUT_ODDS *
			Min(SHORTCUT_SECONDS / survey_seconds(&matcher->survey, next[-1].fix, next->fix), 1) *
			Max((next->position - next[-1].position) / straight - USUAL_CIRCUITY, 0);
	return odds + UNSEEN_ODDS / matcher->survey.metre *
					  Min(middle - next[-1].position, next->position - middle);
}

/* Sets the evidence of a piece's path, and returns the factor that its doubts put on the score. */
static double
weigh_visits(Matcher *matcher, const MatchRoute *route, MatchPiece *piece, const bool *stands)
{
	const Fix *fixes = matcher->survey.fixes;
	NetPath *path = &piece->path;
	VisitEvidence *visits = palloc(path->count * sizeof(VisitEvidence));
	const Placement *end = piece->placements + piece->placement_count;
	const Placement *next = piece->placements;
	double lengths = 0;
	double sum = 0;

	for (int visit = 0; visit < path->count; visit++)
	{
		uint8 level = confidence_level(1 / (1 + odds_against(matcher, route, visit, next)));
		double length = route->starts[visit + 1] - route->starts[visit];
		const Placement *at = Max(next, piece->placements + 1);
		bool observed = next->visit == visit;
		int64 waited = 0;

		for (; at < end && at[-1].visit <= visit; at++)
			if (stands[at - piece->placements])
				waited += Max(Min(fixes[at->fix].t, path->leaves[visit]) -
								  Max(fixes[at[-1].fix].t, path->enters[visit]),
							  0);
		while (next + 1 < end && next->visit <= visit)
			next++;
		visits[visit] = (VisitEvidence){
			level, observed, (uint32) Min(rint((double) waited / USECS_PER_SEC), PG_UINT32_MAX)};
		lengths += length;
		sum += length * (confidence_of_level(level) < SURE ? confidence_of_level(level) : 1);
	}
	path->evidence = evidence_pack(visits, path->count);
	return lengths > 0 ? sum / lengths : 1;
}

static bool
has_opposite(const RoadNet *net, uint32 arc)
{
	foreach_arc_from (back, net, arc_head(net, arc))
		if (arcs_are_opposite(net, arc, back))
			return true;
	return false;
}

/* Whether anything tells the direction of a vehicle that gets nowhere. */
static bool
is_directed(const Matcher *matcher, const ViterbiPath *viterbi)
{
	bool is_one_way = true;

	for (int i = 0; i < viterbi->anchor_count; i++)
	{
		if (viterbi->anchors[i].state.has_heading)
			return true;
		roadnet_trim_cache();
		is_one_way &= !has_opposite(matcher->net, viterbi->anchors[i].state.arc);
	}
	return is_one_way;
}

/* Whether it is brief, and beside a fix that has a road but no route to it. */
static bool
is_stray(const Matcher *matcher, const MatchPiece *piece)
{
	int first = piece->placements->fix;
	int last = piece->placements[piece->placement_count - 1].fix;

	return survey_seconds(&matcher->survey, first, last) < STAY_SECONDS &&
		   ((first > matcher->run_start && !matcher->is_remote[first - 1]) ||
			(last + 1 < matcher->run_end && !matcher->is_remote[last + 1]));
}

static bool
makes_progress(const Matcher *matcher, const MatchPiece *piece)
{
	return piece->placement_count > 1 &&
		   piece->placements[piece->placement_count - 1].position - piece->placements->position >
			   Min(SAME_PLACE_SIGMAS * matcher->noise, matcher->near);
}

bool
match_time_path(Matcher *matcher, const ViterbiPath *viterbi, MatchPiece *piece)
{
	const Fix *fixes = matcher->survey.fixes;
	MatchRoute route = match_place_fixes(matcher, viterbi, piece);
	const bool *stands = match_find_standing(matcher, &route, piece);
	MatchPiece driven = match_without_layovers(matcher, piece, stands);
	const Placement *last;

	if (matcher->options.is_drawn || !makes_progress(matcher, &driven))
	{
		if (!matcher->options.is_drawn && is_stray(matcher, piece))
			return false;
		if (!matcher->options.is_drawn && !is_directed(matcher, viterbi))
		{
			matcher->failure = PIECE_NO_DIRECTION;
			return false;
		}
		driven = *piece;
	}
	trim_route(&route, &driven, fixes);
	assign_visits(&driven, &route);
	driven.path = make_path(&driven, &route, fixes);
	piece->score *=
		weigh_visits(matcher, &route, &driven, stands + (driven.placements - piece->placements));
	piece->path = driven.path;
	piece->arcs = route.arcs;

	/* The fixes of a layover lie where the path starts or ends. */
	last = driven.placements + driven.placement_count - 1;
	for (Placement *at = piece->placements; at < piece->placements + piece->placement_count; at++)
	{
		const Placement *nearest = Min(Max(at, driven.placements), last);

		at->visit = nearest->visit;
		at->fraction = nearest->fraction;
	}
	return true;
}
