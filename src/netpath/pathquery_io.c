/*
 * The text and binary forms of a pathquery.
 *
 *   follows [7, -3, 12]
 *   touches [7, 12] during [2024-05-01 00:00:00+00, )
 *   via [7, 12] then [30]
 *   follows [7, -3] windows {[2024-05-01 07:00:00+00, 2024-05-01 09:00:00+00), ...}
 *
 * The binary form, in network order: bytes for the version, the kind and "timed", int4 counts of
 * edges and of windows, and for two sets that of the first, then as int8 "during", the windows and
 * the edges. A period is its first and its last microsecond.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "miscadmin.h"

#include "base/format.h"
#include "compat.h"
#include "netpath/netpath_io.h"
#include "netpath/pathquery.h"

#define WIRE_VERSION 1

static const char *const kind_names[PATHQUERY_LAST_KIND + 1] = {
	[PATHQUERY_FOLLOWS] = "follows",
	[PATHQUERY_TOUCHES] = "touches",
	[PATHQUERY_USES] = "uses",
	[PATHQUERY_STARTS] = "starts",
	[PATHQUERY_ENDS] = "ends",
	[PATHQUERY_FROM_TO] = "from_to",
	[PATHQUERY_FROM_TO_OVERLAPPING] = "from_to_overlapping",
	[PATHQUERY_ACTIVE] = "active",
	[PATHQUERY_VIA] = "via",
	[PATHQUERY_BETWEEN] = "between",
	[PATHQUERY_BETWEEN_OVERLAPPING] = "between_overlapping",
};

static const char *
word_between_sets(PathQueryKind kind)
{
	return kind == PATHQUERY_VIA ? "then" : "and";
}

static PathQueryKind
scan_kind(Scanner *scanner)
{
	/* Backwards, since a name may begin with that of an earlier kind. */
	for (int kind = PATHQUERY_LAST_KIND; kind >= PATHQUERY_FOLLOWS; kind--)
		if (scan_accept(scanner, kind_names[kind]))
			return kind;
	scan_fail(scanner, "a kind of question, such as \"follows\"");
}

/* Says whether another item comes, and takes the comma before it or else the list's end. */
static bool
scan_list_goes_on(Scanner *scanner, int items, const char *end)
{
	CHECK_FOR_INTERRUPTS();
	if (scan_accept(scanner, end))
		return false;
	if (items > 0 && !scan_accept(scanner, ","))
		scan_fail(scanner, psprintf("\",\" or \"%s\"", end));
	return true;
}

/* Room for the items of a list, or for one more than its limit, which is then refused. */
static int
scan_capacity(const Scanner *scanner, int limit)
{
	int most = netpath_scan_most_items(scanner);

	return Min(most, limit + 1);
}

static void
scan_list(Scanner *scanner, PathQuery *query, int64 *edges)
{
	scan_expect(scanner, "[");
	while (scan_list_goes_on(scanner, query->count - query->first_count, "]"))
	{
		edges[query->count] = scan_integer(scanner);
		pathquery_check_counts(++query->count, 0);
	}
}

static void
scan_edges(Scanner *scanner, PathQuery *query)
{
	/* No comma comes before the second list. */
	int64 *edges = palloc((scan_capacity(scanner, PATHQUERY_MAX_EDGES) + 1) * sizeof(int64));

	query->edges = edges;
	scan_list(scanner, query, edges);
	if (!pathquery_has_two_sets(query->kind))
		return;
	query->first_count = query->count;
	scan_expect(scanner, word_between_sets(query->kind));
	scan_list(scanner, query, edges);
}

static void
scan_windows(Scanner *scanner, PathQuery *query)
{
	Period *windows = palloc(scan_capacity(scanner, PATHQUERY_MAX_WINDOWS) * sizeof(Period));

	query->windows = windows;
	scan_expect(scanner, "{");
	while (scan_list_goes_on(scanner, query->window_count, "}"))
	{
		windows[query->window_count] = scan_period(scanner);
		pathquery_check_counts(0, ++query->window_count);
	}
	if (query->window_count == 0)
		query->during = PERIOD_NEVER;
}

