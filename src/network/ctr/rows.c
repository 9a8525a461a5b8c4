/*
 * From ranges of suffixes to their rows, by quartering the rows in all their wavelet matrices at
 * once.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "port/pg_bitutils.h"
#include "utils/memutils.h"

#include "network/ctr/ctr.h"

/* After so many reads, a matrix is cheaper to copy than to go on reading from its pages. */
#define READS_BEFORE_COPY 128
#define MAX_LEVELS 16

/* So few digits are quicker to read one by one than to rank. */
#define FEW_DIGITS 4

/* The visits in one matrix, on one level, that belong to the rows at hand. */
typedef struct Piece
{
	uint32 matrix; /* among the walk's */
	uint32 from;
	uint32 to;
	WaveletRank rank;	/* of "from" */
	WaveletRank visits; /* what that grows by, up to "to" */
} Piece;

typedef struct Walk
{
	CtrReader *reader;
	RowVisitor visit;
	void *arg;
	int bits; /* of a row */
	Size copied;
	Matrix *matrices;
	uint32 matrix_count;
	uint64 piece_count; /* on level 0; no other has more */
	Piece *pieces[MAX_LEVELS + 1];
} Walk;

Matrix
ctr_matrix(CtrReader *reader, uint64 number)
{
	const Table *table = &reader->footer.matrices;
	Matrix matrix = {.positions = ctr_table_range(reader, table, number, PART_POSITION,
												  reader->footer.positions),
					 .at = ctr_table_get(reader, table, number, PART_AT)};

	if (range_size(matrix.positions) == 0 || range_size(matrix.positions) > WAVELET_MAX_VALUES)
		segment_damaged(reader->segment, "wavelet matrix");
	return matrix;
}

/* The block of a place, as far as that needs it. */
static const uint8 *
read_block(Walk *walk, Matrix *matrix, int level, uint32 place, uint8 *buffer)
{
	uint32 count = range_size(matrix->positions);
	int width = wavelet_level(walk->bits, level).width;
	Size at = wavelet_level_at(count, walk->bits, level) + wavelet_block_at(width, place);

	if (matrix->bytes == NULL && ++matrix->reads == READS_BEFORE_COPY &&
		walk->copied < (Size) work_mem * 1024)
	{
		Size size = wavelet_bytes(count, walk->bits);

		matrix->bytes = palloc(size);
		walk->copied += size;
		segment_read(walk->reader->segment, matrix->at, matrix->bytes, size);
	}
	if (matrix->bytes != NULL)
		return matrix->bytes + at;
	segment_read(walk->reader->segment, matrix->at + at, buffer, wavelet_block_need(width, place));
	return buffer;
}

/* Returns the piece's visits for each digit, in the form of a rank. */
static WaveletRank
rank_piece(Walk *walk, int level, Piece *piece)
{
	Matrix *matrix = &walk->matrices[piece->matrix];
	int width = wavelet_level(walk->bits, level).width;
	bool one_block = piece->from / WAVELET_BLOCK_VALUES == piece->to / WAVELET_BLOCK_VALUES;
	uint8 buffer[WAVELET_BLOCK_BYTES];
	const uint8 *block;
	WaveletRank visits = 0;

	if (piece->to > range_size(matrix->positions))
		segment_damaged(walk->reader->segment, "wavelet matrix");
	block = read_block(walk, matrix, level, one_block ? piece->to : piece->from, buffer);
	piece->rank = wavelet_rank(block, width, piece->from);
	if (one_block && piece->to - piece->from <= FEW_DIGITS)
	{
		for (uint32 place = piece->from; place < piece->to; place++)
			visits = wavelet_pass(visits, wavelet_digit(block, width, place));
		return visits;
	}
	if (!one_block)
		block = read_block(walk, matrix, level, piece->to, buffer);
	visits = wavelet_rank(block, width, piece->to) - piece->rank;
	if (wavelet_next(visits, 0) + wavelet_next(visits, 1) + wavelet_next(visits, 2) +
			wavelet_next(visits, 3) !=
		piece->to - piece->from)
		segment_damaged(walk->reader->segment, "wavelet matrix");
	return visits;
}

