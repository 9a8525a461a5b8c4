/*
 * Writing a segment. One pass over the entries learns the alphabet, and a second writes the text
 * and deals its suffixes out to groups. The sorted groups give the wavelet matrices and Psi.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "network/ctr/build.h"
#include "store/sorter.h"

/* The payload of a SortRecord whose key is the symbol before a run of suffixes. */
enum
{
	RUN_VALUE,
	RUN_LENGTH
};

typedef struct Builder
{
	SegmentWriter *out;
	CtrFooter footer;
	uint64 rows;
	Alphabet alphabet;
	Groups groups;
	Sorter *repeats; /* the row, by symbol */

	uint64 text_bits;
	uint64 text_word; /* the bits not yet written, from the highest */

	TableWriter *matrices;
	Sorter *runs;
} Builder;

static inline void
put_text(Builder *builder, uint64 value, int width)
{
	int room = 64 - (int) (builder->text_bits % 64);

	builder->text_bits += width;
	if (width < room)
	{
		builder->text_word |= value << (room - width - 1) << 1;
		return;
	}
	builder->text_word |= value >> (width - room);
	ctr_spool_write(builder->groups.text, &builder->text_word, sizeof(uint64));
	builder->text_word = value << 1 << (63 - (width - room));
}

static inline void
put_suffix(Builder *builder, uint32 symbol, uint32 row, uint32 previous)
{
	uint32 group = builder->alphabet.symbols[symbol].group;
	Suffix suffix = {builder->text_bits, symbol - builder->groups.first_symbols[group], row,
					 previous};

	ctr_spool_write(builder->groups.suffixes[group], &suffix, sizeof(suffix));
}

static inline void
tally(Tally *tally, uint32 slice)
{
	tally->count = tally->slice == slice ? tally->count + 1 : 1;
	tally->slice = slice;
	tally->peak = Max(tally->peak, tally->count);
	tally->total++;
}

/* A trip's text is the code of each symbol after its first, of the end, its first symbol and its
 * row. */
static void
put_trip(Builder *builder, CtrTrip *trip, uint32 row)
{
	const Alphabet *alphabet = &builder->alphabet;
	uint32 slice = slice_of((uint64) row, builder->rows);
	uint32 previous = END_SYMBOL;
	int64 *symbols = trip->edges;

	for (int i = 0; i < trip->count; i++)
		symbols[i] = ctr_alphabet_find(alphabet, trip->edges[i]);
	for (int i = 0; i < trip->count; previous = symbols[i++])
	{
		Symbol *symbol = &alphabet->symbols[symbols[i]];

		if (symbol->last_row == row + 1)
			sorter_add(builder->repeats, (SortRecord){symbols[i], {row}});
		else
			tally(&symbol->uses, slice);
		symbol->last_row = row + 1;
		put_suffix(builder, symbols[i], row, previous);
		put_text(builder, successor_code(symbol, i + 1 < trip->count ? symbols[i + 1] : END_SYMBOL),
				 symbol->code_bits);
	}
	tally(&alphabet->symbols[symbols[0]].starts, slice);
	put_suffix(builder, END_SYMBOL, row, previous);
	put_text(builder, symbols[0], bit_width(alphabet->count));
	put_text(builder, row, ctr_row_bits(builder->rows));
}

static void
put_trips(Builder *builder, Entries *entries)
{
	CtrFooter *footer = &builder->footer;
	TableWriter *tables[CLASSES] = {0};
	CtrTrip trip = {0};
	StoreEntry entry;

	for (uint32 row = 0; entries_next(entries, &entry); row++)
	{
		int class;

		ctr_trip_decode(&entry, &trip);
		class = ctr_trip_class(&trip);
		if (tables[class] == NULL)
			tables[class] = ctr_table_begin(ROW_MORE + 1);
		ctr_table_add(tables[class],
					  (uint64[]){trip.times.step, trip.times.start, trip.times.more});
		footer->longest[class] = Max(footer->longest[class], trip_span(trip.times));
		segment_put_row(builder->out, entry.tid);
		put_trip(builder, &trip, row);
	}
	ctr_spool_write(builder->groups.text, &builder->text_word, sizeof(uint64));
	for (int class = 0; class < CLASSES; class ++)
		if (tables[class] != NULL)
			footer->classes[class] = ctr_table_finish(tables[class], builder->out);
}

