/*
 * GPX and MF-JSON, which the extension reads. Their tracks wait in a temporary table until the
 * columns of all files are known.
 */
#include "load/fixes/source.h"

#include "load/command.h"
#include "load/fixes/names.h"
#include "load/fixes/tally.h"
#include "load/report.h"

#define MAX_DOCUMENT_BYTES (100 << 20)

/* Each gives the rows of the temporary table, after the file's number. */
static const char gpx_tracks[] = "NULL, CASE WHEN max(seq) OVER () > 1 THEN seq END, track,"
								 " jsonb_build_object('name', name, 'segment', segment) "
								 "FROM traj_from_gpx($1::bytea, true, true)";
static const char mfjson_tracks[] =
	"name, CASE WHEN count(*) OVER () > 1 THEN ordinality END, track,"
	" (SELECT jsonb_object_agg(key, value) FROM jsonb_each(CASE jsonb_typeof(properties)"
	"  WHEN 'object' THEN properties END) WHERE jsonb_typeof(value) NOT IN ('array', 'object')) "
	"FROM traj_from_mfjson($1::bytea, %d) WITH ORDINALITY";

/* A gap in a track starts a new segment. */
static const char staged_fixes[] =
	"CREATE TEMP TABLE traj_load_fixes ON COMMIT DROP AS "
	"SELECT file, name, number, t, geom, coalesce(properties, '{}') || coalesce(attributes, '{}') ||"
	" CASE WHEN gap_ends IS NULL THEN '{}'"
	"  ELSE jsonb_build_object('segment', 1 + width_bucket(t, gap_ends)) END AS others "
	"FROM pg_temp.traj_load_tracks,"
	" LATERAL (SELECT array_agg(upper(gap) ORDER BY gap) FROM unnest(traj_gaps(track)) gap) g (gap_ends),"
	" LATERAL (SELECT * FROM ROWS FROM (traj_fixes(track), traj_attributes(track))"
	"  AS f (seq, t, geom, speed, heading, seq_again, t_again, attributes)) fix";

static const char keys_and_types[] =
	"SELECT key, CASE WHEN bool_and(jsonb_typeof(value) = 'boolean') THEN 'boolean'"
	" WHEN bool_and(jsonb_typeof(value) = 'number') THEN"
	"  CASE key WHEN 'segment' THEN 'bigint' ELSE 'float8' END ELSE 'text' END "
	"FROM pg_temp.traj_load_fixes, jsonb_each(others) WHERE value <> 'null' "
	"GROUP BY key ORDER BY key COLLATE \"C\"";

const char document_is_other[] = "the file is JSON, but no MF-JSON: it has no \"datetimes\"";

static bool has_documents;
static PGresult *keys;
static const Column **columns; /* for each key, or NULL */

/* Only ASCII matters here, and without zero bytes UTF-16 and UTF-32 look like it. */
static char *
without_zeros(const char *bytes, size_t length)
{
	char *text = allocate(length + 1);
	char *out = text;

	for (size_t i = 0; i < length; i++)
		if (bytes[i] != '\0')
			*out++ = bytes[i];
	return text;
}

SourceKind
document_kind(const char *head, size_t length)
{
	char *text = without_zeros(head, length);
	const char *first = text + strspn(text, " \t\r\n\xef\xbb\xbf\xfe\xff");
	SourceKind kind = SOURCE_CSV;

	if (*first == '<' && (strcasestr(first, "<gpx") || strstr(first, ":gpx")))
		kind = SOURCE_GPX;
	else if (*first == '{' || (*first == '[' && first[1 + strspn(first + 1, " \t\r\n")] == '{'))
		kind = SOURCE_MFJSON;
	free(text);
	return kind;
}

static bool
read_whole(Input *input, Buffer *bytes)
{
	size_t length = 1;

	while (length > 0 && bytes->length <= MAX_DOCUMENT_BYTES)
		bytes->length += length =
			input_read(input, buffer_room(bytes, INPUT_PEEK_BYTES), INPUT_PEEK_BYTES);
	return length == 0;
}

/* Of a GPX file that is cut off, the extension would read the points before the cut. */
static const char *
check_whole(const Source *source, const Buffer *bytes)
{
	char *text = without_zeros(bytes->data, bytes->length);
	bool is_other = source->kind == SOURCE_MFJSON && !strstr(text, "\"datetimes\"");

	if (source->kind == SOURCE_GPX && !skip_bad_rows && strstr(text, "trkpt") &&
		!strstr(text, "</gpx") && !strstr(text, ":gpx>"))
		fail_with_hint("Nothing was loaded. --skip-bad-rows loads the points before the cut.",
					   "%s is cut off", source->name);
	free(text);
	return is_other ? document_is_other : NULL;
}

/* Seconds that are read as milliseconds fall into the first weeks of 1970. */
static void
check_mfjson_unit(const Source *source, int number, const Settings *settings)
{
	if (settings->unit == UNIT_NONE &&
		db_integer("SELECT count(*) FROM pg_temp.traj_load_tracks WHERE file = %d AND "
				   "traj_period(track) <@ '[1970-01-04, 1970-02-18]'::tstzrange",
				   number) > 0)
		fail_with_hint("Give --time-format seconds or --time-format milliseconds.",
					   "%s: the times lie in the first weeks of 1970, as if they were seconds",
					   source->name);
}

