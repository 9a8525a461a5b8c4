/*
 * Connects as psql does, and runs statements in the one transaction.
 */
#include "load/db.h"

#include <signal.h>
#include <unistd.h>

#include "load/report.h"

DbLogin db_login;
PGconn *db;
const char *db_replace;
const char *db_append;
const char *db_subject;

static PGcancel *cancel;
static char *home_schema;

/* Without the cancel request, the server would finish a long statement before it rolled back. */
static void
on_interrupt(int signal_number)
{
	static const char message[] = "\ntraj-load: interrupted; nothing was loaded\n";
	char error[256];

	/* libpq documents PQcancel as safe in a signal handler. */
	PQcancel(cancel, error, sizeof(error)); /* NOLINT(bugprone-signal-handler) */
	(void) !write(STDERR_FILENO, message, sizeof(message) - 1);
	_exit(128 + signal_number);
}

/* With its detail and its hint, on one line. */
static char *
message_of(const PGresult *result)
{
	const char *detail = PQresultErrorField(result, PG_DIAG_MESSAGE_DETAIL);
	const char *hint = PQresultErrorField(result, PG_DIAG_MESSAGE_HINT);

	return format("%s%s%s%s%s%s", PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY),
				  detail || hint ? "." : "", detail ? " " : "", detail ? detail : "",
				  hint ? " " : "", hint ? hint : "");
}

static void
on_notice(void *unused, const PGresult *notice)
{
	char *message = message_of(notice);

	warn("%s%s%s", db_subject ? db_subject : "", db_subject ? ": " : "", message);
	free(message);
}

static char *
connection_error(void)
{
	const char *message = PQerrorMessage(db);
	int length = strlen(message);

	return format("%.*s", length - (length > 0 && message[length - 1] == '\n'), message);
}

static void
connect_with(const char *password)
{
	const char *keys[] = {"host",
						  "port",
						  "user",
						  "password",
						  "dbname",
						  "fallback_application_name",
						  "client_encoding",
						  NULL};
	const char *values[] = {db_login.host,	 db_login.port, db_login.user, password,
							db_login.dbname, "traj-load",	"UTF8",		   NULL};

	PQfinish(db);
	db = PQconnectdbParams(keys, values, true);
}

void
db_begin(void)
{
	char *path;

	if (db_replace && db_append)
		fail("--replace and --append exclude each other");
	connect_with(db_login.always_ask ? getpass("Password: ") : NULL);
	if (PQstatus(db) != CONNECTION_OK && PQconnectionNeedsPassword(db) && !db_login.never_ask)
		connect_with(getpass(format("Password for user %s: ", PQuser(db))));
	if (PQstatus(db) != CONNECTION_OK)
		fail("%s", connection_error());
	PQsetNoticeReceiver(db, on_notice, NULL);
	cancel = PQgetCancel(db);
	signal(SIGINT, on_interrupt);
	signal(SIGTERM, on_interrupt);

	/* The transaction is idle while files are read. */
	db_run("BEGIN; SET LOCAL DateStyle = ISO; SET LOCAL TimeZone = UTC;"
		   "SET LOCAL standard_conforming_strings = on; SET LOCAL jit = off;"
		   "SET LOCAL idle_in_transaction_session_timeout = 0");
	home_schema = db_value("SELECT current_schema()");
	path = db_value("SELECT string_agg(extnamespace::regnamespace::text, ', ') FROM pg_extension "
					"WHERE extname IN ('traj', 'postgis') HAVING count(*) = 2");
	if (path == NULL)
		fail_with_hint("Run CREATE EXTENSION traj CASCADE in it, or name another with --dbname.",
					   "database %s does not have traj", shown(PQdb(db)));
	db_run("SELECT set_config('search_path', concat_ws(', ', "
		   "nullif(current_setting('search_path'), ''), %s), true)",
		   db_literal(path));
}

void
db_commit(void)
{
	PGresult *result;

	/* From here on, "nothing was loaded" might be false. */
	signal(SIGINT, SIG_IGN);
	signal(SIGTERM, SIG_IGN);
	result = PQexec(db, "COMMIT");
	if (PQstatus(db) != CONNECTION_OK)
		fail_with_hint("Either all was loaded or nothing: look before loading again.",
					   "the connection was lost during the commit");
	PQclear(db_check(result));
	PQfinish(db);
}

PGresult *
db_check(PGresult *result)
{
	ExecStatusType status = PQresultStatus(result);
	const char *message = PQresultErrorField(result, PG_DIAG_MESSAGE_PRIMARY);
	const char *detail = PQresultErrorField(result, PG_DIAG_MESSAGE_DETAIL);
	const char *context = PQresultErrorField(result, PG_DIAG_CONTEXT);
	const char *state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
	const char *hint = PQresultErrorField(result, PG_DIAG_MESSAGE_HINT);

	if (status == PGRES_COMMAND_OK || status == PGRES_TUPLES_OK || status == PGRES_COPY_IN)
		return result;
	if (message == NULL || PQstatus(db) != CONNECTION_OK)
		fail_with_hint("Nothing was loaded.", "the connection was lost: %s",
					   message ? message : connection_error());
	/* The server would suggest CASCADE, which is no option here. */
	if (state && strcmp(state, "2BP01") == 0)
		hint = "Drop what depends on it, or load under another name.";
	fail_with_hint(format("Nothing was loaded.%s%s", hint ? " " : "", hint ? hint : ""),
				   "%s%s%s%s%s", message, detail ? "\n" : "", detail ? detail : "",
				   context ? "\n" : "", context ? context : "");
}

