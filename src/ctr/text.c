/*
 * Writing the text, and distributing each suffix to the group of its first symbol, a batch at a
 * time.
 *
 * A trip's text is the code of each symbol after its first, that of the end, its first symbol and
 * its row. The text is in words whose highest bit comes first, and each batch starts a new word.
 */
#include "postgres.h"

#include "ctr/build.h"

typedef struct Distributor
{
	BuildWork *work;
	const Alphabet *alphabet;
	Spool *out;
	uint32 *symbols; /* of the batch's trips, each closed by END_SYMBOL */
	uint32 *places;	 /* for the next suffix of each group */
	Suffix *suffixes;
	uint64 bits; /* of the batch's text */
	uint64 word; /* those not yet written */
	StringInfoData entry;
	CtrTrip trip;
} Distributor;

/* An upper bound on the size of the text, in bits. */
uint64
ctr_text_bits(const Alphabet *alphabet, const BuildPlan *plan)
{
	uint64 bits = plan->rows * (bit_width(alphabet->count) + ctr_row_bits(plan->rows));

	for (uint32 i = 0; i < alphabet->count; i++)
		bits += alphabet->symbols[i].visits * alphabet->symbols[i].code_bits;
	return bits + (uint64) 64 * plan->batch_count;
}

/* What stands in the text for the symbol after this one. Codes have the order of their symbols. */
static inline uint32
successor_code(const Symbol *symbol, uint32 next)
{
	uint32 code = 0;

	if (symbol->degree > LISTED_SUCCESSORS)
		return next;
	for (int i = 0; i < LISTED_SUCCESSORS; i++)
		code += symbol->successors[i] - 1 < next;
	return code;
}

static inline void
put_text(Distributor *distributor, uint64 value, int width)
{
	int room = 64 - (int) (distributor->bits % 64);

	distributor->bits += width;
	if (width < room)
	{
		distributor->word |= value << (room - width - 1) << 1;
		return;
	}
	distributor->word |= value >> (width - room);
	spool_write(distributor->out, &distributor->word, sizeof(uint64));
	distributor->word = value << 1 << (63 - (width - room));
}

/* Writes a trip's text and suffixes. Returns a pointer to the next trip's symbols. */
static const uint32 *
put_trip(Distributor *distributor, const uint32 *first, uint32 row)
{
	const uint32 *at = first;

	for (uint32 previous = END_SYMBOL;; previous = *at++)
	{
		const Symbol *symbol = &distributor->alphabet->symbols[*at];

		distributor->suffixes[distributor->places[symbol->group]++] =
			(Suffix){distributor->bits, symbol->place, row, previous};
		if (*at == END_SYMBOL)
			break;
		put_text(distributor, successor_code(symbol, at[1]), symbol->code_bits);
	}
	put_text(distributor, *first, bit_width(distributor->alphabet->count));
	put_text(distributor, row, ctr_row_bits(distributor->work->plan->rows));
	return at + 1;
}

/* Reads the batch's symbols, and makes room for the suffixes of each group. */
static void
read_batch(Distributor *distributor, const TripBatch *batch)
{
	uint32 groups = distributor->work->plan->group_count;
	uint32 *starts = memset(distributor->places, 0, (groups + 1) * sizeof(uint32));
	uint32 *symbols = distributor->symbols;
	uint64 at = batch->trips_at;

	for (uint32 i = 0; i < batch->rows; i++)
	{
		at = ctr_work_read_trip(distributor->work, at, &distributor->entry, &distributor->trip);
		ctr_alphabet_translate(distributor->alphabet, &distributor->trip, symbols);
		symbols += distributor->trip.count;
		*symbols++ = END_SYMBOL;
	}
	for (uint32 i = 0; i < batch->suffixes; i++)
		starts[distributor->alphabet->symbols[distributor->symbols[i]].group + 1]++;
	for (uint32 group = 0; group < groups; group++)
		starts[group + 1] += starts[group];
}