/* Offers each quarter of the rows from "first" that has visits in the level's "count" pieces. */
static void
split(Walk *walk, int level, uint64 first, uint64 count)
{
	uint64 quarter = UINT64CONST(1) << wavelet_level(walk->bits, level).shift;
	Piece *pieces = walk->pieces[level];
	uint32 digits = 0; /* that occur */

	CHECK_FOR_INTERRUPTS();
	if (walk->pieces[level + 1] == NULL)
		walk->pieces[level + 1] =
			palloc_extended(walk->piece_count * sizeof(Piece), MCXT_ALLOC_HUGE);
	for (Piece *piece = pieces; piece < pieces + count; piece++)
	{
		piece->visits = rank_piece(walk, level, piece);
		for (uint32 digit = 0; digit < 4; digit++)
			digits |= (uint32) (wavelet_next(piece->visits, digit) > 0) << digit;
	}
	for (; digits != 0; digits &= digits - 1)
	{
		uint32 digit = pg_rightmost_one_pos32(digits);
		Range rows = {first + digit * quarter,
					  Min(first + (digit + 1) * quarter, walk->reader->rows)};
		Piece *next = walk->pieces[level + 1];
		uint64 visits = 0;

		for (const Piece *piece = pieces; piece < pieces + count; piece++)
		{
			next->matrix = piece->matrix;
			next->from = wavelet_next(piece->rank, digit);
			next->to = next->from + wavelet_next(piece->visits, digit);
			visits += next->to - next->from;
			next += next->to > next->from;
		}
		if (rows.first >= rows.end)
			segment_damaged(walk->reader->segment, "wavelet matrix");
		if (!walk->visit(rows, visits, walk->arg) && quarter > 1)
			split(walk, level + 1, rows.first, next - walk->pieces[level + 1]);
	}
}

static uint64
matrix_of(CtrReader *reader, uint64 position)
{
	const Table *table = &reader->footer.matrices;

	return ctr_table_bound(reader, table, (Range){1, table->count - 1}, PART_POSITION,
						   position + 1) -
		   1;
}

static void
cut_into_pieces(Walk *walk, const Range *suffixes, int count)
{
	/* A range adds a piece for each matrix that it starts in or goes on to. */
	uint64 most = matrix_of(walk->reader, suffixes[count - 1].end - 1) + 1;
	Matrix *matrix = NULL;

	most -= Min(most - 1, matrix_of(walk->reader, suffixes[0].first));
	walk->matrices = palloc(most * sizeof(Matrix));
	walk->pieces[0] = palloc_extended((most + count) * sizeof(Piece), MCXT_ALLOC_HUGE);
	for (int i = 0; i < count; i++)
		for (uint64 at = suffixes[i].first; at < suffixes[i].end; at = matrix->positions.end)
		{
			if ((matrix == NULL || at >= matrix->positions.end) && walk->matrix_count < most)
			{
				matrix = &walk->matrices[walk->matrix_count++];
				*matrix = ctr_matrix(walk->reader, matrix_of(walk->reader, at));
			}
			if (matrix == NULL || at < matrix->positions.first || at >= matrix->positions.end)
				segment_damaged(walk->reader->segment, "table of matrices");
			walk->pieces[0][walk->piece_count++] = (Piece){
				.matrix = walk->matrix_count - 1,
				.from = at - matrix->positions.first,
				.to = Min(suffixes[i].end, matrix->positions.end) - matrix->positions.first};
		}
}

/* The ranges are in order and apart. Rows are offered in order, and none again once it is taken. */
void
ctr_walk_rows(CtrReader *reader, const Range *suffixes, int count, RowVisitor visit, void *arg)
{
	Walk walk = {.reader = reader, .visit = visit, .arg = arg, .bits = ctr_row_bits(reader->rows)};
	uint64 visits = 0;

	for (int i = 0; i < count; i++)
		visits += range_size(suffixes[i]);
	if (visits == 0 || visit((Range){0, reader->rows}, visits, arg))
		return;
	cut_into_pieces(&walk, suffixes, count);
	split(&walk, 0, 0, walk.piece_count);

	for (uint32 i = 0; i < walk.matrix_count; i++)
		if (walk.matrices[i].bytes != NULL)
			pfree(walk.matrices[i].bytes);
	for (int level = 0; level <= MAX_LEVELS && walk.pieces[level] != NULL; level++)
		pfree(walk.pieces[level]);
	pfree(walk.matrices);
}
