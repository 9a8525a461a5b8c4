/*
 * The next state of a stream, from a user's query.
 */
#ifndef TRAJ_MONITOR_FACTS_H
#define TRAJ_MONITOR_FACTS_H

#include "monitor/step.h"

/* The query may write, so that it can take its rows off a queue. */
extern void facts_read(MonitorStep *step, const char *query);

#endif