static void
distribute_batch(Distributor *distributor, TripBatch *batch)
{
	const uint32 *symbols = distributor->symbols;
	uint32 zero = 0;

	read_batch(distributor, batch);
	batch->member = distributor->work->parallel->member;
	batch->text_at = distributor->out->size;
	distributor->bits = distributor->word = 0;
	for (uint32 i = 0; i < batch->rows; i++)
		symbols = put_trip(distributor, symbols, batch->first_row + i);
	spool_write(distributor->out, &distributor->word, sizeof(uint64));

	/* Each group's place has moved on to the start of the next. */
	batch->starts_at = distributor->out->size;
	spool_write(distributor->out, &zero, sizeof(zero));
	spool_write(distributor->out, distributor->places,
				distributor->work->plan->group_count * sizeof(uint32));
	spool_write(distributor->out, distributor->suffixes, batch->suffixes * sizeof(Suffix));
}

/* A batch's suffixes of one group. */
Extent
ctr_text_extent(BuildWork *work, const TripBatch *batch, uint32 group)
{
	Spool *spool = ctr_work_output(work, batch->member);
	uint64 at = batch->starts_at + (work->plan->group_count + 1) * sizeof(uint32);
	uint32 range[2];

	spool_read(spool, batch->starts_at + group * sizeof(uint32), range, sizeof(range));
	return (Extent){spool, at + range[0] * sizeof(Suffix), range[1] - range[0], batch->first_bit};
}

static void
distribute_batches(BuildWork *work, const Alphabet *alphabet)
{
	const BuildPlan *plan = work->plan;
	int member = work->parallel->member;
	Distributor distributor = {
		.work = work,
		.alphabet = alphabet,
		.out = spool_create(work->files, psprintf("output%d", member), plan->memory / 16),
		.symbols = palloc(plan->largest_batch * sizeof(uint32)),
		.places = palloc_extended((plan->group_count + 1) * sizeof(uint32), MCXT_ALLOC_HUGE),
		.suffixes = palloc(plan->largest_batch * sizeof(Suffix))};

	initStringInfo(&distributor.entry);
	for (TripBatch *batch; (batch = ctr_work_take_batch(work)) != NULL;)
		distribute_batch(&distributor, batch);
	spool_finish(distributor.out);
	work->outputs[member] = distributor.out;
	pfree(distributor.symbols);
	pfree(distributor.places);
	pfree(distributor.suffixes);
}

extern PGDLLEXPORT void traj_ctr_distribute(ParallelBuild *parallel);

/* A ParallelJob. */
void
traj_ctr_distribute(ParallelBuild *parallel)
{
	BuildWork work = ctr_work_join(parallel);
	Alphabet alphabet = ctr_alphabet_load(work.symbols = spool_open(work.files, "symbols"));

	distribute_batches(&work, &alphabet);
	ctr_work_end(&work);
}

static void
join_texts(BuildWork *work)
{
	BuildPlan *plan = work->plan;
	char bytes[4 * BLCKSZ];

	work->text = spool_create(work->files, "text", plan->memory / 32);
	for (TripBatch *batch = plan->batches; batch < plan->batches + plan->batch_count; batch++)
	{
		batch->first_bit = 8 * work->text->size;
		for (uint64 at = batch->text_at; at < batch->starts_at;)
		{
			Size size = Min(batch->starts_at - at, sizeof(bytes));

			at = spool_read(ctr_work_output(work, batch->member), at, bytes, size);
			spool_write(work->text, bytes, size);
		}
	}
	spool_finish(work->text);
}

/* The symbols must have been assigned to groups. */
void
ctr_text_write(BuildWork *work, const Alphabet *alphabet)
{
	work->symbols = ctr_alphabet_save(alphabet, work, "symbols");
	ctr_work_start(work, "traj_ctr_distribute");
	distribute_batches(work, alphabet);
	parallel_build_wait(work->parallel);
	join_texts(work);
}
