/*
 * What the names in a header mean, and what they become in SQL.
 */
#ifndef TRAJ_LOAD_FIXES_NAMES_H
#define TRAJ_LOAD_FIXES_NAMES_H

#include "load/text.h"

typedef enum Role
{
	ROLE_ID,
	ROLE_TIME,
	ROLE_DATE,
	ROLE_LONGITUDE,
	ROLE_LATITUDE,
	ROLE_X, /* in any unit */
	ROLE_Y,
	ROLE_POINT
} Role;

#define NO_RANK 10000
#define RANK_OF_WORD (NO_RANK - 1) /* only a word of the name suggests it, as in "gps_lat" */

/* The lower, the more usual the name is for the role; NO_RANK if it does not suggest it. */
extern int name_rank(const char *name, Role role);

/* Whether they differ only in case, spaces and punctuation. */
extern bool names_match(const char *one, const char *other);

extern bool name_says_utc(const char *name);

/* In lower case with underscores, and different from "id", "t", "geom" and the names taken. */
extern char *name_for_sql(const char *name, int position, char *const *taken, int taken_count);

#endif
