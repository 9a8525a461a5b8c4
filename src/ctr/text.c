/*
 * Writing the text, and dealing each suffix to the group of its first symbol, a batch at a time.
 *
 * A trip's text is the code of each symbol after its first, that of the end, its first symbol and
 * its row. The text is in words whose highest bit comes first, and each batch starts a new word.
 */
#include "postgres.h"

#include "ctr/build.h"

typedef struct Dealer
{
	Work *work;
	const Alphabet *alphabet;
	Spool *out;
	uint32 *symbols; /* of the batch's trips, each closed by END_SYMBOL */
	uint32 *places;	 /* for the next suffix of each group */
	Suffix *suffixes;
	uint64 bits; /* of the batch's text */
	uint64 word; /* those not yet written */
	StringInfoData entry;
	CtrTrip trip;
} Dealer;

/* At most. */
uint64
ctr_text_bits(const Alphabet *alphabet, const Plan *plan)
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
put_text(Dealer *dealer, uint64 value, int width)
{
	int room = 64 - (int) (dealer->bits % 64);

	dealer->bits += width;
	if (width < room)
	{
		dealer->word |= value << (room - width - 1) << 1;
		return;
	}
	dealer->word |= value >> (width - room);
	spool_write(dealer->out, &dealer->word, sizeof(uint64));
	dealer->word = value << 1 << (63 - (width - room));
}

/* Returns the symbols of the next trip. */
static const uint32 *
put_trip(Dealer *dealer, const uint32 *first, uint32 row)
{
	const uint32 *at = first;

	for (uint32 previous = END_SYMBOL;; previous = *at++)
	{
		const Symbol *symbol = &dealer->alphabet->symbols[*at];

		dealer->suffixes[dealer->places[symbol->group]++] =
			(Suffix){dealer->bits, symbol->place, row, previous};
		if (*at == END_SYMBOL)
			break;
		put_text(dealer, successor_code(symbol, at[1]), symbol->code_bits);
	}
	put_text(dealer, *first, bit_width(dealer->alphabet->count));
	put_text(dealer, row, ctr_row_bits(dealer->work->plan->rows));
	return at + 1;
}

/* Reads the batch's symbols, and makes room for the suffixes of each group. */
static void
read_batch(Dealer *dealer, const TripBatch *batch)
{
	uint32 groups = dealer->work->plan->group_count;
	uint32 *starts = memset(dealer->places, 0, (groups + 1) * sizeof(uint32));
	uint32 *symbols = dealer->symbols;
	uint64 at = batch->trips_at;

	for (uint32 i = 0; i < batch->rows; i++)
	{
		at = ctr_work_read_trip(dealer->work, at, &dealer->entry, &dealer->trip);
		ctr_alphabet_translate(dealer->alphabet, &dealer->trip, symbols);
		symbols += dealer->trip.count;
		*symbols++ = END_SYMBOL;
	}
	for (uint32 i = 0; i < batch->suffixes; i++)
		starts[dealer->alphabet->symbols[dealer->symbols[i]].group + 1]++;
	for (uint32 group = 0; group < groups; group++)
		starts[group + 1] += starts[group];
}

static void
deal_batch(Dealer *dealer, TripBatch *batch)
{
	const uint32 *symbols = dealer->symbols;
	uint32 zero = 0;

	read_batch(dealer, batch);
	batch->member = dealer->work->parallel->member;
	batch->text_at = dealer->out->size;
	dealer->bits = dealer->word = 0;
	for (uint32 i = 0; i < batch->rows; i++)
		symbols = put_trip(dealer, symbols, batch->first_row + i);
	spool_write(dealer->out, &dealer->word, sizeof(uint64));

	/* Each group's place has moved on to the start of the next. */
	batch->starts_at = dealer->out->size;
	spool_write(dealer->out, &zero, sizeof(zero));
	spool_write(dealer->out, dealer->places, dealer->work->plan->group_count * sizeof(uint32));
	spool_write(dealer->out, dealer->suffixes, batch->suffixes * sizeof(Suffix));
}

/* A batch's suffixes of one group. */
Extent
ctr_text_extent(Work *work, const TripBatch *batch, uint32 group)
{
	Spool *spool = ctr_work_dealt(work, batch->member);
	uint64 at = batch->starts_at + (work->plan->group_count + 1) * sizeof(uint32);
	uint32 range[2];

	spool_read(spool, batch->starts_at + group * sizeof(uint32), range, sizeof(range));
	return (Extent){spool, at + range[0] * sizeof(Suffix), range[1] - range[0], batch->first_bit};
}

static void
deal_batches(Work *work, const Alphabet *alphabet)
{
	const Plan *plan = work->plan;
	int member = work->parallel->member;
	Dealer dealer = {
		.work = work,
		.alphabet = alphabet,
		.out = spool_create(work->files, psprintf("dealt%d", member), plan->memory / 16),
		.symbols = palloc(plan->largest_batch * sizeof(uint32)),
		.places = palloc_extended((plan->group_count + 1) * sizeof(uint32), MCXT_ALLOC_HUGE),
		.suffixes = palloc(plan->largest_batch * sizeof(Suffix))};

	initStringInfo(&dealer.entry);
	for (TripBatch *batch; (batch = ctr_work_take_batch(work)) != NULL;)
		deal_batch(&dealer, batch);
	spool_finish(dealer.out);
	work->dealt[member] = dealer.out;
	pfree(dealer.symbols);
	pfree(dealer.places);
	pfree(dealer.suffixes);
}

extern PGDLLEXPORT void traj_ctr_deal(ParallelBuild *parallel);

/* A ParallelJob. */
void
traj_ctr_deal(ParallelBuild *parallel)
{
	Work work = ctr_work_join(parallel);
	Alphabet alphabet = ctr_alphabet_load(work.symbols = spool_open(work.files, "symbols"));

	deal_batches(&work, &alphabet);
	ctr_work_end(&work);
}

static void
join_texts(Work *work)
{
	Plan *plan = work->plan;
	char bytes[4 * BLCKSZ];

	work->text = spool_create(work->files, "text", plan->memory / 32);
	for (TripBatch *batch = plan->batches; batch < plan->batches + plan->batch_count; batch++)
	{
		batch->first_bit = 8 * work->text->size;
		for (uint64 at = batch->text_at; at < batch->starts_at;)
		{
			Size size = Min(batch->starts_at - at, sizeof(bytes));

			at = spool_read(ctr_work_dealt(work, batch->member), at, bytes, size);
			spool_write(work->text, bytes, size);
		}
	}
	spool_finish(work->text);
}

/* The symbols have their groups. */
void
ctr_text_write(Work *work, const Alphabet *alphabet)
{
	work->symbols = ctr_alphabet_save(alphabet, work, "symbols");
	ctr_work_start(work, "traj_ctr_deal");
	deal_batches(work, alphabet);
	parallel_build_wait(work->parallel);
	join_texts(work);
}
