/*
 * A cube, and the one way in which C reads and writes its tables. README.md explains the whole.
 */
#ifndef TRAJ_CUBE_CUBE_H
#define TRAJ_CUBE_CUBE_H

#include "executor/spi.h"

#include "cube/calendar.h"

#define CUBE_FORMAT 1
#define CUBE_NO_SRID (-1)

/* The id of the member that takes what has no place, profile or tag. */
#define CUBE_UNKNOWN 0

typedef enum CubeFacts
{
	CUBE_STOPS,
	CUBE_MOVES
} CubeFacts;

#define CUBE_FACT_TABLES 2

typedef struct FactTable
{
	const char *word; /* "stops" or "moves" */
	const char *name;
	const char *activities; /* the name of its dimension */
	const char *cell;		/* SQL for the four parts of a Cell, from the table as "f" */
	const char *length;
} FactTable;

extern const FactTable cube_fact_tables[CUBE_FACT_TABLES];

/* What a fact is about, besides its period. A stop's "to_place" is CUBE_UNKNOWN. */
typedef struct Cell
{
	int32 place;
	int32 to_place;
	int32 activity;
	int32 profile;
} Cell;

/* The measures that add up. They are integers, so that what a load added can be taken out again. */
typedef struct Sums
{
	int64 steps;
	int64 microseconds;
	int64 millimetres;
} Sums;

#define MILLIMETRES_PER_METRE 1000.0

static inline void
sums_add(Sums *total, Sums more, int sign)
{
	total->steps += sign * more.steps;
	total->microseconds += sign * more.microseconds;
	total->millimetres += sign * more.millimetres;
}

static inline bool
sums_are_zero(Sums sums)
{
	return (sums.steps | sums.microseconds | sums.millimetres) == 0;
}

/* From the columns steps, seconds and length. */
extern Sums cube_sums_from_columns(const Datum *columns);

/* Sums over many cells, which 64 bits of microseconds would not hold. */
typedef struct Totals
{
	int64 steps;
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
} Cube;

/* A reader sees the cube as its calling statement does. A writer waits for other writers. */
extern Cube cube_open(FunctionCallInfo fcinfo);
extern Cube cube_open_to_change(FunctionCallInfo fcinfo);

/* The table's OID, if the caller has that privilege on it. */
extern Oid cube_table(const Cube *cube, const char *table, AclMode privilege);

/* Whether row-level security hides rows of a table from the caller, who must be able to read it. */
extern bool cube_hides_rows(const Cube *cube, const char *table);
extern void cube_damaged(const Cube *cube, const char *what) pg_attribute_noreturn();

/* The error for a NULL argument. */
extern Datum cube_required_arg(FunctionCallInfo fcinfo, int number, const char *name);
extern CubeFacts cube_facts_arg(FunctionCallInfo fcinfo, int number);

/*
 * query.c. Types are letters: i integer, l bigint, d float8, t text, b bytea, z timestamptz,
 * s timestamp, v interval, g geometry. A capital is an array. No column may be NULL.
 */

/* It runs in the caller's memory context, and must copy what it keeps of the columns. */
typedef void (*CubeRow)(const Datum *columns, void *state);

typedef struct CubeQuery
{
	const char *sql; /* "#" stands for the cube's schema */
	const char *parameters;
	const Datum *values;
	const char *columns;
	CubeRow row; /* NULL if there are no columns */
	void *state;
} CubeQuery;

/* A query to run many times, for as long as the caller stays connected to SPI. */
extern SPIPlanPtr cube_prepare(const Cube *cube, const char *sql, const char *parameters);

/* With the caller's rights, and with no regard to search_path. Returns the count of rows. */
extern uint64 cube_run(const Cube *cube, CubeQuery query);
extern uint64 cube_run_prepared(const Cube *cube, SPIPlanPtr plan, CubeQuery query);

/* For a query whose only column is an integer. False if it has no row. "plan" may be NULL. */
extern bool cube_run_for_integer(const Cube *cube, SPIPlanPtr plan, CubeQuery query, int32 *value);

/* Runs a plan of the caller's own, under the caller's settings. Its NULLs read as 0, and show in
 * "nulls". */
extern uint64 cube_run_plan(SPIPlanPtr plan, CubeQuery query, const bool **nulls);

/* Until the nest level of settings that the caller has begun ends. */
extern void cube_set_locally(const char *setting, const char *value);

extern Oid cube_type(char letter);

/* An array for a parameter, of a type that is passed by value. */
extern Datum cube_array(char letter, Datum *values, int count);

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
