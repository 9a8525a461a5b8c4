/*
 * ANALYZE for netpath. It takes sampled paths up to a budget of visits, so its memory depends on
 * the statistics target alone.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"

#include "base/analyze.h"
#include "compat.h"
#include "netpath/netpath.h"
#include "netpath/netpath_stats.h"

/* For each unit of the statistics target, up to MAX_TARGET. */
#define VISITS_PER_TARGET 10000
#define KEYS_PER_TARGET 150
#define MAX_TARGET 400

#define MAX_PATH_BYTES 0x40000
#define MAX_PATH_VISITS 4096
#define PROBES 400

/* More would make a sample of like paths slow to count. */
#define PROBES_PER_BUCKET 8

/* A prime above any count of rows: stepping by it visits them all, far from their order on disk. */
#define SCATTER UINT64CONST(2654435761)

typedef struct EdgeTally
{
	int32 key;
	int32 paths;
	int32 last_path;
	char status;
} EdgeTally;

#define SH_PREFIX tallies
#define SH_ELEMENT_TYPE EdgeTally
#define SH_KEY_TYPE int32
#define SH_KEY key
#define SH_HASH_KEY(table, key) ((uint32) (key))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct PathSample
{
	int count;	 /* of paths */
	int *starts; /* of each in "edges", and then their end */
	int64 *edges;
	tallies_hash *tallies; /* of edges and turns */
	int timed_count;
	Datum *times; /* of the middle of each timed path */
	double log_visit_seconds;
	double seconds;
} PathSample;

static void
tally(PathSample *sample, int32 key)
{
	bool found;
	EdgeTally *entry = tallies_insert(sample->tallies, key, &found);

	if (!found)
		entry->paths = 0;
	if (!found || entry->last_path != sample->count)
		entry->paths++;
	entry->last_path = sample->count;
}

static void
sample_path(PathSample *sample, const PackedPath *path)
{
	int64 *edges = sample->edges + sample->starts[sample->count];
	int count = Min(path->count, MAX_PATH_VISITS);
	EdgeReader reader;

	netpath_edges_begin(path, &reader);
	while (netpath_edges_next(&reader) && reader.first < count)
		memcpy(edges + reader.first, reader.edges, reader.count * sizeof(int64));
	for (int i = 0; i < count; i++)
	{
		tally(sample, edge_key(edges[i]));
		if (i > 0)
			tally(sample, turn_key(edge_key(edges[i - 1]), edge_key(edges[i])));
	}
	tally(sample, turn_key(OUTSIDE_KEY, edge_key(edges[0])));
	tally(sample, turn_key(edge_key(edges[count - 1]), OUTSIDE_KEY));
	tally(sample, trip_ends_key(edges[0], edges[count - 1]));
	sample->starts[sample->count + 1] = sample->starts[sample->count] + count;
	sample->count++;
	if (path->timed)
	{
		double seconds = elapsed_seconds(path->period.first, path->period.last);

		sample->times[sample->timed_count++] =
			TimestampTzGetDatum(path->period.first / 2 + path->period.last / 2);
		sample->log_visit_seconds += log1p(seconds / path->count);
		sample->seconds += seconds;
	}
}

static PathSample
take_sample(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, int budget)
{
	PathSample sample = {.starts = palloc0((rows + 1) * sizeof(int)),
						 .edges = palloc((budget + MAX_PATH_VISITS) * sizeof(int64)),
						 .tallies = tallies_create(CurrentMemoryContext, 1024, NULL),
						 .times = palloc(rows * sizeof(Datum))};

	for (int i = 0; i < rows && sample.starts[sample.count] < budget; i++)
	{
		bool is_null;
		Datum value = fetch(column, (int) (i * SCATTER % rows), &is_null);
		struct varlena *bytes;
		PackedPath path;

		vacuum_delay_point();
		if (is_null || toast_raw_datum_size(value) > MAX_PATH_BYTES)
			continue;
		bytes = PG_DETOAST_DATUM_PACKED(value);
		netpath_open(bytes, &path);
		sample_path(&sample, &path);
		if (PointerGetDatum(bytes) != value)
			pfree(bytes);
	}
	return sample;
}

static int
most_paths_first(const void *a, const void *b)
{
	return ((const EdgeTally *) b)->paths - ((const EdgeTally *) a)->paths;
}

static int
by_key(const void *a, const void *b)
{
	int32 x = ((const EdgeTally *) a)->key;
	int32 y = ((const EdgeTally *) b)->key;

	return (x > y) - (x < y);
}

