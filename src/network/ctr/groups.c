/*
 * Dividing the suffixes by their first symbols into groups that fit in memory, and sharing those
 * among the server's parallel workers.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "port/atomics.h"

#include "network/ctr/build.h"

#define WORK_KEY UINT64CONST(0xC7A0000000000001)

/* Below this many suffixes, a group costs more in files than it saves in memory. */
#define MIN_GROUP_SUFFIXES 8192

/* Groups of this many stay in the processor's cache, and share out evenly. */
#define GOOD_GROUP_SUFFIXES (1 << 18)

typedef struct GroupState
{
	uint64 size; /* of its suffixes, and once it is done, of what they were sorted into */
	pg_atomic_uint32 done;
} GroupState;

typedef struct SharedWork
{
	SharedFileSet files;
	uint64 text_size;
	Size text_memory; /* for each process */
	uint32 capacity;
	int row_bits;
	uint32 count;
	pg_atomic_uint32 next;
	GroupState groups[FLEXIBLE_ARRAY_MEMBER];
} SharedWork;

#define suffixes_name(group) psprintf("suffixes%u", group)
#define sorted_name(group) psprintf("sorted%u", group)

/* A symbol that has more suffixes than fit is alone in its group. */
static uint32
assign_groups(Alphabet *alphabet, uint32 capacity)
{
	uint32 group = 0;
	uint64 filled = 0;

	for (Symbol *symbol = alphabet->symbols; symbol < alphabet->symbols + alphabet->count; symbol++)
	{
		if (filled > 0 && filled + symbol->visits > capacity)
		{
			group++;
			filled = 0;
		}
		filled += symbol->visits;
		symbol->group = group;
	}
	return group + 1;
}

/* A text that does not fit is read again for each group, so then they are as large as can be. */
static void
plan_work(const Alphabet *alphabet, Size memory, SharedWork *plan)
{
	uint64 rows = alphabet->symbols[END_SYMBOL].visits;
	uint64 bits = rows * (bit_width(alphabet->count) + ctr_row_bits(rows));
	uint64 suffixes = 0;
	uint64 capacity;

	for (uint32 i = 0; i < alphabet->count; i++)
	{
		suffixes += alphabet->symbols[i].visits;
		bits += alphabet->symbols[i].visits * alphabet->symbols[i].code_bits;
	}
	if (bits >= MAX_TEXT_BITS || rows >= PG_UINT32_MAX)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the trips are too many for one ctr index"),
				errhint("Partition the table."));
	plan->row_bits = ctr_row_bits(rows);
	plan->text_memory = bits / 8 + sizeof(uint64) <= memory / 2 ? bits / 8 + sizeof(uint64) : 0;
	capacity = Max((memory - plan->text_memory) / SORT_BYTES, MIN_GROUP_SUFFIXES);
	capacity = Min(capacity, plan->text_memory > 0 ? GOOD_GROUP_SUFFIXES : MAX_GROUP_SUFFIXES);
	plan->capacity = Min(capacity, suffixes);
}

/* Returns NULL if there is no shared memory to be had. */
static SharedWork *
begin_parallel(Groups *groups, int workers, Size size)
{
	ParallelContext *parallel;
	SharedWork *work;

	EnterParallelMode();
	parallel = CreateParallelContext("$libdir/traj", "traj_ctr_worker", workers);
	shm_toc_estimate_chunk(&parallel->estimator, size);
	shm_toc_estimate_keys(&parallel->estimator, 1);
	InitializeParallelDSM(parallel);
	if (parallel->seg == NULL)
	{
		DestroyParallelContext(parallel);
		ExitParallelMode();
		return NULL;
	}
	work = shm_toc_allocate(parallel->toc, size);
	shm_toc_insert(parallel->toc, WORK_KEY, work);
	groups->parallel = parallel;
	return work;
}

