/*
 * traj_as_mfjson and traj_as_geojson.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/json.h"

#include "base/argument.h"
#include "base/text.h"
#include "geo/postgis.h"
#include "trajectory/flat.h"
#include "trajectory/formats/crs.h"
#include "trajectory/formats/json.h"

/* A jsonb has at most 256 MB. A fix takes up to 100 bytes of it, and a number a quarter of that. */
#define MAX_JSON_FIXES 2500000
#define VALUES_PER_FIX 4

/* A place that is written: a fix, or where the track meets the antimeridian. */
typedef struct JsonVertex
{
	Fix fix;
	int from; /* the fix at or before it */
	bool starts_line;
} JsonVertex;

typedef struct JsonWriter
{
	StringInfoData out;
	FlatTrack track;
	bool lonlat;
	int decimals; /* of each time: readers such as pandas take the form of the first for all */

	JsonVertex *vertices;
	int count;
	int lines;
	const Attribute *attribute; /* the one that write_value() writes */
} JsonWriter;

typedef void (*VertexWriter)(JsonWriter *writer, const JsonVertex *vertex);

static void
put(JsonWriter *writer, const char *text)
{
	appendStringInfoString(&writer->out, text);
}

static JsonWriter
begin_writing(FunctionCallInfo fcinfo, bool in_wgs84)
{
	Trajectory track = trajectory_open_all(PG_GETARG_DATUM(0));
	int most = MAX_JSON_FIXES * VALUES_PER_FIX / (VALUES_PER_FIX + track.attribute_count);
	JsonWriter writer = {0};

	if (track.count > most)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a track of more than %d fixes does not fit a jsonb", most));
	if (in_wgs84 && track.srid != 0 && track.srid != WGS84_SRID)
		track = trajectory_open_all(trajectory_transform(&track, WGS84_SRID));
	writer.track = trajectory_flatten(&track);
	writer.lonlat = track.lonlat;
	writer.vertices = palloc((Size) (track.count + 1) * sizeof(JsonVertex));
	initStringInfo(&writer.out);
	return writer;
}

static Datum
end_writing(const JsonWriter *writer)
{
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(writer->out.data));
}

static void
add_vertex(JsonWriter *writer, Fix fix, int from, bool starts_line)
{
	writer->vertices[writer->count++] = (JsonVertex){fix, from, starts_line};
	writer->lines += starts_line;
	writer->decimals = Max(writer->decimals, fix.t % 1000 != 0			  ? 6
											 : fix.t % USECS_PER_SEC != 0 ? 3
																		  : 0);
}

/* A line needs two positions, so a lone fix is written twice. */
static void
complete_line(JsonWriter *writer)
{
	JsonVertex last = writer->vertices[writer->count - 1];

	if (last.starts_line)
		add_vertex(writer, last.fix, last.from, false);
}

/* A line for each run. */
static void
add_fixes(JsonWriter *writer)
{
	for (int i = 0; i < writer->track.count; i++)
		add_vertex(writer, writer->track.fixes[i], i,
				   i == 0 || flat_track_gap_before(&writer->track, i));
}

static void
write_position(JsonWriter *writer, const JsonVertex *vertex)
{
	put(writer, "[");
	append_double(&writer->out, vertex->fix.point.x);
	put(writer, ",");
	append_double(&writer->out, vertex->fix.point.y);
	put(writer, "]");
}

/* RFC 3339, which up to the seconds differs from the text form only in its "T". */
static void
write_time(JsonWriter *writer, const JsonVertex *vertex)
{
	StringInfo out = &writer->out;
	TimestampTz time = vertex->fix.t;
	int fraction = (int) ((time % USECS_PER_SEC + USECS_PER_SEC) % USECS_PER_SEC);
	int start;

	put(writer, "\"");
	start = out->len;
	append_time(out, time);
	if (out->data[start + 4] != '-' || out->data[out->len - 1] != '0')
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("JSON has no form for the year of %s", trajectory_fix_name(time)));
	out->data[start + strlen("2024-05-01")] = 'T';
	out->len = start + (int) strlen("2024-05-01T08:00:00");
	if (writer->decimals > 0)
		appendStringInfo(out, ".%0*d", writer->decimals,
						 writer->decimals == 3 ? fraction / 1000 : fraction);
	put(writer, "Z\"");
}

