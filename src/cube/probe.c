/*
 * The strategies cell and text, which fetch steps through the index of the source's timelines.
 *
 * Each step belongs to one probe. Under cell, that is its place, or the place that a move left.
 * Under text, it is its activity. The scan that writes the ledger notes the probes that have steps.
 * Only those are sent to the index, each as one pattern that spans the periods of its steps.
 */
#include "postgres.h"

#include "access/xact.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "utils/builtins.h"

#include "base/settings.h"
#include "cube/probe.h"
#include "geo/postgis.h"

typedef struct ProbeKey
{
	int32 facts;
	int32 member; /* a place or an activity */
	int32 has_centre;
} ProbeKey;

typedef struct CubeProbe
{
	ProbeKey key;
	GeoBox centres;
	Period starts;
	char status;
} CubeProbe;

#define SH_PREFIX probes
#define SH_ELEMENT_TYPE CubeProbe
#define SH_KEY_TYPE ProbeKey
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_bytes((const uint8 *) &(key), sizeof(ProbeKey))
#define SH_EQUAL(table, a, b) (memcmp(&(a), &(b), sizeof(ProbeKey)) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct IndexedLoad
{
	const Cube *cube;
	Strategy strategy;
	SqlQuery source;
	SPIPlanPtr plan;
	probes_hash *probes;
	bool has_areas;
	uint64 checksum; /* of the steps that the first scan saw, less those that were found */

	/* While a probe runs. */
	CubeProbe *probe; /* NULL while a scan stands in for all */
	Change *change;
	DigestBuilder *builder;
	Sweep *sweep;
	const char **conditions[CUBE_STEP_TABLES];
};

/* Without these settings each probe might be planned anew, or scan the whole source. */
static int
prefer_indexes(void)
{
	return settings_begin("enable_seqscan", "off", "jit", "off", "plan_cache_mode",
						  "force_generic_plan", NULL);
}

static bool
has_parameter(Node *node, void *unused)
{
	if (node != NULL && IsA(node, Param))
		return ((Param *) node)->paramkind == PARAM_EXTERN;
	return expression_tree_walker(node, has_parameter, NULL);
}

/* The source has no parameters of its own. */
static bool
is_our_search(const Plan *plan)
{
	List *conditions = IsA(plan, IndexScan)			? ((IndexScan *) plan)->indexqual
					   : IsA(plan, BitmapIndexScan) ? ((BitmapIndexScan *) plan)->indexqual
													: NIL;

	return has_parameter((Node *) conditions, NULL);
}

static bool searches_index(const Plan *plan);

/* Whether all of some plans do, or else any. */
static bool
some_search(List *plans, bool all)
{
	ListCell *plan;

	foreach (plan, plans)
		if (searches_index(lfirst(plan)) != all)
			return !all;
	return all;
}

/* Whether a plan finds its timelines through an index, in every partition. */
static bool
searches_index(const Plan *plan)
{
	check_stack_depth();
	if (plan == NULL)
		return false;
	switch (nodeTag(plan))
	{
		case T_Append:
			return some_search(((Append *) plan)->appendplans, true);
		case T_MergeAppend:
			return some_search(((MergeAppend *) plan)->mergeplans, true);
		case T_BitmapAnd:
			return some_search(((BitmapAnd *) plan)->bitmapplans, false);
		case T_SubqueryScan:
			return searches_index(((SubqueryScan *) plan)->subplan);
		default:
			return is_our_search(plan) || searches_index(plan->lefttree) ||
				   searches_index(plan->righttree);
	}
}

