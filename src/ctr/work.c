/*
 * Sharing a build between the leader and its parallel workers: the plan, the files, and the batches
 * of trips.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "storage/sharedfileset.h"

#include "ctr/build.h"

/* Every group is read from every batch, so they are about this few where memory allows. */
#define TARGET_BATCHES 32
#define MAX_BATCH_SUFFIXES (1 << 24)

BuildWork
ctr_work_begin(uint64 rows, int workers, Size memory)
{
	BuildWork work = {.rows = rows};

	if (rows >= NO_ROW)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a ctr index cannot have more than %u trips", NO_ROW - 1),
				errhint("Partition the table."));
	if (workers > 0)
		work.files_segment = dsm_create(sizeof(SharedFileSet), DSM_CREATE_NULL_IF_MAXSEGMENTS);
	if (work.files_segment != NULL)
	{
		SharedFileSet *files = dsm_segment_address(work.files_segment);

		SharedFileSetInit(files, work.files_segment);
		work.files = &files->fs;
		work.workers = workers;
	}
	work.memory = memory / (work.workers + 1);
	work.trips = spool_create(work.files, "trips", work.memory / 32);
	return work;
}

/* A batch leaves half of a process's memory to the alphabet. */
static bool
is_full(const BuildWork *work, const TripBatch *batch)
{
	Size most = Min(work->memory / 2 / DISTRIBUTE_BYTES, MAX_BATCH_SUFFIXES);

	return batch->suffixes >= Max(most, MIN_SUFFIXES) ||
		   (batch->suffixes >= TARGET_SUFFIXES && batch->rows >= work->rows / TARGET_BATCHES);
}

void
ctr_work_add_trip(BuildWork *work, const StoreEntry *entry, int visits)
{
	TripBatch *batch = work->batches == NIL ? NULL : llast(work->batches);
	uint32 size = entry->size;

	if (batch == NULL || is_full(work, batch))
	{
		uint32 row = batch == NULL ? 0 : batch->first_row + batch->rows;

		batch = palloc(sizeof(TripBatch));
		*batch = (TripBatch){.trips_at = work->trips->size, .first_row = row};
		work->batches = lappend(work->batches, batch);
	}
	batch->rows++;
	batch->suffixes += visits + 1;
	work->tail_visits += (double) visits * (visits + 1) / 2;
	spool_write(work->trips, &size, sizeof(size));
	spool_write(work->trips, entry->data, size);
}

/* After the last trip, sets up the parallel build and its plan. */
void
ctr_work_share(BuildWork *work)
{
	BuildPlan plan = {.memory = work->memory, .rows = work->rows, .tail_visits = work->tail_visits};
	uint64 most_groups;
	ListCell *cell;

	spool_finish(work->trips);
	foreach (cell, work->batches)
	{
		const TripBatch *batch = lfirst(cell);

		plan.batch_count++;
		plan.suffixes += batch->suffixes;
		plan.largest_batch = Max(plan.largest_batch, batch->suffixes);
	}
	if (work->files != NULL)
		plan.files = *work->files;

	/* No two groups in a row would fit into one. */
	most_groups = 2 * plan.suffixes / MIN_SUFFIXES + 1;
	work->parallel = parallel_build_begin((int) Min((uint32) work->workers, plan.batch_count - 1),
										  sizeof(BuildPlan) + plan.batch_count * sizeof(TripBatch) +
											  most_groups * sizeof(pg_atomic_uint32));
	work->plan = memcpy(work->parallel->shared, &plan, sizeof(BuildPlan));
	work->outputs = palloc0((work->workers + 1) * sizeof(Spool *));
	foreach (cell, work->batches)
		work->plan->batches[foreach_current_index(cell)] = *(const TripBatch *) lfirst(cell);
	list_free_deep(work->batches);
	pg_atomic_init_u32(&work->plan->next, 0);
}

/* Attaches a worker to the build. The leader keeps the files until all workers have ended. */
BuildWork
ctr_work_join(ParallelBuild *parallel)
{
	BuildPlan *plan = parallel->shared;
	BuildWork work = {
		.parallel = parallel, .plan = plan, .workers = parallel->workers, .files = &plan->files};

	work.trips = spool_open(work.files, "trips");
	work.outputs = palloc0((work.workers + 1) * sizeof(Spool *));
	return work;
}

/* Starts a pass in the parallel workers. Returns how many were launched. */
int
ctr_work_start(BuildWork *work, const char *job)
{
	pg_atomic_write_u32(&work->plan->next, 0);
	return parallel_build_start(work->parallel, job);
}

/* The next batch that no process has taken, or NULL. */
TripBatch *
ctr_work_take_batch(BuildWork *work)
{
	uint32 batch = pg_atomic_fetch_add_u32(&work->plan->next, 1);

	return batch < work->plan->batch_count ? &work->plan->batches[batch] : NULL;
}

/* Decodes the trip at an offset, and returns the offset of the next. */
uint64
ctr_work_read_trip(BuildWork *work, uint64 at, StringInfo room, CtrTrip *trip)
{
	uint32 size;

	CHECK_FOR_INTERRUPTS();
	at = spool_read(work->trips, at, &size, sizeof(size));
	enlargeStringInfo(room, (int) size);
	at = spool_read(work->trips, at, room->data, size);
	ctr_trip_decode(&(StoreEntry){.data = (const uint8 *) room->data, .size = size}, trip);
	return at;
}

/* The spool to which a process has written the text and suffixes of its batches. */
Spool *
ctr_work_output(BuildWork *work, int member)
{
	if (work->outputs[member] == NULL)
		work->outputs[member] = spool_open(work->files, psprintf("output%d", member));
	return work->outputs[member];
}

void
ctr_work_end(BuildWork *work)
{
	Spool *spools[] = {work->trips, work->symbols, work->text};

	for (Size i = 0; i < lengthof(spools); i++)
		if (spools[i] != NULL)
			spool_close(spools[i], false);
	for (int member = 0; member <= work->workers; member++)
		if (work->outputs[member] != NULL)
			spool_close(work->outputs[member], false);
	if (work->parallel->member == 0)
		parallel_build_end(work->parallel);
	if (work->files_segment != NULL)
		dsm_detach(work->files_segment);
}
