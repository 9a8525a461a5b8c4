/*
 * The aggregate traj_roadnet, and the text and binary forms. All carry only what the user gave. The
 * layout and the digest are always computed here, so they need no validation.
 *
 * Text:   SRID=4326;{(id,source,target,cost,reverse_cost,LINESTRING(x y,x y)[,speed]),...}
 *         [;RESTRICTIONS{(id,id,...),...}]
 * Binary: version (1 byte), SRID (4), lon/lat (1), edges (4); then for each edge its id, source,
 * target, cost and reverse_cost (8 each), its number of points (4), and x and y (8 each) of each.
 * Version 2 is written only for a network with speeds or restrictions. It has a speed (8), or 0,
 * after each edge; and then a number of restrictions (4), each with its length (4) and ids (8
 * each).
 *
 * A restore may read a network before the row of spatial_ref_sys that makes it lon/lat. So both
 * forms say that it is: the text with "LONLAT;" after any SRID but 4326.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "base/format.h"
#include "base/tally.h"
#include "base/text.h"
#include "compat.h"
#include "geo/postgis.h"
#include "roadnet/build.h"

#define BINARY_VERSION 2
#define LONLAT_MARK "LONLAT;"
#define RESTRICTIONS_MARK "RESTRICTIONS"
/* The most bytes that the text form takes for an edge without its points, a point, and an id. */
#define MAX_EDGE_TEXT 160
#define MAX_POINT_TEXT 50
#define MAX_ID_TEXT 22

static RoadNetBuilder
begin_builder(int32 srid, bool marked_lonlat)
{
	if (geo_trusts_input(srid))
		return (RoadNetBuilder){.srid = srid, .lonlat = marked_lonlat};
	if (marked_lonlat && (srid == 0 || geo_is_listed(srid)) && !geo_is_lonlat(srid))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the network is marked as lon/lat, but SRID %d is planar", srid));
	return (RoadNetBuilder){.srid = srid, .lonlat = marked_lonlat || geo_is_lonlat(srid)};
}

static void
append_edge(StringInfo out, EdgeRow row)
{
	appendStringInfo(out, "(" INT64_FORMAT "," INT64_FORMAT "," INT64_FORMAT ",", row.id,
					 row.nodes[0], row.nodes[1]);
	for (int back = 0; back < 2; back++)
	{
		append_double(out, row.costs[back]);
		appendStringInfoChar(out, ',');
	}
	appendStringInfoString(out, "LINESTRING");
	for (int i = 0; i < row.point_count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		appendStringInfoChar(out, i == 0 ? '(' : ',');
		append_double(out, row.points[i].x);
		appendStringInfoChar(out, ' ');
		append_double(out, row.points[i].y);
	}
	appendStringInfoChar(out, ')');
	if (row.speed > 0)
	{
		appendStringInfoChar(out, ',');
		append_double(out, row.speed);
	}
	appendStringInfoChar(out, ')');
}

/* A value whose text form passes 1 GB could be stored, but never dumped. */
Datum
roadnet_finish(RoadNetBuilder *builder)
{
	uint64 at_most =
		(uint64) builder->count * MAX_EDGE_TEXT + builder->point_count * MAX_POINT_TEXT;
	uint64 size = 0;
	StringInfoData text;

	for (int i = 0; i < builder->restriction_count; i++)
		size += (uint64) builder->restrictions[i].count * MAX_ID_TEXT;
	at_most += size;
	initStringInfo(&text);
	for (int i = 0; i < builder->count && at_most > ROADNET_MAX_BYTES; i++)
	{
		resetStringInfo(&text);
		append_edge(&text, builder->rows[i]);
		size += text.len + 1;
		roadnet_check_size(size);
	}
	return roadnet_build(builder);
}

