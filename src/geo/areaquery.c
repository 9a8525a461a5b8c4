/*
 * Making an areaquery, and preparing one for use. After the varlena header, with no alignment, a
 * value is a Header and then the area as PostGIS sends it: little-endian EWKB.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/format.h"
#include "base/memo.h"
#include "geo/areaquery.h"
#include "geo/postgis.h"
#include "succinct/varint.h"

#define FORMAT_VERSION 1
#define EWKB_COLLECTION 7

/* PostGIS reads no EWKB that is 200 deep, so such a value could not be written as text. */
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

static void
take(AreaEdgeReader *reader, void *out, size_t size)
{
	const uint8 *bytes = bytes_take(&reader->bytes, size);

	if (bytes == NULL)
		ereport(ERROR, errcode(ERRCODE_DATA_CORRUPTED), errmsg("a stored areaquery is corrupt"));
	memcpy(out, bytes, size);
}

static uint32
take_word(AreaEdgeReader *reader)
{
	uint32 word;

	take(reader, &word, sizeof(word));
	return word;
}

static GeoPoint
take_vertex(AreaEdgeReader *reader)
{
	GeoPoint point;

	take(reader, &point, sizeof(point));
	return point;
}

/* Longitudes run on past 180, for an area across the antimeridian. */
static void
check_vertex(GeoPoint point, bool lonlat)
{
	if (!geo_point_is_valid(point, false) ||
		(lonlat && (fabs(point.x) > 360 || fabs(point.y) > 90)))
		geo_refuse_point(point, "a vertex of the area");
}

static void
add_edge(AreaEdgeReader *reader, GeoPoint from, GeoPoint to)
{
	check_vertex(from, reader->lonlat);
	check_vertex(to, reader->lonlat);
	if (reader->count == AREA_MAX_VERTICES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("an area cannot have more than %d vertices", AREA_MAX_VERTICES),
				errhint("ST_Simplify makes it smaller."));
	if (reader->edges != NULL)
		reader->edges[reader->count] = (AreaEdge){from, to, 0};
	reader->count++;
}

/* "role" is 1 for the shell of a polygon, -1 for a hole, and 0 for a line. */
static void
read_line(AreaEdgeReader *reader, int role)
{
	uint32 vertices = take_word(reader);
	int first_edge = reader->count;
	long double twice_area = 0;
	GeoPoint start;
	GeoPoint from;

	if (vertices == 0 && role == 0)
		return;
	from = start = vertices > 0 ? take_vertex(reader) : (GeoPoint){0, 0};
	for (uint32 i = 1; i < vertices; i++)
	{
		GeoPoint to = take_vertex(reader);

		add_edge(reader, from, to);
		twice_area +=
			((long double) from.x - to.x) * ((long double) from.y + to.y - 2.0L * start.y);
		from = to;
	}
	if (role == 0 ? vertices < 2 : vertices < 4 || !geo_points_equal(start, from))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("the area has an open ring, or a part with too few vertices"),
				errhint("ST_MakeValid repairs it."));
	for (int i = first_edge; reader->edges != NULL && i < reader->count; i++)
		reader->edges[i].side = twice_area < 0 ? -role : role;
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
		GeoPoint point = take_vertex(reader);

		if (!isnan(point.x) || !isnan(point.y))
			add_edge(reader, point, point);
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

/* No time is infinite, so a period that lies wholly at an infinity is empty. */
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
	AreaEdge *edges = palloc(count * sizeof(AreaEdge));
	GeoBox *boxes = palloc(area_box_count(count) * sizeof(GeoBox));
	AreaQuery *query = palloc(sizeof(AreaQuery));

	read_edges(parts.ewkb, parts.ewkb_size, parts.srid, edges);
	*query = (AreaQuery){parts.srid, parts.period,
						 area_prepare(edges, count, boxes, geo_is_lonlat(parts.srid))};
	return query;
}

AreaQuery *
areaquery_of_geometry(Datum geometry)
{
	return areaquery_prepare(areaquery_build(geometry, PERIOD_ALWAYS));
}

static AreaQuery *
prepare_in(MemoryContext context, Datum question)
{
	MemoryContext caller = MemoryContextSwitchTo(context);
	AreaQuery *query = areaquery_prepare(question);

	MemoryContextSwitchTo(caller);
	return query;
}

const AreaQuery *
areaquery_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *last = memo_of_argument(fcinfo, number);

	if (last->made == NULL)
		last->made = prepare_in(last->context, PG_GETARG_DATUM(number));
	return last->made;
}

const AreaQuery *
areaquery_geometry_arg(FunctionCallInfo fcinfo, int number)
{
	ArgumentMemo *last = memo_of_argument(fcinfo, number);

	if (last->made == NULL)
		last->made =
			prepare_in(last->context, areaquery_build(PG_GETARG_DATUM(number), PERIOD_ALWAYS));
	return last->made;
}

Datum
areaquery_build_from_arg(FunctionCallInfo fcinfo, int number, Period period)
{
	ArgumentMemo *last = memo_of_argument(fcinfo, number);
	bytea *value;

	if (last->made == NULL)
	{
		value = (bytea *) DatumGetPointer(areaquery_build(PG_GETARG_DATUM(number), period));
		last->made = varlena_copy(last->context, value);
		return PointerGetDatum(value);
	}
	value = varlena_copy(CurrentMemoryContext, last->made);
	((Header *) VARDATA(value))->period = stored_period(period);
	return PointerGetDatum(value);
}
