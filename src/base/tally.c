/*
 * Summing counters in fn_extra, and reporting them when that memory context is freed.
 */
#include "postgres.h"

#include "access/xact.h"
#include "miscadmin.h"
#include "nodes/primnodes.h"
#include "utils/hsearch.h"
#include "utils/memutils.h"

#include "base/tally.h"

typedef struct KeptTally
{
	MemoryContextCallback at_end;
	TallyReport report;
	Tally sums;
} KeptTally;

/* A query that failed has nothing to report. */
static void
report_sums(void *arg)
{
	const KeptTally *kept = arg;

	if (IsTransactionState())
		kept->report(kept->sums);
}

/* PL/pgSQL keeps its simple expressions until the transaction ends. */
static bool
outlasts_query(const FmgrInfo *function)
{
	return MemoryContextGetParent(function->fn_mcxt) == TopTransactionContext;
}

void
tally_add(FunctionCallInfo fcinfo, Tally more, TallyReport report)
{
	FmgrInfo *function = fcinfo->flinfo;
	KeptTally *kept = function->fn_extra;

	if (memcmp(&more, &(Tally){0}, sizeof(Tally)) == 0)
		return;
	if (outlasts_query(function))
	{
		report(more);
		return;
	}
	if (kept == NULL)
	{
		function->fn_extra = kept = MemoryContextAlloc(function->fn_mcxt, sizeof(KeptTally));
		*kept = (KeptTally){.at_end = {.func = report_sums, .arg = kept}, .report = report};
		MemoryContextRegisterResetCallback(function->fn_mcxt, &kept->at_end);
	}
	for (size_t i = 0; i < lengthof(more.counts); i++)
		kept->sums.counts[i] += more.counts[i];
}

typedef struct CountedInput
{
	uint64 hash;
	const FmgrInfo *site; /* the one that counts it */
	Datum address;		  /* of the value when it was last counted */
} CountedInput;

static void
mark_counted_inputs(void *table)
{
}

/* The call sites of a query share a memory context, and find the table among its callbacks. */
static HTAB *
counted_inputs(MemoryContext context)
{
	HASHCTL options = {
		.keysize = sizeof(uint64), .entrysize = sizeof(CountedInput), .hcxt = context};
	MemoryContextCallback *mark = context->reset_cbs;

	while (mark != NULL && mark->func != mark_counted_inputs)
		mark = mark->next;
	if (mark == NULL)
	{
		mark = MemoryContextAllocZero(context, sizeof(MemoryContextCallback));
		mark->func = mark_counted_inputs;
		MemoryContextRegisterResetCallback(context, mark);
	}
	if (mark->arg != NULL &&
		hash_get_num_entries(mark->arg) > work_mem * 1024.0 / (2 * sizeof(CountedInput)))
	{
		hash_destroy(mark->arg);
		mark->arg = NULL;
	}
	if (mark->arg == NULL)
		mark->arg =
			hash_create("counted inputs", 16, &options, HASH_ELEM | HASH_BLOBS | HASH_CONTEXT);
	return mark->arg;
}

/* A column's value stays where it is while its row is joined, and a computed one need not. */
static Datum
address_in_row(FunctionCallInfo fcinfo)
{
	const Node *call = fcinfo->flinfo->fn_expr;
	const Node *argument =
		call != NULL && IsA(call, FuncExpr) ? linitial(((const FuncExpr *) call)->args) : NULL;

	return argument != NULL && (IsA(argument, Var) || IsA(argument, Param)) ? PG_GETARG_DATUM(0)
																			: 0;
}

bool
tally_is_first_time(FunctionCallInfo fcinfo, uint64 hash)
{
	CountedInput seen = {hash, fcinfo->flinfo, address_in_row(fcinfo)};
	CountedInput *input;
	bool found;

	if (outlasts_query(fcinfo->flinfo))
		return true;
	input = hash_search(counted_inputs(fcinfo->flinfo->fn_mcxt), &hash, HASH_ENTER, &found);
	if (found && (input->site != seen.site || input->address == seen.address))
		return false;
	*input = seen;
	return true;
}
