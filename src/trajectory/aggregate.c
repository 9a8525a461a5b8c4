/*
 * traj_agg: rows in any order become a trajectory.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "geo/postgis.h"
#include "trajectory/fixlist.h"
#include "trajectory/skipped.h"

#define FIRST_CAPACITY 8

typedef struct FixGroup
{
	int32 srid; /* these two are set by the first fix */
	bool lonlat;
	int64 incomplete_rows;
	FixList list;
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
	group->list = fix_list(FIRST_CAPACITY);
	MemoryContextSwitchTo(context);
	return group;
}

static void
adopt_srid(FixGroup *group, int32 srid, const Fix *fix)
{
	if (group->list.count == 0)
	{
		group->srid = srid;
		group->lonlat = geo_is_lonlat(srid);
	}
	else if (srid != group->srid)
		geo_check_same_srid(group->srid, trajectory_fix_name(group->list.fixes[0].t), srid,
							trajectory_fix_name(fix->t));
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
		adopt_srid(group, srid, &fix);
		trajectory_check_fix(&fix, group->lonlat);
		fix_list_add(&group->list, fix);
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
	if (other->list.count > 0)
		adopt_srid(group, other->srid, other->list.fixes);
	fix_list_reserve(&group->list, other->list.count);
	for (int i = 0; i < other->list.count; i++)
		fix_list_add(&group->list, other->list.fixes[i]);
	group->incomplete_rows += other->incomplete_rows;
	PG_RETURN_POINTER(group);
}

/* The struct, then the fixes. Only processes of the same server read it. */
PG_FUNCTION_INFO_V1(traj_agg_serialize);
Datum
traj_agg_serialize(PG_FUNCTION_ARGS)
{
	const FixGroup *group = group_arg(fcinfo);
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbytes(&out, (const char *) group, sizeof(FixGroup));
	pq_sendbytes(&out, (const char *) group->list.fixes, (int) (group->list.count * sizeof(Fix)));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

PG_FUNCTION_INFO_V1(traj_agg_deserialize);
Datum
traj_agg_deserialize(PG_FUNCTION_ARGS)
{
	const char *bytes = VARDATA_ANY(PG_GETARG_BYTEA_PP(0));
	FixGroup *group = palloc(sizeof(FixGroup));

	memcpy(group, bytes, sizeof(FixGroup));
	group->list.capacity = group->list.count;
	group->list.fixes = palloc(group->list.count * sizeof(Fix));
	memcpy(group->list.fixes, bytes + sizeof(FixGroup), group->list.count * sizeof(Fix));
	PG_RETURN_POINTER(group);
}

/* Sorting in place does not change what the group stands for, so a window may add more rows. */
PG_FUNCTION_INFO_V1(traj_agg_finish);
Datum
traj_agg_finish(PG_FUNCTION_ARGS)
{
	FixGroup *group = group_arg(fcinfo);

	skipped_in_query(fcinfo, (Skipped){.incomplete = group->incomplete_rows,
									   .coincident = fix_list_sort(&group->list)});
	group->incomplete_rows = 0;
	if (group->list.count == 0)
		PG_RETURN_NULL();
	return trajectory_build(group->srid, group->list.fixes, group->list.count);
}
