/*
 * Gathering a summary, and reading from it what the server's own aggregates would give.
 */
#include "postgres.h"

#include "access/tupmacs.h"
#include "catalog/pg_type.h"
#include "utils/float.h"
#include "utils/fmgroids.h"
#include "utils/lsyscache.h"
#include "utils/numeric.h"

#include "store/exec/summary.h"

typedef enum Statistic
{
	STATISTIC_NONE,
	STATISTIC_COUNT,
	STATISTIC_SUM,
	STATISTIC_MEAN,
	STATISTIC_LEAST,
	STATISTIC_GREATEST
} Statistic;

static Statistic
statistic_of(const Aggref *call)
{
	static const Oid functions[][4] = {
		[STATISTIC_COUNT] = {F_COUNT_ANY},
		[STATISTIC_SUM] = {F_SUM_INT2, F_SUM_INT4, F_SUM_INT8, F_SUM_FLOAT8},
		[STATISTIC_MEAN] = {F_AVG_INT2, F_AVG_INT4, F_AVG_INT8, F_AVG_FLOAT8},
		[STATISTIC_LEAST] = {F_MIN_INT2, F_MIN_INT4, F_MIN_INT8, F_MIN_FLOAT8},
		[STATISTIC_GREATEST] = {F_MAX_INT2, F_MAX_INT4, F_MAX_INT8, F_MAX_FLOAT8}};

	for (size_t statistic = 0; statistic < lengthof(functions); statistic++)
		for (size_t i = 0; i < lengthof(functions[0]); i++)
			if (functions[statistic][i] == call->aggfnoid)
				return (Statistic) statistic;
	return STATISTIC_NONE;
}

const Var *
summary_argument(const Aggref *call)
{
	const Var *column;

	if (statistic_of(call) == STATISTIC_NONE)
		return NULL;
	column = (const Var *) linitial_node(TargetEntry, call->args)->expr;
	return IsA(column, Var) && column->varattno > 0 &&
				   (column->vartype == INT2OID || column->vartype == INT4OID ||
					column->vartype == INT8OID || column->vartype == FLOAT8OID)
			   ? column
			   : NULL;
}

/* A child has its parent's names for columns, but may number them otherwise. */
bool
summary_find_column(Relation index, Oid table, const Var *argument, SummaryColumn *column)
{
	const FormData_pg_index *definition = index->rd_index;
	AttrNumber attribute =
		get_attnum(definition->indrelid, get_attname(table, argument->varattno, false));

	for (int i = 0; i < included_count(index) && store_method(index)->summarizes; i++)
		if (definition->indkey.values[definition->indnkeyatts + i] == attribute)
		{
			*column =
				(SummaryColumn){attribute, i, included_offset(index, i), .type = argument->vartype};
			return true;
		}
	return false;
}

void
summary_merge(Summary *into, const Summary *other)
{
	if (into->count == 0)
		*into = *other;
	else if (other->count > 0)
		*into = (Summary){into->count + other->count,
						  into->sum + other->sum,
						  Min(into->least, other->least),
						  Max(into->greatest, other->greatest),
						  into->float_sum + other->float_sum,
						  float8_min(into->float_least, other->float_least),
						  float8_max(into->float_greatest, other->float_greatest)};
}

static Summary
summarize_floats(const Datum *values, int count)
{
	double first = DatumGetFloat8(values[0]);
	Summary summary = {count, .float_sum = first, .float_least = first, .float_greatest = first};

	for (int i = 1; i < count; i++)
	{
		double value = DatumGetFloat8(values[i]);

		summary.float_sum += value;
		summary.float_least = float8_min(summary.float_least, value);
		summary.float_greatest = float8_max(summary.float_greatest, value);
	}
	return summary;
}

