/*
 * Planning "SELECT count(*) FROM table WHERE column @@ question" as a count inside the index.
 * Beside count(*) there may be the aggregates that a summary of an INCLUDE column gives.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/pathnode.h"
#include "optimizer/tlist.h"
#include "utils/fmgroids.h"

#include "base/aggregates.h"
#include "store/exec/count.h"
#include "store/exec/planner.h"
#include "store/exec/summary.h"

/* What a count costs, as a share of returning its rows, if all pages are all-visible or none. */
#define LEAST_COST_SHARE 0.02
#define MOST_COST_SHARE 0.9

typedef struct CountPlan
{
	List *conditions; /* of one table; all have the same operator and questions */
	List *indexes;
	List *calls;
	Cost cost;
} CountPlan;

static bool
suits_count(const Aggref *call)
{
	const Const *argument;

	if (call->aggfilter != NULL || call->aggdistinct != NIL || call->aggorder != NIL)
		return false;
	if (summary_argument(call) != NULL)
		return true;
	if (call->aggfnoid != F_COUNT_ANY)
		return call->aggfnoid == F_COUNT_;
	argument = (const Const *) linitial_node(TargetEntry, call->args)->expr;
	return IsA(argument, Const) && !argument->constisnull;
}

/* The table's conditions besides the index's predicate, if the index can count by them. */
static List *
counted_conditions(PlannerInfo *root, IndexOptInfo *index)
{
	List *others;
	List *conditions = planner_find_questions(root, index, &others);

	return others == NIL ? conditions : NIL;
}

/* Each table has its own order of the conditions. */
static bool
asks_the_same(List *a, List *b)
{
	return planner_same_operator(linitial(a), linitial(b)) &&
		   list_difference(planner_questions(a), planner_questions(b)) == NIL &&
		   list_difference(planner_questions(b), planner_questions(a)) == NIL;
}

static bool
has_columns(PlannerInfo *root, const IndexOptInfo *info, List *calls)
{
	Relation index = index_open(info->indexoid, NoLock);
	bool has = true;

	for (int i = 0; has && i < list_length(calls); i++)
	{
		const Var *argument = summary_argument(list_nth(calls, i));
		const RangeTblEntry *entry = argument ? root->simple_rte_array[argument->varno] : NULL;
		SummaryColumn unused;

		has = argument == NULL || (entry->rtekind == RTE_RELATION &&
								   summary_find_column(index, entry->relid, argument, &unused));
	}
	index_close(index, NoLock);
	return has;
}

/* Takes the smallest index that can count. Only the pages that are not all-visible are fetched. */
static bool
add_table(CountPlan *plan, PlannerInfo *root, RelOptInfo *table)
{
	const IndexOptInfo *best = NULL;
	ListCell *cell;

	foreach (cell, table->indexlist)
	{
		IndexOptInfo *index = lfirst(cell);
		List *conditions = counted_conditions(root, index);

		if (conditions == NIL || !has_columns(root, index, plan->calls) ||
			(plan->conditions && !asks_the_same(conditions, plan->conditions)))
			continue;
		plan->conditions = conditions;
		if (best == NULL || index->pages < best->pages)
			best = index;
	}
	if (best == NULL)
		return false;
	plan->indexes = lappend_oid(plan->indexes, best->indexoid);
	plan->cost += table->cheapest_total_path->total_cost *
				  Max(MOST_COST_SHARE * (1 - table->allvisfrac), LEAST_COST_SHARE);
	return true;
}

/* Adds a table, or those of its partitions and children that pruning has left. */
static bool
add_relation(CountPlan *plan, PlannerInfo *root, RelOptInfo *relation)
{
	const RangeTblEntry *entry = root->simple_rte_array[relation->relid];
	ListCell *cell;

	if (IS_DUMMY_REL(relation))
		return true;
	if (entry->securityQuals != NIL || entry->tablesample != NULL)
		return false;
	if (!entry->inh)
		return entry->rtekind == RTE_RELATION && add_table(plan, root, relation);
	foreach (cell, root->append_rel_list)
	{
		const AppendRelInfo *link = lfirst(cell);

		if (link->parent_relid == relation->relid &&
			!add_relation(plan, root, find_base_rel(root, (int) link->child_relid)))
			return false;
	}
	return true;
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *relation, CustomPath *path, List *target, List *conditions,
		  List *children)
{
	CustomScan *scan = makeNode(CustomScan);
	List *having = lthird(path->custom_private);

	scan->scan.plan.targetlist = target;
	scan->scan.plan.qual = having;
	scan->custom_scan_tlist = add_to_flat_tlist(NIL, lfourth(path->custom_private));
	scan->custom_exprs = linitial(path->custom_private);
	scan->custom_private = lsecond(path->custom_private);
	scan->methods = &count_scan_methods;
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = COUNT_NODE_NAME,
											   .PlanCustomPath = make_plan};

static void
add_count_path(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, Node *having)
{
	List *calls = aggregate_calls(output->reltarget->exprs, having, suits_count);
	CountPlan plan = {.calls = calls};
	List *oids;
	CustomPath *path;

	if (calls == NIL || !add_relation(&plan, root, input) || plan.conditions == NIL)
		return;
	oids = planner_operator(plan.conditions);
	path = makeNode(CustomPath);
	path->path.pathtype = T_CustomScan;
	path->path.parent = output;
	path->path.pathtarget = output->reltarget;
	path->path.rows = 1;
	path->path.startup_cost = path->path.total_cost =
		plan.cost + output->reltarget->cost.startup + output->reltarget->cost.per_tuple;
	path->custom_private = list_make4(planner_questions(plan.conditions),
									  list_concat(oids, plan.indexes), having, calls);
	path->methods = &path_methods;
	add_path(output, &path->path);
}

void
count_consider(PlannerInfo *root, RelOptInfo *input, RelOptInfo *output, Node *having)
{
	const Query *query = root->parse;

	if (IS_SIMPLE_REL(input) && query->groupClause == NIL && query->groupingSets == NIL &&
		!root->hasPseudoConstantQuals)
		add_count_path(root, input, output, having);
}
