/*
 * k2tree as an access method of the store.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "base/option.h"
#include "trajectory/k2tree/index.h"

#define MAX_SNAPSHOT_INTERVAL (10000 * USECS_PER_DAY)
#define MAX_CELL_SIZE 1e15

typedef struct K2Options
{
	StoreOptions store;
	double cell_size;
	int snapshot_interval;
} K2Options;

static void
check_snapshot_interval(const char *text)
{
	interval_option_check(text, "snapshot_interval", 0, MAX_SNAPSHOT_INTERVAL);
}

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(K2Options));
	add_local_real_reloption(&options, "cell_size",
							 "the unit of the logs, in that of coordinates; 0 to follow the speed",
							 0, 0, MAX_CELL_SIZE, offsetof(K2Options, cell_size));
	interval_option_add(&options, "snapshot_interval",
						"the time between snapshots; 0 to follow the time between fixes", "0",
						check_snapshot_interval, offsetof(K2Options, snapshot_interval));
	return build_local_reloptions(&options, given, validate);
}

/* Of the nearest power of two. */
static int
exponent_of(double value)
{
	return ilogb(value * M_SQRT2);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	const K2Options *options = (const K2Options *) index->rd_options;
	double cell = options ? options->cell_size : 0;
	int64 interval = options ? interval_option_get(options, options->snapshot_interval) : 0;

	k2_entry_of_track(values[0], cell > 0 ? exponent_of(cell) : ANY_CELL,
					  interval > 0 ? exponent_of((double) Max(interval, 1 << MIN_TIER)) : ANY_TIER,
					  out);
	return true;
}

const StoreMethod k2_method = {
	.version = 1,
	.includes = true,
	.entry = make_entry,
	.build = k2_write_segment,
	.entries = k2_segment_entries,
	.covers = k2_entry_covers,
	.prepare = k2_prepare,
	.match = k2_match,
	.search = k2_search,
	.count = k2_search,
};

PG_FUNCTION_INFO_V1(traj_k2tree_handler);
Datum
traj_k2tree_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = store_routine(&k2_method);

	routine->amstrategies = K2_NEAR_STRATEGY;
	routine->amoptions = parse_options;
	routine->amcostestimate = k2_estimate_cost;
	PG_RETURN_POINTER(routine);
}
