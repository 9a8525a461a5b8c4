/*
 * A digest is what a cube keeps of a timeline: its stops and moves, each with the members that it
 * belongs to. Facts, the mirror and roll-ups all follow from the digests in the table cube_ledger.
 */
#ifndef TRAJ_CUBE_DIGEST_H
#define TRAJ_CUBE_DIGEST_H

#include "cube/locator.h"
#include "timeline/timeline.h"

typedef struct CubeStep
{
	TimestampTz start;
	TimestampTz end;
	int64 millimetres;
	GeoPoint centre; /* of a stop, or of the stop that a move left; NaN if there is none */
	Cell cell;
	CubeFacts facts;
} CubeStep;

typedef struct Digest
{
	int64 timeline;
	int64 object;
	int32 profile;
	int count;
	CubeStep *steps;
} Digest;

/* The last instant that counts for a step. One of no duration counts at its start. */
static inline TimestampTz
cube_step_last(const CubeStep *step)
{
	return Max(step->start, step->end - 1);
}

/* The instants that count for a digest; an empty period if it has no steps. */
static inline Period
digest_span(const Digest *digest)
{
	if (digest->count == 0)
		return PERIOD_NEVER;
	return (Period){digest->steps[0].start, cube_step_last(&digest->steps[digest->count - 1])};
}

static inline int64
millimetres_until(const CubeStep *step, TimestampTz time)
{
	double share = (double) (time - step->start) / (double) (step->end - step->start);

	return time == step->end ? step->millimetres
							 : (int64) ((double) step->millimetres * share + 0.5);
}

/* The part of a step in a period that it meets. Length goes by time, and parts add up exactly. */
static inline Sums
cube_step_part(const CubeStep *step, Period period)
{
	TimestampTz from = Max(step->start, period.first);
	TimestampTz to = Min(step->end, period.last + 1);
	Sums sums = {step->start >= period.first, to - from, 0};

	if (step->millimetres > 0)
		sums.millimetres =
			millimetres_until(step, to) - (from == step->start ? 0 : millimetres_until(step, from));
	return sums;
}

/* digest.c */

#define LEDGER_COLUMNS "timeline_id, object_id, profile_id, steps"
#define LEDGER_TYPES "llib"

extern bytea *digest_pack(const Digest *digest);
extern Digest digest_from_ledger(const Cube *cube, const Datum *columns);

/* Gives each stop its place, and each move those of the nearest stops before and after it. False if
 * no place changes. */
extern bool digest_locate(Digest *digest, Locator *locator);

/* digester.c: it adds to the cube the profiles and activities that it meets, and the SRID. */

typedef struct Digester Digester;

extern Digester *digester_make(Cube *cube);

/* "profile" may be NULL. */
extern Digest digester_digest(Digester *digester, int64 id, int64 object, const text *profile,
							  const Timeline *timeline);

/* Appends "tag & tag, " for an activity that it has met, and nothing for the unknown one. */
extern void digester_append_tags(const Digester *digester, CubeFacts facts, int32 activity,
								 StringInfo pattern);

#endif
