/*
 * Aligns two sets of junctions by guessing from one junction and growing the guess.
 *
 * A seed is a junction of a. Laying its arms on those of a junction of b, in some turn, gives a
 * whole affine map, so a guess costs one candidate and not a pair of them. Degree, the angles and
 * lengths of the arms, and density prune the candidates; the seeds with the fewest go first. A
 * guess then grows outward, refitting as it goes, and ends as soon as it misses too often.
 *
 * A seed is tried on all of b, so any other place that fits as well is met too.
 *
 * That needs some junctions with the same neighbours in both sets. If it settles nothing, the
 * smaller set is sought in the larger as an abstract of it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/aligner.h"
#include "mining/mining.h"

#define PARTNER_CHOICES 4

/* A growing guess is allowed this many misses, and needs only this share of min_score. */
#define FREE_MISSES 5
#define PART_OF_SCORE 0.9

/* By chance, half of all points lie within this share of density_radius from some junction. */
#define CHANCE_RADIUS_SHARE 0.315

#define MAX_DENSITY_RATIO 4.0

/* Regular streets make a guess as lucky as so many tries at each junction would. */
#define REGULAR_TRIES 2

/* Two places fit alike if their qualities are within this share, or within one junction. */
#define ALIKE_SHARE 0.05
#define MAX_ALIKE 500

typedef struct AlignSeed
{
	const Junction *junction;
	GeoPoint weights[JUNCTION_MAX_ARMS]; /* of the arms of a candidate, in the least-squares map */
	int64 candidates;
} AlignSeed;

/* The arms of a junction of b, in the order in which they meet a seed's. */
typedef struct Guess
{
	const Junction *junction;
	GeoPoint arms[JUNCTION_MAX_ARMS];
} Guess;

typedef struct Pairing
{
	double cost;
	int from;
	int to;
} Pairing;

static double
least_alike(double best)
{
	return best - fmax(1, ALIKE_SHARE * best);
}

/* Within a wide tolerance every guess meets some junction, and none would be pruned. */
double
aligner_evidence_radius(const Aligner *aligner, const Junction *junction)
{
	double radius = Max(ALIGN_TOLERANCE_IN_SPACINGS * aligner->b->spacing,
						CHANCE_RADIUS_SHARE * junction->density_radius);

	return Min(aligner->tolerance, radius);
}

/* "turn" goes twice round the junction's arms, the second time mirrored. */
static inline bool
make_guess(const Aligner *aligner, const AlignSeed *seed, const Junction *junction, int turn,
		   Guess *guess)
{
	int degree = junction->degree;
	int step = turn < degree ? 1 : degree - 1;
	int arm = turn < degree ? turn : turn - degree;
	Affine map = {0};
	double radius = aligner_evidence_radius(aligner, junction);
	double area_a;
	double area_b = junction->density_radius * junction->density_radius;

	for (int i = 0; i < degree; i++, arm += arm + step < degree ? step : step - degree)
	{
		guess->arms[i] = junction->arms[arm];
		affine_add_product(&map, guess->arms[i], seed->weights[i]);
	}
	for (int i = 0; i < degree; i++)
		if (squared_distance(affine_apply(&map, seed->junction->arms[i]), guess->arms[i]) >
			radius * radius)
			return false;
	guess->junction = junction;
	area_a = seed->junction->density_radius * seed->junction->density_radius *
			 fabs(affine_determinant(&map));
	return affine_stretches_below(&map, ALIGN_MAX_STRETCH) && area_a < MAX_DENSITY_RATIO * area_b &&
		   area_b < MAX_DENSITY_RATIO * area_a;
}

int
aligner_try_point(const Aligner *aligner, const Affine *map, GeoPoint point, Growth *growth)
{
	NearJunction near;
	double radius;

	growth->tried++;
	if (junctions_near(aligner->b, affine_apply(map, point), aligner->tolerance, &near, 1) == 0)
		return -1;
	affine_fit_add(&growth->fit, point, aligner->b->junctions[near.junction].point);
	growth->hits++;
	radius = aligner_evidence_radius(aligner, &aligner->b->junctions[near.junction]);
	growth->quality += fmax(0, 1 - near.squared / (radius * radius));
	return near.junction;
}

