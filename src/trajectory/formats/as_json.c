/*
 * traj_as_mfjson and traj_as_geojson.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/jsonb.h"

#include "base/argument.h"
#include "base/text.h"
#include "geo/postgis.h"
#include "trajectory/fixlist.h"

typedef void (*FixWriter)(StringInfo out, const Fix *fix);

/* A jsonb has at most 256 MB, and a fix takes up to 100 bytes of it. */
#define MAX_JSON_FIXES 2500000

static void
write_position(StringInfo out, const Fix *fix)
{
	appendStringInfoChar(out, '[');
	append_double(out, fix->point.x);
	appendStringInfoChar(out, ',');
	append_double(out, fix->point.y);
	appendStringInfoChar(out, ']');
}

/* RFC 3339, which differs from the text form only in its "T" and its "Z". */
static void
write_time(StringInfo out, const Fix *fix)
{
	int start;

	appendStringInfoChar(out, '"');
	start = out->len;
	append_time(out, fix->t);
	if (out->data[start + 4] != '-' || out->data[out->len - 1] != '0')
		ereport(ERROR, errcode(ERRCODE_DATETIME_VALUE_OUT_OF_RANGE),
				errmsg("JSON has no form for the year of %s", trajectory_fix_name(fix->t)));
	out->data[start + strlen("2024-05-01")] = 'T';
	out->len -= (int) strlen("+00");
	appendStringInfoString(out, "Z\"");
}

static void
write_array(StringInfo out, const Fix *fixes, int count, FixWriter write)
{
	for (int i = 0; i < count; i++)
	{
		CHECK_FOR_INTERRUPTS();
		appendStringInfoChar(out, i == 0 ? '[' : ',');
		write(out, &fixes[i]);
	}
	appendStringInfoChar(out, ']');
}

static Trajectory
track_arg(FunctionCallInfo fcinfo, bool in_wgs84)
{
	Trajectory track = trajectory_arg(fcinfo, 0);

	if (track.count > MAX_JSON_FIXES)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a track of more than %d fixes does not fit a jsonb", MAX_JSON_FIXES));
	if (in_wgs84 && track.srid != 0 && track.srid != WGS84_SRID)
		return trajectory_open(trajectory_transform(&track, WGS84_SRID));
	return track;
}

static Datum
as_jsonb(const StringInfoData *text)
{
	return DirectFunctionCall1(jsonb_in, CStringGetDatum(text->data));
}

static void
write_moving_point(StringInfo out, const Trajectory *track)
{
	const Fix *fixes = trajectory_fixes(track);

	appendStringInfoString(out, "{\"type\":\"MovingPoint\",\"interpolation\":\"Linear\",");
	if (track->srid != 0 && track->srid != WGS84_SRID)
		appendStringInfo(
			out,
			"\"crs\":{\"type\":\"Name\",\"properties\":{\"name\":\"urn:ogc:def:crs:EPSG::%d\"}},",
			track->srid);
	appendStringInfoString(out, "\"coordinates\":");
	write_array(out, fixes, track->count, write_position);
	appendStringInfoString(out, ",\"datetimes\":");
	write_array(out, fixes, track->count, write_time);
	appendStringInfoChar(out, '}');
}

/* The lines of a feature: fixes, and where each line ends among them. */
typedef struct Lines
{
	FixList list;
	int *ends;
	int count;
} Lines;

static void
write_lines(StringInfo out, const Lines *lines, FixWriter write)
{
	if (lines->count == 1)
	{
		write_array(out, lines->list.fixes, lines->list.count, write);
		return;
	}
	for (int i = 0, start = 0; i < lines->count; start = lines->ends[i++])
	{
		appendStringInfoChar(out, i == 0 ? '[' : ',');
		write_array(out, lines->list.fixes + start, lines->ends[i] - start, write);
	}
	appendStringInfoChar(out, ']');
}

static void
write_feature(StringInfo out, const Lines *lines, const char *times_key, Jsonb *properties)
{
	bool is_point = lines->list.count == 1;

	appendStringInfo(out, "{\"type\":\"Feature\",\"geometry\":{\"type\":\"%s\",\"coordinates\":",
					 is_point			 ? "Point"
					 : lines->count == 1 ? "LineString"
										 : "MultiLineString");
	if (is_point)
		write_position(out, lines->list.fixes);
	else
		write_lines(out, lines, write_position);
	appendStringInfoString(out, "},\"properties\":");
	if (properties != NULL && JB_ROOT_COUNT(properties) > 0)
	{
		/* The object stays open: its closing brace becomes a comma. */
		JsonbToCString(out, &properties->root, 0);
		out->data[out->len - 1] = ',';
	}
	else
		appendStringInfoChar(out, '{');
	appendStringInfo(out, "\"%s\":", times_key);
	write_lines(out, lines, write_time);
	appendStringInfoString(out, "}}");
}

PG_FUNCTION_INFO_V1(traj_as_mfjson);
Datum
traj_as_mfjson(PG_FUNCTION_ARGS)
{
	const char *form = text_to_cstring(PG_GETARG_TEXT_PP(1));
	bool as_feature = pg_strcasecmp(form, "Trajectory") == 0;
	Trajectory track;
	StringInfoData out;

	if (!as_feature && pg_strcasecmp(form, "MovingPoint") != 0)
		argument_refuse("form", psprintf("'MovingPoint' or 'Trajectory', not '%s'", form));
	track = track_arg(fcinfo, as_feature);
	initStringInfo(&out);
	if (as_feature)
		write_feature(&out, &(Lines){{trajectory_fixes(&track), track.count, track.count}, NULL, 1},
					  "datetimes", NULL);
	else
		write_moving_point(&out, &track);
	return as_jsonb(&out);
}

/* A map would draw a segment over the antimeridian the long way round, so a line ends there. */
static Lines
cut_at_antimeridian(const Trajectory *track)
{
	const Fix *fixes = trajectory_fixes(track);
	Lines lines = {fix_list(track->count), palloc(track->count * sizeof(int)), 0};

	for (const Fix *fix = fixes; fix < fixes + track->count; fix++)
	{
		if (fix > fixes && track->lonlat && geo_crosses_antimeridian(fix[-1].point, fix->point))
		{
			double edge = copysign(180, fix[-1].point.x);
			double way = geo_wrap_longitude(fix->point.x - fix[-1].point.x);
			double fraction = way == 0 ? 0 : (edge - fix[-1].point.x) / way;
			TimestampTz time = fix_time_along(fix - 1, fix, fraction);
			double y = geo_interpolate(fix[-1].point, fix->point, fraction, true).y;

			fix_list_add(&lines.list, (Fix){time, {edge, y}});
			lines.ends[lines.count++] = lines.list.count;
			fix_list_add(&lines.list, (Fix){time, {-edge, y}});
		}
		fix_list_add(&lines.list, *fix);
	}
	lines.ends[lines.count++] = lines.list.count;
	return lines;
}

PG_FUNCTION_INFO_V1(traj_as_geojson);
Datum
traj_as_geojson(PG_FUNCTION_ARGS)
{
	Trajectory track = track_arg(fcinfo, true);
	Lines lines = cut_at_antimeridian(&track);
	Jsonb *properties = PG_GETARG_JSONB_P(1);
	StringInfoData out;

	if (!JB_ROOT_IS_OBJECT(properties))
		argument_refuse("properties", "a JSON object");
	initStringInfo(&out);
	write_feature(&out, &lines, "coordTimes", properties);
	return as_jsonb(&out);
}
