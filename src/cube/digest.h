/*
 * A digest is the summary that a cube keeps of a timeline: its stops and moves, each with the
 * members of the dimensions that it belongs to. Facts, the mirror and roll-ups are all derived from
 * the digests in the table cube_ledger.
 */
#ifndef TRAJ_CUBE_DIGEST_H
#define TRAJ_CUBE_DIGEST_H

#include "cube/place_index.h"
#include "timeline/timeline.h"

typedef struct CubeStep
{
	TimestampTz start;
	TimestampTz end;
	int64 millimetres;
	GeoPoint centre; /* of a stop; after digest_locate, also of the stop that a move left; or NaN */
	CubeCell cell;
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

#define CUBE_MAX_MILLIMETRES INT64CONST(10000000000000)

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

#define CUBE_STEP_MAX_BYTES (6 * VARINT_MAX_BYTES + sizeof(GeoPoint))

/*
 * Encodes a step, with times relative to the end of the previous one. Decoding takes the previous
 * step in "step" and overwrites it, except for its profile.
 */
extern uint8 *cube_step_put(uint8 *out, const CubeStep *step, TimestampTz last_end,
							bool with_centre);
extern void cube_step_get(ByteReader *reader, CubeStep *step);

extern bytea *digest_pack(const Digest *digest);
extern Digest digest_from_ledger(const Cube *cube, const Datum *columns);

/* Gives each stop its place, and each move those of the nearest stops before and after it. False if
 * no place changes. */
extern bool digest_locate(Digest *digest, PlaceIndex *place_index);

/* digest_build.c. It also adds new profiles and activities to the cube, and sets its SRID. */

typedef struct DigestBuilder DigestBuilder;

extern DigestBuilder *digest_builder_make(Cube *cube);

/* The columns of a load's query. */
enum
{
	SOURCE_TIMELINE_ID,
	SOURCE_OBJECT_ID,
	SOURCE_PROFILE,
	SOURCE_TIMELINE,
	SOURCE_COLUMNS
};

/* The digest of a row in which only the profile may be NULL. Also returns the row's timeline. */
extern Digest digest_build(DigestBuilder *builder, const TupleTableSlot *row, Timeline *timeline);

/* By id, "tag & tag, " for each activity that it has met, and "" for the unknown one. */
extern const char **digest_builder_conditions(const DigestBuilder *builder, CubeFacts facts);

#endif
