/*
 * Storing a motion, and its text and binary forms.
 *
 *   SRID=4326;POINT(1 2)@2024-05-01 08:00:00+00; VELOCITY(3 -4)
 *
 * The binary form, in network order: a byte for the version, the SRID as int4, the time as int8,
 * and x, y and the velocity's two parts as float8.
 */
#include "postgres.h"

#include "libpq/pqformat.h"
#include "utils/float.h"

#include "base/format.h"
#include "compat.h"
#include "geo/postgis.h"
#include "geo/ruler.h"
#include "motion/motion.h"

#define FORMAT_VERSION 1

/*
 * It follows the varlena header, with no alignment. Whether it is lon/lat is not kept: a restore
 * may read it before its row of spatial_ref_sys.
 */
typedef struct pg_attribute_packed() Stored
{
	uint8 version;
	int32 srid;
	GeoPoint point;
	GeoPoint velocity;
	TimestampTz at;
}
Stored;

void
motion_check_time(TimestampTz time, const char *what)
{
	if (!IS_VALID_TIMESTAMP(time))
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("the time of %s is infinite or out of range", what));
}

static void
check_within(GeoPoint pair, double limit, const char *what)
{
	if (!(fabs(pair.x) <= limit && fabs(pair.y) <= limit))
		ereport(ERROR,
				errcode(isfinite(pair.x) && isfinite(pair.y) ? ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE
															 : ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("%s (%s, %s) is out of range", what, float8out_internal(pair.x),
					   float8out_internal(pair.y)),
				errdetail("Each part must be a number from %g to %g.", -limit, limit));
}

Datum
motion_build(int32 srid, GeoPoint point, GeoPoint velocity, TimestampTz at)
{
	bytea *value = palloc(VARHDRSZ + sizeof(Stored));

	if (!geo_point_is_valid(point, geo_checks_lonlat(srid)))
		geo_refuse_point(point, "the position");
	check_within(point, MOTION_MAX_COORDINATE, "position");
	check_within(velocity, MOTION_MAX_SPEED, "velocity");
	motion_check_time(at, "a motion");

	/* Adding zero turns -0 into 0, so that equal motions have equal bytes. */
	SET_VARSIZE(value, VARHDRSZ + sizeof(Stored));
	*(Stored *) VARDATA(value) = (Stored){FORMAT_VERSION,
										  srid,
										  {point.x + 0.0, point.y + 0.0},
										  {velocity.x + 0.0, velocity.y + 0.0},
										  at};
	return PointerGetDatum(value);
}

Motion
motion_read(Datum value)
{
	const bytea *bytes = DatumGetByteaPP(value);
	const Stored *stored = (const Stored *) VARDATA_ANY(bytes);

	if (VARSIZE_ANY_EXHDR(bytes) > 0)
		format_check_version("motion", stored->version, FORMAT_VERSION);
	if (VARSIZE_ANY_EXHDR(bytes) != sizeof(Stored))
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored motion is corrupt"));
	return (Motion){stored->srid, stored->at, stored->point, stored->velocity};
}

Mover
motion_mover(const Motion *motion, bool lonlat)
{
	GeoPoint scale = ruler_at(motion->point, lonlat).scale;

	return (Mover){
		motion->at, motion->point, {motion->velocity.x / scale.x, motion->velocity.y / scale.y}};
}

bool
mover_position(const Mover *mover, TimestampTz time, bool lonlat, GeoPoint *position)
{
	*position = mover_after(mover, elapsed_seconds(mover->at, time));
	if (lonlat)
		position->x = geo_wrap_longitude(position->x);
	return !TIMESTAMP_NOT_FINITE(time) && geo_point_is_valid(*position, lonlat);
}

static GeoPoint
scan_pair(Scanner *scanner, const char *name)
{
	GeoPoint pair;

	scan_expect(scanner, name);
	scan_expect(scanner, "(");
	pair.x = scan_double(scanner);
	pair.y = scan_double(scanner);
	scan_expect(scanner, ")");
	return pair;
}

PG_FUNCTION_INFO_V1(traj_motion_in);
Datum
traj_motion_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("motion", PG_GETARG_CSTRING(0));
	int32 srid = geo_scan_srid(&scanner);
	GeoPoint point = scan_pair(&scanner, "POINT");
	GeoPoint velocity;
	TimestampTz at;

	scan_expect(&scanner, "@");
	at = scan_time(&scanner, ";");
	scan_expect(&scanner, ";");
	velocity = scan_pair(&scanner, "VELOCITY");
	scan_expect_end(&scanner);
	return motion_build(srid, point, velocity, at);
}

static void
append_pair(StringInfo out, const char *name, GeoPoint pair)
{
	appendStringInfo(out, "%s(", name);
	append_double(out, pair.x);
	appendStringInfoChar(out, ' ');
	append_double(out, pair.y);
	appendStringInfoChar(out, ')');
}

PG_FUNCTION_INFO_V1(traj_motion_out);
Datum
traj_motion_out(PG_FUNCTION_ARGS)
{
	Motion motion = motion_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	initStringInfo(&out);
	geo_append_srid(&out, motion.srid);
	append_pair(&out, "POINT", motion.point);
	appendStringInfoChar(&out, '@');
	append_time(&out, motion.at);
	append_pair(&out, "; VELOCITY", motion.velocity);
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_motion_recv);
Datum
traj_motion_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	Motion motion;

	format_check_version("binary motion", pq_getmsgbyte(in), FORMAT_VERSION);
	motion.srid = geo_checked_srid((int32) pq_getmsgint(in, 4));
	motion.at = pq_getmsgint64(in);
	motion.point.x = pq_getmsgfloat8(in);
	motion.point.y = pq_getmsgfloat8(in);
	motion.velocity.x = pq_getmsgfloat8(in);
	motion.velocity.y = pq_getmsgfloat8(in);
	return motion_build(motion.srid, motion.point, motion.velocity, motion.at);
}

PG_FUNCTION_INFO_V1(traj_motion_send);
Datum
traj_motion_send(PG_FUNCTION_ARGS)
{
	Motion motion = motion_read(PG_GETARG_DATUM(0));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, FORMAT_VERSION);
	pq_sendint32(&out, motion.srid);
	pq_sendint64(&out, motion.at);
	pq_sendfloat8(&out, motion.point.x);
	pq_sendfloat8(&out, motion.point.y);
	pq_sendfloat8(&out, motion.velocity.x);
	pq_sendfloat8(&out, motion.velocity.y);
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