/* Returns false if the geometry is empty. */
static bool
aggregate_row(RoadNetBuilder *builder, FunctionCallInfo fcinfo, MemoryContext context)
{
	EdgeRow row = {.id = PG_GETARG_INT64(1), .nodes = {PG_GETARG_INT64(2), PG_GETARG_INT64(3)}};
	char name[32];
	int32 srid;
	GeoLine line;
	MemoryContext caller;

	snprintf(name, sizeof(name), "edge " INT64_FORMAT, row.id);
	line = geo_read_line(PG_GETARG_DATUM(4), name, &srid);
	if (line.count == 0)
		return false;
	if (builder->count == 0)
		*builder = begin_builder(srid, false);
	geo_check_same_srid(srid, name, builder->srid, "the first edge");
	for (int back = 0; back < 2; back++)
		row.costs[back] = PG_ARGISNULL(5 + back) ? ROADNET_CLOSED : PG_GETARG_FLOAT8(5 + back);
	if (PG_NARGS() > 7 && !PG_ARGISNULL(7))
		row.speed = roadnet_checked_speed(row.id, PG_GETARG_FLOAT8(7));

	caller = MemoryContextSwitchTo(context);
	row.point_count = line.count;
	row.points = palloc(line.count * sizeof(GeoPoint));
	memcpy(row.points, line.points, line.count * sizeof(GeoPoint));
	roadnet_add(builder, row);
	MemoryContextSwitchTo(caller);
	return true;
}

static void
report_skipped(Tally tally)
{
	ereport(NOTICE, errmsg_plural("skipped %lld edge with no id, source, target or geometry",
								  "skipped %lld edges with no id, source, target or geometry",
								  tally.counts[0], (long long) tally.counts[0]));
}

PG_FUNCTION_INFO_V1(traj_roadnet_add);

Datum
traj_roadnet_add(PG_FUNCTION_ARGS)
{
	MemoryContext context;
	RoadNetBuilder *builder;

	if (!AggCheckCallContext(fcinfo, &context))
		elog(ERROR, "traj_roadnet_add called in non-aggregate context");
	builder = PG_ARGISNULL(0) ? MemoryContextAllocZero(context, sizeof(RoadNetBuilder))
							  : (RoadNetBuilder *) PG_GETARG_POINTER(0);
	if (PG_ARGISNULL(1) || PG_ARGISNULL(2) || PG_ARGISNULL(3) || PG_ARGISNULL(4) ||
		!aggregate_row(builder, fcinfo, context))
		tally_add(fcinfo, (Tally){{1}}, report_skipped);
	PG_RETURN_POINTER(builder);
}

static void
report_turned(Tally tally)
{
	ereport(NOTICE, errmsg_plural("turned round %lld line that was drawn from target to source",
								  "turned round %lld lines that were drawn from target to source",
								  tally.counts[0], (long long) tally.counts[0]));
}

/* Both counts share the function's fn_extra. */
static void
report_findings(Tally tally)
{
	if (tally.counts[0] > 0)
		report_turned(tally);
	if (tally.counts[1] > 0)
		roadnet_warn_of_degrees(tally);
}

PG_FUNCTION_INFO_V1(traj_roadnet_finish);

/* In a window more rows may follow, so the state's own lines stay as they were drawn. */
Datum
traj_roadnet_finish(PG_FUNCTION_ARGS)
{
	RoadNetBuilder *state = (RoadNetBuilder *) PG_GETARG_POINTER(0);
	RoadNetBuilder builder = *state;
	int turned;
	Datum value;

	if (builder.count == 0)
		PG_RETURN_NULL();
	turned = roadnet_orient_lines(&builder);
	value = roadnet_finish(&builder);
	tally_add(fcinfo, (Tally){{turned, roadnet_header(value).like_degrees}}, report_findings);
	return value;
}

static void
add_given_restriction(RoadNetBuilder *builder, Restriction restriction, int number)
{
	if (!roadnet_add_restriction(builder, restriction))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("restriction %d does not name two or more edges that join", number));
}

