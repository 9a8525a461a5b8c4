/*
 * The zone of --zone. Its rules are the server's, so that times come back as they were written.
 */
#ifndef TRAJ_LOAD_FIXES_ZONE_H
#define TRAJ_LOAD_FIXES_ZONE_H

#include "load/text.h"

/* A name such as Europe/Lisbon, or an offset such as +02:00, which is east of Greenwich. */
extern void zone_choose(const char *name);

/*
 * Fetches the rules around a local time. No statement can run during COPY, so the survey calls it.
 */
extern void zone_prepare(int64_t local);

/* The instants at which clocks show the time, the earlier first. Returns how many: 0, 1 or 2. */
extern int zone_instants(int64_t local, int64_t instants[2]);

#endif
