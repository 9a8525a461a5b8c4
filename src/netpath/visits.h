/*
 * The speed of a visit, as traj_visits(path, net) and the speed map have it.
 */
#ifndef TRAJ_NETPATH_VISITS_H
#define TRAJ_NETPATH_VISITS_H

#include "netpath/evidence.h"
#include "roadnet/roadnet.h"

/*
 * Matched times are rounded to NETPATH_TIME_STEP. So the speed of a visit that is shorter than this
 * is taken together with its neighbours'. That of any other is its length over its seconds.
 */
#define SOUND_SECONDS 2.0

typedef struct MeasuredPath
{
	NetPath path;
	const VisitEvidence *evidence; /* or NULL */
	const RoadNet *net;
	const uint32 *arcs;
} MeasuredPath;

/* Of a timed path. NaN if no time passes at all. */
extern double visit_speed(const MeasuredPath *it, int visit);

#endif
