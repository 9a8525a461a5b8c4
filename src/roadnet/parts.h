/*
 * Writing and reading the parts of a roadnet.
 */
#ifndef TRAJ_ROADNET_PARTS_H
#define TRAJ_ROADNET_PARTS_H

#include "lib/stringinfo.h"

#include "roadnet/build.h"

/* What a tile stores. */
typedef struct TileSource
{
	uint32 first_edge;
	int count;
	const EdgeRow *rows[TILE_EDGES];
	const uint32 *nodes; /* by arc, as in RoadEdge */
	const uint32 *next;
	uint32 rule_count;
	const TurnRule *rules;
} TileSource;

extern void tile_write(StringInfo out, const TileSource *source);
extern void list_write(StringInfo out, const int64 *values, uint32 count);

/* Decodes a part in the current memory context, and checks every number in it. */
extern RoadPart *part_read(const RoadNet *net, uint32 number, const char *bytes, Size size);

#endif
