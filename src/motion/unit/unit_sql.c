/*
 * traj_unit, the places on edges that it takes, reading units from SQL, and unit @@ areaquery.
 */
#include "postgres.h"

#include "funcapi.h"
#include "utils/float.h"

#include "base/argument.h"
#include "compat.h"
#include "geo/postgis.h"
#include "motion/estimate.h"
#include "motion/unit/unit.h"

/* Lengths are kept as floats, so an offset at an edge's end may seem past it by this share. */
#define LENGTH_ROUNDING 1e-6

#define MIN_OPTION 1e-3

static double
checked(double value, double least, double most, const char *name)
{
	if (!(value >= least && value <= most))
		argument_refuse(name,
						psprintf("from %g to %g, not %s", least, most, float8out_internal(value)));
	return value;
}

/* Reads the three arguments (net, edge, offset) that start at "number". */
static Report
place_args(FunctionCallInfo fcinfo, int number)
{
	const RoadNet *net = roadnet_arg(fcinfo, number);
	int64 edge = PG_GETARG_INT64(number + 1);
	double offset = PG_GETARG_FLOAT8(number + 2);
	uint32 arc = roadnet_find_arc(net, edge);
	double length = arc_length(net, arc);

	if (!(offset >= 0 && offset <= length * (1 + LENGTH_ROUNDING)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("offset %s is not on edge " INT64_FORMAT, float8out_internal(offset), edge),
				errdetail("Offsets there run from 0 to %.7g.", length));
	return (Report){.net = net, .arc = arc, .offset = Min(offset, length)};
}

static bool
holds_report(const Unit *unit, const Report *report)
{
	const RoadNet *net = report->net;

	return unit->srid == net->header.srid &&
		   unit_holds(unit, arc_point(net, report->arc, report->offset), net->header.lonlat,
					  report->at);
}

PG_FUNCTION_INFO_V1(traj_unit);
Datum
traj_unit(PG_FUNCTION_ARGS)
{
	Report report;
	UnitOptions options;
	Unit unit;

	for (int i = 1; i < PG_NARGS(); i++)
		if (PG_ARGISNULL(i))
			PG_RETURN_NULL();
	report = place_args(fcinfo, 1);
	report.speed = checked(PG_GETARG_FLOAT8(4), 0, MOTION_MAX_SPEED, "speed");
	report.at = PG_GETARG_TIMESTAMPTZ(5);
	motion_check_time(report.at, "a report");
	options.tolerance = checked(PG_GETARG_FLOAT8(6), MIN_OPTION, MOTION_MAX_SPEED, "tolerance");
	options.lifetime = interval_positive(PG_GETARG_INTERVAL_P(7), "lifetime");
	if (options.lifetime > SECS_PER_YEAR * USECS_PER_SEC)
		argument_refuse("lifetime", "at most a year");
	options.usual_speed = checked(PG_GETARG_FLOAT8(8), MIN_OPTION, MOTION_MAX_SPEED, "usual_speed");

	/* Return the datum as it came: an UPDATE is heap-only only if the bytes are identical. */
	if (!PG_ARGISNULL(0) && holds_report(unit_read(PG_GETARG_DATUM(0)), &report))
		return PG_GETARG_DATUM(0);
	unit = unit_predict(&report, &options);
	return unit_build(&unit);
}

PG_FUNCTION_INFO_V1(traj_edge_length);
Datum
traj_edge_length(PG_FUNCTION_ARGS)
{
	const RoadNet *net = roadnet_arg(fcinfo, 0);

	PG_RETURN_FLOAT8(arc_length(net, roadnet_find_arc(net, PG_GETARG_INT64(1))));
}

PG_FUNCTION_INFO_V1(traj_edge_point);
Datum
traj_edge_point(PG_FUNCTION_ARGS)
{
	Report place = place_args(fcinfo, 0);

	return geo_make_point(place.net->header.srid, arc_point(place.net, place.arc, place.offset));
}

PG_FUNCTION_INFO_V1(traj_unit_srid);
Datum
traj_unit_srid(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(unit_read(PG_GETARG_DATUM(0))->srid);
}

PG_FUNCTION_INFO_V1(traj_unit_period);
Datum
traj_unit_period(PG_FUNCTION_ARGS)
{
	PG_RETURN_RANGE_P(period_to_range(unit_read(PG_GETARG_DATUM(0))->period));
}

PG_FUNCTION_INFO_V1(traj_unit_bounds);
Datum
traj_unit_bounds(PG_FUNCTION_ARGS)
{
	ReturnSetInfo *result = (ReturnSetInfo *) fcinfo->resultinfo;
	const Unit *unit = unit_read(PG_GETARG_DATUM(0));

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	for (int i = 0; i < unit->link_count; i++)
	{
		Datum values[] = {Int32GetDatum(i + 1),
						  RangeTypePGetDatum(period_to_range(unit_link_period(unit, i))),
						  geo_make_box(unit->srid, unit_link_box(unit, i))};
		bool nulls[lengthof(values)] = {0};

		tuplestore_putvalues(result->setResult, result->setDesc, values, nulls);
	}
	return (Datum) 0;
}

PG_FUNCTION_INFO_V1(traj_unit_matches);
Datum
traj_unit_matches(PG_FUNCTION_ARGS)
{
	const Unit *unit = unit_read(PG_GETARG_DATUM(0));
	const AreaQuery *query = areaquery_arg(fcinfo, 1);

	geo_check_same_srid(unit->srid, "the unit", query->srid, "the area");
	PG_RETURN_BOOL(unit_meets(unit, query));
}

static bool
sample_footprint(Datum value, const AreaQuery *query, Footprint *out)
{
	const Unit *unit = unit_read(value);
	GeoBox box = GEO_BOX_EMPTY;
	GeoPoint centre;

	if (unit->srid != query->srid || !periods_overlap(unit->period, query->period))
		return false;
	for (int i = 0; i < unit->link_count; i++)
		if (periods_overlap(unit_link_period(unit, i), query->period))
			box = geo_box_union(box, unit_link_box(unit, i));
	centre = (GeoPoint){(box.xmin + box.xmax) / 2, (box.ymin + box.ymax) / 2};
	*out = (Footprint){centre, centre, {box.xmax - box.xmin, box.ymax - box.ymin}};
	return box.xmin <= box.xmax;
}

static bool
sample_meets(Datum value, const AreaQuery *query)
{
	return unit_meets(unit_read(value), query);
}

PG_FUNCTION_INFO_V1(traj_unit_sel);
Datum
traj_unit_sel(PG_FUNCTION_ARGS)
{
	MoverSample sample = {.footprint = sample_footprint, .meets = sample_meets};

	return estimate_question(fcinfo, DEFAULT_MATCHING_SEL, movers_share, &sample);
}

PG_FUNCTION_INFO_V1(traj_unit_joinsel);
Datum
traj_unit_joinsel(PG_FUNCTION_ARGS)
{
	MoverSample sample = {.footprint = sample_footprint, .meets = sample_meets};

	return estimate_join(fcinfo, DEFAULT_MATCHING_SEL, movers_share, &sample);
}
