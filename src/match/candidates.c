/*
 * The candidates of a fix, and their emission costs.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "match/model.h"

/* The error of a receiver, or of a map, is new after about so many seconds. */
#define DRIFT_SECONDS 30.0

/* Beyond the radius, it renews itself at this share of that rate. */
#define FAR_DRIFT_RATE 0.25

/* An error that costs more than this lasts longer. */
#define LASTING_ERROR 4.0

/* Errors follow Student's t distribution. */
#define DEGREES_OF_FREEDOM 5.0

/* The standard deviation along one axis, for a reported accuracy of 1. */
#define NOISE_BY_ACCURACY 0.7

/* The cost of a heading is this times one less the cosine of its error, up to a limit. */
#define HEADING_WEIGHT 8.0
#define WRONG_HEADING 4.5

/* A reported speed costs 1 for each time that it is a road's usual speed beyond this factor. */
#define SPEEDING 1.4
#define MOST_FOR_SPEED 2.0

/* Candidates are sought beyond the radius if drift that grows so much a metre gets there. */
#define DRIFT_SLOPE 0.4

/* In multiples of matcher->near: the noise of a vehicle that lingers. */
#define LINGERING_NOISE 0.75

/*
 * In standard deviations: how much farther from its fix than the nearest road, or than the likely
 * states of the layer before, a candidate may be. Where the fix lies past the end of an edge it is
 * less, since the next edge has a nearer one; and after a straight stretch, which is searched again
 * if it goes badly.
 */
#define SPOT_SIGMAS 5.0
#define NODE_SIGMAS 1.5
#define STRAIGHT_SIGMAS 3.0
#define LIKELY_BEAM 3.0

/* A candidate at the end of a straight stretch runs its way: the next step makes any turn. */
#define ALONG_COSINE 0.5

/* The beam of a candidate that faces away from the next fix, and so has a turn still to pay. */
#define NARROW_BEAM 3.0

/* A drawn line has no outliers, so it has Huber's loss, whose tails are lighter. */
static inline double
distance_cost(const Matcher *matcher, double z)
{
	if (matcher->options.is_drawn)
		return z < 2 ? z * z / 2 : 2 * z - 2;
	return (DEGREES_OF_FREEDOM + 1) / 2 * logf((float) (1 + z * z / DEGREES_OF_FREEDOM));
}

/* What the device and the track say of a fix. */
typedef struct FixReport
{
	double weight; /* reports in quick succession share their errors */
	bool has_heading;
	GeoPoint heading;
	GeoPoint chord;	 /* the direction of the straight stretch that ends here, or zero */
	GeoPoint onward; /* that in which the track soon goes on, or zero */
	double speed;	 /* NaN if it is unknown, or the network has no speeds */
} FixReport;

static inline double
report_cost(const RoadNet *net, const FixReport *report, uint32 arc, GeoPoint direction)
{
	double cost = 0;

	if (report->has_heading)
		cost = Min(HEADING_WEIGHT * (1 - dot(report->heading, direction)), WRONG_HEADING);
	if (report->speed > 0)
		cost += clamp(report->speed / arc_speed(net, arc) - SPEEDING, 0, MOST_FOR_SPEED);
	return cost * report->weight;
}

