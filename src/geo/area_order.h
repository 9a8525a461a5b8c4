/*
 * Ordering the edges of an area, so that its tree does not depend on the order of its parts.
 */
#ifndef TRAJ_GEO_AREA_ORDER_H
#define TRAJ_GEO_AREA_ORDER_H

#include "geo/area.h"

/* Reorders the edges so that those that follow each other lie near each other. */
extern void area_order_edges(AreaEdge *edges, int count);

#endif
