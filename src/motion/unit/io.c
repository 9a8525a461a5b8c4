/*
 * The text and binary forms of a unit. A bound is an offset and a speed; a knot, an offset, x and
 * y.
 *
 *   SRID=3857;edge -7 during [2024-05-01 08:00:00+00, 2024-05-01 08:00:40+00]
 *       rear 10 2.5 front 50 21 along 0 100 0, 100 0 0
 *
 * The binary form, in network order: a byte for the version, the SRID as int4, the edge and the
 * period's first and last microsecond as int8, and then all those numbers as float8.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "geo/postgis.h"
#include "motion/unit/unit.h"

static UnitBound
scan_bound(Scanner *scanner, const char *name)
{
	UnitBound bound;

	scan_expect(scanner, name);
	bound.offset = scan_double(scanner);
	bound.speed = scan_double(scanner);
	return bound;
}

PG_FUNCTION_INFO_V1(traj_unit_in);
Datum
traj_unit_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("unit", PG_GETARG_CSTRING(0));
	Unit unit = {.srid = motion_scan_srid(&scanner)};
	StringInfoData knots;

	unit.lonlat = geo_is_lonlat(unit.srid);
	scan_expect(&scanner, "edge");
	unit.edge = scan_integer(&scanner);
	scan_expect(&scanner, "during");
	unit.period = scan_period(&scanner);
	unit.rear = scan_bound(&scanner, "rear");
	unit.front = scan_bound(&scanner, "front");
	scan_expect(&scanner, "along");
	initStringInfo(&knots);
	do
	{
		Knot knot;

		CHECK_FOR_INTERRUPTS();
		knot.offset = scan_double(&scanner);
		knot.point.x = scan_double(&scanner);
		knot.point.y = scan_double(&scanner);
		appendBinaryStringInfo(&knots, (const char *) &knot, sizeof(knot));
		unit.knot_count++;
	} while (scan_accept(&scanner, ","));
	scan_expect_end(&scanner);
	unit.knots = (Knot *) knots.data;
	return unit_build(&unit);
}

static void
append_numbers(StringInfo out, const char *lead, const double *numbers, int count)
{
	appendStringInfoString(out, lead);
	for (int i = 0; i < count; i++)
	{
		appendStringInfoChar(out, ' ');
		append_double(out, numbers[i]);
	}
}

PG_FUNCTION_INFO_V1(traj_unit_out);
Datum
traj_unit_out(PG_FUNCTION_ARGS)
{
	Unit unit = unit_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	initStringInfo(&out);
	if (unit.srid != 0)
		appendStringInfo(&out, "SRID=%d;", unit.srid);
	appendStringInfo(&out, "edge " INT64_FORMAT " during ", unit.edge);
	append_period(&out, unit.period);
	append_numbers(&out, " rear", (double[]){unit.rear.offset, unit.rear.speed}, 2);
	append_numbers(&out, " front", (double[]){unit.front.offset, unit.front.speed}, 2);
	for (const Knot *knot = unit.knots; knot < unit.knots + unit.knot_count; knot++)
		append_numbers(&out, knot == unit.knots ? " along" : ",",
					   (double[]){knot->offset, knot->point.x, knot->point.y}, 3);
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_unit_recv);
Datum
traj_unit_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	Unit unit;

	motion_check_version(pq_getmsgbyte(in), UNIT_VERSION, "unit");
	motion_check_srid(unit.srid = (int32) pq_getmsgint(in, 4));
	unit.lonlat = geo_is_lonlat(unit.srid);
	unit.edge = pq_getmsgint64(in);
	unit.period.first = pq_getmsgint64(in);
	unit.period.last = pq_getmsgint64(in);
	unit.rear.offset = pq_getmsgfloat8(in);
	unit.rear.speed = pq_getmsgfloat8(in);
	unit.front.offset = pq_getmsgfloat8(in);
	unit.front.speed = pq_getmsgfloat8(in);
	unit.knot_count = (in->len - in->cursor) / (int) sizeof(Knot);
	unit.knots = palloc(unit.knot_count * sizeof(Knot));
	for (int i = 0; i < unit.knot_count; i++)
	{
		unit.knots[i].offset = pq_getmsgfloat8(in);
		unit.knots[i].point.x = pq_getmsgfloat8(in);
		unit.knots[i].point.y = pq_getmsgfloat8(in);
	}
	return unit_build(&unit);
}

PG_FUNCTION_INFO_V1(traj_unit_send);
Datum
traj_unit_send(PG_FUNCTION_ARGS)
{
	Unit unit = unit_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, UNIT_VERSION);
	pq_sendint32(&out, unit.srid);
	pq_sendint64(&out, unit.edge);
	pq_sendint64(&out, unit.period.first);
	pq_sendint64(&out, unit.period.last);
	pq_sendfloat8(&out, unit.rear.offset);
	pq_sendfloat8(&out, unit.rear.speed);
	pq_sendfloat8(&out, unit.front.offset);
	pq_sendfloat8(&out, unit.front.speed);
	for (int i = 0; i < unit.knot_count; i++)
	{
		pq_sendfloat8(&out, unit.knots[i].offset);
		pq_sendfloat8(&out, unit.knots[i].point.x);
		pq_sendfloat8(&out, unit.knots[i].point.y);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
