/*
 * Flushing the pending list, and choosing and merging segments.
 *
 * Inserts flush and make minor merges, while VACUUM or traj_index_merge may be making a major one.
 * The major job reserves the segments that exist when it starts, and minor merges keep to newer
 * ones. A job's inputs cannot go away, so the views here never restart once they are loaded.
 */
#include "postgres.h"

#include <math.h>

#include "utils/timestamp.h"

#include "store/internal.h"

/* A minor merge takes this many segments, the heaviest at most TIER_SPREAD times the lightest. */
#define TIER_SEGMENTS 4
#define TIER_SPREAD 3

/* With more segments than this, VACUUM is not keeping up, and merge_limit no longer holds. */
#define CROWDED_SEGMENTS 32

/* After a minor merge has failed, a connection tries none so heavy for this long. */
#define RETRY_MILLISECONDS 60000

/* For an access method that sets no vacuum_growth. */
#define VACUUM_GROWTH 4

/* VACUUM rewrites a segment in which this share of the rows is dead. */
#define VACUUM_DEAD_SHARE 0.2

/* After a merge has failed, VACUUM goes on with ones that are this many times lighter. */
#define VACUUM_RETREAT 4

/* Weights are in bytes of entries. */
typedef struct MergeRequest
{
	double limit;
	double weight; /* of the merge that was chosen, or zero for none */
} MergeRequest;

static void
reclaim_pages(Relation index, void *job)
{
	IndexBulkDeleteResult unused;
	Meta meta;
	Buffer buffer;

	store_lock(index, LOCK_MINOR, ExclusiveLock);
	buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);
	meta.writing[*(StoreJob *) job] = meta.writing[JOB_DIRECTORY] = NO_OWNER;
	meta_write_and_unlock(index, buffer, &meta);
	store_unlock(index, LOCK_MINOR, ExclusiveLock);
	space_sweep(index, NULL, &unused);
}

/*
 * As store_attempt, for a caller who holds the job's lock. After a failure it frees the pages that
 * were written, since on a full disk they may be the only ones to be had.
 */
bool
attempt_job(Relation index, StoreJob job, StoreTask task, void *arg, int level, const char *what)
{
	if (store_attempt(index, task, arg, level, what))
		return true;
	store_attempt(index, reclaim_pages, &job, DEBUG1, "find the free pages");
	return false;
}

static Entries *
new_entries(StoreView *view)
{
	return entries_begin(view->method->order, store_entries_memory());
}

/* Completes the change with a segment of the entries, and publishes it. */
static void
publish_entries(Relation index, Entries *entries, DirectoryChange change, bool report_progress)
{
	SegmentRef ref;

	if (entries_count(entries) > 0)
	{
		entries_sort(entries);
		ref = segment_create(index, change.job, entries, report_progress);
		change.added = &ref;
	}
	entries_end(entries);
	directory_publish(index, &change);
}

/* Makes the only segment of a new index, and frees the entries. */
void
add_first_segment(Relation index, Entries *entries)
{
	publish_entries(index, entries, (DirectoryChange){.job = JOB_MINOR}, true);
}

static void
flush_sealed(StoreView *view, void *arg)
{
	Entries *entries;

	if (view->meta.sealed.pages == 0)
		return;
	entries = new_entries(view);
	pending_visit_sealed(view, entries_add, entries);
	publish_entries(view->index, entries, (DirectoryChange){.job = JOB_MINOR, .flushed = true},
					false);
}

/* Moves every entry that is pending now into a segment. The caller holds the minor job's lock. */
void
flush_pending(Relation index)
{
	/* What a failed flush left comes first. */
	store_read(index, flush_sealed, NULL);
	pending_seal(index);
	store_point("sealed");
	store_read(index, flush_sealed, NULL);
}

