/*
 * The functions that change a cube: loads and removals, and those that go over its whole ledger.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "utils/builtins.h"

#include "base/argument.h"
#include "base/names.h"
#include "cube/probe.h"

#define DEFAULT_PROGRESS (10 * USECS_PER_SEC)

static const char *const strategy_names[] = {"lifestep", "cell", "text"};

typedef struct Load
{
	Cube cube;
	Change *change;
	DigestBuilder *builder;
	PlaceIndex *place_index;
	void (*revise)(struct Load *load, Digest digest);
	LoadProgress progress;
	const Datum *row; /* while it is being digested */
	int64 timelines;
	int64 skipped;
	int64 steps[STEP_KINDS];
	int64 unplaced;
	int64 max_hole; /* of an upgrade, with the count of holes that its journeys cross */
	int64 holes;
} Load;

static Strategy
find_strategy(const char *name)
{
	for (size_t i = 0; i < lengthof(strategy_names); i++)
		if (pg_strcasecmp(name, strategy_names[i]) == 0)
			return (Strategy) i;
	argument_refuse("strategy", psprintf("lifestep, cell or text, not \"%s\"", name));
}

static void
name_the_timeline(void *state)
{
	const Load *load = state;

	if (load->row != NULL)
		errcontext("timeline " INT64_FORMAT, DatumGetInt64(load->row[SOURCE_TIMELINE_ID]));
}

static void
count_timeline(Load *load)
{
	if (++load->timelines % 1024 == 0 && progress_is_due(&load->progress))
		ereport(NOTICE, errmsg("cube \"%s\": " INT64_FORMAT " timelines read", load->cube.name,
							   load->timelines));
}

static void *
copy_to(MemoryContext context, const void *items, Size size)
{
	return size > 0 ? memcpy(MemoryContextAlloc(context, size), items, size) : NULL;
}

/*
 * A batch is measured in the steps of its digests, so nothing else may go into its context: not the
 * timeline with its courses, nor a digest that does not change.
 */
static void
put_copy(Load *load, Digest digest)
{
	MemoryContext batch = change_context(load->change);

	digest.steps = copy_to(batch, digest.steps, digest.count * sizeof(CubeStep));
	digest.journeys = copy_to(batch, digest.journeys, digest.journey_count * sizeof(DigestJourney));
	change_put(load->change, digest);
}

static void
load_row(TupleTableSlot *row, void *state)
{
	Load *load = state;
	const bool *nulls = row->tts_isnull;
	Timeline timeline;
	Digest digest;

	if (nulls[SOURCE_TIMELINE_ID] || nulls[SOURCE_OBJECT_ID])
		ereport(ERROR, errcode(ERRCODE_NULL_VALUE_NOT_ALLOWED),
				errmsg("the query gives a NULL %s",
					   nulls[SOURCE_TIMELINE_ID] ? "timeline_id" : "object_id"));
	if (nulls[SOURCE_TIMELINE])
	{
		load->skipped++;
		return;
	}
	load->row = row->tts_values;
	digest = digest_build(load->builder, row, &timeline);
	load->row = NULL;
	for (int i = 0; i < timeline.count; i++)
		load->steps[timeline.steps[i].kind]++;
	for (int i = 0; i < digest.count; i++)
		load->unplaced +=
			digest.steps[i].facts == CUBE_STOPS && digest.steps[i].cell.place == CUBE_UNKNOWN;
	put_copy(load, digest);
	count_timeline(load);
}

static void
read_source(Load *load, SqlQuery source)
{
	ErrorContextCallback context = {error_context_stack, name_the_timeline, load};

	source.take = load_row;
	source.state = load;
	error_context_stack = &context;
	query_run(source);
	error_context_stack = context.previous;
}

static void
report_journeys(const Cube *cube, StitchReport report, const char *cure)
{
	if (report.overlapping > 0)
		ereport(NOTICE,
				errmsg("cube \"%s\": timelines that overlap another of their object: " INT64_FORMAT,
					   cube->name, report.overlapping),
				errdetail("One is " INT64_FORMAT ", which overlaps " INT64_FORMAT
						  ". Both count in full, and no journey joins them.",
						  report.example[0], report.example[1]));
	if (report.unplaced > 0)
		ereport(NOTICE,
				errmsg("cube \"%s\": ends of journeys with no stop and in no place: " INT64_FORMAT,
					   cube->name, report.unplaced),
				cure != NULL ? errhint("%s", cure) : 0);
}

static Datum
load_result(FunctionCallInfo fcinfo, const Load *load, Strategy strategy, ChangeReport report)
{
	Datum values[] = {CStringGetTextDatum(strategy_names[strategy]),
					  report.added,
					  report.replaced,
					  report.unchanged,
					  load->skipped,
					  load->steps[STEP_STOP],
					  load->steps[STEP_MOVE],
					  load->steps[STEP_GAP],
					  load->unplaced,
					  report.facts};
	bool nulls[lengthof(values)] = {0};
	TupleDesc description;

	get_call_result_type(fcinfo, NULL, &description);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(description), values, nulls));
}

