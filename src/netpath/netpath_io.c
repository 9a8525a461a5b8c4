/*
 * The text and binary forms of a netpath.
 *
 *   [7, -3, 12]
 *   [7(0.5,1)@2024-05-01 08:00:00+00, -3@2024-05-01 08:00:05+00~2024-05-01 08:00:15+00]
 *
 * A visit with no fractions drives its whole edge. One with no "~" and leave lasts until the next,
 * or no time if it is the last. A mark and evidence follow the list as "mark(...) evidence(...)",
 * with their bytes in hex.
 *
 * The binary form, in network order: bytes for the version, for "timed" and for "has fractions", an
 * int4 count, then all edges, all enters and all leaves as int8, and each visit's two fractions as
 * float4. Before all that come any mark and any evidence, each as the byte WIRE_MARK or
 * WIRE_EVIDENCE, an int4 size and its bytes.
 */
#include "postgres.h"

#include "common/shortest_dec.h"
#include "libpq/pqformat.h"
#include "miscadmin.h"
#include "utils/builtins.h"

#include "base/format.h"
#include "compat.h"
#include "netpath/evidence.h"
#include "netpath/excerpt.h"
#include "netpath/mark.h"
#include "netpath/netpath_io.h"

#define WIRE_VERSION 1
#define WIRE_MARK 128
#define WIRE_EVIDENCE 129

int
netpath_scan_most_items(const Scanner *scanner)
{
	int count = 1;

	for (const char *at = scanner->at; *at != '\0'; at++)
		count += *at == ',';
	return count;
}

/* Parsed directly as a float: rounding through a double could change the value. */
static float
scan_fraction(Scanner *scanner)
{
	const char *start = scanner->at;

	scan_double(scanner);
	return strtof(start, NULL);
}

static Fractions
scan_fractions(Scanner *scanner)
{
	Fractions fractions = WHOLE_EDGE;

	if (scan_accept(scanner, "("))
	{
		fractions.start = scan_fraction(scanner);
		scan_expect(scanner, ",");
		fractions.end = scan_fraction(scanner);
		scan_expect(scanner, ")");
	}
	return fractions;
}

/* The caller has allocated the path for all visits. */
static void
scan_visits(Scanner *scanner, NetPath *path)
{
	bool left = true;
	int count = 0;

	do
	{
		int i = count++;

		CHECK_FOR_INTERRUPTS();
		netpath_check_count(count);
		path->edges[i] = scan_integer(scanner);
		netpath_set_fractions(path, i, scan_fractions(scanner));
		if (!path->timed)
			continue;
		scan_expect(scanner, "@");
		path->enters[i] = scan_time(scanner, "~,]");
		if (!left)
			path->leaves[i - 1] = path->enters[i];
		left = scan_accept(scanner, "~");
		path->leaves[i] = left ? scan_time(scanner, ",]") : path->enters[i];
	} while (scan_accept(scanner, ","));
	path->count = count;
}

static PathBytes
scan_section(Scanner *scanner, const char *name, bool (*is_valid)(PathBytes, int), int count)
{
	PathBytes section = {0};
	size_t digits;

	if (!scan_accept(scanner, name))
		return section;
	scan_expect(scanner, "(");
	scan_peek(scanner);
	digits = strspn(scanner->at, "0123456789abcdefABCDEF") / 2 * 2;
	section.bytes = palloc(digits / 2);
	section.size = (int) hex_decode(scanner->at, digits, (char *) section.bytes);
	if (!is_valid(section, count))
		scan_fail(scanner, psprintf("the %s of these visits", name));
	scanner->at += digits;
	scan_expect(scanner, ")");
	return section;
}

static Datum
scan_path(const char *text)
{
	Scanner scanner = scanner_begin("netpath", text);
	int most = netpath_scan_most_items(&scanner);
	NetPath path =
		netpath_allocate(Min(most, NETPATH_MAX_VISITS), strchr(scanner.text, '@') != NULL);

	scan_expect(&scanner, "[");
	scan_visits(&scanner, &path);
	if (!scan_accept(&scanner, "]"))
		scan_fail(&scanner, "\",\" or \"]\"");
	path.mark = scan_section(&scanner, "mark", mark_is_valid, path.count);
	path.evidence = scan_section(&scanner, "evidence", evidence_is_valid, path.count);
	scan_expect_end(&scanner);
	return netpath_encode(&path);
}

/* The server passes a type's modifier to its input function, whether or not that declares it. */
PG_FUNCTION_INFO_V1(traj_netpath_in);
Datum
traj_netpath_in(PG_FUNCTION_ARGS)
{
	if (PG_NARGS() == 3 && PG_GETARG_INT32(2) == EXCERPT_TYPMOD)
		return DirectFunctionCall1(byteain, PG_GETARG_DATUM(0));
	return scan_path(PG_GETARG_CSTRING(0));
}