static Restriction
scan_restriction(Scanner *scanner)
{
	int64 *ids = palloc(2 * sizeof(int64));
	int capacity = 2;
	int count = 0;

	scan_expect(scanner, "(");
	do
	{
		CHECK_FOR_INTERRUPTS();
		ROADNET_GROW(ids, count, capacity);
		ids[count++] = scan_integer(scanner);
	} while (scan_accept(scanner, ","));
	scan_expect(scanner, ")");
	return (Restriction){count, ids};
}

static EdgeRow
scan_edge(Scanner *scanner)
{
	EdgeRow row = {0};
	int room = 2;

	scan_expect(scanner, "(");
	row.id = scan_integer(scanner);
	for (int i = 0; i < 4; i++)
	{
		scan_expect(scanner, ",");
		if (i < 2)
			row.nodes[i] = scan_integer(scanner);
		else
			row.costs[i - 2] = scan_double(scanner);
	}
	scan_expect(scanner, ",");
	scan_expect(scanner, "LINESTRING");
	scan_expect(scanner, "(");
	row.points = palloc(room * sizeof(GeoPoint));
	do
	{
		CHECK_FOR_INTERRUPTS();
		if (row.point_count == room)
		{
			roadnet_check_size(room * sizeof(GeoPoint));
			row.points = repalloc_huge(row.points, (room *= 2) * sizeof(GeoPoint));
		}
		row.points[row.point_count].x = scan_double(scanner);
		row.points[row.point_count++].y = scan_double(scanner);
	} while (scan_accept(scanner, ","));
	scan_expect(scanner, ")");
	if (scan_accept(scanner, ","))
		row.speed = roadnet_checked_speed(row.id, scan_double(scanner));
	scan_expect(scanner, ")");
	return row;
}

PG_FUNCTION_INFO_V1(traj_roadnet_in);

Datum
traj_roadnet_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("roadnet", PG_GETARG_CSTRING(0));
	int32 srid = geo_scan_srid(&scanner);
	RoadNetBuilder builder = begin_builder(srid, srid != 0 && scan_accept(&scanner, LONLAT_MARK));

	scan_expect(&scanner, "{");
	do
		roadnet_add(&builder, scan_edge(&scanner));
	while (scan_accept(&scanner, ","));
	scan_expect(&scanner, "}");
	if (scan_accept(&scanner, ";"))
	{
		scan_expect(&scanner, RESTRICTIONS_MARK);
		scan_expect(&scanner, "{");
		do
			add_given_restriction(&builder, scan_restriction(&scanner),
								  builder.restriction_count + 1);
		while (scan_accept(&scanner, ","));
		scan_expect(&scanner, "}");
	}
	scan_expect_end(&scanner);
	return roadnet_finish(&builder);
}

static void
append_restrictions(StringInfo out, const RoadNet *net)
{
	const char *before = ";" RESTRICTIONS_MARK "{(";

	for (Restriction each = {0}; (each = roadnet_next_restriction(net, each)).count > 0;)
	{
		for (int i = 0; i < each.count; i++)
			appendStringInfo(out, "%s" INT64_FORMAT, i == 0 ? before : ",", each.ids[i]);
		before = "),(";
	}
	if (net->header.restriction_count > 0)
		appendStringInfoString(out, ")}");
}

PG_FUNCTION_INFO_V1(traj_roadnet_out);

Datum
traj_roadnet_out(PG_FUNCTION_ARGS)
{
	RoadNet *net = roadnet_open(PG_GETARG_DATUM(0));
	StringInfoData out;

	initStringInfo(&out);
	geo_append_srid(&out, net->header.srid);
	if (net->header.lonlat && net->header.srid != WGS84_SRID)
		appendStringInfoString(&out, LONLAT_MARK);
	for (uint32 n = 0; n < net->header.edge_count; n++)
	{
		appendStringInfoChar(&out, n == 0 ? '{' : ',');
		append_edge(&out, roadnet_edge_row(net, roadnet_nth_edge(net, n)));
	}
	appendStringInfoChar(&out, '}');
	append_restrictions(&out, net);
	roadnet_close(net);
	PG_RETURN_CSTRING(out.data);
}

