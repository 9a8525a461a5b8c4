/*
 * The labels and the queue of a search for a sequenced route by road. A label is a way between a
 * vertex and the start, or in a backward search the end.
 */
#ifndef TRAJ_OSR_DRIVE_LABELS_H
#define TRAJ_OSR_DRIVE_LABELS_H

#include "osr/drive/access.h"
#include "osr/drive/stages.h"

#define MAX_LABELS 20000000

/* With its shares of the hash table and of the spare room. */
#define BYTES_A_LABEL 128

#define NO_LABEL (-1)

/* A vehicle at a slot of an arc, in a turn state and at a stage. */
typedef struct Vertex
{
	uint32 arc;
	uint32 slot;
	uint32 state;
	int32 stage;
} Vertex;

/*
 * Costs are multiples of 2^-30, whose sums are exact up to 2^23, and ties are broken by sums of
 * hashes. So one route is the best, in whichever direction it is sought.
 */
typedef struct RouteCost
{
	double cost;
	uint64 tie;
} RouteCost;

static inline RouteCost
route_cost_sum(RouteCost a, RouteCost b)
{
	return (RouteCost){a.cost + b.cost, a.tie + b.tie};
}

static inline bool
route_cost_is_less(RouteCost a, RouteCost b)
{
	return a.cost < b.cost || (a.cost == b.cost && a.tie < b.tie);
}

/* What happens between a label and its parent: one of these, or a stop at an access point. */
#define STEP_DRIVES (-1) /* along the arc */
#define STEP_ENTERS (-2) /* the next arc */

typedef struct DriveLabel
{
	RouteCost total;
	Vertex at;
	int32 parent; /* or, if negative, -1 less the number of an access point of the start or end */
	int32 step;
	int32 last_stop; /* the nearest label from this one on whose step is a stop, or NO_LABEL */
	int32 rivals;	 /* how many labels of the vertex were settled when it was queued */
} DriveLabel;

typedef struct Labels
{
	const SiteMap *map;
	const Stages *stages;
	bool is_backward;

	int32 count;
	int32 capacity;
	DriveLabel *items;
	struct vertices_hash *vertices;

	int32 rivals_count;
	int32 rivals_capacity;
	struct Rivals *rivals;

	int32 queued;
	int32 queue_capacity;
	struct QueuedLabel *queue;
} Labels;

/* In the current memory context. "expected" is a guess at how many there will be. */
extern Labels *labels_create(const SiteMap *map, const Stages *stages, bool is_backward,
							 uint32 expected);

/* Queues a way, unless others make it useless. */
extern void labels_offer(Labels *labels, RouteCost total, Vertex at, int32 parent, int32 step);

/* Settles the cheapest way in the queue, if it costs no more than the limit. Else NO_LABEL. */
extern int32 labels_next(Labels *labels, double limit);

/* The best label of a vertex at a stage that remembers nothing, or NO_LABEL. */
extern int32 labels_find(const Labels *labels, Vertex at);

/* Whether a way has stopped at a site. */
extern bool labels_has_visited(const Labels *labels, int32 label, int site);

#endif
