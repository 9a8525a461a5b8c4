/*
 * From ranges of suffixes to their rows, by descending all their wavelet matrices together. Each
 * level splits the range of rows in four.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "ctr/ctr.h"

/* The visits in one matrix, on one level, that belong to the current range of rows. */
typedef struct MatrixRange
{
	uint32 matrix; /* among the walk's */
	uint32 from;
	uint32 to;
	WaveletRank from_rank;
	WaveletRank to_rank;
} MatrixRange;

typedef struct RowDescent
{
	CtrReader *reader;
	RowVisitor visit;
	void *arg;
	int bits; /* of a row */
	Matrix *matrices;
	uint32 matrix_count;
	uint64 piece_count; /* on level 0; no other has more */
	MatrixRange *pieces[WAVELET_LEVELS + 1];
} RowDescent;

Matrix
ctr_matrix(CtrReader *reader, uint64 number)
{
	const Table *table = &reader->footer.matrices;
	Matrix matrix = {.positions = ctr_table_range(reader, table, number, MATRIX_POSITION,
												  reader->footer.positions),
					 .at = ctr_table_get(reader, table, number, MATRIX_AT)};

	if (range_size(matrix.positions) == 0 || range_size(matrix.positions) > WAVELET_MAX_VALUES)
		segment_damaged(reader->segment, "wavelet matrix");
	return matrix;
}

/* Calls the visitor, and returns whether it wants these rows subdivided. */
static bool
offer(const RowDescent *walk, uint64 first, int bits, uint64 visits)
{
	Range rows = {first, Min(first + (UINT64CONST(1) << bits), walk->reader->rows)};

	if (rows.first >= rows.end)
		segment_damaged(walk->reader->segment, "wavelet matrix");
	return !walk->visit(rows, visits, walk->arg) && bits > 0;
}

/* As "split", for visits whose rows are known: they differ from "first" in their low "bits". */
static void
split_known(const RowDescent *walk, uint64 first, int bits, uint32 *lows, uint32 *spare, Size count)
{
	int shift = Max(bits - 2, 0);
	uint32 mask = bit_mask(bits - shift);
	Size ends[5] = {0};

	if (count == 1)
	{
		offer(walk, first + (lows[0] & bit_mask(bits)), 0, 1);
		return;
	}
	CHECK_FOR_INTERRUPTS();
	for (Size i = 0; i < count; i++)
		ends[(lows[i] >> shift & mask) + 1]++;
	for (int digit = 1; digit < 4; digit++)
		ends[digit] += ends[digit - 1];
	for (Size i = 0; i < count; i++)
		spare[ends[lows[i] >> shift & mask]++] = lows[i];
	for (Size digit = 0, at = 0; digit <= mask; at = ends[digit++])
		if (ends[digit] > at && offer(walk, first + (digit << shift), shift, ends[digit] - at))
			split_known(walk, first + (digit << shift), shift, spare + at, lows + at,
						ends[digit] - at);
}

/* Reads the low bits of the "visits" in the pieces that the last level has left. */
static void
split_low_bits(const RowDescent *walk, uint64 first, uint64 count, uint64 visits)
{
	const MatrixRange *pieces = walk->pieces[WAVELET_LEVELS];
	int bits = wavelet_low_bits(walk->bits);
	uint32 *lows = palloc_extended((2 * visits + 1) * sizeof(uint32), MCXT_ALLOC_HUGE);
	uint8 *bytes = (uint8 *) (lows + visits);
	uint32 *next = lows;

	for (const MatrixRange *piece = pieces; piece < pieces + count; piece++)
	{
		const Matrix *matrix = &walk->matrices[piece->matrix];
		uint64 at = matrix->at + wavelet_level_at(range_size(matrix->positions), WAVELET_LEVELS);
		uint64 skipped = (uint64) piece->from * bits;
		uint64 end = skipped % 8 + (uint64) (piece->to - piece->from) * bits;

		segment_read(walk->reader->segment, at + skipped / 8, bytes, bits_to_bytes(end));
		for (uint64 bit = skipped % 8; bit < end; bit += bits)
			*next++ = bits_get(bytes, bits_to_bytes(end), bit, bits);
	}
	split_known(walk, first, bits, lows, lows + visits, visits);
	pfree(lows);
}

/* Reads as much of a position's block as its rank needs. */
static void
read_block(const RowDescent *walk, const Matrix *matrix, int level, uint32 place, uint8 *block)
{
	Size at = wavelet_level_at(range_size(matrix->positions), level) + wavelet_block_at(place);

	segment_read(walk->reader->segment, matrix->at + at, block, wavelet_block_need(place));
}

