/*
 * From spatial cores to clusters. Each core is split into groups of like features. Then, in rounds,
 * each point joins the group of a core around it that is nearest in space and features together,
 * and like groups of a core merge, until few points move.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "mining/cluster.h"
#include "geo/ruler.h"

#define MAX_SPLIT_DEPTH 6
#define SPLIT_ROUNDS 3
#define FUSION_ROUNDS 6

/* A point is unlike a group if its features lie more than this many spreads from the centroid. */
#define MAX_SPREADS 2

typedef struct FeatureGroup
{
	GeoPoint centre;
	double *centroid;
	int32 core;
	int32 count;
} FeatureGroup;

typedef struct Fusion
{
	Clustering *job;
	FeatureGroup *groups; /* in order of core */
	int count;
	int32 *first_group; /* of each core, and one more */
} Fusion;

/* Copies the features into the order of the sorted points, in which every pass reads them. */
static void
gather_features(Clustering *job)
{
	double *next = cluster_zeroed((size_t) job->count * job->features, sizeof(double));

	for (int i = 0; i < job->count; i++, next += job->features)
		job->points[i].features =
			memcpy(next, job->points[i].features, job->features * sizeof(double));
}

/* Scales features so that a distance of 1 is the spread. A missing one becomes the mean. */
static void
standardize(Clustering *job)
{
	for (int f = 0; f < job->features; f++)
	{
		double mean = 0;
		double squares = 0;
		int known = 0;
		double unit;

		CHECK_FOR_INTERRUPTS();
		for (int i = 0; i < job->count; i++)
		{
			double value = job->points[i].features[f];
			double before = value - mean;

			if (isnan(value))
				continue;
			mean += before / ++known;
			squares += before * (value - mean);
		}
		unit = sqrt(squares / Max(known, 1) * job->features) * job->spread;
		for (int i = 0; i < job->count; i++)
		{
			double *value = &job->points[i].features[f];

			*value = isnan(*value) || !(unit > 0) ? 0 : (*value - mean) / unit;
		}
	}
}

/* The squared distance between two feature vectors, in units of the spread. */
static inline double
feature_distance(const double *a, const double *b, int features)
{
	double sum = 0;

	for (int f = 0; f < features; f++)
		sum += (a[f] - b[f]) * (a[f] - b[f]);
	return sum;
}

static void
find_centroid(ClusterPoint **points, int count, int features, double *centroid)
{
	memset(centroid, 0, features * sizeof(double));
	for (int i = 0; i < count; i++)
		for (int f = 0; f < features; f++)
			centroid[f] += points[i]->features[f];
	for (int f = 0; f < features; f++)
		centroid[f] /= count;
}

/* Moves the points that are nearer to "a" than to "b" to the front, and counts them. */
static int
partition(ClusterPoint **points, int count, int features, const double *a, const double *b)
{
	int front = 0;

	for (int i = 0; i < count; i++)
	{
		ClusterPoint *point = points[i];

		if (feature_distance(point->features, a, features) <
			feature_distance(point->features, b, features))
		{
			points[i] = points[front];
			points[front++] = point;
		}
	}
	return front;
}

/* Halves some points by two-means until all of a part are like its centroid; a part is a group. */
static void
split(Fusion *fusion, ClusterPoint **points, int count, int depth)
{
	int features = fusion->job->features;
	double a[CLUSTER_MAX_FEATURES];
	double b[CLUSTER_MAX_FEATURES];
	double total = 0;
	double worst = 0;
	int front = 0;

	CHECK_FOR_INTERRUPTS();
	find_centroid(points, count, features, a);
	for (int i = 0; i < count; i++)
	{
		double off = feature_distance(points[i]->features, a, features);

		total += off;
		if (off > worst)
		{
			worst = off;
			memcpy(b, points[i]->features, features * sizeof(double));
		}
	}
	if (depth < MAX_SPLIT_DEPTH && (total > count || worst > MAX_SPREADS * MAX_SPREADS))
		for (int round = 0; round < SPLIT_ROUNDS; round++)
		{
			front = partition(points, count, features, a, b);
			if (front == 0 || front == count)
				break;
			find_centroid(points, front, features, a);
			find_centroid(points + front, count - front, features, b);
		}
	if (front > 0 && front < count)
	{
		split(fusion, points, front, depth + 1);
		split(fusion, points + front, count - front, depth + 1);
		return;
	}
	for (int i = 0; i < count; i++)
		points[i]->cluster = fusion->count;
	fusion->count++;
}

static void
split_cores(Fusion *fusion)
{
	Clustering *job = fusion->job;
	ClusterPoint **by_core = cluster_zeroed(job->count, sizeof(ClusterPoint *));
	int32 *ends = (int32 *) cluster_zeroed(job->core_count + 2, sizeof(int32)) + 1;
	double *centroids;

	/* Noise comes first, as core -1, and is in no group. */
	for (int i = 0; i < job->count; i++)
	{
		ends[job->cells[job->points[i].cell].cores[0] + 1]++;
		job->points[i].cluster = CLUSTER_NONE;
	}
	for (int core = 0; core < job->core_count; core++)
		ends[core + 1] += ends[core];
	for (int i = 0; i < job->count; i++)
		by_core[ends[job->cells[job->points[i].cell].cores[0]]++] = &job->points[i];

	fusion->first_group = cluster_zeroed(job->core_count + 1, sizeof(int32));
	for (int core = 0, start = ends[CLUSTER_NONE]; core < job->core_count; start = ends[core++])
	{
		split(fusion, by_core + start, ends[core] - start, 0);
		fusion->first_group[core + 1] = fusion->count;
	}

	fusion->groups = cluster_zeroed(fusion->count, sizeof(FeatureGroup));
	centroids = cluster_zeroed((size_t) fusion->count * job->features, sizeof(double));
	for (int core = 0; core < job->core_count; core++)
		for (int g = fusion->first_group[core]; g < fusion->first_group[core + 1]; g++)
			fusion->groups[g] =
				(FeatureGroup){.centroid = centroids + (size_t) g * job->features, .core = core};
}

