/*
 * Moving a path to a new network: its visits become legs, which are then joined into pieces.
 */
#ifndef TRAJ_MATCH_REMATCH_H
#define TRAJ_MATCH_REMATCH_H

#include "match/edge_map.h"

/* A drive along a part of a new arc. */
typedef struct RematchLeg
{
	uint32 arc;
	Fractions part;
	TimestampTz enter;
	TimestampTz leave;
	int visit;		 /* of the old path; the last, if the leg has several */
	bool unchanged;	 /* its edge has the same points as that visit's */
	bool after_hole; /* the old path did not come here from the leg before */
	bool after_cut;	 /* what is gone before it is too much to be a redrawn junction */
	double gone;	 /* the length of the old path, since the leg before, that has no stretch */
} RematchLeg;

typedef struct LegList
{
	int count;
	int room;
	RematchLeg *legs;
} LegList;

typedef struct Rematch
{
	EdgeMap map;
	NetPath path;
	const uint32 *arcs; /* of its visits, in the old network */
	LegList pending;	/* the legs of the whole path, as the edge map has them */
	LegList piece;		/* those of the current piece, joined */
} Rematch;

extern void leg_list_add(LegList *list, RematchLeg leg);

/* A time between two others. It keeps to the tenths of a second in which matched paths count. */
extern TimestampTz rematch_time_between(const Rematch *rematch, TimestampTz from, TimestampTz to,
										double share);

/*
 * Adds the pending leg "next" to the piece, or a later one in its place, with whatever joins them.
 * Returns the first pending leg that is left, which is "next" if they cannot be joined.
 */
extern int rematch_join(Rematch *rematch, int next);

#endif
