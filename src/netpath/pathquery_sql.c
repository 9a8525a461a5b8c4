/*
 * traj_follows and the other SQL functions that make a pathquery, and those that apply one to a
 * path: @@, traj_passages and traj_travel_time.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "catalog/pg_type.h"
#include "funcapi.h"
#include "utils/multirangetypes.h"
#include "utils/typcache.h"

#include "base/memo.h"
#include "compat.h"
#include "netpath/excerpt.h"

/* A question is cached if its edges or its windows have more bytes than this. */
#define WORTH_CACHING 256

static PathQuery
question_about(PathQueryKind kind, Datum edges)
{
	EdgeList list = netpath_edge_list(edges, "edges");

	return (PathQuery){
		.kind = kind, .count = list.count, .edges = list.edges, .during = PERIOD_ALWAYS};
}

static void
set_windows(PathQuery *query, const MultirangeType *ranges)
{
	TypeCacheEntry *type = lookup_type_cache(TSTZRANGEOID, TYPECACHE_RANGE_INFO);
	Period *windows = palloc(ranges->rangeCount * sizeof(Period));

	for (uint32 i = 0; i < ranges->rangeCount; i++)
	{
		RangeBound lower;
		RangeBound upper;

		multirange_get_bounds(type, ranges, i, &lower, &upper);
		windows[i] = period_from_bounds(&lower, &upper);
	}
	query->windows = windows;
	query->window_count = (int) ranges->rangeCount;
	if (MultirangeIsEmpty(ranges))
		query->during = PERIOD_NEVER;
}

Datum
pathquery_with_time_args(FunctionCallInfo fcinfo, PathQuery query, int during, int windows)
{
	query.timed = !PG_ARGISNULL(during) || !PG_ARGISNULL(windows);
	query.during =
		PG_ARGISNULL(during) ? PERIOD_ALWAYS : period_from_range(PG_GETARG_RANGE_P(during));
	if (!PG_ARGISNULL(windows))
		set_windows(&query, PG_GETARG_MULTIRANGE_P(windows));
	return pathquery_encode(&query);
}

static bool
is_large_arg(FunctionCallInfo fcinfo, int number)
{
	return !PG_ARGISNULL(number) && toast_raw_datum_size(PG_GETARG_DATUM(number)) > WORTH_CACHING;
}

static PathQuery
question_about_sets(FunctionCallInfo fcinfo, PathQueryKind kind)
{
	bool via = kind == PATHQUERY_VIA;
	EdgeList first = netpath_edge_list(PG_GETARG_DATUM(0), via ? "first" : "origins");
	EdgeList second = netpath_edge_list(PG_GETARG_DATUM(1), via ? "then" : "destinations");
	int count = first.count + second.count;
	int64 *edges;

	pathquery_check_counts(count, 0);
	edges = palloc(count * sizeof(int64));
	for (int i = 0; i < count; i++)
		edges[i] = i < first.count ? first.edges[i] : second.edges[i - first.count];
	return (PathQuery){.kind = kind, .count = count, .first_count = first.count, .edges = edges};
}

/*
 * Adds the arguments that are lists: the edges, which come first if the kind has many, and the
 * windows. A join calls this for each pair of rows.
 */
static Datum
finish_question(FunctionCallInfo fcinfo, PathQuery query, int during, int windows)
{
	bool two_lists = pathquery_has_two_sets(query.kind);
	bool has_list = two_lists || query.kind == PATHQUERY_FOLLOWS || query.kind == PATHQUERY_TOUCHES;
	ArgumentMemo *memo = NULL;
	Datum value;

	if ((has_list && is_large_arg(fcinfo, 0)) || (two_lists && is_large_arg(fcinfo, 1)) ||
		is_large_arg(fcinfo, windows))
		memo = memo_of_call(fcinfo, NULL, 0);
	if (memo != NULL && memo->made != NULL)
		return PointerGetDatum(varlena_copy(CurrentMemoryContext, memo->made));
	if (has_list)
		query = two_lists ? question_about_sets(fcinfo, query.kind)
						  : question_about(query.kind, PG_GETARG_DATUM(0));
	value = pathquery_with_time_args(fcinfo, query, during, windows);
	if (memo != NULL)
		memo->made = varlena_copy(memo->context, (struct varlena *) DatumGetPointer(value));
	return value;
}

static Datum
make_question(FunctionCallInfo fcinfo, PathQueryKind kind)
{
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	return finish_question(fcinfo, (PathQuery){.kind = kind}, 1, 2);
}

static Datum
make_node_question(FunctionCallInfo fcinfo, PathQueryKind kind)
{
	int64 node = PG_ARGISNULL(0) ? 0 : PG_GETARG_INT64(0);

	return finish_question(
		fcinfo, (PathQuery){.kind = kind, .count = !PG_ARGISNULL(0), .edges = &node}, 1, 2);
}

PG_FUNCTION_INFO_V1(traj_follows);
Datum
traj_follows(PG_FUNCTION_ARGS)
{
	return make_question(fcinfo, PATHQUERY_FOLLOWS);
}

PG_FUNCTION_INFO_V1(traj_touches);
Datum
traj_touches(PG_FUNCTION_ARGS)
{
	return make_question(fcinfo, PATHQUERY_TOUCHES);
}

PG_FUNCTION_INFO_V1(traj_uses);
Datum
traj_uses(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	return make_node_question(fcinfo, PATHQUERY_USES);
}

