/*
 * semtb as an access method of the store.
 */
#include "postgres.h"

#include "timeline/semtb/semtb.h"

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	SemtbEntry entry = semtb_entry_of(values[0]);

	semtb_entry_encode(&entry, out);
	return true;
}

static const StoreMethod semtb_method = {
	.version = SEMTB_VERSION,
	.includes = true,
	.entry = make_entry,
	.order = semtb_entry_start,
	.build = semtb_write_segment,
	.entries = semtb_segment_entries,
	.prepare = semtb_prepare,
	.match = semtb_match,
	.search = semtb_search,
	.count = semtb_search,
};

PG_FUNCTION_INFO_V1(traj_semtb_handler);
Datum
traj_semtb_handler(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(store_routine(&semtb_method));
}
