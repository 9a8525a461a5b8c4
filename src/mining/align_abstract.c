/*
 * Guesses where an abstract map, a, lies in a detailed one, b. Degrees, the lengths of arms and
 * density then say nothing, since b has junctions all along an arm of a. But a main road mostly
 * runs straight on through them.
 *
 * So a seed is a junction of a with three arms, and each arm may end at any of the next junctions
 * straight along a road of b. The ends of two arms give an affine map, and the third checks it.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/aligner.h"
#include "mining/mining.h"

/* How many junctions of b an arm may span. */
#define MAX_STEPS 10

/* The seeds that are tried, of those that would lie inside b if min_score just held. */
#define SEEDS_INSIDE 12

/*
 * On a grid nearly every guess lasts long and proves nothing. So the search ends early once it has
 * tried this many junctions for each seed that it may take and each junction of b.
 */
#define TRIES_EACH 100

/* Streets are so regular that fewer junctions, free to lie anywhere along them, fit by chance. */
#define MIN_JUNCTIONS 24

/* The sine of the least angle between the two arms that give the map. */
#define MIN_SINE 0.5

/*
 * A guess must earn a quality between these for each junction that it tries, but for the first few.
 */
#define MIN_QUALITY 0.6
#define MAX_NEEDED_QUALITY 0.8
#define FREE_TRIES 2

/* And it may not earn this much less than the best does. */
#define BELOW_BEST 0.15

typedef struct Tripod
{
	const Junction *junction;
	double firmness;
	GeoPoint arms[3];
	Affine to_arms; /* gives a vector as multiples of the first two arms */
	NearJunction around[ALIGN_TRIAL_JUNCTIONS];
	int around_count;
} Tripod;

/* The vectors from a junction of b to the next ones along each of its roads. */
typedef struct Rays
{
	const Junction *junction;
	double radius;		/* within which the third arm must meet one */
	double min_quality; /* higher where chance gives more */
	int counts[JUNCTION_MAX_ARMS];
	GeoBox boxes[JUNCTION_MAX_ARMS]; /* around each ray, and wider by the radius */
	GeoPoint ends[JUNCTION_MAX_ARMS][MAX_STEPS];
} Rays;

static void
cast_rays(const JunctionSet *set, const Junction *junction, double radius, Rays *rays)
{
	rays->junction = junction;
	rays->radius = radius;
	rays->min_quality =
		fmax(MIN_QUALITY, fmin(sqrt(junction_luck(junction, radius)), MAX_NEEDED_QUALITY));
	for (int i = 0; i < junction->degree; i++)
	{
		GeoBox box = GEO_BOX_EMPTY;
		int count = 0;

		for (int road = junction->first_road + i; road >= 0 && count < MAX_STEPS;
			 road = set->roads[road].onward)
		{
			rays->ends[i][count] = vector_between(junction->point, set->roads[road].end);
			box = geo_box_with_point(box, rays->ends[i][count++]);
		}
		rays->counts[i] = count;
		rays->boxes[i] =
			(GeoBox){box.xmin - radius, box.ymin - radius, box.xmax + radius, box.ymax + radius};
	}
}

/* The end that is nearest to a vector, within the radius, on any ray but two. Or NULL. */
static inline const GeoPoint *
third_end(const Rays *rays, int first, int second, GeoPoint vector)
{
	const GeoPoint *nearest = NULL;
	double least = rays->radius * rays->radius;

	for (int ray = 0; ray < rays->junction->degree; ray++)
	{
		const GeoBox *box = &rays->boxes[ray];

		if (ray == first || ray == second ||
			((vector.x < box->xmin) | (vector.x > box->xmax) | (vector.y < box->ymin) |
			 (vector.y > box->ymax)))
			continue;
		for (int i = 0; i < rays->counts[ray]; i++)
			if (squared_distance(vector, rays->ends[ray][i]) < least)
			{
				nearest = &rays->ends[ray][i];
				least = squared_distance(vector, *nearest);
			}
	}
	return nearest;
}

/* A guess that shrinks a meets the same junctions of b again and again, which is no evidence. */
static void
grow_tripod(Aligner *aligner, const Tripod *seed, const Rays *rays, const GeoPoint *ends)
{
	GeoPoint from = seed->junction->point;
	int met[ALIGN_TRIAL_JUNCTIONS];
	int met_count = 0;
	GeoPoint to = rays->junction->point;
	double needed = fmax(rays->min_quality, aligner->best.quality / aligner->a->count - BELOW_BEST);
	Growth growth = {0};
	Affine map;

	affine_fit_add(&growth.fit, from, to);
	for (int i = 0; i < 3; i++)
		affine_fit_add(&growth.fit, (GeoPoint){from.x + seed->arms[i].x, from.y + seed->arms[i].y},
					   (GeoPoint){to.x + ends[i].x, to.y + ends[i].y});
	map = affine_fit_solve(&growth.fit);
	aligner_scale_tolerance(aligner, &map);
	for (int i = 0; i < seed->around_count; i++)
	{
		double before = growth.quality;
		int partner = aligner_try_point(
			aligner, &map, aligner->a->junctions[seed->around[i].junction].point, &growth);

		aligner->tries++;
		for (int m = 0; m < met_count; m++)
			if (met[m] == partner)
				growth.quality = before;
		if (growth.quality < needed * (growth.tried - FREE_TRIES))
			return;
		if (partner < 0)
			continue;
		met[met_count++] = partner;
		map = affine_fit_solve(&growth.fit);
	}
	aligner->tries += aligner->a->count;
	aligner_try_map(aligner, from, seed->around[seed->around_count - 1].squared, map);
}

