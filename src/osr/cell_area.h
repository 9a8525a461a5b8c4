/*
 * The area of a diagram, and the parts of it that lie within the cells' rings.
 */
#ifndef TRAJ_OSR_CELL_AREA_H
#define TRAJ_OSR_CELL_AREA_H

#include "osr/cell.h"

typedef struct CellArea
{
	Datum geometry;
	int32 srid;
	GeoBox box;
	CellFrame frame;
} CellArea;

typedef struct CellRing
{
	uint32 position; /* of its site */
	GeoLine line;
	GeoPoint corners[4]; /* of a rectangle around it, which clipping finds */
} CellRing;

/* A cell is a multipolygon, and lasts until this returns. */
typedef void (*CellTaker)(uint32 position, Datum cell, void *state);

extern CellArea osr_cell_area(Datum geometry, const OsrRequest *request);

/*
 * Hands on, in no order, what the area has in each of a list of CellRings, unless that is nothing.
 */
extern void osr_cells_clip(const CellArea *area, List *rings, CellTaker take, void *state);

#endif
