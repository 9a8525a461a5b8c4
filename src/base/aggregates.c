/*
 * The aggregate calls of a query, for plans that compute them in another way.
 */
#include "postgres.h"

#include "optimizer/optimizer.h"

#include "base/aggregates.h"

List *
aggregate_calls(List *target, Node *having, bool (*suits)(const Aggref *))
{
	List *calls = pull_var_clause((Node *) list_make2(target, having),
								  PVC_INCLUDE_AGGREGATES | PVC_INCLUDE_PLACEHOLDERS);
	ListCell *cell;

	foreach (cell, calls)
		if (!IsA(lfirst(cell), Aggref) || !suits(lfirst(cell)))
			return NIL;
	return list_concat_unique(NIL, calls);
}
