/*
 * Telling quickly whether a node has only a few roads behind it, or ahead of it.
 */
#ifndef TRAJ_ROADNET_ISLAND_H
#define TRAJ_ROADNET_ISLAND_H

#include "roadnet/roadnet.h"

/* A part of a network that has more nodes is a mainland. */
#define ISLAND_NODES 255

typedef enum IslandSide
{
	ISLAND_AHEAD, /* the nodes that can be reached from a node */
	ISLAND_BEHIND /* those that it can be reached from */
} IslandSide;

typedef struct Island
{
	double length; /* of its arcs */
	int count;
	uint32 nodes[ISLAND_NODES];
	uint8 parents[ISLAND_NODES]; /* the place of the node from which each was found */
	uint8 table[512];			 /* a hash table of places, each plus 1 */
} Island;

/* Returns false, and leaves "island" undefined, if that side of the node is a mainland. */
extern bool roadnet_find_island(const RoadNet *net, uint32 node, IslandSide side, Island *island);

extern bool island_has(const Island *island, uint32 node);

#endif
