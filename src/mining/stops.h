/*
 * Finds where a vehicle stands while its reported position jitters or drifts, at any rate of fixes.
 */
#ifndef TRAJ_MINING_STOPS_H
#define TRAJ_MINING_STOPS_H

#include "mining/smooth_track.h"

/* The standard deviation on each axis, from at least "least" triples of fixes within a span. */
extern double measure_jitter(const Fix *fixes, int count, double size, int64 span, int least);

/* Sets a filtered track's noise and stops, and makes it go straight through each stop. */
extern void find_stops(SmoothTrack *smooth);

#endif
