/*
 * A plan for EXISTS (SELECT FROM zones WHERE key @@ question) that uses the index on the key.
 *
 * PostgreSQL lets the subquery drive a semijoin only if it can first make its rows unique, which
 * takes an equality. So it would test each row against each question. This path asks the index each
 * question, as an inner join does, and then keeps each row once by its TID.
 */
#include "postgres.h"

#include "access/sysattr.h"
#include "catalog/pg_operator.h"
#include "nodes/makefuncs.h"
#include "optimizer/cost.h"
#include "optimizer/optimizer.h"
#include "optimizer/pathnode.h"
#include "optimizer/restrictinfo.h"
#include "optimizer/tlist.h"

#include "store/exec/planner.h"
#include "store/internal.h"

/* Whether it is a bitmap scan of one of our indexes, with questions from these relations. */
static bool
is_driven_by(const Path *scan, Relids questions)
{
	const Path *search =
		IsA(scan, BitmapHeapPath) ? ((const BitmapHeapPath *) scan)->bitmapqual : NULL;
	const IndexOptInfo *info;
	Relation index;
	bool is_ours;

	if (search == NULL || !IsA(search, IndexPath) || scan->param_info == NULL ||
		!bms_is_subset(PATH_REQ_OUTER(scan), questions))
		return false;
	info = ((const IndexPath *) search)->indexinfo;
	if (info->hypothetical)
		return false;
	index = index_open(info->indexoid, NoLock);
	is_ours = is_store_index(index);
	index_close(index, NoLock);
	return is_ours;
}

static Path *
scan_with_tid(const Path *scan, Var *tid)
{
	Path *copy = memcpy(palloc(sizeof(BitmapHeapPath)), scan, sizeof(BitmapHeapPath));
	RelOptInfo *table = scan->parent;
	Relids *needed = &table->attr_needed[tid->varattno - table->min_attr];

	copy->pathtarget = copy_pathtarget(scan->pathtarget);
	add_new_column_to_pathtarget(copy->pathtarget, (Expr *) tid);

	/* Otherwise the scan would return the heap's tuples as they are, which have no such column. */
	if (*needed == NULL)
		*needed = table->relids;
	return copy;
}

/* Its rows are estimated as those of the semijoin, and its cost is that of all pairs. */
static Path *
inner_join(PlannerInfo *root, RelOptInfo *join, Path *questions, Path *scan,
		   JoinPathExtraData extra)
{
	JoinCostWorkspace costs;

	extra.inner_unique = false;
	initial_cost_nestloop(root, &costs, JOIN_INNER, questions, scan, &extra);
	return (Path *) create_nestloop_path(root, join, JOIN_INNER, &costs, &extra, questions, scan,
										 extra.restrictlist, NIL, NULL);
}

/* A hash aggregate, which keeps to work_mem. */
static Path *
unique_by_tid(Path *pairs, double pair_count, Var *tid)
{
	UniquePath *unique = makeNode(UniquePath);
	Path *path = &unique->path;

	*path = *pairs;
	path->type = T_UniquePath;
	path->pathtype = T_Unique;
	path->startup_cost = pairs->total_cost + 2 * cpu_operator_cost * pair_count;
	path->total_cost = path->startup_cost + cpu_tuple_cost * path->rows;
	unique->subpath = pairs;
	unique->umethod = UNIQUE_PATH_HASH;
	unique->in_operators = list_make1_oid(TIDEqualOperator);
	unique->uniq_exprs = list_make1(tid);
	return path;
}

void
semijoin_consider(PlannerInfo *root, RelOptInfo *join, RelOptInfo *table, RelOptInfo *subquery,
				  const JoinPathExtraData *extra)
{
	Path *questions = subquery->cheapest_total_path;
	ListCell *cell;

	/* A row that answers several questions has its own conditions evaluated for each. */
	if (!enable_hashagg || table->reloptkind != RELOPT_BASEREL || table->indexlist == NIL ||
		root->rowMarks != NIL || join->lateral_relids != NULL || questions->param_info != NULL ||
		contain_volatile_functions((Node *) table->baserestrictinfo) ||
		contain_volatile_functions((Node *) extra->restrictlist))
		return;
	foreach (cell, table->pathlist)
	{
		const Path *scan = lfirst(cell);
		Var *tid;

		if (!is_driven_by(scan, subquery->relids))
			continue;
		tid =
			makeVar((int) table->relid, SelfItemPointerAttributeNumber, TIDOID, -1, InvalidOid, 0);
		add_path(join,
				 unique_by_tid(inner_join(root, join, questions, scan_with_tid(scan, tid), *extra),
							   questions->rows * scan->rows, tid));
	}
}
