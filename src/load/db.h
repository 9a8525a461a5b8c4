/*
 * The one connection and its one transaction. Any error of the server ends the program, and so does
 * Ctrl-C; the database is then as it was.
 */
#ifndef TRAJ_LOAD_DB_H
#define TRAJ_LOAD_DB_H

#include <libpq-fe.h>

#include "load/text.h"

/* The connection's options, each NULL unless given. */
typedef struct DbLogin
{
	const char *dbname;
	const char *host;
	const char *port;
	const char *user;
	const char *never_ask;
	const char *always_ask;
} DbLogin;

extern DbLogin db_login;
extern PGconn *db;

/*
 * Connects and begins. Text is UTF-8, times are ISO in UTC, and the schemas of traj and PostGIS are
 * on the search_path. The server's NOTICEs are printed as warnings.
 */
extern void db_begin(void);
extern void db_commit(void);

/* Names and values go into the statement through db_name and db_literal only. */
extern void db_run(const char *pattern, ...) PRINTF_LIKE(1);
extern PGresult *db_query(const char *pattern, ...) PRINTF_LIKE(1);

/* The first value of the first row, or NULL if that is NULL or there is no row. */
extern char *db_value(const char *pattern, ...) PRINTF_LIKE(1);
extern int64_t db_integer(const char *pattern, ...) PRINTF_LIKE(1);

/*
 * Runs a statement whose failure the transaction survives, with the bytes as $1 if they are given.
 * Returns NULL, or the server's message.
 */
extern char *db_try(const char *statement, const Buffer *bytes);

/* The file that the server's NOTICEs are about, or NULL. */
extern const char *db_subject;

/* Returns a result that is no error. */
extern PGresult *db_check(PGresult *result);

/* No column of a table may have one of these names. */
#define SYSTEM_COLUMNS "tableoid xmin xmax cmin cmax ctid"

/* A name is quoted only where SQL needs that, so it also suits messages. */
extern char *db_name(const char *name);
extern char *db_literal(const char *text);

/* Creates the schema unless it exists, and returns its quoted name. */
extern char *db_schema_create(const char *name);

typedef struct DbTable
{
	const char *sql;   /* with its schema, quoted */
	const char *shown; /* quoted, with its schema only if the user gave one */
	bool exists;
} DbTable;

/* A table that the user names, as NAME or SCHEMA.NAME. Case is kept. */
extern DbTable db_table(const char *name);

/* --replace and --append, each NULL unless given. A command lists those that it has. */
extern const char *db_replace;
extern const char *db_append;
#define REPLACE_OPTION                                                                             \
	{                                                                                              \
		"replace", NULL, "replace what an earlier load made", &db_replace                          \
	}
#define APPEND_OPTION                                                                              \
	{                                                                                              \
		"append", NULL, "add to the table if it exists", &db_append                                \
	}

/* Fails if the table exists and neither option is given. The hint names the command's options. */
extern void db_table_check(const DbTable *table, const char *hint);

/* Creates the table, after dropping it for --replace. With --append, one that exists stays. */
extern void db_table_create(const DbTable *table, const char *columns);

#endif