/* Whether it is unlikely to reach min_score, or can no longer be like the best. */
static bool
falls_short(const Aligner *aligner, const Growth *growth)
{
	return growth->quality < PART_OF_SCORE * aligner->min_score * (growth->tried - FREE_MISSES) ||
		   aligner->a->count - (growth->tried - growth->hits) <
			   least_alike(aligner->best.quality) - FREE_MISSES;
}

/* Grows a guess over the junctions around its seed, one at a time. */
static bool
grow_nearby(const Aligner *aligner, const AlignSeed *seed, const Guess *guess,
			const NearJunction *around, int count, Affine *map)
{
	GeoPoint from = seed->junction->point;
	GeoPoint to = guess->junction->point;
	Growth growth = {0};

	affine_fit_add(&growth.fit, from, to);
	for (int i = 0; i < seed->junction->degree; i++)
		affine_fit_add(
			&growth.fit,
			(GeoPoint){from.x + seed->junction->arms[i].x, from.y + seed->junction->arms[i].y},
			(GeoPoint){to.x + guess->arms[i].x, to.y + guess->arms[i].y});
	*map = affine_fit_solve(&growth.fit);
	for (int i = 0; i < count && !falls_short(aligner, &growth); i++)
		if (aligner_try_point(aligner, map, aligner->a->junctions[around[i].junction].point,
							  &growth) >= 0)
			*map = affine_fit_solve(&growth.fit);
	return !falls_short(aligner, &growth);
}

/* Grows it over discs that double in area, until one holds all of a. */
static bool
grow_outward(const Aligner *aligner, GeoPoint centre, double squared, Affine *map)
{
	Growth growth = {0};

	while (growth.tried < aligner->a->count)
	{
		double next = INFINITY;

		squared *= 2;
		growth = (Growth){0};
		for (int i = 0; i < aligner->a->count; i++)
		{
			GeoPoint point = aligner->a->junctions[i].point;

			if (squared_distance(centre, point) > squared)
				next = fmin(next, squared_distance(centre, point));
			else
				aligner_try_point(aligner, map, point, &growth);
		}
		*map = affine_fit_solve(&growth.fit);
		if (falls_short(aligner, &growth) || !affine_stretches_below(map, ALIGN_MAX_STRETCH))
			return false;
		squared = fmax(squared, next / 2);
	}
	return true;
}

/* From 0 to 1 for each arm of "from": how far it points from the nearest arm of "to". */
static double
arms_mismatch(const Affine *map, const Junction *from, const Junction *to)
{
	Affine linear = {map->a, map->b, map->d, map->e, {0, 0}};
	double mismatch = Max(0, from->degree - to->degree);

	for (int i = 0; from->arms != NULL && to->arms != NULL && i < from->degree; i++)
	{
		GeoPoint arm = affine_apply(&linear, from->arms[i]);
		double cosine = 0;

		for (int j = 0; j < to->degree; j++)
			cosine = fmax(cosine, (arm.x * to->arms[j].x + arm.y * to->arms[j].y) /
									  (hypot(arm.x, arm.y) * hypot(to->arms[j].x, to->arms[j].y)));
		mismatch += 1 - cosine;
	}
	return mismatch;
}

static int
compare_pairings(const void *a, const void *b, void *unused)
{
	return (((const Pairing *) a)->cost > ((const Pairing *) b)->cost) -
		   (((const Pairing *) a)->cost < ((const Pairing *) b)->cost);
}

