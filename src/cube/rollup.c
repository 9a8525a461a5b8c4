/*
 * traj_cube_rollup and traj_cube_totals. Distinct counts do not add up, so they read the ledger and
 * not the facts. The ledger is read in order of object, so a group need only remember the last
 * object and timeline that it saw.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"
#include "utils/acl.h"
#include "utils/lsyscache.h"

#include "base/argument.h"
#include "cube/digest.h"
#include "cube/levels.h"
#include "cube/periods.h"

enum
{
	ARG_CUBE,
	ARG_FACTS,
	ARG_LEVELS,
	ARG_DURING,
	ARG_PROFILES,
	ARG_ACTIVITIES,
	ARG_OBJECTS,
	ARG_FROM_ACTIVITIES, /* only traj_cube_totals has these two */
	ARG_TO_ACTIVITIES
};

typedef struct GroupKey
{
	TimeKey time;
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
	uint64 hash = (uint64) key.time.starts_at + ((uint64) key.time.weekday << 8) +
				  ((uint64) key.time.hour << 16);

	hash =
		(hash + ((uint64) key.cell.place << 32 | (uint32) key.cell.to_place)) * 0x9E3779B97F4A7C15;
	hash = (hash ^ hash >> 32) + ((uint64) key.cell.activity << 32 | (uint32) key.cell.profile);
	hash =
		hash * 0x94D049BB133111EB + ((uint64) key.cell.from_activity << 24) + key.cell.to_activity;
	hash ^= hash >> 32;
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
	bool *chosen;
} Hierarchy;

typedef struct Rollup
{
	Cube cube;
	CubeFacts facts;
	Hierarchy hierarchies[HIERARCHIES];
	RollupLevels levels;
	bool has_all_columns; /* those of traj_cube_totals */
	CubePeriods periods;
	TimeKey *times; /* for each period */
	groups_hash *groups;
	groups_hash *visible; /* the facts, if row-level security hides some */
} Rollup;

/* Replaces an id by its group's. False if the member is hidden or not chosen. */
static inline bool
roll_up(const Hierarchy *hierarchy, int32 *id)
{
	const CubeMember *member = members_find(&hierarchy->members, *id);

	if (member == NULL || !hierarchy->chosen[member->slot])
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
	if (rollup->facts != CUBE_JOURNEYS)
		key.cell.from_activity = key.cell.to_activity = ROLLED_UP;
	else if (!roll_up(&rollup->hierarchies[FROM_ACTIVITIES], &key.cell.from_activity) ||
			 !roll_up(&rollup->hierarchies[TO_ACTIVITIES], &key.cell.to_activity))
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

		if (rollup->visible &&
			!groups_lookup(rollup->visible, (GroupKey){{.starts_at = within->id}, step->cell}))
			continue;
		key.time = rollup->times[period];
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
	CubeStep *steps = digest.steps;
	int count =
		rollup->facts == CUBE_JOURNEYS ? digest_linked_journeys(&digest, &steps) : digest.count;
	int period = 0;

	for (const CubeStep *step = steps; step < steps + count; step++)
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
	GroupKey key = {{.starts_at = DatumGetInt32(columns[0])},
					{DatumGetInt32(columns[1]), DatumGetInt32(columns[2]),
					 DatumGetInt32(columns[3]), DatumGetInt32(columns[4]),
					 DatumGetInt32(columns[5]), DatumGetInt32(columns[6])}};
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
						.columns = "iiiiiii",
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
						   (int64) a->cell.to_place - b->cell.to_place,
						   a->time.starts_at - b->time.starts_at,
						   a->time.weekday - b->time.weekday,
						   a->time.hour - b->time.hour,
						   (int64) a->cell.from_activity - b->cell.from_activity,
						   (int64) a->cell.to_activity - b->cell.to_activity,
						   (int64) a->cell.activity - b->cell.activity,
						   (int64) a->cell.profile - b->cell.profile};

	CHECK_FOR_INTERRUPTS();
	for (size_t i = 0; i < lengthof(differences); i++)
		if (differences[i] != 0)
			return differences[i] < 0 ? -1 : 1;
	return 0;
}

typedef struct ResultRow
{
	Datum values[16];
	bool nulls[16];
	int count;
} ResultRow;

static void
add_column(ResultRow *row, Datum value, bool is_null)
{
	row->values[row->count] = value;
	row->nulls[row->count++] = is_null;
}

static void
add_number(ResultRow *row, int32 number)
{
	add_column(row, Int32GetDatum(number), number == ROLLED_UP);
}

static void
add_name(ResultRow *row, const Hierarchy *hierarchy, int32 id)
{
	add_column(row,
			   id == ROLLED_UP ? 0 : PointerGetDatum(members_find(&hierarchy->members, id)->name),
			   id == ROLLED_UP);
}

