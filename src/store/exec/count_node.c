/*
 * The executor's node for a count: one row, the sum over its tables.
 */
#include "postgres.h"

#include "commands/explain.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "store/exec/count.h"
#include "store/exec/planner.h"

#define FIRST_INDEX 2 /* in the private list */

typedef struct CountState
{
	CustomScanState node;
	List *questions; /* of ExprState */
	List *counters;
	bool done;
} CountState;

static void
begin_node(CustomScanState *node, EState *executor, int flags)
{
	CountState *state = (CountState *) node;
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	const List *oids = plan->custom_private;

	state->questions = ExecInitExprList(plan->custom_exprs, &node->ss.ps);
	for (int i = FIRST_INDEX;
		 i < list_length(oids) && !(flags & (EXEC_FLAG_EXPLAIN_ONLY | EXEC_FLAG_WITH_NO_DATA)); i++)
		state->counters =
			lappend(state->counters, counter_begin(list_nth_oid(oids, i), linitial_oid(oids),
												   lsecond_oid(oids), executor->es_snapshot));
}

static int64
count_all(CountState *state, ExprContext *context)
{
	int64 count = 0;
	List *questions = planner_evaluate_questions(state->questions, context);

	for (int i = 0; i < list_length(state->counters) && questions != NIL; i++)
		count +=
			counter_count(list_nth(state->counters, i), questions, state->node.ss.ps.instrument);
	return count;
}

/* ExecScan would give no row when an UPDATE evaluates its subqueries again for a changed row. */
static TupleTableSlot *
run_node(CustomScanState *node)
{
	CountState *state = (CountState *) node;
	PlanState *plan = &node->ss.ps;
	TupleTableSlot *slot = ExecClearTuple(node->ss.ss_ScanTupleSlot);
	int64 count;

	if (state->done)
		return NULL;
	state->done = true;
	ResetExprContext(plan->ps_ExprContext);
	count = count_all(state, plan->ps_ExprContext);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		slot->tts_values[i] = Int64GetDatum(count);
		slot->tts_isnull[i] = false;
	}
	plan->ps_ExprContext->ecxt_scantuple = ExecStoreVirtualTuple(slot);
	if (!ExecQual(plan->qual, plan->ps_ExprContext))
		return NULL;
	return plan->ps_ProjInfo ? ExecProject(plan->ps_ProjInfo) : slot;
}

static void
rewind_node(CustomScanState *node)
{
	((CountState *) node)->done = false;
}

static void
end_node(CustomScanState *node)
{
	ListCell *cell;

	foreach (cell, ((CountState *) node)->counters)
		counter_end(lfirst(cell));
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *out)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;
	List *names = NIL;

	for (int i = FIRST_INDEX; i < list_length(plan->custom_private); i++)
		names = lappend(names, get_rel_name(list_nth_oid(plan->custom_private, i)));
	ExplainPropertyList("Indexes", names, out);
	planner_explain_search(node, plan->custom_exprs, ancestors, out);
}

static const CustomExecMethods exec_methods = {
	.CustomName = COUNT_NODE_NAME,
	.BeginCustomScan = begin_node,
	.ExecCustomScan = run_node,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rewind_node,
	.ExplainCustomScan = explain_node,
};

static Node *
create_state(CustomScan *plan)
{
	CountState *state = (CountState *) newNode(sizeof(CountState), T_CustomScanState);

	state->node.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods count_scan_methods = {COUNT_NODE_NAME, create_state};