static void
write_value(JsonWriter *writer, const JsonVertex *vertex)
{
	const Attribute *attribute = writer->attribute;
	AttributeValue value =
		attribute_between(attribute, writer->track.fixes, vertex->from, vertex->fix.t);

	if (attribute_is_null(value))
		put(writer, "null");
	else if (attribute->type == ATTRIBUTE_TEXT)
		escape_json(&writer->out, value.text);
	else if (attribute->type == ATTRIBUTE_BOOLEAN)
		put(writer, value.number != 0 ? "true" : "false");
	else
		append_double(&writer->out, value.number);
}

static void
write_gap_mark(JsonWriter *writer, const JsonVertex *vertex)
{
	put(writer, vertex->starts_line ? "true" : "false");
}

static void
write_array(JsonWriter *writer, int first, int end, VertexWriter write)
{
	for (int i = first; i < end; i++)
	{
		CHECK_FOR_INTERRUPTS();
		put(writer, i == first ? "[" : ",");
		write(writer, &writer->vertices[i]);
	}
	put(writer, "]");
}

static void
write_all(JsonWriter *writer, VertexWriter write)
{
	write_array(writer, 0, writer->count, write);
}

static int
line_end(const JsonWriter *writer, int first)
{
	int end = first + 1;

	while (end < writer->count && !writer->vertices[end].starts_line)
		end++;
	return end;
}

/* An array for a single line, else an array of them. */
static void
write_lines(JsonWriter *writer, VertexWriter write)
{
	for (int first = 0, end; first < writer->count; first = end)
	{
		end = line_end(writer, first);
		put(writer, first > 0 ? "," : writer->lines > 1 ? "[" : "");
		write_array(writer, first, end, write);
	}
	put(writer, writer->lines > 1 ? "]" : "");
}

/* Starts the member for an attribute. */
static void
write_name(JsonWriter *writer, int number)
{
	writer->attribute = &writer->track.attributes[number];
	escape_json(&writer->out, writer->attribute->name);
	put(writer, ":");
}

/* Moving Features JSON */

static void
refuse_attribute(const JsonWriter *writer, const char *name)
{
	if (attribute_find(writer->track.attributes, writer->track.attribute_count, name) >= 0)
		ereport(
			ERROR, errcode(ERRCODE_INVALID_PARAMETER_VALUE),
			errmsg("attribute \"%s\" has a name that Moving Features JSON needs for itself", name));
}

/* The last name is kept for the call site, since looking one up takes a query. */
typedef struct KnownCrs
{
	int32 srid;
	char name[FLEXIBLE_ARRAY_MEMBER];
} KnownCrs;

/* The member and a comma, or nothing. MobilityDB finds the SRID only in the short name. */
static const char *
crs_member(FmgrInfo *function, int32 srid)
{
	KnownCrs *known = function->fn_extra;

	if (srid == 0)
		return "";
	if (known == NULL || known->srid != srid)
	{
		const char *name = crs_name(srid);

		if (known != NULL)
			pfree(known);
		function->fn_extra = known =
			MemoryContextAlloc(function->fn_mcxt, sizeof(KnownCrs) + strlen(name) + 1);
		known->srid = srid;
		memcpy(known->name, name, strlen(name) + 1);
	}
	return psprintf("\"crs\":{\"type\":\"Name\",\"properties\":{\"name\":\"%s\"}},", known->name);
}

static void
write_movement(JsonWriter *writer, int first, int end)
{
	put(writer, "\"coordinates\":");
	write_array(writer, first, end, write_position);
	put(writer, ",\"datetimes\":");
	write_array(writer, first, end, write_time);
}

