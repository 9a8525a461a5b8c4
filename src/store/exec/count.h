/*
 * Counting inside an index: what its files share.
 */
#ifndef TRAJ_STORE_EXEC_COUNT_H
#define TRAJ_STORE_EXEC_COUNT_H

#include "executor/instrument.h"
#include "nodes/extensible.h"
#include "utils/snapshot.h"

#include "store/exec/direct.h"

/* count.c. A counter lives in the memory context in which it begins. */
typedef struct Counter Counter;

extern Counter *counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot);
extern int64 counter_count(Counter *counter, List *questions, Instrumentation *usage);
extern void counter_end(Counter *counter);

/*
 * Makes it summarize one more column, a Var of "table", which is its own or an ancestor. After a
 * count, the summaries are numbered from zero in the order of these calls.
 */
extern void counter_summarize(Counter *counter, Oid table, const Var *column);
extern const struct Summary *counter_summary(const Counter *counter, int number);

/*
 * Makes it add up weights. "find" gives those of many rows at a time to store_hit_unnamed, and
 * names the other rows as STORE_MAYBE. "weigh" gives that of the row that was fetched last.
 */
typedef int64 (*RowWeight)(DirectIndex *direct, List *questions);

extern void counter_weigh_rows(Counter *counter, StoreSearch find, RowWeight weigh);

/*
 * count_plan.c and count_node.c. The custom expressions are the questions. The private list has
 * the operator, its collation and then the index of each table, all as OIDs.
 */
#define COUNT_NODE_NAME "Index Count"

extern const CustomScanMethods count_scan_methods;

#endif