static PGresult *
query_list(const char *pattern, va_list arguments)
{
	char *statement = format_list(pattern, arguments);
	PGresult *result = db_check(PQexec(db, statement));

	free(statement);
	return result;
}

/* Runs a function's "pattern" with the arguments after it. */
#define QUERY_ARGUMENTS(result)                                                                    \
	do                                                                                             \
	{                                                                                              \
		va_list arguments;                                                                         \
		va_start(arguments, pattern);                                                              \
		(result) = query_list(pattern, arguments);                                                 \
		va_end(arguments);                                                                         \
	} while (0)

PGresult *
db_query(const char *pattern, ...)
{
	PGresult *result;

	QUERY_ARGUMENTS(result);
	return result;
}

void
db_run(const char *pattern, ...)
{
	PGresult *result;

	QUERY_ARGUMENTS(result);
	PQclear(result);
}

char *
db_value(const char *pattern, ...)
{
	PGresult *result;
	char *value = NULL;

	QUERY_ARGUMENTS(result);
	if (PQntuples(result) > 0 && !PQgetisnull(result, 0, 0))
		value = format("%s", PQgetvalue(result, 0, 0));
	PQclear(result);
	return value;
}

int64_t
db_integer(const char *pattern, ...)
{
	PGresult *result;
	int64_t value;

	QUERY_ARGUMENTS(result);
	value = PQntuples(result) > 0 ? strtoll(PQgetvalue(result, 0, 0), NULL, 10) : 0;
	PQclear(result);
	return value;
}

/* The first line of the context names the line or the fix of a document. */
static char *
message_and_place(const PGresult *result)
{
	const char *context = PQresultErrorField(result, PG_DIAG_CONTEXT);
	char *message = message_of(result);
	char *placed;

	if (context == NULL)
		return message;
	placed = format("%s (%.*s)", message, (int) strcspn(context, ":\n"), context);
	free(message);
	return placed;
}

char *
db_try(const char *statement, const Buffer *bytes)
{
	const char *value = bytes ? bytes->data : NULL;
	int length = bytes ? bytes->length : 0;
	PGresult *result;
	const char *state;
	char *message = NULL;

	db_run("SAVEPOINT attempt");
	result = PQexecParams(db, statement, bytes != NULL, NULL, &value, &length, &(int){1}, 0);
	state = PQresultErrorField(result, PG_DIAG_SQLSTATE);
	/* Classes 22 and 54 are bad data and limits, 0A what is not supported, and P0 "no data". */
	if (state && strstr("22 54 0A P0", (char[]){state[0], state[1], 0}))
		message = message_and_place(result);
	PQclear(message ? result : db_check(result));
	db_run("%sRELEASE attempt", message ? "ROLLBACK TO attempt; " : "");
	return message;
}

char *
db_literal(const char *text)
{
	char *quoted = PQescapeLiteral(db, text, strlen(text));

	if (quoted == NULL)
		fail("%s: %s", shown(text), connection_error());
	return quoted;
}

char *
db_name(const char *name)
{
	char *literal = db_literal(name);
	char *quoted = db_value("SELECT pg_catalog.quote_ident(%s)", literal);

	PQfreemem(literal);
	return quoted;
}

char *
db_schema_create(const char *name)
{
	char *quoted = db_name(name);

	if (*name == '\0' || strchr(name, '.') != NULL)
		fail("%s is no name for a schema", shown(name));
	/* IF NOT EXISTS would need the right to create one in any case. */
	if (db_value("SELECT to_regnamespace(%s)", db_literal(quoted)) == NULL)
		db_run("CREATE SCHEMA %s", quoted);
	return quoted;
}

DbTable
db_table(const char *name)
{
	const char *dot = strchr(name, '.');
	const char *schema = dot ? format("%.*s", (int) (dot - name), name) : home_schema;
	const char *own = dot ? dot + 1 : name;
	DbTable table;

	if (schema == NULL)
		fail_with_hint("Name one, as in SCHEMA.TABLE.", "the search_path has no schema for %s",
					   shown(name));
	if (!*schema || !*own)
		fail("%s is no name for a table", shown(name));
	table.sql = format("%s.%s", db_name(schema), db_name(own));
	table.shown = dot ? table.sql : db_name(own);
	table.exists = db_value("SELECT to_regclass(%s)", db_literal(table.sql)) != NULL;
	return table;
}

void
db_table_check(const DbTable *table, const char *hint)
{
	if (table->exists && !db_replace && !db_append)
		fail_with_hint(hint, "table %s already exists", table->shown);
}

void
db_table_create(const DbTable *table, const char *columns)
{
	if (table->exists && db_append)
		return;
	if (table->exists && db_replace)
		db_run("DROP TABLE %s", table->sql);
	db_run("CREATE TABLE %s (%s)", table->sql, columns);
}
