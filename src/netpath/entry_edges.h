/*
 * The edges of a trip in an entry of ctr or nettra: each is a varint of its difference from the one
 * before, and the first of its difference from 0. The differences wrap round.
 */
#ifndef TRAJ_NETPATH_ENTRY_EDGES_H
#define TRAJ_NETPATH_ENTRY_EDGES_H

#include "succinct/varint.h"

/* Returns a pointer past the edge. */
static inline uint8 *
entry_edge_put(uint8 *out, int64 before, int64 edge)
{
	return varint_put(out, zigzag((int64) ((uint64) edge - (uint64) before)));
}

static inline int64
entry_edge_get(ByteReader *bytes, int64 before)
{
	return (int64) ((uint64) before + (uint64) unzigzag(varint_get(bytes)));
}

#endif
