/*
 * Counting inside an index: what its files share.
 */
#ifndef TRAJ_STORE_EXEC_COUNT_H
#define TRAJ_STORE_EXEC_COUNT_H

#include "executor/instrument.h"
#include "nodes/extensible.h"
#include "utils/snapshot.h"

/* count.c. A counter lives in the memory context in which it begins. */
typedef struct Counter Counter;

extern Counter *counter_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot);
extern int64 counter_count(Counter *counter, Datum question, Instrumentation *usage);
extern void counter_end(Counter *counter);

/*
 * count_plan.c and count_node.c. The one custom expression is the question. The private list has
 * the operator, its collation and then the index of each table, all as OIDs.
 */
#define COUNT_NODE_NAME "Index Count"

extern const CustomScanMethods count_scan_methods;

#endif
