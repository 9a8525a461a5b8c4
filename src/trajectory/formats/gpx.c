/*
 * traj_from_gpx. The file is parsed by the server's own code for XMLTABLE, which yields the root,
 * the tracks, their segments and their points as one run of rows. Namespaces are ignored.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "funcapi.h"
#include "mb/pg_wchar.h"
#include "miscadmin.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/memutils.h"
#include "utils/xml.h"

#include "geo/postgis.h"
#include "trajectory/formats/file.h"
#include "trajectory/fixlist.h"
#include "trajectory/skipped.h"

/* One step from one node, since libxml2 takes quadratic time to unite sets of nodes. */
#define ROW_PATH                                                                                   \
	"/descendant::*[local-name() = 'trkpt' or local-name() = 'trkseg' or local-name() = 'trk' or not(parent::*)]"

typedef enum Field
{
	FIELD_ELEMENT,
	FIELD_LON,
	FIELD_LAT,
	FIELD_TIME,
	FIELD_NAME,
	FIELDS
} Field;

static const char *const field_paths[FIELDS] = {"local-name()", "string(@lon)", "string(@lat)",
												"normalize-space(*[local-name() = 'time'])",
												"normalize-space(*[local-name() = 'name'])"};

typedef struct GpxReader
{
	TableFuncScanState *xml;
	ReturnSetInfo *result;
	bool by_segment;

	/* Where it is, counting from one. */
	int track;
	int segment;
	int point;
	StringInfoData name;
	FixList list;

	int64 points;
	Skipped skipped;
} GpxReader;

static char *
read_field(const GpxReader *reader, Field field)
{
	bool is_null;
	char *value =
		DatumGetCString(XmlTableRoutine.GetValue(reader->xml, field, CSTRINGOID, -1, &is_null));

	return is_null ? "" : pg_any_to_server(value, (int) strlen(value), PG_UTF8);
}

static void
report_point(void *arg)
{
	const GpxReader *reader = arg;

	errcontext("point %d of track %d of the GPX file", reader->point, reader->track);
}

static double
read_degrees(const GpxReader *reader, Field field)
{
	const char *text = read_field(reader, field);
	char *end;
	double degrees = strtod(text, &end);

	if (end == text || end[strspn(end, " \t\r\n")] != '\0')
		ereport(ERROR, errcode(ERRCODE_INVALID_TEXT_REPRESENTATION),
				errmsg("%s \"%.*s\" is not a number", field == FIELD_LON ? "lon" : "lat",
					   pg_mbcliplen(text, (int) strlen(text), 40), text),
				strchr(text, ',') ? errhint("GPX has decimal points, not commas.") : 0);
	return degrees;
}

static void
read_point(GpxReader *reader)
{
	ErrorContextCallback context = {error_context_stack, report_point, reader};
	const char *time;

	reader->point++;
	reader->points++;
	error_context_stack = &context;
	time = read_field(reader, FIELD_TIME);
	if (*time == '\0')
		reader->skipped.incomplete++;
	else
	{
		Fix fix = {file_time(time),
				   {read_degrees(reader, FIELD_LON), read_degrees(reader, FIELD_LAT)}};

		trajectory_check_fix(&fix, true);
		fix_list_add(&reader->list, fix);
	}
	error_context_stack = context.previous;
}

static void
return_track(GpxReader *reader)
{
	bool nulls[] = {reader->name.len == 0, false, false, !reader->by_segment};
	Datum track;

	if (reader->list.count == 0)
		return;
	reader->skipped.coincident += fix_list_sort(&reader->list);
	track = trajectory_build(WGS84_SRID, reader->list.fixes, reader->list.count);
	tuplestore_putvalues(reader->result->setResult, reader->result->setDesc,
						 (Datum[]){CStringGetTextDatum(reader->name.data), track,
								   Int32GetDatum(reader->track), Int32GetDatum(reader->segment)},
						 nulls);
	reader->list.count = 0;
}