static inline void
add_candidates(const Matcher *matcher, ViterbiLayer *layer, const RoadSpot *spot,
			   const FixReport *report, double radius, bool is_nearest)
{
	const RoadNet *net = matcher->net;
	double whole = distance_cost(matcher, spot->distance / layer->noise);
	double by_distance = layer->renewal * (Min(whole, LASTING_ERROR) +
										   layer->renewal * Max(whole - LASTING_ERROR, 0));
	GeoPoint forward = unit_vector(spot->step);

	for (uint32 arc = 2 * spot->edge; arc <= 2 * spot->edge + 1; arc++)
	{
		GeoPoint direction = arc % 2 == 0 ? forward : (GeoPoint){-forward.x, -forward.y};
		float offset = (float) arc_offset(net, arc, spot->offset);
		double emission;
		uint32 states;

		/* The start of an arc adds nothing to the end of the arc before, unless there is none. */
		if (!arc_is_open(net, arc) || (!is_nearest && offset == 0) ||
			(layer->is_straight && dot(direction, report->chord) < ALONG_COSINE))
			continue;
		emission = by_distance + report_cost(net, report, arc, direction);
		states = arc_is_restricted(net, arc) ? roadnet_count_states(net, arc) : 1;
		layer->least_emission = Min(layer->least_emission, emission);
		layer->reach = Max(layer->reach, spot->distance);
		for (uint32 state = 0; state < states && layer->count < MAX_TARGETS; state++)
		{
			MatchCandidate *to = &layer->candidates[layer->count++];

			to->state = (State){NO_STATE,
								NO_STATE,
								INFINITY,
								layer->fix,
								layer->last_fix,
								arc,
								offset,
								true,
								spot->distance > radius,
								report->has_heading,
								layer->is_straight};
			to->route = to->rival_route = 0;
			to->cost = INFINITY;
			to->emission = emission;
			to->vector = spot->vector;
			to->direction = direction;
			to->beam = dot(direction, report->onward) < -ALONG_COSINE ? NARROW_BEAM : BEAM;
			to->turn_state = state;
			to->tail = arc_tail(net, arc);
			to->head = arc_head(net, arc);
			to->length = arc_length(net, arc);
			to->place = to->rival_place = -1;
		}
	}
}

/* Of the likely states of a closed layer, the vector of the one that is farthest from its fix. */
static GeoPoint
likely_drift(const Matcher *matcher, const ViterbiLayer *layer, int fix)
{
	GeoPoint drift = {0, 0};

	if (layer == NULL || survey_seconds(&matcher->survey, layer->last_fix, fix) > DRIFT_SECONDS)
		return drift;
	for (const MatchCandidate *at = layer->candidates; at < layer->candidates + layer->count; at++)
		if ((at->state.is_far || at->cost <= layer->best + LIKELY_BEAM) &&
			dot(at->vector, at->vector) > dot(drift, drift))
			drift = at->vector;
	return drift;
}

static bool
is_drifting(const ViterbiLayer *layer, double radius)
{
	return layer->reach > radius || norm(layer->candidates->vector) > radius / 4;
}

/* Finds places beyond the radius, around where the fix would be without either of two drifts. */
static int
drifted_spots(const Matcher *matcher, const ViterbiLayer *layer, GeoPoint likeliest,
			  GeoPoint greatest, double radius, RoadSpot *spots, int room)
{
	GeoPoint half = {(greatest.x - likeliest.x) / 2, (greatest.y - likeliest.y) / 2};
	Ruler around = layer->ruler;
	int count;
	int kept = 0;

	around.origin.x += (likeliest.x + half.x) / around.scale.x;
	around.origin.y += (likeliest.y + half.y) / around.scale.y;
	count = roadnet_nearby(matcher->net, &around, radius + norm(half), spots, room);
	for (int i = 0; i < count; i++)
	{
		spots[kept] = roadnet_project(matcher->net, spots[i].edge, spots[i].offset - radius,
									  spots[i].offset + radius, &layer->ruler);
		kept += spots[kept].distance > radius;
	}
	return kept;
}

/* Jitter is new at each fix, and drift renews itself with time. */
static double
renewal_since(const Matcher *matcher, const ViterbiLayer *before, const ViterbiLayer *layer)
{
	double jitter = Min(matcher->survey.jitter / layer->noise, 1);
	double age;

	if (before == NULL || matcher->options.is_drawn)
		return 1;
	age = survey_seconds(&matcher->survey, before->fix, layer->fix) / DRIFT_SECONDS;
	if (before->count > 0 && before->candidates->state.is_far)
		return age * FAR_DRIFT_RATE / (1 + age * FAR_DRIFT_RATE);
	return 1 - (1 - jitter * jitter) / (1 + age + age * age / 2);
}

/* Even good fixes have outliers. */
static inline double
spot_sigma(const Matcher *matcher, const ViterbiLayer *layer)
{
	return Max(layer->noise, matcher->near / 4);
}

