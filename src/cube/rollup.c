/*
 * traj_cube_rollup. Distinct counts do not add up, so it reads the ledger and not the facts. The
 * ledger is read in order of object, so a group need only remember the last object and timeline
 * that it saw.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/array.h"
#include "utils/builtins.h"

#include "cube/digest.h"
#include "cube/members.h"
#include "cube/periods.h"

enum
{
	ARG_CUBE,
	ARG_FACTS,
	ARG_LEVELS,
	ARG_DURING,
	ARG_PROFILES,
	ARG_ACTIVITIES,
	ARG_OBJECTS
};

enum
{
	PLACES,
	ACTIVITIES,
	PROFILES,
	HIERARCHIES
};

#define ROLLED_UP (-1)

typedef struct GroupKey
{
	TimestampTz starts_at;
	CubeCell cell; /* of ids, or ROLLED_UP */
} GroupKey;

typedef struct RollupGroup
{
	GroupKey key;
	Totals totals;
	int64 timelines;
	int64 objects;
	int64 last_timeline;
	int64 last_object;
	char status;
} RollupGroup;

static inline uint32
hash_key(GroupKey key)
{
	uint64 hash = (uint64) key.starts_at;

	hash =
		(hash + ((uint64) key.cell.place << 32 | (uint32) key.cell.to_place)) * 0x9E3779B97F4A7C15;
	hash = (hash ^ hash >> 32) + ((uint64) key.cell.activity << 32 | (uint32) key.cell.profile);
	return (uint32) (hash * 0xBF58476D1CE4E5B9 >> 32);
}

#define SH_PREFIX groups
#define SH_ELEMENT_TYPE RollupGroup
#define SH_KEY_TYPE GroupKey
#define SH_KEY key
#define SH_HASH_KEY(table, key) hash_key(key)
#define SH_EQUAL(table, a, b) (memcmp(&(a), &(b), sizeof(GroupKey)) == 0)
#define SH_SCOPE static inline
#define SH_DECLARE
#define SH_DEFINE
#include "lib/simplehash.h"

typedef struct Hierarchy
{
	Members members;
	int level;
	bool *chosen; /* NULL for all */
} Hierarchy;

typedef struct Rollup
{
	Cube cube;
	CubeFacts facts;
	Hierarchy hierarchies[HIERARCHIES];
	Calendar calendar; /* of the groups; it has no zone if time is rolled up */
	CubePeriods periods;
	TimestampTz *group_starts; /* for each period */
	groups_hash *groups;
	groups_hash *visible; /* the facts, if row-level security hides some */
} Rollup;

static bool
set_time_level(Rollup *rollup, const char *word)
{
	static const struct
	{
		const char *word;
		Calendar calendar;
	} levels[] = {{"hour", {.length = USECS_PER_HOUR}},
				  {"day", {.length = USECS_PER_DAY}},
				  {"week", {.length = 7 * USECS_PER_DAY}},
				  {"month", {.months = 1}},
				  {"quarter", {.months = 3}},
				  {"year", {.months = MONTHS_PER_YEAR}}};

	if (rollup->calendar.zone != NULL)
		return false;
	if (pg_strcasecmp(word, "period") == 0)
		rollup->calendar = rollup->cube.calendar;
	for (size_t i = 0; i < lengthof(levels); i++)
		if (pg_strcasecmp(word, levels[i].word) == 0)
		{
			rollup->calendar = levels[i].calendar;
			rollup->calendar.zone = rollup->cube.calendar.zone;
		}
	return rollup->calendar.zone != NULL;
}

static bool
set_member_level(Rollup *rollup, const char *word)
{
	static const char *const names[HIERARCHIES] = {"place", "activity", "profile"};

	for (int h = 0; h < HIERARCHIES; h++)
	{
		size_t length = strlen(names[h]);
		char *end;
		long level;

		if (pg_strncasecmp(word, names[h], length) != 0 ||
			rollup->hierarchies[h].level != LEVEL_ALL)
			continue;
		level = strtol(word + length, &end, 10);
		rollup->hierarchies[h].level = word[length] ? (int) Min(level, LEVEL_FINEST) : LEVEL_FINEST;
		return *end == '\0' && (word[length] == '\0' || level > 0);
	}
	return false;
}

static void
read_levels(Rollup *rollup, ArrayType *levels)
{
	ArrayIterator iterator = array_create_iterator(levels, 0, NULL);
	Datum value;
	bool is_null;

	while (array_iterate(iterator, &value, &is_null))
	{
		char *word = is_null ? "NULL" : TextDatumGetCString(value);

		if (!set_time_level(rollup, word) && !set_member_level(rollup, word))
			ereport(
				ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("cannot roll up to level \"%s\"", word),
				errhint("Name place, activity and profile at most once each, alone or with a depth "
						"as in \"place 1\", and at most one of period, hour, day, week, month, "
						"quarter and year."));
	}
}

