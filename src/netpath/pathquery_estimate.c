/*
 * The planner's estimates for netpath @@ pathquery.
 *
 * The statistics are too large to unpack for each plan, so a connection keeps those that it has
 * used until pg_statistic changes. No function of the user's sees them.
 */
#include "postgres.h"

#include <math.h>

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "catalog/pg_type.h"
#include "utils/memutils.h"

#include "base/estimate.h"
#include "compat.h"
#include "netpath/netpath_stats.h"
#include "netpath/pathquery.h"

#define DEFAULT_SHARE 0.001
#define MAX_WINDOWS_READ 61
#define MAX_EDGES_READ 1000
#define CACHED_COLUMNS 64

#define USECS_PER_WEEK (7 * USECS_PER_DAY)

/* Negative if the key is not listed. */
static double
listed_share(const PathStats *stats, int32 key)
{
	int at = 0;

	for (int count = stats->key_count; count > 1; count -= count / 2)
		at += stats->keys[at + count / 2] <= key ? count / 2 : 0;
	return stats->keys[at] == key ? stats->shares[at] : -1;
}

CorridorBounds
netpath_corridor_bounds(const PathStats *stats, const int64 *edges, int count)
{
	const PathModel *model = &stats->model;
	int32 key = edge_key(edges[0]);
	double share = listed_share(stats, key);
	double rarest = share > 0 ? share : model->rare_share;
	double chain = rarest;

	for (int i = 1; i < count; i++)
	{
		int32 next_key = edge_key(edges[i]);
		double next_share = listed_share(stats, next_key);
		double turn =
			share > 0 && next_share > 0 ? listed_share(stats, turn_key(key, next_key)) : -1;

		if (turn < 0)
			turn = share > 0 && next_share > 0 ? Min(share, model->least_listed) * model->rare_turn
											   : model->rare_share * model->rare_turn;
		chain *= Min(turn / (share > 0 ? share : model->rare_share), 1);
		rarest = Min(rarest, turn);
		key = next_key;
		share = next_share;
	}
	return (CorridorBounds){rarest, log(Min(Max(chain, 1e-300) / rarest, 1))};
}

static double
corridor_share(const PathStats *stats, const PathQuery *query)
{
	const float4 *freedoms = stats->model.freedom;
	CorridorBounds bounds =
		netpath_corridor_bounds(stats, query->edges, Min(query->count, MAX_EDGES_READ));
	double class = log2(Max((double) query->count / CORRIDOR_CLASS_EDGES(0), 1));
	int below = Min((int) class, CORRIDOR_CLASSES - 2);
	double freedom =
		freedoms[below] + (freedoms[below + 1] - freedoms[below]) * Min(class - below, 1);

	return bounds.rarest * exp(freedom * bounds.log_chain);
}

static double
edge_share(const PathStats *stats, int64 edge)
{
	double share = listed_share(stats, edge_key(edge));

	return share > 0 ? share : stats->model.rare_share;
}

/* A trip that goes on from one edge of the set to another is counted only at the first. */
static double
touching_share(const PathStats *stats, const PathQuery *query)
{
	int step = query->count / MAX_EDGES_READ + 1;
	double missing = 1;
	double most = 0;

	for (int i = 0; i < query->count; i += step)
	{
		double share = edge_share(stats, query->edges[i]);
		int32 key = edge_key(query->edges[i]);

		most = Max(most, share);
		for (int j = 0; j < query->count && query->count <= 32; j++)
			share -= Max(0, listed_share(stats, turn_key(edge_key(query->edges[j]), key)));
		missing *= 1 - Max(share, 0);
	}
	return Max(most, 1 - pow(missing, step));
}

