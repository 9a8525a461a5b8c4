/*
 * The share of rows that match a pattern. A model of independent tags gives it for kinds, tags and
 * links. Where the pattern has details, or is common enough for habits to matter, it is also tried
 * on the timelines that ANALYZE kept.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "utils/memutils.h"

#include "base/estimate.h"
#include "timeline/pattern/automaton.h"
#include "timeline/pattern/keys.h"
#include "timeline/pattern/match.h"
#include "timeline/pattern/statistics.h"

#define DEFAULT_SHARE 0.005

/* Below this share the kept timelines say little, and reading them costs as much as the query. */
#define WORTH_A_TRIAL 0.05

/* So many hits among the kept timelines are an estimate, and fewer only a bound. */
#define ENOUGH_HITS 3

typedef struct Model
{
	AttStatsSlot tags;
	StepAverages averages;
} Model;

/* The statistics of one column, which are read once for all the patterns of an estimate. */
typedef struct LoadedStats
{
	bool has_model;
	Model model;
	int count;
	Timeline *timelines; /* NULL until a pattern needs them */
} LoadedStats;

/* The chance that a step of a kind meets a formula. */
static double
formula_chance(const Model *model, const TagFormula *formula, StepKind kind)
{
	double product = 1;
	ListCell *cell;

	if (formula == NULL)
		return 1;
	if (formula->type == FORMULA_TAG)
	{
		uint64 key = tag_key(kind, formula->tag);
		double steps = model->averages.rare_tag;

		for (int i = 0; i < model->tags.nvalues; i++)
			if ((uint64) DatumGetInt64(model->tags.values[i]) == key)
				steps = model->tags.numbers[i];
		return Min(1, steps / model->averages.kinds[kind]);
	}
	foreach (cell, formula->parts)
	{
		double chance = formula_chance(model, lfirst(cell), kind);

		product *= formula->type == FORMULA_ALL ? chance : 1 - chance;
	}
	return formula->type == FORMULA_ANY ? 1 - product : product;
}

/* How many steps of kind "to" a link offers after a step of kind "from". */
static double
link_reach(const Model *model, const PatternLink *link, StepKind from, StepKind to,
		   double steps_left)
{
	const StepAverages *averages = &model->averages;
	double steps =
		averages->kinds[STEP_STOP] + averages->kinds[STEP_MOVE] + averages->kinds[STEP_GAP];

	if (link_is_adjacent(link))
		return averages->pairs[from][to] / averages->kinds[from];
	if (link->next_stop)
		return 1 - 1 / steps;
	steps_left = Min((steps - 1) * steps_left, link->max_between + 1) - link->min_between;
	return Max(steps_left, 0.1 * (1 - 1 / steps)) * averages->kinds[to] / steps;
}

/* It follows the mean count of partial matches in a row, by the kind of their last step. */
static double
model_share(const Model *model, const StepPattern *pattern)
{
	const float4 *kinds = model->averages.kinds;
	double matches[STEP_KINDS] = {0};
	double total = 0;
	int leaps = 0;

	for (const PatternTerm *term = pattern->terms; term < pattern->terms + pattern->count; term++)
	{
		bool is_leap = !link_is_adjacent(&term->link) && !term->link.next_stop;
		double next[STEP_KINDS] = {0};

		leaps += is_leap;
		total = 0;
		for (StepKind to = 0; to < STEP_KINDS; to++)
		{
			double chance;

			if (!(term->kinds & 1 << to) || kinds[to] == 0)
				continue;
			chance = formula_chance(model, term->tags, to);
			if (term == pattern->terms)
				next[to] = chance * (pattern->at_start ? Min(1, kinds[to]) : kinds[to]);
			for (StepKind from = 0; from < STEP_KINDS; from++)
				if (matches[from] > 0)
				{
					double found =
						chance * link_reach(model, &term->link, from, to, 1.0 / (leaps + 1));

					next[to] += matches[from] * (is_leap ? -expm1(-found) : found);
				}
			if (pattern->at_end && term == pattern->terms + pattern->count - 1)
				next[to] /= Max(1, kinds[to] / (leaps + 1));
			total += next[to];
		}
		memcpy(matches, next, sizeof(matches));
	}
	return -expm1(-total);
}

