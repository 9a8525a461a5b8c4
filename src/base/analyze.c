/*
 * Running the standard analysis of a column, and then a type's own.
 */
#include "postgres.h"

#include "access/detoast.h"
#include "utils/datum.h"
#include "utils/lsyscache.h"
#include "utils/typcache.h"

#include "base/analyze.h"
#include "compat.h"

typedef struct Analysis
{
	AnalyzeAttrComputeStatsFunc standard;
	void *standard_data;
	AnalyzeMore more;
	const CarrierCodec *codec;
} Analysis;

/* A restore would check the carrier against a domain's constraints, which may raise an error. */
static void
keep_histogram(VacAttrStats *column, const CarrierCodec *codec)
{
	Oid less = lookup_type_cache(column->attrtypid, TYPECACHE_LT_OPR)->lt_opr;
	Datum *values;
	int count;

	if (!OidIsValid(less) || DomainHasConstraints(column->attrtypid))
		return;
	values = carrier_histogram(column, codec, less, &count);
	if (values == NULL)
		return;
	analyze_keep(column, STATISTIC_KIND_HISTOGRAM, column->attrtypid, values, count, NULL, 0);
	for (int i = 0; i < STATISTIC_NUM_SLOTS; i++)
		if (column->stakind[i] == STATISTIC_KIND_HISTOGRAM)
			column->staop[i] = less;
}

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
	 * order of our values means nothing, and the histogram's place is needed for the carrier.
	 */
	slot = column->stakind[0] == STATISTIC_KIND_MCV;
	for (int i = slot; i < STATISTIC_NUM_SLOTS; i++)
	{
		column->stakind[i] = 0;
		column->staop[i] = InvalidOid;
		column->numnumbers[i] = column->numvalues[i] = 0;
	}
	analysis->more(column, fetch, rows, statistics_target(column));
	keep_histogram(column, analysis->codec);
}

bool
analyze_with(VacAttrStats *column, AnalyzeMore more, const CarrierCodec *codec)
{
	Analysis *analysis = palloc(sizeof(Analysis));

	if (!std_typanalyze(column))
		return false;
	*analysis = (Analysis){column->compute_stats, column->extra_data, more, codec};
	column->compute_stats = compute_stats;
	column->extra_data = analysis;
	return true;
}

Datum *
analyze_sample(VacAttrStats *column, AnalyzeAttrFetchFunc fetch, int rows, Size max_bytes,
			   int *count)
{
	Datum *values = palloc(rows * sizeof(Datum));

	*count = 0;
	for (int i = 0; i < rows; i++)
	{
		bool is_null;
		Datum value = fetch(column, i, &is_null);

		vacuum_delay_point();
		if (!is_null && toast_raw_datum_size(value) <= max_bytes)
			values[(*count)++] = value;
	}
	return values;
}

void
analyze_keep(VacAttrStats *column, int kind, Oid type, const Datum *values, int value_count,
			 const float4 *numbers, int number_count)
{
	MemoryContext caller = MemoryContextSwitchTo(column->anl_context);
	int slot = 0;

	while (column->stakind[slot] != 0)
		if (++slot == STATISTIC_NUM_SLOTS)
			elog(ERROR, "a column has no slot left for statistics");
	column->stakind[slot] = (int16) kind;
	column->statypid[slot] = type;
	get_typlenbyvalalign(type, &column->statyplen[slot], &column->statypbyval[slot],
						 &column->statypalign[slot]);
	column->numvalues[slot] = value_count;
	column->stavalues[slot] = palloc(value_count * sizeof(Datum));
	for (int i = 0; i < value_count; i++)
		column->stavalues[slot][i] =
			datumCopy(values[i], column->statypbyval[slot], column->statyplen[slot]);
	column->numnumbers[slot] = number_count;
	column->stanumbers[slot] = palloc(number_count * sizeof(float4));
	for (int i = 0; i < number_count; i++)
		column->stanumbers[slot][i] = numbers[i];
	MemoryContextSwitchTo(caller);
}
