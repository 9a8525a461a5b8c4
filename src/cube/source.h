/*
 * The query that feeds a load, and the paths by which its steps reach the sweep.
 */
#ifndef TRAJ_CUBE_SOURCE_H
#define TRAJ_CUBE_SOURCE_H

#include "cube/change.h"

/* source.c */

typedef struct Source
{
	char *sql; /* it has the four columns below, and takes a WHERE clause */
	Oid extension_schema;
} Source;

enum
{
	SOURCE_TIMELINE_ID,
	SOURCE_OBJECT_ID,
	SOURCE_PROFILE,
	SOURCE_TIMELINE,
	SOURCE_COLUMNS
};

/* The caller is connected to SPI. Anything but one query with those columns is an error. */
extern Source source_check(const char *query, Oid extension_schema);

/* The digest of a row whose timeline is not NULL. */
extern Digest source_digest(Digester *digester, const Datum *columns, Timeline *timeline);

/* probe.c */

typedef enum Strategy
{
	STRATEGY_LIFESTEP,
	STRATEGY_CELL,
	STRATEGY_TEXT
} Strategy;

typedef struct Prober Prober;

/* For the strategies that search an index. NULL if none can serve the source. */
extern Prober *prober_make(const Cube *cube, const Source *source, Strategy strategy);

/* The survey, as a ChangeNews whose state is the prober. It notes which searches will find
 * something. */
extern void prober_survey(Sweep *sweep, const Digest *digest, void *state);

/* Searches the index for the steps of the survey, and adds them to the sweep. */
extern void prober_run(Prober *prober, Change *change, Digester *digester, Progress *progress);

#endif