static int
count_hits(const StepPattern *pattern, const Timeline *timelines, int count)
{
	MemoryContext scratch =
		AllocSetContextCreate(CurrentMemoryContext, "pattern trial", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller = MemoryContextSwitchTo(scratch);
	int hits = 0;

	for (int i = 0; i < count; i++)
	{
		Timeline timeline = timelines[i];

		hits += timeline_matches(pattern, &timeline);
		MemoryContextReset(scratch);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(scratch);
	return hits;
}

static bool
load_model(HeapTuple statistics, Model *model)
{
	/* A slot with no values has only numbers. */
	if (!carrier_get_slot(&model->tags, statistics, STATISTIC_KIND_TAGS, INT8OID,
						  ATTSTATSSLOT_NUMBERS, &timeline_carrier))
		return false;
	if (model->tags.nnumbers > STEP_AVERAGES)
		carrier_get_slot(&model->tags, statistics, STATISTIC_KIND_TAGS, INT8OID,
						 ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS, &timeline_carrier);
	if (model->tags.nnumbers != model->tags.nvalues + STEP_AVERAGES)
		return false;
	memcpy(&model->averages, model->tags.numbers + model->tags.nvalues, sizeof(StepAverages));
	return true;
}

static bool
load_timelines(HeapTuple statistics, LoadedStats *loaded)
{
	AttStatsSlot kept;

	if (loaded->timelines == NULL &&
		carrier_get_slot(&kept, statistics, STATISTIC_KIND_TIMELINES, InvalidOid,
						 ATTSTATSSLOT_VALUES, &timeline_carrier))
	{
		loaded->timelines = palloc(kept.nvalues * sizeof(Timeline));
		for (; loaded->count < kept.nvalues; loaded->count++)
			loaded->timelines[loaded->count] = timeline_open(kept.values[loaded->count]);
	}
	return loaded->count > 0;
}

static bool
is_beyond_model(const StepPattern *pattern)
{
	return pattern->has_details || pattern->automaton != NULL;
}

/* The terms after "without" keep theirs, since the model knows nothing of them. */
static void
drop_tags(StepPattern *pattern)
{
	List *written = pattern->automaton != NULL ? pattern->automaton->terms : NIL;

	for (int i = 0; i < pattern->count; i++)
		pattern->terms[i].tags = NULL;
	for (int i = 0; i < list_length(written); i++)
	{
		PatternTerm *term = list_nth(written, i);

		if (term->number > 0)
			term->tags = NULL;
	}
}

static double
tried_share(const LoadedStats *loaded, StepPattern *pattern, double share)
{
	const Timeline *timelines = loaded->timelines;
	double count = loaded->count;
	int hits;

	hits = count_hits(pattern, timelines, loaded->count);
	if (hits >= ENOUGH_HITS)
		return hits / count;

	/* The details are taken to be independent of the tags. */
	drop_tags(pattern);
	if (is_beyond_model(pattern))
		share *= Max(count_hits(pattern, timelines, loaded->count), 0.5) / count;
	return Min(share, (hits + 1) / count);
}

static double
pattern_share(const VariableStatData *column, Datum question, void *arg)
{
	HeapTuple statistics = column->statsTuple;
	StepPattern *pattern = pattern_open(question);
	LoadedStats *loaded = arg;
	double share;

	if (!loaded->has_model && !load_model(statistics, &loaded->model))
		return DEFAULT_SHARE;
	loaded->has_model = true;
	share = model_share(&loaded->model, pattern);
	if ((is_beyond_model(pattern) || share >= WORTH_A_TRIAL) && load_timelines(statistics, loaded))
		share = tried_share(loaded, pattern, share);
	return share * (1 - ((Form_pg_statistic) GETSTRUCT(statistics))->stanullfrac);
}

PG_FUNCTION_INFO_V1(traj_timeline_sel);
Datum
traj_timeline_sel(PG_FUNCTION_ARGS)
{
	return estimate_question(fcinfo, DEFAULT_SHARE, pattern_share, &(LoadedStats){0});
}

PG_FUNCTION_INFO_V1(traj_timeline_joinsel);
Datum
traj_timeline_joinsel(PG_FUNCTION_ARGS)
{
	return estimate_join(fcinfo, DEFAULT_SHARE, pattern_share, &(LoadedStats){0});
}
