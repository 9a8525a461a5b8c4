/*
 * ctr as an access method of the store.
 */
#include "postgres.h"

#include "utils/rel.h"

#include "base/option.h"
#include "ctr/ctr.h"

#define DEFAULT_STEP "5 minutes"
#define DEFAULT_STEP_SECONDS 300

typedef struct CtrOptions
{
	StoreOptions store;
	int step_at;
} CtrOptions;

static void
check_step(const char *text)
{
	int64 step =
		interval_option_check(text, "step", USECS_PER_SEC, (int64) CTR_MAX_STEP * USECS_PER_SEC);

	if (step % USECS_PER_SEC != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid value for option \"step\": \"%s\"", text),
				errdetail("It must be a whole number of seconds."));
}

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(CtrOptions));
	interval_option_add(&options, "step", "the resolution in time", DEFAULT_STEP, check_step,
						offsetof(CtrOptions, step_at));
	return build_local_reloptions(&options, given, validate);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	const CtrOptions *options = (const CtrOptions *) index->rd_options;
	int step = DEFAULT_STEP_SECONDS;
	CtrTrip trip = {0};

	if (options != NULL)
		step = (int) (interval_option_get(options, options->step_at) / USECS_PER_SEC);
	ctr_trip_of_path(values[0], step, &trip);
	ctr_trip_encode(&trip, out);
	return true;
}

const StoreMethod ctr_method = {
	.version = 1,
	.includes = true,
	.entry = make_entry,
	.order = ctr_entry_order,
	.build = ctr_build,
	.entries = ctr_unpack,
	.covers = ctr_entry_covers,
	.prepare = ctr_prepare,
	.match = ctr_match,
	.search = ctr_search,
	.count = ctr_search,
};

PG_FUNCTION_INFO_V1(traj_ctr_handler);

Datum
traj_ctr_handler(PG_FUNCTION_ARGS)
{
	IndexAmRoutine *routine = store_routine(&ctr_method);

	routine->amoptions = parse_options;
	PG_RETURN_POINTER(routine);
}
