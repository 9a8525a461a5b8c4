/*
 * Putting a corridor's travel time together from parts.
 *
 * Each part keeps the distribution of the trips that drive it whole. The parts are joined by a
 * Gaussian copula with one factor, the driver's pace, whose share of the variance is learned from
 * the trips that drive in more than one part.
 */
#include "postgres.h"

#include <math.h>

#include "common/pg_prng.h"
#include "datatype/timestamp.h"
#include "miscadmin.h"

#include "traffic/reliability.h"

/* A part with this many times min_passes is not cut further to find more trips. */
#define AMPLE_PASSES 10

/* A time counts as at most this many times the mean when dependence is learned. */
#define MAX_TIMES_MEAN 3

#define DRAWS 16384

typedef struct Draw
{
	double value;
	int number;
} Draw;

#define ST_SORT sort_doubles
#define ST_ELEMENT_TYPE double
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

#define ST_SORT sort_draws
#define ST_ELEMENT_TYPE Draw
#define ST_COMPARE(a, b) (((a)->value > (b)->value) - ((a)->value < (b)->value))
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* By their first edge, and then in a total order, so that sums round the same way each time. */
static int
compare_drives(const void *a, const void *b, void *arg)
{
	const CorridorDrive *left = *(CorridorDrive *const *) a;
	const CorridorDrive *right = *(CorridorDrive *const *) b;

	if (left->first != right->first)
		return left->first - right->first;
	if (left->end != right->end)
		return left->end - right->end;
	return memcmp(left->times, right->times, (left->end - left->first + 1) * sizeof(double));
}

static double
drive_seconds(const CorridorDrive *drive, int first, int end)
{
	return (drive->times[end - drive->first] - drive->times[first - drive->first]) / USECS_PER_SEC;
}

/*
 * Cuts the corridor into the fewest parts that have so many passes each, and returns their number,
 * or 0 if there is no way. Part k has the edges from cuts[k] to before cuts[k + 1].
 */
static int
cut_corridor(const CorridorDrives *all, int passes, int *cuts)
{
	int *ending = palloc0((all->edge_count + 1) * sizeof(int));
	int parts = 0;
	int next = 0;
	int farthest = 0;

	for (cuts[0] = 0; cuts[parts] < all->edge_count; parts++)
	{
		int end;
		int found = 0;

		CHECK_FOR_INTERRUPTS();
		for (; next < all->count && all->drives[next]->first <= cuts[parts]; next++)
		{
			ending[all->drives[next]->end]++;
			farthest = Max(farthest, all->drives[next]->end);
		}
		for (end = farthest; end > cuts[parts]; end--)
		{
			found += ending[end];
			if (found >= passes)
				break;
		}
		if (found < passes)
		{
			parts = 0;
			break;
		}
		cuts[parts + 1] = end;
	}
	pfree(ending);
	return parts;
}

/* The most passes that each of at most so many parts can have. They can have "least". */
static int
most_passes(const CorridorDrives *all, int parts, int least, int *cuts)
{
	for (int most = all->count; least < most;)
	{
		int middle = most - (most - least) / 2;
		int needed = cut_corridor(all, middle, cuts);

		if (needed > 0 && needed <= parts)
			least = middle;
		else
			most = middle - 1;
	}
	return least;
}

/*
 * The fewest parts, cut so that the part with the fewest passes has the most. While that is still
 * few, one more part is taken if it doubles them.
 */
static int
choose_parts(const CorridorDrives *all, int min_passes, int *cuts)
{
	int parts = cut_corridor(all, min_passes, cuts);
	int passes;

	if (parts <= 1)
		return parts;
	passes = most_passes(all, parts, min_passes, cuts);
	while (passes / AMPLE_PASSES < min_passes)
	{
		int more = most_passes(all, ++parts, passes, cuts);

		if (more / 2 < passes)
			break;
		passes = more;
	}
	return cut_corridor(all, passes, cuts);
}

static TravelTimes
times_of_part(const CorridorDrives *all, int first, int end)
{
	TravelTimes part = {.parts = 1};

	part.seconds = palloc_extended(all->count * sizeof(double), MCXT_ALLOC_HUGE);
	for (int i = 0; i < all->count && all->drives[i]->first <= first; i++)
		if (all->drives[i]->end >= end)
			part.seconds[part.count++] = drive_seconds(all->drives[i], first, end);
	sort_doubles(part.seconds, part.count);
	for (int i = 0; i < part.count; i++)
		part.mean += part.seconds[i];
	part.mean /= part.count;
	return part;
}

/* The sum of the edges' mean times from the corridor's start to each node. */
static double *
usual_times(const CorridorDrives *all)
{
	double *usual = palloc0((all->edge_count + 1) * sizeof(double));
	int *passes = palloc0(all->edge_count * sizeof(int));

	for (int i = 0; i < all->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int edge = all->drives[i]->first; edge < all->drives[i]->end; edge++)
		{
			usual[edge + 1] += drive_seconds(all->drives[i], edge, edge + 1);
			passes[edge]++;
		}
	}
	for (int edge = 0; edge < all->edge_count; edge++)
		usual[edge + 1] = usual[edge] + usual[edge + 1] / passes[edge];
	return usual;
}

/*
 * The covariance of a trip's times in two different parts, each as a multiple of the usual time.
 * For a driver's pace this does not depend on how much of the parts the trip drives, as the
 * correlation would. NaN if too few trips cross a cut.
 */