static void
read_element(GpxReader *reader)
{
	const char *element = read_field(reader, FIELD_ELEMENT);

	if (strcmp(element, "trkpt") == 0)
		read_point(reader);
	else if (strcmp(element, "trkseg") == 0)
	{
		if (reader->by_segment)
			return_track(reader);
		reader->segment++;
	}
	else
	{
		return_track(reader);
		reader->track++;
		reader->segment = reader->point = 0;
		resetStringInfo(&reader->name);
		appendStringInfoString(&reader->name, read_field(reader, FIELD_NAME));
	}
}

static void
read_document(GpxReader *reader, const char *text)
{
	MemoryContext row_context =
		AllocSetContextCreate(CurrentMemoryContext, "GPX element", ALLOCSET_DEFAULT_SIZES);
	MemoryContext caller;

	XmlTableRoutine.SetDocument(reader->xml, CStringGetTextDatum(text));
	XmlTableRoutine.SetRowFilter(reader->xml, ROW_PATH);
	for (int field = 0; field < FIELDS; field++)
		XmlTableRoutine.SetColumnFilter(reader->xml, field_paths[field], field);
	if (!XmlTableRoutine.FetchRow(reader->xml) ||
		strcmp(read_field(reader, FIELD_ELEMENT), "gpx") != 0)
		ereport(ERROR, errcode(ERRCODE_INVALID_XML_DOCUMENT),
				errmsg("the file is XML, but its root is not <gpx>"));

	caller = MemoryContextSwitchTo(row_context);
	while (XmlTableRoutine.FetchRow(reader->xml))
	{
		CHECK_FOR_INTERRUPTS();
		read_element(reader);
		MemoryContextReset(row_context);
	}
	return_track(reader);
	MemoryContextSwitchTo(caller);
	MemoryContextDelete(row_context);
}

static void
parse(GpxReader *reader, const char *text)
{
	FmgrInfo inputs[FIELDS];
	Oid parameters[FIELDS] = {0};

	/* GPX has no use for them, and they are what makes a small file fetch or take much. */
	if (strstr(text, "<!DOCTYPE") != NULL &&
		(strstr(text, "<!ENTITY") != NULL || strstr(text, "<!ATTLIST") != NULL))
		ereport(ERROR, errcode(ERRCODE_INVALID_XML_DOCUMENT),
				errmsg("a GPX file cannot declare entities or attributes"));
	for (int field = 0; field < FIELDS; field++)
		fmgr_info(F_CSTRING_IN, &inputs[field]);
	reader->xml = makeNode(TableFuncScanState);
	reader->xml->in_functions = inputs;
	reader->xml->typioparams = parameters;
	XmlTableRoutine.InitOpaque(reader->xml, FIELDS);
	PG_TRY();
	{
		read_document(reader, text);
	}
	PG_FINALLY();
	{
		XmlTableRoutine.DestroyOpaque(reader->xml);
	}
	PG_END_TRY();
	reader->xml = NULL;
}

PG_FUNCTION_INFO_V1(traj_from_gpx);
Datum
traj_from_gpx(PG_FUNCTION_ARGS)
{
	GpxReader reader = {.result = (ReturnSetInfo *) fcinfo->resultinfo,
						.by_segment = PG_GETARG_BOOL(1),
						.list = fix_list(16)};

	InitMaterializedSRF(fcinfo, MAT_SRF_USE_EXPECTED_DESC);
	initStringInfo(&reader.name);
	parse(&reader, file_as_utf8(PG_GETARG_BYTEA_PP(0)));
	if (reader.points == 0)
		ereport(ERROR, errcode(ERRCODE_NO_DATA_FOUND), errmsg("the GPX file has no track"),
				errdetail("It has no <trkpt>. Routes and waypoints are not read."));
	if (reader.skipped.incomplete == reader.points)
		ereport(
			ERROR, errcode(ERRCODE_NO_DATA_FOUND), errmsg("the GPX file has no times"),
			errdetail("None of its " INT64_FORMAT " track points has a <time>.", reader.points));
	skipped_report(reader.skipped);
	return 0;
}