/* Moves a group's means so that they include "count" more points. */
static void
absorb(const Clustering *job, FeatureGroup *group, GeoPoint at, const double *features, int count)
{
	double share = (double) count / (group->count + count);

	group->centre = group->count ? geo_interpolate(group->centre, at, share, job->lonlat) : at;
	for (int f = 0; f < job->features; f++)
		group->centroid[f] += (features[f] - group->centroid[f]) * share;
	group->count += count;
}

static void
measure_groups(Fusion *fusion)
{
	Clustering *job = fusion->job;

	for (int g = 0; g < fusion->count; g++)
		fusion->groups[g].count = 0;
	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
		if (point->cluster != CLUSTER_NONE)
			absorb(job, &fusion->groups[point->cluster], point->at, point->features, 1);
}

static void
merge_like_groups(Fusion *fusion)
{
	Clustering *job = fusion->job;

	for (int g = 0; g < fusion->count; g++)
	{
		FeatureGroup *group = &fusion->groups[g];

		for (int e = fusion->first_group[group->core]; e < g && group->count > 0; e++)
		{
			FeatureGroup *earlier = &fusion->groups[e];

			if (earlier->count > 0 &&
				feature_distance(group->centroid, earlier->centroid, job->features) <= 1)
			{
				absorb(job, earlier, group->centre, group->centroid, group->count);
				group->count = 0;
			}
		}
	}
}

/*
 * The group of a point, among those that it is like. Its own core counts as no distance, whatever
 * its shape, and with no radius another counts as one spread. A group that is still too small takes
 * only points that no full group wants, and the largest such group does, so that like points of
 * neighbouring cores can gather in one.
 */
static int32
best_group(const Fusion *fusion, const ClusterPoint *point, const Ruler *ruler)
{
	const Clustering *job = fusion->job;
	const int32 *cores = job->cells[point->cell].cores;
	int32 best = CLUSTER_NONE;
	int best_size = 1;
	double least = INFINITY;

	for (int c = 0; c < CLUSTER_NEAR_CORES && cores[c] != CLUSTER_NONE; c++)
		for (int g = fusion->first_group[cores[c]]; g < fusion->first_group[cores[c] + 1]; g++)
		{
			const FeatureGroup *group = &fusion->groups[g];
			int size = Min(group->count, job->min_points);
			double distance;

			if (size < best_size)
				continue;
			distance = feature_distance(point->features, group->centroid, job->features);
			if (distance > MAX_SPREADS * MAX_SPREADS)
				continue;
			if (c > 0)
				distance += job->radius > 0
								? ruler_squared(ruler, group->centre) / job->radius / job->radius
								: 1;
			if (size > best_size || distance < least)
			{
				best = g;
				best_size = size;
				least = distance;
			}
		}
	return best;
}

static int
reassign(Fusion *fusion)
{
	Clustering *job = fusion->job;
	int moved = 0;

	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
	{
		Ruler ruler = ruler_at(point->at, job->lonlat);
		int32 group = best_group(fusion, point, &ruler);

		CHECK_FOR_INTERRUPTS();
		moved += group != point->cluster;
		point->cluster = group;
	}
	return moved;
}

/* Gives consecutive numbers from 0, in the order of first use. */
static int32
number(int32 *numbers, int32 thing, int32 *given)
{
	if (numbers[thing] == 0)
		numbers[thing] = ++*given;
	return numbers[thing] - 1;
}

void
cluster_fuse(Clustering *job)
{
	Fusion fusion = {.job = job};
	int32 *cluster_numbers;
	int32 *core_numbers = cluster_zeroed(job->core_count, sizeof(int32));
	int32 clusters = 0;
	int32 cores = 0;

	gather_features(job);
	standardize(job);
	split_cores(&fusion);
	measure_groups(&fusion);
	for (int round = 0, moved = job->count; round < FUSION_ROUNDS && moved > job->count / 200;
		 round++)
	{
		merge_like_groups(&fusion);
		moved = reassign(&fusion);
		measure_groups(&fusion);
	}

	cluster_numbers = cluster_zeroed(fusion.count, sizeof(int32));
	for (ClusterPoint *point = job->points; point < job->points + job->count; point++)
	{
		int32 group = point->cluster;

		point->core = point->cluster = CLUSTER_NONE;
		if (group == CLUSTER_NONE || fusion.groups[group].count < job->min_points)
			continue;
		point->core = number(core_numbers, fusion.groups[group].core, &cores);
		point->cluster = number(cluster_numbers, group, &clusters);
	}
}
