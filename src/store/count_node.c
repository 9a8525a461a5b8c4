/*
 * The executor's node for a count: one row, the sum over its tables.
 */
#include "postgres.h"

#include "commands/explain.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"
#include "utils/ruleutils.h"

#include "store/count.h"

#define FIRST_INDEX 2 /* in the private list */

typedef struct CountState
{
	CustomScanState node;
	ExprState *question;
	List *counters;
	bool done;
} CountState;

static void
begin_node(CustomScanState *node, EState *executor, int flags)
{
	CountState *state = (CountState *) node;
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	const List *oids = plan->custom_private;

	state->question = ExecInitExpr(linitial(plan->custom_exprs), &node->ss.ps);
	for (int i = FIRST_INDEX; i < list_length(oids) && !(flags & EXEC_FLAG_EXPLAIN_ONLY); i++)
		state->counters =
			lappend(state->counters, counter_begin(list_nth_oid(oids, i), linitial_oid(oids),
												   lsecond_oid(oids), executor->es_snapshot));
}

static TupleTableSlot *
next_row(ScanState *node)
{
	CountState *state = (CountState *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	int64 count = 0;
	Datum question;
	bool isnull;

	if (state->done)
		return slot;
	state->done = true;

	/* The operators are strict. */
	question = ExecEvalExprSwitchContext(state->question, node->ps.ps_ExprContext, &isnull);
	for (int i = 0; i < list_length(state->counters) && !isnull; i++)
		count += counter_count(list_nth(state->counters, i), question);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		slot->tts_values[i] = Int64GetDatum(count);
		slot->tts_isnull[i] = false;
	}
	return ExecStoreVirtualTuple(slot);
}

static bool
recheck_row(ScanState *node, TupleTableSlot *slot)
{
	return true;
}

static TupleTableSlot *
run_node(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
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
	List *context = set_deparse_context_plan(out->deparse_cxt, &plan->scan.plan, ancestors);
	List *names = NIL;
	int64 fetches = 0;
	ListCell *cell;

	for (int i = FIRST_INDEX; i < list_length(plan->custom_private); i++)
		names = lappend(names, get_rel_name(list_nth_oid(plan->custom_private, i)));
	ExplainPropertyList("Indexes", names, out);
	ExplainPropertyText(
		"Question", deparse_expression(linitial(plan->custom_exprs), context, true, false), out);
	foreach (cell, ((CountState *) node)->counters)
		fetches += counter_heap_fetches(lfirst(cell));
	if (out->analyze)
		ExplainPropertyInteger("Heap Fetches", NULL, fetches, out);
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
