/*
 * The fields of a GPX point, and the names that devices give to its attributes.
 */
#include "postgres.h"

#include "mb/pg_wchar.h"

#include "geo/postgis.h"
#include "trajectory/formats/file.h"
#include "trajectory/formats/gpx_point.h"

#define WHITE_SPACE " \t\r\n"

/* GPX 1.0 has the first three. Most others are from Garmin's TrackPointExtension. */
static const struct
{
	const char *name;
	bool is_signed; /* otherwise a negative value stands for none, as phones write it */
	const char *elements[5];
} attributes[] = {
	{"altitude", true, {"ele"}},
	{"speed", false, {"speed"}},
	{"heading", false, {"course", "bearing", "heading"}},
	{"accuracy", false, {"accuracy", "hacc", "horizontalAccuracy", "accuracy_horizontal"}},
	{"hdop", false, {"hdop"}},
	{"heart_rate", false, {"hr", "heartrate", "heart_rate"}},
	{"cadence", false, {"cad", "cadence", "RunCadence"}},
	{"power", false, {"power", "PowerInWatts", "watts"}},
	{"temperature", true, {"atemp", "temp", "temperature"}},
	{"water_temperature", true, {"wtemp"}},
	{"depth", true, {"depth"}},
};

StaticAssertDecl(GPX_FIRST_ATTRIBUTE + lengthof(attributes) == GPX_FIELDS, "a field for each");

int
gpx_attribute_field(const char *element)
{
	for (int i = 0; i < (int) lengthof(attributes); i++)
		for (const char *const *name = attributes[i].elements; *name != NULL; name++)
			if (pg_strcasecmp(element, *name) == 0)
				return GPX_FIRST_ATTRIBUTE + i;
	return -1;
}

static bool
is_blank(const char *text)
{
	return text[strspn(text, WHITE_SPACE)] == '\0';
}

bool
gpx_point_lacks(const GpxPoint *point, int field)
{
	return is_blank(point->fields[field].data);
}

static bool
read_number(const GpxPoint *point, int field, double *number)
{
	const char *text = point->fields[field].data;
	char *end;

	*number = strtod(text, &end);
	return end != text && is_blank(end);
}

bool
gpx_point_fix(const GpxPoint *point, Fix *fix)
{
	return file_try_time(point->fields[GPX_TIME].data, &fix->t) &&
		   read_number(point, GPX_LON, &fix->point.x) &&
		   read_number(point, GPX_LAT, &fix->point.y) && geo_point_is_valid(fix->point, true);
}

static const char *
server_text(const GpxPoint *point, int field)
{
	return pg_any_to_server(point->fields[field].data, point->fields[field].len, PG_UTF8);
}

static double
degrees_or_error(const GpxPoint *point, int field)
{
	const char *text = server_text(point, field);
	double degrees;

	if (!read_number(point, field, &degrees))
		ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
				errmsg("%s \"%.*s\" is not a number", field == GPX_LON ? "lon" : "lat",
					   pg_mbcliplen(text, (int) strlen(text), 40), text),
				strchr(text, ',') ? errhint("GPX has decimal points, not commas.") : 0);
	return degrees;
}

static void
report_point(void *arg)
{
	const GpxPoint *point = arg;

	errcontext("point %d of track %d of the GPX file", point->number, point->track);
}

void
gpx_point_refuse(const GpxPoint *point)
{
	ErrorContextCallback context = {error_context_stack, report_point,
									unconstify(GpxPoint *, point)};
	Fix fix;

	error_context_stack = &context;
	fix.t = file_time(server_text(point, GPX_TIME));
	fix.point.y = degrees_or_error(point, GPX_LAT);
	fix.point.x = degrees_or_error(point, GPX_LON);
	trajectory_check_fix(&fix, true);
	error_context_stack = context.previous;
}

int
gpx_point_set_attributes(const GpxPoint *point, FlatTrack *track)
{
	int unreadable = 0;

	for (int i = 0; i < (int) lengthof(attributes); i++)
	{
		double number;

		if (gpx_point_lacks(point, GPX_FIRST_ATTRIBUTE + i))
			continue;
		if (!read_number(point, GPX_FIRST_ATTRIBUTE + i, &number) || !isfinite(number))
			unreadable++;
		else if (number >= 0 || attributes[i].is_signed)
			flat_track_set(track, flat_track_attribute(track, attributes[i].name, ATTRIBUTE_NUMBER),
						   attribute_number(number));
	}
	return unreadable;
}