static void
receive_restrictions(StringInfo in, RoadNetBuilder *builder)
{
	int count = receive_item_count(in, "roadnet", "count of restrictions", sizeof(int32));

	for (int number = 1; number <= count; number++)
	{
		int length = receive_item_count(in, "roadnet", "length of a restriction", sizeof(int64));
		int64 *ids = palloc(length * sizeof(int64));

		for (int i = 0; i < length; i++)
			ids[i] = pq_getmsgint64(in);
		add_given_restriction(builder, (Restriction){length, ids}, number);
	}
}

PG_FUNCTION_INFO_V1(traj_roadnet_recv);

Datum
traj_roadnet_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	int version = pq_getmsgbyte(in);
	RoadNetBuilder builder;
	int32 srid;
	int lonlat;
	int count;

	if (version != 1)
		format_check_version("binary roadnet", version, BINARY_VERSION);
	srid = geo_checked_srid((int32) pq_getmsgint(in, 4));
	lonlat = pq_getmsgbyte(in);
	if (lonlat > (srid != 0))
		receive_fail(in, "roadnet", "flag");
	builder = begin_builder(srid, lonlat);
	count = receive_item_count(in, "roadnet", "count of edges", 44 + 2 * sizeof(GeoPoint));
	if (count == 0)
		receive_fail(in, "roadnet", "count of edges");
	while (count-- > 0)
	{
		EdgeRow row = {.id = pq_getmsgint64(in)};

		for (int i = 0; i < 2; i++)
			row.nodes[i] = pq_getmsgint64(in);
		for (int i = 0; i < 2; i++)
			row.costs[i] = pq_getmsgfloat8(in);
		row.point_count = receive_item_count(in, "roadnet", "count of points", sizeof(GeoPoint));
		row.points = palloc(row.point_count * sizeof(GeoPoint));
		for (int i = 0; i < row.point_count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			row.points[i].x = pq_getmsgfloat8(in);
			row.points[i].y = pq_getmsgfloat8(in);
		}
		if (version > 1 && (row.speed = pq_getmsgfloat8(in)) != 0)
			roadnet_checked_speed(row.id, row.speed);
		row.speed = fabs(row.speed);
		roadnet_add(&builder, row);
	}
	if (version > 1)
		receive_restrictions(in, &builder);
	return roadnet_finish(&builder);
}

PG_FUNCTION_INFO_V1(traj_roadnet_send);

Datum
traj_roadnet_send(PG_FUNCTION_ARGS)
{
	RoadNet *net = roadnet_open(PG_GETARG_DATUM(0));
	bool has_more = net->header.typical_speed > 0 || net->header.restriction_count > 0;
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, has_more ? BINARY_VERSION : 1);
	pq_sendint32(&out, net->header.srid);
	pq_sendbyte(&out, net->header.lonlat);
	pq_sendint32(&out, net->header.edge_count);
	for (uint32 n = 0; n < net->header.edge_count; n++)
	{
		EdgeRow row = roadnet_edge_row(net, roadnet_nth_edge(net, n));

		pq_sendint64(&out, row.id);
		for (int i = 0; i < 2; i++)
			pq_sendint64(&out, row.nodes[i]);
		for (int i = 0; i < 2; i++)
			pq_sendfloat8(&out, row.costs[i]);
		pq_sendint32(&out, row.point_count);
		for (int i = 0; i < row.point_count; i++)
		{
			CHECK_FOR_INTERRUPTS();
			pq_sendfloat8(&out, row.points[i].x);
			pq_sendfloat8(&out, row.points[i].y);
		}
		if (has_more)
			pq_sendfloat8(&out, row.speed);
	}
	if (has_more)
		pq_sendint32(&out, net->header.restriction_count);
	for (Restriction each = {0}; (each = roadnet_next_restriction(net, each)).count > 0;)
	{
		pq_sendint32(&out, each.count);
		for (int i = 0; i < each.count; i++)
			pq_sendint64(&out, each.ids[i]);
	}
	roadnet_close(net);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