static void
write_sequences(JsonWriter *writer)
{
	put(writer, "\"sequences\":");
	for (int first = 0, end; first < writer->count; first = end)
	{
		end = line_end(writer, first);
		put(writer, first == 0 ? "[{" : "},{");
		put(writer, "\"lower_inc\":true,\"upper_inc\":true,");
		write_movement(writer, first, end);
	}
	put(writer, "}]");
}

/* A comma and the member, or nothing. */
static void
write_temporal_properties(JsonWriter *writer)
{
	if (writer->track.attribute_count == 0)
		return;
	put(writer, ",\"temporalProperties\":[{\"datetimes\":");
	write_all(writer, write_time);
	for (int i = 0; i < writer->track.attribute_count; i++)
	{
		put(writer, ",");
		write_name(writer, i);
		put(writer, writer->attribute->type == ATTRIBUTE_NUMBER
						? "{\"type\":\"Measure\",\"interpolation\":\"Linear\",\"values\":"
						: "{\"type\":\"Text\",\"interpolation\":\"Step\",\"values\":");
		write_all(writer, write_value);
		put(writer, "}");
	}
	put(writer, "}]");
}

#define MOVING_POINT "\"type\":\"MovingPoint\",\"interpolation\":\"Linear\","

/* As MobilityDB has it. */
static void
write_moving_point(JsonWriter *writer, const char *crs)
{
	appendStringInfo(&writer->out, "{%s" MOVING_POINT, crs);
	if (writer->lines == 1)
		write_movement(writer, 0, writer->count);
	else
		write_sequences(writer);
	write_temporal_properties(writer);
	put(writer, "}");
}

/* MovingPandas refuses a collection of prisms, so gaps become an attribute of a single one. */
static void
mark_gaps(FlatTrack *track)
{
	int number = flat_track_attribute(track, GAP_PROPERTY, ATTRIBUTE_BOOLEAN);

	for (int i = 0; i < track->count; i++)
		track->attributes[number].values[i] =
			attribute_number(i + 1 < track->count && flat_track_gap_before(track, i + 1));
}

static void
write_prism_feature(JsonWriter *writer, const char *crs)
{
	if (writer->lines > 1)
		mark_gaps(&writer->track);
	if (writer->count == 1)
		complete_line(writer);
	appendStringInfo(
		&writer->out,
		"{\"type\":\"Feature\",\"properties\":{},%s\"temporalGeometry\":{%s" MOVING_POINT, crs,
		crs);
	write_movement(writer, 0, writer->count);
	put(writer, "}");
	write_temporal_properties(writer);
	put(writer, "}");
}

/* This encoding has only one line, so gaps are marked in a property with a value for each step. */
static void
write_trajectory_feature(JsonWriter *writer)
{
	if (writer->count == 1)
		complete_line(writer);
	put(writer, "{\"type\":\"Feature\",\"geometry\":{\"type\":\"LineString\",\"coordinates\":");
	write_all(writer, write_position);
	put(writer, "},\"properties\":{\"datetimes\":");
	write_all(writer, write_time);
	if (writer->lines > 1)
	{
		put(writer, ",\"" GAP_PROPERTY "\":");
		write_array(writer, 1, writer->count, write_gap_mark);
	}
	for (int i = 0; i < writer->track.attribute_count; i++)
	{
		put(writer, ",");
		write_name(writer, i);
		write_all(writer, write_value);
	}
	put(writer, "}}");
}

