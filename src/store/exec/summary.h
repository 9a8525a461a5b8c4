/*
 * The count, sum, mean, least and greatest of an INCLUDE column, which a count gathers on its way.
 */
#ifndef TRAJ_STORE_EXEC_SUMMARY_H
#define TRAJ_STORE_EXEC_SUMMARY_H

#include "executor/tuptable.h"

#include "store/internal.h"

/* Of the values that are not NULL. It starts as zeros. */
typedef struct Summary
{
	int64 count;
	int128 sum; /* of integers */
	int64 least;
	int64 greatest;
	double float_sum;
	double float_least;
	double float_greatest;
} Summary;

typedef struct SummaryColumn
{
	AttrNumber attribute; /* in the index's table */
	int number;			  /* among the included columns */
	int offset;			  /* in a record with no NULL, or -1 if that varies */
	Oid type;
	Summary summary;
} SummaryColumn;

/* The column that a call aggregates, or NULL unless a summary can answer it. */
extern const Var *summary_argument(const Aggref *call);
extern NullableDatum summary_result(const Summary *summary, const Aggref *call);
extern void summary_merge(Summary *into, const Summary *other);

/* False unless the index has the column. "table" is the index's table, or an ancestor. */
extern bool summary_find_column(Relation index, Oid table, const Var *argument,
								SummaryColumn *column);
extern void summary_add_row(SummaryColumn *column, TupleTableSlot *row);

/* Takes up to 64 records, and passes over those that are too wide. */
extern void summary_add_records(SummaryColumn *column, Relation index,
								const IncludedRecord *records, int count);

#endif