PG_FUNCTION_INFO_V1(traj_cube_load);
Datum
traj_cube_load(PG_FUNCTION_ARGS)
{
	QueryColumn columns[SOURCE_COLUMNS] = {
		{"timeline_id", INT8OID, QUERY_NULLABLE},
		{"object_id", INT8OID, QUERY_NULLABLE},
		{"profile", TEXTOID, QUERY_NULLABLE},
		{"timeline", traj_type_named(fcinfo, "timeline"), QUERY_NULLABLE}};
	SqlQuery source = {TextDatumGetCString(argument_given(fcinfo, 1, "query")), "query",
					   QUERY_CALLBACK_WRITES, columns, .column_count = SOURCE_COLUMNS};
	Strategy strategy = find_strategy(TextDatumGetCString(argument_given(fcinfo, 2, "strategy")));
	int64 every =
		interval_positive(DatumGetIntervalP(argument_given(fcinfo, 3, "progress")), "progress");
	Load load = {.cube = cube_open_to_change(fcinfo), .progress = {every, GetCurrentTimestamp()}};
	IndexedLoad *by_index = NULL;
	ChangeReport report;

	if (strategy != STRATEGY_LIFESTEP &&
		!(by_index = indexed_load_make(&load.cube, source, quoted_traj_schema(fcinfo), strategy)))
	{
		ereport(NOTICE,
				errmsg("no index serves the query's timelines, so the strategy is lifestep"));
		strategy = STRATEGY_LIFESTEP;
	}
	load.builder = digest_builder_make(&load.cube);
	load.change = change_begin(&load.cube, by_index ? indexed_load_note : NULL, by_index);
	read_source(&load, source);
	if (by_index != NULL)
		strategy = indexed_load_run(by_index, load.change, load.builder, &load.progress);
	report = change_finish(load.change, &load.progress);
	report_journeys(&load.cube, report.journeys, NULL);
	return load_result(fcinfo, &load, strategy, report);
}

PG_FUNCTION_INFO_V1(traj_cube_remove);
Datum
traj_cube_remove(PG_FUNCTION_ARGS)
{
	Cube cube = cube_open_to_change(fcinfo);
	LoadProgress progress = {DEFAULT_PROGRESS, GetCurrentTimestamp()};
	Change *change = change_begin(&cube, NULL, NULL);

	change_remove(change, argument_given(fcinfo, 1, "timeline_ids"));
	PG_RETURN_INT64(change_finish(change, &progress).removed);
}

static void
revise_row(const Datum *columns, void *state)
{
	Load *load = state;

	load->revise(load, digest_from_ledger(&load->cube, columns));
	count_timeline(load);
}

/* Gives every digest of the ledger to load->revise. */
static ChangeReport
revise_ledger(Load *load)
{
	load->progress = (LoadProgress){DEFAULT_PROGRESS, GetCurrentTimestamp()};
	load->change = change_begin(&load->cube, NULL, NULL);
	cube_run(&load->cube, (CubeQuery){"SELECT " LEDGER_COLUMNS " FROM #.cube_ledger", "", NULL,
									  LEDGER_TYPES, revise_row, .state = load});
	return change_finish(load->change, &load->progress);
}

static void
locate_anew(Load *load, Digest digest)
{
	if (digest_locate(&digest, load->place_index))
		put_copy(load, digest);
}

PG_FUNCTION_INFO_V1(traj_cube_refresh);
Datum
traj_cube_refresh(PG_FUNCTION_ARGS)
{
	Load load = {.cube = cube_open_to_change(fcinfo), .revise = locate_anew};

	load.place_index = place_index_make(&load.cube);
	PG_RETURN_INT64(revise_ledger(&load).replaced);
}

static void
find_journeys(Load *load, Digest digest)
{
	if (digest.journeys != NULL)
		return;
	load->holes += digest_find_journeys(load->builder, &digest, load->max_hole);
	put_copy(load, digest);
}

PG_FUNCTION_INFO_V1(traj_cube_find_journeys);
Datum
traj_cube_find_journeys(PG_FUNCTION_ARGS)
{
	Load load = {.cube = cube_open_to_change(fcinfo), .revise = find_journeys};
	ChangeReport report;

	load.max_hole = interval_microseconds(DatumGetIntervalP(argument_given(fcinfo, 1, "max_hole")));
	if (load.max_hole < 0)
		argument_refuse("max_hole", "zero or more");
	cube_need_journeys(&load.cube);
	load.builder = digest_builder_make(&load.cube);
	report = revise_ledger(&load);
	if (load.holes > 0)
		ereport(NOTICE,
				errmsg("cube \"%s\": holes between steps that journeys cross: " INT64_FORMAT,
					   load.cube.name, load.holes),
				errhint("The cube has not kept which holes were gaps. If gaps can be as short as "
						"max_hole, load the timelines again."));
	report_journeys(&load.cube, report.journeys,
					"The cube has not kept where moves start and end. Timelines that traj_timeline "
					"makes anew have that, and may be loaded over the old ones.");
	PG_RETURN_INT64(report.replaced);
}

static void
join_anew(Load *load, Digest digest)
{
	change_touch(load->change, &digest);
}

PG_FUNCTION_INFO_V1(traj_cube_set_max_gap);
Datum
traj_cube_set_max_gap(PG_FUNCTION_ARGS)
{
	Datum max_gap = argument_given(fcinfo, 1, "max_gap");
	int64 length = interval_microseconds(DatumGetIntervalP(max_gap));
	Load load = {.cube = cube_open_to_change(fcinfo), .revise = join_anew};

	if (length < 0 || length > STITCH_MAX_GAP)
		argument_refuse("max_gap", "between 0 and 24 hours");
	cube_need_journeys(&load.cube);
	cube_run(&load.cube, (CubeQuery){"UPDATE #.cube_settings SET max_gap = $1 RETURNING 1", "v",
									 .values = &max_gap});
	PG_RETURN_INT64(revise_ledger(&load).facts);
}
