/*
 * Making an areaquery, and preparing one for use. After the varlena header, with no alignment, a
 * value is a Header and then the area as PostGIS sends it: little-endian EWKB.
 */
#include "postgres.h"

#include <float.h>

#include "miscadmin.h"

#include "base/format.h"
#include "base/memo.h"
#include "geo/area_order.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "succinct/varint.h"

#define FORMAT_VERSION 1

/* PostGIS cannot read EWKB that nests 200 deep, so such a value could not be written as text. */
#define MAX_NESTING 100

typedef struct pg_attribute_packed() Header
{
	uint8 version;
	int32 srid;
	Period period;
}
Header;

typedef struct AreaEdgeReader
{
	ByteReader bytes;
	AreaEdge *edges; /* NULL to only check and count them */
	int count;
	bool lonlat;
} AreaEdgeReader;

static const uint8 *
take_bytes(AreaEdgeReader *reader, size_t size)
{
	const uint8 *bytes = bytes_take(&reader->bytes, size);

	if (bytes == NULL)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored areaquery is corrupt"));
	return bytes;
}

static inline void
take(AreaEdgeReader *reader, void *out, size_t size)
{
	memcpy(out, take_bytes(reader, size), size);
}

static uint32
take_word(AreaEdgeReader *reader)
{
	uint32 word;

	take(reader, &word, sizeof(word));
	return word;
}

static inline GeoPoint
vertex_at(const uint8 *vertices, uint32 number)
{
	GeoPoint point;

	memcpy(&point, vertices + number * sizeof(point), sizeof(point));
	return point;
}

/* Longitudes may go beyond 180, for an area across the antimeridian. */
static void
check_vertices(const uint8 *vertices, uint32 count, bool lonlat)
{
	GeoPoint most = lonlat ? (GeoPoint){360, 90} : (GeoPoint){DBL_MAX, DBL_MAX};

	for (uint32 i = 0; i < count; i++)
	{
		GeoPoint point = vertex_at(vertices, i);

		if (!(fabs(point.x) <= most.x && fabs(point.y) <= most.y))
			geo_refuse_point(point, "a vertex of the area");
	}
}

/* 1 if a ring runs anticlockwise, and -1 if clockwise. */
static int
ring_direction(const uint8 *vertices, uint32 count)
{
	GeoPoint start = vertex_at(vertices, 0);
	long double twice_area = 0;

	for (uint32 i = 1; i < count; i++)
	{
		GeoPoint from = vertex_at(vertices, i - 1);
		GeoPoint to = vertex_at(vertices, i);

		twice_area +=
			((long double) from.x - to.x) * ((long double) from.y + to.y - 2.0L * start.y);
	}
	return twice_area < 0 ? -1 : 1;
}

/*
 * "role" is 1 for the shell of a polygon, -1 for a hole, and 0 for a line. A single vertex becomes
 * an edge of no length.
 */
static void
add_edges(AreaEdgeReader *reader, const uint8 *vertices, uint32 count, int role)
{
	uint32 step = count > 1;
	uint32 edges = count - step;

	if (edges > (uint32) (AREA_MAX_VERTICES - reader->count))
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("an area cannot have more than %d vertices", AREA_MAX_VERTICES),
				errhint("ST_Simplify makes it smaller."));
	if (reader->edges == NULL)
		check_vertices(vertices, count, reader->lonlat);
	else
	{
		AreaEdge *out = reader->edges + reader->count;
		int side = role == 0 ? 0 : role * ring_direction(vertices, count);

		for (uint32 i = 0; i < edges; i++)
			out[i] = (AreaEdge){vertex_at(vertices, i), vertex_at(vertices, i + step), side};
	}
	reader->count += (int) edges;
}

static void
read_line(AreaEdgeReader *reader, int role)
{
	uint32 count = take_word(reader);
	const uint8 *vertices = take_bytes(reader, count * sizeof(GeoPoint));

	if (count == 0 && role == 0)
		return;
	if (count > 1)
		add_edges(reader, vertices, count, role);
	if (role == 0 ? count < 2
				  : count < 4 ||
						!geo_points_equal(vertex_at(vertices, 0), vertex_at(vertices, count - 1)))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the area has an open ring, or a part with too few vertices"),
				errhint("ST_MakeValid repairs it."));
}

static void
read_shape(AreaEdgeReader *reader, int depth)
{
	uint8 byte_order;
	uint32 type;

	CHECK_FOR_INTERRUPTS();
	if (depth > MAX_NESTING)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("an area cannot have collections more than %d deep", MAX_NESTING),
				errhint("ST_CollectionHomogenize flattens it."));
	take(reader, &byte_order, 1);
	type = take_word(reader);
	if (type & EWKB_HAS_SRID)
		take_word(reader);
	type &= ~EWKB_HAS_SRID;

	if (type == EWKB_POINT)
	{
		const uint8 *vertex = take_bytes(reader, sizeof(GeoPoint));
		GeoPoint point = vertex_at(vertex, 0);

		if (!isnan(point.x) || !isnan(point.y))
			add_edges(reader, vertex, 1, 0);
	}
	else if (type == EWKB_LINE)
		read_line(reader, 0);
	else if (type == EWKB_POLYGON)
		for (uint32 ring = 0, rings = take_word(reader); ring < rings; ring++)
			read_line(reader, ring == 0 ? 1 : -1);
	else if (type <= EWKB_COLLECTION)
		for (uint32 parts = take_word(reader); parts > 0; parts--)
			read_shape(reader, depth + 1);
	else
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("an area cannot be a curve or a surface"),
				errhint("ST_CurveToLine gives a curve straight edges."));
}

