/*
 * Applying a change to the ledger, and passing to the sweep the steps that are removed, those that
 * are added, and the unchanged ones of the same objects.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "common/hashfn.h"
#include "miscadmin.h"
#include "utils/memutils.h"

#include "base/array.h"
#include "compat.h"
#include "cube/change.h"

#define BATCH_TIMELINES 2048
#define BATCH_STEPS 100000

typedef struct Seen
{
	int64 id;
	union
	{
		int in_batch; /* of a timeline: its index */
		Period span;  /* of an object: of the steps that change */
	};
	bool is_changed;
	char status;
} Seen;

#define SH_PREFIX seen
#define SH_ELEMENT_TYPE Seen
#define SH_KEY_TYPE int64
#define SH_KEY id
#define SH_HASH_KEY(table, id) murmurhash32((uint32) (id) + 0x9E3779B1 * (uint32) ((id) >> 32))
#define SH_EQUAL(table, a, b) ((a) == (b))
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

struct Change
{
	const Cube *cube;
	ChangeCallback on_changed;
	void *state;
	ChangeReport report;
	Sweep *sweep;
	Bulk *ledger;
	seen_hash *timelines;
	seen_hash *objects;

	MemoryContext of_batch;
	int count;
	int steps;
	Digest batch[BATCH_TIMELINES];
	bytea *packed[BATCH_TIMELINES];
	Datum stale[BATCH_TIMELINES]; /* the ids of those whose stored digest differs */
	int stale_count;
};

Change *
change_begin(const Cube *cube, ChangeCallback on_changed, void *state)
{
	Change *change = palloc0(sizeof(Change));

	change->cube = cube;
	change->on_changed = on_changed;
	change->state = state;
	change->sweep = sweep_begin(cube);
	change->ledger = cube_bulk_begin(cube, "cube_ledger", "llzzlib");
	change->timelines = seen_create(CurrentMemoryContext, 1024, NULL);
	change->objects = seen_create(CurrentMemoryContext, 1024, NULL);
	change->of_batch =
		AllocSetContextCreate(CurrentMemoryContext, "traj batch", ALLOCSET_DEFAULT_SIZES);
	return change;
}

MemoryContext
change_context(Change *change)
{
	if (change->count == 0)
		MemoryContextReset(change->of_batch);
	return change->of_batch;
}

void
change_touch(Change *change, const Digest *digest)
{
	Period span = digest_span(digest);
	bool found;
	Seen *object;

	if (digest->count == 0)
		return;
	object = seen_insert(change->objects, digest->object, &found);
	object->span = found ? period_hull(object->span, span) : span;
}

static void
sweep_stored(Change *change, const Datum *columns, Presence presence)
{
	Digest digest = digest_from_ledger(change->cube, columns);

	if (!presence.after)
		change_touch(change, &digest);
	sweep_add(change->sweep, &digest, digest.steps, digest.count, presence);
	sweep_add_journeys(change->sweep, &digest, presence);
}

static void
sweep_leaving(const Datum *columns, void *change)
{
	sweep_stored(change, columns, PRESENT_BEFORE);
}

static void
sweep_staying(const Datum *columns, void *change)
{
	sweep_stored(change, columns, PRESENT_THROUGHOUT);
}

static int64
take_out(Change *change, Datum ids)
{
	return (int64) cube_run(
		change->cube, (CubeQuery){.sql = "DELETE FROM #.cube_ledger WHERE timeline_id = ANY ($1)"
										 " RETURNING " LEDGER_COLUMNS,
								  .parameters = "L",
								  .values = &ids,
								  .columns = LEDGER_TYPES,
								  .row = sweep_leaving,
								  .state = change});
}

void
change_remove(Change *change, Datum ids)
{
	change->report.removed += take_out(change, ids);
}

/* The stored bytes may go on with links, which are no part of the timeline. */
static void
compare_with_stored(const Datum *columns, void *state)
{
	Change *change = state;
	Seen *seen = seen_lookup(change->timelines, DatumGetInt64(columns[0]));
	const Digest *digest = &change->batch[seen->in_batch];
	const bytea *packed = change->packed[seen->in_batch];
	const bytea *stored = DatumGetByteaPP(columns[3]);

	if (change->stale_count == change->count)
		cube_corrupt(change->cube, "Its ledger holds a timeline twice.");
	seen->is_changed = digest->object != DatumGetInt64(columns[1]) ||
					   digest->profile != DatumGetInt32(columns[2]) ||
					   VARSIZE_ANY_EXHDR(stored) < VARSIZE_ANY_EXHDR(packed) ||
					   memcmp(VARDATA_ANY(stored), VARDATA(packed), VARSIZE_ANY_EXHDR(packed)) != 0;
	if (seen->is_changed)
		change->stale[change->stale_count++] = columns[0];
	else
		change->report.unchanged++;
}

