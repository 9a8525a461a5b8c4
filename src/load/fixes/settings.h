/*
 * What the options of "traj-load fixes" say. Whatever is NULL, 0 or "none" is found from the files.
 */
#ifndef TRAJ_LOAD_FIXES_SETTINGS_H
#define TRAJ_LOAD_FIXES_SETTINGS_H

#include "load/fixes/stamp.h"

#define WGS_84 4326

typedef struct Settings
{
	/* Names of columns; "id" and "time" may have several, with commas between. */
	const char *id;
	const char *time;
	const char *x;
	const char *y;
	const char *point;
	const char *columns;
	const char *types;

	const char *only;
	const char *id_from_path;
	const char *encoding;
	char separator;
	char decimal;
	int skip;
	int srid;
	bool has_srid; /* since 0 is one: a plane of no known system */
	bool srid_is_projected;

	const char *zone;
	const char *time_pattern;
	TimeUnit unit;
	int orders; /* a bit for each DateOrder that is allowed */
} Settings;

#define NO_SETTINGS                                                                                \
	{                                                                                              \
		.unit = UNIT_NONE, .orders = ALL_ORDERS                                                    \
	}

#endif
