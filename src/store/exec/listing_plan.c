/*
 * Planning "SELECT id FROM table WHERE column @@ question" as a listing, where the index includes
 * every column that the query needs besides the question's.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"

#include "store/exec/listing.h"
#include "store/exec/planner.h"

static bool
includes_all_columns(const IndexOptInfo *index, List *others)
{
	Bitmapset *needed = NULL;

	pull_varattnos((Node *) index->rel->reltarget->exprs, index->rel->relid, &needed);
	pull_varattnos((Node *) extract_actual_clauses(others, false), index->rel->relid, &needed);
	for (int i = index->nkeycolumns; i < index->ncolumns; i++)
		needed = bms_del_member(needed, index->indexkeys[i] - FirstLowInvalidHeapAttributeNumber);
	return bms_is_empty(needed);
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *table, CustomPath *path, List *target, List *conditions,
		  List *children)
{
	const IndexOptInfo *index = linitial(path->custom_private);
	const RestrictInfo *question = lsecond(path->custom_private);
	const OpExpr *call = (const OpExpr *) question->clause;
	CustomScan *scan = makeNode(CustomScan);

	scan->scan.scanrelid = table->relid;
	scan->scan.plan.targetlist = target;
	/* The planner has put "conditions" in the order of their cost. */
	scan->scan.plan.qual =
		extract_actual_clauses(list_intersection(conditions, lthird(path->custom_private)), false);
	for (int i = index->nkeycolumns; i < index->ncolumns; i++)
		scan->custom_scan_tlist =
			lappend(scan->custom_scan_tlist,
					makeTargetEntry(list_nth_node(TargetEntry, index->indextlist, i)->expr,
									(AttrNumber) (i - index->nkeycolumns + 1), NULL, false));
	scan->flags = path->flags;
	scan->custom_exprs = list_make1(lsecond(call->args));
	scan->custom_private = list_make3_oid(call->opno, call->inputcollid, index->indexoid);
	scan->methods = &listing_scan_methods;
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = LISTING_NODE_NAME,
											   .PlanCustomPath = make_plan};

/* It costs what the server's own index-only scan would, but the search comes before the first row.
 */
static Path
cost_listing(PlannerInfo *root, IndexOptInfo *index, RestrictInfo *question)
{
	IndexClause *clause = makeNode(IndexClause);
	IndexPath *scan;

	clause->rinfo = question;
	clause->indexquals = list_make1(question);
	scan = create_index_path(root, index, list_make1(clause), NIL, NIL, NIL,
							 NoMovementScanDirection, true, NULL, 1, false);
	scan->path.startup_cost = Max(scan->path.startup_cost, scan->indextotalcost);
	return scan->path;
}

void
listing_consider(PlannerInfo *root, IndexOptInfo *index)
{
	List *others = NIL;
	RestrictInfo *question =
		index->ncolumns > index->nkeycolumns ? planner_find_question(index, &others) : NULL;
	CustomPath *path;

	if (question == NULL || !includes_all_columns(index, others))
		return;
	path = makeNode(CustomPath);
	path->path = cost_listing(root, index, question);
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_private = list_make3(index, question, others);
	path->methods = &path_methods;
	add_path(index->rel, &path->path);
}
