/*
 * Finding the attribute that an argument of an SQL function names.
 */
#ifndef TRAJ_TRAJECTORY_VALUES_H
#define TRAJ_TRAJECTORY_VALUES_H

#include "trajectory/trajectory.h"

/*
 * Its number. It must be of the wanted type, or a boolean, which reads as either. A name that the
 * track lacks is an error that lists those it has.
 */
extern int trajectory_attribute_arg(const Trajectory *track, FunctionCallInfo fcinfo, int argument,
									AttributeType wanted);

#endif