const char *
document_stage(Source *source, int number, Input *input, const Settings *settings)
{
	Buffer bytes = {0};
	Buffer statement = {0};
	const char *problem;

	if (!has_documents)
		db_run("CREATE TEMP TABLE traj_load_tracks (file int, name text, number int, "
			   "track trajectory, properties jsonb) ON COMMIT DROP;"
			   "CREATE INDEX ON pg_temp.traj_load_tracks (file)");
	has_documents = true;
	db_subject = source->name;
	problem = read_whole(input, &bytes) ? check_whole(source, &bytes)
										: "a document may have at most 100 MB";
	buffer_format(&statement, "INSERT INTO pg_temp.traj_load_tracks SELECT %d, ", number);
	buffer_format(&statement, source->kind == SOURCE_GPX ? gpx_tracks : mfjson_tracks,
				  settings->has_srid ? settings->srid : WGS_84);
	if (problem == NULL)
		problem = db_try(statement.data, &bytes);
	free(statement.data);
	db_subject = NULL;
	free(bytes.data);
	if (problem)
		return problem;
	if (source->kind == SOURCE_MFJSON)
		check_mfjson_unit(source, number, settings);
	source->srid = db_integer("SELECT coalesce(max(traj_srid(track)), -1) "
							  "FROM pg_temp.traj_load_tracks WHERE file = %d",
							  number);
	return NULL;
}

void
documents_add_columns(const Settings *settings)
{
	char **names;

	if (!has_documents)
		return;
	progress_step("Reading the tracks");
	db_run("%s", staged_fixes);
	keys = db_query("%s", keys_and_types);
	names = allocate(PQntuples(keys) * sizeof(char *));
	columns = allocate(PQntuples(keys) * sizeof(Column *));
	for (int i = 0; i < PQntuples(keys); i++)
	{
		Type type = table_given_type(settings->types, PQgetvalue(keys, i, 0));

		if (type == TYPE_UNKNOWN)
			type = option_choice("types", PQgetvalue(keys, i, 1), type_names);
		if (type == TYPE_SKIP)
			continue;
		names[i] = name_for_sql(PQgetvalue(keys, i, 0), i, names, i);
		columns[i] = table_column(names[i], type);
	}
	free(names);
}

/* A query for the fixes, each with its id and its time. */
static char *
named_fixes(const Source *sources, int count, const Settings *settings)
{
	Buffer query = {0};
	const char *comma = "";

	buffer_format(&query,
				  "SELECT coalesce(%s, concat_ws('/', file_id, number)) AS id, geom, others,"
				  " CASE WHEN has_seconds AND t < '1971-01-01'"
				  "  THEN 'epoch'::timestamptz + (t - 'epoch') * 1000 ELSE t END AS t "
				  "FROM pg_temp.traj_load_fixes JOIN (VALUES ",
				  settings->id_from_path ? "file_id" : "name");
	for (int i = 0; i < count; i++)
		if (sources[i].kind != SOURCE_CSV)
		{
			bool has_seconds = sources[i].kind == SOURCE_MFJSON && settings->unit == UNIT_SECONDS;

			buffer_format(&query, "%s(%d, %s, %s)", comma, i, db_literal(sources[i].id),
						  has_seconds ? "true" : "false");
			comma = ", ";
		}
	buffer_format(&query, ") files (file, file_id, has_seconds) USING (file)");
	return *comma ? query.data : NULL;
}

void
documents_insert(const Source *sources, int count, const DbTable *table, const Settings *settings)
{
	char *fixes = named_fixes(sources, count, settings);
	Buffer names = {0};
	Buffer values = {0};
	PGresult *objects;

	if (fixes == NULL)
		return;
	buffer_format(&names, "id, t, geom");
	buffer_format(&values, "id, t, geom");
	for (int i = 0; i < PQntuples(keys); i++)
		if (columns[i])
		{
			buffer_format(&names, ", %s", columns[i]->sql);
			buffer_format(&values, ", (others ->> %s)::%s", db_literal(PQgetvalue(keys, i, 0)),
						  type_names[columns[i]->type]);
		}
	progress_step("Loading the tracks");
	db_run("INSERT INTO %s (%s) SELECT %s FROM (%s) fixes", table->sql, names.data, values.data,
		   fixes);
	objects =
		db_query("SELECT id, count(*), (extract(epoch FROM min(t)) * 1000000)::bigint,"
				 " (extract(epoch FROM max(t)) * 1000000)::bigint FROM (%s) fixes GROUP BY id",
				 fixes);
	for (int i = 0; i < PQntuples(objects); i++)
		tally_add(PQgetvalue(objects, i, 0), strtoll(PQgetvalue(objects, i, 1), NULL, 10),
				  strtoll(PQgetvalue(objects, i, 2), NULL, 10),
				  strtoll(PQgetvalue(objects, i, 3), NULL, 10));
	PQclear(objects);
}
