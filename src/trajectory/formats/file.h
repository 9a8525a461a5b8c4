/*
 * What the readers of files share. No setting of the session changes what they read.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_FILE_H
#define TRAJ_TRAJECTORY_FORMATS_FILE_H

#include "datatype/timestamp.h"

/* Parsed JSON takes some twenty times the size of its file in memory. */
#define FILE_MAX_MEGABYTES 100

typedef struct FileText
{
	char *utf8;
	char *repair; /* a sentence on what was wrong with the bytes, or NULL */
} FileText;

/*
 * A file's byte order mark, its zero bytes or its XML declaration tell its encoding, which is
 * otherwise UTF-8. The mark, the declaration and any zeros at the end are left out. A run of zeros
 * elsewhere becomes U+0001, which neither XML nor JSON allows.
 */
extern FileText file_text(const bytea *file);

/*
 * The NOTICE for a file that could be read only in part, or with a guess. "kind" names its format.
 */
extern void file_report_damage(const char *kind, const char *detail);

/* ISO 8601, with the year first. A time with no zone is in UTC. False for anything else. */
extern bool file_try_time(const char *text, TimestampTz *time);

/* The same with an error. */
extern TimestampTz file_time(const char *text);

#endif
