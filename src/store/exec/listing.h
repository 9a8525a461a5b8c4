/*
 * Listing the INCLUDE columns of the rows that answer a question, without the table where the
 * visibility map allows.
 */
#ifndef TRAJ_STORE_EXEC_LISTING_H
#define TRAJ_STORE_EXEC_LISTING_H

#include "executor/instrument.h"
#include "nodes/extensible.h"
#include "utils/snapshot.h"

/* listing.c. A lister lives in the memory context in which it begins. */
typedef struct Lister Lister;

extern Lister *lister_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot);

/* The question must last until the next search. Fetched rows are counted in "usage", if any. */
extern void lister_search(Lister *lister, Datum question, Instrumentation *usage);

/* The columns of the search's next row. They last until the next call. */
extern bool lister_next(Lister *lister, Datum *values, bool *isnull);
extern void lister_end(Lister *lister);

/*
 * listing_plan.c and listing_node.c. The one custom expression is the question. The private list
 * has the operator, its collation and the index, as OIDs. The scan's columns are the included ones.
 */
#define LISTING_NODE_NAME "Index Only"

extern const CustomScanMethods listing_scan_methods;

#endif
