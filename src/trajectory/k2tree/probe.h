/*
 * The probe of a search for track @@ nearquery: the other track, as it moves through one epoch.
 */
#ifndef TRAJ_TRAJECTORY_K2TREE_PROBE_H
#define TRAJ_TRAJECTORY_K2TREE_PROBE_H

#include "trajectory/k2tree/leg.h"
#include "trajectory/nearquery.h"

typedef struct K2Probe K2Probe;

extern K2Probe *k2_probe(NearQuery query);

/* Sets the epoch for the tests below. False if the track has no position in it. */
extern bool k2_probe_enter(K2Probe *probe, Epoch epoch);

/* These are false only if nothing in the box, or on the leg, comes within the distance. */
extern bool k2_probe_may_reach(const K2Probe *probe, GeoBox box);
extern bool k2_probe_may_meet(const K2Probe *probe, const Leg *leg, Ticks ticks);

#endif