static void
put_group(const Rollup *rollup, const RollupGroup *group, const ReturnSetInfo *result)
{
	const Hierarchy *hierarchies = rollup->hierarchies;
	CubeCell cell = group->key.cell;
	TimeKey time = group->key.time;
	ResultRow row = {0};

	CHECK_FOR_INTERRUPTS();
	add_number(&row, cell.place);
	add_name(&row, &hierarchies[PLACES], cell.place);
	add_number(&row, cell.to_place);
	add_name(&row, &hierarchies[PLACES], cell.to_place);
	if (!rollup->has_all_columns && (rollup->levels.by_weekday || rollup->levels.by_hour))
		add_column(&row, TimestampTzGetDatum(levels_sample_time(&rollup->cube, time)), false);
	else
		add_column(&row, TimestampTzGetDatum(time.starts_at), rollup->levels.calendar.zone == NULL);
	if (rollup->has_all_columns)
	{
		add_number(&row, time.weekday);
		add_number(&row, time.hour);
		add_name(&row, &hierarchies[FROM_ACTIVITIES], cell.from_activity);
		add_name(&row, &hierarchies[TO_ACTIVITIES], cell.to_activity);
	}
	add_name(&row, &hierarchies[ACTIVITIES], cell.activity);
	add_name(&row, &hierarchies[PROFILES], cell.profile);
	add_column(&row, UInt64GetDatum(group->totals.steps), false);
	add_column(&row, Int64GetDatum(group->timelines), false);
	add_column(&row, Int64GetDatum(group->objects), false);
	add_column(&row, Float8GetDatum(group->totals.microseconds / USECS_PER_SEC), false);
	add_column(&row, Float8GetDatum(group->totals.millimetres / MILLIMETRES_PER_METRE),
			   rollup->facts == CUBE_STOPS);
	tuplestore_putvalues(result->setResult, result->setDesc, row.values, row.nulls);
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

static void
read_hierarchy(Rollup *rollup, RollupHierarchy number, const char *table, FunctionCallInfo fcinfo,
			   int filter)
{
	Hierarchy *hierarchy = &rollup->hierarchies[number];

	hierarchy->members = members_read(&rollup->cube, table);
	hierarchy->level = rollup->levels.depths[number];
	hierarchy->chosen = members_chosen(&hierarchy->members, fcinfo, filter);
}

static void
read_hierarchies(Rollup *rollup, FunctionCallInfo fcinfo)
{
	read_hierarchy(rollup, PLACES, "place", fcinfo, MEMBERS_ALL);
	read_hierarchy(rollup, ACTIVITIES, cube_fact_tables[rollup->facts].activities, fcinfo,
				   ARG_ACTIVITIES);
	read_hierarchy(rollup, PROFILES, "profile", fcinfo, ARG_PROFILES);
	for (int end = 0; end < 2; end++)
	{
		int filter = rollup->has_all_columns ? ARG_FROM_ACTIVITIES + end : MEMBERS_ALL;

		if (rollup->facts == CUBE_JOURNEYS)
			read_hierarchy(rollup, FROM_ACTIVITIES + end, "stop_activity", fcinfo, filter);
		else if (filter != MEMBERS_ALL && !PG_ARGISNULL(filter))
			argument_refuse(end == 0 ? "from_activities" : "to_activities",
							"NULL unless the facts are journeys");
	}
}

static void
check_request(const Rollup *rollup)
{
	const RollupLevels *levels = &rollup->levels;
	Oid ledger = get_relname_relid("cube_ledger", rollup->cube.schema);

	if (!rollup->has_all_columns &&
		(levels->depths[FROM_ACTIVITIES] != LEVEL_ALL ||
		 levels->depths[TO_ACTIVITIES] != LEVEL_ALL ||
		 (levels->calendar.zone != NULL && (levels->by_weekday || levels->by_hour))))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the result has too few columns for these levels"),
				errhint("traj_cube_totals has one for each level."));
	if (OidIsValid(ledger) && pg_class_aclcheck(ledger, GetUserId(), ACL_SELECT) != ACLCHECK_OK &&
		pg_attribute_aclcheck_all(ledger, GetUserId(), ACL_SELECT, ACLMASK_ANY) != ACLCHECK_OK)
		ereport(ERROR, errcode(ERRCODE_INSUFFICIENT_PRIVILEGE),
				errmsg("permission denied for table cube_ledger"),
				errhint("With traj_cube_publish, the cube's owner can offer roll-ups to roles that "
						"may not see individuals."));
}

static Datum
run_rollup(FunctionCallInfo fcinfo, bool has_all_columns)
{
	Rollup rollup = {.has_all_columns = has_all_columns,
					 .groups = groups_create(CurrentMemoryContext, 1024, NULL)};

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	if (PG_ARGISNULL(ARG_CUBE) || PG_ARGISNULL(ARG_FACTS) || PG_ARGISNULL(ARG_LEVELS))
		return 0;
	rollup.cube = cube_open(fcinfo);
	rollup.facts = cube_facts_arg(&rollup.cube, fcinfo, ARG_FACTS);
	rollup.levels = levels_read(&rollup.cube, rollup.facts, PG_GETARG_ARRAYTYPE_P(ARG_LEVELS));
	check_request(&rollup);
	read_hierarchies(&rollup, fcinfo);
	rollup.periods = cube_periods(&rollup.cube, fcinfo, ARG_DURING);
	rollup.times = palloc(rollup.periods.count * sizeof(TimeKey));
	for (int i = 0; i < rollup.periods.count; i++)
		rollup.times[i] =
			levels_time_key(&rollup.cube, &rollup.levels, rollup.periods.list[i].span);
	if (rollup.periods.count > 0)
		scan_ledger(&rollup, fcinfo);
	put_groups(&rollup, (ReturnSetInfo *) fcinfo->resultinfo);
	return 0;
}

PG_FUNCTION_INFO_V1(traj_cube_rollup);
Datum
traj_cube_rollup(PG_FUNCTION_ARGS)
{
	return run_rollup(fcinfo, false);
}

PG_FUNCTION_INFO_V1(traj_cube_totals);
Datum
traj_cube_totals(PG_FUNCTION_ARGS)
{
	return run_rollup(fcinfo, true);
}
