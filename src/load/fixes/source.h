/*
 * A file that has fixes. Each is read twice: a survey finds what only all rows can show, such as
 * the types of the columns and the order of day and month, and then the load copies the rows.
 */
#ifndef TRAJ_LOAD_FIXES_SOURCE_H
#define TRAJ_LOAD_FIXES_SOURCE_H

#include "load/fixes/rows.h"
#include "load/fixes/table.h"

typedef enum SourceKind
{
	SOURCE_CSV,
	SOURCE_GPX,
	SOURCE_MFJSON
} SourceKind;

/* What the survey of a CSV file has seen. Each example is a line's number and a text. */
typedef struct Example
{
	int64_t line; /* 0 if there is none */
	char *text;
} Example;

typedef struct Survey
{
	int64_t fixes;
	int64_t in_order[DATE_ORDERS]; /* the fixes whose dates can be read in each order */
	int64_t remarks;
	int64_t off_globe;
	int64_t swapped;  /* of those, the ones that would be on it with x and y swapped */
	int64_t past_180; /* and the ones that would be with longitudes from 0 to 360 */
	int64_t first_time;
	bool has_plain_time; /* one that cannot be read in another way */
	bool has_clock;
	bool has_offset;
	bool needs_order; /* some date has its year last and its month as a number */
	TimeUnit unit;
	Example first_fix;
	Example ambiguous;
	Example local;
	Example remark;
	Example accented;
	Example first_off_globe;
	Example bad;
} Survey;

typedef struct Source
{
	char *name;
	char *id;	/* for rows that have none */
	int path;	/* which of the command's paths holds it, */
	int member; /* and as which of its files */
	SourceKind kind;
	int srid;

	/* CSV only. The arrays have an item for each of the file's columns. */
	Layout layout;
	bool has_degrees;
	Field *fields;
	const Column **columns; /* NULL for one that is not kept */
	Survey survey;
	int orders; /* a bit for each order of dates that the survey leaves */
} Source;

typedef enum RepeatedHour
{
	REPEATED_FIRST,
	REPEATED_SECOND,
	REPEATED_ORDERED,
	REPEATED_REFUSED
} RepeatedHour;

/* sources.c. Returns at least one source, and all have the same SRID. */
extern Source *sources_survey(char **paths, int path_count, Settings *settings, int *count);

/* survey.c. It returns false after changing the encoding, and must then read the file again. */
extern bool survey_read(Source *source, Input *input, const Settings *settings);
extern Rows survey_rows(const Source *source, const Settings *settings);

/*
 * Fails where a guess would be needed, and otherwise gives each CSV file its order and its columns.
 */
extern void survey_decide(Source *sources, int count, const Settings *settings);

/* findings.c */
extern void findings_print(const Source *sources, int count, const Settings *settings);

/* rows_copy.c */
extern void rows_copy(const Source *source, Input *input, const DbTable *table,
					  const Settings *settings, RepeatedHour repeated);

/*
 * document.c. GPX and MF-JSON are read once, into a temporary table. It returns NULL, or why not.
 */
extern SourceKind document_kind(const char *head, size_t length);
extern const char *document_stage(Source *source, int number, Input *input,
								  const Settings *settings);
extern const char document_is_other[]; /* the reason for JSON that is not meant as MF-JSON */
extern void documents_add_columns(const Settings *settings);
extern void documents_insert(const Source *sources, int count, const DbTable *table,
							 const Settings *settings);

#endif
