/*
 * Finding the visits of a path that answer a question. It unpacks edges block by block and stops at
 * the first answer. It reads times only at an answer, and only if the path's whole period does not
 * settle the time condition.
 */
#include "postgres.h"

#include "netpath/pathquery.h"

/*
 * For each prefix of a corridor, the longest shorter prefix that ends it: Knuth, Morris, Pratt.
 * The borders start as zeros, and few corridors have any other.
 */
static void
fill_borders(const int64 *edges, int count, uint32 *borders)
{
	uint32 length = 0;

	for (int i = 1; i < count; i++)
	{
		if (likely(length == 0 && edges[i] != edges[0]))
			continue;
		while (length > 0 && edges[i] != edges[length])
			length = borders[length - 1];
		length += edges[i] == edges[length];
		borders[i] = length;
	}
}

/*
 * The table of a set of edges is a Bloom filter with one hash and 32 bits for each edge, which
 * avoids most binary searches. It is stored in the pathquery, so this hash is part of that format:
 * with another, stored questions would miss their edges.
 */
static inline uint64
filter_bit(const PathQuery *query, int64 edge)
{
	uint64 hash = ((uint64) edge * UINT64CONST(0x9E3779B97F4A7C15)) >> 32;

	return (hash * query->count * 32) >> 32;
}

static void
fill_filter(PathQuery set, uint32 *table)
{
	for (int i = 0; i < set.count; i++)
	{
		uint64 bit = filter_bit(&set, set.edges[i]);

		table[bit / 32] |= 1U << (bit % 32);
	}
}

void
pathquery_fill_table(const PathQuery *query, uint32 *table)
{
	memset(table, 0, query->count * sizeof(uint32));
	if (query->kind == PATHQUERY_FOLLOWS)
		fill_borders(query->edges, query->count, table);
	else if (pathquery_has_two_sets(query->kind))
	{
		fill_filter(pathquery_set(query, false), table);
		fill_filter(pathquery_set(query, true), table + query->first_count);
	}
	else
		fill_filter(*query, table);
}

static inline bool
set_holds(const PathQuery *query, int64 edge)
{
	uint64 bit = filter_bit(query, edge);
	const int64 *at = query->edges;

	if (likely(!(query->table[bit / 32] >> (bit % 32) & 1)))
		return false;
	for (int count = query->count; count > 1; count -= count / 2)
		at += at[count / 2] <= edge ? count / 2 : 0;
	return *at == edge;
}

/* Whether a question with edges, and about a trip's ends, allows this one. */
static bool
allows_end(const PathQuery *query, bool at_end, int64 edge)
{
	PathQuery set = pathquery_set(query, at_end);

	if (pathquery_has_two_sets(query->kind))
		return set_holds(&set, edge);
	return query->kind == (at_end ? PATHQUERY_STARTS : PATHQUERY_ENDS) ||
		   edge == query->edges[at_end ? query->count - 1 : 0];
}

static bool
goes_via(const PathQuery *query, const int64 *edges, int count)
{
	PathQuery first = pathquery_set(query, false);
	PathQuery then = pathquery_set(query, true);
	int at = 0;

	while (at < count && !set_holds(&first, edges[at]))
		at++;
	while (++at < count)
		if (set_holds(&then, edges[at]))
			return true;
	return false;
}

bool
pathquery_may_match(const PathQuery *query, const int64 *edges, int count)
{
	int last = query->count - 1;

	if (!pathquery_is_about_visits(query))
		return query->count == 0 ||
			   (allows_end(query, false, edges[0]) && allows_end(query, true, edges[count - 1]));
	if (query->kind == PATHQUERY_VIA)
		return goes_via(query, edges, count);
	for (int i = 0; i < count; i++)
		if (query->kind == PATHQUERY_FOLLOWS ? edges[i] == query->edges[0] && i + last < count &&
												   edges[i + last] == query->edges[last]
											 : set_holds(query, edges[i]))
			return true;
	return false;
}

/* The next three functions advance in the reader's block, to just past a match or to its end. */
static bool
find_corridor(PassageScan *scan)
{
	const PathQuery *query = scan->query;
	const int64 *corridor = query->edges;
	const int64 *at = scan->reader.edges + scan->next;
	const int64 *end = scan->reader.edges + scan->reader.count;
	int matched = scan->matched;

	while (at < end && matched < query->count)
	{
		int most;
		int run = 0;

		if (matched == 0)
			while (at < end && *at != corridor[0])
				at++;
		most = Min((int) (end - at), query->count - matched);
		while (run < most && at[run] == corridor[matched + run])
			run++;
		at += run;
		matched += run;
		if (run < most)
			matched = (int) query->table[matched - 1];
	}
	scan->next = (int) (at - scan->reader.edges);
	scan->matched = matched == query->count ? (int) query->table[matched - 1] : matched;
	return matched == query->count;
}

static bool
find_member(PassageScan *scan)
{
	for (int i = scan->next; i < scan->reader.count; i++)
		if (set_holds(scan->query, scan->reader.edges[i]))
		{
			scan->next = i + 1;
			return true;
		}
	scan->next = scan->reader.count;
	return false;
}

/* A visit that is in both sets ends one passage and may start the next. */
static bool
find_arrival(PassageScan *scan, int *departed)
{
	PathQuery first = pathquery_set(scan->query, false);
	PathQuery then = pathquery_set(scan->query, true);

	while (scan->next < scan->reader.count)
	{
		int visit = scan->reader.first + scan->next;
		int64 edge = scan->reader.edges[scan->next++];
		bool arrives = scan->departed >= 0 && set_holds(&then, edge);

		*departed = scan->departed;
		if (set_holds(&first, edge))
			scan->departed = visit;
		else if (arrives)
			scan->departed = -1;
		if (arrives)
			return true;
	}
	return false;
}

