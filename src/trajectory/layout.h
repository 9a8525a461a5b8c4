/*
 * The stored form of a trajectory, which storage.c reads and build.c writes. After the varlena
 * header, with no alignment:
 *
 *   byte     the version
 *   varints  the SRID; the count of fixes, doubled, plus one if the next two are in seconds and
 *            not microseconds; the first time, zigzag; the duration
 * + varints  the count of gaps; their microseconds; the count of attributes; the bytes of "names"
 * + uint32   where the blocks end
 *   Entry    for each block but the first: when it starts and where it lies
 * + uint32   for each gap, rising: the number of the fix after it
 * + names    for each attribute, by name: a uint32 for where its column ends, a byte for its type,
 *            and its name with a closing zero byte
 *   Bounds   for each block, unless the track has few fixes
 *   blocks   see block.c
 * + columns  for each attribute: a uint32 for where each of its blocks but the first starts, and
 *            the blocks, which hold the values at the same fixes as those above; see column.c
 *
 * The parts marked + are in version 2 only. A track with no gaps or attributes is always written
 * in version 1. All that comes before Bounds is the head, which a view always has at hand.
 *
 * PostgreSQL does not compress the type, so any part of a value in a TOAST table can be fetched
 * alone. A position needs the head and one block, and an attribute's value one block more.
 */
#ifndef TRAJ_TRAJECTORY_LAYOUT_H
#define TRAJ_TRAJECTORY_LAYOUT_H

#include "lib/stringinfo.h"

#include "trajectory/trajectory.h"

#define PLAIN_VERSION 1
#define EXTENDED_VERSION 2

/* So few fixes are decoded about as fast as their bounds would be tested. */
#define MOST_WITHOUT_BOUNDS 16

typedef struct pg_attribute_packed() Entry
{
	TimestampTz first;
	uint32 start; /* a block ends where the next one starts */
}
Entry;

/* The box of a block's fixes, rounded outwards. */
typedef struct TrackBounds
{
	float4 xmin, ymin, xmax, ymax;
} TrackBounds;

/* What comes before an attribute's name. */
typedef struct pg_attribute_packed() ColumnEntry
{
	uint32 end;
	uint8 type;
}
ColumnEntry;

StaticAssertDecl(sizeof(Entry) == 12 && sizeof(TrackBounds) == 16 && sizeof(ColumnEntry) == 5,
				 "the stored layout must not change");

static inline int
count_blocks(int fixes)
{
	return Max(fixes - 2, 0) / FIX_BLOCK_SEGMENTS + 1;
}

static inline int
block_fixes(int fixes, int block)
{
	return Min(fixes - block * FIX_BLOCK_SEGMENTS, FIX_BLOCK_FIXES);
}

static inline uint32
entry_offset(const Trajectory *track, int block)
{
	return track->header_size + (block - 1) * sizeof(Entry);
}

static inline uint32
gap_offset(const Trajectory *track, int gap)
{
	return entry_offset(track, track->blocks) + gap * sizeof(uint32);
}

static inline uint32
names_offset(const Trajectory *track)
{
	return gap_offset(track, track->gaps);
}

static inline uint32
bounds_offset(const Trajectory *track, int block)
{
	return names_offset(track) + track->names_size +
		   (track->count > MOST_WITHOUT_BOUNDS ? block * sizeof(TrackBounds) : 0);
}

static inline GeoBox
box_of_fixes(const Fix *fixes, int count)
{
	GeoBox box = GEO_BOX_EMPTY;

	for (int i = 0; i < count; i++)
		box = geo_box_with_point(box, fixes[i].point);
	return box;
}

static inline uint32
load_uint32(const uint8 *bytes)
{
	uint32 value;

	memcpy(&value, bytes, sizeof(value));
	return value;
}

/* storage.c */

extern void stored_report_corruption(void) pg_attribute_noreturn();

/* The bytes from one offset to another: in place if they are at hand, else fetched. */
extern const uint8 *stored_bytes(const Trajectory *track, uint32 from, uint32 to);

/* column.c */

/* Appends the column of an attribute to a value that has its varlena header. */
extern void column_append(StringInfo out, const Attribute *attribute, int count);

#endif
