/*
 * A segment's alphabet: the ids of its trips, numbered in order, each with the few ids that follow
 * it. Every process collects those of its own batches, and the leader merges them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/build.h"

#define MAX_SYMBOLS (1 << 30)

typedef struct Number
{
	int64 id;
	uint32 symbol;
	char status;
} Number;

#define SH_PREFIX numbers
#define SH_ELEMENT_TYPE Number
#define SH_KEY_TYPE int64
#define SH_KEY id
#define SH_HASH_KEY(table, id) ctr_hash_id(id)
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

#define ST_SORT sort_symbols
#define ST_ELEMENT_TYPE Symbol
#define ST_COMPARE(a, b) (((a)->id > (b)->id) - ((a)->id < (b)->id))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static Alphabet
new_alphabet(uint32 capacity)
{
	return (Alphabet){1, capacity,
					  palloc_extended(capacity * sizeof(Symbol), MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO),
					  numbers_create(CurrentMemoryContext, capacity, NULL)};
}

static uint32
add_id(Alphabet *alphabet, int64 id)
{
	Number *number = numbers_lookup(alphabet->numbers, id);
	bool found;

	if (likely(number != NULL))
		return number->symbol;
	if (alphabet->count == MAX_SYMBOLS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a ctr index cannot have more than %d different ids", MAX_SYMBOLS));
	if (alphabet->count == alphabet->capacity)
	{
		alphabet->capacity *= 2;
		alphabet->symbols = repalloc_huge(alphabet->symbols, alphabet->capacity * sizeof(Symbol));
	}
	alphabet->symbols[alphabet->count] = (Symbol){.id = id};
	numbers_insert(alphabet->numbers, id, &found)->symbol = alphabet->count;
	return alphabet->count++;
}

/* Unused slots hold END_SYMBOL, which is never added as a successor. */
static inline void
add_successor(Symbol *symbol, uint32 next)
{
	bool known = symbol->degree > LISTED_SUCCESSORS;

	for (int i = 0; i < LISTED_SUCCESSORS; i++)
		known |= symbol->successors[i] == next;
	if (!known && symbol->degree++ < LISTED_SUCCESSORS)
		symbol->successors[symbol->degree - 1] = next;
}

/* Symbols are numbered as they come, and then again by their ids. */
static void
renumber(Alphabet *alphabet)
{
	uint32 *numbers = palloc_extended(alphabet->count * sizeof(uint32), MCXT_ALLOC_HUGE);

	sort_symbols(alphabet->symbols + 1, alphabet->count - 1);
	for (uint32 i = 1; i < alphabet->count; i++)
	{
		Number *number = numbers_lookup(alphabet->numbers, alphabet->symbols[i].id);

		numbers[number->symbol] = i;
		number->symbol = i;
	}
	for (Symbol *symbol = alphabet->symbols; symbol < alphabet->symbols + alphabet->count; symbol++)
	{
		bool listed = symbol->degree <= LISTED_SUCCESSORS;

		for (int i = 0; i < symbol->degree && listed; i++)
			symbol->successors[i] = numbers[symbol->successors[i]];
		symbol->code_bits = bit_width(listed ? symbol->degree : alphabet->count - 1);
	}
	pfree(numbers);
}

static void
collect_trip(Alphabet *alphabet, const CtrTrip *trip)
{
	uint32 previous = END_SYMBOL;

	for (int i = 0; i < trip->count; i++)
	{
		uint32 symbol = add_id(alphabet, trip->edges[i]);

		alphabet->symbols[symbol].visits++;
		if (i > 0)
			add_successor(&alphabet->symbols[previous], symbol);
		previous = symbol;
	}
}

static Alphabet
collect_batches(BuildWork *work)
{
	Alphabet alphabet = new_alphabet(64);
	CtrTrip trip = {0};
	StringInfoData entry;

	initStringInfo(&entry);
	for (const TripBatch *batch; (batch = ctr_work_take_batch(work)) != NULL;)
		for (uint64 i = 0, at = batch->trips_at; i < batch->rows; i++)
		{
			at = ctr_work_read_trip(work, at, &entry, &trip);
			collect_trip(&alphabet, &trip);
		}
	return alphabet;
}

extern PGDLLEXPORT void traj_ctr_collect(ParallelBuild *parallel);

/* A ParallelJob. */
void
traj_ctr_collect(ParallelBuild *parallel)
{
	BuildWork work = ctr_work_join(parallel);
	Alphabet alphabet = collect_batches(&work);

	work.symbols = ctr_alphabet_save(&alphabet, &work, psprintf("alphabet%d", parallel->member));
	ctr_work_end(&work);
}

/* Merges a worker's alphabet, which has its own numbering, and deletes its spool. */
static void
merge_worker_alphabet(Alphabet *alphabet, Spool *collected)
{
	uint32 count = collected->size / sizeof(Symbol);
	uint32 *numbers = palloc_extended(count * sizeof(uint32), MCXT_ALLOC_HUGE);
	Symbol theirs;

	for (uint32 i = 1; i < count; i++)
	{
		spool_read(collected, i * sizeof(Symbol), &theirs, sizeof(Symbol));
		numbers[i] = add_id(alphabet, theirs.id);
	}
	for (uint32 i = 1; i < count; i++)
	{
		Symbol *ours = &alphabet->symbols[numbers[i]];

		spool_read(collected, i * sizeof(Symbol), &theirs, sizeof(Symbol));
		ours->visits += theirs.visits;
		if (theirs.degree > LISTED_SUCCESSORS)
			ours->degree = theirs.degree;
		else
			for (int k = 0; k < theirs.degree; k++)
				add_successor(ours, numbers[theirs.successors[k]]);
	}
	pfree(numbers);
	spool_close(collected, true);
}

Alphabet
ctr_alphabet_collect(BuildWork *work)
{
	int workers = ctr_work_start(work, "traj_ctr_collect");
	Alphabet alphabet = collect_batches(work);

	parallel_build_wait(work->parallel);
	for (int member = 1; member <= workers; member++)
		merge_worker_alphabet(&alphabet, spool_open(work->files, psprintf("alphabet%d", member)));
	renumber(&alphabet);
	alphabet.symbols[END_SYMBOL].id = alphabet.symbols[1].id;
	alphabet.symbols[END_SYMBOL].visits = work->plan->rows;
	return alphabet;
}

Spool *
ctr_alphabet_save(const Alphabet *alphabet, const BuildWork *work, const char *name)
{
	Spool *spool = spool_create(work->files, name, work->plan->memory / 32);

	spool_write(spool, alphabet->symbols, alphabet->count * sizeof(Symbol));
	spool_finish(spool);
	return spool;
}

Alphabet
ctr_alphabet_load(Spool *symbols)
{
	Alphabet alphabet = new_alphabet(symbols->size / sizeof(Symbol));
	bool found;

	spool_read(symbols, 0, alphabet.symbols, symbols->size);
	for (; alphabet.count < alphabet.capacity; alphabet.count++)
	{
		CHECK_FOR_INTERRUPTS();
		numbers_insert(alphabet.numbers, alphabet.symbols[alphabet.count].id, &found)->symbol =
			alphabet.count;
	}
	return alphabet;
}

void
ctr_alphabet_translate(const Alphabet *alphabet, const CtrTrip *trip, uint32 *symbols)
{
	for (int i = 0; i < trip->count; i++)
		symbols[i] = numbers_lookup(alphabet->numbers, trip->edges[i])->symbol;
}

void
ctr_alphabet_free(Alphabet *alphabet)
{
	numbers_destroy(alphabet->numbers);
	pfree(alphabet->symbols);
}
