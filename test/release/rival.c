/*
 * Another extension, for shards.pl. It offers a plan for each aggregate that costs nothing, which
 * EXPLAIN shows as a Materialize, and then calls the hook that it has replaced.
 */
#include "postgres.h"

#include "fmgr.h"
#include "optimizer/pathnode.h"
#include "optimizer/planner.h"

PG_MODULE_MAGIC;

static create_upper_paths_hook_type earlier_hook;

static void
offer_path(PlannerInfo *root, UpperRelationKind stage, RelOptInfo *input, RelOptInfo *output,
		   void *extra)
{
	if (stage == UPPERREL_GROUP_AGG && input->reloptkind == RELOPT_BASEREL)
	{
		/* add_path() frees the path that loses. */
		AggPath *copy = makeNode(AggPath);
		Path *path;

		*copy = *linitial_node(AggPath, output->pathlist);
		path = (Path *) create_material_path(output, &copy->path);
		path->startup_cost = path->total_cost = 0;
		add_path(output, path);
	}
	if (earlier_hook != NULL)
		earlier_hook(root, stage, input, output, extra);
}

extern void _PG_init(void);

void
_PG_init(void)
{
	earlier_hook = create_upper_paths_hook;
	create_upper_paths_hook = offer_path;
}
