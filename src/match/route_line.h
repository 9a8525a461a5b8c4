/*
 * The route that a line follows.
 */
#ifndef TRAJ_MATCH_ROUTE_LINE_H
#define TRAJ_MATCH_ROUTE_LINE_H

#include "geo/postgis.h"
#include "roadnet/roadnet.h"

/*
 * Its signed edges as a bigint[], or 0 and the point where the match ends. The line must not be
 * empty.
 */
extern Datum route_along_line(RoadNet *net, GeoLine line, double radius, GeoPoint *stuck_at);

#endif
