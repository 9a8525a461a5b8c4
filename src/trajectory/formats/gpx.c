/*
 * traj_from_gpx: tracks from the elements of a GPX file.
 *
 * Damage can lose an end tag, so elements are known by their names and not by their depth, and the
 * start of a track or a point also ends the one before it.
 */
#include "postgres.h"

#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "utils/builtins.h"
#include "utils/memutils.h"

#include "geo/postgis.h"
#include "trajectory/formats/file.h"
#include "trajectory/formats/gpx_point.h"
#include "trajectory/formats/xml.h"
#include "trajectory/join.h"

typedef struct GpxSegment
{
	int number;
	FlatTrack fixes;
} GpxSegment;

typedef struct GpxReader
{
	ReturnSetInfo *result;
	bool by_segment;
	bool with_attributes;
	bool with_gaps;
	MemoryContext track_context;

	char *root_prefix; /* NULL before the root */
	int extensions;	   /* how many such elements are open */
	StringInfo field;  /* takes the text of the open element, or is NULL */
	char field_element[NAMEDATALEN];

	bool in_track;
	StringInfoData name;
	int segment;
	List *segments; /* of this track, in its memory context */

	bool in_point;
	bool point_is_damaged;
	GpxPoint point;
	GpxPoint first_invalid;

	/* Counts of points. */
	int64 good;
	int64 untimed;
	int64 invalid;
	Skipped skipped;
} GpxReader;

static GpxPoint
empty_point(void)
{
	GpxPoint point = {0};

	for (int field = 0; field < GPX_FIELDS; field++)
		initStringInfo(&point.fields[field]);
	return point;
}

static void
add_fix(GpxReader *reader, Fix fix)
{
	MemoryContext caller = MemoryContextSwitchTo(reader->track_context);
	GpxSegment *segment = reader->segments != NIL ? llast(reader->segments) : NULL;

	if (segment == NULL ||
		(segment->number != reader->segment && (reader->by_segment || reader->with_gaps)))
	{
		segment = palloc(sizeof(GpxSegment));
		*segment = (GpxSegment){reader->segment, flat_track(WGS84_SRID, 1)};
		reader->segments = lappend(reader->segments, segment);
	}
	flat_track_add(&segment->fixes, fix);
	if (reader->with_attributes)
		reader->skipped.unreadable_values +=
			gpx_point_set_attributes(&reader->point, &segment->fixes);
	reader->good++;
	MemoryContextSwitchTo(caller);
}

static void
end_point(GpxReader *reader, bool is_whole)
{
	GpxPoint *point = &reader->point;
	Fix fix;

	if (!reader->in_point)
		return;
	reader->in_point = false;
	if (!is_whole || reader->point_is_damaged)
		reader->skipped.unreadable++;
	else if (gpx_point_lacks(point, GPX_TIME) || gpx_point_lacks(point, GPX_LON) ||
			 gpx_point_lacks(point, GPX_LAT))
	{
		reader->untimed += gpx_point_lacks(point, GPX_TIME);
		reader->skipped.incomplete++;
	}
	else if (gpx_point_fix(point, &fix))
		add_fix(reader, fix);
	else
	{
		reader->skipped.unreadable++;
		if (reader->invalid++ > 0)
			return;
		reader->first_invalid = *point;
		*point = empty_point();
		point->track = reader->first_invalid.track;
		point->number = reader->first_invalid.number;
	}
}

static void
start_point(GpxReader *reader, const XmlTag *tag)
{
	end_point(reader, false);
	for (int field = 0; field < GPX_FIELDS; field++)
		resetStringInfo(&reader->point.fields[field]);
	xml_attribute(tag, "lon", &reader->point.fields[GPX_LON]);
	xml_attribute(tag, "lat", &reader->point.fields[GPX_LAT]);
	reader->point.number++;
	reader->in_point = true;
	reader->point_is_damaged = false;
	reader->extensions = 0;
	reader->field = NULL;
}

