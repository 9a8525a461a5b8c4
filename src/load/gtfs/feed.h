/*
 * A GTFS feed on its way into a schema. files.c copies its files, checks.c holds their rows against
 * each other, and runs.c makes the timetable.
 */
#ifndef TRAJ_LOAD_GTFS_FEED_H
#define TRAJ_LOAD_GTFS_FEED_H

#include "load/db.h"

/* Until the load ends, each table has a column with the line of its rows. */
#define LINE_COLUMN "\"line of the file\""

typedef struct Feed
{
	const char *path;
	const char *schema_name;
	const char *schema;	  /* quoted */
	const char *encoding; /* or NULL */
	const char *from;	  /* the first and last day of the runs, or NULL */
	const char *to;
} Feed;

/* Creates a table in the feed's schema, or fails if it exists. Returns its quoted name. */
extern const char *gtfs_create(const Feed *feed, const char *name, const char *columns);

/* For --replace: drops all that gtfs_create has made there. */
extern void gtfs_drop_tables(const Feed *feed);

/*
 * Makes a table for each file, and an empty one for those that the timetable needs. The temporary
 * table gtfs_templates gets the trips that frequencies.txt names, in good rows or bad.
 */
extern void gtfs_copy_files(const Feed *feed);
extern void gtfs_drop_lines(const Feed *feed);

/* The name for messages of the file that a table came from. */
extern const char *gtfs_file_name(const char *table);

/* Refuses or deletes bad rows, and adds the keys. */
extern void gtfs_check(const Feed *feed);

extern void gtfs_make_runs(const Feed *feed);

#endif
