/*
 * The mark of a path: a few bytes on where its edges lay in the network that it was matched to.
 */
#ifndef TRAJ_NETPATH_MARK_H
#define TRAJ_NETPATH_MARK_H

#include "netpath/netpath.h"
#include "roadnet/roadnet.h"

/* The mark of a path on this network. An edge that the network lacks is an error. */
extern PathBytes mark_make(const RoadNet *net, const NetPath *path);
extern PathBytes mark_of_arcs(const RoadNet *net, const uint32 *arcs, int count);

/* The mark for "count" visits of a path, from "first" on. */
extern PathBytes mark_slice(const NetPath *path, int first, int count);

/* Whether these bytes can be the mark of a path with so many visits. */
extern bool mark_is_valid(PathBytes mark, int count);

/*
 * The arc of each visit, in a new array. An edge that the network lacks is an error, and so is a
 * network that contradicts the mark. Whatever takes a path and a network gets its arcs here.
 */
extern uint32 *netpath_arcs(const RoadNet *net, const NetPath *path);

/*
 * For very many paths on one network. It remembers what a mark tests of each edge, within a budget
 * of memory.
 */
typedef struct ArcCache ArcCache;

extern ArcCache *arc_cache_create(const RoadNet *net, Size memory);
extern void arc_cache_free(ArcCache *cache);

/* As netpath_arcs, with the same errors. */
extern uint32 *arc_cache_arcs(ArcCache *cache, const RoadNet *net, const NetPath *path);

/* The first arc that does not start where the one before it ends, or 0. */
extern int arcs_first_break(const RoadNet *net, const uint32 *arcs, int count);

#endif
