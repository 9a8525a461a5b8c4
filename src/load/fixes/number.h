/*
 * Numbers and coordinates, as people and spreadsheets write them.
 */
#ifndef TRAJ_LOAD_FIXES_NUMBER_H
#define TRAJ_LOAD_FIXES_NUMBER_H

#include "load/text.h"

typedef struct Number
{
	char text[64]; /* as C and SQL read it */
	double value;
	int digits;	  /* before the decimal mark */
	int decimals; /* after it */
	bool is_integer;
	bool has_mark; /* a point or a comma, so that it depends on which is the decimal mark */
	bool is_code;  /* 007 or +41791234567, which would lose something as a number */
} Number;

/* "decimal" is '.' or ','. The other one, a space or an apostrophe may separate thousands. */
extern bool number_read(const char *text, char decimal, Number *number);

/* Empty, or a word such as "n/a" or "NULL". */
extern bool is_missing(const char *text);

/* Such as 3.56938E+14, which a spreadsheet saves in place of a long number. */
extern bool is_cut_short(const char *text);

/* A number, or degrees such as 46.5 N and 46°30'44"N. "sides" is "EW" or "NS". */
extern bool coordinate_read(const char *text, char decimal, const char *sides, double *value);

/* A point in WKT, EWKT or hexadecimal EWKB. "srid" is 0 if it names none. */
extern bool point_read(const char *text, double *x, double *y, int *srid);

#endif
