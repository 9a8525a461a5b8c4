/*
 * traj_netpath, traj_visits, traj_edges and the other SQL functions that make a netpath from arrays
 * or take one apart.
 */
#include "postgres.h"

#include "funcapi.h"
#include "miscadmin.h"

#include "compat.h"
#include "netpath/excerpt.h"

NetPath
netpath_along(Datum edges)
{
	EdgeList list = netpath_edge_list(edges, "edges");

	return (NetPath){.count = list.count, .edges = (int64 *) list.edges};
}

static TimestampTz *
times_for(const NetPath *path, Datum array, const char *name, int count)
{
	int given;
	const TimestampTz *times = items_from_array(array, name, &given);

	if (given != count && path->count > 0)
		ereport(ERROR, errcode(ERRCODE_ARRAY_SUBSCRIPT_ERROR),
				errmsg("\"%s\" must have %d elements, not %d", name, count, given),
				errhint("Give an enter and a leave for each edge, or one array of the time when "
						"each edge is entered and then the time when the last is left."));
	return unconstify(TimestampTz *, times);
}

PG_FUNCTION_INFO_V1(traj_netpath);
Datum
traj_netpath(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_along(PG_GETARG_DATUM(0));

	path.timed = PG_NARGS() > 1;
	if (PG_NARGS() == 2)
	{
		path.enters = times_for(&path, PG_GETARG_DATUM(1), "times", path.count + 1);
		path.leaves = path.enters + 1;
	}
	else if (PG_NARGS() == 3)
	{
		path.enters = times_for(&path, PG_GETARG_DATUM(1), "enters", path.count);
		path.leaves = times_for(&path, PG_GETARG_DATUM(2), "leaves", path.count);
	}
	return netpath_encode(&path);
}

PG_FUNCTION_INFO_V1(traj_set_fractions);
Datum
traj_set_fractions(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	int last = path.count - 1;

	netpath_set_fractions(
		&path, 0, (Fractions){(float) PG_GETARG_FLOAT8(1), netpath_fractions(&path, 0).end});
	netpath_set_fractions(
		&path, last,
		(Fractions){netpath_fractions(&path, last).start, (float) PG_GETARG_FLOAT8(2)});
	return netpath_encode(&path);
}

static PackedPath
packed_arg(FunctionCallInfo fcinfo)
{
	PackedPath path;

	netpath_open(PG_GETARG_VARLENA_PP(0), &path);
	return path;
}

PG_FUNCTION_INFO_V1(traj_netpath_count);
Datum
traj_netpath_count(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(packed_arg(fcinfo).count);
}

/* Of a path or an excerpt. It is empty unless that is timed. */
static Period
period_arg(FunctionCallInfo fcinfo)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	PathExcerpt excerpt;
	PackedPath path;

	if (excerpt_open(value, &excerpt))
		return excerpt.timed ? excerpt.period : PERIOD_NEVER;
	netpath_open(value, &path);
	return path.period;
}

PG_FUNCTION_INFO_V1(traj_netpath_period);
Datum
traj_netpath_period(PG_FUNCTION_ARGS)
{
	Period period = period_arg(fcinfo);

	if (period_is_empty(period))
		PG_RETURN_NULL();
	PG_RETURN_RANGE_P(period_to_range(period));
}

PG_FUNCTION_INFO_V1(traj_netpath_duration);
Datum
traj_netpath_duration(PG_FUNCTION_ARGS)
{
	Period period = period_arg(fcinfo);

	if (period_is_empty(period))
		PG_RETURN_NULL();
	PG_RETURN_INTERVAL_P(interval_between(period.first, period.last));
}

PG_FUNCTION_INFO_V1(traj_edges);
Datum
traj_edges(PG_FUNCTION_ARGS)
{
	PackedPath path = packed_arg(fcinfo);
	int64 *edges = palloc(path.count * sizeof(int64));
	EdgeReader reader;

	netpath_edges_begin(&path, &reader);
	while (netpath_edges_next(&reader))
		memcpy(edges + reader.first, reader.edges, reader.count * sizeof(int64));
	return bigints_to_array(edges, path.count);
}

PG_FUNCTION_INFO_V1(traj_visits);
Datum
traj_visits(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	NetPath path = netpath_arg(fcinfo, 0);

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < path.count; i++)
	{
		Datum values[] = {Int32GetDatum(i + 1),
						  Int64GetDatum(path.edges[i]),
						  TimestampTzGetDatum(path.timed ? path.enters[i] : 0),
						  TimestampTzGetDatum(path.timed ? path.leaves[i] : 0),
						  Float4GetDatum(netpath_fractions(&path, i).start),
						  Float4GetDatum(netpath_fractions(&path, i).end)};
		bool nulls[] = {false, false, !path.timed, !path.timed, false, false};

		CHECK_FOR_INTERRUPTS();
		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	return (Datum) 0;
}
