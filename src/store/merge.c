/*
 * Flushing the pending list, and choosing and merging segments.
 *
 * The work runs in two lanes, so that inserts can go on flushing during a long merge. The large
 * lane claims the segments that exist when its job starts, and the small lane keeps to newer ones.
 * A lane's inputs cannot go away, so the views here never start again once they are loaded.
 */
#include "postgres.h"

#include "store/internal.h"

/* The small lane merges this many segments, the heaviest at most TIER_SPREAD times the lightest. */
#define TIER_SEGMENTS 4
#define TIER_SPREAD 3

/* With more segments than this, VACUUM is not keeping up, and merge_limit no longer holds. */
#define CROWDED_SEGMENTS 32

/* For an access method that sets no vacuum_growth. */
#define VACUUM_GROWTH 4

/* VACUUM rewrites a segment in which this share of the rows is dead. */
#define VACUUM_DEAD_SHARE 0.2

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

/* Makes a segment of the entries, and frees them. The caller holds the small lane, or is alone. */
void
add_segment(Relation index, Entries *entries, bool report_progress)
{
	publish_entries(index, entries, (DirectoryChange){.job = JOB_MINOR}, report_progress);
}

static void
flush_sealed(StoreView *view, void *arg)
{
	Entries *entries;

	if (view->meta.sealed.pages == 0)
		return;
	entries = new_entries(view);
	pending_visit(view, view->meta.sealed, entries_add, entries, NULL);
	publish_entries(view->index, entries, (DirectoryChange){.job = JOB_MINOR, .flushed = true},
					false);
}

/* Moves every entry that is pending now into a segment. The caller holds the small lane. */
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

/* The segments that a lane may change, lightest first. */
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
merge_lightest_tier(StoreView *view, void *limit)
{
	int count;
	Segment **segments = job_segments(view, JOB_MINOR, &count);

	for (int first = 0; first + TIER_SEGMENTS <= count; first++)
	{
		Segment **tier = segments + first;
		uint64 weight = 0;

		if (tier[TIER_SEGMENTS - 1]->ref.weight > TIER_SPREAD * tier[0]->ref.weight)
			continue;
		for (int i = 0; i < TIER_SEGMENTS; i++)
			weight += tier[i]->ref.weight;
		if (weight <= *(uint64 *) limit || count > CROWDED_SEGMENTS)
			merge(view, JOB_MINOR, tier, TIER_SEGMENTS);
		return;
	}
}

static void
set_reservation(Relation index, bool reserve)
{
	Meta meta;
	Buffer buffer = meta_lock(index, BUFFER_LOCK_EXCLUSIVE, &meta);

	meta.reserved_below = reserve ? meta.next_owner : NO_OWNER;

	/* A claim is made with both lanes locked, so whatever is still being written has failed. */
	if (reserve)
		memset(meta.writing, 0, sizeof(meta.writing));
	meta_write_and_unlock(index, buffer, &meta);
}

/*
 * Starts a job in the large lane, on segments that hold every entry made so far. If the job fails,
 * its claim stays until the next job in either lane.
 */
void
reserve_segments(Relation index)
{
	job_lock(index, JOB_MAJOR);
	job_lock(index, JOB_MINOR);
	flush_pending(index);
	set_reservation(index, true);
	job_unlock(index, JOB_MINOR);
	store_point("reserved");
}

void
release_segments(Relation index)
{
	set_reservation(index, false);
	job_unlock(index, JOB_MAJOR);
}

/* At most one merge, of at most "limit" bytes of entries. The caller holds the small lane. */
void
merge_minor(Relation index, uint64 limit)
{
	/* A claim on a lane that nobody holds is that of a job that failed. */
	if (meta_read(index).reserved_below != NO_OWNER && job_try_lock(index, JOB_MAJOR))
		release_segments(index);
	store_read(index, merge_lightest_tier, &limit);
}

static double
dead_share(const Segment *segment)
{
	return (double) segment->ref.dead_count / (double) segment_rows(segment);
}

/* How many of the lightest segments VACUUM should make into one. */
static int
worth_merging(const StoreMethod *method, Segment **segments, int count)
{
	int growth = method->vacuum_growth > 0 ? method->vacuum_growth : VACUUM_GROWTH;
	double lighter = 0;
	int worth = 0;

	for (int i = 0; i < count; i++)
	{
		double live = (double) segments[i]->ref.weight * (1 - dead_share(segments[i]));

		if (live < growth * lighter || dead_share(segments[i]) >= VACUUM_DEAD_SHARE)
			worth = i + 1;
		lighter += live;
	}
	return worth;
}

static void
merge_reserved(StoreView *view, void *all)
{
	int count;
	Segment **segments = job_segments(view, JOB_MAJOR, &count);

	if (!*(bool *) all)
		count = worth_merging(view->method, segments, count);
	if (count > 1 || (count == 1 && segments[0]->ref.dead_count > 0))
		merge(view, JOB_MAJOR, segments, count);
}

/* Flushes the pending list, then merges all segments, or those that are worth it. */
void
merge_major(Relation index, bool all)
{
	reserve_segments(index);
	store_read(index, merge_reserved, &all);
	release_segments(index);
}
