/*
 * The share of motions or units that match a question, from the values that ANALYZE kept.
 * matchingsel would give them to the operator, which refuses another SRID, though they may be of
 * rows that are gone, or that the query leaves out.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/pg_statistic.h"
#include "miscadmin.h"
#include "utils/lsyscache.h"

#include "base/estimate.h"
#include "motion/motion.h"

/* A histogram with no match does not show that there is none. */
#define LEAST_SHARE 1e-4

static double
column_share(const VariableStatData *column, Datum question, void *test)
{
	HeapTuple statistics = column->statsTuple;
	const AreaQuery *query = areaquery_prepare(question);
	ValueMeets meets = *(ValueMeets *) test;
	double others = 1 - ((Form_pg_statistic) GETSTRUCT(statistics))->stanullfrac;
	double share = 0;
	int hits = 0;
	AttStatsSlot slot;

	/* A slot that is missing comes back with no values. */
	get_attstatsslot(&slot, statistics, STATISTIC_KIND_MCV, InvalidOid,
					 ATTSTATSSLOT_VALUES | ATTSTATSSLOT_NUMBERS);
	for (int i = 0; i < slot.nvalues; i++)
	{
		CHECK_FOR_INTERRUPTS();
		share += meets(slot.values[i], query) ? slot.numbers[i] : 0;
		others -= slot.numbers[i];
	}
	free_attstatsslot(&slot);

	if (!get_attstatsslot(&slot, statistics, STATISTIC_KIND_HISTOGRAM, InvalidOid,
						  ATTSTATSSLOT_VALUES))
		return share + others * DEFAULT_MATCHING_SEL;
	for (int i = 0; i < slot.nvalues; i++)
	{
		CHECK_FOR_INTERRUPTS();
		hits += meets(slot.values[i], query);
	}
	share += others * Max((double) hits / slot.nvalues, LEAST_SHARE);
	free_attstatsslot(&slot);
	return share;
}

Datum
motion_estimate(FunctionCallInfo fcinfo, ValueMeets meets)
{
	return estimate_question(fcinfo, DEFAULT_MATCHING_SEL, column_share, &meets);
}
