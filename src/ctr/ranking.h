/*
 * What traj_top_nodes and traj_frequent_paths share.
 *
 * The index only proposes candidates, by bounds that hold for every snapshot. Each count that is
 * returned comes from a plain query, with the caller's rights and snapshot.
 */
#ifndef TRAJ_CTR_RANKING_H
#define TRAJ_CTR_RANKING_H

#include "base/query.h"
#include "ctr/ctr.h"
#include "store/exec/direct.h"

#define RANKING_MAX_K 1000000

/* ranking.c */
typedef struct Ranking
{
	int k;
	PathQuery times;	   /* "active", for the times */
	List *indexes;		   /* NIL where the index cannot be used */
	const char *schema;	   /* traj's, quoted */
	const char *column;	   /* quoted, and qualified as in "answering" */
	const char *answering; /* a query's end: the rows that answer the question that follows */
	Oid question_type;
	SPIPlanPtr count_plan;
	MemoryContext context; /* outlasts the rows of a query */
	ReturnSetInfo *result;
} Ranking;

/*
 * The table is the first argument, and "windows" and its column are the last. It returns false,
 * with the function's result empty, if no row is wanted or an argument other than the times is
 * NULL.
 */
extern bool ctr_ranking_begin(FunctionCallInfo fcinfo, int k, int during, Ranking *ranking);
extern void ctr_ranking_end(Ranking *ranking);
extern Datum ctr_ranking_question(const Ranking *ranking, PathQueryKind kind, EdgeList edges);
extern int64 *ctr_ranking_count(Ranking *ranking, PathQueryKind kind, const EdgeList *lists,
								int count);
extern void ctr_ranking_ask(const Ranking *ranking, SqlQuery query, Datum question);
extern void ctr_ranking_put(const Ranking *ranking, Datum what, int64 trips);

/* bounds.c */
typedef struct NodeCount
{
	int64 node;
	int64 trips;
} NodeCount;

typedef struct NodeCounts
{
	NodeCount *items;
	Size count;
} NodeCounts;

/*
 * At most so many trips use each id, or start there, in the period. They are in the order of their
 * ids. A segment's has an item for each symbol but the end, which leaves its overlong trips out.
 */
extern NodeCounts ctr_segment_bounds(CtrReader *reader, const Spans *spans, bool starts);
extern NodeCounts ctr_pending_bounds(StoreView *view, const PathQuery *times, bool starts,
									 bool *overlong);

/* May a trip whose visits the segment lacks be under way in the period? */
extern bool ctr_segment_has_overlong(CtrReader *reader, const PathQuery *times);

/* For all the doors. Returns false if overlong trips leave the ids unknown. */
extern bool ctr_node_bounds(const Ranking *ranking, bool starts, NodeCounts *bounds);

/* corridors.c */
typedef struct CorridorSearch
{
	const PathQuery *times;
	int length;

	/* A segment passes over corridors with this share of its busiest edge's trips, or this many. */
	double share;
	uint64 least_slack;

	MemoryContext context;
	List *found; /* arrays of "length" edges, which may repeat */
	int64 slack; /* no other corridor has more trips */
	int parts;	 /* the segments that have trips in the period */
	bool failed; /* there are too many, or overlong trips */
} CorridorSearch;

extern void ctr_find_corridors(List *indexes, CorridorSearch *search);

#endif