static int
read_edges(const char *ewkb, size_t size, int32 srid, AreaEdge *edges)
{
	AreaEdgeReader reader = {byte_reader(ewkb, size), edges, 0, geo_checks_lonlat(srid)};

	read_shape(&reader, 0);
	return reader.count;
}

/* Objects exist only at finite times, so a period that lies wholly at an infinity is empty. */
static Period
stored_period(Period period)
{
	bool is_never =
		period_is_empty(period) || period.last == DT_NOBEGIN || period.first == DT_NOEND;

	return is_never ? PERIOD_NEVER : period;
}

Datum
areaquery_build(Datum geometry, Period period)
{
	bytea *ewkb = geo_to_ewkb(geometry);
	Size size = VARSIZE(ewkb) - VARHDRSZ;
	Ewkb shape;
	bytea *value;

	if (!ewkb_parse(VARDATA(ewkb), size, &shape) || shape.big_endian)
		elog(ERROR, "PostGIS sent malformed EWKB");
	if (shape.has_z || shape.has_m)
	{
		Oid type = geo_geometry_type();

		return areaquery_build(OidFunctionCall1(geo_function("st_force2d", 1, &type), geometry),
							   period);
	}
	read_edges(VARDATA(ewkb), size, shape.srid, NULL);

	value = palloc(VARHDRSZ + sizeof(Header) + size);
	SET_VARSIZE(value, VARHDRSZ + sizeof(Header) + size);
	*(Header *) VARDATA(value) = (Header){FORMAT_VERSION, shape.srid, stored_period(period)};
	memcpy(VARDATA(value) + sizeof(Header), VARDATA(ewkb), size);
	return PointerGetDatum(value);
}

AreaQueryParts
areaquery_parts(Datum question)
{
	bytea *value = DatumGetByteaPP(question);
	AreaEdgeReader reader = {.bytes = byte_reader(VARDATA_ANY(value), VARSIZE_ANY_EXHDR(value))};
	Header header;

	take(&reader, &header, sizeof(header));
	format_check_version("areaquery", header.version, FORMAT_VERSION);
	return (AreaQueryParts){header.srid, header.period, VARDATA_ANY(value) + sizeof(header),
							(int) bytes_left(&reader.bytes)};
}

AreaQuery *
areaquery_prepare(Datum question)
{
	AreaQueryParts parts = areaquery_parts(question);
	int count = read_edges(parts.ewkb, parts.ewkb_size, parts.srid, NULL);
	AreaQuery *query = palloc(sizeof(AreaQuery) + count * sizeof(AreaEdge) +
							  area_box_count(count) * sizeof(GeoBox));
	AreaEdge *edges = (AreaEdge *) (query + 1);
	GeoBox *boxes = (GeoBox *) (edges + count);

	read_edges(parts.ewkb, parts.ewkb_size, parts.srid, edges);
	area_order_edges(edges, count);
	*query = (AreaQuery){parts.srid, parts.period,
						 area_prepare(edges, count, boxes, geo_is_lonlat(parts.srid))};
	return query;
}

AreaQuery *
areaquery_of_geometry(Datum geometry)
{
	return areaquery_prepare(areaquery_build(geometry, PERIOD_ALWAYS));
}

/* Only the result goes into the context, not the detoasted question. */
static AreaQuery *
prepare_in(MemoryContext context, Datum question)
{
	Datum plain = PointerGetDatum(DatumGetByteaPP(question));
	MemoryContext caller = MemoryContextSwitchTo(context);
	AreaQuery *query = areaquery_prepare(plain);

	MemoryContextSwitchTo(caller);
	return query;
}

/* Questions that differ only in their period share one prepared area. The EWKB has the SRID too. */
const AreaQuery *
areaquery_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *memo = memo_of_argument_tail(fcinfo, number, sizeof(Header));

	if (memo->made == NULL)
		memo->made = prepare_in(memo->context, PG_GETARG_DATUM(number));
	else if (memo->ignores_head)
	{
		const Header *header = (const Header *) VARDATA_ANY(PG_GETARG_VARLENA_PP(number));

		format_check_version("areaquery", header->version, FORMAT_VERSION);
		((AreaQuery *) memo->made)->period = header->period;
	}
	return memo->made;
}

const AreaQuery *
areaquery_geometry_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *memo = memo_of_argument(fcinfo, number);

	if (memo->made == NULL)
		memo->made =
			prepare_in(memo->context, areaquery_build(PG_GETARG_DATUM(number), PERIOD_ALWAYS));
	return memo->made;
}

Datum
areaquery_build_from_arg(FunctionCallInfo fcinfo, int number, Period period)
{
	ArgumentMemo *memo = memo_of_argument(fcinfo, number);
	bytea *value;

	if (memo->made == NULL)
	{
		value = (bytea *) DatumGetPointer(areaquery_build(PG_GETARG_DATUM(number), period));
		memo->made = varlena_copy(memo->context, value);
		return PointerGetDatum(value);
	}
	value = varlena_copy(CurrentMemoryContext, memo->made);
	((Header *) VARDATA(value))->period = stored_period(period);
	return PointerGetDatum(value);
}
