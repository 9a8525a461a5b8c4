/*
 * The counts, and a hash table of the objects. It knows an id by its hash alone, and stops growing
 * at 32 MB.
 */
#include "load/fixes/tally.h"

#include "load/report.h"

#define MAX_OBJECTS 1000000

/* With fewer fixes, a pattern in the ids means little. */
#define ENOUGH_FIXES 10

typedef struct Object
{
	uint64_t hash; /* 0 in a free slot */
	int64_t last_time;
} Object;

static Object *objects;
static size_t slots; /* a power of two, at least twice the objects */
static int64_t object_count;
static int64_t fix_count;
static int64_t without_position;
static int64_t simultaneous;
static int64_t first_time = INT64_MAX;
static int64_t last_time = INT64_MIN;

static Object *
slot_of(uint64_t hash)
{
	size_t slot = (hash ^ hash >> 32) & (slots - 1);

	while (objects[slot].hash != 0 && objects[slot].hash != hash)
		slot = (slot + 1) & (slots - 1);
	return &objects[slot];
}

static void
grow(void)
{
	Object *old = objects;
	size_t old_slots = slots;

	slots = slots > 0 ? 2 * slots : 1024;
	objects = allocate(slots * sizeof(Object));
	for (size_t i = 0; i < old_slots; i++)
		if (old[i].hash != 0)
			*slot_of(old[i].hash) = old[i];
	free(old);
}

/* NULL for a new object once the table is full. The hash is FNV-1a. */
static Object *
object_of(const char *id)
{
	uint64_t hash = UINT64_C(14695981039346656037);
	Object *object;

	for (; *id; id++)
		hash = (hash ^ (unsigned char) *id) * UINT64_C(1099511628211);
	hash += hash == 0;
	if (2 * (size_t) object_count >= slots)
		grow();
	object = slot_of(hash);
	if (object->hash == 0)
	{
		if (object_count == MAX_OBJECTS)
			return NULL;
		*object = (Object){hash, INT64_MIN};
		object_count++;
	}
	return object;
}

void
tally_add(const char *id, int64_t fixes, int64_t first, int64_t last)
{
	Object *object = object_of(id);

	fix_count += fixes;
	first_time = first < first_time ? first : first_time;
	last_time = last > last_time ? last : last_time;
	if (object)
	{
		simultaneous += object->last_time == first;
		object->last_time = last;
	}
}

void
tally_no_position(void)
{
	without_position++;
}

int64_t
tally_last_time(const char *id)
{
	const Object *object = object_of(id);

	return object ? object->last_time : INT64_MIN;
}

void
tally_report(const char *table)
{
	char first[TIME_TEXT_BYTES];
	char last[TIME_TEXT_BYTES];

	if (fix_count == 0)
		fail("there is no fix to load");
	time_text(first_time, first);
	time_text(last_time, last);
	summary("Loaded %s of %s%s into %s, from %.19s to %.19s UTC.",
			counted(fix_count, "fix", "fixes"), object_count == MAX_OBJECTS ? "at least " : "",
			counted(object_count, "id", "ids"), table, first, last);
	if (without_position > 0)
		warn("%s no position, and NULL in geom", counted(without_position, "row has", "rows have"));
	if (fix_count >= ENOUGH_FIXES && object_count == fix_count)
		warn("no two fixes have the same id; if it numbers the rows, give --id or --id-from-path");
	if (fix_count >= ENOUGH_FIXES && simultaneous > fix_count / 5)
		warn("%s the id and the time of another; if they are of several objects, give --id",
			 counted(simultaneous, "fix has", "fixes have"));
}
