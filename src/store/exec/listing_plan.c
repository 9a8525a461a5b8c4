/*
 * Planning "SELECT id FROM table WHERE column @@ question" as a listing, where the index includes
 * every column that the query needs besides the key, and an excerpt will do for that.
 */
#include "postgres.h"

#include "nodes/makefuncs.h"
#include "optimizer/clauses.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"

#include "base/column_calls.h"
#include "store/exec/listing.h"
#include "store/exec/planner.h"
#include "store/internal.h"

/* The needed columns that the index does not include, numbered as by pull_varattnos. */
static Bitmapset *
missing_columns(const IndexOptInfo *index, List *others)
{
	Bitmapset *needed = NULL;

	pull_varattnos((Node *) index->rel->reltarget->exprs, index->rel->relid, &needed);
	pull_varattnos((Node *) extract_actual_clauses(others, false), index->rel->relid, &needed);
	for (int i = index->nkeycolumns; i < index->ncolumns; i++)
		needed = bms_del_member(needed, index->indexkeys[i] - FirstLowInvalidHeapAttributeNumber);
	return needed;
}

/* NULL unless the index makes them. */
static const StoreExcerpts *
excerpts_of(const IndexOptInfo *info)
{
	Relation index = index_open(info->indexoid, NoLock);
	const StoreExcerpts *excerpts = store_method(index)->excerpts;

	if (excerpts != NULL && !excerpts->offered_by(index))
		excerpts = NULL;
	index_close(index, NoLock);
	return excerpts;
}

static bool
excerpt_will_do(PlannerInfo *root, const IndexOptInfo *index, List *asked, const Bitmapset *missing,
				ExcerptDemand *demand)
{
	AttrNumber key = (AttrNumber) index->indexkeys[0];
	const StoreExcerpts *excerpts;
	int column;

	if (list_length(asked) > 1 || key == InvalidAttrNumber ||
		!bms_get_singleton_member(missing, &column) ||
		column != key - FirstLowInvalidHeapAttributeNumber)
		return false;
	excerpts = excerpts_of(index);
	return excerpts != NULL && excerpts->serve(column_calls(root, index->rel->relid, key),
											   linitial(planner_questions(asked)), demand);
}

static List *
add_scan_column(List *columns, const IndexOptInfo *index, int number)
{
	return lappend(columns,
				   makeTargetEntry(list_nth_node(TargetEntry, index->indextlist, number)->expr,
								   (AttrNumber) (list_length(columns) + 1), NULL, false));
}

static Plan *
make_plan(PlannerInfo *root, RelOptInfo *table, CustomPath *path, List *target, List *conditions,
		  List *children)
{
	const IndexOptInfo *index = linitial(path->custom_private);
	List *asked = lsecond(path->custom_private);
	ListedKey key = intVal(lfourth(path->custom_private));
	CustomScan *scan = makeNode(CustomScan);

	scan->scan.scanrelid = table->relid;
	scan->scan.plan.targetlist = target;
	/* The planner has put "conditions" in the order of their cost. */
	scan->scan.plan.qual =
		extract_actual_clauses(list_intersection(conditions, lthird(path->custom_private)), false);
	for (int i = index->nkeycolumns; i < index->ncolumns; i++)
		scan->custom_scan_tlist = add_scan_column(scan->custom_scan_tlist, index, i);
	if (key != LISTED_NO_KEY)
		scan->custom_scan_tlist = add_scan_column(scan->custom_scan_tlist, index, 0);
	scan->flags = path->flags;
	scan->custom_exprs = list_concat(planner_questions(asked), list_nth(path->custom_private, 4));
	scan->custom_private =
		list_concat(planner_operator(asked), list_make2_oid(index->indexoid, key));
	scan->methods = &listing_scan_methods;
	return &scan->scan.plan;
}

static const CustomPathMethods path_methods = {.CustomName = LISTING_NODE_NAME,
											   .PlanCustomPath = make_plan};

/* As the server reckons for its own index scans: the rows of the smallest of the tables. */
static double
loop_count(const PlannerInfo *root, Relids outer)
{
	double loops = 0;

	for (int i = bms_next_member(outer, -1); i >= 0; i = bms_next_member(outer, i))
	{
		const RelOptInfo *table =
			i < root->simple_rel_array_size ? root->simple_rel_array[i] : NULL;

		if (table != NULL && table->rows > 0 && (loops == 0 || table->rows < loops))
			loops = table->rows;
	}
	return Max(loops, 1);
}

/* It costs what the server's own index-only scan would, but it searches before the first row. */
static Path
cost_listing(PlannerInfo *root, IndexOptInfo *index, List *asked, Relids outer)
{
	List *clauses = NIL;
	IndexPath *scan;
	ListCell *cell;

	foreach (cell, asked)
	{
		IndexClause *clause = makeNode(IndexClause);

		clause->rinfo = lfirst(cell);
		clause->indexquals = list_make1(clause->rinfo);
		clauses = lappend(clauses, clause);
	}
	scan = create_index_path(root, index, clauses, NIL, NIL, NIL, NoMovementScanDirection, true,
							 outer, loop_count(root, outer), false);
	scan->path.startup_cost = Max(scan->path.startup_cost, scan->indextotalcost);
	return scan->path;
}

/* "outer" has the tables that the questions come from. */
static void
try_listing(PlannerInfo *root, IndexOptInfo *index, List *asked, List *others, Relids outer)
{
	Bitmapset *missing = missing_columns(index, others);
	bool needs_key = !bms_is_empty(missing);
	ExcerptDemand demand = {0};
	ListedKey key;
	CustomPath *path;

	if (needs_key ? !excerpt_will_do(root, index, asked, missing, &demand)
				  : index->ncolumns == index->nkeycolumns)
		return;
	key = !needs_key ? LISTED_NO_KEY : demand.detailed ? LISTED_DETAILED_EXCERPT : LISTED_EXCERPT;
	path = makeNode(CustomPath);
	path->path = cost_listing(root, index, asked, outer);
	if (outer != NULL)
		others = list_concat_copy(others,
								  list_difference_ptr(path->path.param_info->ppi_clauses, asked));
	path->path.type = T_CustomPath;
	path->path.pathtype = T_CustomScan;
	path->path.parallel_safe &= is_parallel_safe(root, (Node *) demand.unproven);
	path->flags = CUSTOMPATH_SUPPORT_PROJECTION;
	path->custom_private = list_make5(index, asked, others, makeInteger(key), demand.unproven);
	path->methods = &path_methods;
	add_path(index->rel, &path->path);
}

void
listing_consider(PlannerInfo *root, IndexOptInfo *index)
{
	RelOptInfo *table = index->rel;
	List *others;
	List *asked = planner_find_questions(root, index, &others);
	ListCell *cell;

	if (asked != NIL)
		try_listing(root, index, asked, others, NULL);

	/* A join of partitions would have to translate the question for each pair of them. */
	if (IS_OTHER_REL(table) && enable_partitionwise_join)
		return;
	foreach (cell, planner_join_questions(index))
	{
		RestrictInfo *question = lfirst(cell);

		try_listing(root, index, list_make1(question), table->baserestrictinfo,
					bms_difference(question->clause_relids, table->relids));
	}
}