/* Lays the first two arms of a seed along two rays, in every way. */
static void
try_rays(Aligner *aligner, const Tripod *seed, const Rays *rays, int first, int second)
{
	for (const GeoPoint *p = rays->ends[first]; p < rays->ends[first] + rays->counts[first]; p++)
		for (const GeoPoint *q = rays->ends[second]; q < rays->ends[second] + rays->counts[second];
			 q++)
		{
			Affine map = affine_compose((Affine){p->x, q->x, p->y, q->y, {0, 0}}, seed->to_arms);
			const GeoPoint *third;

			if (!affine_stretches_below(&map, ALIGN_MAX_STRETCH))
				continue;
			third = third_end(rays, first, second, affine_apply(&map, seed->arms[2]));
			if (third != NULL)
				grow_tripod(aligner, seed, rays, (GeoPoint[]){*p, *q, *third});
		}
}

static void
scan_tripod(Aligner *aligner, const Tripod *seed)
{
	const JunctionSet *b = aligner->b;

	for (const Junction *at = b->junctions; at < b->junctions + b->count; at++)
	{
		Rays rays;

		CHECK_FOR_INTERRUPTS();
		if (at->arms == NULL || at->degree < Min(seed->junction->degree, 4))
			continue;
		if (aligner->tolerance_on_a > 0)
			aligner->tolerance = INFINITY; /* until a guess gives the scale */
		cast_rays(b, at, aligner_evidence_radius(aligner, at), &rays);
		for (int first = 0; first < at->degree; first++)
			for (int second = 0; second < at->degree; second++)
				if (first != second && !aligner_is_hopeless(aligner))
					try_rays(aligner, seed, &rays, first, second);
	}
}

static double
sine_between(GeoPoint p, GeoPoint q)
{
	return fabs(p.x * q.y - p.y * q.x) / sqrt(squared_length(p) * squared_length(q));
}

/*
 * Lists the junctions around a seed, but for itself and the ends of its arms, which prove nothing.
 */
static void
look_around(const JunctionSet *a, Tripod *seed)
{
	GeoPoint from = seed->junction->point;
	int count = junctions_near(a, from, INFINITY, seed->around, lengthof(seed->around));

	seed->around_count = 0;
	for (int i = 0; i < count; i++)
	{
		GeoPoint vector = vector_between(from, a->junctions[seed->around[i].junction].point);
		bool is_own = seed->around[i].squared == 0;

		for (int arm = 0; arm < 3; arm++)
			is_own |= squared_distance(vector, seed->arms[arm]) == 0;
		if (!is_own)
			seed->around[seed->around_count++] = seed->around[i];
	}
}

/*
 * Takes the three arms that are firmest against noise: the first two span a triangle that is high
 * beside the arms and the way to the junctions around. The firmness stays 0 for a junction that is
 * no seed; a dead end may be a road that was cut.
 */
static Tripod
make_tripod(const Junction *junction)
{
	Tripod seed = {.junction = junction};
	int degree = junction->arms == NULL || junction->has_dead_end ? 0 : junction->degree;

	for (int i = 0; i < degree; i++)
		for (int k = 2; k < degree; k++)
		{
			GeoPoint p = junction->arms[i];
			GeoPoint q = junction->arms[(i + 1) % degree];
			GeoPoint r = junction->arms[(i + k) % degree];
			double sine = sine_between(p, q);
			double height = sine * sqrt(fmin(squared_length(p), squared_length(q)));
			double longest =
				sqrt(fmax(fmax(squared_length(p), squared_length(q)), squared_length(r)));
			double firmness = height / fmax(longest, junction->density_radius);

			if (sine >= MIN_SINE && firmness > seed.firmness)
				seed = (Tripod){.junction = junction,
								.firmness = firmness,
								.arms = {p, q, r},
								.to_arms = affine_invert((Affine){p.x, q.x, p.y, q.y, {0, 0}})};
		}
	return seed;
}

/* The firmest seeds, in order. Returns their number. */
static int
choose_tripods(const JunctionSet *a, Tripod *seeds, int room)
{
	int count = 0;

	for (int i = 0; i < a->count; i++)
	{
		Tripod seed = make_tripod(&a->junctions[i]);
		int at;

		CHECK_FOR_INTERRUPTS();
		if (seed.firmness <= (count < room ? 0 : seeds[room - 1].firmness))
			continue;
		at = count < room ? count++ : room - 1;
		for (; at > 0 && seeds[at - 1].firmness < seed.firmness; at--)
			seeds[at] = seeds[at - 1];
		seeds[at] = seed;
	}
	return count;
}

void
align_abstract(Aligner *aligner)
{
	int room = (int) fmin(SEEDS_INSIDE / aligner->min_score, ALIGN_MAX_SEEDS);
	Tripod *seeds = palloc(room * sizeof(Tripod));
	int count = aligner->a->count < MIN_JUNCTIONS ? 0 : choose_tripods(aligner->a, seeds, room);
	int64 max_tries = (int64) TRIES_EACH * room * aligner->b->count;
	int agreeing = 0;

	aligner->along_roads = true;
	aligner->alike = 0;
	aligner->guesses += 2.0 * JUNCTION_MAX_ARMS * MAX_STEPS * MAX_STEPS * count * aligner->b->count;
	for (int i = 0; i < count && agreeing < ALIGN_SEEDS_TO_AGREE && !aligner_is_hopeless(aligner);
		 i++)
	{
		look_around(aligner->a, &seeds[i]);
		aligner->met_best = false;
		if (seeds[i].around_count > 0)
			scan_tripod(aligner, &seeds[i]);
		agreeing += aligner->met_best;
		if (aligner->tries > max_tries)
			break;
	}
}
