/*
 * pathquery: a question that is true or false of a netpath.
 *
 * A question "admits" a time that lies within its "during" and within one of its windows.
 */
#ifndef TRAJ_NETPATH_PATHQUERY_H
#define TRAJ_NETPATH_PATHQUERY_H

#include "netpath/netpath.h"
#include "store/store.h"

#define PATHQUERY_MAX_EDGES NETPATH_MAX_VISITS
#define PATHQUERY_MAX_WINDOWS 1000000

/* These numbers are stored. */
typedef enum PathQueryKind
{
	/* Drives the edges in a row, even in part, and the time from enter to leave is admitted. */
	PATHQUERY_FOLLOWS = 1,
	/* Enters or leaves one of the edges, which are sorted and distinct, at an admitted time. */
	PATHQUERY_TOUCHES = 2,
	/* Enters the one edge at an admitted time. */
	PATHQUERY_USES = 3,
	/* Starts, or ends, at an admitted time and on the one edge, or anywhere if there is none. */
	PATHQUERY_STARTS = 4,
	PATHQUERY_ENDS = 5,
	/* Starts on one edge and ends on the other; its period, or an instant of it, is admitted. */
	PATHQUERY_FROM_TO = 6,
	PATHQUERY_FROM_TO_OVERLAPPING = 7,
	/* Has no edges. An instant of the path's period is admitted. */
	PATHQUERY_ACTIVE = 8,
	/*
	 * These have two sets, each sorted and distinct. Visits an edge of the first and later one of
	 * the second, and the time from entering the one to leaving the other is admitted.
	 */
	PATHQUERY_VIA = 9,
	/* As the kinds FROM_TO, for a start in the first set and an end in the second. */
	PATHQUERY_BETWEEN = 10,
	PATHQUERY_BETWEEN_OVERLAPPING = 11,
} PathQueryKind;

#define PATHQUERY_LAST_KIND PATHQUERY_BETWEEN_OVERLAPPING

/*
 * A decoded PathQuery points into its value, and its times are normalized: "during" is
 * PERIOD_ALWAYS unless timed; there are no windows or at least two; and "during" runs from the
 * start of the first window to the end of the last.
 */
typedef struct PathQuery
{
	PathQueryKind kind;
	int count;		 /* of edges */
	int first_count; /* of those, in the first of two sets, or as the start of FROM_TO */
	const int64 *edges;
	bool timed; /* there is a time condition, which no untimed path meets */
	Period during;
	int window_count;
	const Period *windows; /* sorted and disjoint */
	const uint32 *table;   /* KMP borders or a hash filter; see pathquery_match.c */
} PathQuery;

/* Refuses counts past the limits above. */
extern void pathquery_check_counts(int count, int window_count);

/* Refuses bad edges and windows, normalizes the times as above, and ignores "table". */
extern Datum pathquery_encode(const PathQuery *query);

/* The same, with the times of the arguments "during" and "windows". A NULL is no condition. */
extern Datum pathquery_with_time_args(FunctionCallInfo fcinfo, PathQuery query, int during,
									  int windows);

/* A question of this kind about one list of edges, with the times of another question. */
extern Datum pathquery_with_edges(PathQuery times, PathQueryKind kind, EdgeList edges);

/* The value may be toasted. If it is not, this copies nothing and takes constant time. */
extern PathQuery pathquery_decode(Datum value);

/* The first window that ends at or after the time, or window_count. */
static inline int
pathquery_window_from(const PathQuery *query, TimestampTz time)
{
	int first = 0;

	for (int count = query->window_count; count > 0; count /= 2)
		first += query->windows[first + count / 2].last < time ? (count + 1) / 2 : 0;
	return first;
}

/* Does the period lie within "during", and within one window if there are any? */
static inline bool
pathquery_admits(const PathQuery *query, Period period)
{
	const Period *window = &query->during;

	if (query->window_count > 0 && period.first <= window->last)
		window = &query->windows[pathquery_window_from(query, period.first)];
	return window->first <= period.first && period.last <= window->last;
}

/* Does the question admit any instant of the period? */
static inline bool
pathquery_overlaps(const PathQuery *query, Period period)
{
	return periods_overlap(query->during, period) &&
		   (query->window_count == 0 ||
			query->windows[pathquery_window_from(query, period.first)].first <= period.last);
}

/* Is it about any of a path's visits, and not just about its two ends? */
static inline bool
pathquery_is_about_visits(const PathQuery *query)
{
	return query->kind <= PATHQUERY_USES || query->kind == PATHQUERY_VIA;
}

static inline bool
pathquery_has_two_sets(PathQueryKind kind)
{
	return kind >= PATHQUERY_VIA;
}

/* Is it about where a path starts and where it ends? */
static inline bool
pathquery_is_about_both_ends(const PathQuery *query)
{
	return query->first_count > 0 && query->kind != PATHQUERY_VIA;
}

/* One of two sets, as the question whether a path touches it. */
static inline PathQuery
pathquery_set(const PathQuery *query, bool second)
{
	PathQuery set = *query;

	set.kind = PATHQUERY_TOUCHES;
	set.count = second ? query->count - query->first_count : query->first_count;
	set.first_count = 0;
	set.edges += second ? query->first_count : 0;
	set.table += second ? query->first_count : 0;
	return set;
}

/* Is it false of every path? */
static inline bool
pathquery_is_empty(const PathQuery *query)
{
	bool lacks_edges = pathquery_has_two_sets(query->kind)
						   ? query->first_count == 0 || query->first_count == query->count
						   : query->count == 0 && pathquery_is_about_visits(query);

	return lacks_edges || period_is_empty(query->during);
}

/* For a question that comes with every row: a toasted one is unpacked once. It uses fn_extra. */
extern PathQuery pathquery_cached_arg(FunctionCallInfo fcinfo, int number);

/* The table has an entry for each edge. */
extern void pathquery_fill_table(const PathQuery *query, uint32 *table);

extern bool pathquery_matches(const PathQuery *query, const PackedPath *path);

/* A quick filter on a trip's edges alone. It can give false positives, but no false negatives. */
extern bool pathquery_may_match(const PathQuery *query, const int64 *edges, int count);

/*
 * Tests the time condition on a trip whose edges match, when all that is known is that the trip
 * starts within "start" and ends within "end".
 */
extern StoreMatch pathquery_match_times(const PathQuery *query, Period start, Period end);

/*
 * The visits that answer a question: a pass along its corridor, one visit, the whole trip, or the
 * way from a visit to the first set to the next to the second, with no other to the first between
 * them.
 */
typedef struct Passage
{
	int first;
	int last;
} Passage;

typedef struct PassageScan
{
	const PathQuery *query;
	const PackedPath *path;
	bool check_times; /* the question admits only a part of the path's period */
	int next;		  /* in the reader's block */
	int matched;	  /* edges of the corridor that are matched just before "next" */
	int departed;	  /* the latest visit to the first set that no passage has used, or -1 */
	PartReader parts;
	EdgeReader reader;
	TimeReader at_first;
	TimeReader at_last;
} PassageScan;

/* Passages come in order and may overlap. A whole scan takes time linear in the path. */
extern void passage_scan_begin(PassageScan *scan, const PathQuery *query, const PackedPath *path);
extern bool passage_scan_next(PassageScan *scan, Passage *passage);

/* From enter to leave of the passage found last, on a timed path. */
extern Period passage_period(PassageScan *scan, const Passage *passage);

/* Does the passage found last drive each of its edges from end to end? */
extern bool passage_is_whole(PassageScan *scan, const Passage *passage);

#endif
