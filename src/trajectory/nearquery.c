/*
 * traj_near, the forms of a nearquery, and track @@ nearquery without an index. The text form is
 *
 *   within 300 of SRID=4326;[POINT(1 2)@2024-05-01 08:00:00+00, POINT(3 4)@2024-05-01 09:00:00+00]
 *
 * The binary form, in network order: a byte for the version, the distance as a float8, and then the
 * binary form of the track.
 */
#include "postgres.h"

#include "libpq/pqformat.h"

#include "base/argument.h"
#include "base/format.h"
#include "base/memo.h"
#include "base/text.h"
#include "geo/postgis.h"
#include "trajectory/encounters.h"
#include "trajectory/nearquery.h"

#define FORMAT_VERSION 1
#define WIRE_VERSION 1

/* The stored form. The track has a varlena header of four bytes, and is aligned for it. */
typedef struct pg_attribute_packed() StoredNearQuery
{
	int32 vl_len_;
	uint32 version;
	double distance;
	char other[FLEXIBLE_ARRAY_MEMBER];
}
StoredNearQuery;

extern PGDLLEXPORT Datum traj_trajectory_in(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum traj_trajectory_out(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum traj_trajectory_recv(PG_FUNCTION_ARGS);
extern PGDLLEXPORT Datum traj_trajectory_send(PG_FUNCTION_ARGS);

static bool
is_valid_distance(double distance)
{
	return distance >= 0 && isfinite(distance);
}

static Datum
build_nearquery(Datum track, double distance)
{
	const struct varlena *other = PG_DETOAST_DATUM(track);
	StoredNearQuery *stored = palloc(sizeof(StoredNearQuery) + VARSIZE(other));

	*stored = (StoredNearQuery){.version = FORMAT_VERSION, .distance = fabs(distance)};
	SET_VARSIZE(stored, sizeof(StoredNearQuery) + VARSIZE(other));
	memcpy(stored->other, other, VARSIZE(other));
	return PointerGetDatum(stored);
}

static const StoredNearQuery *
read_nearquery(Datum question)
{
	const StoredNearQuery *stored = (StoredNearQuery *) PG_DETOAST_DATUM(question);
	bool has_head = VARSIZE(stored) >= sizeof(StoredNearQuery) + VARHDRSZ;

	if (has_head)
		format_check_version("nearquery", stored->version, FORMAT_VERSION);
	if (!has_head || !is_valid_distance(stored->distance) || VARATT_IS_EXTENDED(stored->other) ||
		VARSIZE(stored->other) != VARSIZE(stored) - sizeof(StoredNearQuery))
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored nearquery is corrupt"));
	return stored;
}

NearQuery
nearquery_open(Datum question)
{
	const StoredNearQuery *stored = read_nearquery(question);

	return (NearQuery){stored->distance, trajectory_open(PointerGetDatum(stored->other))};
}

/* A join passes the same outer value for each inner row, so a toasted one is fetched once. */
static Datum
fetched_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *memo;

	if (!VARATT_IS_EXTERNAL_ONDISK(PG_GETARG_POINTER(number)) &&
		!VARATT_IS_COMPRESSED(PG_GETARG_POINTER(number)))
		return PG_GETARG_DATUM(number);
	memo = memo_of_argument(fcinfo, number);
	if (memo->made == NULL)
		memo->made = varlena_copy(memo->context, PG_GETARG_VARLENA_P(number));
	return PointerGetDatum(memo->made);
}

PG_FUNCTION_INFO_V1(traj_near);
Datum
traj_near(PG_FUNCTION_ARGS)
{
	double distance = argument_not_negative(fcinfo, 1, "distance");

	return build_nearquery(fetched_arg(fcinfo, 0), distance);
}

PG_FUNCTION_INFO_V1(traj_trajectory_matches_near);
Datum
traj_trajectory_matches_near(PG_FUNCTION_ARGS)
{
	NearQuery query = nearquery_open(fetched_arg(fcinfo, 1));
	Trajectory track = trajectory_open_during(PG_GETARG_DATUM(0), query.other.period);

	geo_check_same_srid(track.srid, "the track", query.other.srid, "the other track");
	PG_RETURN_BOOL(trajectory_comes_near(&track, &query.other, query.distance));
}

PG_FUNCTION_INFO_V1(traj_nearquery_in);
Datum
traj_nearquery_in(PG_FUNCTION_ARGS)
{
	Scanner scanner = scanner_begin("nearquery", PG_GETARG_CSTRING(0));
	Scanner number;
	double distance;

	scan_expect(&scanner, "within");
	number = scanner;
	distance = scan_double(&scanner);
	if (!is_valid_distance(distance))
		scan_fail(&number, "a distance that is finite and not negative");
	scan_expect(&scanner, "of");
	return build_nearquery(DirectFunctionCall1(traj_trajectory_in, CStringGetDatum(scanner.at)),
						   distance);
}

PG_FUNCTION_INFO_V1(traj_nearquery_out);
Datum
traj_nearquery_out(PG_FUNCTION_ARGS)
{
	const StoredNearQuery *stored = read_nearquery(PG_GETARG_DATUM(0));
	StringInfoData out;

	initStringInfo(&out);
	appendStringInfoString(&out, "within ");
	append_double(&out, stored->distance);
	appendStringInfoString(&out, " of ");
	appendStringInfoString(&out, DatumGetCString(DirectFunctionCall1(
									 traj_trajectory_out, PointerGetDatum(stored->other))));
	PG_RETURN_CSTRING(out.data);
}

PG_FUNCTION_INFO_V1(traj_nearquery_recv);
Datum
traj_nearquery_recv(PG_FUNCTION_ARGS)
{
	StringInfo in = (StringInfo) PG_GETARG_POINTER(0);
	double distance;

	format_check_version("binary nearquery", pq_getmsgbyte(in), WIRE_VERSION);
	distance = pq_getmsgfloat8(in);
	if (!is_valid_distance(distance))
		receive_fail(in, "nearquery", "distance");
	return build_nearquery(DirectFunctionCall1(traj_trajectory_recv, PointerGetDatum(in)),
						   distance);
}

PG_FUNCTION_INFO_V1(traj_nearquery_send);
Datum
traj_nearquery_send(PG_FUNCTION_ARGS)
{
	const StoredNearQuery *stored = read_nearquery(PG_GETARG_DATUM(0));
	const bytea *track =
		DatumGetByteaP(DirectFunctionCall1(traj_trajectory_send, PointerGetDatum(stored->other)));
	StringInfoData out;

	pq_begintypsend(&out);
	pq_sendbyte(&out, WIRE_VERSION);
	pq_sendfloat8(&out, stored->distance);
	pq_sendbytes(&out, VARDATA(track), (int) (VARSIZE(track) - VARHDRSZ));
	PG_RETURN_BYTEA_P(pq_endtypsend(&out));
}