static double
pace_variance(const CorridorDrives *all, const double *usual, const int *cuts, int min_passes)
{
	double products = 0; /* these three are sums over the pairs of parts of each drive */
	double delays = 0;
	double weights = 0;
	int crossing = 0;
	int first_part = 0;

	for (int i = 0; i < all->count; i++)
	{
		const CorridorDrive *drive = all->drives[i];
		double delay_before = 0;
		double usual_before = 0;

		CHECK_FOR_INTERRUPTS();
		while (cuts[first_part + 1] <= drive->first)
			first_part++;
		crossing += drive->end > cuts[first_part + 1];
		for (int part = first_part; cuts[part] < drive->end; part++)
		{
			int first = Max(cuts[part], drive->first);
			int end = Min(cuts[part + 1], drive->end);
			double mean = usual[end] - usual[first];
			double delay = fmin(drive_seconds(drive, first, end), MAX_TIMES_MEAN * mean) - mean;

			products += delay * delay_before;
			delays += (delay * usual_before + mean * delay_before) / 2;
			weights += mean * usual_before;
			delay_before += delay;
			usual_before += mean;
		}
	}
	if (crossing < min_passes || weights == 0)
		return NAN;
	return products / weights - (delays / weights) * (delays / weights);
}

static double
standard_deviation(const TravelTimes *part)
{
	double sum = 0;
	double squares = 0;

	for (int i = 0; i < part->count; i++)
	{
		double delay = fmin(part->seconds[i], MAX_TIMES_MEAN * part->mean) - part->mean;

		sum += delay;
		squares += delay * delay;
	}
	return sqrt(fmax(squares - sum * sum / part->count, 0) / (part->count - 1));
}

/*
 * The correlation of the parts' times. Where too few trips cross a cut, pace is learned from the
 * halves of the parts. Where nothing tells, it is 1, which does not make the tail too short.
 */
static double
correlation(const CorridorDrives *all, const TravelTimes *parts, const int *cuts, int count,
			int min_passes)
{
	const double *usual = usual_times(all);
	double variance = pace_variance(all, usual, cuts, min_passes);
	double mean_products = 0;
	double deviation_products = 0;
	double means = 0;
	double deviations = 0;

	if (isnan(variance))
	{
		int *halves = palloc((2 * count + 1) * sizeof(int));
		int next = 0;

		for (int part = 0; part < count; part++)
		{
			halves[next++] = cuts[part];
			if (cuts[part + 1] - cuts[part] > 1)
				halves[next++] = (cuts[part] + cuts[part + 1]) / 2;
		}
		halves[next] = all->edge_count;
		variance = pace_variance(all, usual, halves, min_passes);
	}
	for (int part = 0; part < count; part++)
	{
		double deviation = standard_deviation(&parts[part]);

		mean_products += parts[part].mean * means;
		deviation_products += deviation * deviations;
		means += parts[part].mean;
		deviations += deviation;
	}
	if (isnan(variance) || deviation_products == 0)
		return 1;
	return fmin(fmax(variance * mean_products / deviation_products, 0), 1);
}

static double
draw_normal(pg_prng_state *random)
{
	double radius = sqrt(-2 * log(1 - pg_prng_double(random)));

	return radius * cos(2 * M_PI * pg_prng_double(random));
}

/* Draws give only ranks, so each part keeps exactly its distribution. The seed is fixed. */
static TravelTimes
add_parts(const TravelTimes *parts, int count, double shared)
{
	TravelTimes sum = {.parts = count, .count = DRAWS, .seconds = palloc0(DRAWS * sizeof(double))};
	double *paces = palloc(DRAWS * sizeof(double));
	Draw *draws = palloc(DRAWS * sizeof(Draw));
	pg_prng_state random;

	pg_prng_seed(&random, 1);
	for (int i = 0; i < DRAWS; i++)
		paces[i] = sqrt(shared) * draw_normal(&random);
	for (const TravelTimes *part = parts; part < parts + count; part++)
	{
		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < DRAWS; i++)
			draws[i] = (Draw){paces[i] + sqrt(1 - shared) * draw_normal(&random), i};
		sort_draws(draws, DRAWS);
		for (int i = 0; i < DRAWS; i++)
			sum.seconds[draws[i].number] += part->seconds[(int) ((i + 0.5) / DRAWS * part->count)];
		sum.mean += part->mean;
	}
	sort_doubles(sum.seconds, DRAWS);
	return sum;
}

TravelTimes
travel_times_estimate(CorridorDrives *drives, int min_passes)
{
	int *cuts = palloc((drives->edge_count + 1) * sizeof(int));
	TravelTimes *parts;
	int count;

	qsort_interruptible(drives->drives, drives->count, sizeof(CorridorDrive *), compare_drives,
						NULL);
	count = choose_parts(drives, min_passes, cuts);
	if (count == 0)
		return (TravelTimes){0};
	parts = palloc(count * sizeof(TravelTimes));
	for (int part = 0; part < count; part++)
	{
		CHECK_FOR_INTERRUPTS();
		parts[part] = times_of_part(drives, cuts[part], cuts[part + 1]);
		parts[part].seconds =
			repalloc_huge(parts[part].seconds, parts[part].count * sizeof(double));
	}
	if (count == 1)
		return parts[0];
	return add_parts(parts, count, correlation(drives, parts, cuts, count, min_passes));
}

double
travel_times_percentile(const TravelTimes *times, double fraction)
{
	double rank = fraction * (times->count - 1);
	double below = times->seconds[(int) floor(rank)];

	return below + (rank - floor(rank)) * (times->seconds[(int) ceil(rank)] - below);
}
