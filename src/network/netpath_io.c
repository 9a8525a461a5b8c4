/*
 * The text and binary forms of a netpath.
 *
 *   [7, -3, 12]
 *   [7@2024-05-01 08:00:00+00, -3@2024-05-01 08:00:05+00~2024-05-01 08:00:15+00] from 0.5 to 1
 *
 * A visit with no "~" and leave lasts until the next one, or no time if it is the last.
 *
 * The binary form, in network order: a byte for the version, a byte that is 1 if it is timed, an
 * int4 count, two float4 fractions, then all edges, all enters and all leaves as int8.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "compat.h"
#include "network/netpath.h"
#include "network/netpath_io.h"

#define WIRE_VERSION 1

int
netpath_scan_most_items(const Scanner *scanner)
{
	int count = 1;

	for (const char *at = scanner->at; *at != '\0'; at++)
		count += *at == ',';
	return count;
}

static void
scan_visits(Scanner *scanner, NetPath *path)
{
	bool left = true;

	path->count = 0;
	do
	{
		int i = path->count++;

		CHECK_FOR_INTERRUPTS();
		path->edges[i] = scan_integer(scanner);
		if (!path->timed)
			continue;
		scan_expect(scanner, "@");
		path->enters[i] = scan_time(scanner, "~,]");
		if (!left)
			path->leaves[i - 1] = path->enters[i];
		left = scan_accept(scanner, "~");
		path->leaves[i] = left ? scan_time(scanner, ",]") : path->enters[i];
	} while (scan_accept(scanner, ","));
}

/* Read as a float at once: to round twice could miss the value that was printed. */
static float
scan_fraction(Scanner *scanner)
{
	const char *start = scanner->at;

	scan_double(scanner);
	return strtof(start, NULL);
}

PG_FUNCTION_INFO_V1(traj_netpath_in);
Datum
traj_netpath_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("netpath", PG_GETARG_CSTRING(0));
	bool timed = scanner.text[strcspn(scanner.text, "@,]")] == '@';
	NetPath path = netpath_allocate(netpath_scan_most_items(&scanner), timed);

	scan_expect(&scanner, "[");
	scan_visits(&scanner, &path);
	if (!scan_accept(&scanner, "]"))
		scan_fail(&scanner, "\",\" or \"]\"");
	if (scan_accept(&scanner, "from"))
		path.start_fraction = scan_fraction(&scanner);
	if (scan_accept(&scanner, "to"))
		path.end_fraction = scan_fraction(&scanner);
	scan_expect_end(&scanner);
	return netpath_encode(&path);
}

void
netpath_append_edge(StringInfo out, int64 edge)
{
	char text[MAXINT8LEN + 1];

	CHECK_FOR_INTERRUPTS();
	appendBinaryStringInfo(out, text, pg_lltoa(edge, text));
}

PG_FUNCTION_INFO_V1(traj_netpath_out);
Datum
traj_netpath_out(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	StringInfoData out;

	initStringInfo(&out);
	for (int i = 0; i < path.count; i++)
	{
		appendStringInfoString(&out, i == 0 ? "[" : ", ");
		netpath_append_edge(&out, path.edges[i]);
		if (!path.timed)
			continue;
		appendStringInfoChar(&out, '@');
		append_time(&out, path.enters[i]);
		if (path.leaves[i] != path.enters[Min(i + 1, path.count - 1)])
		{
			appendStringInfoChar(&out, '~');
			append_time(&out, path.leaves[i]);
		}
	}
	appendStringInfoChar(&out, ']');
	if (path.start_fraction > 0 || path.end_fraction < 1)
		appendStringInfo(&out, " from %s to %s", float_to_shortest_decimal(path.start_fraction),
						 float_to_shortest_decimal(path.end_fraction));
	PG_RETURN_CSTRING(out.data);
}

void
netpath_send_integers(StringInfo out, const int64 *values, int count)
{
	enlargeStringInfo(out, count * (int) sizeof(int64));
	for (int i = 0; i < count; i++)
		pq_writeint64(out, values[i]);
}

void
netpath_receive_integers(StringInfo in, int64 *values, int count)
{
	for (int i = 0; i < count; i++)
		values[i] = pq_getmsgint64(in);
}

int
netpath_receive_byte(StringInfo in, const char *type, int least, int most)
{
	int byte = pq_getmsgbyte(in);

	if (byte < least || byte > most)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid binary %s: byte %d is %d", type, in->cursor, byte),
				errdetail("It must be between %d and %d.", least, most));
	return byte;
}

void
netpath_expect_bytes(StringInfo in, const char *type, uint64 size)
{
	if (size != (uint64) (in->len - in->cursor))
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("invalid binary %s: its length does not fit its header", type),
				errdetail("The header calls for " UINT64_FORMAT " bytes after byte %d, but there "
						  "are %d.",
						  size, in->cursor, in->len - in->cursor));
}

PG_FUNCTION_INFO_V1(traj_netpath_send);
Datum
traj_netpath_send(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendbyte(&out, path.timed);
	pq_sendint32(&out, path.count);
	pq_sendfloat4(&out, path.start_fraction);
	pq_sendfloat4(&out, path.end_fraction);
	netpath_send_integers(&out, path.edges, path.count);
	if (path.timed)
	{
		netpath_send_integers(&out, path.enters, path.count);
		netpath_send_integers(&out, path.leaves, path.count);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

PG_FUNCTION_INFO_V1(traj_netpath_recv);
Datum
traj_netpath_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	bool timed;
	uint64 count;
	NetPath path;

	netpath_check_version("netpath", pq_getmsgbyte(in), WIRE_VERSION);
	timed = netpath_receive_byte(in, "netpath", 0, 1);
	count = pq_getmsgint(in, 4);
	netpath_expect_bytes(in, "netpath",
						 2 * sizeof(float) + count * sizeof(int64) * (timed ? 3 : 1));
	path = netpath_allocate((int64) count, timed);
	path.start_fraction = pq_getmsgfloat4(in);
	path.end_fraction = pq_getmsgfloat4(in);
	netpath_receive_integers(in, path.edges, path.count);
	if (timed)
	{
		netpath_receive_integers(in, path.enters, path.count);
		netpath_receive_integers(in, path.leaves, path.count);
	}
	return netpath_encode(&path);
}
