/*
 * Reading Psi, which leads from the position of a suffix to that of the suffix one visit shorter.
 *
 * A block holds runs, each as two gamma codes: one more than the distance from the end of the run
 * before to its first value, modulo the number of positions; and its length. No run spans symbols.
 */
#include "postgres.h"

#include "ctr/ctr.h"

/* The cursor is before the block's first run. */
void
ctr_psi_open(CtrReader *reader, uint64 block, PsiCursor *cursor)
{
	const Table *table = &reader->footer.psi;
	Range bytes = ctr_table_range(reader, table, block, PSI_AT, segment_size(reader->segment));

	cursor->positions = reader->footer.positions;
	cursor->position = reader->rows + block * PSI_BLOCK_POSITIONS;
	if (range_size(bytes) > sizeof(cursor->bytes) || cursor->position >= cursor->positions)
		segment_damaged(reader->segment, "block of Psi");
	cursor->end = Min(cursor->position + PSI_BLOCK_POSITIONS, cursor->positions);
	cursor->value = ctr_table_get(reader, table, block, PSI_VALUE);
	cursor->length = cursor->bit = 0;
	cursor->size = range_size(bytes);
	segment_read(reader->segment, bytes.first, cursor->bytes, cursor->size);
}

/* Safe on damaged bytes: a run stays within its block, and every block ends. */
bool
ctr_psi_next(PsiCursor *cursor)
{
	uint64 length;

	cursor->position += cursor->length;
	if (cursor->position == cursor->end)
		return false;
	cursor->value += cursor->length + gamma_get(cursor->bytes, cursor->size, &cursor->bit) - 1;
	if (cursor->value >= cursor->positions)
		cursor->value -= cursor->positions;
	length = gamma_get(cursor->bytes, cursor->size, &cursor->bit);
	cursor->length = Min(length, cursor->end - cursor->position);
	return true;
}

static uint64
block_of(const CtrReader *reader, uint64 position)
{
	return (position - reader->rows) / PSI_BLOCK_POSITIONS;
}

uint64
ctr_psi(CtrReader *reader, uint64 position)
{
	PsiCursor cursor;

	ctr_psi_open(reader, block_of(reader, position), &cursor);
	while (ctr_psi_next(&cursor))
		if (position - cursor.position < cursor.length)
			return cursor.value + (position - cursor.position);
	segment_damaged(reader->segment, "block of Psi");
}

/* Goes on to the first of a symbol's positions at which Psi is at least "value". */
static uint64
seek_value(PsiCursor *cursor, Range symbol, uint64 value)
{
	while (cursor->position < symbol.end)
	{
		if (cursor->length > 0 && cursor->position >= symbol.first &&
			cursor->value + cursor->length > value)
			return Min(cursor->position + (value - Min(value, cursor->value)), symbol.end);
		if (!ctr_psi_next(cursor))
			break;
	}
	return Max(symbol.first, Min(cursor->position, symbol.end));
}

/* The suffixes that are a symbol followed by one of "suffixes". Psi rises within a symbol. */
Range
ctr_prepend(CtrReader *reader, Range symbol, Range suffixes)
{
	const Table *table = &reader->footer.psi;
	Range inner = {block_of(reader, symbol.first) + 1, block_of(reader, symbol.end - 1) + 1};
	uint64 first_block = ctr_table_bound(reader, table, inner, PSI_VALUE, suffixes.first) - 1;
	uint64 last_block = ctr_table_bound(reader, table, inner, PSI_VALUE, suffixes.end) - 1;
	PsiCursor cursor;
	Range found;

	ctr_psi_open(reader, first_block, &cursor);
	found.first = seek_value(&cursor, symbol, suffixes.first);
	if (last_block != first_block)
		ctr_psi_open(reader, last_block, &cursor);
	else if (cursor.position == cursor.end)
		return (Range){found.first, found.first};
	found.end = seek_value(&cursor, symbol, suffixes.end);
	if (found.first > found.end)
		segment_damaged(reader->segment, "block of Psi");
	return found;
}