IndexedLoad *
indexed_load_make(const Cube *cube, SqlQuery source, const char *traj, Strategy strategy)
{
	char *sql = psprintf("SELECT * FROM (%1$s) source"
						 " WHERE timeline OPERATOR(%2$s.@@) %2$s.traj_pattern($1, $2)",
						 query_projected(source), traj);
	IndexedLoad *load = palloc0(sizeof(IndexedLoad));
	int level = prefer_indexes();
	CachedPlan *plan;
	bool indexed;

	load->plan = query_plan((SqlQuery){.sql = sql,
									   .writer = QUERY_CALLBACK_WRITES,
									   .types = (Oid[]){cube_type('t'), cube_type('g')},
									   .parameter_count = 2},
							CurrentMemoryContext);
	SPI_connect();
	plan = SPI_plan_get_cached_plan(load->plan);
	indexed = searches_index(linitial_node(PlannedStmt, plan->stmt_list)->planTree);
	ReleaseCachedPlan(plan, CurrentResourceOwner);
	SPI_finish();
	settings_end(level);

	load->cube = cube;
	load->source = source;
	load->strategy = strategy;
	load->probes = probes_create(CurrentMemoryContext, 1024, NULL);
	return indexed ? load : NULL;
}

static ProbeKey
key_of(const IndexedLoad *load, const CubeStep *step)
{
	if (load->strategy == STRATEGY_TEXT)
		return (ProbeKey){step->facts, step->cell.activity, false};
	return (ProbeKey){step->facts, step->cell.place, !isnan(step->centre.x)};
}

static uint64
checksum_of(const Digest *digest, const CubeStep *step)
{
	int64 numbers[] = {digest->timeline, digest->object, step->start, step->end, step->millimetres};

	return hash_bytes_extended((const uint8 *) numbers, sizeof(numbers),
							   hash_bytes((const uint8 *) &step->cell, sizeof(CubeCell)));
}

void
indexed_load_note(Sweep *sweep, const Digest *digest, void *state)
{
	IndexedLoad *load = state;

	for (const CubeStep *step = digest->steps; step < digest->steps + digest->count; step++)
	{
		bool found;
		CubeProbe *probe = probes_insert(load->probes, key_of(load, step), &found);

		if (!found)
			*probe = (CubeProbe){probe->key, GEO_BOX_EMPTY, PERIOD_NEVER, probe->status};
		if (probe->key.has_centre)
			probe->centres = geo_box_with_point(probe->centres, step->centre);
		load->has_areas |= probe->key.has_centre;
		probe->starts = period_hull(probe->starts, (Period){step->start, step->start});
		load->checksum += checksum_of(digest, step);
	}
}

/*
 * A pattern that matches at least the timelines with a step of the probe. $1 is its centres' box.
 */
static char *
pattern_of(const IndexedLoad *load, const CubeProbe *probe)
{
	/* A step that leaves out its start begins an instant later. */
	Step during = {.start = probe->starts.first, .end = probe->starts.last + 1};
	bool is_stop = probe->key.facts == CUBE_STOPS;
	StringInfoData pattern;

	initStringInfo(&pattern);
	if (probe->key.has_centre)
		appendStringInfoString(&pattern, is_stop ? "stop(in $1, " : "stop(in $1) * move(");
	else
		appendStringInfoString(&pattern, is_stop ? "stop(" : "move(");
	if (load->strategy == STRATEGY_TEXT)
		appendStringInfoString(&pattern, load->conditions[probe->key.facts][probe->key.member]);
	appendStringInfoString(&pattern, "during ");
	append_range(&pattern, &during);
	appendStringInfoChar(&pattern, ')');
	return pattern.data;
}

static void
take_steps(TupleTableSlot *row, void *state)
{
	IndexedLoad *load = state;
	Timeline timeline;
	Digest digest;
	int kept = 0;

	if (row->tts_isnull[SOURCE_TIMELINE_ID] || row->tts_isnull[SOURCE_OBJECT_ID] ||
		!change_has_changed(load->change, DatumGetInt64(row->tts_values[SOURCE_TIMELINE_ID])) ||
		row->tts_isnull[SOURCE_TIMELINE])
		return;
	digest = digest_build(load->builder, row, &timeline);
	for (int i = 0; i < digest.count; i++)
	{
		ProbeKey key = key_of(load, &digest.steps[i]);

		if (load->probe != NULL && memcmp(&key, &load->probe->key, sizeof(key)) != 0)
			continue;
		load->checksum -= checksum_of(&digest, &digest.steps[i]);
		digest.steps[kept++] = digest.steps[i];
	}
	sweep_add(load->sweep, &digest, digest.steps, kept, PRESENT_AFTER);
}