/* The possible pairs, the likeliest first. Arms tell apart junctions that noise has confused. */
static int
list_pairings(Aligner *aligner, const Affine *map)
{
	int count = 0;

	for (int i = 0; i < aligner->a->count; i++)
	{
		const Junction *from = &aligner->a->junctions[i];
		NearJunction near[PARTNER_CHOICES];
		int choices = junctions_near(aligner->b, affine_apply(map, from->point), aligner->tolerance,
									 near, lengthof(near));

		for (int j = 0; j < choices; j++)
			aligner->pairings[count++] =
				(Pairing){near[j].squared / (aligner->tolerance * aligner->tolerance) +
							  arms_mismatch(map, from, &aligner->b->junctions[near[j].junction]),
						  i, near[j].junction};
	}
	qsort_interruptible(aligner->pairings, count, sizeof(Pairing), compare_pairings, NULL);
	return count;
}

/* Makes the trial: pairs junctions one to one, and fits the map to the pairs. */
static void
pair_junctions(Aligner *aligner, const Affine *map)
{
	Alignment *trial = &aligner->trial;
	int count = list_pairings(aligner, map);
	AffineFit fit = {0};

	memset(trial->partners, -1, aligner->a->count * sizeof(int));
	for (const Pairing *pair = aligner->pairings; pair < aligner->pairings + count; pair++)
		if (trial->partners[pair->from] < 0 && !aligner->taken[pair->to])
		{
			trial->partners[pair->from] = pair->to;
			aligner->taken[pair->to] = true;
			affine_fit_add(&fit, aligner->a->junctions[pair->from].point,
						   aligner->b->junctions[pair->to].point);
		}
	*trial = (Alignment){affine_fit_solve(&fit), trial->partners, .matched = fit.count};
	for (int i = 0; i < aligner->a->count; i++)
		if (trial->partners[i] >= 0)
		{
			aligner->taken[trial->partners[i]] = false;
			trial->squared_error +=
				squared_distance(affine_apply(&trial->map, aligner->a->junctions[i].point),
								 aligner->b->junctions[trial->partners[i]].point);
		}
	trial->quality =
		trial->matched - trial->squared_error / (aligner->tolerance * aligner->tolerance);
}

/* A multiple of an alignment's error, kept between a hundredth of the tolerance and all of it. */
static double
noise_radius(const Aligner *aligner, const Alignment *alignment, double times)
{
	double error = sqrt(alignment->squared_error / (alignment->matched - 3));

	return fmin(aligner->tolerance, times * error + aligner->tolerance / 100);
}

/* How many junctions of a are matched or land among those of b. */
static int
count_inside(const Aligner *aligner, const Alignment *trial)
{
	int inside = 0;

	for (int i = 0; i < aligner->a->count; i++)
	{
		NearJunction near;

		inside +=
			trial->partners[i] >= 0 ||
			(junctions_near(aligner->b, affine_apply(&trial->map, aligner->a->junctions[i].point),
							INFINITY, &near, 1) > 0 &&
			 sqrt(near.squared) < aligner->b->junctions[near.junction].density_radius);
	}
	return inside;
}

/*
 * Whether no guess should match so many so closely by luck, given how dense b is, and some tries at
 * each junction. This is Chernoff's bound on the binomial tail, over the junctions beyond the three
 * that any map fits.
 */
static bool
beats_chance(const Aligner *aligner, const Alignment *trial, int tries)
{
	double tried = (aligner->along_roads ? count_inside(aligner, trial) : aligner->a->count) - 3;
	double share = (trial->matched - 3) / tried;
	double radius = noise_radius(aligner, trial, 2);
	double luck = 0;
	double surprise;

	for (int i = 0; i < aligner->a->count; i++)
		if (trial->partners[i] >= 0)
			luck +=
				junction_luck(&aligner->b->junctions[trial->partners[i]], radius) / trial->matched;
	luck = aligner->along_roads ? sqrt(luck) : 1 - pow(1 - luck, tries);
	surprise =
		share * log(share / luck) + (share < 1 ? (1 - share) * log((1 - share) / (1 - luck)) : 0);
	return share > luck && tried * surprise > log(aligner->guesses);
}