static void
merge(StoreView *view, StoreJob job, Segment **inputs, int count)
{
	OwnerId *ids = palloc(count * sizeof(OwnerId));
	Entries *entries = new_entries(view);

	store_point("merge");
	for (int i = 0; i < count; i++)
	{
		ids[i] = segment_id(&inputs[i]->ref);
		segment_collect(inputs[i], entries);
	}
	publish_entries(view->index, entries,
					(DirectoryChange){.job = job, .removed = ids, .removed_count = count}, false);
}

/* The segments that a job may change, lightest first. */
Segment **
job_segments(StoreView *view, StoreJob job, int *count)
{
	Segment **segments = palloc(view->segment_count * sizeof(Segment *));

	*count = 0;
	for (int i = 0; i < view->segment_count; i++)
	{
		bool reserved = segment_id(&view->segments[i].ref) < view->meta.reserved_below;

		if (reserved == (job == JOB_MAJOR))
			segments[(*count)++] = &view->segments[i];
	}
	return segments;
}

static void
set_reservation(Relation index, bool reserve)
{
	Meta meta;
	Buffer buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	meta.reserved_below = reserve ? meta.next_owner : NO_OWNER;

	/* Segments are reserved under both jobs' locks, so whatever is being written has failed. */
	if (reserve)
		memset(meta.writing, 0, sizeof(meta.writing));
	meta_write_and_unlock(index, buffer, &meta);
}

/*
 * Starts a major job, and reserves all segments for it. "first", unless NULL, runs just before,
 * while no flush can. If the job fails, the reservation stays until the next job of either kind.
 */
void
reserve_segments(Relation index, StoreTask first, void *arg)
{
	store_lock(index, LOCK_MAJOR, ExclusiveLock);
	store_lock(index, LOCK_MINOR, ExclusiveLock);
	if (first != NULL)
		first(index, arg);
	set_reservation(index, true);
	store_unlock(index, LOCK_MINOR, ExclusiveLock);
	store_point("reserved");
}

void
release_segments(Relation index)
{
	set_reservation(index, false);
	store_unlock(index, LOCK_MAJOR, ExclusiveLock);
}

static double
kilobytes(int option)
{
	return (double) option * 1024;
}

/* Segments that are too heavy even for VACUUM to merge do not make a crowd. */
static double
minor_limit(Relation index, Segment **segments, int count)
{
	StoreOptions options = store_options(index);
	double most = kilobytes(Max(options.merge_limit, options.vacuum_merge_limit));
	bool crowded = count > CROWDED_SEGMENTS &&
				   (double) segments[CROWDED_SEGMENTS]->ref.weight * TIER_SEGMENTS <= most;

	return crowded ? most : kilobytes(options.merge_limit);
}

static void
merge_lightest_tier(StoreView *view, void *arg)
{
	MergeRequest *request = arg;
	int count;
	Segment **segments = job_segments(view, JOB_MINOR, &count);

	for (int first = 0; first + TIER_SEGMENTS <= count; first++)
	{
		Segment **tier = segments + first;
		double weight = 0;

		if (tier[TIER_SEGMENTS - 1]->ref.weight > TIER_SPREAD * tier[0]->ref.weight)
			continue;
		for (int i = 0; i < TIER_SEGMENTS; i++)
			weight += (double) tier[i]->ref.weight;
		if (weight <= Min(request->limit, minor_limit(view->index, segments, count)))
		{
			request->weight = weight;
			merge(view, JOB_MINOR, tier, TIER_SEGMENTS);
		}
		return;
	}
}

static void
run_minor_merge(Relation index, void *request)
{
	store_read(index, merge_lightest_tier, request);
}

/* At most one merge, whose failure does not fail the insert. The caller holds the job's lock. */
void
merge_minor(Relation index)
{
	MergeFailure last = *store_merge_failure(index);
	MergeRequest request = {.limit = INFINITY};

	/* A reservation with no major job is stale: its job has failed. */
	if (meta_read(index).reserved_below != NO_OWNER &&
		store_try_lock(index, LOCK_MAJOR, ExclusiveLock))
		release_segments(index);

	if (last.weight > 0 &&
		!TimestampDifferenceExceeds(last.at, GetCurrentTimestamp(), RETRY_MILLISECONDS))
		request.limit = last.weight / 2;
	if (!attempt_job(index, JOB_MINOR, run_minor_merge, &request, WARNING, "merge the segments"))
		*store_merge_failure(index) = (MergeFailure){request.weight, GetCurrentTimestamp()};
}

