/*
 * Points, lines and boxes to and from geometry values, and the errors for those that do not fit.
 */
#include "postgres.h"

#include "lib/stringinfo.h"
#include "utils/float.h"

#include "geo/postgis.h"

#define EWKB_LITTLE_ENDIAN 1

void
geo_refuse_point(GeoPoint point, const char *what)
{
	char *x = float8out_internal(point.x);
	char *y = float8out_internal(point.y);
	char *detail = psprintf("%c%s is POINT(%s %s).", pg_ascii_toupper(what[0]), what + 1, x, y);
	const char *other_unit = "If the coordinates are not degrees, give them their own SRID.";

	if (!geo_point_is_valid(point, false))
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("coordinates must be finite"), errdetail("%s", detail));
	if (fabs(point.y) > 90)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("latitude %s is out of range", y), errdetail("%s", detail),
				errhint("%s", fabs(point.y) <= 180
								  ? "The axes may be swapped: ST_Point takes longitude first."
								  : other_unit));
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("longitude %s is out of range", x), errdetail("%s", detail),
			errhint("%s", fabs(point.x) <= 360
							  ? "ST_ShiftLongitude brings longitudes between -180 and 180."
							  : other_unit));
}

void
geo_refuse_shape(const Ewkb *shape, const char *expected, const char *what)
{
	ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("%s is a %s, not a %s", what, ewkb_type_name(shape), expected));
}

int32
geo_checked_srid(int64 srid)
{
	if (srid < 0 || srid > GEO_MAX_SRID)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("SRID " INT64_FORMAT " is not between 0 and %d", srid, GEO_MAX_SRID));
	return (int32) srid;
}

int32
geo_scan_srid(Scanner *scanner)
{
	Scanner number;
	int64 srid;

	if (!scan_accept(scanner, "SRID="))
		return 0;
	number = *scanner;
	srid = scan_integer(scanner);
	if (srid < 0 || srid > GEO_MAX_SRID)
		scan_fail(&number, "an SRID from 0 to " CppAsString2(GEO_MAX_SRID));
	/* MobilityDB writes a comma before "Interp". */
	if (!scan_accept(scanner, ","))
		scan_expect(scanner, ";");
	return (int32) srid;
}

void
geo_append_srid(StringInfo out, int32 srid)
{
	if (srid != 0)
		appendStringInfo(out, "SRID=%d;", srid);
}

void
geo_check_same_srid(int32 a, const char *a_name, int32 b, const char *b_name)
{
	if (a != b)
		ereport(ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
				errmsg("mixed SRIDs: %s has SRID %d, but %s has SRID %d", a_name, a, b_name, b),
				errhint("ST_Transform converts coordinates, and ST_SetSRID labels them."));
}

bool
geo_read_point(Datum geometry, const char *what, GeoPoint *point, int32 *srid)
{
	Ewkb shape = geo_read(geometry);

	*srid = shape.srid;
	if (shape.count == 0)
		return false;
	if (shape.type != EWKB_POINT)
		geo_refuse_shape(&shape, "point", what);
	*point = ewkb_vertex(&shape, 0);
	if (!geo_point_is_valid(*point, geo_is_lonlat(shape.srid)))
		geo_refuse_point(*point, what);
	return true;
}

GeoLine
geo_read_line(Datum geometry, const char *what, int32 *srid)
{
	Ewkb shape = geo_read(geometry);
	bool lonlat = geo_is_lonlat(shape.srid);
	GeoLine line = {(int) shape.count, palloc(shape.count * sizeof(GeoPoint))};

	if (shape.count > 0 && shape.type != EWKB_LINE)
		geo_refuse_shape(&shape, "single line", what);
	*srid = shape.srid;
	for (int i = 0; i < line.count; i++)
	{
		line.points[i] = ewkb_vertex(&shape, i);
		if (!geo_point_is_valid(line.points[i], lonlat))
			geo_refuse_point(line.points[i], psprintf("vertex %d of %s", i + 1, what));
	}
	return line;
}

static void
put_word(StringInfo out, uint32 word)
{
	appendBinaryStringInfo(out, (const char *) &word, sizeof(word));
}

static void
put_header(StringInfo out, uint32 type, int32 srid)
{
	appendStringInfoChar(out, EWKB_LITTLE_ENDIAN);
	put_word(out, srid == 0 ? type : type | EWKB_HAS_SRID);
	if (srid != 0)
		put_word(out, srid);
}

