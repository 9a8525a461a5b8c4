/*
 * The types of GTFS's columns, and the checks of their values.
 */
#ifndef TRAJ_LOAD_GTFS_FIELDS_H
#define TRAJ_LOAD_GTFS_FIELDS_H

#include "load/text.h"

typedef struct FieldType
{
	const char *sql;
	const char *expected; /* for a message: "is not ..." */

	/* Whether a value is valid. The server reads every valid one as the type "sql". */
	bool (*accepts)(const char *value);
} FieldType;

/* A name means the same in every file. Those that the specification lacks are text. */
extern const FieldType *gtfs_field_type(const char *column);

/* Whether a list with spaces between its words has this one. */
extern bool gtfs_listed(const char *list, const char *word);

#endif
