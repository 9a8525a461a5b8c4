/*
 * The binary form of a trajectory, in network byte order: a byte for the version, an int32 SRID, an
 * int32 count, and for each fix a timestamptz and two float8. It is not the stored form, so that
 * a client can write it with no library.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "base/format.h"
#include "geo/postgis.h"
#include "trajectory/trajectory.h"

#define WIRE_VERSION 1
#define WIRE_FIX_BYTES 24

PG_FUNCTION_INFO_V1(traj_trajectory_recv);
Datum
traj_trajectory_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	int32 srid;
	int32 count;
	Fix *fixes;

	format_check_version("binary trajectory", pq_getmsgbyte(in), WIRE_VERSION);
	srid = (int32) pq_getmsgint(in, 4);
	if (srid < 0 || srid > GEO_MAX_SRID)
		receive_fail(in, "trajectory", "SRID");
	count = receive_item_count(in, "trajectory", "fixes", WIRE_FIX_BYTES);
	trajectory_check_count(count);

	fixes = palloc(count * sizeof(Fix));
	for (int i = 0; i < count; i++)
	{
		fixes[i].t = pq_getmsgint64(in);
		fixes[i].point.x = pq_getmsgfloat8(in);
		fixes[i].point.y = pq_getmsgfloat8(in);
	}
	return trajectory_build(srid, fixes, count);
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
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendint32(&out, track.srid);
	pq_sendint32(&out, track.count);
	fix_reader_begin(&reader, &track);
	while ((fix = fix_reader_next(&reader)) != NULL)
	{
		pq_sendint64(&out, fix->t);
		pq_sendfloat8(&out, fix->point.x);
		pq_sendfloat8(&out, fix->point.y);
	}
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
