/*
 * One change of a cube: timelines are put in or taken out, and the facts follow at the end.
 */
#ifndef TRAJ_CUBE_CHANGE_H
#define TRAJ_CUBE_CHANGE_H

#include "cube/sweep.h"

typedef struct Change Change;

typedef struct ChangeReport
{
	int64 added;
	int64 replaced;
	int64 unchanged;
	int64 removed;
	int64 facts;
} ChangeReport;

/* It gets each digest that is new or differs from the stored one, and sees to its steps. */
typedef void (*ChangeNews)(Sweep *sweep, const Digest *digest, void *state);

/* With no "news", the steps go straight to the sweep. */
extern Change *change_begin(const Cube *cube, ChangeNews news, void *state);

/* The context for the next digest, and for whatever else may go when it has been stored. */
extern MemoryContext change_context(Change *change);

/* A timeline may be put once. */
extern void change_put(Change *change, Digest digest);
extern void change_remove(Change *change, Datum ids);

/* Stores all that has been put, and gives the sweep for steps that "news" has held back. */
extern Sweep *change_flush(Change *change);

/* Whether a timeline was put, and was new or different. */
extern bool change_is_news(const Change *change, int64 timeline);
extern ChangeReport change_finish(Change *change, LoadProgress *progress);

#endif
