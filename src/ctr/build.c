/*
 * Writing a segment: the rows from the entries, and from the sorted groups of suffixes the symbols,
 * the repeats, the wavelet matrices and Psi.
 */
#include "postgres.h"

#include "ctr/build.h"
#include "spill/sorter.h"

/* The payload of a SortRecord whose key is the symbol before a run of suffixes. */
enum
{
	RUN_VALUE,
	RUN_LENGTH
};

typedef struct CtrBuilder
{
	SegmentWriter *out;
	CtrFooter footer;
	uint64 rows;
	BuildWork work;

	uint64 symbol_at;			  /* offset of the next symbol in the spool of symbols */
	uint64 record[TABLE_COLUMNS]; /* running totals for the next symbol's record */
	TableWriter *symbols;
	TableWriter *repeats;
	TableWriter *matrices;
	Sorter *runs;
} CtrBuilder;

static void
write_rows(CtrBuilder *builder, Entries *entries)
{
	CtrFooter *footer = &builder->footer;
	TableWriter *tables[CLASSES] = {0};
	StoreEntry entry;

	while (entries_next(entries, &entry))
	{
		CtrTrip trip;
		int class;

		ctr_trip_decode_head(&entry, &trip);
		class = ctr_trip_class(&trip);
		if (tables[class] == NULL)
			tables[class] = ctr_table_begin(ROW_DURATION + 1);
		ctr_table_add(tables[class], (uint64[TABLE_COLUMNS]){trip.times.step, trip.times.start,
															 trip.times.duration});
		footer->longest[class] = Max(footer->longest[class], trip_span(trip.times));
		segment_put_entry(builder->out, &entry);
		ctr_work_add_trip(&builder->work, &entry, trip.count);
	}
	for (int class = 0; class < CLASSES; class ++)
		if (tables[class] != NULL)
			footer->classes[class] = ctr_table_finish(tables[class], builder->out);
}

/* Adds a symbol's record from a sorted group. Returns the offset of what follows it. */
static uint64
take_symbol(CtrBuilder *builder, Spool *sorted, uint64 at)
{
	uint64 *record = builder->record;
	bool is_end = record[SYMBOL_POSITION] == 0;
	Symbol symbol;
	SymbolCounts counts;
	uint32 row;

	builder->symbol_at =
		spool_read(builder->work.symbols, builder->symbol_at, &symbol, sizeof(symbol));
	while (at = spool_read(sorted, at, &row, sizeof(row)), row != NO_ROW)
		ctr_table_add(builder->repeats, (uint64[TABLE_COLUMNS]){row});
	at = spool_read(sorted, at, &counts, sizeof(counts));
	record[SYMBOL_ID] = id_key(symbol.id);
	record[SYMBOL_PEAK_USES] = is_end ? 0 : counts.uses.peak;
	record[SYMBOL_PEAK_STARTS] = counts.starts.peak;
	ctr_table_add(builder->symbols, record);
	record[SYMBOL_POSITION] += symbol.visits;
	record[SYMBOL_STARTS] += counts.starts.total;
	record[SYMBOL_REPEATS] += symbol.visits - counts.uses.total;
	return at;
}

/* Records the start of a matrix, or the end of the last one. */
static void
mark_matrix(CtrBuilder *builder)
{
	ctr_table_add(builder->matrices, (uint64[TABLE_COLUMNS]){builder->footer.positions,
															 segment_written(builder->out)});
}

/* The suffixes that follow a symbol are the values of its Psi, in order. */
static uint64
take_matrix(CtrBuilder *builder, SortedHeader header, Spool *sorted, uint64 at)
{
	uint64 *position = &builder->footer.positions;
	Size matrix_size = wavelet_bytes(header.count, ctr_row_bits(builder->rows));
	SortedRun *runs = palloc(Max(matrix_size, header.run_count * sizeof(SortedRun)));

	at = spool_read(sorted, at, runs, matrix_size);
	mark_matrix(builder);
	segment_write(builder->out, runs, matrix_size);

	at = spool_read(sorted, at, runs, header.run_count * sizeof(SortedRun));
	for (uint32 i = 0; i < header.run_count; *position += runs[i++].length)
		if (runs[i].previous != END_SYMBOL)
			sorter_add(builder->runs, (SortRecord){runs[i].previous, {*position, runs[i].length}});
	pfree(runs);
	return at;
}

