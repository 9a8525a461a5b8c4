/*
 * Joining tracks of one SRID, in any order, which may overlap in time.
 *
 * The result has the fixes and the attributes of all. Of several fixes at one instant,
 * flat_track_sort() chooses. The time between two of its fixes is a gap if it lies in a gap of one
 * track and no other is under way then.
 */
#ifndef TRAJ_TRAJECTORY_JOIN_H
#define TRAJ_TRAJECTORY_JOIN_H

#include "lib/stringinfo.h"

#include "trajectory/flat.h"

/* It starts as zeros. */
typedef struct TrackJoin
{
	FlatTrack rows;
	StringInfoData runs; /* the Period of each run of each track */
	StringInfoData gaps; /* and of each gap, with the fixes at its ends */
} TrackJoin;

/*
 * Takes over the arrays of a track whose times do not fall. Its names and text must outlast the
 * join.
 */
extern void track_join_add(TrackJoin *join, FlatTrack track);

/*
 * The joined track, after at least one was added. With "keep_apart", the time between two tracks is
 * a gap too. "skipped" is set to what was left out.
 */
extern FlatTrack track_join_finish(TrackJoin *join, bool keep_apart, Skipped *skipped);

#endif
