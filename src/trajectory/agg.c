/*
 * traj_agg: rows in any order become a trajectory.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "geo/postgis.h"
#include "trajectory/agg_state.h"
#include "trajectory/skipped.h"

typedef struct FixGroup
{
	bool has_fixes;
	bool lonlat; /* these three are set by the first fix */
	int32 srid;
	TimestampTz first_time;
	int64 incomplete_rows;
	AggFixes collected;
} FixGroup;

/* The first argument, which is made if it is NULL. */
static FixGroup *
group_arg(FunctionCallInfo fcinfo)
{
	MemoryContext context;
	FixGroup *group;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "a part of traj_agg was called outside an aggregate");
	if (!PG_ARGISNULL(0))
		return (FixGroup *) PG_GETARG_POINTER(0);
	context = MemoryContextSwitchTo(context);
	group = palloc0(sizeof(FixGroup));
	group->collected = agg_fixes_begin();
	MemoryContextSwitchTo(context);
	return group;
}

static void
adopt_srid(FixGroup *group, int32 srid, TimestampTz time)
{
	if (!group->has_fixes)
	{
		group->has_fixes = true;
		group->first_time = time;
		group->srid = srid;
		group->lonlat = geo_is_lonlat(srid);
	}
	else if (srid != group->srid)
		geo_check_same_srid(group->srid, trajectory_fix_name(group->first_time), srid,
							trajectory_fix_name(time));
}

/* False if the row has no point or no time. */
static bool
read_row(FunctionCallInfo fcinfo, Ewkb (*read)(Datum), Fix *fix, int32 *srid)
{
	Ewkb shape;

	if (PG_ARGISNULL(1) || PG_ARGISNULL(2))
		return false;
	shape = read(PG_GETARG_DATUM(1));
	fix->t = PG_GETARG_TIMESTAMPTZ(2);
	if (shape.count == 0)
		return false;
	if (shape.type != EWKB_POINT)
		geo_refuse_shape(&shape, "point", trajectory_fix_name(fix->t));
	fix->point = ewkb_vertex(&shape, 0);
	*srid = shape.srid;
	return true;
}

static Datum
add_row(FunctionCallInfo fcinfo, Ewkb (*read)(Datum))
{
	FixGroup *group = group_arg(fcinfo);
	Fix fix;
	int32 srid;

	if (read_row(fcinfo, read, &fix, &srid))
	{
		adopt_srid(group, srid, fix.t);
		trajectory_check_fix(&fix, group->lonlat);
		agg_fixes_add(&group->collected, fix, fcinfo);
	}
	else
		group->incomplete_rows++;
	PG_RETURN_POINTER(group);
}

PG_FUNCTION_INFO_V1(traj_agg_add_geometry);
Datum
traj_agg_add_geometry(PG_FUNCTION_ARGS)
{
	return add_row(fcinfo, geo_read);
}

PG_FUNCTION_INFO_V1(traj_agg_add_geography);
Datum
traj_agg_add_geography(PG_FUNCTION_ARGS)
{
	return add_row(fcinfo, geo_read_geography);
}

PG_FUNCTION_INFO_V1(traj_agg_combine);
Datum
traj_agg_combine(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);
	const FixGroup *other;

	if (PG_ARGISNULL(1))
		PG_RETURN_POINTER(group);
	other = (const FixGroup *) PG_GETARG_POINTER(1);
	if (other->has_fixes)
		adopt_srid(group, other->srid, other->first_time);
	for (int i = 0; i < other->collected.latest.count; i++)
		agg_fixes_add(&group->collected, other->collected.latest.fixes[i], fcinfo);
	group->incomplete_rows += other->incomplete_rows;
	PG_RETURN_POINTER(group);
}

/* The struct, then the fixes. Only processes of the same server read it. */
PG_FUNCTION_INFO_V1(traj_agg_serialize);
Datum
traj_agg_serialize(PG_FUNCTION_ARGS)
{
	FixGroup group = *group_arg(fcinfo);
	FixList list = *agg_fixes_all(&group.collected);
	StringInfoData out;

	group.collected = (AggFixes){.latest = list};
	pq_begintypsend(&out);
	pq_sendbytes(&out, (const char *) &group, sizeof(FixGroup));
	pq_sendbytes(&out, (const char *) list.fixes, (int) (list.count * sizeof(Fix)));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

PG_FUNCTION_INFO_V1(traj_agg_deserialize);
Datum
traj_agg_deserialize(PG_FUNCTION_ARGS)
{
	const char *bytes = VARDATA_ANY(PG_GETARG_BYTEA_PP(0));
	FixGroup *group = palloc(sizeof(FixGroup));
	FixList *list = &group->collected.latest;

	memcpy(group, bytes, sizeof(FixGroup));
	list->capacity = list->count;
	list->fixes = palloc(list->count * sizeof(Fix));
	memcpy(list->fixes, bytes + sizeof(FixGroup), list->count * sizeof(Fix));
	PG_RETURN_POINTER(group);
}

/* Sorting in place does not change what the group stands for, so a window may add more rows. */
PG_FUNCTION_INFO_V1(traj_agg_finish);
Datum
traj_agg_finish(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);
	FixList *list = agg_fixes_all(&group->collected);

	skipped_in_query(
		fcinfo, (Skipped){.incomplete = group->incomplete_rows, .coincident = fix_list_sort(list)});
	group->incomplete_rows = 0;
	if (list->count == 0)
		PG_RETURN_NULL();
	return trajectory_build(group->srid, list->fixes, list->count);
}
