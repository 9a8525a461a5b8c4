/*
 * Reads a CSV file's records as fixes. Both passes over a file use it: the survey, which gathers
 * what only all rows can show, and the load.
 */
#ifndef TRAJ_LOAD_FIXES_ROWS_H
#define TRAJ_LOAD_FIXES_ROWS_H

#include "load/csv.h"
#include "load/fixes/field.h"
#include "load/fixes/layout.h"

typedef enum RowKind
{
	ROW_FIX,
	ROW_TITLE,	   /* the header, or above it */
	ROW_REMARK,	   /* a total, a comment, units, or the header again */
	ROW_OFF_GLOBE, /* bad, since its coordinates are no degrees */
	ROW_BAD
} RowKind;

typedef struct Rows
{
	const Settings *settings;
	const Layout *layout;
	const Field *fields; /* for each column */
	bool has_degrees;
	TimeUnit unit; /* of the times that are numbers; the first that shows one decides */
	int64_t count; /* of the records below the header */

	/* The last fix. "id" is NULL if the file has no column for it. */
	const char *id;
	const char *time_text;
	Stamp stamp;
	bool has_position;
	double x;
	double y;

	Buffer problem; /* of the last bad row */
	Buffer joined_id;
	Buffer joined_time;
} Rows;

extern RowKind rows_read(Rows *rows, const CsvRecord *record);
extern void rows_free(Rows *rows);

#endif
