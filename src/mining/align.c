/*
 * Aligns two sets of junctions by guessing from one junction and growing the guess.
 *
 * A seed is a junction of a. Laying its arms on those of a junction of b, in some turn, gives a
 * whole affine map, so a guess costs one candidate and not a pair of them. Degree, the angles and
 * lengths of the arms, and density prune the candidates; the seeds with the fewest go first. A
 * guess then grows outward, refitting as it goes, and ends as soon as it misses too often.
 *
 * A seed is tried on all of b, so any other place that fits as well is met too.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/align.h"
#include "mining/mining.h"

#define MAX_SEEDS 256
#define SEEDS_TO_AGREE 4
#define TRIAL_JUNCTIONS 40
#define PARTNER_CHOICES 4

/* A growing guess is allowed this many misses, and needs only this share of min_score. */
#define FREE_MISSES 5
#define PART_OF_SCORE 0.9

/* By chance, half of all points lie within this share of density_radius from some junction. */
#define CHANCE_RADIUS_SHARE 0.315

/* Degrees of longitude and latitude differ so much at 70 degrees north. */
#define MAX_STRETCH 3.0
#define MAX_DENSITY_RATIO 4.0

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

typedef struct Growth
{
	AffineFit fit;
	int tried;
	int hits;
	double quality;
} Growth;

typedef struct Pairing
{
	double cost;
	int from;
	int to;
} Pairing;

typedef struct Aligner
{
	const JunctionSet *a;
	const JunctionSet *b;
	double tolerance;
	double min_score;
	double guesses; /* how many there could be */

	Alignment best;
	double rival;  /* the quality of the best other place */
	int alike;	   /* how often another place was like the best */
	bool met_best; /* from the current seed */

	Alignment trial;
	Pairing *pairings;
	bool *taken; /* of b */
} Aligner;

/* The number of matches, each counting less the farther apart it is. */
static double
quality(const Aligner *aligner, const Alignment *alignment)
{
	return alignment->matched -
		   alignment->squared_error / (aligner->tolerance * aligner->tolerance);
}

static double
least_alike(double best)
{
	return best - fmax(1, ALIKE_SHARE * best);
}

/*
 * How near to a junction of b a guess must come to count as evidence. Within a wide tolerance every
 * guess meets some junction, and none would be pruned.
 */
static inline double
evidence_radius(const Aligner *aligner, const Junction *junction)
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
	double radius = evidence_radius(aligner, junction);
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
	return affine_stretches_below(&map, MAX_STRETCH) && area_a < MAX_DENSITY_RATIO * area_b &&
		   area_b < MAX_DENSITY_RATIO * area_a;
}

/* Adds a junction of a to the fit if the map brings it near one of b, and says whether it did. */
static bool
try_junction(const Aligner *aligner, const Affine *map, GeoPoint point, Growth *growth)
{
	NearJunction near;
	double radius;

	growth->tried++;
	if (junctions_near(aligner->b, affine_apply(map, point), aligner->tolerance, &near, 1) == 0)
		return false;
	affine_fit_add(&growth->fit, point, aligner->b->junctions[near.junction].point);
	growth->hits++;
	radius = evidence_radius(aligner, &aligner->b->junctions[near.junction]);
	growth->quality += fmax(0, 1 - near.squared / (radius * radius));
	return true;
}

/* Whether it is unlikely to reach min_score, or can no longer be like the best. */
static bool
falls_short(const Aligner *aligner, const Growth *growth)
{
	return growth->quality < PART_OF_SCORE * aligner->min_score * (growth->tried - FREE_MISSES) ||
		   aligner->a->count - (growth->tried - growth->hits) <
			   least_alike(quality(aligner, &aligner->best)) - FREE_MISSES;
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
		if (try_junction(aligner, map, aligner->a->junctions[around[i].junction].point, &growth))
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
				try_junction(aligner, map, point, &growth);
		}
		*map = affine_fit_solve(&growth.fit);
		if (falls_short(aligner, &growth) || !affine_stretches_below(map, MAX_STRETCH))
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
}

/* A multiple of an alignment's error, kept between a hundredth of the tolerance and all of it. */
static double
noise_radius(const Aligner *aligner, const Alignment *alignment, double times)
{
	double error = sqrt(alignment->squared_error / (alignment->matched - 3));

	return fmin(aligner->tolerance, times * error + aligner->tolerance / 100);
}

/*
 * Whether no guess should match so many so closely by luck, given how dense b is. This is
 * Chernoff's bound on the binomial tail, over the junctions beyond the three that any map fits.
 */