/* Compares the trial with the best so far. They are the same place if they share most pairs. */
static void
compare_trial(Aligner *aligner)
{
	Alignment trial = aligner->trial;
	double ours = trial.quality;
	double best = aligner->best.quality;
	int shared = 0;

	if (trial.matched < ALIGN_MIN_JUNCTIONS || ours < aligner->min_score * aligner->a->count ||
		!affine_stretches_below(&trial.map, ALIGN_MAX_STRETCH) || !beats_chance(aligner, &trial, 1))
		return;
	trial.is_certain = aligner->along_roads || beats_chance(aligner, &trial, REGULAR_TRIES);
	for (int i = 0; aligner->best.matched > 0 && i < aligner->a->count; i++)
		shared += trial.partners[i] >= 0 && trial.partners[i] == aligner->best.partners[i];
	if (2 * shared > Min(trial.matched, aligner->best.matched))
	{
		aligner->met_best = true;
		trial.is_certain = aligner->best.is_certain |= trial.is_certain;
	}
	else if (aligner->best.matched > 0)
	{
		aligner->rival = fmax(aligner->rival, fmin(ours, best));
		aligner->alike += fmin(ours, best) >= least_alike(fmax(ours, best));
	}
	if (ours > best)
	{
		aligner->trial = aligner->best;
		aligner->best = trial;
	}
}

void
aligner_try_map(Aligner *aligner, GeoPoint centre, double squared, Affine map)
{
	if (!grow_outward(aligner, centre, squared, &map))
		return;
	aligner_scale_tolerance(aligner, &map);
	pair_junctions(aligner, &map);
	compare_trial(aligner);
}

static bool
is_ambiguous(const Aligner *aligner)
{
	return aligner->rival >= least_alike(aligner->best.quality);
}

/* More searching cannot help if nothing could beat the rival, and is not worth it on a grid. */
bool
aligner_is_hopeless(const Aligner *aligner)
{
	return aligner->rival >= least_alike(aligner->a->count) ||
		   (aligner->alike >= MAX_ALIKE && is_ambiguous(aligner));
}

/* Counts the guesses of a seed, and tries them too if "grow" is set. */
static void
scan_seed(Aligner *aligner, AlignSeed *seed, bool grow)
{
	NearJunction around[ALIGN_TRIAL_JUNCTIONS];
	int count =
		junctions_near(aligner->a, seed->junction->point, INFINITY, around, lengthof(around));
	int degree = seed->junction->degree;

	seed->candidates = 0;
	for (int i = 0; i < aligner->b->count; i++)
		for (int turn = 0; aligner->b->junctions[i].degree == degree && turn < 2 * degree; turn++)
		{
			Guess guess;
			Affine map;

			if (!make_guess(aligner, seed, &aligner->b->junctions[i], turn, &guess))
				continue;
			seed->candidates++;
			if (grow && grow_nearby(aligner, seed, &guess, around, count, &map))
				aligner_try_map(aligner, seed->junction->point, around[count - 1].squared, map);
			if (grow && aligner_is_hopeless(aligner))
				return;
		}
}

/* False if the arms lie too nearly on one line to fix a map. */
static bool
make_seed(const Junction *junction, AlignSeed *seed)
{
	Affine spread = {0};
	Affine inverse;

	if (junction->arms == NULL)
		return false;
	for (int i = 0; i < junction->degree; i++)
		affine_add_product(&spread, junction->arms[i], junction->arms[i]);
	inverse = affine_invert(spread);
	seed->junction = junction;
	for (int i = 0; i < junction->degree; i++)
		seed->weights[i] = affine_apply(&inverse, junction->arms[i]);
	return affine_stretches_below(&spread, 30);
}

static int
compare_seeds(const void *a, const void *b)
{
	int64 more = ((const AlignSeed *) a)->candidates - ((const AlignSeed *) b)->candidates;

	return (more > 0) - (more < 0);
}

/* Seeds from all over a. A dead end may be a road that was cut, so those with one come second. */
static int
choose_seeds(Aligner *aligner, AlignSeed *seeds)
{
	int stride = aligner->a->count / ALIGN_MAX_SEEDS + 1;
	int count = 0;

	for (int dead_end = 0; dead_end <= 1; dead_end++)
		for (int start = 0; start < stride; start++)
			for (int i = start; i < aligner->a->count && count < ALIGN_MAX_SEEDS; i += stride)
				if (aligner->a->junctions[i].has_dead_end == dead_end &&
					make_seed(&aligner->a->junctions[i], &seeds[count]))
					scan_seed(aligner, &seeds[count++], false);
	qsort(seeds, count, sizeof(AlignSeed), compare_seeds);
	return count;
}