static void
write_symbols(Builder *builder)
{
	TableWriter *table = ctr_table_begin(TABLE_COLUMNS);
	uint64 record[TABLE_COLUMNS] = {0};

	for (uint32 i = 0; i < builder->alphabet.count; i++)
	{
		const Symbol *symbol = &builder->alphabet.symbols[i];

		record[SYMBOL_ID] = id_key(symbol->id);
		record[SYMBOL_PEAK_USES] = symbol->uses.peak;
		record[SYMBOL_PEAK_STARTS] = symbol->starts.peak;
		ctr_table_add(table, record);
		record[SYMBOL_POSITION] += symbol->visits;
		record[SYMBOL_STARTS] += symbol->starts.total;
		record[SYMBOL_REPEATS] += i == END_SYMBOL ? 0 : symbol->visits - symbol->uses.total;
	}
	ctr_table_add(table, record);
	builder->footer.symbols = ctr_table_finish(table, builder->out);
}

static void
write_repeats(Builder *builder)
{
	TableWriter *table = ctr_table_begin(1);
	const SortRecord *repeats;
	Size count;

	sorter_finish(builder->repeats);
	while ((repeats = sorter_next(builder->repeats, &count)) != NULL)
		for (Size i = 0; i < count; i++)
			ctr_table_add(table, repeats[i].payload);
	sorter_end(builder->repeats);
	builder->footer.repeats = ctr_table_finish(table, builder->out);
}

/* Notes that a part starts here. */
static void
add_part(TableWriter *table, const SegmentWriter *out, uint64 position, uint64 value)
{
	ctr_table_add(table, (uint64[]){position, segment_written(out), value});
}

/* A SortedTaker. The suffixes that follow a symbol are the values of its Psi, in order. */
static void
take_sorted(Spool *sorted, void *arg)
{
	Builder *builder = arg;
	uint64 *position = &builder->footer.positions;
	SortedHeader header;

	for (uint64 at = 0; at < sorted->size;)
	{
		Size matrix_size;
		Size size;
		SortedRun *runs;

		ctr_spool_read(sorted, at, &header, sizeof(header));
		matrix_size = ctr_row_bits(builder->rows) * wavelet_level_bytes(header.count);
		size = matrix_size + header.run_count * sizeof(SortedRun);
		runs = palloc(size);
		ctr_spool_read(sorted, at + sizeof(header), runs, matrix_size);
		add_part(builder->matrices, builder->out, *position, 0);
		segment_write(builder->out, runs, matrix_size);

		ctr_spool_read(sorted, at + sizeof(header) + matrix_size, runs, size - matrix_size);
		for (uint32 i = 0; i < header.run_count; *position += runs[i++].length)
			if (runs[i].previous != END_SYMBOL)
				sorter_add(builder->runs,
						   (SortRecord){runs[i].previous, {*position, runs[i].length}});
		pfree(runs);
		at += sizeof(header) + size;
	}
}

/* psi.c has the format. */
static void
write_psi(Builder *builder)
{
	TableWriter *table = ctr_table_begin(PART_VALUE + 1);
	uint8 bytes[PSI_BLOCK_BYTES];
	BitWriter bits = bit_writer(bytes);
	uint64 position = builder->rows;
	uint64 value = 0; /* after the last run */
	uint64 written = 0;
	const SortRecord *runs;
	Size count;

	sorter_finish(builder->runs);
	while ((runs = sorter_next(builder->runs, &count)) != NULL)
		for (const SortRecord *run = runs; run < runs + count; run++)
		{
			uint64 first = run->payload[RUN_VALUE];

			if (written++ % PSI_BLOCK_RUNS == 0)
			{
				segment_write(builder->out, bytes, bits_finish(&bits) - bytes);
				bits = bit_writer(bytes);
				add_part(table, builder->out, position, value = first);
			}
			gamma_put(&bits, 1 + first - value + (first < value ? builder->footer.positions : 0));
			gamma_put(&bits, run->payload[RUN_LENGTH]);
			position += run->payload[RUN_LENGTH];
			value = first + run->payload[RUN_LENGTH];
		}
	sorter_end(builder->runs);
	segment_write(builder->out, bytes, bits_finish(&bits) - bytes);
	add_part(table, builder->out, position, 0);
	builder->footer.psi = ctr_table_finish(table, builder->out);
}

void
ctr_build(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	Builder builder = {.out = out, .rows = entries_count(entries)};

	builder.alphabet = ctr_alphabet_learn(entries);
	builder.repeats = sorter_begin(memory / 16);
	builder.groups = ctr_groups_begin(&builder.alphabet, segment_workers(out), memory - memory / 4);
	put_trips(&builder, entries);
	write_symbols(&builder);
	write_repeats(&builder);
	ctr_alphabet_free(&builder.alphabet);

	builder.matrices = ctr_table_begin(PART_AT + 1);
	builder.runs = sorter_begin(memory / 8);
	ctr_groups_sort(&builder.groups, take_sorted, &builder);
	add_part(builder.matrices, out, builder.footer.positions, 0);
	builder.footer.matrices = ctr_table_finish(builder.matrices, out);
	write_psi(&builder);
	segment_write(out, &builder.footer, sizeof(CtrFooter));
}
