/*
 * Calling the text and binary I/O functions of PostGIS.
 */
#include "postgres.h"

#include "catalog/pg_type.h"

#include "geo/catalog.h"
#include "geo/postgis.h"

/*
 * A fast path for 2D points. Without it traj_agg takes nearly twice as long, whether it calls the
 * send function or ST_X, ST_Y and ST_SRID.
 *
 * PostGIS stores such a point as 12 bytes that hold its SRID and type, and then x and y. That
 * layout is private, so it is verified, not assumed: a prefix is used only once the send function
 * has given a 2D point for a value with that prefix, with exactly the remaining bytes as its
 * coordinates. If the layout changes, that check fails, and every point goes through the send
 * function.
 */
#define POINT_PREFIX_BYTES 12

typedef struct KnownPoint
{
	bool valid;
	int32 srid;
	char prefix[POINT_PREFIX_BYTES];
} KnownPoint;

static KnownPoint known_point;

/* The value may also be a geography, which PostGIS stores as it does a geometry. */
static bool
is_empty(Datum value)
{
	Oid type = geo_geometry_type();

	return DatumGetBool(OidFunctionCall1(geo_function("st_isempty", 1, &type), value));
}

/* The stored bytes of a value, or NULL if it is toasted or lacks the size of a 2D point. */
static const char *
point_bytes(Datum value)
{
	Pointer stored = DatumGetPointer(value);

	if (VARATT_IS_EXTERNAL(stored) || VARATT_IS_COMPRESSED(stored) ||
		VARSIZE_ANY_EXHDR(stored) != POINT_PREFIX_BYTES + sizeof(GeoPoint))
		return NULL;
	return VARDATA_ANY(stored);
}

static void
learn_point(const char *stored, const Ewkb *shape)
{
	if (shape->type != EWKB_POINT || shape->count != 1 || shape->has_z || shape->has_m ||
		shape->big_endian ||
		memcmp(stored + POINT_PREFIX_BYTES, shape->vertices, sizeof(GeoPoint)) != 0)
		return;
	known_point = (KnownPoint){.valid = true, .srid = shape->srid};
	memcpy(known_point.prefix, stored, POINT_PREFIX_BYTES);
}

static Ewkb
read_through(FmgrInfo *send, Datum value)
{
	const char *point = point_bytes(value);
	bytea *bytes;
	Ewkb shape;

	if (point && known_point.valid && memcmp(point, known_point.prefix, POINT_PREFIX_BYTES) == 0)
		return (Ewkb){.type = EWKB_POINT,
					  .srid = known_point.srid,
					  .count = 1,
					  .vertices = (const uint8 *) point + POINT_PREFIX_BYTES};

	bytes = SendFunctionCall(send, value);
	if (!ewkb_parse(VARDATA(bytes), VARSIZE(bytes) - VARHDRSZ, &shape))
		elog(ERROR, "PostGIS sent malformed EWKB");
	if (point)
		learn_point(point, &shape);
	/* EWKB cannot tell POINT(NaN NaN), a mistake, from POINT EMPTY. */
	if (shape.type == EWKB_POINT && shape.count == 0 && shape.vertices != NULL && !is_empty(value))
		shape.count = 1;
	return shape;
}

Ewkb
geo_read(Datum geometry)
{
	return read_through(&geo_postgis()->geometry_send, geometry);
}

Ewkb
geo_read_geography(Datum geography)
{
	return read_through(&geo_postgis()->geography_send, geography);
}

bytea *
geo_to_ewkb(Datum geometry)
{
	return SendFunctionCall(&geo_postgis()->geometry_send, geometry);
}

Datum
geo_from_ewkb(char *bytes, int size)
{
	StringInfoData buffer = {.data = bytes, .len = size, .maxlen = size};

	return ReceiveFunctionCall(&geo_postgis()->geometry_receive, &buffer, InvalidOid, -1);
}

/*
 * PostGIS reports the position of a syntax error one character too far for each number before it,
 * and reads the text there. The padding of zeros keeps that read inside the buffer.
 */
static Datum
parse_text(const char *text, Size size)
{
	Oid cstring = CSTRINGOID;
	char *padded = palloc_extended(2 * size + 8, MCXT_ALLOC_HUGE | MCXT_ALLOC_ZERO);

	memcpy(padded, text, size);

	/* PostGIS would look for the semicolon past the end, and may write there. */
	if (pg_strncasecmp(padded, "SRID=", strlen("SRID=")) == 0 && strchr(padded, ';') == NULL)
		ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
				errmsg("the SRID of an area must end in a semicolon"));
	return OidInputFunctionCall(geo_function("geometry_in", 1, &cstring), padded, InvalidOid, -1);
}

void
geo_blame_input(void *sqlstate)
{
	if (geterrcode() == ERRCODE_INTERNAL_ERROR)
		errcode(*(int *) sqlstate);
}

Datum
geo_parse(const char *bytes, Size size, bool is_text)
{
	int sqlstate =
		is_text ? ERRCODE_INVALID_TEXT_REPRESENTATION : ERRCODE_INVALID_BINARY_REPRESENTATION;
	ErrorContextCallback context = {error_context_stack, geo_blame_input, &sqlstate};
	Datum geometry;

	/* PostGIS crashes on empty binary input. */
	if (!is_text && size == 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_BINARY_REPRESENTATION),
				errmsg("a binary value ends where its geometry should start"));

	error_context_stack = &context;
	geometry =
		is_text ? parse_text(bytes, size) : geo_from_ewkb(unconstify(char *, bytes), (int) size);
	error_context_stack = context.previous;
	return geometry;
}
