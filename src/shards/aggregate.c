/*
 * Planning "SELECT count(*) FROM table WHERE column @@ question" as a count on each shard.
 *
 * postgres_fdw ships no partial aggregate, so it would fetch every row that is to be counted. But
 * the state of count, min, max and most sums follows from their result. So each partition is asked
 * for the whole aggregate, and a final aggregate combines the results as if they were states.
 */
#include "postgres.h"

#include "catalog/dependency.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_operator.h"
#include "commands/extension.h"
#include "foreign/fdwapi.h"
#include "miscadmin.h"
#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/appendinfo.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/aggregates.h"
#include "shards/aggregate.h"
#include "shards/sum_state.h"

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

/* Finds an operator of traj, and gives its schema. */
static bool
uses_our_operator(Node *node, Oid *schema)
{
	if (node == NULL)
		return false;
	if (IsA(node, OpExpr))
	{
		Oid extension = getExtensionOfObject(OperatorRelationId, ((OpExpr *) node)->opno);

		if (OidIsValid(extension) && extension == get_extension_oid("traj", true))
		{
			*schema = get_func_namespace(get_opcode(((OpExpr *) node)->opno));
			return true;
		}
	}
	return expression_tree_walker(node, uses_our_operator, schema);
}

static bool
result_gives_state(const Aggref *call)
{
	return sum_has_private_state(call->aggfnoid) ||
		   !OidIsValid(GetSysCacheOid1(AGGFNOID, Anum_pg_aggregate_aggfinalfn,
									   ObjectIdGetDatum(call->aggfnoid)));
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

/* Turns a partition's results into states. NULL if the extension lacks the function for that. */
static Path *
states_path(PlannerInfo *root, Path *results, Oid sum_state)
{
	PathTarget *states = copy_pathtarget(results->pathtarget);
	ListCell *cell;

	foreach (cell, states->exprs)
	{
		if (!sum_has_private_state(lfirst_node(Aggref, cell)->aggfnoid))
			continue;
		if (!OidIsValid(sum_state))
			return NULL;
		lfirst(cell) = makeFuncExpr(sum_state, BYTEAOID, list_make1(lfirst(cell)), InvalidOid,
									InvalidOid, COERCE_EXPLICIT_CALL);
	}
	if (equal(states->exprs, results->pathtarget->exprs))
		return results;
	return (Path *) create_projection_path(root, results->parent, results, states);
}

/*
 * The states of no rows. EXPLAIN names a final aggregate after the first child below it, and fails
 * if that has a function call in the aggregate's place.
 */
static Path *
empty_states_path(PlannerInfo *root, RelOptInfo *table, RelOptInfo *partial)
{
	AppendPath *no_rows = create_append_path(NULL, table, NIL, NIL, NIL, NULL, 0, false, -1);

	return (Path *) create_agg_path(root, partial, &no_rows->path, partial->reltarget, AGG_PLAIN,
									AGGSPLIT_INITIAL_SERIAL, NIL, NIL, NULL, 1);
}

/*
 * Costs do not decide against PostgreSQL's own plans: a foreign table seldom has statistics, and
 * one row is never worse. Other extensions' plans compete as usual.
 */
static void
drop_standard_paths(RelOptInfo *output)
{
	ListCell *cell;

	foreach (cell, output->pathlist)
		if (IsA(lfirst(cell), AggPath) || IsA(lfirst(cell), MinMaxAggPath))
			output->pathlist = foreach_delete_current(output->pathlist, cell);
}

static void
aggregate_on_shards(PlannerInfo *root, RelOptInfo *table, RelOptInfo *output, Node *having)
{
	List *partitions = live_partitions(table);
	List *calls = aggregate_calls(output->reltarget->exprs, having, result_gives_state);
	List *states = copyObject(calls);
	List *paths = NIL;
	bool any_is_shipped = false;
	RelOptInfo *partial;
	AppendPath *rows;
	Oid schema;
	Oid sum_state;
	ListCell *cell;

	/* Queries that use no operator of traj keep the plans that they would have without it. */
	if (calls == NIL || !any_is_foreign(partitions) ||
		!uses_our_operator((Node *) extract_actual_clauses(table->baserestrictinfo, false),
						   &schema))
		return;
	sum_state = sum_state_function(get_extension_oid("traj", false), schema);
	foreach (cell, partitions)
	{
		Path *results = partition_path(root, table, lfirst(cell), calls);

		any_is_shipped |= IsA(results, ForeignPath);
		paths = lappend(paths, states_path(root, results, sum_state));
		if (llast(paths) == NULL)
			return;
	}

	/* If the rows must come anyway, the usual plan is better, since it prunes as it runs. */
	if (!any_is_shipped)
		return;
	foreach (cell, states)
		mark_partial_aggref(lfirst(cell), AGGSPLIT_INITIAL_SERIAL);
	partial = upper_relation(root, UPPERREL_PARTIAL_GROUP_AGG, table, states);
	if (IsA(linitial(paths), ProjectionPath))
		paths = lcons(empty_states_path(root, table, partial), paths);
	rows = create_append_path(root, partial, paths, NIL, NIL, NULL, 0, false, -1);
	drop_standard_paths(output);
	add_path(output,
			 (Path *) create_agg_path(root, output, &rows->path, output->reltarget, AGG_PLAIN,
									  AGGSPLIT_FINAL_DESERIAL, NIL, (List *) having, NULL, 1));
}

static void
consider_shards(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
				void *extra)
{
	const Query *query = root->parse;

	if (stage == UPPERREL_GROUP_AGG && input->reloptkind == RELOPT_BASEREL &&
		IS_PARTITIONED_REL(input) && query->groupClause == NIL && query->groupingSets == NIL &&
		!root->hasNonPartialAggs && !root->hasPseudoConstantQuals)
		aggregate_on_shards(root, input, output, ((GroupPathExtraData *) extra)->havingQual);

	/* Afterwards, so that none of its plans is taken for PostgreSQL's. */
	if (earlier_hook != NULL)
		earlier_hook(root, stage, input, output, extra);
}

void
shards_install_aggregation(void)
{
	earlier_hook = create_upper_paths_hook;
	create_upper_paths_hook = consider_shards;
}