static bool
find_passage(PassageScan *scan, Passage *passage)
{
	PathQueryKind kind = scan->query->kind;
	bool found = kind == PATHQUERY_FOLLOWS ? find_corridor(scan)
				 : kind == PATHQUERY_VIA   ? find_arrival(scan, &passage->first)
										   : find_member(scan);

	passage->last = scan->reader.first + scan->next - 1;
	if (kind != PATHQUERY_VIA)
		passage->first = passage->last - (kind == PATHQUERY_FOLLOWS ? scan->query->count - 1 : 0);
	return found;
}

static bool
may_answer(const PathQuery *query, const PackedPath *path)
{
	if (pathquery_is_empty(query) ||
		(query->kind == PATHQUERY_FOLLOWS && query->count > path->count))
		return false;
	return !query->timed || pathquery_overlaps(query, path->period);
}

void
passage_scan_begin(PassageScan *scan, const PathQuery *query, const PackedPath *path)
{
	scan->query = query;
	scan->path = path;
	scan->check_times = false;
	scan->next = scan->matched = 0;
	scan->departed = -1;
	netpath_parts_begin(path, &scan->parts);
	netpath_edges_begin(path, &scan->reader);
	netpath_times_begin(path, &scan->at_first);
	netpath_times_begin(path, &scan->at_last);
	if (!may_answer(query, path))
		scan->reader.total = 0;
	else if (query->timed)
		scan->check_times = !pathquery_admits(query, path->period);
}

Period
passage_period(PassageScan *scan, const Passage *passage)
{
	TimestampTz leave = netpath_times_read(&scan->at_last, passage->last).last;
	TimeReader *times = passage->first >= scan->at_last.first ? &scan->at_last : &scan->at_first;

	return (Period){netpath_times_read(times, passage->first).first, leave};
}

bool
passage_is_whole(PassageScan *scan, const Passage *passage)
{
	while (scan->parts.visit < passage->first)
		netpath_parts_next(&scan->parts);
	return scan->parts.visit > passage->last;
}

static bool
is_in_time(const PathQuery *query, Period period)
{
	if (query->kind == PATHQUERY_FOLLOWS || query->kind == PATHQUERY_VIA)
		return pathquery_admits(query, period);
	return pathquery_admits(query, (Period){period.first, period.first}) ||
		   (query->kind == PATHQUERY_TOUCHES &&
			pathquery_admits(query, (Period){period.last, period.last}));
}

/* Tests an event that happens at an unknown time in the period. */
static StoreMatch
match_within(const PathQuery *query, Period period)
{
	if (pathquery_admits(query, period))
		return STORE_YES;
	return pathquery_overlaps(query, period) ? STORE_MAYBE : STORE_NO;
}

StoreMatch
pathquery_match_times(const PathQuery *query, Period start, Period end)
{
	StoreMatch any_time = match_within(query, (Period){start.first, end.last});
	Period certain = {start.last, end.first}; /* certainly under way; may be empty */
	StoreMatch at_start;
	StoreMatch at_end;

	if (any_time != STORE_MAYBE || pathquery_is_about_visits(query))
		return any_time;
	at_start = match_within(query, start);
	at_end = match_within(query, end);
	switch (query->kind)
	{
		case PATHQUERY_STARTS:
			return at_start;
		case PATHQUERY_ENDS:
			return at_end;
		case PATHQUERY_FROM_TO:
		case PATHQUERY_BETWEEN:
			if (at_start == STORE_NO || at_end == STORE_NO)
				return STORE_NO;
			return period_is_empty(certain) || pathquery_admits(query, certain) ? STORE_MAYBE
																				: STORE_NO;
		default:
			if (at_start == STORE_YES || at_end == STORE_YES)
				return STORE_YES;
			return pathquery_overlaps(query, certain) ? STORE_YES : STORE_MAYBE;
	}
}

static bool
has_matching_ends(const PathQuery *query, EdgeReader *reader)
{
	if (query->count == 0)
		return true;
	netpath_edges_next(reader);
	if (!allows_end(query, false, reader->edges[0]))
		return false;
	if (query->kind == PATHQUERY_STARTS)
		return true;
	while (reader->first + reader->count < reader->total)
		netpath_edges_next(reader);
	return allows_end(query, true, reader->edges[reader->count - 1]);
}

/* A question about the ends has at most one passage. */
static bool
find_ends(PassageScan *scan, Passage *passage)
{
	const PathQuery *query = scan->query;
	Period start = {scan->path->period.first, scan->path->period.first};
	Period end = {scan->path->period.last, scan->path->period.last};
	int last = scan->path->count - 1;
	bool found = scan->reader.total > 0 &&
				 (!scan->check_times || pathquery_match_times(query, start, end) == STORE_YES) &&
				 has_matching_ends(query, &scan->reader);

	scan->reader.total = 0;
	*passage = (Passage){query->kind == PATHQUERY_ENDS ? last : 0,
						 query->kind == PATHQUERY_STARTS ? 0 : last};
	return found;
}

bool
passage_scan_next(PassageScan *scan, Passage *passage)
{
	if (!pathquery_is_about_visits(scan->query))
		return find_ends(scan, passage);
	for (;;)
	{
		if (scan->next == scan->reader.count)
		{
			scan->next = 0;
			if (!netpath_edges_next(&scan->reader))
				return false;
		}
		if (find_passage(scan, passage) &&
			(!scan->check_times || is_in_time(scan->query, passage_period(scan, passage))))
			return true;
	}
}

bool
pathquery_matches(const PathQuery *query, const PackedPath *path)
{
	PassageScan scan;
	Passage passage;

	passage_scan_begin(&scan, query, path);
	return passage_scan_next(&scan, &passage);
}
