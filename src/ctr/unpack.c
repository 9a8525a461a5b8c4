/*
 * Unpacking a segment into entries, for a merge or a check. Each position is read in order with its
 * row and its Psi. Sorting these by row brings a trip's visits together, and Psi chains them.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "ctr/ctr.h"
#include "spill/sorter.h"

/* The payload of a SortRecord whose key is the row. */
enum
{
	LINK_POSITION,
	LINK_NEXT
};

typedef struct CtrUnpacker
{
	CtrReader *reader;
	uint64 *ids; /* two columns of the table of symbols */
	uint64 *positions;
	PsiCursor psi;
	uint64 next_block;
	int link_count;
	SortRecord *links; /* of one row, by position */
	CtrTrip trip;
	StringInfoData entry;
} CtrUnpacker;

static void unpack_damaged(const CtrUnpacker *unpacker) pg_attribute_noreturn();

static void
unpack_damaged(const CtrUnpacker *unpacker)
{
	segment_damaged(unpacker->reader->segment, "trip");
}

/* Psi of a position. Positions must be asked for in ascending order. */
static uint64
next_psi(CtrUnpacker *unpacker, uint64 position)
{
	PsiCursor *psi = &unpacker->psi;

	while (position - psi->position >= psi->length)
		if (!ctr_psi_next(psi))
			ctr_psi_open(unpacker->reader, unpacker->next_block++, psi);
	return psi->value + (position - psi->position);
}

static void
sort_links(CtrUnpacker *unpacker, Sorter *sorter)
{
	CtrReader *reader = unpacker->reader;
	int bits = ctr_row_bits(reader->rows);
	uint32 most = Min(reader->footer.positions, WAVELET_MAX_VALUES);
	uint32 *rows = palloc(2 * sizeof(uint32) * most);
	uint8 *bytes = palloc(wavelet_bytes(most, bits));
	uint64 position = 0;

	for (uint64 number = 0; position < reader->footer.positions; number++)
	{
		Matrix matrix = ctr_matrix(reader, number);
		uint32 count = range_size(matrix.positions);

		segment_read(reader->segment, matrix.at, bytes, wavelet_bytes(count, bits));
		if (matrix.positions.first != position ||
			!wavelet_decode(bytes, count, bits, rows, rows + most))
			segment_damaged(reader->segment, "wavelet matrix");
		for (uint32 i = 0; i < count; i++, position++)
			if (position >= reader->rows)
				sorter_add(sorter, (SortRecord){rows[i], {position, next_psi(unpacker, position)}});
	}
	pfree(rows);
	pfree(bytes);
	sorter_finish(sorter);
}

static int64
id_at(const CtrUnpacker *unpacker, uint64 position)
{
	const uint64 *at = unpacker->positions;

	for (uint64 count = unpacker->reader->footer.symbols.count; count > 1; count -= count / 2)
		at += at[count / 2] <= position ? count / 2 : 0;
	return key_id(unpacker->ids[at - unpacker->positions]);
}

static const SortRecord *
link_at(const CtrUnpacker *unpacker, uint64 position)
{
	const SortRecord *at = unpacker->links;

	for (int count = unpacker->link_count; count > 1; count -= count / 2)
		at += at[count / 2].payload[LINK_POSITION] <= position ? count / 2 : 0;
	if (at->payload[LINK_POSITION] != position)
		unpack_damaged(unpacker);
	return at;
}

static void
give_trip(CtrUnpacker *unpacker, Entries *out)
{
	CtrReader *reader = unpacker->reader;
	CtrTrip *trip = &unpacker->trip;
	uint64 row = unpacker->links[0].key;
	uint64 position = 0;

	/* Every visit but the first is the next of another, so all others cancel out. */
	for (int i = 0; i < unpacker->link_count; i++)
	{
		const uint64 *link = unpacker->links[i].payload;

		position ^= link[LINK_POSITION] ^ (link[LINK_NEXT] < reader->rows ? 0 : link[LINK_NEXT]);
	}
	ctr_trip_resize(trip, unpacker->link_count);
	for (int i = 0; i < trip->count; i++)
	{
		trip->edges[i] = id_at(unpacker, position);
		position = link_at(unpacker, position)->payload[LINK_NEXT];
	}
	if (position >= reader->rows)
		unpack_damaged(unpacker);
	trip->times = ctr_row_times(reader, row);
	trip->overlong = row >= reader->class_rows[CLASS_OVERLONG];
	resetStringInfo(&unpacker->entry);
	ctr_trip_encode(trip, &unpacker->entry);
	segment_give_entry(reader->segment, row, unpacker->entry.data, unpacker->entry.len, out);
	unpacker->link_count = 0;
}

static uint64 *
symbol_column(CtrReader *reader, int column)
{
	const Table *table = &reader->footer.symbols;
	uint64 *values = palloc_extended(table->count * sizeof(uint64), MCXT_ALLOC_HUGE);

	ctr_table_read(reader, table, (Range){0, table->count}, column, values);
	return values;
}

void
ctr_unpack(Segment *segment, Entries *out, Size memory)
{
	CtrUnpacker *unpacker = palloc0(sizeof(CtrUnpacker));
	CtrReader *reader = unpacker->reader = ctr_reader_open(segment);
	Sorter *sorter = sorter_begin(memory);
	uint64 most = Min(reader->footer.positions, CTR_MAX_VISITS);
	const SortRecord *links;
	Size count;

	unpacker->ids = symbol_column(reader, SYMBOL_ID);
	unpacker->positions = symbol_column(reader, SYMBOL_POSITION);
	unpacker->links = palloc(most * sizeof(SortRecord));
	initStringInfo(&unpacker->entry);
	sort_links(unpacker, sorter);
	while ((links = sorter_next(sorter, &count)) != NULL)
	{
		if (unpacker->link_count > 0 && links->key != unpacker->links->key)
			give_trip(unpacker, out);
		if (unpacker->link_count + count > most)
			unpack_damaged(unpacker);
		memcpy(unpacker->links + unpacker->link_count, links, count * sizeof(SortRecord));
		unpacker->link_count += (int) count;
	}
	give_trip(unpacker, out);
	sorter_end(sorter);
}
