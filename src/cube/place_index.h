/*
 * Finding the smallest place of a cube that holds a point.
 */
#ifndef TRAJ_CUBE_PLACE_INDEX_H
#define TRAJ_CUBE_PLACE_INDEX_H

#include "cube/cube.h"
#include "geo/space.h"

typedef struct PlaceIndex PlaceIndex;

/* The index is allocated, and later grows, in the current memory context. */
extern PlaceIndex *place_index_make(const Cube *cube);

/* A border belongs to its place, and of two of one size the lower id wins. Else CUBE_UNKNOWN. */
extern int32 place_index_find(PlaceIndex *place_index, GeoPoint point);

#endif
