/*
 * ANALYZE on timelines and lifesteps.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "commands/vacuum.h"
#include "utils/datum.h"
#include "utils/memutils.h"

#include "compat.h"
#include "timeline/keys.h"
#include "timeline/statistics.h"

/* For each unit of the statistics target. */
#define ROWS_READ 300
#define TAGS_LISTED 5
#define TAGS_COUNTED 200
#define TIMELINE_BYTES_KEPT 400

#define STEPS_KEPT 64
#define ROW_BYTES_READ 1000000

typedef struct TagCount
{
	uint64 key;
	double steps;
	char status;
} TagCount;

#define SH_PREFIX tag_counts
#define SH_ELEMENT_TYPE TagCount
#define SH_KEY_TYPE uint64
#define SH_KEY key
#define SH_HASH_KEY(table, key) ((uint32) ((key) >> 32))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Census
{
	int target;
	int rows;
	double kinds[STEP_KINDS];
	double pairs[STEP_KINDS][STEP_KINDS];
	tag_counts_hash *tags; /* once it is full, it counts only the tags that it has */
} Census;

static void
count_row(Census *census, Datum value)
{
	Timeline timeline = timeline_open_outline(value);

	census->rows++;
	for (const Step *step = timeline.steps; step < timeline.steps + timeline.count; step++)
	{
		census->kinds[step->kind]++;
		if (step > timeline.steps)
			census->pairs[step[-1].kind][step->kind]++;
		for (int i = 0; i < step->tag_count; i++)
		{
			uint64 key = tag_key(step->kind, step->tags[i]);
			bool found = true;
			TagCount *tag = census->tags->members < (uint32) census->target * TAGS_COUNTED
								? tag_counts_insert(census->tags, key, &found)
								: tag_counts_lookup(census->tags, key);

			if (tag != NULL)
				tag->steps = found ? tag->steps + 1 : 1;
		}
	}
}

static int
compare_by_steps(const void *a, const void *b)
{
	double difference = ((const TagCount *) b)->steps - ((const TagCount *) a)->steps;

	return (difference > 0) - (difference < 0);
}

static void
fill_tag_slot(VacAttrStats *stats, const Census *census)
{
	TagCount *tags = palloc(census->tags->members * sizeof(TagCount));
	tag_counts_iterator iterator;
	StepAverages averages;
	int count = 0;
	int listed;

	tag_counts_start_iterate(census->tags, &iterator);
	for (const TagCount *tag; (tag = tag_counts_iterate(census->tags, &iterator)) != NULL;)
		tags[count++] = *tag;
	qsort(tags, count, sizeof(TagCount), compare_by_steps);
	listed = Min(count, census->target * TAGS_LISTED);
	averages.rare_tag = (float4) ((listed < count ? tags[listed].steps : 1) / 2 / census->rows);
	for (int kind = 0; kind < STEP_KINDS; kind++)
	{
		averages.kinds[kind] = (float4) (census->kinds[kind] / census->rows);
		for (int next = 0; next < STEP_KINDS; next++)
			averages.pairs[kind][next] = (float4) (census->pairs[kind][next] / census->rows);
	}

	stats->stakind[0] = STATISTIC_KIND_TAGS;
	stats->numvalues[0] = listed;
	stats->numnumbers[0] = listed + STEP_AVERAGES;
	stats->stavalues[0] = MemoryContextAlloc(stats->anl_context, listed * sizeof(Datum));
	stats->stanumbers[0] =
		MemoryContextAlloc(stats->anl_context, stats->numnumbers[0] * sizeof(float4));
	stats->statypid[0] = INT8OID;
	stats->statyplen[0] = sizeof(int64);
	stats->statypbyval[0] = FLOAT8PASSBYVAL;
	stats->statypalign[0] = TYPALIGN_DOUBLE;
	for (int i = 0; i < listed; i++)
	{
		stats->stavalues[0][i] = Int64GetDatum((int64) tags[i].key);
		stats->stanumbers[0][i] = (float4) (tags[i].steps / census->rows);
	}
	memcpy(stats->stanumbers[0] + listed, &averages, sizeof(averages));
}

/* Keeps rows at even strides through the sample, as many as fit the budget. */
static void
fill_timeline_slot(VacAttrStats *stats, const Datum *rows, int count, int target)
{
	int wanted = Min(count, target * Max(1, TIMELINE_BYTES_KEPT / stats->stawidth));

	stats->stakind[1] = STATISTIC_KIND_TIMELINES;
	stats->stavalues[1] = MemoryContextAlloc(stats->anl_context, wanted * sizeof(Datum));
	for (int i = 0; i < wanted; i++)
	{
		Timeline timeline = timeline_open(rows[(int) ((i + 0.5) * count / wanted)]);
		Step *steps = timeline.steps;
		MemoryContext caller;
		Datum cut;

		timeline.count = Min(timeline.count, STEPS_KEPT);
		while (timeline.count > 0 && timeline_tag_bytes(&timeline) > BLCKSZ)
			timeline.count /= 2;
		if (timeline.count > 0)
		{
			cut = timeline_build(&timeline);
			caller = MemoryContextSwitchTo(stats->anl_context);
			stats->stavalues[1][stats->numvalues[1]++] = datumCopy(cut, false, -1);
			MemoryContextSwitchTo(caller);
		}
		pfree(steps);
	}
	if (stats->numvalues[1] == 0)
		stats->stakind[1] = 0;
}

static void
compute_statistics(VacAttrStats *stats, AnalyzeAttrFetchFunc fetch, int sampled, double total)
{
	Census census = {.target = statistics_target(stats),
					 .tags = tag_counts_create(CurrentMemoryContext, 256, NULL)};
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "timeline statistics", ALLOCSET_DEFAULT_SIZES);
	Datum *rows = palloc(sampled * sizeof(Datum));
	double bytes = 0;
	int nulls = 0;

	for (int i = 0; i < sampled; i++)
	{
		bool is_null;
		Datum value = fetch(stats, i, &is_null);
		MemoryContext caller;

		vacuum_delay_point();
		nulls += is_null;
		bytes += is_null ? 0 : (double) VARSIZE_ANY(DatumGetPointer(value));
		if (is_null || toast_raw_datum_size(value) > ROW_BYTES_READ)
			continue;
		rows[census.rows] = value;
		caller = MemoryContextSwitchTo(scratch);
		count_row(&census, value);
		MemoryContextSwitchTo(caller);
		MemoryContextReset(scratch);
	}
	stats->stats_valid = sampled > 0;
	stats->stanullfrac = (float4) nulls / (float4) Max(sampled, 1);
	stats->stawidth = (int32) (bytes / Max(sampled - nulls, 1));
	stats->stadistinct = stats->stanullfrac - 1;
	if (census.rows > 0)
	{
		fill_tag_slot(stats, &census);
		fill_timeline_slot(stats, rows, census.rows, census.target);
	}
	MemoryContextDelete(scratch);
}

PG_FUNCTION_INFO_V1(traj_timeline_analyze);
Datum
traj_timeline_analyze(PG_FUNCTION_ARGS)
{
	VacAttrStats *stats = (VacAttrStats *) PG_GETARG_POINTER(0);

	if (statistics_target(stats) < 0)
		statistics_target(stats) = default_statistics_target;
	stats->minrows = ROWS_READ * statistics_target(stats);
	stats->compute_stats = compute_statistics;
	PG_RETURN_BOOL(true);
}
