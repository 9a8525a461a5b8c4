/*
 * Listing the INCLUDE columns of the rows that answer a question, and perhaps excerpts of their
 * keys, without the table where the visibility map allows.
 */
#ifndef TRAJ_STORE_EXEC_LISTING_H
#define TRAJ_STORE_EXEC_LISTING_H

#include "executor/instrument.h"
#include "nodes/extensible.h"
#include "utils/snapshot.h"

/* listing.c. A lister lives in the memory context in which it begins. */
typedef struct Lister Lister;

/* What a listing gives of the key, as one more column after the included ones. */
typedef enum ListedKey
{
	LISTED_NO_KEY,
	LISTED_EXCERPT,
	LISTED_DETAILED_EXCERPT
} ListedKey;

extern Lister *lister_begin(Oid index, Oid operator, Oid collation, Snapshot snapshot,
							ListedKey key);

/* Whether the question's excerpts suit an unproven argument. */
extern bool lister_suits(const Lister *lister, Datum question, Oid type, Datum argument);

/*
 * The questions must last until the next search. Unless excerpts suit, keys come from the table.
 * Fetched rows are counted in "usage", if any.
 */
extern void lister_search(Lister *lister, List *questions, bool excerpts_suit,
						  Instrumentation *usage);

/* The columns of the search's next row. They last until the next call. */
extern bool lister_next(Lister *lister, Datum *values, bool *isnull);
extern void lister_end(Lister *lister);

/*
 * listing_plan.c and listing_node.c. The custom expressions are the questions or, if the key is
 * listed, the one question and the unproven arguments. The private list has the operator, its
 * collation, the index and the ListedKey, as OIDs.
 */
#define LISTING_NODE_NAME "Index Only"

extern const CustomScanMethods listing_scan_methods;

#endif