/* With single spaces between its words. NULL if it has none. */
static text *
track_name(const GpxReader *reader)
{
	StringInfoData name;

	initStringInfo(&name);
	for (const char *at = reader->name.data; *(at += strspn(at, " \t\r\n")) != '\0';)
	{
		int size = (int) strcspn(at, " \t\r\n");

		appendStringInfoSpaces(&name, name.len > 0);
		appendBinaryStringInfo(&name, at, size);
		at += size;
	}
	return name.len > 0 ? cstring_to_text(pg_any_to_server(name.data, name.len, PG_UTF8)) : NULL;
}

static void
return_row(GpxReader *reader, text *name, FlatTrack *fixes, int segment)
{
	Datum values[] = {PointerGetDatum(name), flat_track_build(fixes),
					  Int32GetDatum(reader->point.track), Int32GetDatum(segment)};
	bool nulls[] = {name == NULL, false, false, !reader->by_segment};

	tuplestore_putvalues(reader->result->setResult, reader->result->setDesc, values, nulls);
	pfree(DatumGetPointer(values[1]));
}

static void
end_track(GpxReader *reader)
{
	MemoryContext caller;
	TrackJoin join = {0};
	ListCell *cell;
	text *name;

	end_point(reader, false);
	caller = MemoryContextSwitchTo(reader->track_context);
	name = track_name(reader);
	foreach (cell, reader->segments)
	{
		GpxSegment *segment = lfirst(cell);

		skipped_add(&reader->skipped, flat_track_sort(&segment->fixes));
		if (reader->by_segment)
			return_row(reader, name, &segment->fixes, segment->number);
		else
			track_join_add(&join, segment->fixes);
	}
	if (join.rows.count > 0)
	{
		Skipped skipped;
		FlatTrack joined = track_join_finish(&join, reader->with_gaps, &skipped);

		skipped_add(&reader->skipped, skipped);
		return_row(reader, name, &joined, 0);
	}
	MemoryContextSwitchTo(caller);
	MemoryContextReset(reader->track_context);
	reader->segments = NIL;
	reader->field = NULL;
	resetStringInfo(&reader->name);
}

/* Files name GPX's namespace in many ways, or not at all, but not as that of an extension. */
static bool
is_gpx(const GpxReader *reader, const XmlTag *tag, const char *name)
{
	return strcmp(tag->name, name) == 0 &&
		   (*tag->prefix == '\0' || strcmp(tag->prefix, reader->root_prefix) == 0 ||
			strstr(tag->uri, "topografix.com/GPX/1/") != NULL);
}

/* Of two elements for one field, the first counts. */
static void
take_text(GpxReader *reader, StringInfo field, const XmlTag *tag)
{
	if (field->len > 0 || reader->field != NULL)
		return;
	reader->field = field;
	strlcpy(reader->field_element, tag->name, sizeof(reader->field_element));
}

static void
start_in_point(GpxReader *reader, const XmlTag *tag)
{
	int field = reader->with_attributes ? gpx_attribute_field(tag->name) : -1;

	if (reader->extensions == 0 && is_gpx(reader, tag, "time"))
		field = GPX_TIME;
	if (field >= 0)
		take_text(reader, &reader->point.fields[field], tag);
}

static void
on_start(void *state, const XmlTag *tag)
{
	GpxReader *reader = state;

	if (reader->root_prefix == NULL)
	{
		if (strcmp(tag->name, "gpx") != 0)
			ereport(ERROR, errcode(ERRCODE_INVALID_XML_DOCUMENT),
					errmsg("the file is XML, but its root is not <gpx>"));
		reader->root_prefix = pstrdup(tag->prefix);
	}
	else if (is_gpx(reader, tag, "trkpt"))
		start_point(reader, tag);
	else if (is_gpx(reader, tag, "extensions"))
		reader->extensions++;
	else if (reader->extensions == 0 && is_gpx(reader, tag, "trk"))
	{
		end_track(reader);
		reader->in_track = true;
		reader->point.track++;
		reader->segment = reader->point.number = 0;
	}
	else if (reader->extensions == 0 && is_gpx(reader, tag, "trkseg"))
		reader->segment++;
	else if (reader->in_point)
		start_in_point(reader, tag);
	else if (reader->in_track && reader->extensions == 0 && is_gpx(reader, tag, "name"))
		take_text(reader, &reader->name, tag);
}

