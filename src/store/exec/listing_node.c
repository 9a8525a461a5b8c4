/*
 * The executor's node for a listing.
 */
#include "postgres.h"

#include "commands/explain.h"
#include "executor/executor.h"
#include "nodes/nodeFuncs.h"
#include "utils/lsyscache.h"

#include "store/exec/listing.h"
#include "store/exec/planner.h"

typedef struct ListingState
{
	CustomScanState node;
	List *questions; /* of ExprState */
	List *unproven;
	ExprContext *question_context;
	Lister *lister;
	bool searched;
	bool question_is_null;
} ListingState;

static List *
questions_of(const CustomScan *plan)
{
	return lfourth_oid(plan->custom_private) == LISTED_NO_KEY
			   ? plan->custom_exprs
			   : list_make1(linitial(plan->custom_exprs));
}

static void
begin_node(CustomScanState *node, EState *executor, int flags)
{
	ListingState *state = (ListingState *) node;
	const CustomScan *plan = (const CustomScan *) node->ss.ps.plan;
	const List *oids = plan->custom_private;

	state->questions = ExecInitExprList(questions_of(plan), &node->ss.ps);
	state->unproven = ExecInitExprList(
		list_copy_tail(plan->custom_exprs, list_length(state->questions)), &node->ss.ps);
	state->question_context = CreateExprContext(executor);
	if (!(flags & (EXEC_FLAG_EXPLAIN_ONLY | EXEC_FLAG_WITH_NO_DATA)))
		state->lister = lister_begin(lthird_oid(oids), linitial_oid(oids), lsecond_oid(oids),
									 executor->es_snapshot, (ListedKey) lfourth_oid(oids));

	/* The rows have no TID, so WHERE CURRENT OF must not take this for a scan of the table. */
	node->ss.ss_currentRelation = NULL;
}

/* The calls are strict, so a NULL suits. */
static bool
excerpts_suit(const ListingState *state, Datum question)
{
	MemoryContext caller = MemoryContextSwitchTo(state->question_context->ecxt_per_tuple_memory);
	bool suit = true;
	ListCell *cell;

	foreach (cell, state->unproven)
	{
		ExprState *argument = lfirst(cell);
		bool isnull;
		Datum value = ExecEvalExpr(argument, state->question_context, &isnull);

		suit &= isnull ||
				lister_suits(state->lister, question, exprType((Node *) argument->expr), value);
	}
	MemoryContextSwitchTo(caller);
	return suit;
}

/*
 * Finds the first row. An unproven argument may be the result of a subquery, which must not run
 * unless there is a row, so the search takes it to suit and is repeated if it does not.
 */
static bool
search(ListingState *state, TupleTableSlot *slot)
{
	Instrumentation *usage = state->node.ss.ps.instrument;
	List *questions;

	ResetExprContext(state->question_context);
	questions = planner_evaluate_questions(state->questions, state->question_context);
	state->searched = true;

	/* The operators are strict. */
	state->question_is_null = questions == NIL;
	if (state->question_is_null)
		return false;
	lister_search(state->lister, questions, true, usage);
	if (!lister_next(state->lister, slot->tts_values, slot->tts_isnull))
		return false;
	if (excerpts_suit(state, PointerGetDatum(linitial(questions))))
		return true;
	lister_search(state->lister, questions, false, usage);
	return lister_next(state->lister, slot->tts_values, slot->tts_isnull);
}

static TupleTableSlot *
next_row(ScanState *node)
{
	ListingState *state = (ListingState *) node;
	TupleTableSlot *slot = ExecClearTuple(node->ss_ScanTupleSlot);
	bool found;

	if (!state->searched)
		found = search(state, slot);
	else
		found = !state->question_is_null &&
				lister_next(state->lister, slot->tts_values, slot->tts_isnull);
	return found ? ExecStoreVirtualTuple(slot) : slot;
}

/* A row that may be evaluated again is named by its ctid, which no listing has. */
static bool
recheck_row(ScanState *node, TupleTableSlot *row)
{
	elog(ERROR, "a listing was asked to recheck a row");
}

static TupleTableSlot *
run_node(CustomScanState *node)
{
	return ExecScan(&node->ss, next_row, recheck_row);
}

static void
rewind_node(CustomScanState *node)
{
	((ListingState *) node)->searched = false;
	ExecScanReScan(&node->ss);
}

static void
end_node(CustomScanState *node)
{
	ListingState *state = (ListingState *) node;

	if (state->lister != NULL)
		lister_end(state->lister);
}

static void
explain_node(CustomScanState *node, List *ancestors, ExplainState *out)
{
	CustomScan *plan = (CustomScan *) node->ss.ps.plan;

	ExplainPropertyText("Index", get_rel_name(lthird_oid(plan->custom_private)), out);
	planner_explain_search(node, questions_of(plan), ancestors, out);
}

static const CustomExecMethods exec_methods = {
	.CustomName = LISTING_NODE_NAME,
	.BeginCustomScan = begin_node,
	.ExecCustomScan = run_node,
	.EndCustomScan = end_node,
	.ReScanCustomScan = rewind_node,
	.ExplainCustomScan = explain_node,
};

static Node *
create_state(CustomScan *plan)
{
	ListingState *state = (ListingState *) newNode(sizeof(ListingState), T_CustomScanState);

	state->node.methods = &exec_methods;
	return (Node *) state;
}

const CustomScanMethods listing_scan_methods = {LISTING_NODE_NAME, create_state};