static void
group_periods(Rollup *rollup)
{
	rollup->group_starts = palloc0(rollup->periods.count * sizeof(TimestampTz));
	for (int i = 0; rollup->calendar.zone != NULL && i < rollup->periods.count; i++)
	{
		Period period = rollup->periods.list[i].span;
		Period group = calendar_period(&rollup->calendar, period.first);

		if (period.last > group.last)
		{
			periods_check_stored(&rollup->cube, period);
			ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
					errmsg("the periods of cube \"%s\" do not nest in that level of time",
						   rollup->cube.name));
		}
		rollup->group_starts[i] = group.first;
	}
}

/* Replaces an id by its group's. False if the member is hidden or not chosen. */
static inline bool
roll_up(const Hierarchy *hierarchy, int32 *id)
{
	const CubeMember *member = members_find(&hierarchy->members, *id);

	if (member == NULL || (hierarchy->chosen != NULL && !hierarchy->chosen[member->slot]))
		return false;
	*id = hierarchy->level == LEVEL_ALL ? ROLLED_UP : member_at_level(member, hierarchy->level)->id;
	return true;
}

static void
add_step(Rollup *rollup, const Digest *digest, const CubeStep *step, int period)
{
	GroupKey key = {.cell = step->cell};

	if (rollup->facts == CUBE_STOPS)
		key.cell.to_place = ROLLED_UP;
	else if (!roll_up(&rollup->hierarchies[PLACES], &key.cell.to_place))
		return;
	if (!roll_up(&rollup->hierarchies[PLACES], &key.cell.place) ||
		!roll_up(&rollup->hierarchies[ACTIVITIES], &key.cell.activity) ||
		!roll_up(&rollup->hierarchies[PROFILES], &key.cell.profile))
		return;
	for (; period < rollup->periods.count &&
		   rollup->periods.list[period].span.first <= cube_step_last(step);
		 period++)
	{
		const CubePeriod *within = &rollup->periods.list[period];
		bool found;
		RollupGroup *group;

		if (rollup->visible && !groups_lookup(rollup->visible, (GroupKey){within->id, step->cell}))
			continue;
		key.starts_at = rollup->group_starts[period];
		group = groups_insert(rollup->groups, key, &found);
		if (!found)
			*group = (RollupGroup){.key = key, .status = group->status};
		totals_add(&group->totals, cube_step_part(step, within->span));
		group->timelines += !found || group->last_timeline != digest->timeline;
		group->objects += !found || group->last_object != digest->object;
		group->last_timeline = digest->timeline;
		group->last_object = digest->object;
	}
}

