/*
 * Asking a shard for excerpts of its paths, where a query wants only their passes along a corridor.
 *
 * postgres_fdw scans a table for its columns, so a shard would read and send whole paths. But it
 * ships any expression in the results of a query that aggregates. So the scan is planned as such a
 * query with nothing to aggregate, which has traj_excerpt(path, question) in the path's place.
 */
#include "postgres.h"

#include "catalog/pg_type.h"
#include "foreign/fdwapi.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/tlist.h"

#include "base/column_calls.h"
#include "netpath/excerpt.h"
#include "shards/excerpts.h"

/*
 * A foreign table's callbacks, with plan_scan in place of one. Joins over the table inherit them.
 */
typedef struct ExcerptScan
{
	FdwRoutine routine;
	GetForeignPlan_function wrapper_plan;
	RelOptInfo *table;
	Var *path;
	Expr *excerpt;
} ExcerptScan;

static set_rel_pathlist_hook_type earlier_hook;

/* The same query as far as the wrapper can tell, but with a HAVING and no groups. */
static PlannerInfo *
as_aggregating(const PlannerInfo *root)
{
	PlannerInfo *copy = memcpy(palloc(sizeof(PlannerInfo)), root, sizeof(PlannerInfo));

	copy->parse = memcpy(palloc(sizeof(Query)), root->parse, sizeof(Query));
	copy->parse->groupClause = copy->parse->groupingSets = NIL;
	copy->parse->havingQual = NULL;
	copy->parse->hasAggs = false;
	copy->hasHavingQual = true;
#if PG_VERSION_NUM >= 160000
	copy->processed_groupClause = NIL;
#endif
	return copy;
}

/* NULL if the wrapper cannot ship it, as when a condition must be tested here. */
static ForeignPath *
path_of_excerpts(PlannerInfo *root, const ExcerptScan *scan, List *columns)
{
	RelOptInfo *result = makeNode(RelOptInfo);
	GroupPathExtraData extra = {.patype = PARTITIONWISE_AGGREGATE_FULL};
	ListCell *cell;

	result->reloptkind = RELOPT_OTHER_UPPER_REL;
	result->relids = scan->table->relids;
	result->serverid = scan->table->serverid;
	result->userid = scan->table->userid;
	result->fdwroutine = scan->table->fdwroutine;
	result->reltarget = create_empty_pathtarget();
	foreach (cell, columns)
	{
		Var *column = lfirst(cell);

		if (column->varattno <= 0)
			return NULL;
		add_new_column_to_pathtarget(result->reltarget, column->varattno == scan->path->varattno
															? scan->excerpt
															: (Expr *) column);
	}
	scan->routine.GetForeignUpperPaths(root, UPPERREL_GROUP_AGG, scan->table, result, &extra);
	return result->pathlist != NIL ? linitial(result->pathlist) : NULL;
}

/*
 * The planner may list all the table's columns, though nothing reads those that it has not asked
 * for.
 */
static List *
without_unread_columns(List *target, const List *columns)
{
	ListCell *cell;

	target = copyObject(target);
	foreach (cell, target)
	{
		TargetEntry *entry = lfirst(cell);
		const Var *column = (const Var *) entry->expr;

		if (IsA(column, Var) && !list_member(columns, column))
			entry->expr =
				(Expr *) makeNullConst(column->vartype, column->vartypmod, column->varcollid);
	}
	return target;
}

/* The nodes above ask for the path, and its type's modifier has the excerpt read as one. */
static void
pass_excerpt_as_path(ForeignScan *plan, const ExcerptScan *scan)
{
	TargetEntry *entry;
	Var *path = copyObject(scan->path);

	plan->fdw_scan_tlist = copyObject(plan->fdw_scan_tlist);
	entry = tlist_member(scan->excerpt, plan->fdw_scan_tlist);
	path->vartypmod = EXCERPT_TYPMOD;
	if (entry != NULL)
		entry->expr = (Expr *) path;
}

/* A path with private data has a LIMIT, and one with parameters has further conditions. */
static ForeignScan *
plan_scan(PlannerInfo *root, RelOptInfo *relation, Oid table, ForeignPath *chosen, List *target,
		  List *conditions, Plan *outer)
{
	const ExcerptScan *scan = (const ExcerptScan *) relation->fdwroutine;
	PlannerInfo *aggregating = as_aggregating(root);
	ForeignPath *path = NULL;
	List *columns = NIL;
	ForeignScan *plan;

	if (relation == scan->table && chosen->fdw_private == NIL && chosen->path.param_info == NULL)
	{
		columns = pull_var_clause(
			(Node *) list_make2(relation->reltarget->exprs, chosen->path.pathtarget->exprs),
			PVC_RECURSE_PLACEHOLDERS);
		path = path_of_excerpts(aggregating, scan, columns);
	}
	if (path == NULL)
		return scan->wrapper_plan(root, relation, table, chosen, target, conditions, outer);
	path->path.pathkeys = chosen->path.pathkeys;
	plan = scan->wrapper_plan(aggregating, path->path.parent, InvalidOid, path,
							  without_unread_columns(target, columns), NIL, NULL);
	pass_excerpt_as_path(plan, scan);
	return plan;
}

/* A shard cannot compare the values of arguments for us, so the corridor must be proven. */
static bool
try_condition(PlannerInfo *root, RelOptInfo *table, const Expr *condition)
{
	Oid function = excerpt_function_for(condition);
	List *arguments = OidIsValid(function) ? ((const OpExpr *) condition)->args : NIL;
	Var *path = arguments != NIL ? linitial(arguments) : NULL;
	ExcerptDemand demand;
	ExcerptScan *scan;

	if (path == NULL || !IsA(path, Var) || contain_volatile_functions(lsecond(arguments)) ||
		!excerpt_serves(column_calls(root, table->relid, path->varattno), lsecond(arguments),
						&demand) ||
		demand.unproven != NIL)
		return false;
	scan = palloc(sizeof(ExcerptScan));
	*scan = (ExcerptScan){*table->fdwroutine, table->fdwroutine->GetForeignPlan, table, path,
						  (Expr *) makeFuncExpr(function, BYTEAOID, arguments, InvalidOid,
												InvalidOid, COERCE_EXPLICIT_CALL)};
	scan->routine.GetForeignPlan = plan_scan;
	table->fdwroutine = &scan->routine;
	return true;
}

static void
consider_table(PlannerInfo *root, RelOptInfo *table, Index number, RangeTblEntry *entry)
{
	ListCell *cell;

	if (earlier_hook != NULL)
		earlier_hook(root, table, number, entry);
	if (table->fdwroutine == NULL || table->fdwroutine->GetForeignUpperPaths == NULL ||
		entry->inh || table->lateral_relids != NULL || root->qual_security_level > 0)
		return;
	foreach (cell, table->baserestrictinfo)
		if (try_condition(root, table, lfirst_node(RestrictInfo, cell)->clause))
			return;
}

void
shards_install_excerpts(void)
{
	earlier_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = consider_table;
}
