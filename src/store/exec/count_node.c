/*
 * The executor's node for a count: one row, the sum over its tables.
 */
#include "postgres.h"

#include "commands/explain.h"
#include "executor/executor.h"
#include "utils/lsyscache.h"

#include "store/exec/count.h"
#include "store/exec/planner.h"
#include "store/exec/summary.h"

#define FIRST_INDEX 2 /* in the private list */

typedef struct CountState
{
	CustomScanState node;
	List *questions; /* of ExprState */
	List *counters;
	List *columns; /* the different Vars that the calls aggregate */
	bool done;
} CountState;

static const Aggref *
call_at(const CountState *state, int number)
{
	const CustomScan *plan = (const CustomScan *) state->node.ss.ps.plan;

	return castNode(Aggref, list_nth_node(TargetEntry, plan->custom_scan_tlist, number)->expr);
}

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
	for (int i = 0; i < list_length(plan->custom_scan_tlist); i++)
	{
		const Var *column = summary_argument(call_at(state, i));

		if (column == NULL || list_member(state->columns, column))
			continue;
		state->columns = lappend(state->columns, (Var *) column);
		for (int j = 0; j < list_length(state->counters); j++)
			counter_summarize(list_nth(state->counters, j),
							  exec_rt_fetch(column->varno, executor)->relid, column);
	}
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

/* With a count of zero, the counters may not have run. */
static NullableDatum
result_of(const CountState *state, const Aggref *call, int64 count)
{
	const Var *column = summary_argument(call);
	Summary total = {0};
	int number = 0;

	if (column == NULL)
		return (NullableDatum){Int64GetDatum(count), false};
	while (!equal(list_nth(state->columns, number), column))
		number++;
	for (int i = 0; i < list_length(state->counters) && count > 0; i++)
		summary_merge(&total, counter_summary(list_nth(state->counters, i), number));
	return summary_result(&total, call);
}

/* ExecScan would give no row when an UPDATE evaluates its subqueries again for a changed row. */
static TupleTableSlot *
run_node(CustomScanState *node)
{
	CountState *state = (CountState *) node;
	PlanState *plan = &node->ss.ps;
	TupleTableSlot *slot = ExecClearTuple(node->ss.ss_ScanTupleSlot);
	MemoryContext caller;
	int64 count;

	if (state->done)
		return NULL;
	state->done = true;
	ResetExprContext(plan->ps_ExprContext);
	count = count_all(state, plan->ps_ExprContext);
	caller = MemoryContextSwitchTo(plan->ps_ExprContext->ecxt_per_tuple_memory);
	for (int i = 0; i < slot->tts_tupleDescriptor->natts; i++)
	{
		NullableDatum result = result_of(state, call_at(state, i), count);

		slot->tts_values[i] = result.value;
		slot->tts_isnull[i] = result.isnull;
	}
	MemoryContextSwitchTo(caller);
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