static void
list_common_keys(const PathSample *sample, int limit, PathStats *stats)
{
	EdgeTally *all = palloc(sample->tallies->members * sizeof(EdgeTally));
	tallies_iterator iterator;
	int count = 0;

	tallies_start_iterate(sample->tallies, &iterator);
	for (EdgeTally *entry; (entry = tallies_iterate(sample->tallies, &iterator)) != NULL;)
		all[count++] = *entry;
	qsort(all, count, sizeof(EdgeTally), most_paths_first);
	stats->model.least_listed = (count > limit ? all[limit].paths : 0.5F) / sample->count;
	stats->key_count = Min(count, limit);
	qsort(all, stats->key_count, sizeof(EdgeTally), by_key);
	stats->keys = palloc(stats->key_count * sizeof(int32));
	stats->shares = palloc(stats->key_count * sizeof(float4));
	for (int i = 0; i < stats->key_count; i++)
	{
		stats->keys[i] = all[i].key;
		stats->shares[i] = (float4) all[i].paths / sample->count;
	}
}

static double
sample_share(const PathSample *sample, int32 key)
{
	return (double) tallies_lookup(sample->tallies, key)->paths / sample->count;
}

/* Geometric means over visits, since the edges that are asked for are those that are driven. */
static void
learn_rare_keys(const PathSample *sample, PathModel *model)
{
	double log_shares = log(model->least_listed / 2.0);
	double log_turns = log(0.5);
	int shares = 1;
	int turns = 1;

	for (int path = 0; path < sample->count; path += 4)
	{
		vacuum_delay_point();
		for (int i = sample->starts[path]; i + 1 < sample->starts[path + 1]; i++)
		{
			int32 key = edge_key(sample->edges[i]);
			double share = sample_share(sample, key);
			double turn = sample_share(sample, turn_key(key, edge_key(sample->edges[i + 1])));

			if (share <= model->least_listed)
			{
				log_shares += log(share);
				shares++;
			}
			if (turn <= model->least_listed)
			{
				log_turns += log(Min(turn / share, 1));
				turns++;
			}
		}
	}
	model->rare_share = (float4) exp(log_shares / shares);
	model->rare_end_share = model->rare_share * sample->count / sample->starts[sample->count];
	model->rare_turn = (float4) exp(log_turns / turns);
}

/* A corridor cut from a path of the sample, and how many other paths drive it, for each class. */
typedef struct CorridorProbe
{
	int path;
	int start;
	int count; /* of edges; zero if the probe is not used */
	int rank;  /* in its bucket */
	int next;  /* the next probe in its bucket, plus one */
	int others[CORRIDOR_CLASSES];
	int last_other[CORRIDOR_CLASSES];
} CorridorProbe;

static void
count_probe(const PathSample *sample, CorridorProbe *probe, int path, int start)
{
	int limit = Min(probe->count, sample->starts[path + 1] - start);
	int common = 0;

	while (common < limit && sample->edges[start + common] == sample->edges[probe->start + common])
		common++;
	for (int c = 0; c < CORRIDOR_CLASSES && CORRIDOR_CLASS_EDGES(c) <= common; c++)
		if (path != probe->path && path + 1 != probe->last_other[c])
		{
			probe->others[c]++;
			probe->last_other[c] = path + 1;
		}
}

static CorridorProbe *
count_probes(const PathSample *sample, int count)
{
	CorridorProbe *probes = palloc0(count * sizeof(CorridorProbe));
	int16 buckets[4096] = {0};

	for (int p = 0; p < count; p++)
	{
		int visits = sample->starts[p + 1] - sample->starts[p];
		int skipped = (int) (murmurhash32(p) % ((visits + 1) / 2));
		int start = sample->starts[p] + skipped;
		int16 *bucket = &buckets[(uint32) edge_key(sample->edges[start]) % lengthof(buckets)];
		int rank = *bucket > 0 ? probes[*bucket - 1].rank + 1 : 0;

		if (rank == PROBES_PER_BUCKET)
			continue;
		probes[p] = (CorridorProbe){.path = p, .start = start, .rank = rank, .next = *bucket};
		probes[p].count = Min(visits - skipped, CORRIDOR_CLASS_EDGES(CORRIDOR_CLASSES - 1));
		*bucket = (int16) (p + 1);
	}
	for (int path = 0; path < sample->count; path++)
	{
		vacuum_delay_point();
		for (int i = sample->starts[path]; i < sample->starts[path + 1]; i++)
		{
			int p = buckets[(uint32) edge_key(sample->edges[i]) % lengthof(buckets)];

			for (; p > 0; p = probes[p - 1].next)
				count_probe(sample, &probes[p - 1], path, i);
		}
	}
	return probes;
}

