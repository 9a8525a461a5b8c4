/*
 * Summing counters in fn_extra, and reporting them when that memory context is freed.
 */
#include "postgres.h"

#include "access/xact.h"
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

void
tally_add(FunctionCallInfo fcinfo, Tally more, TallyReport report)
{
	FmgrInfo *function = fcinfo->flinfo;
	KeptTally *kept = function->fn_extra;

	if (memcmp(&more, &(Tally){0}, sizeof(Tally)) == 0)
		return;
	/* PL/pgSQL keeps its simple expressions until the transaction ends, which is too late. */
	if (MemoryContextGetParent(function->fn_mcxt) == TopTransactionContext)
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