/* An edge that is not listed as an end is taken to be one no more often than other edges are. */
static double
end_share(const PathStats *stats, int64 edge, bool start)
{
	const PathModel *model = &stats->model;
	double share = listed_share(stats, start ? turn_key(OUTSIDE_KEY, edge_key(edge))
											 : turn_key(edge_key(edge), OUTSIDE_KEY));

	if (share > 0)
		return share;
	return Min(model->least_listed,
			   edge_share(stats, edge) * model->rare_end_share / model->rare_share);
}

static double
set_end_share(const PathStats *stats, PathQuery set, bool start)
{
	int step = set.count / MAX_EDGES_READ + 1;
	double share = 0;

	for (int i = 0; i < set.count; i += step)
		share += step * end_share(stats, set.edges[i], start);
	return Min(share, 1);
}

/* Pairs that are not listed are taken to be independent. */
static double
both_ends_share(const PathStats *stats, const PathQuery *query)
{
	PathQuery origins = pathquery_set(query, false);
	PathQuery destinations = pathquery_set(query, true);
	double share = 0;

	if ((int64) origins.count * destinations.count > MAX_EDGES_READ)
		return set_end_share(stats, origins, true) * set_end_share(stats, destinations, false);
	for (const int64 *from = origins.edges; from < origins.edges + origins.count; from++)
		for (const int64 *to = destinations.edges; to < destinations.edges + destinations.count;
			 to++)
		{
			double listed = listed_share(stats, trip_ends_key(*from, *to));
			double by_chance = end_share(stats, *from, true) * end_share(stats, *to, false);

			share += listed > 0 ? listed : Min(by_chance, stats->model.least_listed);
		}
	return share;
}

static double
ends_share(const PathStats *stats, const PathQuery *query)
{
	if (pathquery_is_about_both_ends(query))
		return both_ends_share(stats, query);
	return query->count == 0 ? 1
							 : end_share(stats, query->edges[0], query->kind == PATHQUERY_STARTS);
}

/*
 * People ask about places of which one lies on a way to the other. So the share is between that of
 * independent places and that of the rarer one.
 */
static double
via_share(const PathStats *stats, const PathQuery *query)
{
	PathQuery first = pathquery_set(query, false);
	PathQuery then = pathquery_set(query, true);
	double a = touching_share(stats, &first);
	double b = touching_share(stats, &then);

	return Min(a, b) * sqrt(Max(a, b));
}

double
netpath_hour_of_week(TimestampTz time, int64 *week)
{
	int64 rest = time % USECS_PER_WEEK;

	*week = time / USECS_PER_WEEK - (rest < 0);
	return (double) (rest < 0 ? rest + USECS_PER_WEEK : rest) / USECS_PER_HOUR;
}

/* A clock that counts weeks, and runs fast in the rush hour: by it, traffic is nearly even. */
static double
traffic_time(const PathModel *model, TimestampTz time)
{
	int64 week;
	double hour = netpath_hour_of_week(time, &week);
	const float4 *before = &model->before_hour[(int) hour];

	return (double) week + before[0] + (before[1] - before[0]) * (hour - (int) hour);
}

/* The share of the timed paths that come before a time. */
static double
share_before(const PathStats *stats, TimestampTz time)
{
	double when = traffic_time(&stats->model, time);
	const double *at = stats->quantiles;

	if (when <= at[0])
		return 0;
	if (when >= at[stats->quantile_count - 1])
		return 1;
	for (int count = stats->quantile_count; count > 1; count -= count / 2)
		at += at[count / 2] <= when ? count / 2 : 0;
	return ((double) (at - stats->quantiles) + (when - at[0]) / (at[1] - at[0])) /
		   (stats->quantile_count - 1);
}

/* How long that lasts which must fit a period. It is negative if it need only overlap. */
static double
seconds_to_fit(const PathModel *model, const PathQuery *query)
{
	switch (query->kind)
	{
		case PATHQUERY_FOLLOWS:
			return (double) query->count * model->visit_seconds;
		case PATHQUERY_VIA:
			return model->trip_seconds / 2;
		case PATHQUERY_FROM_TO:
		case PATHQUERY_BETWEEN:
			return model->trip_seconds;
		case PATHQUERY_FROM_TO_OVERLAPPING:
		case PATHQUERY_BETWEEN_OVERLAPPING:
		case PATHQUERY_ACTIVE:
			return -model->trip_seconds;
		default:
			return 0;
	}
}