static void
add_spots(Matcher *matcher, ViterbiLayer *layer, const RoadSpot *spots, int count,
		  const ViterbiLayer *before, double drift, double radius)
{
	Survey *survey = &matcher->survey;
	double nearest = INFINITY;
	FixReport report = {.weight = sqrt(layer->renewal)};

	if (!layer->lingers && !matcher->options.is_drawn && layer->last_fix + 1 < matcher->run_end &&
		survey_seconds(survey, layer->last_fix, layer->last_fix + 1) <= DRIFT_SECONDS)
		report.onward =
			unit_vector(ruler_to(&layer->ruler, survey->fixes[layer->last_fix + 1].point));
	if (layer->is_straight)
		report.chord =
			unit_vector(ruler_between(&layer->ruler, before->ruler.origin, layer->ruler.origin));
	report.has_heading = survey_heading(survey, layer->fix, &report.heading);
	report.speed = matcher->net->header.typical_speed > 0
					   ? reported_number(survey->reports.speeds, layer->fix)
					   : NAN;
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
		nearest = Min(nearest, spot->distance);
	for (const RoadSpot *spot = spots; spot < spots + count; spot++)
	{
		bool at_node =
			fabs(dot(spot->step, spot->vector)) > ALONG_COSINE * norm(spot->step) * spot->distance;

		if (matcher->options.is_drawn || layer->lingers || spot->distance > radius ||
			spot->distance <= Max(nearest, drift) + (at_node ? NODE_SIGMAS : SPOT_SIGMAS) *
														spot_sigma(matcher, layer))
			add_candidates(matcher, layer, spot, &report, radius,
						   spot->distance <= nearest + layer->noise || layer->lingers ||
							   matcher->options.is_drawn);
	}
}

void
match_open_layer(Matcher *matcher, ViterbiLayer *layer, int fix, const ViterbiLayer *before,
				 bool is_straight)
{
	Survey *survey = &matcher->survey;
	GeoPoint drift = likely_drift(matcher, before, fix);
	double claimed = NOISE_BY_ACCURACY * reported_number(survey->reports.accuracies, fix);
	double radius = matcher->radius;
	RoadSpot spots[MAX_SPOTS];
	int count = 0;
	double sigma;

	layer->fix = fix;
	layer->is_straight = is_straight;
	layer->ruler = *survey_ruler(survey, fix);
	layer->lingers = !matcher->options.is_drawn && survey_lingers(survey, fix, 2 * matcher->near);

	/* The error of a receiver that stands shows along the road as well, and looks like driving. */
	layer->noise = Max(matcher->noise, layer->lingers ? LINGERING_NOISE * matcher->near : 0);
	if (claimed > layer->noise)
		layer->noise = Min(claimed, 2 * radius);
	layer->best = layer->off_cost = layer->least_emission = INFINITY;
	layer->reach = layer->count = 0;
	sigma = spot_sigma(matcher, layer);
	if (is_straight && layer->lingers)
		return;
	if (matcher->options.radius == 0 && claimed > matcher->noise)
		radius = Max(radius, 3 * layer->noise);
	if (matcher->options.radius == 0 && norm(drift) > radius / 4 && is_drifting(before, radius) &&
		norm(drift) + DRIFT_SLOPE * norm(survey_move(survey, before->fix, fix)) > radius)
		count = drifted_spots(matcher, layer, before->candidates->vector, drift, radius, spots,
							  MAX_SPOTS / 4);
	if (is_straight)
		count += roadnet_nearby(matcher->net, &layer->ruler,
								Min(radius, norm(drift) + STRAIGHT_SIGMAS * layer->noise),
								spots + count, MAX_SPOTS - count);
	else
		count +=
			match_find_spots(matcher, &layer->ruler, norm(drift) + 2 * sigma,
							 matcher->options.is_drawn || (fix > 0 && matcher->is_remote[fix - 1])
								 ? radius
								 : norm(drift) + (SPOT_SIGMAS + 1) * sigma,
							 radius, spots + count, MAX_SPOTS - count);
	if (count == 0)
		return;

	layer->last_fix = survey_last_nearby(
		survey, fix, matcher->run_end, matcher->near,
		matcher->options.is_drawn ? matcher->near : Max(matcher->near, matcher->radius));
	layer->renewal = renewal_since(matcher, before, layer);
	add_spots(matcher, layer, spots, count, before, norm(drift), radius);
}