PG_FUNCTION_INFO_V1(traj_pathquery_in);
Datum
traj_pathquery_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("pathquery", PG_GETARG_CSTRING(0));
	PathQuery query = {.kind = scan_kind(&scanner), .during = PERIOD_ALWAYS};

	scan_edges(&scanner, &query);
	if (scan_accept(&scanner, "during"))
	{
		query.timed = true;
		query.during = scan_period(&scanner);
	}
	if (scan_accept(&scanner, "windows"))
	{
		query.timed = true;
		scan_windows(&scanner, &query);
	}
	scan_expect_end(&scanner);
	return pathquery_encode(&query);
}

static void
append_list(StringInfo out, const char *word, const int64 *edges, int count)
{
	appendStringInfo(out, "%s [", word);
	for (int i = 0; i < count; i++)
	{
		appendStringInfoString(out, i == 0 ? "" : ", ");
		netpath_append_edge(out, edges[i]);
	}
	appendStringInfoChar(out, ']');
}

PG_FUNCTION_INFO_V1(traj_pathquery_out);
Datum
traj_pathquery_out(PG_FUNCTION_ARGS)
{
	PathQuery query = pathquery_decode(PG_GETARG_DATUM(0));
	bool two_sets = pathquery_has_two_sets(query.kind);
	StringInfoData out;

	initStringInfo(&out);
	append_list(&out, kind_names[query.kind], query.edges,
				two_sets ? query.first_count : query.count);
	if (two_sets)
	{
		appendStringInfoChar(&out, ' ');
		append_list(&out, word_between_sets(query.kind), query.edges + query.first_count,
					query.count - query.first_count);
	}
	if (query.window_count > 0)
	{
		for (int i = 0; i < query.window_count; i++)
		{
			appendStringInfoString(&out, i == 0 ? " windows {" : ", ");
			append_period(&out, query.windows[i]);
		}
		appendStringInfoChar(&out, '}');
	}
	else if (query.timed)
	{
		appendStringInfoString(&out, " during ");
		append_period(&out, query.during);
	}
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_pathquery_send);
Datum
traj_pathquery_send(PG_FUNCTION_ARGS)
{
	PathQuery query = pathquery_decode(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendbyte(&out, query.kind);
	pq_sendbyte(&out, query.timed);
	pq_sendint32(&out, query.count);
	pq_sendint32(&out, query.window_count);
	if (pathquery_has_two_sets(query.kind))
		pq_sendint32(&out, query.first_count);
	netpath_send_integers(&out, (const int64 *) &query.during, 2);
	netpath_send_integers(&out, (const int64 *) query.windows, 2 * query.window_count);
	netpath_send_integers(&out, query.edges, query.count);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

PG_FUNCTION_INFO_V1(traj_pathquery_recv);
Datum
traj_pathquery_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	PathQuery query = {0};
	uint64 count;
	uint64 window_count;
	uint64 integers;
	Period *periods;

	format_check_version("binary pathquery", pq_getmsgbyte(in), WIRE_VERSION);
	query.kind =
		netpath_receive_byte(in, "pathquery", "kind", PATHQUERY_FOLLOWS, PATHQUERY_LAST_KIND);
	query.timed = netpath_receive_byte(in, "pathquery", "flag", 0, 1);
	count = pq_getmsgint(in, 4);
	window_count = pq_getmsgint(in, 4);
	if (pathquery_has_two_sets(query.kind))
		query.first_count = (int) pq_getmsgint(in, 4);
	if ((uint32) query.first_count > count)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid binary pathquery: its first set has more edges than the whole"));
	integers = 2 * (1 + window_count) + count;
	netpath_expect_bytes(in, "pathquery", integers * sizeof(int64));
	pathquery_check_counts((int) count, (int) window_count);

	periods = palloc(integers * sizeof(int64));
	netpath_receive_integers(in, (int64 *) periods, (int) integers);
	query.during = periods[0];
	query.window_count = (int) window_count;
	query.windows = periods + 1;
	query.count = (int) count;
	query.edges = (const int64 *) (query.windows + window_count);
	if (!query.timed &&
		(window_count > 0 || query.during.first != DT_NOBEGIN || query.during.last != DT_NOEND))
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid binary pathquery: it has times, but byte 3 says that it has none"));
	return pathquery_encode(&query);
}
