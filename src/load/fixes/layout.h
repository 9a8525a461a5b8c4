/*
 * What the start of a CSV file shows: its encoding, separator, header, columns and decimal mark.
 */
#ifndef TRAJ_LOAD_FIXES_LAYOUT_H
#define TRAJ_LOAD_FIXES_LAYOUT_H

#include "load/fixes/settings.h"

#define MAX_ID_COLUMNS 4
#define NO_COLUMN (-1)
#define LEGACY_ENCODING "Windows-1252"

typedef struct Layout
{
	const char *encoding;
	char separator;
	char decimal;		 /* 0 if the start does not show it */
	int64_t header_line; /* or the last line that is skipped, if there is no header */
	char **names;
	int count;

	int id[MAX_ID_COLUMNS];
	int id_count;
	int date; /* only if the time of day has a column of its own */
	int time;
	int x;
	int y;
	int east_west; /* columns of letters that give x and y their signs; both or neither */
	int north_south;
	int point; /* in place of x and y */
	int srid;  /* that the points name, or 0 */

	/* Why the file cannot be read, and what to do about it; or NULL. */
	char *problem;
	const char *hint;
} Layout;

extern Layout layout_find(const char *head, size_t length, const Settings *settings);
extern void layout_free(Layout *layout);

/* Whether the column is used up by the id, the time or the position. */
extern bool layout_uses(const Layout *layout, int column);

#endif
