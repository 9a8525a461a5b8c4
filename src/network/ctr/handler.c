/*
 * ctr as an access method of the store.
 */
#include "postgres.h"

#include "utils/builtins.h"
#include "utils/rel.h"

#include "network/ctr/ctr.h"

#define DEFAULT_STEP "5 minutes"
#define DEFAULT_STEP_SECONDS 300

typedef struct CtrOptions
{
	StoreOptions store;
	int step_at; /* the offset of an int, the seconds */
} CtrOptions;

static int
parse_step(const char *text)
{
	int64 step = interval_microseconds(DatumGetIntervalP(DirectFunctionCall3(
		interval_in, CStringGetDatum(text), ObjectIdGetDatum(InvalidOid), Int32GetDatum(-1))));

	if (step <= 0 || step % USECS_PER_SEC != 0 || step / USECS_PER_SEC > (int64) CTR_MAX_STEP)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("invalid value for option \"step\": \"%s\"", text),
				errdetail("A step is a whole number of seconds, from one second to 366 days."));
	return (int) (step / USECS_PER_SEC);
}

static void
check_step(const char *text)
{
	parse_step(text);
}

static Size
fill_step(const char *text, void *out)
{
	int seconds = parse_step(text);

	if (out != NULL)
		memcpy(out, &seconds, sizeof(seconds));
	return sizeof(seconds);
}

static bytea *
parse_options(Datum given, bool validate)
{
	local_relopts options;

	store_options_begin(&options, sizeof(CtrOptions));
	add_local_string_reloption(&options, "step", "the resolution in time", DEFAULT_STEP, check_step,
							   fill_step, offsetof(CtrOptions, step_at));
	return build_local_reloptions(&options, given, validate);
}

static bool
make_entry(Relation index, const Datum *values, const bool *isnull, StringInfo out)
{
	const CtrOptions *options = (const CtrOptions *) index->rd_options;
	int step = DEFAULT_STEP_SECONDS;
	CtrTrip trip = {0};

	if (options != NULL)
		memcpy(&step, (const char *) options + options->step_at, sizeof(step));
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
