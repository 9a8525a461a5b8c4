/*
 * The sorter: radix-sorted runs, merged from tapes if they are more than one.
 */
#include "postgres.h"

#include "commands/tablespace.h"
#include "lib/binaryheap.h"
#include "miscadmin.h"
#include "nodes/pg_list.h"
#include "port/pg_bitutils.h"
#include "utils/logtape.h"
#include "utils/memutils.h"

#include "spill/sorter.h"

#define DIGIT_BITS 9
#define DIGITS (1 << DIGIT_BITS)

/* Longer runs take more fresh memory than they save in merging, and are slow to cancel. */
#define MAX_RUN_RECORDS (1024 * 1024)

/* A run that is being read has a buffer of this many records, and its tape one of like size. */
#define READ_RECORDS 1024
#define READ_BYTES (READ_RECORDS * sizeof(SortRecord))

typedef struct SortRun
{
	LogicalTape *tape; /* NULL if the run is in memory */
	SortRecord *records;
	Size next;
	Size count;
} SortRun;

/* Several runs being read as one. */
typedef struct RunMerge
{
	SortRun *runs;
	int count;
	binaryheap *heap; /* the numbers of the runs that have records left */
	bool started;
} RunMerge;

struct Sorter
{
	MemoryContext context;
	Size memory;
	SortRecord *records;
	SortRecord *spare;
	Size count;
	Size capacity;
	LogicalTapeSet *tapes;
	List *spilled; /* of LogicalTape, oldest first */
	RunMerge output;
};

Sorter *
sorter_begin(Size memory)
{
	Sorter *sorter = palloc0(sizeof(Sorter));

	sorter->context = CurrentMemoryContext;
	sorter->memory = memory;
	sorter->capacity = READ_RECORDS;
	sorter->records = palloc(sorter->capacity * sizeof(SortRecord));
	return sorter;
}

static void
sort_by_digit(Sorter *sorter, int shift)
{
	const SortRecord *from = sorter->records;
	SortRecord *to = sorter->spare;
	Size count = sorter->count;
	uint32 starts[DIGITS] = {0};
	uint32 total = 0;

	for (Size i = 0; i < count; i++)
		starts[(from[i].key >> shift) % DIGITS]++;
	for (int digit = 0; digit < DIGITS; digit++)
	{
		total += starts[digit];
		starts[digit] = total - starts[digit];
	}
	for (Size i = 0; i < count; i++)
		to[starts[(from[i].key >> shift) % DIGITS]++] = from[i];
	sorter->spare = sorter->records;
	sorter->records = to;
}

/* Least significant digit first, over those bits only in which the keys differ. */
static void
sort_run(Sorter *sorter)
{
	uint64 differing = 0;

	if (sorter->spare == NULL)
		sorter->spare = palloc(sorter->capacity * sizeof(SortRecord));
	for (Size i = 0; i < sorter->count; i++)
		differing |= sorter->records[i].key ^ sorter->records[0].key;
	while (differing != 0)
	{
		int shift = pg_rightmost_one_pos64(differing);

		CHECK_FOR_INTERRUPTS();
		sort_by_digit(sorter, shift);
		differing &= ~((uint64) (DIGITS - 1) << shift);
	}
}

/* Rewinding frees the tape's write buffer. Its read buffer is allocated when it is first read. */
static List *
append_tape(List *tapes, LogicalTape *tape)
{
	LogicalTapeRewindForRead(tape, READ_BYTES);
	return lappend(tapes, tape);
}

static void
spill(Sorter *sorter)
{
	MemoryContext caller = MemoryContextSwitchTo(sorter->context);
	LogicalTape *tape;

	if (sorter->tapes == NULL)
	{
		PrepareTempTablespaces();
		sorter->tapes = LogicalTapeSetCreate(false, NULL, -1);
	}
	sort_run(sorter);
	tape = LogicalTapeCreate(sorter->tapes);
	LogicalTapeWrite(tape, sorter->records, sorter->count * sizeof(SortRecord));
	sorter->spilled = append_tape(sorter->spilled, tape);
	sorter->count = 0;
	MemoryContextSwitchTo(caller);
}

static void
make_room(Sorter *sorter)
{
	Size limit = Min(sorter->memory / (2 * sizeof(SortRecord)), MAX_RUN_RECORDS);

	if (sorter->capacity >= limit)
		spill(sorter);
	else
	{
		sorter->capacity = Min(4 * sorter->capacity, limit);
		sorter->records = repalloc(sorter->records, sorter->capacity * sizeof(SortRecord));
	}
}

void
sorter_add(Sorter *sorter, SortRecord record)
{
	if (sorter->count == sorter->capacity)
		make_room(sorter);
	sorter->records[sorter->count++] = record;
}