PG_FUNCTION_INFO_V1(traj_starts);
Datum
traj_starts(PG_FUNCTION_ARGS)
{
	return make_node_question(fcinfo, PATHQUERY_STARTS);
}

PG_FUNCTION_INFO_V1(traj_ends);
Datum
traj_ends(PG_FUNCTION_ARGS)
{
	return make_node_question(fcinfo, PATHQUERY_ENDS);
}

PG_FUNCTION_INFO_V1(traj_from_to);
Datum
traj_from_to(PG_FUNCTION_ARGS)
{
	int64 ends[2];
	PathQuery query = {.count = 2, .edges = ends};

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(3))
		PG_RETURN_NULL();
	ends[0] = PG_GETARG_INT64(0);
	ends[1] = PG_GETARG_INT64(1);
	query.kind = PG_GETARG_BOOL(3) ? PATHQUERY_FROM_TO : PATHQUERY_FROM_TO_OVERLAPPING;
	return finish_question(fcinfo, query, 2, 4);
}

PG_FUNCTION_INFO_V1(traj_via);
Datum
traj_via(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0) || PG_ARGISNULL(1))
		PG_RETURN_NULL();
	return finish_question(fcinfo, (PathQuery){.kind = PATHQUERY_VIA}, 2, 3);
}

PG_FUNCTION_INFO_V1(traj_between);
Datum
traj_between(PG_FUNCTION_ARGS)
{
	PathQuery query = {0};

	if (PG_ARGISNULL(0) || PG_ARGISNULL(1) || PG_ARGISNULL(4))
		PG_RETURN_NULL();
	query.kind = PG_GETARG_BOOL(4) ? PATHQUERY_BETWEEN : PATHQUERY_BETWEEN_OVERLAPPING;
	return finish_question(fcinfo, query, 2, 3);
}

PG_FUNCTION_INFO_V1(traj_active);
Datum
traj_active(PG_FUNCTION_ARGS)
{
	return finish_question(fcinfo, (PathQuery){.kind = PATHQUERY_ACTIVE}, 0, 1);
}

PG_FUNCTION_INFO_V1(traj_netpath_matches);
Datum
traj_netpath_matches(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	PathQuery query = pathquery_cached_arg(fcinfo, 1);
	PathExcerpt excerpt;
	PackedPath path;

	/* A plan makes excerpts only of paths that answer its question, and asks them no other. */
	if (excerpt_open(value, &excerpt))
		PG_RETURN_BOOL(true);
	netpath_open(value, &path);
	PG_RETURN_BOOL(pathquery_matches(&query, &path));
}

static void
put_passage(ReturnSetInfo *result, bool timed, PathPass pass, int last)
{
	Interval *duration = interval_between(pass.period.first, pass.period.last);
	Datum values[] = {TimestampTzGetDatum(pass.period.first),
					  TimestampTzGetDatum(pass.period.last),
					  BoolGetDatum(pass.whole),
					  IntervalPGetDatum(duration),
					  Int32GetDatum(pass.first + 1),
					  Int32GetDatum(last + 1)};
	bool nulls[] = {!timed, !timed, false, !timed, false, false};

	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	pfree(duration);
}

PG_FUNCTION_INFO_V1(traj_passages);
Datum
traj_passages(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	PathQuery query = pathquery_cached_arg(fcinfo, 1);
	PathExcerpt excerpt;
	PackedPath path;
	PassageScan scan;
	Passage passage;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (excerpt_open(value, &excerpt))
	{
		for (int i = 0; i < excerpt.count; i++)
		{
			PathPass pass = excerpt_pass(&excerpt, i);

			if (pass_answers(&query, excerpt.timed, pass))
				put_passage(result, excerpt.timed, pass, pass.first + query.count - 1);
		}
		return (Datum) 0;
	}
	netpath_open(value, &path);
	passage_scan_begin(&scan, &query, &path);
	while (passage_scan_next(&scan, &passage))
		put_passage(result, path.timed, pass_of_passage(&scan, &passage), passage.last);
	return (Datum) 0;
}

static bool
first_whole_pass(const struct varlena *value, Datum edges, Period *period)
{
	PathQuery query = question_about(PATHQUERY_FOLLOWS, edges);
	uint32 room[INTBLOCK_VALUES];
	uint32 *table;
	PackedPath path;
	PassageScan scan;
	Passage passage;

	netpath_open(value, &path);
	if (!path.timed || query.count > path.count)
		return false;
	table = query.count <= (int) lengthof(room) ? room : palloc(query.count * sizeof(uint32));
	pathquery_fill_table(&query, table);
	query.table = table;
	passage_scan_begin(&scan, &query, &path);
	while (passage_scan_next(&scan, &passage))
		if (passage_is_whole(&scan, &passage))
		{
			*period = passage_period(&scan, &passage);
			return true;
		}
	return false;
}

static bool
first_whole_pass_in(const PathExcerpt *excerpt, Period *period)
{
	for (int i = 0; i < excerpt->count && excerpt->timed; i++)
		if (excerpt_pass(excerpt, i).whole)
		{
			*period = excerpt_pass(excerpt, i).period;
			return true;
		}
	return false;
}

PG_FUNCTION_INFO_V1(traj_travel_time);
Datum
traj_travel_time(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	PathExcerpt excerpt;
	Period period;

	if (excerpt_open(value, &excerpt) ? !first_whole_pass_in(&excerpt, &period)
									  : !first_whole_pass(value, PG_GETARG_DATUM(1), &period))
		PG_RETURN_NULL();
	PG_RETURN_INTERVAL_P(interval_between(period.first, period.last));
}