/* The search for an a that is as detailed as b. */
static void
align_alike(Aligner *aligner)
{
	AlignSeed *seeds = palloc(ALIGN_MAX_SEEDS * sizeof(AlignSeed));
	int count = choose_seeds(aligner, seeds);
	int agreeing = 0;

	aligner->guesses = 2.0 * JUNCTION_MAX_ARMS * count * aligner->b->count;
	for (int i = 0; i < count && agreeing < ALIGN_SEEDS_TO_AGREE && !aligner_is_hopeless(aligner);
		 i++)
	{
		aligner->met_best = false;
		scan_seed(aligner, &seeds[i], true);
		agreeing += aligner->met_best;
	}
}

static Aligner
make_aligner(const JunctionSet *a, const JunctionSet *b, double tolerance, double min_score)
{
	return (Aligner){.a = a,
					 .b = b,
					 .tolerance =
						 tolerance > 0 ? tolerance : ALIGN_TOLERANCE_IN_SPACINGS * b->spacing,
					 .min_score = min_score,
					 .rival = -INFINITY,
					 .best.partners = palloc(a->count * sizeof(int)),
					 .trial.partners = palloc(a->count * sizeof(int)),
					 .pairings = palloc(PARTNER_CHOICES * sizeof(Pairing) * a->count),
					 .taken = palloc0(b->count * sizeof(bool))};
}

static AlignStatus
status_of(const Aligner *aligner)
{
	if (aligner->best.matched == 0)
		return ALIGN_NO_FIT;
	if (is_ambiguous(aligner))
		return ALIGN_AMBIGUOUS;
	return aligner->best.is_certain ? ALIGN_FOUND : ALIGN_NO_FIT;
}

/* Now that the noise is known, pairs that are far beyond it can go. */
static Alignment
conclude(Aligner *aligner)
{
	Alignment result = aligner->best;

	if (status_of(aligner) == ALIGN_FOUND)
	{
		aligner_scale_tolerance(aligner, &result.map);
		aligner->tolerance = noise_radius(aligner, &result, 3);
		pair_junctions(aligner, &result.map);
		result = aligner->trial;
	}
	result.score = aligner->best.quality / aligner->a->count;
	return result;
}

/* From an alignment of b on a, that of a on b. */
static Alignment
turn_round(const JunctionSet *a, const JunctionSet *b, Alignment back)
{
	Alignment result = {affine_invert(back.map), palloc(a->count * sizeof(int)), back.matched,
						.quality = back.quality, .score = back.score};

	memset(result.partners, -1, a->count * sizeof(int));
	for (int i = 0; i < b->count; i++)
		if (back.partners[i] >= 0)
		{
			result.partners[back.partners[i]] = i;
			result.squared_error +=
				squared_distance(affine_apply(&result.map, a->junctions[back.partners[i]].point),
								 b->junctions[i].point);
		}
	return result;
}

AlignStatus
align_junctions(const JunctionSet *a, const JunctionSet *b, double tolerance, double min_score,
				Alignment *best)
{
	Aligner forth = make_aligner(a, b, tolerance, min_score);
	Aligner back = make_aligner(b, a, 0, min_score);

	back.tolerance_on_a = tolerance;
	if (b->count >= min_score * a->count)
		align_alike(&forth);

	/* Where it met other places too, the streets are regular, and all may have been chance. */
	if (status_of(&forth) != ALIGN_FOUND || !isinf(forth.rival))
		align_abstract(a->count <= b->count ? &forth : &back);
	if (back.best.quality > forth.best.quality)
	{
		*best = turn_round(a, b, conclude(&back));
		return status_of(&back);
	}
	*best = conclude(&forth);
	return status_of(&forth);
}
