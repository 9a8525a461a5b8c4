/*
 * Running the standard analysis of a column, and then a type's own.
 */
#include "postgres.h"

#include "base/analyze.h"
#include "compat.h"

typedef struct Analysis
{
	AnalyzeAttrComputeStatsFunc standard;
	void *standard_data;
	AnalyzeMore more;
} Analysis;

static void
compute_stats(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, double total_rows)
{
	Analysis *analysis = column->extra_data;
	int slot;

	column->extra_data = analysis->standard_data;
	analysis->standard(column, fetch, rows, total_rows);
	column->extra_data = analysis;

	/*
	 * Of the standard slots only the first stays, and only if it has the most common values: the
	 * order of our values means nothing, and its histogram would make every plan slower.
	 */
	slot = column->stakind[0] == STATISTIC_KIND_MCV;
	for (int i = slot; i < STATISTIC_NUM_SLOTS; i++)
	{
		column->stakind[i] = 0;
		column->staop[i] = InvalidOid;
		column->numnumbers[i] = column->numvalues[i] = 0;
	}
	analysis->more(column, fetch, rows, slot, statistics_target(column));
}

bool
analyze_with(VacAttrStats *column, AnalyzeMore more)
{
	Analysis *analysis = palloc(sizeof(Analysis));

	if (!std_typanalyze(column))
		return false;
	*analysis = (Analysis){column->compute_stats, column->extra_data, more};
	column->compute_stats = compute_stats;
	column->extra_data = analysis;
	return true;
}
