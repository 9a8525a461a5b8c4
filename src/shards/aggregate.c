/*
 * Planning "SELECT count(*) FROM table WHERE column @@ question" as a count on each shard.
 *
 * postgres_fdw ships no partial aggregate, so it would fetch every row that is to be counted. But
 * the state of count, min, max and most sums is just their result. So each partition is asked for
 * the whole aggregate, and a final aggregate combines the results as if they were states.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_operator.h"
#include "commands/extension.h"
#include "foreign/fdwapi.h"
#include "miscadmin.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/syscache.h"

#include "base/aggregates.h"
#include "shards/aggregate.h"

static create_upper_paths_hook_type earlier_hook;

/* The leaves that pruning has left. */
static List *
live_partitions(RelOptInfo *relation)
{
	List *leaves = NIL;

	check_stack_depth();
	if (relation == NULL || IS_DUMMY_REL(relation))
		return NIL;
	if (!IS_PARTITIONED_REL(relation))
		return list_make1(relation);
	for (int i = 0; i < relation->nparts; i++)
		leaves = list_concat(leaves, live_partitions(relation->part_rels[i]));
	return leaves;
}

static bool
any_is_foreign(const List *partitions)
{
	ListCell *cell;

	foreach (cell, partitions)
		if (lfirst_node(RelOptInfo, cell)->fdwroutine != NULL)
			return true;
	return false;
}

/* Queries that use no operator of traj keep the plans that they would have without it. */
static bool
uses_our_operator(Node *node, void *unused)
{
	if (node == NULL)
		return false;
	if (IsA(node, OpExpr))
	{
		Oid extension = getExtensionOfObject(OperatorRelationId, ((OpExpr *) node)->opno);

		if (OidIsValid(extension) && extension == get_extension_oid("traj", true))
			return true;
	}
	return expression_tree_walker(node, uses_our_operator, NULL);
}

static bool
result_is_state(const Aggref *call)
{
	return !OidIsValid(
		GetSysCacheOid1(AGGFNOID, Anum_pg_aggregate_aggfinalfn, ObjectIdGetDatum(call->aggfnoid)));
}

/* A partitionwise plan may have made the relation already, with the query's own target. */
static RelOptInfo *
upper_relation(PlannerInfo *root, UpperRelationKind stage, const RelOptInfo *input, List *calls)
{
	RelOptInfo *upper = fetch_upper_rel(root, stage, input->relids);

	upper->reltarget = create_empty_pathtarget();
	add_new_columns_to_pathtarget(upper->reltarget, calls);
	return upper;
}

/* The one row of a partition: from its server if the wrapper can ship the query, else made here. */
static Path *
partition_path(PlannerInfo *root, const RelOptInfo *table, RelOptInfo *partition, List *calls)
{
	Node *own_calls =
		adjust_appendrel_attrs_multilevel(root, (Node *) calls, partition->relids, table->relids);
	RelOptInfo *result = upper_relation(root, UPPERREL_GROUP_AGG, partition, (List *) own_calls);
	GroupPathExtraData extra = {.patype = PARTITIONWISE_AGGREGATE_FULL};

	result->reloptkind = RELOPT_OTHER_UPPER_REL;
	result->serverid = partition->serverid;
	result->userid = partition->userid;
	result->useridiscurrent = partition->useridiscurrent;
	result->fdwroutine = partition->fdwroutine;
	if (result->fdwroutine != NULL && result->fdwroutine->GetForeignUpperPaths != NULL)
		result->fdwroutine->GetForeignUpperPaths(root, UPPERREL_GROUP_AGG, partition, result,
												 &extra);
	if (result->pathlist == NIL)
	{
		add_path(result, (Path *) create_agg_path(root, result, partition->cheapest_total_path,
												  result->reltarget, AGG_PLAIN, AGGSPLIT_SIMPLE,
												  NIL, NIL, NULL, 1));
		create_upper_paths_hook(root, UPPERREL_GROUP_AGG, partition, result, &extra);
	}
	set_cheapest(result);
	return result->cheapest_total_path;
}

static void
aggregate_on_shards(PlannerInfo *root, RelOptInfo *table, RelOptInfo *output, Node *having)
{
	List *partitions = live_partitions(table);
	List *calls = aggregate_calls(output->reltarget->exprs, having, result_is_state);
	List *states = copyObject(calls);
	List *paths = NIL;
	bool any_is_shipped = false;
	AppendPath *rows;
	ListCell *cell;

	if (calls == NIL || !any_is_foreign(partitions) ||
		!uses_our_operator((Node *) extract_actual_clauses(table->baserestrictinfo, false), NULL))
		return;
	foreach (cell, partitions)
	{
		paths = lappend(paths, partition_path(root, table, lfirst(cell), calls));
		any_is_shipped |= IsA(llast(paths), ForeignPath);
	}

	/* If the rows must come anyway, the usual plan is better, since it prunes as it runs. */
	if (!any_is_shipped)
		return;
	foreach (cell, states)
		mark_partial_aggref(lfirst(cell), AGGSPLIT_INITIAL_SERIAL);
	rows = create_append_path(root, upper_relation(root, UPPERREL_PARTIAL_GROUP_AGG, table, states),
							  paths, NIL, NIL, NULL, 0, false, -1);

	/* Costs do not decide: a foreign table seldom has statistics, and one row is never worse. */
	output->pathlist = NIL;
	add_path(output,
			 (Path *) create_agg_path(root, output, &rows->path, output->reltarget, AGG_PLAIN,
									  AGGSPLIT_FINAL_DESERIAL, NIL, (List *) having, NULL, 1));
}

static void
consider_shards(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	const Query *query = root->parse;

	if (earlier_hook != NULL)
		earlier_hook(root, stage, input, output, extra);
	if (stage == UPPERREL_GROUP_AGG && input->reloptkind == RELOPT_BASEREL &&
		IS_PARTITIONED_REL(input) && query->groupClause == NIL && query->groupingSets == NIL &&
		!root->hasNonPartialAggs && !root->hasPseudoConstantQuals)
		aggregate_on_shards(root, input, output, ((GroupPathExtraData *) extra)->havingQual);
}

void
shards_install_aggregation(void)
{
	earlier_hook = create_upper_paths_hook;
	create_upper_paths_hook = consider_shards;
}
