/*
 * The finite relations that a step computes with, in memory.
 *
 * A value is the number of a text. A row has one for each of the formula's variables, and zero for
 * those that its set does not bind, so rows of all sets have one shape.
 */
#ifndef TRAJ_MONITOR_ROWS_H
#define TRAJ_MONITOR_ROWS_H

#include "monitor/formula.h"

#define STEP_MAX_BYTES (1024 * 1024 * 1024)

typedef uint32 Symbol;
typedef struct Symbols Symbols;

extern Symbols *symbols_new(void);
extern Symbol symbol_of(Symbols *symbols, const char *text, int length);
extern const char *symbol_text(const Symbols *symbols, Symbol symbol);

typedef struct Rows
{
	Variables bound;
	int width;
	int count;
	int capacity;
	Symbol *cells;
	int64 *counters; /* for each row, a number for the caller's use; it starts as zero */
	int *slots;		 /* a hash table of row numbers plus one, twice the capacity in size */
} Rows;

extern Rows *rows_new(int width, Variables bound);

/* These look only at the variables that the set binds, and return a row's number, or -1. */
extern int rows_add(Rows *rows, const Symbol *row);
extern int rows_find(const Rows *rows, const Symbol *row);

extern Rows *rows_join(const Rows *left, const Rows *right);

static inline const Symbol *
rows_at(const Rows *rows, int number)
{
	return rows->cells + (Size) number * rows->width;
}

/* Zero for a row that is absent. */
static inline int64
rows_counter(const Rows *rows, const Symbol *row)
{
	int number = rows_find(rows, row);

	return number < 0 ? 0 : rows->counters[number];
}

static inline void
rows_add_to_counter(Rows *rows, const Symbol *row, int64 counter)
{
	int number = rows_add(rows, row);

	rows->counters[number] += counter;
}

#endif
