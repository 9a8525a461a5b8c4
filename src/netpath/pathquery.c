/*
 * The stored form of a pathquery. It holds all that a search needs, ready to use in place, so a
 * question is prepared when it is made and costs nothing more for each row.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/format.h"
#include "base/memo.h"
#include "compat.h"
#include "netpath/pathquery.h"

#define PATHQUERY_VERSION 1

typedef struct StoredQuery
{
	int32 vl_len_;
	uint8 version;
	uint8 kind;
	uint8 timed;
	uint8 unused;
	int32 count;
	int32 window_count;
	Period during;

	/*
	 * Then Period windows[window_count], int64 edges[count] and uint32 table[count]. A kind with
	 * two sets ends in int32 first_count.
	 */
} StoredQuery;

StaticAssertDecl(sizeof(StoredQuery) == 32, "the layout of a pathquery is stored");

#define ST_SORT sort_edges
#define ST_ELEMENT_TYPE int64
#define ST_COMPARE(a, b) ((*(a) > *(b)) - (*(a) < *(b)))
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

static Size
stored_size(PathQueryKind kind, Size count, Size window_count)
{
	return sizeof(StoredQuery) + window_count * sizeof(Period) +
		   count * (sizeof(int64) + sizeof(uint32)) +
		   (pathquery_has_two_sets(kind) ? sizeof(int32) : 0);
}

void
pathquery_check_counts(int count, int window_count)
{
	if (count > PATHQUERY_MAX_EDGES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a pathquery cannot have more than %d edges", PATHQUERY_MAX_EDGES));
	if (window_count > PATHQUERY_MAX_WINDOWS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a pathquery cannot have more than %d windows", PATHQUERY_MAX_WINDOWS));
}

static bool
has_possible_count(PathQueryKind kind, int count)
{
	switch (kind)
	{
		case PATHQUERY_USES:
			return count == 1;
		case PATHQUERY_STARTS:
		case PATHQUERY_ENDS:
			return count <= 1;
		case PATHQUERY_FROM_TO:
		case PATHQUERY_FROM_TO_OVERLAPPING:
			return count == 2;
		case PATHQUERY_ACTIVE:
			return count == 0;
		default:
			return true;
	}
}

/* Normalizes a period: a bound outside the valid timestamps becomes infinite, or empties it. */
static Period
normalized_period(Period period)
{
	if (period_is_empty(period) || period.first >= END_TIMESTAMP || period.last < MIN_TIMESTAMP)
		return PERIOD_NEVER;
	return (Period){period.first < MIN_TIMESTAMP ? DT_NOBEGIN : period.first,
					period.last >= END_TIMESTAMP ? DT_NOEND : period.last};
}

static void
store_times(StoredQuery *stored, const PathQuery *query)
{
	Period *windows = (Period *) (stored + 1);
	int count = 0;

	stored->timed = query->timed;
	stored->during = query->timed ? normalized_period(query->during) : PERIOD_ALWAYS;
	if (!query->timed || query->window_count == 0)
		return;
	for (int i = 0; i < query->window_count; i++)
	{
		Period window = normalized_period(period_intersection(query->windows[i], stored->during));

		if (period_is_empty(window))
			continue;
		if (count > 0 && window.first <= windows[count - 1].last)
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("window %d of a pathquery begins before the one before it ends", i + 1));
		windows[count++] = window;
	}
	stored->during = count > 0 ? (Period){windows[0].first, windows[count - 1].last} : PERIOD_NEVER;
	stored->window_count = count > 1 ? count : 0;
}

/* Appends edges to those that are stored. A set is sorted, and loses its duplicates. */
static void
append_edges(StoredQuery *stored, const int64 *given, int count, bool is_set)
{
	int64 *edges = (int64 *) ((Period *) (stored + 1) + stored->window_count) + stored->count;
	int kept = 0;

	if (count == 0)
		return;
	memcpy(edges, given, count * sizeof(int64));
	if (is_set)
		sort_edges(edges, count);
	for (int i = 0; i < count && is_set; i++)
		if (kept == 0 || edges[i] != edges[kept - 1])
			edges[kept++] = edges[i];
	stored->count += is_set ? kept : count;
}

static Size
first_count_at(const StoredQuery *stored)
{
	return stored_size(stored->kind, stored->count, stored->window_count) - sizeof(int32);
}

static void
store_edges(StoredQuery *stored, const PathQuery *query)
{
	int32 first_count;

	if (!pathquery_has_two_sets(query->kind))
	{
		append_edges(stored, query->edges, query->count, query->kind == PATHQUERY_TOUCHES);
		return;
	}
	append_edges(stored, query->edges, query->first_count, true);
	first_count = stored->count;
	append_edges(stored, query->edges + query->first_count, query->count - query->first_count,
				 true);
	memcpy((char *) stored + first_count_at(stored), &first_count, sizeof(first_count));
}

static int32
first_count_of(const StoredQuery *stored)
{
	int32 count =
		stored->kind == PATHQUERY_FROM_TO || stored->kind == PATHQUERY_FROM_TO_OVERLAPPING;

	if (pathquery_has_two_sets(stored->kind))
		memcpy(&count, (const char *) stored + first_count_at(stored), sizeof(count));
	return count;
}

static PathQuery
view_of(const StoredQuery *stored)
{
	const Period *windows = (const Period *) (stored + 1);
	const int64 *edges = (const int64 *) (windows + stored->window_count);

	return (PathQuery){.kind = stored->kind,
					   .count = stored->count,
					   .first_count = first_count_of(stored),
					   .edges = edges,
					   .timed = stored->timed,
					   .during = stored->during,
					   .window_count = stored->window_count,
					   .windows = windows,
					   .table = (const uint32 *) (edges + stored->count)};
}

Datum
pathquery_encode(const PathQuery *query)
{
	StoredQuery *stored;
	PathQuery view;

	pathquery_check_counts(query->count, query->window_count);
	if (!has_possible_count(query->kind, query->count))
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("this kind of pathquery cannot have %d ids", query->count),
			errhint(
				"\"uses\" takes one, \"starts\" and \"ends\" at most one, \"from_to\" two, and \"active\" none."));
	netpath_check_edges(query->edges, query->count);
	stored = palloc0(stored_size(query->kind, query->count, query->window_count));
	stored->version = PATHQUERY_VERSION;
	stored->kind = query->kind;
	store_times(stored, query);
	store_edges(stored, query);
	view = view_of(stored);
	pathquery_fill_table(&view, (uint32 *) view.table);
	SET_VARSIZE(stored, stored_size(stored->kind, stored->count, stored->window_count));
	return PointerGetDatum(stored);
}

