/*
 * A sweep through time. Runs of steps are sorted by their start, on disk if need be, and only the
 * runs that the current period meets are in memory. So facts are written in the order of their key.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "utils/memutils.h"
#include "utils/tuplesort.h"

#include "compat.h"
#include "cube/sweep.h"

#define RUN_STEPS 64

/* It is a varlena, so that the sort can carry it. Packed, its steps take a sixth of the room. */
typedef struct StepRun
{
	int32 header;
	Presence presence;
	int64 timeline;
	int64 object;
	CubeStep step; /* the first that has not ended */
	int next;	   /* the offset of the step after it */
} StepRun;

typedef struct Pieces
{
	StepPiece *list;
	int count;
	int capacity;
} Pieces;

struct Sweep
{
	const Cube *cube;
	Tuplesortstate *sort;
	TupleTableSlot *in;
	TupleTableSlot *out;
	StepRun *spare;
	int64 added;
	int64 taken;

	StepRun **active;
	int count;
	int capacity;
	Pieces pieces[CUBE_FACT_TABLES];
};

Sweep *
sweep_begin(const Cube *cube)
{
	Sweep *sweep = palloc0(sizeof(Sweep));
	TupleDesc description = CreateTemplateTupleDesc(2);

	TupleDescInitEntry(description, 1, "start", INT8OID, -1, 0);
	TupleDescInitEntry(description, 2, "run", BYTEAOID, -1, 0);
	sweep->cube = cube;
	sweep->sort = tuplesort_begin_heap(description, 1, (AttrNumber[]){1}, (Oid[]){Int8LessOperator},
									   (Oid[]){InvalidOid}, (bool[]){false}, maintenance_work_mem,
									   NULL, TUPLESORT_NONE);
	sweep->in = MakeSingleTupleTableSlot(description, &TTSOpsVirtual);
	sweep->out = MakeSingleTupleTableSlot(description, &TTSOpsMinimalTuple);
	sweep->spare = palloc0(sizeof(StepRun) + RUN_STEPS * CUBE_STEP_MAX_BYTES);
	return sweep;
}

void
sweep_add(Sweep *sweep, const Digest *digest, const CubeStep *steps, int count, Presence presence)
{
	StepRun *run = sweep->spare;

	for (int first = 0; first < count; first += RUN_STEPS)
	{
		uint8 *out = (uint8 *) (run + 1);

		*run =
			(StepRun){0, presence, digest->timeline, digest->object, steps[first], sizeof(StepRun)};
		for (int i = first + 1; i < Min(count, first + RUN_STEPS); i++)
			out = cube_step_put(out, &steps[i], steps[i - 1].end, false);
		SET_VARSIZE(run, out - (uint8 *) run);
		ExecClearTuple(sweep->in);
		sweep->in->tts_values[0] = Int64GetDatum(run->step.start);
		sweep->in->tts_values[1] = PointerGetDatum(run);
		sweep->in->tts_isnull[0] = sweep->in->tts_isnull[1] = false;
		tuplesort_puttupleslot(sweep->sort, ExecStoreVirtualTuple(sweep->in));
		sweep->added++;
	}
}

void
sweep_add_journeys(Sweep *sweep, const Digest *digest, Presence presence)
{
	CubeStep *journeys;
	int count = digest_linked_journeys(digest, &journeys);

	sweep_add(sweep, digest, journeys, count, presence);
	pfree(journeys);
}

static StepRun *
next_run(Sweep *sweep)
{
	bool is_null;

	if (!tuplesort_gettupleslot(sweep->sort, true, false, sweep->out, NULL))
		return NULL;
	sweep->taken++;
	return (StepRun *) PG_DETOAST_DATUM_COPY(slot_getattr(sweep->out, 2, &is_null));
}

/* Cuts from a run the pieces that lie in a period. Returns false if no step is left. */
static bool
cut_run(Sweep *sweep, StepRun *run, Period period)
{
	CubeStep *step = &run->step;

	while (step->start <= period.last)
	{
		Pieces *pieces = &sweep->pieces[step->facts];
		ByteReader rest = byte_reader((uint8 *) run + run->next, VARSIZE(run) - run->next);

		CUBE_MAKE_ROOM(pieces->list, pieces->count, pieces->capacity);
		pieces->list[pieces->count++] = (StepPiece){step->cell, run->object, run->timeline,
													cube_step_part(step, period), run->presence};
		if (cube_step_last(step) > period.last)
			break;
		if (bytes_left(&rest) == 0)
			return false;
		cube_step_get(&rest, step);
		run->next = (int) (rest.at - (uint8 *) run);
	}
	return true;
}

/* Cuts a period from the active runs, and returns the earliest start of a step that is left. */
static TimestampTz
cut_period(Sweep *sweep, Period period)
{
	TimestampTz earliest = DT_NOEND;
	int kept = 0;

	for (int i = 0; i < sweep->count; i++)
	{
		StepRun *run = sweep->active[i];

		if (!cut_run(sweep, run, period))
			pfree(run);
		else
		{
			earliest = Min(earliest, run->step.start);
			sweep->active[kept++] = run;
		}
	}
	sweep->count = kept;
	return earliest;
}

int64
sweep_finish(Sweep *sweep, LoadProgress *progress)
{
	FactWriter *writer = facts_begin(sweep->cube);
	TimestampTz next = DT_NOEND;
	int64 changed = 0;
	StepRun *waiting;

	tuplesort_performsort(sweep->sort);
	waiting = next_run(sweep);
	while (waiting != NULL || sweep->count > 0)
	{
		Period period = calendar_period(&sweep->cube->calendar,
										waiting ? Min(next, waiting->step.start) : next);

		CHECK_FOR_INTERRUPTS();
		for (; waiting != NULL && waiting->step.start <= period.last; waiting = next_run(sweep))
		{
			CUBE_MAKE_ROOM(sweep->active, sweep->count, sweep->capacity);
			sweep->active[sweep->count++] = waiting;
		}
		next = cut_period(sweep, period);
		next = Max(next, period.last + 1);
		for (int facts = 0; facts < cube_fact_table_count(sweep->cube); facts++)
		{
			Pieces *pieces = &sweep->pieces[facts];

			changed += facts_apply(writer, facts, period, pieces->list, pieces->count);
			pieces->count = 0;
		}
		if (progress_is_due(progress))
			ereport(NOTICE,
					errmsg("cube \"%s\": " INT64_FORMAT " facts written, about %.0f%% done",
						   sweep->cube->name, changed,
						   100.0 * (double) (sweep->taken - sweep->count) / (double) sweep->added));
	}
	facts_end(writer);
	tuplesort_end(sweep->sort);
	return changed;
}