PG_FUNCTION_INFO_V1(traj_as_mfjson);
Datum
traj_as_mfjson(PG_FUNCTION_ARGS)
{
	const char *form = text_to_cstring(PG_GETARG_TEXT_PP(1));
	bool is_trajectory = pg_strcasecmp(form, "Trajectory") == 0;
	bool is_feature = pg_strcasecmp(form, "Feature") == 0;
	JsonWriter writer;

	if (!is_trajectory && !is_feature && pg_strcasecmp(form, "MovingPoint") != 0)
		argument_refuse("form",
						psprintf("'MovingPoint', 'Feature' or 'Trajectory', not '%s'", form));

	/* MovingPandas takes a feature to be in WGS 84, whatever system it names. */
	writer = begin_writing(fcinfo, is_trajectory || is_feature);
	refuse_attribute(&writer, GAP_PROPERTY);
	refuse_attribute(&writer, "datetimes");
	add_fixes(&writer);
	if (is_trajectory)
		write_trajectory_feature(&writer);
	else if (is_feature)
		write_prism_feature(&writer, crs_member(fcinfo->flinfo, writer.track.srid));
	else
		write_moving_point(&writer, crs_member(fcinfo->flinfo, writer.track.srid));
	return end_writing(&writer);
}

/* GeoJSON */

/* A map would draw a segment over the antimeridian the long way round, so a line ends there. */
static void
cut_at_antimeridian(JsonWriter *writer, int from)
{
	const Fix *fix = &writer->track.fixes[from];
	double edge = copysign(180, fix->point.x);
	double way = geo_wrap_longitude(fix[1].point.x - fix->point.x);
	double fraction = way == 0 ? 0 : (edge - fix->point.x) / way;
	TimestampTz time = fix_time_along(fix, fix + 1, fraction);
	double y = geo_interpolate(fix->point, fix[1].point, fraction, true).y;

	add_vertex(writer, (Fix){time, {edge, y}}, from, false);
	add_vertex(writer, (Fix){time, {-edge, y}}, from, true);
}

static void
add_map_lines(JsonWriter *writer)
{
	const FlatTrack *track = &writer->track;

	/* A fix brings at most two more vertices. */
	writer->vertices = repalloc(writer->vertices, (Size) 3 * track->count * sizeof(JsonVertex));
	for (int i = 0; i < track->count; i++)
	{
		bool after_gap = flat_track_gap_before(track, i);

		if (after_gap)
			complete_line(writer);
		else if (i > 0 && writer->lonlat &&
				 geo_crosses_antimeridian(track->fixes[i - 1].point, track->fixes[i].point))
			cut_at_antimeridian(writer, i - 1);
		add_vertex(writer, track->fixes[i], i, i == 0 || after_gap);
	}
	if (writer->count > 1)
		complete_line(writer);
}

static void
write_map_properties(JsonWriter *writer, Jsonb *properties)
{
	/* The object stays open: its closing brace becomes a comma, or goes. */
	JsonbToCString(&writer->out, &properties->root, 0);
	writer->out.len--;
	put(writer, JB_ROOT_COUNT(properties) > 0 ? ",\"coordTimes\":" : "\"coordTimes\":");
	write_lines(writer, write_time);
	for (int i = 0; i < writer->track.attribute_count; i++)
	{
		put(writer, i == 0 ? ",\"coordinateProperties\":{" : ",");
		write_name(writer, i);
		write_lines(writer, write_value);
	}
	put(writer, writer->track.attribute_count > 0 ? "}}" : "}");
}

PG_FUNCTION_INFO_V1(traj_as_geojson);
Datum
traj_as_geojson(PG_FUNCTION_ARGS)
{
	JsonWriter writer = begin_writing(fcinfo, true);
	Jsonb *properties = PG_GETARG_JSONB_P(1);

	if (!JB_ROOT_IS_OBJECT(properties))
		argument_refuse("properties", "a JSON object");
	add_map_lines(&writer);
	appendStringInfo(&writer.out,
					 "{\"type\":\"Feature\",\"geometry\":{\"type\":\"%s\",\"coordinates\":",
					 writer.count == 1	 ? "Point"
					 : writer.lines == 1 ? "LineString"
										 : "MultiLineString");
	if (writer.count == 1)
		write_position(&writer, writer.vertices);
	else
		write_lines(&writer, write_position);
	put(&writer, "},\"properties\":");
	write_map_properties(&writer, properties);
	put(&writer, "}");
	return end_writing(&writer);
}
