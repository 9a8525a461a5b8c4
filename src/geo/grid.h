/*
 * A grid of square cells, counted from the origin. On lon/lat a row of cells is a band of latitude,
 * with as many columns as keep its cells square.
 *
 * Users keep the numbers of cells in tables, so the grid is a stored format.
 */
#ifndef TRAJ_GEO_GRID_H
#define TRAJ_GEO_GRID_H

#include "geo/space.h"

typedef struct Grid
{
	double height; /* of a cell, in coordinates */
	bool lonlat;
} Grid;

/* From the argument cell_size, which is a distance, or an error if that is out of range. */
extern Grid grid_make(double cell_size, bool lonlat);

/* Of the cells of a row, in coordinates. */
extern double grid_width(const Grid *grid, int64 row);

/* The row or the column of a coordinate. It is an error to be "limit" or more from the origin. */
extern int64 grid_index(double coordinate, double size, int64 limit);

/* Brings a column from past the antimeridian into the range of its row. */
extern int64 grid_wrap_column(const Grid *grid, int64 column, int64 row);

/* False if there is no such cell. */
extern bool grid_cell_box(const Grid *grid, int64 column, int64 row, GeoBox *box);

#endif
