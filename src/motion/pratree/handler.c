/*
 * pratree as an access method of the store.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "motion/pratree/pratree.h"

#define DEFAULT_HORIZON 60

typedef struct PratreeOptions
{
	StoreOptions store;
	int horizon;
} PratreeOptions;

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(PratreeOptions));
	add_local_int_reloption(&options, "horizon", "seconds after a report that questions look at",
							DEFAULT_HORIZON, 0, SECS_PER_YEAR, offsetof(PratreeOptions, horizon));
	return build_local_reloptions(&options, given, validate);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	Motion motion = motion_read(values[0]);
	MoverEntry entry = {motion.srid, motion_mover(&motion)};

	appendBinaryStringInfo(out, (const char *) &entry, sizeof(entry));
	return true;
}

static void
build_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	const PratreeOptions *options = (const PratreeOptions *) index->rd_options;

	pratree_write_segment(entries, out, options ? options->horizon : DEFAULT_HORIZON, memory);
}

static const StoreMethod pratree_method = {
	.version = 1,
	.entry = make_entry,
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
