/*
 * The table that is a monitor. All of this runs through SPI, with the caller's rights.
 */
#ifndef TRAJ_MONITOR_SYNOPSIS_H
#define TRAJ_MONITOR_SYNOPSIS_H

#include "executor/spi.h"
#include "nodes/primnodes.h"

#include "monitor/step.h"

typedef struct Synopsis
{
	Oid table;
	MemoryContext context; /* of the step */
	int64 steps;		   /* with this one */
	MonitorStep step;

	List **tids;  /* for each part, the TIDs of the rows of step.before */
	List *vacant; /* the TIDs of the spare rows, and then of those that this step has freed */
	int spare_count;
	SPIPlanPtr insert;
	SPIPlanPtr update;
} Synopsis;

extern Oid synopsis_create(RangeVar *name, const char *formula);
extern void synopsis_drop(Oid table);

/* Counts the step, and keeps other steps waiting until the transaction ends. */
extern Synopsis synopsis_begin_step(Oid table);

/* Runs a step that has its facts: reads the synopsis, writes what changes, returns the answer. */
extern const Rows *synopsis_run_step(Synopsis *synopsis);

#endif
