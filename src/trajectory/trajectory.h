/*
 * The type trajectory, as other modules read and build it.
 *
 * A track has at least one fix. Its times rise strictly, and the span between any two fits an
 * int64. Its coordinates pass geo_point_is_valid().
 */
#ifndef TRAJ_TRAJECTORY_TRAJECTORY_H
#define TRAJ_TRAJECTORY_TRAJECTORY_H

#include "fmgr.h"

#include "base/period.h"
#include "trajectory/block.h"

/* The text form of so many fixes still fits the 1 GB that a dump needs it to. */
#define TRAJECTORY_MAX_FIXES 10000000

/* A view of a stored value. */
typedef struct Trajectory
{
	int32 srid;
	bool lonlat;
	int count; /* of fixes */
	int blocks;
	Period period;

	/* For storage.c alone. */
	struct varlena *stored;
	uint32 size;
	const uint8 *head; /* the first bytes, or all of them */
	uint32 head_size;
	uint32 header_size;
} Trajectory;

/* Fetches the whole value: for reading all or most of it. */
extern Trajectory trajectory_open(Datum value);

/*
 * The same, but "lonlat" is left false, so spatial_ref_sys is not read. Output and send functions
 * must use this one: logical decoding calls them under a snapshot that can read only catalogs.
 */
extern Trajectory trajectory_open_stored(Datum value);

/* Frees what trajectory_open() fetched, for callers whose memory context lives long. */
extern void trajectory_close(const Trajectory *track, Datum value);

/* Fetches the header, and other parts only when they are read. The datum must outlive the view. */
extern Trajectory trajectory_peek(Datum value);

static inline Trajectory
trajectory_arg(FunctionCallInfo fcinfo, int number)
{
	return trajectory_open(PG_GETARG_DATUM(number));
}

/*
 * A peek for functions that read little of a track. It is kept in fn_extra, so that a run of calls
 * on one stored value fetches less and less. It holds until the next call.
 */
extern Trajectory trajectory_peek_arg(FunctionCallInfo fcinfo, int number);

/* All "count" fixes, in a new array. */
extern Fix *trajectory_fixes(const Trajectory *track);

/*
 * Decodes a block into room for FIX_BLOCK_FIXES, and returns how many it has. Its first fix is
 * number block * FIX_BLOCK_SEGMENTS of the track, and is also the last of the block before.
 */
extern int trajectory_block(const Trajectory *track, int block, Fix *fixes);

/* Only the fixes of a block that span a period: those within it, and any just outside its ends. */
extern int trajectory_block_during(const Trajectory *track, int block, Period period, Fix *fixes);

/* The last block that starts no later than the time, or else the first. */
extern int trajectory_block_at(const Trajectory *track, TimestampTz time);

/* The box of a block's line. It spans all longitudes if that crosses the antimeridian. */
extern GeoBox trajectory_block_box(const Trajectory *track, int block);

/* The same, a little larger or infinite, and mostly without decoding the block. */
extern GeoBox trajectory_block_bounds(const Trajectory *track, int block);

/* Yields each fix once, in order, and holds one block at a time. */
typedef struct FixReader
{
	const Trajectory *track;
	int next_block;
	int next;
	int count;
	Fix fixes[FIX_BLOCK_FIXES];
} FixReader;

static inline void
fix_reader_begin(FixReader *reader, const Trajectory *track)
{
	reader->track = track;
	reader->next_block = reader->next = reader->count = 0;
}

/* NULL after the last. The fix holds until the next call. */
static inline const Fix *
fix_reader_next(FixReader *reader)
{
	if (unlikely(reader->next == reader->count))
	{
		if (reader->next_block == reader->track->blocks)
			return NULL;
		reader->next = reader->next_block > 0;
		reader->count = trajectory_block(reader->track, reader->next_block++, reader->fixes);
	}
	return &reader->fixes[reader->next++];
}

/* False outside the track's period. */
extern bool trajectory_position(const Trajectory *track, TimestampTz time, GeoPoint *point);

/* The part within a period, with its ends interpolated. False if there is none. */
extern bool trajectory_during(const Trajectory *track, Period period, Datum *part);

/* Of fixes that span a period, moves the first and the last to its ends, if they lie outside. */
extern void trajectory_trim(Fix *fixes, int count, Period period, bool lonlat);

/* In another SRID, by ST_Transform. */
extern Datum trajectory_transform(const Trajectory *track, int32 srid);

/* A new value. Fixes that break the rules above, or are too many, get an error that names one. */
extern Datum trajectory_build(int32 srid, const Fix *fixes, int count);

/* The error for a time or a place that no track can have. */
extern void trajectory_check_fix(const Fix *fix, bool lonlat);

/* The error for too many fixes, for those who can tell before they make them. */
extern void trajectory_check_count(int64 count);

/* "the fix at <time>", for errors. */
extern char *trajectory_fix_name(TimestampTz time);

#endif
