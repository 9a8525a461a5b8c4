/*
 * The stages of a sequenced route. A stage says how many sites of each kind the route has visited.
 * The first is 0. In a given order they form a chain, and in any order a lattice.
 */
#ifndef TRAJ_OSR_DRIVE_STAGES_H
#define TRAJ_OSR_DRIVE_STAGES_H

#include "osr/osr.h"

#define MAX_KINDS_IN_ANY_ORDER 8
#define MAX_DISTINCT_STOPS 8 /* of all kinds that come more than once */

#define NO_STAGE (-1)

typedef struct KindAtStage
{
	int16 next;		/* the stage after a visit to a site of the kind, or NO_STAGE */
	int16 previous; /* the stage before one */
	int16 visited;
	int16 to_visit;
} KindAtStage;

typedef struct Stages
{
	int count;
	int kind_count;
	KindAtStage *table;

	/* For each stage: the way on depends on which sites were visited, since they must differ. */
	bool *remembers;
} Stages;

static inline KindAtStage *
kind_at_stage(const Stages *stages, int kind, int stage)
{
	return &stages->table[stage * stages->kind_count + kind];
}

/* Refuses a request that is past a limit above. */
extern void stages_check(const OsrRequest *request, bool any_order, bool distinct);

/* Kinds are numbered by their places in "names", which has all of the request's. */
extern Stages stages_make(const OsrRequest *request, const List *names, bool any_order,
						  bool distinct);

/* The most labels that a place can have at all stages together, as labels.c explains. */
extern double stages_count_labels(const Stages *stages);

#endif