/* It sets each symbol's group. The caller then writes the text and the suffixes. */
Groups
ctr_groups_begin(Alphabet *alphabet, int workers, Size memory)
{
	Groups groups = {0};
	SharedWork plan = {0};
	Size size;

	/* An eighth is for the spools that stay in memory. */
	plan_work(alphabet, (memory - memory / 8) / (workers + 1), &plan);
	plan.count = assign_groups(alphabet, plan.capacity);
	size = offsetof(SharedWork, groups) + plan.count * sizeof(GroupState);
	if (workers > 0 && plan.count > 1)
		groups.work = begin_parallel(&groups, (int) Min((uint32) workers, plan.count - 1), size);
	if (groups.work == NULL)
		groups.work = palloc(size);
	memcpy(groups.work, &plan, offsetof(SharedWork, groups));
	pg_atomic_init_u32(&groups.work->next, 0);
	if (groups.parallel != NULL)
	{
		groups.files = &groups.work->files;
		SharedFileSetInit(groups.files, groups.parallel->seg);
	}

	groups.text = ctr_spool_create(groups.files, "text", memory / 32);
	groups.suffixes = palloc(plan.count * sizeof(Spool *));
	groups.first_symbols = palloc(plan.count * sizeof(uint32));
	for (uint32 i = alphabet->count; i-- > 0;)
		groups.first_symbols[alphabet->symbols[i].group] = i;
	for (uint32 group = 0; group < plan.count; group++)
	{
		Size limit = Min(memory / 16 / plan.count, plan.count > 1 ? 4 * BLCKSZ : memory);

		groups.suffixes[group] =
			ctr_spool_create(groups.files, suffixes_name(group), Max(limit, 256));
		pg_atomic_init_u32(&groups.work->groups[group].done, false);
	}
	return groups;
}

static SuffixSorter *
begin_sorter(const SharedWork *work, Spool *text)
{
	return ctr_sorter_begin(text, work->capacity, work->row_bits, work->text_memory);
}

static Spool *
sort_group(SharedWork *work, SharedFileSet *files, SuffixSorter *sorter, uint32 group,
		   Spool *suffixes)
{
	Spool *sorted = ctr_spool_create(files, sorted_name(group), 4 * (Size) work->capacity);

	ctr_sort_suffixes(sorter, suffixes, sorted);
	ctr_spool_finish(sorted);
	work->groups[group].size = sorted->size;
	pg_write_barrier();
	pg_atomic_write_u32(&work->groups[group].done, true);
	return sorted;
}

extern PGDLLEXPORT void traj_ctr_worker(dsm_segment *segment, shm_toc *contents);

void
traj_ctr_worker(dsm_segment *segment, shm_toc *contents)
{
	SharedWork *work = shm_toc_lookup(contents, WORK_KEY, false);
	SharedFileSet *files = &work->files;
	Spool *text = ctr_spool_open(files, "text", work->text_size);
	SuffixSorter *sorter = begin_sorter(work, text);
	uint32 group;

	SharedFileSetAttach(files, segment);
	while ((group = pg_atomic_fetch_add_u32(&work->next, 1)) < work->count)
	{
		Spool *suffixes = ctr_spool_open(files, suffixes_name(group), work->groups[group].size);

		ctr_spool_close(sort_group(work, files, sorter, group, suffixes), false);
	}
	ctr_spool_close(text, false);
}

/* Passes on the groups that are next in order and done, and returns the first that is not. */
static uint32
take_done(Groups *groups, Spool **sorted, uint32 group, SortedTaker take, void *arg)
{
	SharedWork *work = groups->work;

	for (; group < work->count && pg_atomic_read_u32(&work->groups[group].done); group++)
	{
		pg_read_barrier();
		if (sorted[group] == NULL)
			sorted[group] =
				ctr_spool_open(groups->files, sorted_name(group), work->groups[group].size);
		take(sorted[group], arg);
		ctr_spool_close(sorted[group], true);
	}
	return group;
}

/* This process sorts groups too, and between them passes on those that are ready, in order. */
void
ctr_groups_sort(Groups *groups, SortedTaker take, void *arg)
{
	SharedWork *work = groups->work;
	Spool **sorted = palloc0(work->count * sizeof(Spool *));
	SuffixSorter *sorter;
	uint32 taken = 0;
	uint32 group;

	ctr_spool_finish(groups->text);
	work->text_size = groups->text->size;
	for (group = 0; group < work->count; group++)
	{
		ctr_spool_finish(groups->suffixes[group]);
		work->groups[group].size = groups->suffixes[group]->size;
	}
	if (groups->parallel != NULL)
		LaunchParallelWorkers(groups->parallel);
	elog(DEBUG1, "sorting suffixes in %u groups with %d parallel workers", work->count,
		 groups->parallel ? groups->parallel->nworkers_launched : 0);

	sorter = begin_sorter(work, groups->text);
	while ((group = pg_atomic_fetch_add_u32(&work->next, 1)) < work->count)
	{
		sorted[group] = sort_group(work, groups->files, sorter, group, groups->suffixes[group]);
		taken = take_done(groups, sorted, taken, take, arg);
	}
	ctr_sorter_end(sorter);
	ctr_spool_close(groups->text, false);
	if (groups->parallel != NULL)
	{
		WaitForParallelWorkersToFinish(groups->parallel);
		take_done(groups, sorted, taken, take, arg);
		DestroyParallelContext(groups->parallel);
		ExitParallelMode();
	}
}
