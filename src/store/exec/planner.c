/*
 * The planner's hooks, for plans that answer from an index alone, and for EXISTS.
 *
 * The planner has no index-only scan for a condition on a column that the index cannot return. It
 * opens a table's indexes before it looks for paths, which loads this library, so the hooks need no
 * preloading.
 */
#include "postgres.h"

#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/paths.h"
#include "optimizer/planner.h"
#include "optimizer/restrictinfo.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "store/exec/count.h"
#include "store/internal.h"
#include "store/exec/listing.h"
#include "store/exec/planner.h"

static set_rel_pathlist_hook_type earlier_table_hook;
static set_join_pathlist_hook_type earlier_join_hook;
static create_upper_paths_hook_type earlier_upper_hook;

static bool
can_answer_alone(const IndexOptInfo *info)
{
	Relation index;
	bool can;

	if (info->hypothetical || (info->indpred != NIL && !info->predOK))
		return false;
	index = index_open(info->indexoid, NoLock);
	can = is_store_index(index) && store_method(index)->count != NULL;
	index_close(index, NoLock);
	return can;
}

static bool
asks_index(IndexOptInfo *index, const Expr *clause)
{
	const OpExpr *call = (const OpExpr *) clause;

	return IsA(call, OpExpr) && list_length(call->args) == 2 &&
		   match_index_to_operand(linitial(call->args), 0, index) &&
		   op_in_opfamily(call->opno, index->opfamily[0]) &&
		   !contain_volatile_functions(lsecond(call->args));
}

bool
planner_same_operator(const RestrictInfo *a, const RestrictInfo *b)
{
	const OpExpr *left = (const OpExpr *) a->clause;
	const OpExpr *right = (const OpExpr *) b->clause;

	return left->opno == right->opno && left->inputcollid == right->inputcollid;
}

static Selectivity
share_of(PlannerInfo *root, RestrictInfo *condition)
{
	return clause_selectivity(root, (Node *) condition, 0, JOIN_INNER, NULL);
}

static List *
add_by_share(PlannerInfo *root, List *conditions, RestrictInfo *condition)
{
	int place = list_length(conditions);

	while (place > 0 && share_of(root, list_nth(conditions, place - 1)) > share_of(root, condition))
		place--;
	return list_insert_nth(conditions, place, condition);
}

List *
planner_find_questions(PlannerInfo *root, IndexOptInfo *index, List **others)
{
	List *asked = NIL;
	ListCell *cell;

	*others = NIL;
	foreach (cell, index->rel->baserestrictinfo)
	{
		RestrictInfo *condition = lfirst(cell);
		Node *clause = (Node *) condition->clause;

		if (asks_index(index, condition->clause) &&
			!contain_var_clause(lsecond(((OpExpr *) clause)->args)) &&
			(asked == NIL || planner_same_operator(condition, linitial(asked))))
			asked = add_by_share(root, asked, condition);
		else if (index->indpred == NIL || contain_mutable_functions(clause) ||
				 !predicate_implied_by(list_make1(clause), index->indpred, false))
			*others = lappend(*others, condition);
	}
	return asked != NIL && can_answer_alone(index) ? asked : NIL;
}

List *
planner_join_questions(IndexOptInfo *index)
{
	List *asked = NIL;
	ListCell *cell;

	foreach (cell, index->rel->joininfo)
	{
		RestrictInfo *condition = lfirst(cell);

		if (asks_index(index, condition->clause) &&
			join_clause_is_movable_to(condition, index->rel) &&
			!bms_overlap(condition->right_relids, index->rel->relids))
			asked = lappend(asked, condition);
	}
	return asked != NIL && can_answer_alone(index) ? asked : NIL;
}

List *
planner_questions(List *conditions)
{
	List *questions = NIL;
	ListCell *cell;

	foreach (cell, conditions)
		questions = lappend(questions, get_rightop(lfirst_node(RestrictInfo, cell)->clause));
	return questions;
}

List *
planner_operator(List *conditions)
{
	const OpExpr *call = (const OpExpr *) linitial_node(RestrictInfo, conditions)->clause;

	return list_make2_oid(call->opno, call->inputcollid);
}

/* The operators are strict. */
List *
planner_evaluate_questions(List *questions, ExprContext *context)
{
	MemoryContext caller = MemoryContextSwitchTo(context->ecxt_per_tuple_memory);
	List *values = NIL;
	bool isnull = false;

	for (int i = 0; i < list_length(questions) && !isnull; i++)
		values = lappend(values,
						 DatumGetPointer(ExecEvalExpr(list_nth(questions, i), context, &isnull)));
	MemoryContextSwitchTo(caller);
	return isnull ? NIL : values;
}

/* A cursor wants its first rows soon, and WHERE CURRENT OF wants to know where they lie. */
static bool
is_for_cursor(const PlannerInfo *root)
{
	return root->parent_root == NULL && root->tuple_fraction > 0 && root->parse->limitCount == NULL;
}

static void
consider_table(PlannerInfo *root, RelOptInfo *table, Index number, RangeTblEntry *entry)
{
	ListCell *cell;

	if (earlier_table_hook != NULL)
		earlier_table_hook(root, table, number, entry);

	/* Policies decide which conditions may see a row, and in what order. */
	if (!enable_indexonlyscan || entry->inh || entry->tablesample != NULL ||
		root->qual_security_level > 0 || table->lateral_relids != NULL || IS_DUMMY_REL(table) ||
		is_for_cursor(root))
		return;
	foreach (cell, table->indexlist)
		listing_consider(root, lfirst(cell));
}

static void
consider_join(PlannerInfo *root, RelOptInfo *join, RelOptInfo *outer, RelOptInfo *inner,
			  JoinType type, JoinPathExtraData *extra)
{
	if (earlier_join_hook != NULL)
		earlier_join_hook(root, join, outer, inner, type, extra);
	if (type == JOIN_SEMI)
		semijoin_consider(root, join, outer, inner, extra);
}

static void
consider_upper(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
			   void *extra)
{
	if (earlier_upper_hook != NULL)
		earlier_upper_hook(root, stage, input, output, extra);

	/* A count is costed from the table's best path, which is a bitmap scan of the index. */
	if (stage == UPPERREL_GROUP_AGG && enable_indexonlyscan && enable_bitmapscan)
		count_consider(root, input, output, ((GroupPathExtraData *) extra)->havingQual);
}

void
planner_explain_search(CustomScanState *node, List *questions, List *ancestors, ExplainState *out)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *context = set_deparse_context_plan(out->deparse_cxt, &plan->scan.plan, ancestors);

	ExplainPropertyText("Question", deparse_expression((Node *) questions, context, true, false),
						out);
	if (out->analyze)
		ExplainPropertyFloat("Heap Fetches", NULL, node->ss.ps.instrument->ntuples2, 0, out);
}

void
store_install_plans(void)
{
	RegisterCustomScanMethods(&count_scan_methods);
	RegisterCustomScanMethods(&listing_scan_methods);
	earlier_table_hook = set_rel_pathlist_hook;
	set_rel_pathlist_hook = consider_table;
	earlier_join_hook = set_join_pathlist_hook;
	set_join_pathlist_hook = consider_join;
	earlier_upper_hook = create_upper_paths_hook;
	create_upper_paths_hook = consider_upper;
}
