/*
 * Streams rows to the server, in COPY's text format. No other statement can run in between.
 */
#ifndef TRAJ_LOAD_COPY_H
#define TRAJ_LOAD_COPY_H

#include "load/text.h"

/* "columns" is a list of quoted names, or NULL for all. */
extern void copy_begin(const char *table, const char *columns);

/* Each adds a field to the row. A NULL pointer is SQL's NULL. */
extern void copy_text(const char *text);
extern void copy_integer(int64_t number);
extern void copy_double(double number);

/* Microseconds since 1970 in UTC, of the years 1 to 9999. */
extern void copy_time(int64_t time);
extern void copy_point(double x, double y, int srid);

/* "xy" has x and y of each point in turn. */
extern void copy_line(const double *xy, int points, int srid);

extern void copy_end_row(void);

/* Takes back the fields of a row that is not yet ended. */
extern void copy_drop_row(void);

/* Returns the number of rows. */
extern int64_t copy_end(void);

#endif
