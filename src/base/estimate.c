/*
 * Finding the column and the question of a condition, for a type's own estimate.
 */
#include "postgres.h"

#include <math.h>

#include "base/estimate.h"

Datum
estimate_question(FunctionCallInfo fcinfo, double otherwise, QuestionShare share_of, void *arg)
{
	VariableStatData column;
	Node *other;
	bool column_is_left;
	double share = otherwise;

	if (!get_restriction_variable((PlannerInfo *) PG_GETARG_POINTER(0),
								  (List *) PG_GETARG_POINTER(2), PG_GETARG_INT32(3), &column,
								  &other, &column_is_left))
		PG_RETURN_FLOAT8(share);
	if (IsA(other, Const) && ((Const *) other)->constisnull)
		share = 0;
	else if (column_is_left && IsA(other, Const) && HeapTupleIsValid(column.statsTuple) &&
			 column.acl_ok)
		share = share_of(&column, ((Const *) other)->constvalue, arg);
	ReleaseVariableStats(column);
	if (isnan(share))
		share = otherwise;
	CLAMP_PROBABILITY(share);
	PG_RETURN_FLOAT8(share);
}