static double
live_weight(const Segment *segment)
{
	return (double) segment->ref.weight * (1 - segment_dead_share(segment));
}

/*
 * Moves the segments that VACUUM should make into one to the front, and counts them: the lightest
 * ones, up to the last that is too light or too dead, and then any other that is too dead, for as
 * long as the limit allows.
 */
static int
choose_for_vacuum(const StoreMethod *method, Segment **segments, int count, MergeRequest *request)
{
	int growth = method->vacuum_growth > 0 ? method->vacuum_growth : VACUUM_GROWTH;
	double lighter = 0;
	int chosen = 0;

	for (int i = 0; i < count; i++)
	{
		Segment *segment = segments[i];
		double live = live_weight(segment);
		bool too_dead = segment_dead_share(segment) >= VACUUM_DEAD_SHARE;
		bool too_light =
			live < growth * lighter || (i > 0 && lighter + live <= method->vacuum_least_weight);

		if (lighter + live <= request->limit && (too_dead || too_light))
		{
			chosen = i + 1;
			request->weight = lighter + live;
		}
		else if (too_dead && request->weight + live <= request->limit)
		{
			segments[chosen++] = segment;
			request->weight += live;
		}
		lighter += live;
	}
	return chosen;
}

static void
merge_for_vacuum(StoreView *view, void *request)
{
	int count;
	Segment **segments = job_segments(view, JOB_MAJOR, &count);

	count = choose_for_vacuum(view->method, segments, count, request);
	if (count > 0)
		merge(view, JOB_MAJOR, segments, count);
}

static void
run_vacuum_merge(Relation index, void *request)
{
	store_read(index, merge_for_vacuum, request);
}

static void
run_flush(Relation index, void *arg)
{
	flush_pending(index);
}

void
attempt_flush(Relation index, int level)
{
	attempt_job(index, JOB_MINOR, run_flush, NULL, level, "flush the pending list");
}

static void
flush_or_warn(Relation index, void *arg)
{
	attempt_flush(index, WARNING);
}

/*
 * VACUUM's flush and merge, which may fail without failing VACUUM. After a failure, lighter merges
 * do as much of the work as can be done. Together they keep to vacuum_merge_limit.
 */
void
merge_major(Relation index)
{
	double budget = kilobytes(store_options(index).vacuum_merge_limit);
	double limit = budget;
	int failures = 0;
	MergeRequest request;

	do
	{
		request = (MergeRequest){.limit = Min(limit, budget)};
		reserve_segments(index, failures == 0 ? flush_or_warn : NULL, NULL);
		if (attempt_job(index, JOB_MAJOR, run_vacuum_merge, &request,
						failures == 0 ? WARNING : DEBUG1, "merge the segments"))
			budget -= request.weight;
		else
		{
			limit = request.weight / VACUUM_RETREAT;
			failures++;
		}
		release_segments(index);
	} while (failures > 0 && request.weight > 0);
}

static void
merge_reserved(StoreView *view, void *arg)
{
	int count;
	Segment **segments = job_segments(view, JOB_MAJOR, &count);

	if (count > 1 || (count == 1 && (segments[0]->ref.dead_count > 0 ||
									 segment_version(segments[0]) < view->method->version)))
		merge(view, JOB_MAJOR, segments, count);
}

/* Leaves one segment, of the current format and with no dead rows, or raises an error. */
void
merge_all(Relation index)
{
	reserve_segments(index, run_flush, NULL);
	store_read(index, merge_reserved, NULL);
	release_segments(index);
}
