/*
 * Starting workers. Each job has a parallel context of its own, so the leader is an ordinary
 * process between jobs, and the shared memory is a segment apart that outlasts them.
 */
#include "postgres.h"

#include "access/parallel.h"
#include "access/xact.h"
#include "executor/instrument.h"
#include "optimizer/optimizer.h"
#include "pgstat.h"
#include "tcop/tcopprot.h"
#include "utils/rel.h"
#include "utils/snapmgr.h"

#include "store/parallel_build.h"

#define LIBRARY "$libdir/traj"
#define ORDERS_KEY 1
#define STATEMENT_KEY 2

typedef struct Usage
{
	BufferUsage buffers;
	WalUsage wal;
} Usage;

typedef struct Orders
{
	char job[NAMEDATALEN];
	dsm_handle shared;
	int workers;
	Usage usage[FLEXIBLE_ARRAY_MEMBER]; /* of each worker, which counts as the statement's */
} Orders;

int
parallel_build_workers(Relation index)
{
	if (IsInParallelMode() || !ActiveSnapshotSet())
		return 0;
	return plan_create_index_workers(index->rd_index->indrelid, RelationGetRelid(index));
}

ParallelBuild *
parallel_build_begin(int workers, Size size)
{
	ParallelBuild *parallel = palloc0(sizeof(ParallelBuild));

	if (workers > 0)
		parallel->segment = dsm_create(size, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	parallel->workers = parallel->segment ? workers : 0;
	parallel->shared = parallel->segment ? dsm_segment_address(parallel->segment) : palloc(size);
	memset(parallel->shared, 0, size);
	return parallel;
}

void
parallel_build_end(ParallelBuild *parallel)
{
	if (parallel->segment != NULL)
		dsm_detach(parallel->segment);
	else
		pfree(parallel->shared);
	pfree(parallel);
}

static void *
add_chunk(ParallelContext *context, uint64 key, Size size)
{
	void *chunk = shm_toc_allocate(context->toc, size);

	shm_toc_insert(context->toc, key, chunk);
	return memset(chunk, 0, size);
}

int
parallel_build_start(ParallelBuild *parallel, const char *job)
{
	const char *statement = debug_query_string ? debug_query_string : "";
	Size statement_size = strlen(statement) + 1;
	Size orders_size = offsetof(Orders, usage) + parallel->workers * sizeof(Usage);
	ParallelContext *context;
	Orders *orders;

	if (parallel->workers == 0)
		return 0;
	EnterParallelMode();
	parallel->context = context =
		CreateParallelContext(LIBRARY, "traj_parallel_build_main", parallel->workers);
	shm_toc_estimate_chunk(&context->estimator, orders_size);
	shm_toc_estimate_chunk(&context->estimator, statement_size);
	shm_toc_estimate_keys(&context->estimator, 2);
	InitializeParallelDSM(context);

	memcpy(add_chunk(context, STATEMENT_KEY, statement_size), statement, statement_size);
	orders = add_chunk(context, ORDERS_KEY, orders_size);
	strlcpy(orders->job, job, sizeof(orders->job));
	orders->shared = dsm_segment_handle(parallel->segment);
	orders->workers = parallel->workers;
	LaunchParallelWorkers(context);
	elog(DEBUG1, "running %s with %d parallel workers", job, context->nworkers_launched);
	return context->nworkers_launched;
}

void
parallel_build_wait(ParallelBuild *parallel)
{
	ParallelContext *context = parallel->context;
	Orders *orders;

	if (context == NULL)
		return;
	WaitForParallelWorkersToFinish(context);
	orders = shm_toc_lookup(context->toc, ORDERS_KEY, false);
	for (int i = 0; i < context->nworkers_launched; i++)
		InstrAccumParallelQuery(&orders->usage[i].buffers, &orders->usage[i].wal);
	DestroyParallelContext(context);
	ExitParallelMode();
	parallel->context = NULL;
}

extern PGDLLEXPORT void traj_parallel_build_main(dsm_segment *segment, shm_toc *contents);

void
traj_parallel_build_main(dsm_segment *segment, shm_toc *contents)
{
	Orders *orders = shm_toc_lookup(contents, ORDERS_KEY, false);
	Usage *usage = &orders->usage[ParallelWorkerNumber];
	ParallelJob job =
		(ParallelJob) (pg_funcptr_t) load_external_function(LIBRARY, orders->job, true, NULL);
	ParallelBuild parallel = {.workers = orders->workers,
							  .member = ParallelWorkerNumber + 1,
							  .segment = dsm_attach(orders->shared)};

	if (parallel.segment == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("could not map the shared memory of an index build"));
	parallel.shared = dsm_segment_address(parallel.segment);
	debug_query_string = shm_toc_lookup(contents, STATEMENT_KEY, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);

	InstrStartParallelQuery();
	job(&parallel);
	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	dsm_detach(parallel.segment);
}
