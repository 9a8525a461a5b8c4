/*
 * A digest is the summary that a cube keeps of a timeline: its stops and moves, each with the
 * members of the dimensions that it belongs to, and its journeys. Facts, the mirror and roll-ups
 * are all derived from the digests in the table cube_ledger.
 */
#ifndef TRAJ_CUBE_DIGEST_H
#define TRAJ_CUBE_DIGEST_H

#include "cube/dictionary.h"
#include "cube/place_index.h"

/* A stop, a move or a journey. */
typedef struct CubeStep
{
	TimestampTz start;
	TimestampTz end;
	int64 millimetres;
	GeoPoint centre; /* of a stop; after digest_locate, also of the stop that a move left; or NaN */
	CubeCell cell;
	CubeFacts facts;
} CubeStep;

typedef struct DigestEnd
{
	bool at_stop;	/* the step beside the leg */
	bool has_point; /* of its own, which it needs unless it is at a stop that has one */
	int32 place;	/* of that point */
	GeoPoint point;
} DigestEnd;

/* A journey as far as one timeline has it. */
typedef struct DigestJourney
{
	int first; /* its legs, as indexes of steps */
	int last;
	int32 mode;
	DigestEnd from;
	DigestEnd to;
} DigestJourney;

enum
{
	LINK_NONE,
	LINK_FROM_STOP, /* the first journey leaves the stop with which an earlier timeline ends */
	LINK_CONTINUES	/* it is the rest of an earlier timeline's, and counts there */
};

#define LINK_MEMBERS 9

/* What the object's other timelines add to the first journey and to the last. Unused is 0. */
typedef union JourneyLinks
{
	struct
	{
		int64 start;
		int64 from_place;
		int64 from_activity;

		int64 goes_on; /* if so, the members below describe the whole of the last journey */
		int64 to_place;
		int64 to_activity;
		int64 mode;
		int64 microseconds;
		int64 millimetres;
	};
	int64 members[LINK_MEMBERS];
} JourneyLinks;

typedef struct Digest
{
	int64 timeline;
	int64 object;
	int32 profile;
	int count;
	CubeStep *steps;

	/* All that follows is 0 in a cube without journeys. */
	bool starts_open; /* not with a gap */
	bool ends_open;
	int journey_count;
	DigestJourney *journeys;
	JourneyLinks links;
	int links_size; /* they are the last bytes of the stored form */
} Digest;

#define CUBE_MAX_MILLIMETRES INT64CONST(10000000000000)
#define JOURNEY_MAX_MILLIMETRES (1000 * CUBE_MAX_MILLIMETRES)
#define CUBE_MAX_MICROSECONDS (USECS_PER_DAY * 366 * 10000)

static inline int64
journey_length_add(int64 millimetres, const CubeStep *more)
{
	if (more->millimetres > JOURNEY_MAX_MILLIMETRES - millimetres)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a journey in a cube cannot be longer than %g",
					   JOURNEY_MAX_MILLIMETRES / MILLIMETRES_PER_METRE));
	return millimetres + more->millimetres;
}

/* The last instant that counts for a step. A journey counts only at its start. */
static inline TimestampTz
cube_step_last(const CubeStep *step)
{
	return step->facts == CUBE_JOURNEYS ? step->start : Max(step->start, step->end - 1);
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

	if (step->facts == CUBE_JOURNEYS)
		return (Sums){1, step->end - step->start, step->millimetres};
	if (step->millimetres > 0)
		sums.millimetres =
			millimetres_until(step, to) - (from == step->start ? 0 : millimetres_until(step, from));
	return sums;
}

/* digest.c */

#define LEDGER_COLUMNS "timeline_id, object_id, profile_id, steps"
#define LEDGER_TYPES "llib"

#define CUBE_STEP_MAX_BYTES (8 * VARINT_MAX_BYTES)

/*
 * Encodes a step, with times relative to the end of the previous one. Decoding takes the previous
 * step in "step" and overwrites it, except for its profile.
 */
extern uint8 *cube_step_put(uint8 *out, const CubeStep *step, TimestampTz last_end,
							bool with_centre);
extern void cube_step_get(ByteReader *reader, CubeStep *step);

/* It leaves out the links, which follow these bytes in the ledger. */
extern bytea *digest_pack(const Cube *cube, const Digest *digest);
extern Digest digest_from_ledger(const Cube *cube, const Datum *columns);

/*
 * Gives each stop and each end of a journey its place, and each move those of the nearest stops
 * before and after it. False if no place changes.
 */
extern bool digest_locate(Digest *digest, PlaceIndex *place_index);

/* digest_journeys.c */

#define JOURNEY_MAX_BYTES (5 * VARINT_MAX_BYTES + 2 * sizeof(GeoPoint))

/* A journey as far as its own timeline has it. */
extern CubeStep digest_journey(const Digest *digest, int number);

/* Applies its timeline's links to such a journey. False if it counts in another timeline. */
extern bool journey_link(CubeStep *journey, const JourneyLinks *links, bool is_first, bool is_last);

/* The whole journeys that start in a timeline, in a new array. Returns their count. */
extern int digest_linked_journeys(const Digest *digest, CubeStep **journeys);

extern bool digest_locate_journeys(Digest *digest, PlaceIndex *place_index);
extern uint8 *digest_put_journeys(uint8 *out, const Digest *digest);
extern bytea *journey_links_pack(const JourneyLinks *links);

/* If the bytes are invalid, it sets reader->failed. */
extern void digest_get_journeys(ByteReader *reader, Digest *digest);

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

/*
 * Gives journeys to a digest that was stored without them, and so does not tell a gap from a hole.
 * Returns how many holes they cross.
 */
extern int digest_find_journeys(DigestBuilder *builder, Digest *digest, int64 max_hole);

extern const Dictionary *digest_builder_activities(const DigestBuilder *builder, CubeFacts facts);

#endif
