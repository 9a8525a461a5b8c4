/*
 * What the readers of files share. No setting of the session changes what they read.
 */
#ifndef TRAJ_TRAJECTORY_FORMATS_FILE_H
#define TRAJ_TRAJECTORY_FORMATS_FILE_H

#include "datatype/timestamp.h"

/* The parsed form of a file takes some twenty times its size in memory. */
#define FILE_MAX_MEGABYTES 100

/*
 * A file as a UTF-8 string. Its byte order mark, its zero bytes or its XML declaration tell the
 * encoding, which is otherwise UTF-8. The mark and the declaration are left out.
 */
extern char *file_as_utf8(const bytea *file);

/* ISO 8601, with the year first. A time with no zone is in UTC. Anything else gets an error. */
extern TimestampTz file_time(const char *text);

#endif
