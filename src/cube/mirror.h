/*
 * The dense mirror of a fact table: its sums by period, place, place reached and activity, as an
 * extendible array of chunks. A chunk is a row of cube_chunk, and one with no cells has no row.
 */
#ifndef TRAJ_CUBE_MIRROR_H
#define TRAJ_CUBE_MIRROR_H

#include "cube/extendible.h"
#include "cube/members.h"
#include "cube/periods.h"
#include "succinct/intblock.h"

enum
{
	AXIS_PERIOD,
	AXIS_PLACE,
	AXIS_TO_PLACE,
	AXIS_ACTIVITY
};

/* Which bits of a cell's offset in its chunk belong to each axis. A place's cells lie together. */
typedef struct ChunkShape
{
	int bits[EXTENDIBLE_RANK];
	int shifts[EXTENDIBLE_RANK];
} ChunkShape;

static inline ChunkShape
chunk_shape(CubeFacts facts)
{
	return facts == CUBE_STOPS ? (ChunkShape){{3, 6, 0, 6}, {6, 9, 9, 0}}
							   : (ChunkShape){{3, 6, 6, 3}, {3, 12, 6, 0}};
}

/* Some cells of one chunk. */
typedef struct MirrorBlock
{
	int64 origin[EXTENDIBLE_RANK];
	int64 first_wanted; /* offsets; cells outside these may be left out */
	int64 last_wanted;
	int count;
	int64 offsets[INTBLOCK_VALUES];
	int64 steps[INTBLOCK_VALUES];
	int64 microseconds[INTBLOCK_VALUES];
	int64 millimetres[INTBLOCK_VALUES];
} MirrorBlock;

/* It is never negative, but may lie past the members that the caller can see. */
static inline int64
mirror_index(const MirrorBlock *block, int cell, ChunkShape shape, int axis)
{
	return block->origin[axis] +
		   (block->offsets[cell] >> shape.shifts[axis] & ((1 << shape.bits[axis]) - 1));
}

static inline Sums
mirror_sums(const MirrorBlock *block, int cell)
{
	return (Sums){block->steps[cell], block->microseconds[cell], block->millimetres[cell]};
}

typedef void (*MirrorVisit)(const MirrorBlock *block, void *state);

/* chunk.c */

typedef struct ChunkCell
{
	int64 address; /* of the chunk */
	int64 offset;
	Sums sums;
} ChunkCell;

/* The cells are of one chunk, in order. */
extern bytea *chunk_pack(CubeFacts facts, const ChunkCell *cells, int count);

/* Calls "visit" for each block of cells. The caller sets the fields of "block" before "count". */
extern void chunk_unpack(const Cube *cube, CubeFacts facts, Datum chunk, MirrorBlock *block,
						 MirrorVisit visit, void *state);

/* mirror.c */

typedef struct Mirror Mirror;

extern Mirror *mirror_open(const Cube *cube, CubeFacts facts);

/* Adds to a cell. It is quickest for periods in order. */
extern void mirror_add(Mirror *mirror, const int64 *index, Sums sums);
extern void mirror_close(Mirror *mirror);

/*
 * Visits at least the cells of some periods that lie between two indexes on every axis. For
 * journeys, and under row-level security, it reads the facts instead, and a cell may then come in
 * parts.
 */
extern void mirror_scan(const Cube *cube, CubeFacts facts, const CubePeriods *periods,
						const int64 *low, const int64 *high, MirrorVisit visit, void *state);

#endif
