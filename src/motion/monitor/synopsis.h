/*
 * The table that is a monitor. All of this runs through SPI, with the caller's rights.
 */
#ifndef TRAJ_MOTION_MONITOR_SYNOPSIS_H
#define TRAJ_MOTION_MONITOR_SYNOPSIS_H

#include "nodes/primnodes.h"

#include "motion/monitor/step.h"

extern Oid synopsis_create(RangeVar *name, const char *formula);
extern void synopsis_drop(Oid table);

/* Counts the step, and keeps other steps waiting until the transaction ends. */
extern Step synopsis_begin_step(Oid table);

/* Runs a step that has its facts: reads the synopsis, writes what changes, returns the answer. */
extern const Rows *synopsis_run_step(Oid table, Step *step);

#endif
