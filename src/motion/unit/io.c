/*
 * The text and binary forms of a unit. A link is two corners and two times, each in 255ths of the
 * unit's box and period.
 *
 *   SRID=3857;BOX(50 -50,1050 550) during [2024-05-01 08:00:00+00, 2024-05-01 08:03:04+00]
 *       links 0 0 130 43 0 127, 103 0 255 255 31 255
 *
 * The binary form, in network order: a byte for the version, the SRID as int4, the box as four
 * float4, the period's first and last microsecond as int8, a byte for the number of links, and six
 * for each link.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "base/format.h"
#include "geo/postgis.h"
#include "motion/unit/unit.h"

static Datum
build_checked(const Unit *unit)
{
	unit_check(unit, geo_checks_lonlat(unit->srid));
	return unit_build(unit);
}

static GeoBox
scan_box(Scanner *scanner)
{
	GeoBox box;

	scan_expect(scanner, "BOX");
	scan_expect(scanner, "(");
	box.xmin = scan_double(scanner);
	box.ymin = scan_double(scanner);
	scan_expect(scanner, ",");
	box.xmax = scan_double(scanner);
	box.ymax = scan_double(scanner);
	scan_expect(scanner, ")");
	return box;
}

static UnitLink
scan_link(Scanner *scanner)
{
	UnitLink link;

	for (int i = 0; i < UNIT_LINK_PARTS; i++)
	{
		Scanner before = *scanner;
		int64 step = scan_integer(scanner);

		if (step < 0 || step > UNIT_STEPS)
			scan_fail(&before, "a number from 0 to 255");
		link.steps[i] = (uint8) step;
	}
	return link;
}

PG_FUNCTION_INFO_V1(traj_unit_in);
Datum
traj_unit_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("unit", PG_GETARG_CSTRING(0));
	int32 srid = geo_scan_srid(&scanner);
	GeoBox box = scan_box(&scanner);
	Unit unit;

	scan_expect(&scanner, "during");
	unit = unit_begin(srid, box, scan_period(&scanner));
	scan_expect(&scanner, "links");
	do
		unit.links[unit.link_count++] = scan_link(&scanner);
	while (unit.link_count < UNIT_MAX_LINKS && scan_accept(&scanner, ","));
	scan_expect_end(&scanner);
	return build_checked(&unit);
}

PG_FUNCTION_INFO_V1(traj_unit_out);
Datum
traj_unit_out(PG_FUNCTION_ARGS)
{
	static const char *const leads[UNIT_SIDES] = {"BOX(", " ", ",", " "};
	const Unit *unit = unit_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	initStringInfo(&out);
	geo_append_srid(&out, unit->srid);
	for (int i = 0; i < UNIT_SIDES; i++)
	{
		appendStringInfoString(&out, leads[i]);
		append_double(&out, unit->frame[i]);
	}
	appendStringInfoString(&out, ") during ");
	append_period(&out, unit->period);
	for (int i = 0; i < unit->link_count; i++)
	{
		appendStringInfoString(&out, i == 0 ? " links" : ",");
		for (int part = 0; part < UNIT_LINK_PARTS; part++)
			appendStringInfo(&out, " %d", unit->links[i].steps[part]);
	}
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_unit_recv);
Datum
traj_unit_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	double sides[UNIT_SIDES];
	int32 srid;
	Period period;
	Unit unit;

	format_check_version("binary unit", pq_getmsgbyte(in), UNIT_VERSION);
	srid = geo_checked_srid((int32) pq_getmsgint(in, 4));
	for (int i = 0; i < UNIT_SIDES; i++)
		sides[i] = pq_getmsgfloat4(in);
	period.first = pq_getmsgint64(in);
	period.last = pq_getmsgint64(in);
	unit = unit_begin(srid, (GeoBox){sides[0], sides[1], sides[2], sides[3]}, period);
	unit.link_count = pq_getmsgbyte(in);
	if (unit.link_count < 1 || unit.link_count > UNIT_MAX_LINKS)
		receive_fail(in, "unit", "count of links");
	pq_copymsgbytes(in, (char *) unit.links, unit.link_count * (int) sizeof(UnitLink));
	return build_checked(&unit);
}

PG_FUNCTION_INFO_V1(traj_unit_send);
Datum
traj_unit_send(PG_FUNCTION_ARGS)
{
	const Unit *unit = unit_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, UNIT_VERSION);
	pq_sendint32(&out, unit->srid);
	for (int i = 0; i < UNIT_SIDES; i++)
		pq_sendfloat4(&out, unit->frame[i]);
	pq_sendint64(&out, unit->period.first);
	pq_sendint64(&out, unit->period.last);
	pq_sendbyte(&out, unit->link_count);
	pq_sendbytes(&out, (const char *) unit->links, unit->link_count * (int) sizeof(UnitLink));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
