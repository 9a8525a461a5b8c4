/*
 * nettra as an access method of the store.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "netpath/excerpt.h"
#include "nettra/nettra.h"

#define DEFAULT_SIGNATURE_BITS 24

typedef struct NettraOptions
{
	StoreOptions store;
	int signature_bits;
	bool times;
} NettraOptions;

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(NettraOptions));
	add_local_int_reloption(&options, "trail_bits", "bits of the latest turns in each posting",
							DEFAULT_SIGNATURE_BITS, MIN_SIGNATURE_BITS, MAX_SIGNATURE_BITS,
							offsetof(NettraOptions, signature_bits));
	add_local_bool_reloption(&options, "times", "whether new trips are kept with their exact times",
							 false, offsetof(NettraOptions, times));
	return build_local_reloptions(&options, given, validate);
}

bool
nettra_keeps_times(Relation index)
{
	return index->rd_options != NULL && ((const NettraOptions *) index->rd_options)->times;
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	Trip trip = {0};

	nettra_trip_of_path(values[0], nettra_keeps_times(index), &trip);
	nettra_trip_encode(&trip, out);
	return true;
}

static int64
order_entry(const StoreEntry *entry)
{
	return (int64) nettra_entry_key(entry);
}

static void
build_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	const NettraOptions *options = (const NettraOptions *) index->rd_options;

	nettra_write_segment(entries, out, options ? options->signature_bits : DEFAULT_SIGNATURE_BITS,
						 memory);
}

static const StoreExcerpts nettra_excerpts = {
	.offered_by = nettra_keeps_times,
	.serve = excerpt_serves,
	.suit = excerpt_suits,
	.search = nettra_search_excerpts,
};

const StoreMethod nettra_method = {
	.version = 2,
	.includes = true,
	.entry = make_entry,
	.order = order_entry,
	.build = build_segment,
	.entries = nettra_segment_entries,
	.covers = nettra_entry_covers,
	.prepare = nettra_prepare,
	.match = nettra_match,
	.search = nettra_search,
	.count = nettra_search,
	.excerpts = &nettra_excerpts,
};

PG_FUNCTION_INFO_V1(traj_nettra_handler);

Datum
traj_nettra_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = store_routine(&nettra_method);

	routine->amoptions = parse_options;
	PG_RETURN_POINTER(routine);
}