void
netpath_append_edge(StringInfo out, int64 edge)
{
	char text[MAXINT8LEN + 1];

	CHECK_FOR_INTERRUPTS();
	appendBinaryStringInfo(out, text, pg_lltoa(edge, text));
}

static void
append_fractions(StringInfo out, Fractions fractions)
{
	char start[FLOAT_SHORTEST_DECIMAL_LEN];
	char end[FLOAT_SHORTEST_DECIMAL_LEN];

	if (is_whole_edge(fractions))
		return;
	float_to_shortest_decimal_buf(fractions.start, start);
	float_to_shortest_decimal_buf(fractions.end, end);
	appendStringInfo(out, "(%s,%s)", start, end);
}

static void
append_section(StringInfo out, const char *name, PathBytes section)
{
	if (section.size == 0)
		return;
	appendStringInfo(out, " %s(", name);
	enlargeStringInfo(out, 2 * section.size);
	out->len += (int) hex_encode((const char *) section.bytes, section.size, out->data + out->len);
	appendStringInfoChar(out, ')');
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
		append_fractions(&out, netpath_fractions(&path, i));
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
	append_section(&out, "mark", path.mark);
	append_section(&out, "evidence", path.evidence);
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
netpath_receive_byte(StringInfo in, const char *type, const char *what, int least, int most)
{
	int byte = pq_getmsgbyte(in);

	if (byte < least || byte > most)
		receive_fail(in, type, what);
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

static void
send_section(StringInfo out, uint8 kind, PathBytes section)
{
	if (section.size == 0)
		return;
	pq_sendbyte(out, kind);
	pq_sendint32(out, section.size);
	pq_sendbytes(out, (const char *) section.bytes, section.size);
}

/* Its bytes are NULL if the next section is not of this kind. */
static PathBytes
receive_section(StringInfo in, uint8 kind)
{
	PathBytes section = {0};

	if (in->cursor == in->len || (uint8) in->data[in->cursor] != kind)
		return section;
	pq_getmsgbyte(in);
	section.size = receive_item_count(in, "netpath", "bytes of a section", 1);
	section.bytes = (uint8 *) pq_getmsgbytes(in, section.size);
	return section;
}

PG_FUNCTION_INFO_V1(traj_netpath_send);
Datum
traj_netpath_send(PG_FUNCTION_ARGS)
{
	NetPath path = netpath_arg(fcinfo, 0);
	StringInfoData out;

	pq_begintypsend(&out);
	send_section(&out, WIRE_MARK, path.mark);
	send_section(&out, WIRE_EVIDENCE, path.evidence);
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendbyte(&out, path.timed);
	pq_sendbyte(&out, path.fractions != NULL);
	pq_sendint32(&out, path.count);
	netpath_send_integers(&out, path.edges, path.count);
	if (path.timed)
	{
		netpath_send_integers(&out, path.enters, path.count);
		netpath_send_integers(&out, path.leaves, path.count);
	}
	for (int i = 0; i < path.count && path.fractions != NULL; i++)
	{
		pq_sendfloat4(&out, path.fractions[i].start);
		pq_sendfloat4(&out, path.fractions[i].end);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}

PG_FUNCTION_INFO_V1(traj_netpath_recv);
Datum
traj_netpath_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	PathBytes mark = receive_section(in, WIRE_MARK);
	PathBytes evidence = receive_section(in, WIRE_EVIDENCE);
	int version = pq_getmsgbyte(in);
	bool timed;
	bool has_fractions;
	uint64 count;
	NetPath path;

	format_check_version("binary netpath", version, WIRE_VERSION);
	timed = netpath_receive_byte(in, "netpath", "flag", 0, 1);
	has_fractions = netpath_receive_byte(in, "netpath", "flag", 0, 1);
	count = pq_getmsgint(in, 4);
	netpath_expect_bytes(in, "netpath",
						 count *
							 (sizeof(int64) * (timed ? 3 : 1) + sizeof(Fractions) * has_fractions));
	path = netpath_allocate((int64) count, timed);
	if (mark.bytes != NULL && !mark_is_valid(mark, path.count))
		receive_fail(in, "netpath", "mark");
	if (evidence.bytes != NULL && !evidence_is_valid(evidence, path.count))
		receive_fail(in, "netpath", "evidence");
	path.mark = mark;
	path.evidence = evidence;
	netpath_receive_integers(in, path.edges, path.count);
	if (timed)
	{
		netpath_receive_integers(in, path.enters, path.count);
		netpath_receive_integers(in, path.leaves, path.count);
	}
	for (int i = 0; i < path.count && has_fractions; i++)
	{
		float start = pq_getmsgfloat4(in);

		netpath_set_fractions(&path, i, (Fractions){start, pq_getmsgfloat4(in)});
	}
	return netpath_encode(&path);
}
