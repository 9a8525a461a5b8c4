/*
 * Finding the timelines of some objects in the ledger.
 */
#ifndef TRAJ_CUBE_LEDGER_H
#define TRAJ_CUBE_LEDGER_H

#include "cube/digest.h"

typedef struct ObjectSpan
{
	int64 id;
	Period span;
} ObjectSpan;

typedef enum LedgerSearch
{
	LEDGER_MEETING,		/* the timelines that have an instant of the span, or end at its start */
	LEDGER_SAME_PERIODS /* those of earlier changes that share a period with it */
} LedgerSearch;

/* A row has LEDGER_COLUMNS, and then the version of the cube that stored it. */
#define LEDGER_VERSION 4

/* The rows come in the order of the objects. "row" may overwrite those that it has passed. */
extern void ledger_scan(const Cube *cube, const ObjectSpan *objects, int count, LedgerSearch search,
						CubeRow row, void *state);

#endif
