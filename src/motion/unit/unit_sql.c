/*
 * traj_unit, reading units from SQL, and the operator unit @@ areaquery.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "funcapi.h"
#include "utils/float.h"

#include "geo/postgis.h"
#include "motion/unit/unit.h"

/* A network keeps lengths as floats, so an offset at an edge's end may seem past it by this share.
 */
#define LENGTH_ROUNDING 1e-6

static double
checked(double value, double least, double most, const char *name)
{
	if (!(value >= least && value <= most))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s %s is out of range", name, float8out_internal(value)),
				errdetail("It must be from %g to %g.", least, most));
	return value + 0.0;
}

static double
checked_offset(double offset, int64 edge, double first, double last, const char *whose)
{
	if (!(offset >= first && offset <= last * (1 + LENGTH_ROUNDING)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("offset %s is not on %sedge " INT64_FORMAT, float8out_internal(offset),
					   whose, edge),
				errdetail("Offsets there run from %.7g to %.7g.", first, last));
	return Min(offset, last);
}

PG_FUNCTION_INFO_V1(traj_unit);
Datum
traj_unit(PG_FUNCTION_ARGS)
{
	Report report;
	Leeway leeway;
	Unit unit;

	for (int i = 1; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i))
			PG_RETURN_NULL();
	report.net = roadnet_arg(fcinfo, 1);
	report.arc = roadnet_find_arc(report.net, PG_GETARG_INT64(2));
	report.offset = checked_offset(PG_GETARG_FLOAT8(3), PG_GETARG_INT64(2), 0,
								   arc_length(report.net, report.arc), "");
	report.speed = checked(PG_GETARG_FLOAT8(4), 0, MOTION_MAX_SPEED, "speed");
	motion_check_time(report.at = PG_GETARG_TIMESTAMPTZ(5), "a report");
	leeway.tolerance = checked(PG_GETARG_FLOAT8(6), 1e-3, 1e9, "tolerance");
	leeway.spread = checked(PG_GETARG_FLOAT8(7), 0, 100, "spread");
	leeway.lifetime = interval_microseconds(PG_GETARG_INTERVAL_P(8));
	checked((double) leeway.lifetime / USECS_PER_SEC, 0, SECS_PER_YEAR, "lifetime in seconds");

	/* As it was passed, for an UPDATE is heap-only only if it finds the very same bytes. */
	if (!PG_ARGISNULL(0))
	{
		unit = unit_read(PG_GETARG_DATUM(0));
		if (unit_holds_report(&unit, &report))
			return PG_GETARG_DATUM(0);
	}
	unit = unit_predict(&report, &leeway);
	return unit_build(&unit);
}

PG_FUNCTION_INFO_V1(traj_edge_length);
Datum
traj_edge_length(PG_FUNCTION_ARGS)
{
	const RoadNet *net = roadnet_arg(fcinfo, 0);

	PG_RETURN_FLOAT8(arc_length(net, roadnet_find_arc(net, PG_GETARG_INT64(1))));
}

PG_FUNCTION_INFO_V1(traj_unit_period);
Datum
traj_unit_period(PG_FUNCTION_ARGS)
{
	PG_RETURN_RANGE_P(period_to_range(unit_read(PG_GETARG_DATUM(0)).period));
}

PG_FUNCTION_INFO_V1(traj_unit_point);
Datum
traj_unit_point(PG_FUNCTION_ARGS)
{
	Unit unit = unit_read(PG_GETARG_DATUM(0));
	double offset = checked_offset(PG_GETARG_FLOAT8(1), unit.edge, unit.knots[0].offset,
								   unit.knots[unit.knot_count - 1].offset, "the unit's part of ");

	return geo_make_point(unit.srid, unit_point(&unit, offset));
}

static Datum
bounds_row(FunctionCallInfo fcinfo, const Unit *unit, Stretch stretch)
{
	GeoPoint *points = palloc((unit->knot_count + 2) * sizeof(GeoPoint));
	GeoLine line = {unit_line(unit, stretch, points), points};
	Datum values[] = {Int64GetDatum(unit->edge), Float8GetDatum(stretch.rear),
					  Float8GetDatum(stretch.front), geo_make_line(unit->srid, line, NULL)};
	bool nulls[lengthof(values)] = {0};
	TupleDesc columns;

	get_call_result_type(fcinfo, NULL, &columns);
	return HeapTupleGetDatum(heap_form_tuple(BlessTupleDesc(columns), values, nulls));
}

PG_FUNCTION_INFO_V1(traj_unit_bounds);
Datum
traj_unit_bounds(PG_FUNCTION_ARGS)
{
	Unit unit = unit_read(PG_GETARG_DATUM(0));
	TimestampTz time = PG_GETARG_TIMESTAMPTZ(1);
	Stretch stretch;

	if (!unit_stretch(&unit, (Period){time, time}, &stretch))
		PG_RETURN_NULL();
	return bounds_row(fcinfo, &unit, stretch);
}

PG_FUNCTION_INFO_V1(traj_unit_matches);
Datum
traj_unit_matches(PG_FUNCTION_ARGS)
{
	Unit unit = unit_read(PG_GETARG_DATUM(0));
	const AreaQuery *query = areaquery_arg(fcinfo, 1);

	geo_check_same_srid(unit.srid, "the unit", query->srid, "the area");
	PG_RETURN_BOOL(unit_meets(&unit, query));
}