static double
period_share(const PathStats *stats, Period period, double passage_seconds)
{
	double seconds = ((double) period.last - (double) period.first + 1) / USECS_PER_SEC;
	double fitting = Max(1 - Max(passage_seconds, 0) / seconds, 0.05);
	int64 slack = (int64) (Min(Max(-passage_seconds, 0), SECS_PER_YEAR) * USECS_PER_SEC / 2);

	period.first = Max(period.first, DT_NOBEGIN + slack) - slack;
	period.last = Min(period.last, DT_NOEND - slack) + slack;
	return fitting * (share_before(stats, period.last) - share_before(stats, period.first));
}

static double
time_share(const PathStats *stats, const PathQuery *query)
{
	int read = Min(query->window_count, MAX_WINDOWS_READ);
	double seconds = seconds_to_fit(&stats->model, query);
	double share = 0;

	if (stats->quantile_count == 0)
		return 0;
	if (read == 0)
		share = period_share(stats, query->during, seconds);
	for (int64 i = 0; i < read; i++)
		share += period_share(stats, query->windows[i * query->window_count / read], seconds) *
				 query->window_count / read;
	/* Trips newer than the statistics lie past their end, so no period is taken for empty. */
	return stats->model.timed_share * Min(Max(share, DEFAULT_SHARE / 10), 1);
}

static double
question_share(const PathStats *stats, const PathQuery *query)
{
	double share = !pathquery_is_about_visits(query)  ? ends_share(stats, query)
				   : query->kind == PATHQUERY_FOLLOWS ? corridor_share(stats, query)
				   : query->kind == PATHQUERY_VIA	  ? via_share(stats, query)
													  : touching_share(stats, query);

	return query->timed ? share * time_share(stats, query) : share;
}

/* NULL unless ANALYZE made these. Everything is in one allocation. */
static PathStats *
unpack_stats(HeapTuple tuple)
{
	int both = ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS;
	AttStatsSlot shares;
	AttStatsSlot model;
	AttStatsSlot times = {0};
	PathStats *stats;

	if (!carrier_get_slot(&shares, tuple, STATISTIC_KIND_PATH_SHARES, INT4OID, both,
						  &netpath_carrier) ||
		!carrier_get_slot(&model, tuple, STATISTIC_KIND_PATH_MODEL, TIMESTAMPTZOID,
						  ATTSTATSSLOT_NUMBERS, &netpath_carrier) ||
		shares.nvalues == 0 || shares.nvalues != shares.nnumbers ||
		model.nnumbers * sizeof(float4) != sizeof(PathModel))
		return NULL;
	if (((const PathModel *) model.numbers)->timed_share > 0)
		carrier_get_slot(&times, tuple, STATISTIC_KIND_PATH_MODEL, TIMESTAMPTZOID,
						 ATTSTATSSLOT_VALUES, &netpath_carrier);

	stats = palloc(sizeof(PathStats) + times.nvalues * sizeof(double) +
				   shares.nvalues * (sizeof(int32) + sizeof(float4)));
	memcpy(&stats->model, model.numbers, sizeof(PathModel));
	stats->quantile_count = times.nvalues;
	stats->quantiles = (double *) (stats + 1);
	for (int i = 0; i < times.nvalues; i++)
		stats->quantiles[i] = traffic_time(&stats->model, DatumGetTimestampTz(times.values[i]));
	stats->key_count = shares.nvalues;
	stats->keys = (int32 *) (stats->quantiles + times.nvalues);
	stats->shares = (float4 *) (stats->keys + shares.nvalues);
	for (int i = 0; i < shares.nvalues; i++)
	{
		stats->keys[i] = DatumGetInt32(shares.values[i]);
		stats->shares[i] = shares.numbers[i];
	}
	free_attstatsslot(&shares);
	free_attstatsslot(&model);
	free_attstatsslot(&times);
	return stats;
}

