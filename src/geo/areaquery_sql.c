/*
 * traj_slice, traj_window, and the text and binary forms of an areaquery.
 *
 *   at 2024-05-01 08:00:00+00; SRID=4326;POLYGON((0 0,1 0,0 1,0 0))
 *   during [2024-05-01 08:00:00+00, 2024-05-01 09:00:00+00); POLYGON((0 0,1 0,0 1,0 0))
 *
 * The binary form, in network order: a byte for the version, the first and the last microsecond of
 * the period as int8, and then the area as EWKB.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "libpq/pqformat.h"
#include "utils/builtins.h"

#include "base/format.h"
#include "base/text.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"

#define WIRE_VERSION 1

/* More than any coordinate needs. PostGIS writes the fewest digits that read back the same. */
#define ALL_DECIMALS 40

PG_FUNCTION_INFO_V1(traj_slice);
Datum
traj_slice(PG_FUNCTION_ARGS)
{
	TimestampTz time = PG_GETARG_TIMESTAMPTZ(1);

	return areaquery_build_from_arg(fcinfo, 0, (Period){time, time});
}

PG_FUNCTION_INFO_V1(traj_window);
Datum
traj_window(PG_FUNCTION_ARGS)
{
	if (PG_ARGISNULL(0))
		PG_RETURN_NULL();
	return areaquery_build_from_arg(
		fcinfo, 0, PG_ARGISNULL(1) ? PERIOD_ALWAYS : period_from_range(PG_GETARG_RANGE_P(1)));
}

PG_FUNCTION_INFO_V1(traj_areaquery_in);
Datum
traj_areaquery_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("areaquery", PG_GETARG_CSTRING(0));
	Period period;

	if (scan_accept(&scanner, "at"))
		period.first = period.last = scan_time(&scanner, ";");
	else if (scan_accept(&scanner, "during"))
		period = scan_period(&scanner);
	else
		scan_fail(&scanner, "\"at\" or \"during\"");
	scan_expect(&scanner, ";");
	if (scan_peek(&scanner) == '\0' || strchr(scanner.at, '{') != NULL)
		scan_fail(&scanner, "an area in EWKT or hex EWKB");
	return areaquery_build(geo_parse(scanner.at, strlen(scanner.at), true), period);
}

/* EWKT, or hex EWKB where that would lose something, such as the sign of a zero. */
static char *
area_as_text(const AreaQueryParts *parts)
{
	Oid types[] = {geo_geometry_type(), INT4OID};
	Datum area = geo_from_ewkb(parts->ewkb, parts->ewkb_size);
	char *ewkt = TextDatumGetCString(
		OidFunctionCall2(geo_function("st_asewkt", 2, types), area, Int32GetDatum(ALL_DECIMALS)));
	Datum reread = geo_parse(ewkt, strlen(ewkt), true);

	if (DatumGetBool(DirectFunctionCall2(byteaeq, PointerGetDatum(geo_to_ewkb(area)),
										 PointerGetDatum(geo_to_ewkb(reread)))))
		return ewkt;
	return OidOutputFunctionCall(geo_function("geometry_out", 1, types), area);
}

PG_FUNCTION_INFO_V1(traj_areaquery_out);
Datum
traj_areaquery_out(PG_FUNCTION_ARGS)
{
	AreaQueryParts parts = areaquery_parts(PG_GETARG_DATUM(0));
	bool is_slice = parts.period.first == parts.period.last;
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfoString(&out, is_slice ? "at " : "during ");
	if (is_slice)
		append_time(&out, parts.period.first);
	else
		append_period(&out, parts.period);
	appendStringInfo(&out, "; %s", area_as_text(&parts));
	PG_RETURN_CSTRING(out.data);
}

static TimestampTz
receive_bound(StringInfo in)
{
	TimestampTz time = pq_getmsgint64(in);

	if (!TIMESTAMP_NOT_FINITE(time) && !IS_VALID_TIMESTAMP(time))
		receive_fail(in, "areaquery", "time");
	return time;
}

PG_FUNCTION_INFO_V1(traj_areaquery_recv);
Datum
traj_areaquery_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	Period period;
	int size;

	format_check_version("binary areaquery", pq_getmsgbyte(in), WIRE_VERSION);
	period.first = receive_bound(in);
	period.last = receive_bound(in);
	size = in->len - in->cursor;
	return areaquery_build(geo_parse(pq_getmsgbytes(in, size), size, false), period);
}

PG_FUNCTION_INFO_V1(traj_areaquery_send);
Datum
traj_areaquery_send(PG_FUNCTION_ARGS)
{
	AreaQueryParts parts = areaquery_parts(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendint64(&out, parts.period.first);
	pq_sendint64(&out, parts.period.last);
	pq_sendbytes(&out, parts.ewkb, parts.ewkb_size);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
