/*
 * Writing the text, and distributing each suffix to the group of its first symbol, a batch at a
 * time.
 *
 * A trip's text is the code of each symbol after its first, that of the end, its first symbol and
 * its row. Each batch starts a new word. A process's output has, for each batch: its text, unless
 * the groups get tails; each group's tails and suffixes; and a GroupPlace for each group.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "ctr/build.h"

typedef struct GroupPlace
{
	uint64 at; /* of the suffixes */
	uint32 count;
	uint32 tail_bytes;
	SuffixPacking packing;
} GroupPlace;

typedef struct Distributor
{
	BuildWork *work;
	const Alphabet *alphabet;
	Spool *out;
	uint32 *symbols; /* of the batch's trips, each closed by END_SYMBOL */
	uint32 *places;	 /* for the next suffix of each group */
	Suffix *suffixes;
	TextWriter text;
	uint32 *trip_ends; /* bits of the text */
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

/* Writes a trip's text and suffixes. Returns a pointer to the next trip's symbols. */
static const uint32 *
put_trip(Distributor *distributor, const uint32 *first, uint32 row)
{
	const uint32 *at = first;

	for (uint32 previous = END_SYMBOL;; previous = *at++)
	{
		const Symbol *symbol = &distributor->alphabet->symbols[*at];

		distributor->suffixes[distributor->places[symbol->group]++] =
			(Suffix){distributor->text.bits, symbol->place, row, previous};
		if (*at == END_SYMBOL)
			break;
		text_put(&distributor->text, successor_code(symbol, at[1]), symbol->code_bits);
	}
	text_put(&distributor->text, *first, bit_width(distributor->alphabet->count));
	text_put(&distributor->text, row, ctr_row_bits(distributor->work->plan->rows));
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

/* Writes each trip from the first of these suffixes in it, and points them into that copy. */
static void
write_tails(Distributor *distributor, TextReader *text, uint32 first_row, Suffix *suffixes,
			uint32 count)
{
	TextWriter tails = {.out = distributor->out};

	for (uint32 i = 0; i < count;)
	{
		uint32 row = suffixes[i].row;
		Range tail = {suffixes[i].bit, distributor->trip_ends[row - first_row]};

		for (; i < count && suffixes[i].row == row; i++)
			suffixes[i].bit = tails.bits + (suffixes[i].bit - tail.first);
		ctr_text_copy(text, tail, &tails);
	}
	text_finish(&tails);
}

/* They are in the order of the text, and are packed in their own room if each fits a word. */
static SuffixPacking
write_suffixes(Spool *out, Suffix *suffixes, uint32 count)
{
	SuffixPacking packing = {0};
	uint32 symbols = 0;
	uint32 previous = 0;

	if (count == 0)
		return packing;
	for (uint32 i = 0; i < count; i++)
	{
		symbols |= suffixes[i].symbol;
		previous |= suffixes[i].previous;
	}
	packing = (SuffixPacking){.bit = bit_width(suffixes[count - 1].bit),
							  .symbol = bit_width(symbols),
							  .row = bit_width(suffixes[count - 1].row - suffixes[0].row),
							  .first_row = suffixes[0].row};
	packing.packed = packing.bit + packing.symbol + packing.row + bit_width(previous) <= 64;
	for (uint32 i = 0; i < count && packing.packed; i++)
	{
		uint64 word =
			(uint64) suffixes[i].previous << packing.row | (suffixes[i].row - packing.first_row);

		word = (word << packing.symbol | suffixes[i].symbol) << packing.bit | suffixes[i].bit;
		memcpy((char *) suffixes + i * sizeof(word), &word, sizeof(word));
	}
	spool_write(out, suffixes, count * (packing.packed ? sizeof(uint64) : sizeof(Suffix)));
	return packing;
}

/* Packed suffixes are read into the second half of their room, and unpacked from the front. */
void
ctr_extent_read(const Extent *extent, uint64 first, uint32 count, Suffix *suffixes)
{
	SuffixPacking packing = extent->packing;
	Size size = packing.packed ? sizeof(uint64) : sizeof(Suffix);
	char *bytes = (char *) (suffixes + count) - count * size;

	spool_read_sparse(extent->spool, extent->at + first * size, bytes, count * size);
	for (uint32 i = 0; i < count && packing.packed; i++)
	{
		uint64 word;
		uint64 rest;

		memcpy(&word, bytes + i * sizeof(word), sizeof(word));
		rest = word >> packing.bit >> packing.symbol;
		suffixes[i] =
			(Suffix){(word & bit_mask(packing.bit)) + extent->first_bit,
					 word >> packing.bit & bit_mask(packing.symbol),
					 (rest & bit_mask(packing.row)) + packing.first_row, rest >> packing.row};
	}
	for (uint32 i = 0; i < count && !packing.packed; i++)
		suffixes[i].bit += extent->first_bit;
}

/* Each group's place has moved on to the start of the next. Without "text" it gets no tails. */
static void
write_groups(Distributor *distributor, TripBatch *batch, TextReader *text)
{
	uint32 groups = distributor->work->plan->group_count;
	GroupPlace *places = palloc_extended(groups * sizeof(GroupPlace), MCXT_ALLOC_HUGE);
	Spool *out = distributor->out;

	for (uint32 group = 0, first = 0; group < groups; first = distributor->places[group++])
	{
		uint32 count = distributor->places[group] - first;
		uint64 tails_at = out->size;

		if (text != NULL)
			write_tails(distributor, text, batch->first_row, distributor->suffixes + first, count);
		places[group] = (GroupPlace){out->size, count, .tail_bytes = out->size - tails_at};
		places[group].packing = write_suffixes(out, distributor->suffixes + first, count);
	}
	batch->places_at = out->size;
	spool_write(out, places, groups * sizeof(GroupPlace));
	pfree(places);
}

static void
write_text(Distributor *distributor, const TripBatch *batch, Spool *out)
{
	const uint32 *symbols = distributor->symbols;

	distributor->text = (TextWriter){.out = out};
	for (uint32 i = 0; i < batch->rows; i++)
	{
		symbols = put_trip(distributor, symbols, batch->first_row + i);
		distributor->trip_ends[i] = distributor->text.bits;
	}
	text_finish(&distributor->text);
}

static void
distribute_batch(Distributor *distributor, TripBatch *batch)
{
	const BuildPlan *plan = distributor->work->plan;

	read_batch(distributor, batch);
	batch->member = distributor->work->parallel->member;
	if (plan->text_source == TEXT_TAILS)
	{
		Spool *own = spool_create(NULL, NULL, plan->memory / 32);
		TextReader text;

		write_text(distributor, batch, own);
		spool_finish(own);
		text = ctr_text_open(own, true);
		write_groups(distributor, batch, &text);
		pfree(text.window);
		spool_close(own, true);
		return;
	}
	batch->text.first = distributor->out->size;
	write_text(distributor, batch, distributor->out);
	batch->text.end = distributor->out->size;
	write_groups(distributor, batch, NULL);
}

/* A batch's suffixes of one group. */
Extent
ctr_text_extent(BuildWork *work, const TripBatch *batch, uint32 group)
{
	Spool *spool = ctr_work_output(work, batch->member);
	GroupPlace place;

	spool_read_sparse(spool, batch->places_at + group * sizeof(place), &place, sizeof(place));
	return (Extent){spool,		  place.at, place.count, place.tail_bytes, batch->first_bit,
					place.packing};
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
		.suffixes = palloc(plan->largest_batch * sizeof(Suffix)),
		.trip_ends = palloc(plan->largest_batch / 2 * sizeof(uint32))};

	initStringInfo(&distributor.entry);
	for (TripBatch *batch; (batch = ctr_work_take_batch(work)) != NULL;)
		distribute_batch(&distributor, batch);
	spool_finish(distributor.out);
	work->outputs[member] = distributor.out;
	pfree(distributor.symbols);
	pfree(distributor.places);
	pfree(distributor.suffixes);
	pfree(distributor.trip_ends);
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

	work->text = spool_create(work->files, "text", plan->memory / 32);
	for (TripBatch *batch = plan->batches; batch < plan->batches + plan->batch_count; batch++)
	{
		batch->first_bit = 8 * work->text->size;
		ctr_text_append(work->text, ctr_work_output(work, batch->member), batch->text);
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
	if (work->plan->text_source != TEXT_TAILS)
		join_texts(work);
}
