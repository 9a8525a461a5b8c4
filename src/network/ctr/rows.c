/*
 * From ranges of suffixes to their rows, by halving the rows in all their wavelet matrices at once.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "network/ctr/ctr.h"

/* After so many reads, a matrix is cheaper to copy than to go on reading from its pages. */
#define READS_BEFORE_COPY 128
#define MAX_LEVELS 32

/* The visits in one matrix, on one level, that belong to the rows at hand. */
typedef struct Piece
{
	uint32 matrix; /* among the walk's */
	uint32 from;
	uint32 to;
	WaveletRank from_rank;
	WaveletRank to_rank;
} Piece;

typedef struct Walk
{
	CtrReader *reader;
	RowVisitor visit;
	void *arg;
	int levels;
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

/* The block of a place, as far as its rank needs it. */
static const uint8 *
read_block(Walk *walk, Matrix *matrix, int level, uint32 place, uint8 *buffer)
{
	Size level_bytes = wavelet_level_bytes(range_size(matrix->positions));
	Size at = level * level_bytes + wavelet_block_at(place);

	if (matrix->bytes == NULL && ++matrix->reads == READS_BEFORE_COPY &&
		walk->copied < (Size) work_mem * 1024)
	{
		matrix->bytes = palloc(walk->levels * level_bytes);
		walk->copied += walk->levels * level_bytes;
		segment_read(walk->reader->segment, matrix->at, matrix->bytes, walk->levels * level_bytes);
	}
	if (matrix->bytes != NULL)
		return matrix->bytes + at;
	segment_read(walk->reader->segment, matrix->at + at, buffer, wavelet_block_need(place));
	return buffer;
}

static void
rank_piece(Walk *walk, int level, Piece *piece)
{
	Matrix *matrix = &walk->matrices[piece->matrix];
	uint8 buffer[WAVELET_BLOCK_BYTES];
	const uint8 *block = read_block(walk, matrix, level, piece->to, buffer);

	piece->to_rank = wavelet_rank(block, piece->to);
	if (wavelet_block_at(piece->from) != wavelet_block_at(piece->to))
		block = read_block(walk, matrix, level, piece->from, buffer);
	piece->from_rank = wavelet_rank(block, piece->from);
	for (int bit = 0; bit < 2; bit++)
		if (piece->from_rank.next[bit] > piece->to_rank.next[bit] ||
			piece->to_rank.next[bit] > range_size(matrix->positions))
			segment_damaged(walk->reader->segment, "wavelet matrix");
}

/* Offers each half of the rows from "first" that has visits in the level's "count" pieces. */
static void
split(Walk *walk, int level, uint64 first, uint64 count)
{
	uint64 half = UINT64CONST(1) << (walk->levels - 1 - level);
	Piece *pieces = walk->pieces[level];

	CHECK_FOR_INTERRUPTS();
	if (walk->pieces[level + 1] == NULL)
		walk->pieces[level + 1] =
			palloc_extended(walk->piece_count * sizeof(Piece), MCXT_ALLOC_HUGE);
	for (uint64 i = 0; i < count; i++)
		rank_piece(walk, level, &pieces[i]);
	for (int bit = 0; bit < 2; bit++, first += half)
	{
		Piece *next = walk->pieces[level + 1];
		uint64 visits = 0;

		for (uint64 i = 0; i < count; i++)
		{
			uint32 from = pieces[i].from_rank.next[bit];
			uint32 to = pieces[i].to_rank.next[bit];

			if (from < to)
				*next++ = (Piece){.matrix = pieces[i].matrix, .from = from, .to = to};
			visits += to - from;
		}
		if (visits == 0)
			continue;
		if (first >= walk->reader->rows)
			segment_damaged(walk->reader->segment, "wavelet matrix");
		if (!walk->visit((Range){first, Min(first + half, walk->reader->rows)}, visits,
						 walk->arg) &&
			half > 1)
			split(walk, level + 1, first, next - walk->pieces[level + 1]);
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
	Walk walk = {
		.reader = reader, .visit = visit, .arg = arg, .levels = ctr_row_bits(reader->rows)};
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
	for (int level = 0; level <= walk.levels && walk.pieces[level] != NULL; level++)
		pfree(walk.pieces[level]);
	pfree(walk.matrices);
}