/* A version of a row of pg_statistic. */
typedef struct CachedStats
{
	Oid table;
	TransactionId xmin;
	AttrNumber column;
	ItemPointerData place;
	MemoryContext memory;
	const PathStats *stats;
} CachedStats;

/* The result is good until the next call. */
static const PathStats *
stats_of(const VariableStatData *column)
{
	static CachedStats cache[CACHED_COLUMNS];
	HeapTuple tuple = column->statsTuple;
	Form_pg_statistic row;
	CachedStats *entry;
	MemoryContext caller;

	if (!HeapTupleIsValid(tuple))
		return NULL;
	/* Statistics on an expression are not a row of their own. */
	if (!ItemPointerIsValid(&tuple->t_self) || tuple->t_tableOid != StatisticRelationId)
		return unpack_stats(tuple);

	row = (Form_pg_statistic) GETSTRUCT(tuple);
	entry = &cache[murmurhash32(row->starelid * 31 + row->staattnum) % CACHED_COLUMNS];
	if (entry->table == row->starelid && entry->column == row->staattnum &&
		entry->xmin == HeapTupleHeaderGetRawXmin(tuple->t_data) &&
		ItemPointerEquals(&entry->place, &tuple->t_self))
		return entry->stats;

	if (entry->memory == NULL)
		entry->memory =
			AllocSetContextCreate(TopMemoryContext, "netpath statistics", ALLOCSET_SMALL_SIZES);
	entry->table = InvalidOid;
	MemoryContextReset(entry->memory);
	caller = MemoryContextSwitchTo(entry->memory);
	entry->stats = unpack_stats(tuple);
	MemoryContextSwitchTo(caller);
	entry->table = row->starelid;
	entry->column = row->staattnum;
	entry->xmin = HeapTupleHeaderGetRawXmin(tuple->t_data);
	entry->place = tuple->t_self;
	return entry->stats;
}

/* The share of a column's rows that answer a question, or a typical one if "query" is NULL. */
static double
column_share(const VariableStatData *column, const PathQuery *query)
{
	const PathStats *stats = stats_of(column);
	double share;

	if (stats == NULL)
		return DEFAULT_SHARE;
	share = query ? question_share(stats, query) : stats->model.typical_share;
	share *= 1 - ((Form_pg_statistic) GETSTRUCT(column->statsTuple))->stanullfrac;
	return isnan(share) ? DEFAULT_SHARE : Min(Max(share, 0), 1);
}

static double
known_share(const VariableStatData *column, Datum question, void *unused)
{
	PathQuery query = pathquery_decode(question);

	return pathquery_is_empty(&query) ? 0 : column_share(column, &query);
}

/* It tells of no edge or time in particular, so it needs no right to read the rows. */
static double
typical_share(FunctionCallInfo fcinfo)
{
	VariableStatData column;
	double share;

	examine_variable((PlannerInfo *) PG_GETARG_POINTER(0), linitial((List *) PG_GETARG_POINTER(2)),
					 0, &column);
	share = column_share(&column, NULL);
	ReleaseVariableStats(column);
	return share;
}

PG_FUNCTION_INFO_V1(traj_netpath_sel);
Datum
traj_netpath_sel(PG_FUNCTION_ARGS)
{
	return estimate_question(fcinfo, typical_share(fcinfo), known_share, NULL);
}

PG_FUNCTION_INFO_V1(traj_netpath_joinsel);
Datum
traj_netpath_joinsel(PG_FUNCTION_ARGS)
{
	return estimate_join(fcinfo, typical_share(fcinfo), known_share, NULL);
}
