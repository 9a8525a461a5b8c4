/*
 * The cost of a search of k2tree. However few rows it finds, a window reads every snapshot in its
 * period, so that comes on top of the cost of any index of the store.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "nodes/nodeFuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "utils/array.h"
#include "utils/lsyscache.h"
#include "utils/selfuncs.h"
#include "utils/spccache.h"

#include "trajectory/estimate.h"
#include "trajectory/k2tree/index.h"

/* Descending the trees of one page takes about as long as this many simple operators. */
#define OPERATORS_PER_PAGE 400

typedef double (*TimeShare)(PlannerInfo *root, Node *tracks, Node *question);

/* For "@@ ANY (array)", each element is a search. The first stands for all. */
static double
share_for_array(PlannerInfo *root, Node *tracks, Node *questions, TimeShare share_of)
{
	const Const *array = (Const *) estimate_expression_value(root, questions);
	Const *first;
	Datum *values;
	bool *nulls;
	int count;

	if (!IsA(array, Const) || array->constisnull)
		return 0;
	first = makeNullConst(get_base_element_type(array->consttype), -1, InvalidOid);
	deconstruct_array(DatumGetArrayTypeP(array->constvalue), first->consttype, -1, false,
					  TYPALIGN_INT, &values, &nulls, &count);
	if (count == 0)
		return 0;
	first->constvalue = values[0];
	first->constisnull = nulls[0];
	return count * share_of(root, tracks, (Node *) first);
}

/* How many times over a condition reads the index. */
static double
share_read(PlannerInfo *root, const IndexOptInfo *index, const Expr *condition)
{
	bool is_any = IsA(condition, ScalarArrayOpExpr);
	Oid operation = is_any ? ((ScalarArrayOpExpr *) condition)->opno : ((OpExpr *) condition)->opno;
	List *sides = is_any ? ((ScalarArrayOpExpr *) condition)->args : ((OpExpr *) condition)->args;
	TimeShare share_of = get_op_opfamily_strategy(operation, index->opfamily[0]) == K2_NEAR_STRATEGY
							 ? trajectory_near_time_share
							 : trajectory_time_share;

	return is_any ? share_for_array(root, linitial(sides), lsecond(sides), share_of)
				  : share_of(root, linitial(sides), lsecond(sides));
}

/* Snapshots lie in the order of time, so their pages are read in sequence. */
void
k2_estimate_cost(PlannerInfo *root, IndexPath *path, double loops, Cost *startup, Cost *total,
				 Selectivity *selectivity, double *correlation, double *pages)
{
	const IndexOptInfo *index = path->indexinfo;
	double visits = 0;
	double page_cost;
	ListCell *cell;

	store_routine(&k2_method)
		->amcostestimate(root, path, loops, startup, total, selectivity, correlation, pages);
	foreach (cell, get_quals_from_indexclauses(path->indexclauses))
		visits += index->pages * share_read(root, index, lfirst_node(RestrictInfo, cell)->clause);
	if (visits <= *pages)
		return;
	visits -= *pages;
	get_tablespace_page_costs(index->reltablespace, NULL, &page_cost);
	*total +=
		visits * OPERATORS_PER_PAGE * cpu_operator_cost +
		page_cost *
			Min(visits,
				index_pages_fetched(visits * loops, index->pages, index->pages, root) / loops);
}
