/*
 * The type trajectory, as other modules read and build it.
 *
 * A track has at least one fix. Its times rise strictly, and the span between any two fits an
 * int64. Its coordinates pass geo_point_is_valid().
 *
 * The time between two fixes may be a gap, in which the object is nowhere. It is still at both
 * fixes. The fixes from one gap to the next are a run, which may be a single fix. Whoever draws a
 * segment from one fix to the next must ask trajectory_gap_before() first.
 *
 * A track may have attributes: see attribute.h. To build or edit a track with gaps and attributes,
 * see flat.h.
 */
#ifndef TRAJ_TRAJECTORY_TRAJECTORY_H
#define TRAJ_TRAJECTORY_TRAJECTORY_H

#include "fmgr.h"

#include "base/period.h"
#include "trajectory/attribute.h"

/* The text form of so many fixes still fits the 1 GB that a dump needs it to. */
#define TRAJECTORY_MAX_FIXES 10000000

/* A view of a stored value. */
typedef struct Trajectory
{
	int32 srid;
	bool lonlat;
	int count; /* of fixes */
	int blocks;
	Period period; /* from the first fix to the last, gaps included */
	int gaps;
	int64 gap_time; /* their microseconds */
	int attribute_count;

	/* For those that include layout.h. */
	struct varlena *stored;
	uint32 size;
	const uint8 *head; /* the first bytes, or all of them */
	uint32 head_size;
	uint32 header_size;
	uint32 names_size;
	uint32 blocks_end;
} Trajectory;

/* Whether it has neither gaps nor attributes. */
static inline bool
trajectory_is_plain(const Trajectory *track)
{
	return track->gaps == 0 && track->attribute_count == 0;
}

/* Fetches all fixes, for reading all or most of them. Attributes are fetched when they are read. */
extern Trajectory trajectory_open(Datum value);

/* Fetches the attributes too: for reading all of them, or the same ones many times. */
extern Trajectory trajectory_open_all(Datum value);

/*
 * The same, but "lonlat" is left false, so spatial_ref_sys is not read. Output and send functions
 * must use this one: logical decoding calls them under a snapshot that can read only catalogs.
 */
extern Trajectory trajectory_open_stored(Datum value);

/* Frees what opening a track fetched, for callers whose memory context lives long. */
extern void trajectory_close(const Trajectory *track, Datum value);

/* Fetches the header, and other parts only when they are read. The datum must outlive the view. */
extern Trajectory trajectory_peek(Datum value);

/* The same, but it fetches all fixes at once if a period has many of them. */
extern Trajectory trajectory_open_during(Datum value, Period period);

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

/* The same for functions that also read a little of the attributes. */
extern Trajectory trajectory_peek_all_arg(FunctionCallInfo fcinfo, int number);

/* All "count" fixes, in a new array. */
extern Fix *trajectory_fixes(const Trajectory *track);

/*
 * Decodes a block into room for FIX_BLOCK_FIXES, and returns how many it has. Its first fix is
 * number block * FIX_BLOCK_SEGMENTS of the track, and is also the last of the block before.
 */
extern int trajectory_block(const Trajectory *track, int block, Fix *fixes);

/*
 * Only the fixes of a block that span a period: those within it, and any just outside its ends.
 * "first" is set to the number that the first of them has in the track.
 */
extern int trajectory_block_during(const Trajectory *track, int block, Period period, Fix *fixes,
								   int *first);

/* The same for a time of the track's period: the fix at that time, or the two around it. */
extern int trajectory_fixes_at(const Trajectory *track, TimestampTz time, Fix *fixes, int *first);

/* The last block that starts no later than the time, or else the first. */
extern int trajectory_block_at(const Trajectory *track, TimestampTz time);

/* The time of a block's last fix. */
extern TimestampTz trajectory_block_end(const Trajectory *track, int block);

/* The box of a block's line. It spans all longitudes if that crosses the antimeridian. */
extern GeoBox trajectory_block_box(const Trajectory *track, int block);

/* The same, a little larger or infinite, and mostly without decoding the block. */
extern GeoBox trajectory_block_bounds(const Trajectory *track, int block);

/*
 * The number of a run's first fix. Runs count from 0 to "gaps"; for the one after, it is "count".
 */
extern int trajectory_run_start(const Trajectory *track, int run);

/* The run that a fix belongs to, by a binary search. */
extern int trajectory_run_of(const Trajectory *track, int fix);

/* Whether the time between a fix and the one before it is a gap. */
static inline bool
trajectory_gap_before(const Trajectory *track, int fix)
{
	return unlikely(track->gaps > 0) && fix > 0 &&
		   trajectory_run_start(track, trajectory_run_of(track, fix)) == fix;
}

/* The periods of all "gaps" + 1 runs, in a new array. Only blocks that hold a gap are decoded. */
extern Period *trajectory_run_periods(const Trajectory *track);

/*
 * From the first to the last instant of a period at which the track has a position. It may be
 * empty.
 */
extern Period trajectory_narrow(const Trajectory *track, Period period);

/* The names and types of all "attribute_count" attributes, by name, in a new array. */
extern Attribute *trajectory_attributes(const Trajectory *track);

/* The number of the attribute with this name, or -1. */
extern int trajectory_find_attribute(const Trajectory *track, const char *name);

/*
 * An attribute with its values at "count" fixes from number "first" on, in a new array. Only their
 * blocks of this one column are fetched. Its name and text last as long as the view does.
 */
extern Attribute trajectory_attribute(const Trajectory *track, int number, int first, int count);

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

/* Whether a gap lies before the fix that the reader gave last. */
static inline bool
fix_reader_after_gap(const FixReader *reader)
{
	return trajectory_gap_before(reader->track,
								 (reader->next_block - 1) * FIX_BLOCK_SEGMENTS + reader->next - 1);
}

/* False outside the track's period, and in a gap. */
extern bool trajectory_position(const Trajectory *track, TimestampTz time, GeoPoint *point);

/* The value of an attribute at a time. It is NULL where there is no position. */
extern AttributeValue trajectory_value_at(const Trajectory *track, int number, TimestampTz time);

/*
 * The part within a period, with its gaps and attributes, and its ends interpolated. False if there
 * is none.
 */
extern bool trajectory_during(const Trajectory *track, Period period, Datum *part);

/* Of fixes that span a period, moves the first and the last to its ends, if they lie outside. */
extern void trajectory_trim(Fix *fixes, int count, Period period, bool lonlat);

/* In another SRID, by ST_Transform. */
extern Datum trajectory_transform(const Trajectory *track, int32 srid);

/*
 * A new value with no gaps or attributes. Fixes that break the rules above, or are too many, get an
 * error that names one.
 */
extern Datum trajectory_build(int32 srid, const Fix *fixes, int count);

/* The error for a time or a place that no track can have. */
extern void trajectory_check_fix(const Fix *fix, bool lonlat);

/* The same for each of these fixes, and the error for times that do not rise. */
extern void trajectory_check_fixes(const Fix *fixes, int count, bool lonlat);

/* The error for too many fixes, for those who can tell before they make them. */
extern void trajectory_check_count(int64 count);

/* The same, and the error for a track whose attributes would make its text form too long. */
extern void trajectory_check_size(int64 count, int attribute_count, int64 text_bytes);

/* "the fix at <time>", for errors. */
extern char *trajectory_fix_name(TimestampTz time);

#endif
