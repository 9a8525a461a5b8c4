/*
 * Runs libFuzzer inside a backend. A target is SQL: one statement loads an input, and others read
 * what it returns. Each runs in a subtransaction, and its error is either a refusal or a finding.
 */
#include "postgres.h"

#include <signal.h>
#include <time.h>

#include "access/xact.h"
#include "executor/spi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/datum.h"
#include "utils/memutils.h"
#include "utils/plancache.h"
#include "utils/resowner.h"

#include "fuzz.h"

extern int LLVMFuzzerRunDriver(int *argc, char ***argv, int (*test)(const uint8 *, size_t));

typedef struct Step
{
	const char *sql;
	SPIPlanPtr plan;
	char *refusal; /* the last one, until it has passed */
	bool passed;
} Step;

static struct
{
	Step *steps; /* the loader, then the readers */
	int step_count;
	bool damages_index;
	MemoryContext input_context;
} target;

void
fuzz_finding(const char *what)
{
	fprintf(stderr, "FINDING: %s\n", what);
	abort();
}

bytea *
fuzz_bytea(const void *bytes, Size size)
{
	bytea *result = palloc(VARHDRSZ + size);

	SET_VARSIZE(result, VARHDRSZ + size);
	memcpy(VARDATA(result), bytes, size);
	return result;
}

static bool
is_refusal(const ErrorData *error)
{
	int class = ERRCODE_TO_CATEGORY(error->sqlerrcode);

	if (target.damages_index)
		return error->hint != NULL && strstr(error->hint, "REINDEX") != NULL;
	return class != ERRCODE_INTERNAL_ERROR && class != ERRCODE_INSUFFICIENT_RESOURCES;
}

static void
judge_error(Step *step)
{
	ErrorData *error = CopyErrorData();

	FlushErrorState();
	if (!is_refusal(error))
		fuzz_finding(psprintf("error %s at %s:%d: %s\nin: %s", unpack_sql_state(error->sqlerrcode),
							  error->filename, error->lineno, error->message, step->sql));
	if (step->refusal == NULL)
		step->refusal = MemoryContextStrdup(TopMemoryContext, error->message);
}

/* The loader's result, in memory that ends where it does. It is never NULL. */
static Datum
keep_result(void)
{
	bool isnull;
	Datum value = SPI_getbinval(SPI_tuptable->vals[0], SPI_tuptable->tupdesc, 1, &isnull);
	Form_pg_attribute type = TupleDescAttr(SPI_tuptable->tupdesc, 0);
	Size size;

	MemoryContextSwitchTo(target.input_context);
	if (type->attbyval)
		return value;
	if (type->attlen == -1)
		return PointerGetDatum(PG_DETOAST_DATUM_COPY(value));
	size = datumGetSize(value, false, type->attlen);
	return PointerGetDatum(memcpy(palloc(size), DatumGetPointer(value), size));
}

/* Returns false for a refusal. "result" may be NULL. */
static bool
run_step(Step *step, Datum argument, Datum *result)
{
	ResourceOwner owner = CurrentResourceOwner;
	volatile bool passed = false;

	BeginInternalSubTransaction(NULL);
	PG_TRY();
	{
		SPI_execute_plan(step->plan, &argument, NULL, false, 0);
		if (result != NULL)
			*result = keep_result();
		step->passed = passed = true;
	}
	PG_CATCH();
	{
		MemoryContextSwitchTo(target.input_context);
		judge_error(step);
	}
	PG_END_TRY();
	RollbackAndReleaseCurrentSubTransaction();
	MemoryContextSwitchTo(target.input_context);
	CurrentResourceOwner = owner;
	return passed;
}

static int
run_input(const uint8 *bytes, size_t size)
{
	Datum value;

	MemoryContextSwitchTo(target.input_context);
	MemoryContextReset(target.input_context);
	if (run_step(&target.steps[0], PointerGetDatum(fuzz_bytea(bytes, size)), &value))
		for (int i = 1; i < target.step_count; i++)
			run_step(&target.steps[i], value, NULL);
	return 0;
}

