/*
 * Keeping a network out of the key of a Memoize node.
 *
 * Where the other arguments of a lateral call repeat, the planner may cache its rows by all of
 * them. The executor then fetches and hashes the whole network for each outer row, which takes far
 * longer than the call. The planner makes no such node if a lateral reference has a type with no
 * hash function, so the hook adds a constant of such a type to the references.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_type.h"
#include "fmgr.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "roadnet/planning.h"

static set_rel_pathlist_hook_type next_hook;

static bool
is_roadnet(Oid type)
{
	HeapTuple row = SearchSysCache1(TYPEOID, ObjectIdGetDatum(getBaseType(type)));
	bool is_named = strcmp(NameStr(((Form_pg_type) GETSTRUCT(row))->typname), "roadnet") == 0;

	ReleaseSysCache(row);
	return is_named;
}

static void
forbid_memoize(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	for (int i = 0; i < list_length(rel->lateral_vars); i++)
		if (is_roadnet(exprType(list_nth(rel->lateral_vars, i))))
		{
			rel->lateral_vars =
				lappend(list_copy(rel->lateral_vars), makeNullConst(POINTOID, -1, InvalidOid));
			break;
		}
	if (next_hook != NULL)
		next_hook(root, rel, index, entry);
}

void
roadnet_install_planning(void)
{
	next_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = forbid_memoize;
}

/* It answers no request. Being called is enough to load the library. */
PG_FUNCTION_INFO_V1(traj_roadnet_support);
Datum
traj_roadnet_support(PG_FUNCTION_ARGS)
{
	PG_RETURN_POINTER(NULL);
}