static void
send_probe(IndexedLoad *load, const CubeProbe *probe, QueryRow take)
{
	Datum values[] = {CStringGetTextDatum(pattern_of(load, probe)),
					  geo_make_box(Max(load->cube->srid, 0),
								   probe->key.has_centre ? probe->centres : (GeoBox){0})};

	query_run((SqlQuery){.plan = load->plan,
						 .writer = QUERY_CALLBACK_WRITES,
						 .values = values,
						 .take = take,
						 .state = load});
}

static void
take_nothing(TupleTableSlot *row, void *state)
{
}

/*
 * A search with an area fails on any row of the index that has another SRID, before the query's own
 * conditions can leave the row out. Only a trial tells, and any area will do for it.
 */
static bool
index_has_other_srids(IndexedLoad *load)
{
	MemoryContext caller = CurrentMemoryContext;
	ResourceOwner owner = CurrentResourceOwner;
	volatile bool failed = false;

	BeginInternalSubTransaction(NULL);
	MemoryContextSwitchTo(caller);
	PG_TRY();
	{
		send_probe(load, &(CubeProbe){.key = {.facts = CUBE_STOPS, .has_centre = true}},
				   take_nothing);
		ReleaseCurrentSubTransaction();
	}
	PG_CATCH();
	{
		ErrorData *error;

		MemoryContextSwitchTo(caller);
		error = CopyErrorData();
		FlushErrorState();
		RollbackAndReleaseCurrentSubTransaction();
		if (error->sqlerrcode != ERRCODE_INVALID_PARAMETER_VALUE)
			ReThrowError(error);
		failed = true;
	}
	PG_END_TRY();
	MemoryContextSwitchTo(caller);
	CurrentResourceOwner = owner;
	return failed;
}

/* Runs all probes. Returns false, with nothing done, if the index cannot be searched. */
static bool
send_probes(IndexedLoad *load, LoadProgress *progress)
{
	probes_iterator iterator;
	uint32 done = 0;

	if (load->has_areas && index_has_other_srids(load))
		return false;
	probes_start_iterate(load->probes, &iterator);
	while ((load->probe = probes_iterate(load->probes, &iterator)) != NULL)
	{
		MemoryContext caller = MemoryContextSwitchTo(change_context(load->change));

		send_probe(load, load->probe, take_steps);
		MemoryContextSwitchTo(caller);
		done++;
		if (progress_is_due(progress))
			ereport(NOTICE, errmsg("cube \"%s\": %u of %u searches done", load->cube->name, done,
								   load->probes->members));
	}
	return true;
}

Strategy
indexed_load_run(IndexedLoad *load, Change *change, DigestBuilder *builder, LoadProgress *progress)
{
	int level = prefer_indexes();
	bool searched;

	load->change = change;
	load->builder = builder;
	load->sweep = change_flush(change);
	for (int facts = 0; facts < CUBE_STEP_TABLES; facts++)
		load->conditions[facts] = dictionary_conditions(digest_builder_activities(builder, facts));
	searched = send_probes(load, progress);
	settings_end(level);
	if (!searched)
	{
		ereport(NOTICE, errmsg("the index of the query's timelines has other SRIDs too,"
							   " so the strategy is lifestep"));
		load->source.take = take_steps;
		load->source.state = load;
		query_run(load->source);
	}
	if (load->checksum != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the query gave other timelines when it ran again"),
				errhint("A volatile query needs the strategy lifestep."));
	return searched ? load->strategy : STRATEGY_LIFESTEP;
}
