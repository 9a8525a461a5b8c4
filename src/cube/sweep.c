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

#define RUN_STEPS 32

/* It is a varlena, so that the sort can carry it. */
typedef struct Run
{
	int32 header;
	Presence presence;
	int64 timeline;
	int64 object;
	int next; /* the first step that has not ended */
	int count;
	CubeStep steps[FLEXIBLE_ARRAY_MEMBER];
} Run;

typedef struct Pieces
{
	Piece *list;
	int count;
	int capacity;
} Pieces;

struct Sweep
{
	const Cube *cube;
	Tuplesortstate *sort;
	TupleTableSlot *in;
	TupleTableSlot *out;
	Run *spare;
	int64 added;
	int64 taken;

	Run **active;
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
	sweep->spare = palloc0(sizeof(Run) + RUN_STEPS * sizeof(CubeStep));
	return sweep;
}

void
sweep_add(Sweep *sweep, const Digest *digest, const CubeStep *steps, int count, Presence presence)
{
	Run *run = sweep->spare;

	for (int first = 0; first < count; first += RUN_STEPS)
	{
		*run =
			(Run){0, presence, digest->timeline, digest->object, 0, Min(count - first, RUN_STEPS)};
		memcpy(run->steps, steps + first, run->count * sizeof(CubeStep));
		SET_VARSIZE(run, sizeof(Run) + run->count * sizeof(CubeStep));
		ExecClearTuple(sweep->in);
		sweep->in->tts_values[0] = Int64GetDatum(run->steps[0].start);
		sweep->in->tts_values[1] = PointerGetDatum(run);
		sweep->in->tts_isnull[0] = sweep->in->tts_isnull[1] = false;
		tuplesort_puttupleslot(sweep->sort, ExecStoreVirtualTuple(sweep->in));
		sweep->added++;
	}
}

static Run *
next_run(Sweep *sweep)
{
	bool is_null;

	if (!tuplesort_gettupleslot(sweep->sort, true, false, sweep->out, NULL))
		return NULL;
	sweep->taken++;
	return (Run *) PG_DETOAST_DATUM_COPY(slot_getattr(sweep->out, 2, &is_null));
}

static void
cut_run(Sweep *sweep, Run *run, Period period)
{
	for (; run->next < run->count && run->steps[run->next].start <= period.last; run->next++)
	{
		const CubeStep *step = &run->steps[run->next];
		Pieces *pieces = &sweep->pieces[step->facts];

		CUBE_MAKE_ROOM(pieces->list, pieces->count, pieces->capacity);
		pieces->list[pieces->count++] = (Piece){step->cell, run->object, run->timeline,
												cube_step_part(step, period), run->presence};
		if (cube_step_last(step) > period.last)
			break;
	}
}

/* Cuts a period from the active runs, and returns the earliest start of a step that is left. */
static TimestampTz
cut_period(Sweep *sweep, Period period)
{
	TimestampTz earliest = DT_NOEND;
	int kept = 0;

	for (int i = 0; i < sweep->count; i++)
	{
		Run *run = sweep->active[i];

		cut_run(sweep, run, period);
		if (run->next == run->count)
			pfree(run);
		else
		{
			earliest = Min(earliest, run->steps[run->next].start);
			sweep->active[kept++] = run;
		}
	}
	sweep->count = kept;
	return earliest;
}

int64
sweep_finish(Sweep *sweep, Progress *progress)
{
	MemoryContext caller = CurrentMemoryContext;
	FactWriter *writer;
	TimestampTz next = DT_NOEND;
	int64 changed = 0;
	Run *waiting;

	SPI_connect();
	MemoryContextSwitchTo(caller);
	writer = facts_begin(sweep->cube);
	tuplesort_performsort(sweep->sort);
	waiting = next_run(sweep);
	while (waiting != NULL || sweep->count > 0)
	{
		Period period = calendar_period(&sweep->cube->calendar,
										waiting ? Min(next, waiting->steps[0].start) : next);

		CHECK_FOR_INTERRUPTS();
		for (; waiting != NULL && waiting->steps[0].start <= period.last; waiting = next_run(sweep))
		{
			CUBE_MAKE_ROOM(sweep->active, sweep->count, sweep->capacity);
			sweep->active[sweep->count++] = waiting;
		}
		next = cut_period(sweep, period);
		next = Max(next, period.last + 1);
		for (int facts = 0; facts < CUBE_FACT_TABLES; facts++)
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
	SPI_finish();
	tuplesort_end(sweep->sort);
	return changed;
}
