/*
 * Finding the fixes of a track that a device got wrong.
 */
#ifndef TRAJ_TRAJECTORY_FAULTS_H
#define TRAJ_TRAJECTORY_FAULTS_H

#include "trajectory/trajectory.h"

typedef enum FixFault
{
	FAULT_NONE,
	FAULT_UNREACHABLE, /* too far from the good fixes around it */
	FAULT_STALE,	   /* an old position under a new time */
	FAULT_MISDATED,	   /* years away from the rest */
} FixFault;

/*
 * A FixFault for each of some fixes, whose times rise. At least one fix has none, and no step
 * between such fixes exceeds max_speed.
 */
extern uint8 *fixes_find_faults(const Fix *fixes, int count, bool lonlat, double max_speed);

/* The part of that which looks only at times. It sets FAULT_MISDATED. */
extern void fixes_find_misdated(const Fix *fixes, int count, uint8 *faults);

/* A track with only those of its fixes that have no fault. It keeps its gaps and attributes. */
extern Datum trajectory_without_faults(const Trajectory *track, Fix *fixes, const uint8 *faults);

#endif
