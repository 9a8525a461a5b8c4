/*
 * pratree as an access method of the store.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "base/option.h"
#include "geo/postgis.h"
#include "motion/pratree/pratree.h"

#define DEFAULT_HORIZON "1 minute"

typedef struct PratreeOptions
{
	StoreOptions store;
	int horizon;
} PratreeOptions;

static int64
checked_horizon(const char *text)
{
	return interval_option_check(text, "horizon", 0, SECS_PER_YEAR * USECS_PER_SEC);
}

static void
check_horizon(const char *text)
{
	checked_horizon(text);
}

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(PratreeOptions));
	interval_option_add(&options, "horizon", "how long after a report most questions look",
						DEFAULT_HORIZON, check_horizon, offsetof(PratreeOptions, horizon));
	return build_local_reloptions(&options, given, validate);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	Motion motion = motion_read(values[0]);
	bool lonlat = geo_is_lonlat(motion.srid);
	MoverEntry entry = {geo_frame(motion.srid, lonlat), motion_mover(&motion, lonlat)};

	appendBinaryStringInfo(out, (const char *) &entry, sizeof(entry));
	return true;
}

/* An entry made before its SRID was in spatial_ref_sys has its rate in other units. */
static bool
entry_covers(const StoreEntry *stored, const StoreEntry *fresh)
{
	MoverEntry old = pratree_entry_read(stored);
	MoverEntry new = pratree_entry_read(fresh);

	return (old.frame == new.frame || old.frame == -new.frame) &&
		   old.mover.at == new.mover.at &&geo_points_equal(old.mover.point, new.mover.point) &&
		   (old.frame != new.frame || geo_points_equal(old.mover.rate, new.mover.rate));
}

static void
build_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	const PratreeOptions *options = (const PratreeOptions *) index->rd_options;
	int64 horizon =
		options ? interval_option_get(options, options->horizon) : checked_horizon(DEFAULT_HORIZON);

	pratree_write_segment(entries, out, (int) (horizon / USECS_PER_SEC), memory);
}

const StoreMethod pratree_method = {
	.version = 1,
	.includes = true,
	.summarizes = true,
	.entry = make_entry,
	.covers = entry_covers,
	.order = pratree_order,
	.build = build_segment,
	.entries = pratree_segment_entries,
	.prepare = pratree_prepare,
	.match = pratree_match,
	.search = pratree_search,
	.count = pratree_search,
};

PG_FUNCTION_INFO_V1(traj_pratree_handler);
Datum
traj_pratree_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = store_routine(&pratree_method);

	routine->amoptions = parse_options;
	PG_RETURN_POINTER(routine);
}