static bool
beats_chance(const Aligner *aligner, const Alignment *trial)
{
	double tried = aligner->a->count - 3;
	double share = (trial->matched - 3) / tried;
	double radius = noise_radius(aligner, trial, 2);
	double luck = 0;
	double surprise;

	for (int i = 0; i < aligner->a->count; i++)
		if (trial->partners[i] >= 0)
		{
			double ratio = radius / aligner->b->junctions[trial->partners[i]].density_radius;

			luck -= expm1(-JUNCTION_NEIGHBOURS * ratio * ratio) / trial->matched;
		}
	surprise =
		share * log(share / luck) + (share < 1 ? (1 - share) * log((1 - share) / (1 - luck)) : 0);
	return share > luck && tried * surprise > log(aligner->guesses);
}

/* Compares the trial with the best so far. They are the same place if they share most pairs. */
static void
compare_trial(Aligner *aligner)
{
	Alignment trial = aligner->trial;
	double ours = quality(aligner, &trial);
	double best = quality(aligner, &aligner->best);
	int shared = 0;

	if (trial.matched < ALIGN_MIN_JUNCTIONS || ours < aligner->min_score * aligner->a->count ||
		!affine_stretches_below(&trial.map, MAX_STRETCH) || !beats_chance(aligner, &trial))
		return;
	for (int i = 0; aligner->best.matched > 0 && i < aligner->a->count; i++)
		shared += trial.partners[i] >= 0 && trial.partners[i] == aligner->best.partners[i];
	if (2 * shared > Min(trial.matched, aligner->best.matched))
		aligner->met_best = true;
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

static bool
is_ambiguous(const Aligner *aligner)
{
	return aligner->rival >= least_alike(quality(aligner, &aligner->best));
}

/* More searching cannot help if nothing could beat the rival, and is not worth it on a grid. */
static bool
is_hopeless(const Aligner *aligner)
{
	return aligner->rival >= least_alike(aligner->a->count) ||
		   (aligner->alike >= MAX_ALIKE && is_ambiguous(aligner));
}

/* Counts the guesses of a seed, and tries them too if "grow" is set. */
static void
scan_seed(Aligner *aligner, AlignSeed *seed, bool grow)
{
	NearJunction around[TRIAL_JUNCTIONS];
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
			if (grow && grow_nearby(aligner, seed, &guess, around, count, &map) &&
				grow_outward(aligner, seed->junction->point, around[count - 1].squared, &map))
			{
				pair_junctions(aligner, &map);
				compare_trial(aligner);
				if (is_hopeless(aligner))
					return;
			}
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
	int stride = aligner->a->count / MAX_SEEDS + 1;
	int count = 0;

	for (int dead_end = 0; dead_end <= 1; dead_end++)
		for (int start = 0; start < stride; start++)
			for (int i = start; i < aligner->a->count && count < MAX_SEEDS; i += stride)
				if (aligner->a->junctions[i].has_dead_end == dead_end &&
					make_seed(&aligner->a->junctions[i], &seeds[count]))
					scan_seed(aligner, &seeds[count++], false);
	qsort(seeds, count, sizeof(AlignSeed), compare_seeds);
	return count;
}

AlignStatus
align_junctions(const JunctionSet *a, const JunctionSet *b, double tolerance, double min_score,
				Alignment *best)
{
	Aligner aligner = {.a = a,
					   .b = b,
					   .tolerance = tolerance,
					   .min_score = min_score,
					   .rival = -INFINITY,
					   .best.partners = palloc(a->count * sizeof(int)),
					   .trial.partners = palloc(a->count * sizeof(int)),
					   .pairings = palloc(PARTNER_CHOICES * sizeof(Pairing) * a->count),
					   .taken = palloc0(b->count * sizeof(bool))};
	AlignSeed *seeds = palloc(MAX_SEEDS * sizeof(AlignSeed));
	int count = choose_seeds(&aligner, seeds);
	int agreeing = 0;

	aligner.guesses = 2.0 * JUNCTION_MAX_ARMS * count * b->count;
	for (int i = 0; i < count && agreeing < SEEDS_TO_AGREE && !is_hopeless(&aligner); i++)
	{
		aligner.met_best = false;
		scan_seed(&aligner, &seeds[i], true);
		agreeing += aligner.met_best;
	}
	if (aligner.best.matched == 0)
		return ALIGN_NO_FIT;
	*best = aligner.best;
	best->score = quality(&aligner, best) / a->count;
	if (is_ambiguous(&aligner))
		return ALIGN_AMBIGUOUS;

	/* Now that the noise is known, pairs that are far beyond it can go. */
	aligner.tolerance = noise_radius(&aligner, best, 3);
	pair_junctions(&aligner, &best->map);
	aligner.trial.score = best->score;
	*best = aligner.trial;
	return ALIGN_FOUND;
}