/* The first period that does not end before a time. */
static int
first_period(const CubePeriods *periods, int low, TimestampTz time)
{
	int high = periods->count;

	for (int step = 1; low + step < high; step *= 2)
		if (periods->list[low + step].span.last >= time)
			high = low + step;
	while (low < high)
	{
		int middle = low + (high - low) / 2;

		if (periods->list[middle].span.last < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void
add_timeline(const Datum *columns, void *state)
{
	Rollup *rollup = state;
	Digest digest = digest_from_ledger(&rollup->cube, columns);
	int period = 0;

	for (const CubeStep *step = digest.steps; step < digest.steps + digest.count; step++)
		if (step->facts == rollup->facts)
		{
			CHECK_FOR_INTERRUPTS();
			period = first_period(&rollup->periods, period, step->start);
			add_step(rollup, &digest, step, period);
		}
}

static void
see_fact(const Datum *columns, void *visible)
{
	GroupKey key = {DatumGetInt32(columns[0]),
					{DatumGetInt32(columns[1]), DatumGetInt32(columns[2]),
					 DatumGetInt32(columns[3]), DatumGetInt32(columns[4])}};
	bool found;

	groups_insert(visible, key, &found);
}

static void
scan_ledger(Rollup *rollup, FunctionCallInfo fcinfo)
{
	const FactTable *table = &cube_fact_tables[rollup->facts];
	Datum values[] = {rollup->periods.list[0].span.first,
					  rollup->periods.list[rollup->periods.count - 1].span.last,
					  PG_GETARG_DATUM(ARG_OBJECTS)};
	bool of_all = PG_ARGISNULL(ARG_OBJECTS);

	if (cube_hides_rows(&rollup->cube, table->name))
	{
		rollup->visible = groups_create(CurrentMemoryContext, 1024, NULL);
		cube_run(
			&rollup->cube,
			(CubeQuery){.sql = psprintf("SELECT period_id, %s FROM #.%s f JOIN #.period p"
										" ON p.id = period_id WHERE starts_at BETWEEN $1 AND $2",
										table->cell, table->name),
						.parameters = "zz",
						.values = values,
						.columns = "iiiii",
						.row = see_fact,
						.state = rollup->visible});
	}
	cube_run(
		&rollup->cube,
		(CubeQuery){.sql = psprintf("SELECT " LEDGER_COLUMNS " FROM #.cube_ledger"
									" WHERE last_at >= $1 AND first_at <= $2 %s ORDER BY object_id",
									of_all ? "" : "AND object_id = ANY ($3)"),
					.parameters = of_all ? "zz" : "zzL",
					.values = values,
					.columns = LEDGER_TYPES,
					.row = add_timeline,
					.state = rollup});
}

static int
compare_groups(const void *left, const void *right)
{
	const GroupKey *a = &(*(const RollupGroup *const *) left)->key;
	const GroupKey *b = &(*(const RollupGroup *const *) right)->key;
	int64 differences[] = {(int64) a->cell.place - b->cell.place,
						   (int64) a->cell.to_place - b->cell.to_place, a->starts_at - b->starts_at,
						   (int64) a->cell.activity - b->cell.activity,
						   (int64) a->cell.profile - b->cell.profile};

	CHECK_FOR_INTERRUPTS();
	for (size_t i = 0; i < lengthof(differences); i++)
		if (differences[i] != 0)
			return differences[i] < 0 ? -1 : 1;
	return 0;
}

static Datum
name_of(const Hierarchy *hierarchy, int32 id)
{
	return id == ROLLED_UP ? 0 : PointerGetDatum(members_find(&hierarchy->members, id)->name);
}

static void
put_group(const Rollup *rollup, const RollupGroup *group, const ReturnSetInfo *result)
{
	CubeCell cell = group->key.cell;
	Datum values[] = {Int32GetDatum(cell.place),
					  name_of(&rollup->hierarchies[PLACES], cell.place),
					  Int32GetDatum(cell.to_place),
					  name_of(&rollup->hierarchies[PLACES], cell.to_place),
					  TimestampTzGetDatum(group->key.starts_at),
					  name_of(&rollup->hierarchies[ACTIVITIES], cell.activity),
					  name_of(&rollup->hierarchies[PROFILES], cell.profile),
					  group->totals.steps,
					  group->timelines,
					  group->objects,
					  Float8GetDatum(group->totals.microseconds / USECS_PER_SEC),
					  Float8GetDatum(group->totals.millimetres / MILLIMETRES_PER_METRE)};
	bool nulls[lengthof(values)] = {
		cell.place == ROLLED_UP,	   cell.place == ROLLED_UP,
		cell.to_place == ROLLED_UP,	   cell.to_place == ROLLED_UP,
		rollup->calendar.zone == NULL, cell.activity == ROLLED_UP,
		cell.profile == ROLLED_UP,	   [lengthof(values) - 1] = rollup->facts == CUBE_STOPS};

	CHECK_FOR_INTERRUPTS();
	tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
}

static void
put_groups(const Rollup *rollup, const ReturnSetInfo *result)
{
	RollupGroup **sorted =
		palloc_extended(rollup->groups->members * sizeof(RollupGroup *), MCXT_ALLOC_HUGE);
	groups_iterator iterator;

	groups_start_iterate(rollup->groups, &iterator);
	for (uint32 i = 0; i < rollup->groups->members; i++)
		sorted[i] = groups_iterate(rollup->groups, &iterator);
	qsort(sorted, rollup->groups->members, sizeof(RollupGroup *), compare_groups);
	for (uint32 i = 0; i < rollup->groups->members; i++)
		put_group(rollup, sorted[i], result);
}

PG_FUNCTION_INFO_V1(traj_cube_rollup);
Datum
traj_cube_rollup(PG_FUNCTION_ARGS)
{
	Rollup rollup = {.groups = groups_create(CurrentMemoryContext, 1024, NULL)};
	Hierarchy *activities = &rollup.hierarchies[ACTIVITIES];
	Hierarchy *profiles = &rollup.hierarchies[PROFILES];

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(ARG_CUBE) || PG_ARGISNULL(ARG_FACTS) || PG_ARGISNULL(ARG_LEVELS))
		return 0;
	rollup.cube = cube_open(fcinfo);
	rollup.facts = cube_facts_arg(fcinfo, ARG_FACTS);
	read_levels(&rollup, PG_GETARG_ARRAYTYPE_P(ARG_LEVELS));
	rollup.hierarchies[PLACES].members = members_read(&rollup.cube, "place");
	activities->members = members_read(&rollup.cube, cube_fact_tables[rollup.facts].activities);
	activities->chosen = members_chosen(&activities->members, fcinfo, ARG_ACTIVITIES);
	profiles->members = members_read(&rollup.cube, "profile");
	profiles->chosen = members_chosen(&profiles->members, fcinfo, ARG_PROFILES);
	rollup.periods = cube_periods(&rollup.cube, fcinfo, ARG_DURING);
	group_periods(&rollup);
	if (rollup.periods.count > 0)
		scan_ledger(&rollup, fcinfo);
	put_groups(&rollup, (ReturnSetInfo *) fcinfo->resultinfo);
	return 0;
}
