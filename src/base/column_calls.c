/*
 * What a query does with a column, for plans that give it less than the column's whole value.
 */
#include "postgres.h"

#include "nodes/nodeFuncs.h"

#include "base/column_calls.h"

typedef struct ColumnSearch
{
	int table;
	AttrNumber column;
	Index depth; /* of the subquery at hand */
	List *calls;
} ColumnSearch;

static bool
is_column(const Node *node, const ColumnSearch *search)
{
	const Var *var = (const Var *) node;

	return node != NULL && IsA(node, Var) && var->varno == search->table &&
		   var->varattno == search->column && var->varlevelsup == 0 && search->depth == 0;
}

static const Node *
without_domain(const Node *node)
{
	return IsA(node, RelabelType) ? (const Node *) ((const RelabelType *) node)->arg : node;
}

/* Collects the calls, and returns true at the first use that is none. */
static bool
has_other_use(Node *node, void *arg)
{
	ColumnSearch *search = arg;
	List *arguments;
	ColumnCall *call;

	if (node == NULL)
		return false;
	if (IsA(node, Var))
	{
		const Var *var = (const Var *) node;

		return var->varno == search->table && var->varlevelsup == search->depth &&
			   (var->varattno == search->column || var->varattno == InvalidAttrNumber);
	}
	if (IsA(node, Query))
	{
		bool found;

		search->depth++;
		found = query_tree_walker((Query *) node, has_other_use, search, 0);
		search->depth--;
		return found;
	}
	arguments = IsA(node, FuncExpr) ? ((FuncExpr *) node)->args
				: IsA(node, OpExpr) ? ((OpExpr *) node)->args
									: NIL;
	if (arguments == NIL || !is_column(without_domain(linitial(arguments)), search))
		return expression_tree_walker(node, has_other_use, search);
	if (IsA(node, OpExpr))
		set_opfuncid((OpExpr *) node);
	call = palloc(sizeof(ColumnCall));
	call->function = IsA(node, OpExpr) ? ((OpExpr *) node)->opfuncid : ((FuncExpr *) node)->funcid;
	call->others = list_copy_tail(arguments, 1);
	search->calls = lappend(search->calls, call);
	return has_other_use((Node *) call->others, search);
}

static bool
query_has_other_use(PlannerInfo *root, ColumnSearch *search)
{
	ListCell *cell;

	if (query_tree_walker(root->parse, has_other_use, search, QTW_IGNORE_RANGE_TABLE))
		return true;

	/* The range table has an entry for each partition, and only a lateral one can use a column. */
	foreach (cell, root->hasLateralRTEs ? root->parse->rtable : NIL)
		if (lfirst_node(RangeTblEntry, cell)->lateral &&
			range_table_entry_walker(lfirst(cell), has_other_use, search, 0))
			return true;
	return false;
}

/* The query names a partition's column, or that of a branch of UNION ALL, by its parent's. */
static bool
table_has_other_use(PlannerInfo *root, ColumnSearch *search)
{
	const AppendRelInfo *link =
		root->append_rel_array ? root->append_rel_array[search->table] : NULL;
	ListCell *cell;

	if (link == NULL)
		return query_has_other_use(root, search);
	foreach (cell, link->translated_vars)
	{
		ColumnSearch parent = {(int) link->parent_relid, foreach_current_index(cell) + 1, 0, NIL};

		if (is_column(lfirst(cell), search) ? table_has_other_use(root, &parent)
											: has_other_use(lfirst(cell), search))
			return true;
		search->calls = list_concat(search->calls, parent.calls);
	}
	return false;
}

List *
column_calls(PlannerInfo *root, Index table, AttrNumber column)
{
	ColumnSearch search = {(int) table, column, 0, NIL};

	/*
	 * A statement that writes or locks a row may read it again, in ways that its text does not
	 * show.
	 */
	if (root->parse->commandType != CMD_SELECT && root->parse->commandType != CMD_INSERT)
		return NIL;
	return root->rowMarks != NIL || table_has_other_use(root, &search) ? NIL : search.calls;
}
