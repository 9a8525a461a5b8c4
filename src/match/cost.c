/*
 * Making the planner count the cost of traj_match once for each track.
 *
 * The planner charges a function in FROM as start-up cost, and assumes that a rescan reuses its
 * rows, even if its arguments come from the outer side of a join. Matching a million tracks then
 * looks no more costly than reading them, and is never worth a parallel worker. So the hook charges
 * it as run cost.
 */
#include "postgres.h"

#include "fmgr.h"
#include "optimizer/paths.h"
#include "utils/lsyscache.h"

#include "match/cost.h"

static set_rel_pathlist_hook_type next_hook;
static Oid support_function;

static void
charge_for_rescans(PlannerInfo *root, RelOptInfo *rel, Index index, RangeTblEntry *entry)
{
	ListCell *cell;

	if (OidIsValid(support_function) && entry->rtekind == RTE_FUNCTION &&
		rel->lateral_relids != NULL)
	{
		Node *call = linitial_node(RangeTblFunction, entry->functions)->funcexpr;

		if (IsA(call, FuncExpr) &&
			get_func_support(((FuncExpr *) call)->funcid) == support_function)
			foreach (cell, rel->pathlist)
				((Path *) lfirst(cell))->startup_cost = 0;
	}
	if (next_hook != NULL)
		next_hook(root, rel, index, entry);
}

void
match_install_costs(void)
{
	next_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = charge_for_rescans;
}

PG_FUNCTION_INFO_V1(traj_match_support);

/*
 * This support function answers no request. The planner calls it before it makes paths, which loads
 * the library and tells the hook how to recognize the matcher's functions.
 */
Datum
traj_match_support(PG_FUNCTION_ARGS)
{
	support_function = fcinfo->flinfo->fn_oid;
	PG_RETURN_POINTER(NULL);
}
