/*
 * ANALYZE on timelines and lifesteps.
 */
#include "postgres.h"

#include <math.h>

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/analyze.h"
#include "compat.h"
#include "geo/postgis.h"
#include "timeline/pattern/keys.h"
#include "timeline/pattern/statistics.h"

/* For each unit of the statistics target. */
#define TAGS_LISTED 5
#define TAGS_COUNTED 200
#define TIMELINE_BYTES_KEPT 400

/* A carrier is one step, so that it can be a lifestep. A tag is its number and words, in hex. */
#define WORDS_PER_TAG (TAG_MAX_BYTES / 8 - 1)
#define MAX_TAGS_LISTED 4000

StaticAssertDecl(3 * MAX_TAGS_LISTED + STEP_AVERAGES + 100 < STEP_MAX_TAGS * WORDS_PER_TAG,
				 "the listed tags must fit a carrier");

#define STEPS_KEPT 64
#define COURSE_FIXES_KEPT 512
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
	double bytes; /* of the steps that would be kept of each row */
	double kinds[STEP_KINDS];
	double pairs[STEP_KINDS][STEP_KINDS];
	tag_counts_hash *tags; /* once it is full, it counts only the tags that it has */
} Census;

static void
count_row(Census *census, Datum value)
{
	Timeline timeline = timeline_open_outline(value);

	census->bytes +=
		(double) toast_raw_datum_size(value) * Min(timeline.count, STEPS_KEPT) / timeline.count;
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
keep_tags(VacAttrStats *column, const Census *census)
{
	int count = (int) census->tags->members;
	int listed = Min(count, Min(census->target * TAGS_LISTED, MAX_TAGS_LISTED));
	TagCount *tags = palloc(count * sizeof(TagCount));
	Datum *keys = palloc(listed * sizeof(Datum));
	float4 *numbers = palloc((listed + STEP_AVERAGES) * sizeof(float4));
	StepAverages *averages = (StepAverages *) (numbers + listed);
	tag_counts_iterator iterator;

	tag_counts_start_iterate(census->tags, &iterator);
	for (int i = 0; i < count; i++)
		tags[i] = *tag_counts_iterate(census->tags, &iterator);
	qsort(tags, count, sizeof(TagCount), compare_by_steps);
	for (int i = 0; i < listed; i++)
	{
		keys[i] = UInt64GetDatum(tags[i].key);
		numbers[i] = (float4) (tags[i].steps / census->rows);
	}
	averages->rare_tag = (float4) ((listed < count ? tags[listed].steps : 1) / 2 / census->rows);
	for (int kind = 0; kind < STEP_KINDS; kind++)
	{
		averages->kinds[kind] = (float4) (census->kinds[kind] / census->rows);
		for (int next = 0; next < STEP_KINDS; next++)
			averages->pairs[kind][next] = (float4) (census->pairs[kind][next] / census->rows);
	}
	analyze_keep(column, STATISTIC_KIND_TAGS, INT8OID, keys, listed, numbers,
				 listed + STEP_AVERAGES);
}

/* Keeps the ends of a course, and the fixes at a stride between them. */
static Course
thinned_course(const Step *move, int stride, bool lonlat)
{
	const Course *course = &move->course;
	double width = move->box.xmax - move->box.xmin;
	Fix *fixes;
	int count = 0;

	/* A longer segment might cross the antimeridian, which this box does not allow. */
	if (lonlat && width > 180 && width < 360)
		return (Course){0};
	fixes = palloc((course->count / stride + 2) * sizeof(Fix));
	for (int i = 0; i < course->count - 1; i += stride)
		fixes[count++] = course->fixes[i];
	fixes[count++] = course->fixes[course->count - 1];
	return (Course){count, fixes, course->tolerance};
}

/* Each plan reads the kept timelines, so their size must not grow with that of the rows. */
static void
cut_short(Timeline *timeline)
{
	int stride;

	timeline->count = Min(timeline->count, STEPS_KEPT);
	while (timeline->count > 0 && timeline_tag_bytes(timeline) > BLCKSZ)
		timeline->count /= 2;
	stride = 1 + (int) (timeline_course_fixes(timeline) / COURSE_FIXES_KEPT);
	for (Step *step = timeline->steps; stride > 1 && step < timeline->steps + timeline->count;
		 step++)
		if (step_has_course(step))
			step->course = thinned_course(step, stride, geo_is_lonlat(timeline->srid));
}

/* Keeps rows at even strides through the sample, as many as fit the budget. */
static void
keep_timelines(VacAttrStats *column, const Census *census, const Datum *rows, MemoryContext scratch)
{
	int count = census->rows;
	int wanted =
		(int) Min(count, census->target * Max(1, TIMELINE_BYTES_KEPT / (census->bytes / count)));
	Datum *kept = palloc(wanted * sizeof(Datum));
	int kept_count = 0;

	for (int i = 0; i < wanted; i++)
	{
		MemoryContext caller = MemoryContextSwitchTo(scratch);
		Timeline timeline = timeline_open(rows[(int) ((i + 0.5) * count / wanted)]);

		cut_short(&timeline);
		MemoryContextSwitchTo(caller);
		if (timeline.count > 0)
			kept[kept_count++] = timeline_build(&timeline);
		MemoryContextReset(scratch);
	}
	if (kept_count > 0)
		analyze_keep(column, STATISTIC_KIND_TIMELINES, column->attrtypid, kept, kept_count, NULL,
					 0);
}

static void
analyze_steps(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int sampled, int target)
{
	Census census = {.target = target, .tags = tag_counts_create(CurrentMemoryContext, 256, NULL)};
	Datum *rows = analyze_sample(column, fetch, sampled, ROW_BYTES_READ, &census.rows);
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "timeline statistics", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);

	for (int i = 0; i < census.rows; i++)
	{
		CHECK_FOR_INTERRUPTS();
		count_row(&census, rows[i]);
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(caller);
	if (census.rows == 0)
		return;
	keep_tags(column, &census);
	keep_timelines(column, &census, rows, scratch);
}

static Datum
step_of_words(const uint32 *words, int count)
{
	Step step = {.kind = STEP_GAP, .box = GEO_BOX_EMPTY, .length = NAN};

	for (int first = 0; first < count; first += WORDS_PER_TAG)
	{
		StringInfoData text;

		initStringInfo(&text);
		appendStringInfo(&text, "%08x", first);
		for (int i = first; i < Min(count, first + WORDS_PER_TAG); i++)
			appendStringInfo(&text, "%08x", words[i]);
		step_add_tag(&step, (Tag){text.data, text.len});
	}
	return timeline_build(&(Timeline){.count = 1, .steps = &step});
}

static uint32 *
words_of_step(Datum value, int *count)
{
	Timeline timeline = timeline_open_outline(value);
	const Step *step = timeline.steps;
	uint32 *words = palloc(step->tag_count * WORDS_PER_TAG * sizeof(uint32));

	*count = 0;
	for (const Tag *tag = step->tags; tag < step->tags + step->tag_count; tag++)
		for (int at = 8; at + 8 <= tag->size; at += 8)
		{
			char digits[9] = {0};

			memcpy(digits, tag->text + at, 8);
			words[(*count)++] = (uint32) strtoul(digits, NULL, 16);
		}
	return words;
}

const CarrierCodec timeline_carrier = {step_of_words, words_of_step};

PG_FUNCTION_INFO_V1(traj_timeline_analyze);
Datum
traj_timeline_analyze(PG_FUNCTION_ARGS)
{
	PG_RETURN_BOOL(
		analyze_with((VacAttrStats *) PG_GETARG_POINTER(0), analyze_steps, &timeline_carrier));
}