static void
on_end(void *state, const XmlTag *tag)
{
	GpxReader *reader = state;

	if (reader->field != NULL && strcmp(tag->name, reader->field_element) == 0)
		reader->field = NULL;
	else if (is_gpx(reader, tag, "trkpt"))
		end_point(reader, true);
	else if (is_gpx(reader, tag, "extensions"))
		reader->extensions -= reader->extensions > 0;
	else if (reader->extensions == 0 && is_gpx(reader, tag, "trk"))
		reader->in_track = false;
}

static void
on_text(void *state, const char *text, int size)
{
	GpxReader *reader = state;

	if (reader->field != NULL)
		appendBinaryStringInfo(reader->field, text, size);
}

static void
on_damage(void *state)
{
	((GpxReader *) state)->point_is_damaged = true;
}

/*
 * A few invalid points are a device's slips. As many as there are good ones are a fault of the
 * file.
 */
static void
check_outcome(const GpxReader *reader, const char *fault)
{
	int64 lost = reader->skipped.incomplete + reader->skipped.unreadable;

	if (reader->invalid > 0 && reader->invalid >= reader->good)
		gpx_point_refuse(&reader->first_invalid);
	if (reader->good > 0)
		return;
	if (reader->root_prefix == NULL || (fault != NULL && reader->skipped.incomplete == 0))
		ereport(ERROR, errcode(ERRCODE_INVALID_XML_DOCUMENT),
				errmsg("could not parse XML document"),
				errdetail_internal("%s", fault != NULL ? fault : "It has no element."));
	if (lost == 0)
		ereport(ERROR, errcode(ERRCODE_NO_DATA_FOUND), errmsg("the GPX file has no track"),
				errdetail("It has no <trkpt>. Routes and waypoints are not read."));
	ereport(ERROR, errcode(ERRCODE_NO_DATA_FOUND),
			errmsg("the GPX file has no %s",
				   reader->untimed == reader->skipped.incomplete ? "times" : "positions"),
			errdetail("None of its " INT64_FORMAT " track points has all of lat, lon and <time>.",
					  lost));
}

PG_FUNCTION_INFO_V1(traj_from_gpx);
Datum
traj_from_gpx(PG_FUNCTION_ARGS)
{
	GpxReader reader = {.result = (ReturnSetInfo *) fcinfo->resultinfo,
						.by_segment = PG_GETARG_BOOL(1),
						.with_attributes = PG_NARGS() > 2 && PG_GETARG_BOOL(2),
						.with_gaps = PG_NARGS() > 2 && PG_GETARG_BOOL(3),
						.track_context = AllocSetContextCreate(CurrentMemoryContext, "GPX track",
															   ALLOCSET_DEFAULT_SIZES),
						.point = empty_point()};
	FileText file = file_text(PG_GETARG_BYTEA_PP(0));
	const char *fault;

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	initStringInfo(&reader.name);
	fault = xml_read(file.utf8, &(XmlHandler){on_start, on_end, on_text, on_damage, &reader});
	end_track(&reader);
	MemoryContextDelete(reader.track_context);
	check_outcome(&reader, fault);
	if (file.repair != NULL && fault != NULL)
		file_report_damage("GPX", psprintf("%s %s", file.repair, fault));
	else if (file.repair != NULL || fault != NULL)
		file_report_damage("GPX", fault != NULL ? fault : file.repair);
	skipped_report(reader.skipped);
	return 0;
}