static void
put_vertices(StringInfo out, GeoLine line, const double *measures)
{
	int count = line.count == 1 ? 2 : line.count;

	put_word(out, count);
	for (int i = 0; i < count; i++)
	{
		int vertex = Min(i, line.count - 1);

		appendBinaryStringInfo(out, (const char *) &line.points[vertex], sizeof(GeoPoint));
		if (measures != NULL)
			appendBinaryStringInfo(out, (const char *) &measures[vertex], sizeof(double));
	}
}

static StringInfoData
begin_geometry(uint32 type, int32 srid)
{
	StringInfoData out;

	initStringInfo(&out);
	put_header(&out, type, srid);
	return out;
}

static Datum
end_geometry(StringInfo out)
{
	Datum geometry = geo_from_ewkb(out->data, out->len);

	pfree(out->data);
	return geometry;
}

Datum
geo_make_point(int32 srid, GeoPoint point)
{
	StringInfoData out = begin_geometry(EWKB_POINT, srid);

	appendBinaryStringInfo(&out, (const char *) &point, sizeof(point));
	return end_geometry(&out);
}

Datum
geo_make_multipoint(int32 srid, const GeoPoint *points, int count)
{
	StringInfoData out = begin_geometry(EWKB_MULTIPOINT, srid);

	put_word(&out, count);
	for (int i = 0; i < count; i++)
	{
		put_header(&out, EWKB_POINT, 0);
		appendBinaryStringInfo(&out, (const char *) &points[i], sizeof(GeoPoint));
	}
	return end_geometry(&out);
}

Datum
geo_make_line(int32 srid, GeoLine line, const double *measures)
{
	StringInfoData out = begin_geometry(measures ? EWKB_LINE | EWKB_HAS_M : EWKB_LINE, srid);

	put_vertices(&out, line, measures);
	return end_geometry(&out);
}

Datum
geo_make_multiline_m(int32 srid, const GeoLine *lines, int count, const double *measures)
{
	uint32 flags = measures ? EWKB_HAS_M : 0;
	StringInfoData out = begin_geometry(EWKB_MULTILINE | flags, srid);

	put_word(&out, count);
	for (int i = 0; i < count; i++)
	{
		put_header(&out, EWKB_LINE | flags, 0);
		put_vertices(&out, lines[i], measures);
		if (measures != NULL)
			measures += lines[i].count;
	}
	return end_geometry(&out);
}

Datum
geo_make_multiline(int32 srid, const GeoLine *lines, int count)
{
	return geo_make_multiline_m(srid, lines, count, NULL);
}

Datum
geo_make_parts(int32 srid, const GeoLine *parts, int count)
{
	StringInfoData out;
	int points = 0;

	if (count == 1)
		return parts->count == 1 ? geo_make_point(srid, parts->points[0])
								 : geo_make_line(srid, *parts, NULL);
	for (int i = 0; i < count; i++)
		points += parts[i].count == 1;
	out = begin_geometry(points == 0	   ? EWKB_MULTILINE
						 : points == count ? EWKB_MULTIPOINT
										   : EWKB_COLLECTION,
						 srid);
	put_word(&out, count);
	for (const GeoLine *part = parts; part < parts + count; part++)
	{
		put_header(&out, part->count == 1 ? EWKB_POINT : EWKB_LINE, 0);
		if (part->count == 1)
			appendBinaryStringInfo(&out, (const char *) part->points, sizeof(GeoPoint));
		else
			put_vertices(&out, *part, NULL);
	}
	return end_geometry(&out);
}

Datum
geo_make_box(int32 srid, GeoBox box)
{
	GeoPoint ring[] = {{box.xmin, box.ymin},
					   {box.xmin, box.ymax},
					   {box.xmax, box.ymax},
					   {box.xmax, box.ymin},
					   {box.xmin, box.ymin}};
	StringInfoData out;

	if (geo_points_equal(ring[0], ring[2]))
		return geo_make_point(srid, ring[0]);
	if (box.xmin == box.xmax || box.ymin == box.ymax)
		return geo_make_line(srid, (GeoLine){2, (GeoPoint[]){ring[0], ring[2]}}, NULL);
	out = begin_geometry(EWKB_POLYGON, srid);
	put_word(&out, 1);
	put_vertices(&out, (GeoLine){lengthof(ring), ring}, NULL);
	return end_geometry(&out);
}