static void
rank_piece(const RowDescent *walk, int level, MatrixRange *piece)
{
	const Matrix *matrix = &walk->matrices[piece->matrix];
	uint8 block[WAVELET_BLOCK_BYTES];
	uint32 visits = 0;

	read_block(walk, matrix, level, piece->to, block);
	piece->to_rank = wavelet_rank(block, piece->to);
	if (wavelet_block_at(piece->from) != wavelet_block_at(piece->to))
		read_block(walk, matrix, level, piece->from, block);
	piece->from_rank = wavelet_rank(block, piece->from);
	for (uint32 digit = 0; digit < 4; digit++)
	{
		uint32 from = wavelet_next(piece->from_rank, digit);
		uint32 to = wavelet_next(piece->to_rank, digit);

		if (from > to || to > range_size(matrix->positions))
			segment_damaged(walk->reader->segment, "wavelet matrix");
		visits += to - from;
	}
	if (visits != piece->to - piece->from)
		segment_damaged(walk->reader->segment, "wavelet matrix");
}

/* Offers each quarter of the rows from "first" that has visits in the level's "count" pieces. */
static void
split(RowDescent *walk, int level, uint64 first, uint64 count)
{
	int shift = wavelet_shift(walk->bits, level);
	MatrixRange *pieces = walk->pieces[level];

	CHECK_FOR_INTERRUPTS();
	if (walk->pieces[level + 1] == NULL)
		walk->pieces[level + 1] =
			palloc_extended(walk->piece_count * sizeof(MatrixRange), MCXT_ALLOC_HUGE);
	for (uint64 i = 0; i < count; i++)
		rank_piece(walk, level, &pieces[i]);
	for (uint32 digit = 0; digit < 4; digit++, first += UINT64CONST(1) << shift)
	{
		MatrixRange *next = walk->pieces[level + 1];
		uint64 kept = 0;
		uint64 visits = 0;

		for (uint64 i = 0; i < count; i++)
		{
			uint32 from = wavelet_next(pieces[i].from_rank, digit);
			uint32 to = wavelet_next(pieces[i].to_rank, digit);

			if (from < to)
				next[kept++] = (MatrixRange){.matrix = pieces[i].matrix, .from = from, .to = to};
			visits += to - from;
		}
		if (visits == 0 || !offer(walk, first, shift, visits))
			continue;
		if (level + 1 < WAVELET_LEVELS)
			split(walk, level + 1, first, kept);
		else
			split_low_bits(walk, first, kept, visits);
	}
}

static uint64
matrix_of(CtrReader *reader, uint64 position)
{
	return ctr_table_find(reader, &reader->footer.matrices, MATRIX_POSITION, position);
}

static void
cut_into_pieces(RowDescent *walk, const Range *suffixes, int count)
{
	/* A range adds a piece for each matrix that it starts in or goes on to. */
	uint64 most = matrix_of(walk->reader, suffixes[count - 1].end - 1) + 1;
	Matrix *matrix = NULL;

	most -= Min(most - 1, matrix_of(walk->reader, suffixes[0].first));
	walk->matrices = palloc(most * sizeof(Matrix));
	walk->pieces[0] = palloc_extended((most + count) * sizeof(MatrixRange), MCXT_ALLOC_HUGE);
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
			walk->pieces[0][walk->piece_count++] = (MatrixRange){
				.matrix = walk->matrix_count - 1,
				.from = at - matrix->positions.first,
				.to = Min(suffixes[i].end, matrix->positions.end) - matrix->positions.first};
		}
}

/*
 * The ranges are sorted and disjoint. Rows are visited in order, and an accepted range only once.
 */
void
ctr_walk_rows(CtrReader *reader, const Range *suffixes, int count, RowVisitor visit, void *arg)
{
	RowDescent walk = {
		.reader = reader, .visit = visit, .arg = arg, .bits = ctr_row_bits(reader->rows)};
	uint64 visits = 0;

	for (int i = 0; i < count; i++)
		visits += range_size(suffixes[i]);
	if (visits == 0 || visit((Range){0, reader->rows}, visits, arg))
		return;
	cut_into_pieces(&walk, suffixes, count);
	split(&walk, 0, 0, walk.piece_count);

	for (int level = 0; level <= WAVELET_LEVELS && walk.pieces[level] != NULL; level++)
		pfree(walk.pieces[level]);
	pfree(walk.matrices);
}
