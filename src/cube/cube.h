/*
 * A cube, and the functions through which all C code reads and writes its tables. README.md
 * explains the design.
 */
#ifndef TRAJ_CUBE_CUBE_H
#define TRAJ_CUBE_CUBE_H

#include "common/int.h"

#include "base/query.h"
#include "cube/calendar.h"

#define CUBE_NO_SRID (-1)

/* The id of the member that takes what has no place, profile or tag. */
#define CUBE_UNKNOWN 0

typedef enum CubeFacts
{
	CUBE_STOPS,
	CUBE_MOVES,
	CUBE_JOURNEYS
} CubeFacts;

#define CUBE_FACT_TABLES 3

/* The facts of steps come first. Only they have a mirror. */
#define CUBE_STEP_TABLES 2

typedef struct FactTable
{
	const char *word; /* "stops", "moves" or "journeys" */
	const char *name;
	const char *activities; /* the name of its dimension */
	const char *cell;		/* SQL for the members of a CubeCell, from the table as "f" */
	const char *sums;		/* the same for the members of Sums */
} FactTable;

extern const FactTable cube_fact_tables[CUBE_FACT_TABLES];

/* What a fact is about, besides its period. What it lacks is CUBE_UNKNOWN. */
typedef struct CubeCell
{
	int32 place;
	int32 to_place;
	int32 activity; /* of a journey, its mode */
	int32 profile;
	int32 from_activity; /* of the stops at the ends of a journey */
	int32 to_activity;
} CubeCell;

#define CUBE_CELL_MEMBERS 6

/* The measures that add up. They are integers, so that what a load added can be taken out again. */
typedef struct Sums
{
	int64 steps;
	int64 microseconds;
	int64 millimetres;
} Sums;

#define MILLIMETRES_PER_METRE 1000.0

/* "sign" is 1, 0 or -1. */
static inline void
sums_add(Sums *total, Sums more, int sign)
{
	if (pg_add_s64_overflow(total->steps, sign * more.steps, &total->steps) ||
		pg_add_s64_overflow(total->microseconds, sign * more.microseconds, &total->microseconds) ||
		pg_add_s64_overflow(total->millimetres, sign * more.millimetres, &total->millimetres))
		ereport(ERROR, errcode(ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE),
				errmsg("the sums of a cube's cell are out of range"),
				errhint("Use shorter periods or more places."));
}

static inline bool
sums_are_zero(Sums sums)
{
	return (sums.steps | sums.microseconds | sums.millimetres) == 0;
}

/* Reads Sums from a fact's columns steps, seconds and length. */
extern Sums cube_sums_from_columns(const Datum *columns);

/* Sums over many cells, which 64 bits of microseconds would not hold. */
typedef struct Totals
{
	uint64 steps;
	double microseconds;
	double millimetres;
} Totals;

static inline void
totals_add(Totals *total, Sums more)
{
	total->steps += more.steps;
	total->microseconds += (double) more.microseconds;
	total->millimetres += (double) more.millimetres;
}

typedef struct Cube
{
	const char *name;
	Oid schema;
	Calendar calendar;
	int32 srid;
	int64 version; /* it rises with each change */
	bool changing;
	bool has_journeys; /* not if traj 0.1 made it, until it is upgraded */
} Cube;

static inline int
cube_fact_table_count(const Cube *cube)
{
	return cube->has_journeys ? CUBE_FACT_TABLES : CUBE_STEP_TABLES;
}

/*
 * The first argument names the cube, as a regnamespace or a text. A reader sees it as the calling
 * statement does. A writer waits for other writers.
 */
extern Cube cube_open(FunctionCallInfo fcinfo);
extern Cube cube_open_to_change(FunctionCallInfo fcinfo);

/* The table's OID, if the caller has that privilege on it. */
extern Oid cube_table(const Cube *cube, const char *table, AclMode privilege);

/* Whether row-level security hides rows of a table from the caller, who must be able to read it. */
extern bool cube_hides_rows(const Cube *cube, const char *table);

/*
 * Whether the cube is known to have no place geometry and no timeline, so that its SRID may change.
 */
extern bool cube_is_empty(const Cube *cube);

extern void cube_corrupt(const Cube *cube, const char *what) pg_attribute_noreturn();

extern void cube_need_journeys(const Cube *cube);
extern CubeFacts cube_facts_arg(const Cube *cube, FunctionCallInfo fcinfo, int number);

/*
 * query.c. Types are letters: i integer, l bigint, d float8, t text, b bytea, z timestamptz,
 * s timestamp, y date, v interval, g geometry. A capital is an array. No column may be NULL.
 */

/* A callback for each row. It must copy any value that it keeps. */
typedef void (*CubeRow)(const Datum *columns, void *state);

typedef struct CubeQuery
{
	const char *sql; /* "#" stands for the cube's schema; a change has a RETURNING clause */
	const char *parameters;
	const Datum *values;
	const char *columns;
	CubeRow row; /* NULL if the rows do not matter */
	void *state;
	bool keeps; /* "row" runs in the caller's memory context, and not in one for each row */
	SPIPlanPtr plan;
} CubeQuery;

/* Adds a plan, for a change to run many times. It lasts as long as the current memory context. */
extern CubeQuery cube_prepare(const Cube *cube, CubeQuery query);

/* Runs a query with the caller's rights, under a fixed search_path. Returns the count of rows. */
extern uint64 cube_run(const Cube *cube, CubeQuery query);

/* Runs a query whose only column is a member's id. Returns it, or -1 if there is no row. */
extern int32 cube_run_for_id(const Cube *cube, CubeQuery query, const Datum *values);

extern Oid cube_type(char letter);
extern bool cube_has_columns(TupleDesc description, const char *letters);

/* bulk.c: inserting many rows. Values that are passed by reference last until the next flush. */

typedef struct Bulk Bulk;

extern Bulk *cube_bulk_begin(const Cube *cube, const char *table, const char *columns);
extern void cube_bulk_add(Bulk *bulk, const Datum *values);
extern void cube_bulk_flush(Bulk *bulk);
extern void cube_bulk_end(Bulk *bulk);

/* Makes room for one more element in an array that may pass 1 GB. It starts as NULL. */
#define CUBE_MAKE_ROOM(array, count, capacity)                                                     \
	((count) < (capacity) ? (void) 0                                                               \
						  : (void) ((array) = cube_enlarge(array, &(capacity), sizeof(*(array)))))
extern void *cube_enlarge(void *array, int *capacity, size_t element_size);

#endif