static Summary
summarize_integers(const Datum *values, int count, Oid type)
{
	Summary summary = {count, .least = PG_INT64_MAX, .greatest = PG_INT64_MIN};

	for (int i = 0; i < count; i++)
	{
		int64 value = type == INT8OID	? DatumGetInt64(values[i])
					  : type == INT4OID ? DatumGetInt32(values[i])
										: DatumGetInt16(values[i]);

		summary.sum += value;
		summary.least = Min(summary.least, value);
		summary.greatest = Max(summary.greatest, value);
	}
	return summary;
}

static void
add_values(SummaryColumn *column, const Datum *values, int count)
{
	Summary more;

	if (count == 0)
		return;
	more = column->type == FLOAT8OID ? summarize_floats(values, count)
									 : summarize_integers(values, count, column->type);
	summary_merge(&column->summary, &more);
}

void
summary_add_row(SummaryColumn *column, TupleTableSlot *row)
{
	bool isnull;
	Datum value = slot_getattr(row, column->attribute, &isnull);

	add_values(column, &value, !isnull);
}

void
summary_add_records(SummaryColumn *column, Relation index, const IncludedRecord *records, int count)
{
	int size = column->type == INT2OID ? 2 : column->type == INT4OID ? 4 : 8;
	uint32 own = 1U << column->number;
	Datum values[64];
	int known = 0;

	for (const IncludedRecord *record = records; record < records + count; record++)
	{
		Datum all[INDEX_MAX_KEYS];
		bool isnull[INDEX_MAX_KEYS];

		/* INCLUDED_TOO_WIDE has every bit. A NULL before the column moves it. */
		if (record->missing & own)
			continue;
		if (column->offset >= 0 && (record->missing & (own - 1)) == 0)
			values[known++] = fetch_att(record->bytes + column->offset, true, size);
		else
		{
			included_columns(index, record, all, isnull);
			values[known++] = all[column->number];
		}
	}
	add_values(column, values, known);
}

static Numeric
numeric_of(int128 number)
{
	const int64 base = INT64CONST(1000000000000000000);

	return numeric_add_opt_error(numeric_mul_opt_error(int64_to_numeric((int64) (number / base)),
													   int64_to_numeric(base), NULL),
								 int64_to_numeric((int64) (number % base)), NULL);
}

/* A sum that has overflowed is an error only for the calls that read it. */
static Datum
float_result(const Summary *summary, Statistic statistic)
{
	if (statistic == STATISTIC_LEAST || statistic == STATISTIC_GREATEST)
		return Float8GetDatum(statistic == STATISTIC_LEAST ? summary->float_least
														   : summary->float_greatest);
	if (!isfinite(summary->float_sum) && isfinite(summary->float_least) &&
		isfinite(summary->float_greatest))
		float_overflow_error();
	return Float8GetDatum(summary->float_sum /
						  (statistic == STATISTIC_MEAN ? (double) summary->count : 1));
}

static Datum
integer_result(const Summary *summary, Statistic statistic, Oid type)
{
	int64 extreme = statistic == STATISTIC_LEAST ? summary->least : summary->greatest;

	if (statistic == STATISTIC_MEAN)
		return NumericGetDatum(numeric_div_opt_error(numeric_of(summary->sum),
													 int64_to_numeric(summary->count), NULL));
	if (statistic == STATISTIC_SUM)
		return type == NUMERICOID ? NumericGetDatum(numeric_of(summary->sum))
								  : Int64GetDatum((int64) summary->sum);
	return type == INT8OID	 ? Int64GetDatum(extreme)
		   : type == INT4OID ? Int32GetDatum((int32) extreme)
							 : Int16GetDatum((int16) extreme);
}

NullableDatum
summary_result(const Summary *summary, const Aggref *call)
{
	Statistic statistic = statistic_of(call);

	if (statistic == STATISTIC_COUNT)
		return (NullableDatum){Int64GetDatum(summary->count), false};
	if (summary->count == 0)
		return (NullableDatum){0, true};
	return (NullableDatum){call->aggtype == FLOAT8OID
							   ? float_result(summary, statistic)
							   : integer_result(summary, statistic, call->aggtype),
						   false};
}
