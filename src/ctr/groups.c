/*
 * Dividing the suffixes by their first symbols into groups that fit in memory, and sharing the
 * sorting of those among the parallel workers.
 */
#include "postgres.h"

#include "utils/memutils.h"

#include "ctr/build.h"

#define sorted_name(group) psprintf("sorted%u", group)

/* A group is read from each batch. Fewer suffixes than this in a read cost more than a split. */
#define MIN_EXTENT 128
#define GOOD_EXTENT 1024

/* Longer tails, for the average suffix, would fill the disk to save little time. */
#define MAX_TAIL_BITS 1024

#define MAX_SORT_SUFFIXES (1 << 24)

/* A symbol that has more suffixes than a group should is alone in its group. */
static uint32
assign_groups(Alphabet *alphabet, uint64 most)
{
	uint32 group = 0;
	uint32 place = 0;
	uint64 filled = 0;

	for (Symbol *symbol = alphabet->symbols; symbol < alphabet->symbols + alphabet->count; symbol++)
	{
		if ((filled > 0 && filled + symbol->visits > most) || place == MAX_GROUP_SYMBOLS)
		{
			group++;
			filled = place = 0;
		}
		filled += symbol->visits;
		symbol->group = group;
		symbol->place = place++;
	}
	return group + 1;
}

/* Where batches are very many, groups outgrow memory, and are split as they are sorted. */
void
ctr_groups_plan(BuildPlan *plan, Alphabet *alphabet)
{
	uint64 bits = ctr_text_bits(alphabet, plan);
	Size memory = plan->memory - plan->memory / 4; /* the rest is for spools and Psi's runs */
	double tail_bits =
		plan->tail_visits / (double) plan->suffixes * (double) bits / (double) plan->suffixes;
	uint64 good = Max((uint64) plan->batch_count * GOOD_EXTENT, TARGET_SUFFIXES);
	uint64 capacity;

	if (bits >= MAX_TEXT_BITS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("the trips have too many visits for one ctr index"),
				errhint("Partition the table."));
	if (bits / 8 <= memory / 4 * 3)
	{
		plan->text_source = TEXT_IN_MEMORY;
		capacity = Min((memory - bits / 8) / SORT_BYTES, good);
	}
	else
	{
		plan->text_source = tail_bits <= MAX_TAIL_BITS ? TEXT_TAILS : TEXT_ON_DISK;
		capacity = memory / (SORT_BYTES + TAIL_BYTES);
	}
	capacity = Max(Min(capacity, MAX_SORT_SUFFIXES), MIN_SUFFIXES);
	plan->sort_capacity = Min(capacity, plan->suffixes);
	if (capacity / MIN_EXTENT < plan->batch_count)
		capacity = (uint64) plan->batch_count * GOOD_EXTENT;
	plan->group_count = assign_groups(alphabet, capacity);
	for (uint32 group = 0; group < plan->group_count; group++)
		pg_atomic_init_u32(group_is_done(plan, group), false);
}

/* Sorts the next group that no process has taken, or returns NULL. */
static Spool *
sort_next(BuildWork *work, SuffixSorter *sorter, uint32 *group)
{
	BuildPlan *plan = work->plan;
	Extent *extents;
	Spool *sorted;

	*group = pg_atomic_fetch_add_u32(&plan->next, 1);
	if (*group >= plan->group_count)
		return NULL;
	extents = palloc_extended(plan->batch_count * sizeof(Extent), MCXT_ALLOC_HUGE);
	for (uint32 i = 0; i < plan->batch_count; i++)
		extents[i] = ctr_text_extent(work, &plan->batches[i], *group);
	sorted = spool_create(work->files, sorted_name(*group), plan->memory / 16);
	ctr_sort_group(sorter, extents, plan->batch_count, sorted);
	spool_finish(sorted);
	pfree(extents);
	pg_atomic_exchange_u32(group_is_done(plan, *group), true);
	return sorted;
}

extern PGDLLEXPORT void traj_ctr_sort(ParallelBuild *parallel);

/* A ParallelJob. */
void
traj_ctr_sort(ParallelBuild *parallel)
{
	BuildWork work = ctr_work_join(parallel);
	SuffixSorter *sorter;
	uint32 group;

	if (work.plan->text_source != TEXT_TAILS)
		work.text = spool_open(work.files, "text");
	sorter = ctr_sorter_begin(work.text, work.plan);
	for (Spool *sorted; (sorted = sort_next(&work, sorter, &group)) != NULL;)
		spool_close(sorted, false);
	ctr_work_end(&work);
}

/* Passes on the groups that are next in order and done, and returns the first that is not. */
static uint32
take_done(BuildWork *work, Spool **sorted, uint32 group, SortedGroupCallback take, void *arg)
{
	for (; group < work->plan->group_count && pg_atomic_read_u32(group_is_done(work->plan, group));
		 group++)
	{
		pg_read_barrier();
		if (sorted[group] == NULL)
			sorted[group] = spool_open(work->files, sorted_name(group));
		take(sorted[group], arg);
		spool_close(sorted[group], true);
	}
	return group;
}

/* The leader sorts groups too, and between them passes on those that are ready, in order. */
void
ctr_groups_sort(BuildWork *work, SortedGroupCallback take, void *arg)
{
	Spool **sorted = palloc0(work->plan->group_count * sizeof(Spool *));
	SuffixSorter *sorter = ctr_sorter_begin(work->text, work->plan);
	uint32 taken = 0;
	uint32 group;

	ctr_work_start(work, "traj_ctr_sort");
	for (Spool *spool; (spool = sort_next(work, sorter, &group)) != NULL;)
	{
		sorted[group] = spool;
		taken = take_done(work, sorted, taken, take, arg);
	}
	ctr_sorter_end(sorter);
	parallel_build_wait(work->parallel);
	take_done(work, sorted, taken, take, arg);
}
