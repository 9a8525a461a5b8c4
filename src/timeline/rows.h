/*
 * Steps as the rows of a set-returning function.
 */
#ifndef TRAJ_TIMELINE_ROWS_H
#define TRAJ_TIMELINE_ROWS_H

#include "funcapi.h"

#include "timeline/timeline.h"

/*
 * Adds a row to the result that InitMaterializedSRF began. The first "leading" columns are
 * integers, and the others are those of traj_steps.
 */
extern void step_put_row(FunctionCallInfo fcinfo, const int *numbers, int leading,
						 const Timeline *timeline, int index);

#endif
