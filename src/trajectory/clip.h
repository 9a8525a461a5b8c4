/*
 * The periods that a line of fixes spends in an area.
 */
#ifndef TRAJ_TRAJECTORY_CLIP_H
#define TRAJ_TRAJECTORY_CLIP_H

#include "lib/stringinfo.h"

#include "base/period.h"
#include "geo/area.h"
#include "trajectory/block.h"

typedef void (*StayVisitor)(Period stay, void *arg);

/* It takes segments in order of time, and reports each stay when that has ended. */
typedef struct Clipper
{
	const Area *area;
	StayVisitor visit;
	void *arg;
	Period stay; /* the one that may yet go on */
	StringInfoData contacts;
} Clipper;

extern Clipper clipper_begin(const Area *area, StayVisitor visit, void *arg);

/* Adds a period that is known to be spent inside. */
extern void clipper_add_stay(Clipper *clipper, Period period);

/* Adds the segment from a fix to the next one in its array. */
extern void clipper_add_segment(Clipper *clipper, const Fix *from);
extern void clipper_end(Clipper *clipper);

#endif