/* A SortedGroupCallback. */
static void
take_sorted(Spool *sorted, void *arg)
{
	CtrBuilder *builder = arg;

	for (uint64 at = 0; at < sorted->size;)
	{
		SortedHeader header;

		at = spool_read(sorted, at, &header, sizeof(header));
		at = header.count == 0 ? take_symbol(builder, sorted, at)
							   : take_matrix(builder, header, sorted, at);
	}
	segment_report_progress(builder->out, builder->footer.positions, builder->work.plan->suffixes);
}

static void
write_sorted(CtrBuilder *builder)
{
	CtrFooter *footer = &builder->footer;

	builder->symbols = ctr_table_begin(TABLE_COLUMNS);
	builder->repeats = ctr_table_begin(1);
	builder->matrices = ctr_table_begin(MATRIX_AT + 1);
	ctr_groups_sort(&builder->work, take_sorted, builder);
	mark_matrix(builder);
	footer->matrices = ctr_table_finish(builder->matrices, builder->out);
	ctr_table_add(builder->symbols, builder->record);
	footer->symbols = ctr_table_finish(builder->symbols, builder->out);
	footer->repeats = ctr_table_finish(builder->repeats, builder->out);
}

/* psi.c has the format. */
typedef struct PsiWriter
{
	SegmentWriter *out;
	TableWriter *table;
	uint64 positions; /* of the segment */
	uint64 room;	  /* positions left in the block */
	uint64 value;	  /* after the last run */
	BitWriter bits;
	uint8 bytes[PSI_BLOCK_BYTES];
} PsiWriter;

/* Writes the previous block, if any, and starts another. */
static void
start_block(PsiWriter *psi, uint64 value)
{
	segment_write(psi->out, psi->bytes, bits_finish(&psi->bits) - psi->bytes);
	ctr_table_add(psi->table, (uint64[TABLE_COLUMNS]){segment_written(psi->out), value});
	psi->bits = bit_writer(psi->bytes);
	psi->room = PSI_BLOCK_POSITIONS;
	psi->value = value;
}

static void
put_run(PsiWriter *psi, uint64 first, uint64 length)
{
	for (uint64 end = first + length; first < end; first = psi->value)
	{
		if (psi->room == 0)
			start_block(psi, first);
		length = Min(end - first, psi->room);
		gamma_put(&psi->bits, 1 + first - psi->value + (first < psi->value ? psi->positions : 0));
		gamma_put(&psi->bits, length);
		psi->room -= length;
		psi->value = first + length;
	}
}

static void
write_psi(CtrBuilder *builder)
{
	PsiWriter psi = {.out = builder->out,
					 .table = ctr_table_begin(PSI_VALUE + 1),
					 .positions = builder->footer.positions};
	const SortRecord *runs;
	Size count;

	psi.bits = bit_writer(psi.bytes);
	sorter_finish(builder->runs);
	while ((runs = sorter_next(builder->runs, &count)) != NULL)
		for (const SortRecord *run = runs; run < runs + count; run++)
			put_run(&psi, run->payload[RUN_VALUE], run->payload[RUN_LENGTH]);
	sorter_end(builder->runs);
	start_block(&psi, 0);
	builder->footer.psi = ctr_table_finish(psi.table, builder->out);
}

void
ctr_build(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	CtrBuilder builder = {.out = out, .rows = entries_count(entries)};
	Alphabet alphabet;

	builder.work = ctr_work_begin(builder.rows, segment_workers(out), memory);
	write_rows(&builder, entries);
	ctr_work_share(&builder.work);
	segment_report_progress(out, 0, builder.work.plan->suffixes);

	alphabet = ctr_alphabet_collect(&builder.work);
	ctr_groups_plan(builder.work.plan, &alphabet);
	ctr_text_write(&builder.work, &alphabet);
	ctr_alphabet_free(&alphabet);

	builder.runs = sorter_begin(builder.work.memory / 8);
	write_sorted(&builder);
	ctr_work_end(&builder.work);
	write_psi(&builder);
	segment_write(out, &builder.footer, sizeof(CtrFooter));
}