Datum
pathquery_with_edges(PathQuery times, PathQueryKind kind, EdgeList edges)
{
	times.kind = kind;
	times.count = edges.count;
	times.edges = edges.edges;
	return pathquery_encode(&times);
}

PathQuery
pathquery_decode(Datum value)
{
	const StoredQuery *stored = (const StoredQuery *) PG_DETOAST_DATUM(value);

	if (VARSIZE(stored) > VARHDRSZ)
		format_check_version("pathquery", stored->version, PATHQUERY_VERSION);
	if (VARSIZE(stored) < sizeof(StoredQuery) || stored->kind < PATHQUERY_FOLLOWS ||
		stored->kind > PATHQUERY_LAST_KIND || !has_possible_count(stored->kind, stored->count) ||
		VARSIZE(stored) !=
			stored_size(stored->kind, (uint32) stored->count, (uint32) stored->window_count) ||
		(uint32) first_count_of(stored) > (uint32) stored->count)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored pathquery is corrupt"));
	return view_of(stored);
}

PathQuery
pathquery_cached_arg(FunctionCallInfo fcinfo, int number)
{
	struct varlena *value = PG_GETARG_RAW_VARLENA_P(number);
	ArgumentMemo *memo;

	/* Only these two are costly to unpack. */
	if (!(VARATT_IS_COMPRESSED(value) || VARATT_IS_EXTERNAL_ONDISK(value)) ||
		fcinfo->flinfo == NULL)
		return pathquery_decode(PointerGetDatum(value));

	memo = memo_of_argument(fcinfo, number);
	if (memo->made == NULL)
		memo->made = varlena_copy(memo->context, pg_detoast_datum(value));
	return pathquery_decode(PointerGetDatum(memo->made));
}