/* Returns false at the run's end. */
static bool
run_refill(SortRun *run)
{
	if (run->next == run->count && run->tape != NULL)
	{
		CHECK_FOR_INTERRUPTS();
		run->count = LogicalTapeRead(run->tape, run->records, READ_BYTES) / sizeof(SortRecord);
		run->next = 0;
	}
	return run->next < run->count;
}

/* The heap's top is the smallest key, and among equals the oldest run. */
static int
compare_runs(Datum left, Datum right, void *arg)
{
	const SortRun *a = (const SortRun *) arg + DatumGetInt32(left);
	const SortRun *b = (const SortRun *) arg + DatumGetInt32(right);

	if (a->records[a->next].key != b->records[b->next].key)
		return a->records[a->next].key < b->records[b->next].key ? 1 : -1;
	return a < b ? 1 : -1;
}

static RunMerge
merge_begin(SortRun *runs, int count)
{
	RunMerge merge = {runs, count, binaryheap_allocate(count, compare_runs, runs), false};

	for (int i = 0; i < count; i++)
		if (run_refill(&runs[i]))
			binaryheap_add(merge.heap, Int32GetDatum(i));
	return merge;
}

static RunMerge
merge_tapes(List *tapes, int first, int count)
{
	SortRun *runs = palloc(count * sizeof(SortRun));

	for (int i = 0; i < count; i++)
		runs[i] = (SortRun){.tape = list_nth(tapes, first + i), .records = palloc(READ_BYTES)};
	return merge_begin(runs, count);
}

static const SortRecord *
merge_next(RunMerge *merge, Size *count)
{
	SortRun *run;
	const SortRecord *first;

	/* Only now may the records of the last call be overwritten. */
	if (merge->started && !binaryheap_empty(merge->heap))
	{
		Datum top = binaryheap_first(merge->heap);

		if (run_refill(&merge->runs[DatumGetInt32(top)]))
			binaryheap_replace_first(merge->heap, top);
		else
			binaryheap_remove_first(merge->heap);
	}
	merge->started = true;
	if (binaryheap_empty(merge->heap))
		return NULL;

	run = &merge->runs[DatumGetInt32(binaryheap_first(merge->heap))];
	first = &run->records[run->next];
	while (run->next < run->count && run->records[run->next].key == first->key)
		run->next++;
	*count = &run->records[run->next] - first;
	return first;
}

static void
merge_end(RunMerge *merge)
{
	for (int i = 0; i < merge->count; i++)
	{
		LogicalTapeClose(merge->runs[i].tape);
		pfree(merge->runs[i].records);
	}
	binaryheap_free(merge->heap);
	pfree(merge->runs);
}

/* Merges neighbouring tapes, "width" at a time. */
static void
merge_pass(Sorter *sorter, int width)
{
	List *merged = NIL;
	int total = list_length(sorter->spilled);

	for (int first = 0; first < total; first += width)
	{
		RunMerge merge = merge_tapes(sorter->spilled, first, Min(width, total - first));
		LogicalTape *tape = LogicalTapeCreate(sorter->tapes);
		const SortRecord *records;
		Size count;

		while ((records = merge_next(&merge, &count)) != NULL)
			LogicalTapeWrite(tape, unconstify(SortRecord *, records), count * sizeof(SortRecord));
		merge_end(&merge);
		merged = append_tape(merged, tape);
	}
	sorter->spilled = merged;
}

void
sorter_finish(Sorter *sorter)
{
	int width = (int) Max(2, Min(sorter->memory / (2 * READ_BYTES), 1024));

	if (sorter->tapes == NULL)
	{
		SortRun *run = palloc(sizeof(SortRun));

		sort_run(sorter);
		pfree(sorter->spare);
		*run = (SortRun){.records = sorter->records, .count = sorter->count};
		sorter->output = merge_begin(run, 1);
		return;
	}

	spill(sorter);
	pfree(sorter->records);
	pfree(sorter->spare);
	while (list_length(sorter->spilled) > width)
		merge_pass(sorter, width);
	LogicalTapeSetForgetFreeSpace(sorter->tapes);
	sorter->output = merge_tapes(sorter->spilled, 0, list_length(sorter->spilled));
}

const SortRecord *
sorter_next(Sorter *sorter, Size *count)
{
	CHECK_FOR_INTERRUPTS();
	return merge_next(&sorter->output, count);
}

/* Closes the temporary file. The memory goes with its context. */
void
sorter_end(Sorter *sorter)
{
	if (sorter->tapes != NULL)
		LogicalTapeSetClose(sorter->tapes);
}
