/*
 * A parallel build: the process that builds an index, and the parallel workers that help it. They
 * share one block of memory, and do any number of jobs in turn.
 */
#ifndef TRAJ_STORE_PARALLEL_BUILD_H
#define TRAJ_STORE_PARALLEL_BUILD_H

#include "storage/dsm.h"
#include "utils/relcache.h"

typedef struct ParallelBuild
{
	int workers; /* that a job asks for; the server may give fewer */
	int member;	 /* this process: 0 for the leader, and the workers from 1 */
	void *shared;
	dsm_segment *segment;			 /* holds "shared"; NULL if there are no workers */
	struct ParallelContext *context; /* the leader's, during a job */
} ParallelBuild;

/* A worker's part of a job. It is found by its name, so it must be exported. */
typedef void (*ParallelJob)(ParallelBuild *parallel);

/* The workers that CREATE INDEX may ask for, by the rules for a B-tree. */
extern int parallel_build_workers(Relation index);

/* The shared memory starts out zeroed. Where none can be had, there are no workers. */
extern ParallelBuild *parallel_build_begin(int workers, Size size);
extern void parallel_build_end(ParallelBuild *parallel);

/*
 * The leader does its own part between these two, in parallel mode. parallel_build_start returns
 * how many workers it got, which are the members from 1 on.
 */
extern int parallel_build_start(ParallelBuild *parallel, const char *job);
extern void parallel_build_wait(ParallelBuild *parallel);

#endif
