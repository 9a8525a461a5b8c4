/*
 * The cells of a grid, on a plane or in lon/lat.
 */
#include "postgres.h"

#include "base/argument.h"
#include "geo/grid.h"

Grid
grid_make(double cell_size, bool lonlat)
{
	if (lonlat ? !(cell_size >= 1 && cell_size <= 1e6) : !(cell_size > 0 && cell_size <= 1e15))
		argument_refuse("cell_size", psprintf("%s, not %g",
											  lonlat ? "from 1 to 1,000,000 metres"
													 : "positive, and at most 1e15",
											  cell_size));
	return (Grid){lonlat ? cell_size / GEO_METRES_PER_DEGREE : cell_size, lonlat};
}

/* Of a row on lon/lat: the number of its columns east of Greenwich, and west of it. */
static int64
half_columns(const Grid *grid, int64 row)
{
	double latitude = ((double) row + 0.5) * grid->height;

	return (int64) fmax(1, rint(180 * cos(latitude * GEO_RADIANS_PER_DEGREE) / grid->height));
}

double
grid_width(const Grid *grid, int64 row)
{
	return grid->lonlat ? 180 / (double) half_columns(grid, row) : grid->height;
}

int64
grid_index(double coordinate, double size, int64 limit)
{
	double index = floor(coordinate / size);

	if (!(fabs(index) < (double) limit))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("coordinate %g is too many cells from the origin", coordinate),
				errhint("Raise \"cell_size\"."));
	return (int64) index;
}

int64
grid_wrap_column(const Grid *grid, int64 column, int64 row)
{
	int64 half;

	if (!grid->lonlat)
		return column;
	half = half_columns(grid, row);
	return column >= -half && column < half ? column : (column + 5 * half) % (2 * half) - half;
}

bool
grid_cell_box(const Grid *grid, int64 column, int64 row, GeoBox *box)
{
	double width = grid_width(grid, row);

	*box = (GeoBox){(double) column * width, (double) row * grid->height,
					(double) (column + 1) * width, (double) (row + 1) * grid->height};
	if (!grid->lonlat)
		return true;
	if (column < -half_columns(grid, row) || column >= half_columns(grid, row) || box->ymin > 90 ||
		box->ymax < -90)
		return false;
	*box = geo_box_intersection(*box, (GeoBox){-180, -90, 180, 90});
	return true;
}
