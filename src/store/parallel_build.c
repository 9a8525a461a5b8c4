/*
 * Crews. Each job has a parallel context of its own, so the leader is an ordinary process between
 * jobs, and the shared memory is a segment apart that outlasts them.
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
crew_workers(Relation index)
{
	if (IsInParallelMode() || !ActiveSnapshotSet())
		return 0;
	return plan_create_index_workers(index->rd_index->indrelid, RelationGetRelid(index));
}

Crew *
crew_begin(int workers, Size size)
{
	Crew *crew = palloc0(sizeof(Crew));

	if (workers > 0)
		crew->segment = dsm_create(size, DSM_CREATE_NULL_IF_MAXSEGMENTS);
	crew->workers = crew->segment ? workers : 0;
	crew->shared = crew->segment ? dsm_segment_address(crew->segment) : palloc(size);
	memset(crew->shared, 0, size);
	return crew;
}

void
crew_end(Crew *crew)
{
	if (crew->segment != NULL)
		dsm_detach(crew->segment);
	else
		pfree(crew->shared);
	pfree(crew);
}

static void *
add_chunk(ParallelContext *parallel, uint64 key, Size size)
{
	void *chunk = shm_toc_allocate(parallel->toc, size);

	shm_toc_insert(parallel->toc, key, chunk);
	return memset(chunk, 0, size);
}

int
crew_start(Crew *crew, const char *job)
{
	const char *statement = debug_query_string ? debug_query_string : "";
	Size statement_size = strlen(statement) + 1;
	Size orders_size = offsetof(Orders, usage) + crew->workers * sizeof(Usage);
	ParallelContext *parallel;
	Orders *orders;

	if (crew->workers == 0)
		return 0;
	EnterParallelMode();
	crew->parallel = parallel = CreateParallelContext(LIBRARY, "traj_crew_main", crew->workers);
	shm_toc_estimate_chunk(&parallel->estimator, orders_size);
	shm_toc_estimate_chunk(&parallel->estimator, statement_size);
	shm_toc_estimate_keys(&parallel->estimator, 2);
	InitializeParallelDSM(parallel);

	memcpy(add_chunk(parallel, STATEMENT_KEY, statement_size), statement, statement_size);
	orders = add_chunk(parallel, ORDERS_KEY, orders_size);
	strlcpy(orders->job, job, sizeof(orders->job));
	orders->shared = dsm_segment_handle(crew->segment);
	orders->workers = crew->workers;
	LaunchParallelWorkers(parallel);
	elog(DEBUG1, "running %s with %d parallel workers", job, parallel->nworkers_launched);
	return parallel->nworkers_launched;
}

void
crew_wait(Crew *crew)
{
	ParallelContext *parallel = crew->parallel;
	Orders *orders;

	if (parallel == NULL)
		return;
	WaitForParallelWorkersToFinish(parallel);
	orders = shm_toc_lookup(parallel->toc, ORDERS_KEY, false);
	for (int i = 0; i < parallel->nworkers_launched; i++)
		InstrAccumParallelQuery(&orders->usage[i].buffers, &orders->usage[i].wal);
	DestroyParallelContext(parallel);
	ExitParallelMode();
	crew->parallel = NULL;
}

extern PGDLLEXPORT void traj_crew_main(dsm_segment *segment, shm_toc *contents);

void
traj_crew_main(dsm_segment *segment, shm_toc *contents)
{
	Orders *orders = shm_toc_lookup(contents, ORDERS_KEY, false);
	Usage *usage = &orders->usage[ParallelWorkerNumber];
	CrewJob job = (CrewJob) (pg_funcptr_t) load_external_function(LIBRARY, orders->job, true, NULL);
	Crew crew = {.workers = orders->workers,
				 .member = ParallelWorkerNumber + 1,
				 .segment = dsm_attach(orders->shared)};

	if (crew.segment == NULL)
		ereport(ERROR, errcode(ERRCODE_OBJECT_NOT_IN_PREREQUISITE_STATE),
				errmsg("could not map the shared memory of an index build"));
	crew.shared = dsm_segment_address(crew.segment);
	debug_query_string = shm_toc_lookup(contents, STATEMENT_KEY, false);
	pgstat_report_activity(STATE_RUNNING, debug_query_string);

	InstrStartParallelQuery();
	job(&crew);
	InstrEndParallelQuery(&usage->buffers, &usage->wal);
	dsm_detach(crew.segment);
}