static void
store(Change *change, const Digest *digest, const bytea *packed)
{
	Period span = digest_span(digest);

	cube_bulk_add(change->ledger,
				  (Datum[]){digest->timeline, digest->object, span.first, span.last,
							change->cube->version, digest->profile, PointerGetDatum(packed)});
	change_touch(change, digest);
	if (change->on_changed != NULL)
		change->on_changed(change->sweep, digest, change->state);
	else
		sweep_add(change->sweep, digest, digest->steps, digest->count, PRESENT_AFTER);
	sweep_add_journeys(change->sweep, digest, PRESENT_AFTER);
	change->report.added++;
}

Sweep *
change_flush(Change *change)
{
	MemoryContext caller = MemoryContextSwitchTo(change->of_batch);
	Datum *ids = palloc(change->count * sizeof(Datum));

	for (int i = 0; i < change->count; i++)
	{
		ids[i] = Int64GetDatum(change->batch[i].timeline);
		change->packed[i] = digest_pack(change->cube, &change->batch[i]);
	}
	cube_run(change->cube,
			 (CubeQuery){.sql = "SELECT " LEDGER_COLUMNS
								" FROM #.cube_ledger WHERE timeline_id = ANY ($1)",
						 .parameters = "L",
						 .values = (Datum[]){datums_to_array(INT8OID, ids, change->count)},
						 .columns = LEDGER_TYPES,
						 .row = compare_with_stored,
						 .state = change});
	if (change->stale_count > 0)
		take_out(change, datums_to_array(INT8OID, change->stale, change->stale_count));
	change->report.replaced += change->stale_count;
	change->report.added -= change->stale_count;
	for (int i = 0; i < change->count; i++)
		if (change_has_changed(change, change->batch[i].timeline))
			store(change, &change->batch[i], change->packed[i]);
	cube_bulk_flush(change->ledger);
	change->count = change->steps = change->stale_count = 0;
	MemoryContextSwitchTo(caller);
	return change->sweep;
}

void
change_put(Change *change, Digest digest)
{
	bool found;
	Seen *seen = seen_insert(change->timelines, digest.timeline, &found);

	if (found)
		ereport(
			ERROR, errcode(ERRCODE_CARDINALITY_VIOLATION),
			errmsg("the query gives timeline " INT64_FORMAT " more than once", digest.timeline),
			errhint("Give each timeline its own id; traj_timeline_agg joins several into one."));
	seen->in_batch = change->count;
	seen->is_changed = true;
	digest.links = (JourneyLinks){0};
	change->batch[change->count++] = digest;
	change->steps += digest.count;
	if (change->count == BATCH_TIMELINES || change->steps > BATCH_STEPS)
		change_flush(change);
}

bool
change_has_changed(const Change *change, int64 timeline)
{
	const Seen *seen = seen_lookup(change->timelines, timeline);

	return seen != NULL && seen->is_changed;
}

static int
compare_objects(const void *left, const void *right)
{
	const ObjectSpan *a = left;
	const ObjectSpan *b = right;

	CHECK_FOR_INTERRUPTS();
	return (a->id > b->id) - (a->id < b->id);
}

/* In the order of the ledger's index. */
static ObjectSpan *
changed_objects(const Change *change)
{
	uint32 count = change->objects->members;
	ObjectSpan *objects = palloc_extended(count * sizeof(ObjectSpan), MCXT_ALLOC_HUGE);
	seen_iterator iterator;

	seen_start_iterate(change->objects, &iterator);
	for (uint32 i = 0; i < count; i++)
	{
		const Seen *object = seen_iterate(change->objects, &iterator);

		objects[i] = (ObjectSpan){object->id, object->span};
	}
	qsort(objects, count, sizeof(ObjectSpan), compare_objects);
	return objects;
}

ChangeReport
change_finish(Change *change, LoadProgress *progress)
{
	ObjectSpan *objects;
	int count;

	change_flush(change);
	cube_bulk_end(change->ledger);
	objects = changed_objects(change);
	count = (int) change->objects->members;
	if (change->cube->has_journeys)
		change->report.journeys = stitch_journeys(change->cube, change->sweep, objects, count);
	/*
	 * An object counts once in a cell, so the sweep needs its other timelines in the same periods.
	 */
	ledger_scan(change->cube, objects, count, LEDGER_SAME_PERIODS, sweep_staying, change);
	change->report.facts = sweep_finish(change->sweep, progress);
	return change->report;
}
