/*
 * What traj_top_nodes and traj_frequent_paths share. traj_count_visits takes its table as they do.
 *
 * For a ranking, the index only proposes candidates, by bounds that hold for every snapshot. Each
 * count that is returned comes from a plain query, with the caller's rights and snapshot.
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
	PathQuery times;		/* a traj_active question, which holds the times */
	List *indexes;			/* NIL where the index cannot be used */
	const char *schema;		/* traj's, quoted */
	const char *column;		/* quoted, and qualified as in "from_where" */
	const char *from_where; /* "FROM table WHERE column @@", to precede a question */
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

/* The same for a function with no "k" and no rows to return. */
extern bool ctr_ranking_open(FunctionCallInfo fcinfo, int during, Ranking *ranking);
extern void ctr_ranking_end(Ranking *ranking);
extern int64 *ctr_ranking_count(Ranking *ranking, PathQueryKind kind, const EdgeList *lists,
								int count);
extern void ctr_ranking_run(const Ranking *ranking, SqlQuery query, Datum question);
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
 * Upper bounds on the trips that use each id, or start there, in the period, sorted by id. A
 * segment's list has an item for each symbol but END_SYMBOL, and does not count overlong trips.
 */
extern NodeCounts ctr_segment_bounds(CtrReader *reader, const Spans *spans, bool starts);
extern NodeCounts ctr_pending_bounds(StoreView *view, const PathQuery *times, bool starts,
									 bool *overlong);

/* May a trip whose visits the segment lacks be under way in the period? */
extern bool ctr_segment_has_overlong(CtrReader *reader, const PathQuery *times);

/* The same over all the ranking's indexes. Returns false if overlong trips make it unknown. */
extern bool ctr_node_bounds(const Ranking *ranking, bool starts, NodeCounts *bounds);

/* frequent_paths_search.c */
typedef struct CorridorSearch
{
	const PathQuery *times;
	int length;

	/* A segment's threshold: this share of its busiest edge's trips, but at least the next. */
	double share;
	uint64 least_threshold;

	MemoryContext context;
	List *found;	 /* arrays of "length" edges, which may repeat */
	int64 threshold; /* no corridor that was not found has more trips */
	int parts;		 /* the segments that have trips in the period */
	bool failed;	 /* there are too many, or overlong trips */
} CorridorSearch;

extern void ctr_find_corridors(List *indexes, CorridorSearch *search);

#endif
