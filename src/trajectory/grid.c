/*
 * traj_grid and traj_grid_cell: the time and the length of a track in each cell of a grid.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "geo/grid.h"
#include "geo/postgis.h"
#include "trajectory/trajectory.h"

#define MAX_BORDERS 10000000

/* A share of a segment that rounding alone can put in a cell, as at a corner. */
#define SLIVER 1e-12

typedef struct CellShare
{
	int32 column;
	int32 row;
	double seconds;
	double length;
} CellShare;

typedef struct GridTally
{
	Grid grid;
	int64 borders; /* that the track has crossed */
	StringInfoData shares;

	/* The present segment. Its longitudes do not jump. */
	GeoPoint from;
	GeoPoint to;
	double seconds;
	double done; /* the fraction of it that is in "shares" */
} GridTally;

static int64
cell_index(double coordinate, double size)
{
	return grid_index(coordinate, size, PG_INT32_MAX);
}

static void
count_borders(GridTally *tally, int64 first, int64 last)
{
	tally->borders += first < last ? last - first : first - last;
	if (tally->borders > MAX_BORDERS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a track cannot cross more than %d borders of cells", MAX_BORDERS),
				errhint("Raise \"cell_size\", or split the track."));
}

static inline bool
same_cell(const CellShare *a, const CellShare *b)
{
	return a->column == b->column && a->row == b->row;
}

static GeoPoint
point_at(const GridTally *tally, double fraction)
{
	return geo_interpolate(tally->from, tally->to, fraction, false);
}

/* Gives a cell the segment up to a fraction. */
static void
add_share(GridTally *tally, int64 column, int64 row, double fraction)
{
	CellShare share;

	CHECK_FOR_INTERRUPTS();
	if (fraction - tally->done < SLIVER)
		return;
	share = (CellShare){
		(int32) grid_wrap_column(&tally->grid, column, row), (int32) row,
		(fraction - tally->done) * tally->seconds,
		geo_length(point_at(tally, tally->done), point_at(tally, fraction), tally->grid.lonlat)};
	tally->done = fraction;
	appendBinaryStringInfo(&tally->shares, (char *) &share, sizeof(share));
}

/*
 * On lon/lat the pieces of a segment may add up to a few millionths more or less than its length,
 * so they are scaled. A segment that stays in the cell of the one before joins its share.
 */
static void
settle_segment(GridTally *tally, int offset, double length)
{
	CellShare *first = (CellShare *) (tally->shares.data + offset);
	CellShare *end = (CellShare *) (tally->shares.data + tally->shares.len);
	double sum = 0;

	for (const CellShare *share = first; share < end; share++)
		sum += share->length;
	for (CellShare *share = first; share < end && sum > 0; share++)
		share->length *= length / sum;
	if (offset > 0 && end - first == 1 && same_cell(first - 1, first))
	{
		first[-1].seconds += first->seconds;
		first[-1].length += first->length;
		tally->shares.len = offset;
	}
}

/* The fraction at which a coordinate leaves a cell, on its way to a later or an earlier one. */
static double
leaving(double from, double to, int64 cell, double size)
{
	return ((double) (from < to ? cell + 1 : cell) * size - from) / (to - from);
}

/* The segment lies in this row up to a fraction. */
static void
add_row(GridTally *tally, int64 row, double fraction)
{
	double width = grid_width(&tally->grid, row);
	int64 column = cell_index(point_at(tally, tally->done).x, width);
	int64 last = cell_index(point_at(tally, fraction).x, width);

	count_borders(tally, column, last);
	for (; column != last; column += column < last ? 1 : -1)
		add_share(tally, column, row,
				  fmin(leaving(tally->from.x, tally->to.x, column, width), fraction));
	add_share(tally, last, row, fraction);
}

static void
add_segment(GridTally *tally, const Fix *from, const Fix *to)
{
	double height = tally->grid.height;
	int64 row = cell_index(from->point.y, height);
	int64 last = cell_index(to->point.y, height);
	int offset = tally->shares.len;

	tally->from = from->point;
	tally->to = to->point;
	if (tally->grid.lonlat && geo_crosses_antimeridian(from->point, to->point))
		tally->to.x += to->point.x < 0 ? 360 : -360;
	tally->seconds = elapsed_seconds(from->t, to->t);
	tally->done = 0;
	count_borders(tally, row, last);
	for (; row != last; row += row < last ? 1 : -1)
		add_row(tally, row,
				fmax(fmin(leaving(from->point.y, to->point.y, row, height), 1), tally->done));
	add_row(tally, last, 1);
	settle_segment(tally, offset, geo_length(from->point, to->point, tally->grid.lonlat));
}

static int
compare_shares(const void *a, const void *b, void *unused)
{
	const CellShare *left = a;
	const CellShare *right = b;

	if (left->row != right->row)
		return left->row < right->row ? -1 : 1;
	return (left->column > right->column) - (left->column < right->column);
}

static void
return_cells(CellShare *shares, Size count, ReturnSetInfo *result)
{
	qsort_interruptible(shares, count, sizeof(CellShare), compare_shares, NULL);
	for (Size i = 0; i < count;)
	{
		CellShare sum = shares[i];

		CHECK_FOR_INTERRUPTS();
		while (++i < count && same_cell(&shares[i], &sum))
		{
			sum.seconds += shares[i].seconds;
			sum.length += shares[i].length;
		}
		tuplestore_putvalues(result->setResult, result->setDesc,
							 (Datum[]){Int32GetDatum(sum.column), Int32GetDatum(sum.row),
									   Float8GetDatum(sum.seconds), Float8GetDatum(sum.length)},
							 (bool[]){false, false, false, false});
	}
}

PG_FUNCTION_INFO_V1(traj_grid);
Datum
traj_grid(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	GridTally tally = {.grid = grid_make(PG_GETARG_FLOAT8(1), track.lonlat)};
	const Fix *fixes = trajectory_fixes(&track);

	InitMaterializedSRF(fcinfo, 0);
	initStringInfo(&tally.shares);
	for (int run = 0; run <= track.gaps; run++)
	{
		const Fix *fix = fixes + trajectory_run_start(&track, run);
		const Fix *last = fixes + trajectory_run_start(&track, run + 1) - 1;

		/* A lone fix marks its cell, with no time and no length. */
		if (fix == last)
			add_segment(&tally, fix, fix);
		for (; fix < last; fix++)
			add_segment(&tally, fix, fix + 1);
	}
	return_cells((CellShare *) tally.shares.data, tally.shares.len / sizeof(CellShare),
				 (ReturnSetInfo *) fcinfo->resultinfo);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_grid_cell);
Datum
traj_grid_cell(PG_FUNCTION_ARGS)
{
	int32 srid = geo_checked_srid(PG_GETARG_INT32(3));
	Grid grid = grid_make(PG_GETARG_FLOAT8(2), geo_is_lonlat(srid));
	GeoBox box;

	if (!grid_cell_box(&grid, PG_GETARG_INT32(0), PG_GETARG_INT32(1), &box))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cell (%d, %d) lies beyond the range of longitude or latitude",
					   PG_GETARG_INT32(0), PG_GETARG_INT32(1)),
				errhint("Give the cell_size and the SRID that traj_grid had."));
	return geo_make_box(srid, box);
}