static Datum *
elements_of(ArrayType *array, int *count)
{
	Datum *elements;

	deconstruct_array(array, ARR_ELEMTYPE(array), -1, false, TYPALIGN_INT, &elements, NULL, count);
	return elements;
}

static void
prepare_steps(ArrayType *statements)
{
	Datum *sql = elements_of(statements, &target.step_count);
	Oid type = BYTEAOID;

	target.steps = palloc0(target.step_count * sizeof(Step));
	for (int i = 0; i < target.step_count; i++)
	{
		Step *step = &target.steps[i];

		step->sql = TextDatumGetCString(sql[i]);
		step->plan = SPI_prepare_cursor(step->sql, 1, &type, CURSOR_OPT_GENERIC_PLAN);
		SPI_keepplan(step->plan);
		if (i == 0)
		{
			CachedPlanSource *loader = linitial(SPI_plan_get_plan_sources(step->plan));

			type = SPI_gettypeid(loader->resultDesc, 1);
		}
	}
}

/* A statement that refuses every seed tests nothing: the target is out of date. */
static void
plant_seeds(ArrayType *array)
{
	int count;
	Datum *seeds = elements_of(array, &count);

	for (int i = 0; i < count; i++)
	{
		bytea *seed = DatumGetByteaP(seeds[i]);
		Size size = VARSIZE(seed) - VARHDRSZ;
		FILE *file = fopen(psprintf("../corpus/seed-%d", i), "wb");

		if (file == NULL || fwrite(VARDATA(seed), 1, size, file) != size || fclose(file) != 0)
			elog(FATAL, "could not write a seed: %m");
		run_input((const uint8 *) VARDATA(seed), size);
		MemoryContextSwitchTo(MemoryContextGetParent(target.input_context));
	}
	for (int i = 0; i < target.step_count; i++)
		if (!target.steps[i].passed)
			elog(FATAL, "no seed passes \"%s\": %s", target.steps[i].sql, target.steps[i].refusal);
}

/* libFuzzer's own limit is on the clock, which would cut a run short on a busy machine. */
static void
limit_processor_time(int seconds)
{
	struct sigevent stop = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = SIGUSR1};
	timer_t timer;

	if (timer_create(CLOCK_PROCESS_CPUTIME_ID, &stop, &timer) != 0 ||
		timer_settime(timer, 0, &(struct itimerspec){.it_value.tv_sec = seconds}, NULL) != 0)
		elog(FATAL, "could not set a timer: %m");
}

/* fuzz.drive(statements, seeds, damages_index, arguments, seconds). It ends the process. */
PG_FUNCTION_INFO_V1(fuzz_drive);

Datum
fuzz_drive(PG_FUNCTION_ARGS)
{
	int argc;
	Datum *arguments = elements_of(PG_GETARG_ARRAYTYPE_P(3), &argc);
	char **argv = palloc0((argc + 1) * sizeof(char *));
	MemoryContext caller = CurrentMemoryContext;

	for (int i = 0; i < argc; i++)
		argv[i] = TextDatumGetCString(arguments[i]);
	target.damages_index = PG_GETARG_BOOL(2);
	target.input_context = AllocSetContextCreate(caller, "fuzz input", ALLOCSET_DEFAULT_SIZES);
	SPI_connect();
	MemoryContextSwitchTo(caller);
	prepare_steps(PG_GETARG_ARRAYTYPE_P(0));
	MemoryContextSwitchTo(caller);
	ExitOnAnyError = false;
	plant_seeds(PG_GETARG_ARRAYTYPE_P(1));

	/* libFuzzer leaves alone a signal that has a handler. */
	pqsignal(SIGALRM, SIG_DFL);
	pqsignal(SIGINT, SIG_DFL);
	pqsignal(SIGTERM, SIG_DFL);
	pqsignal(SIGUSR1, SIG_DFL);
	limit_processor_time(PG_GETARG_INT32(4));
	exit(LLVMFuzzerRunDriver(&argc, &argv, run_input));
}