/* The freedom at which the estimates of a class add up to its counts, on a logarithmic scale. */
static float4
fit_freedom(const PathSample *sample, const PathStats *stats, const CorridorProbe *probes,
			int count, int class)
{
	CorridorBounds bounds[PROBES];
	double counted = 0;
	float4 freedom = 1;
	int used = 0;

	for (const CorridorProbe *probe = probes; probe < probes + count; probe++)
		if (probe->count >= CORRIDOR_CLASS_EDGES(class))
		{
			bounds[used++] = netpath_corridor_bounds(stats, sample->edges + probe->start,
													 CORRIDOR_CLASS_EDGES(class));
			counted += log1p(probe->others[class]);
		}
	if (used == 0)
		return class > 0 ? stats->model.freedom[class - 1] : 1;
	for (int halving = 1; halving <= 8; halving++)
	{
		double estimated = 0;

		for (int i = 0; i < used; i++)
			estimated +=
				log1p(sample->count * bounds[i].rarest * exp(freedom * bounds[i].log_chain));
		freedom += ldexpf(estimated > counted ? 1 : -1, -halving);
	}
	return freedom;
}

static void
learn_corridors(const PathSample *sample, PathStats *stats)
{
	int count = Min(sample->count, PROBES);
	CorridorProbe *probes = count_probes(sample, count);
	double paths = 0;
	int used = 0;

	for (int c = 0; c < CORRIDOR_CLASSES; c++)
		stats->model.freedom[c] = fit_freedom(sample, stats, probes, count, c);
	for (int p = 0; p < count; p++)
		if (probes[p].count > 0)
		{
			paths += 1 + probes[p].others[0];
			used++;
		}
	stats->model.typical_share = (float4) (paths / Max(used, 1) / sample->count);
}

static int
by_time(const void *a, const void *b)
{
	return timestamp_cmp_internal(DatumGetTimestampTz(*(const Datum *) a),
								  DatumGetTimestampTz(*(const Datum *) b));
}

static void
learn_times(const PathSample *sample, PathModel *model)
{
	int paths[HOURS_PER_WEEK] = {0};
	int64 week;

	model->timed_share = (float4) sample->timed_count / sample->count;
	model->visit_seconds = (float4) expm1(sample->log_visit_seconds / Max(sample->timed_count, 1));
	model->trip_seconds = (float4) (sample->seconds / Max(sample->timed_count, 1));
	for (int i = 0; i < sample->timed_count; i++)
		paths[(int) netpath_hour_of_week(DatumGetTimestampTz(sample->times[i]), &week)]++;
	/* Each hour has a little, so that none is taken for empty. */
	for (int hour = 0; hour < HOURS_PER_WEEK; hour++)
		model->before_hour[hour + 1] =
			model->before_hour[hour] +
			(paths[hour] + 0.25F) / (sample->timed_count + 0.25F * HOURS_PER_WEEK);
	model->before_hour[HOURS_PER_WEEK] = 1;
	qsort(sample->times, sample->timed_count, sizeof(Datum), by_time);
}

static void
store_stats(VacAttrStats *column, const PathSample *sample, const PathStats *stats, int target)
{
	int quantiles = Min(sample->timed_count, target + 1);
	Datum *values = palloc(Max(stats->key_count, quantiles) * sizeof(Datum));

	for (int i = 0; i < stats->key_count; i++)
		values[i] = Int32GetDatum(stats->keys[i]);
	analyze_keep(column, STATISTIC_KIND_PATH_SHARES, INT4OID, values, stats->key_count,
				 stats->shares, stats->key_count);
	for (int64 i = 0; i < quantiles; i++)
		values[i] = sample->times[i * (sample->timed_count - 1) / Max(quantiles - 1, 1)];
	analyze_keep(column, STATISTIC_KIND_PATH_MODEL, TIMESTAMPTZOID, values, quantiles,
				 (const float4 *) &stats->model, sizeof(PathModel) / sizeof(float4));
}

static void
learn_paths(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, int wanted)
{
	int target = Min(wanted, MAX_TARGET);
	PathSample sample = take_sample(column, fetch, rows, target * VISITS_PER_TARGET);
	PathStats stats = {0};

	if (sample.count == 0)
		return;
	list_common_keys(&sample, target * KEYS_PER_TARGET, &stats);
	learn_rare_keys(&sample, &stats.model);
	learn_corridors(&sample, &stats);
	learn_times(&sample, &stats.model);
	store_stats(column, &sample, &stats, target);
}

/* Each word is an edge. */
static Datum
path_of_words(const uint32 *words, int count)
{
	NetPath path = netpath_allocate(count, false);

	for (int i = 0; i < count; i++)
		path.edges[i] = words[i];
	return netpath_encode(&path);
}

static uint32 *
words_of_path(Datum value, int *count)
{
	NetPath path = netpath_decode(value);
	uint32 *words = palloc(path.count * sizeof(uint32));

	for (*count = 0; *count < path.count; ++*count)
		words[*count] = (uint32) path.edges[*count];
	netpath_free(&path);
	return words;
}

const CarrierCodec netpath_carrier = {path_of_words, words_of_path};

PG_FUNCTION_INFO_V1(traj_netpath_analyze);
Datum
traj_netpath_analyze(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(
		analyze_with((VacAttrStats *) PG_GETARG_POINTER(0), learn_paths, &netpath_carrier));
}
