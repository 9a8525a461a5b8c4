/*
 * The binary form of a trajectory. It is not the stored form, so that a client can write it with no
 * library. In network byte order:
 *
 *   byte    the version: 1, or 2 for a track with gaps or attributes
 *   int32   the SRID
 *   int32   the count of fixes, and for each a timestamptz and two float8
 *
 * Version 2 goes on:
 *
 *   int32   the count of gaps, and for each an int32: how many fixes come before it
 *   int32   the count of attributes, and for each its name, a byte for its AttributeType, and its
 *           value at each fix
 *
 * A name or a value is an int32 length, -1 for NULL, and then a binary float8, text or boolean.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"

#include "base/format.h"
#include "geo/postgis.h"
#include "trajectory/flat.h"

#define WIRE_PLAIN 1
#define WIRE_EXTENDED 2
#define WIRE_FIX_BYTES 24

static void
receive_gaps(StringInfo in, FlatTrack *flat)
{
	int previous = 0;

	for (int left = receive_item_count(in, "trajectory", "gaps", sizeof(int32)); left > 0; left--)
	{
		int32 fix = (int32) pq_getmsgint(in, 4);

		if (fix <= previous || fix >= flat->count)
			receive_fail(in, "trajectory", "gap");
		flat_track_set_gap(flat, fix);
		previous = fix;
	}
}

static AttributeValue
receive_value(StringInfo in, AttributeType type)
{
	int32 size = (int32) pq_getmsgint(in, 4);

	if (size == -1)
		return ATTRIBUTE_NULL;
	if (type == ATTRIBUTE_NUMBER && size == sizeof(float8))
		return attribute_number(pq_getmsgfloat8(in));
	if (type == ATTRIBUTE_BOOLEAN && size == 1)
		return attribute_number(pq_getmsgbyte(in) != 0);
	if (type != ATTRIBUTE_TEXT || size < 0)
		receive_fail(in, "trajectory", "length of a value");
	return attribute_text(pq_getmsgtext(in, size, &size));
}

static void
receive_attribute(StringInfo in, FlatTrack *flat)
{
	AttributeValue name = receive_value(in, ATTRIBUTE_TEXT);
	int type = pq_getmsgbyte(in);
	int number;

	if (attribute_is_null(name) || type >= ATTRIBUTE_TYPES)
		receive_fail(in, "trajectory", "attribute");
	if (attribute_find(flat->attributes, flat->attribute_count, name.text) >= 0)
		attribute_refuse_repeat(name.text);
	number = flat_track_attribute(flat, name.text, type);
	for (int i = 0; i < flat->count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		flat->attributes[number].values[i] = receive_value(in, type);
	}
}

PG_FUNCTION_INFO_V1(traj_trajectory_recv);
Datum
traj_trajectory_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	int version = pq_getmsgbyte(in);
	FlatTrack flat;
	int32 srid;
	int32 count;

	if (version != WIRE_PLAIN)
		format_check_version("binary trajectory", version, WIRE_EXTENDED);
	srid = (int32) pq_getmsgint(in, 4);
	if (srid < 0 || srid > GEO_MAX_SRID)
		receive_fail(in, "trajectory", "SRID");
	count = receive_item_count(in, "trajectory", "fixes", WIRE_FIX_BYTES);
	trajectory_check_count(count);

	for (flat = flat_track(srid, count); flat.count < count; flat.count++)
	{
		Fix *fix = &flat.fixes[flat.count];

		fix->t = pq_getmsgint64(in);
		fix->point.x = pq_getmsgfloat8(in);
		fix->point.y = pq_getmsgfloat8(in);
	}
	if (version == WIRE_EXTENDED)
	{
		receive_gaps(in, &flat);
		for (int left = receive_item_count(in, "trajectory", "attributes", 1); left > 0; left--)
			receive_attribute(in, &flat);
	}
	return flat_track_build(&flat);
}

static void
send_value(StringInfo out, AttributeType type, AttributeValue value)
{
	if (attribute_is_null(value))
		pq_sendint32(out, -1);
	else if (type == ATTRIBUTE_TEXT)
	{
		const char *converted = pg_server_to_client(value.text, (int) strlen(value.text));

		pq_sendint32(out, strlen(converted));
		pq_sendbytes(out, converted, (int) strlen(converted));
	}
	else if (type == ATTRIBUTE_NUMBER)
	{
		pq_sendint32(out, sizeof(float8));
		pq_sendfloat8(out, value.number);
	}
	else
	{
		pq_sendint32(out, 1);
		pq_sendbyte(out, value.number != 0);
	}
}

static void
send_gaps_and_attributes(StringInfo out, const Trajectory *track)
{
	pq_sendint32(out, track->gaps);
	for (int run = 1; run <= track->gaps; run++)
		pq_sendint32(out, trajectory_run_start(track, run));
	pq_sendint32(out, track->attribute_count);
	for (int number = 0; number < track->attribute_count; number++)
	{
		Attribute attribute = trajectory_attribute(track, number, 0, track->count);

		send_value(out, ATTRIBUTE_TEXT, attribute_text(attribute.name));
		pq_sendbyte(out, attribute.type);
		for (int i = 0; i < track->count; i++)
			send_value(out, attribute.type, attribute.values[i]);
		pfree(attribute.values);
	}
}

PG_FUNCTION_INFO_V1(traj_trajectory_send);
Datum
traj_trajectory_send(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_open_stored(PG_GETARG_DATUM(0));
	StringInfoData out;
	FixReader reader;
	const Fix *fix;

	pq_begintypsend(&out);
	pq_sendbyte(&out, trajectory_is_plain(&track) ? WIRE_PLAIN : WIRE_EXTENDED);
	pq_sendint32(&out, track.srid);
	pq_sendint32(&out, track.count);
	fix_reader_begin(&reader, &track);
	while ((fix = fix_reader_next(&reader)) != NULL)
	{
		pq_sendint64(&out, fix->t);
		pq_sendfloat8(&out, fix->point.x);
		pq_sendfloat8(&out, fix->point.y);
	}
	if (!trajectory_is_plain(&track))
		send_gaps_and_attributes(&out, &track);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
