/*
 * Telling whether a call has the argument of the call before.
 */
#include "postgres.h"

#include "nodes/primnodes.h"
#include "utils/memutils.h"

#include "base/memo.h"

/* A parameter will not do: PL/pgSQL changes it between calls. */
static bool
is_constant_arg(const FmgrInfo *function, int number)
{
	Node *call = function->fn_expr;

	if (call != NULL && IsA(call, OpExpr))
		return IsA(list_nth(((OpExpr *) call)->args, number), Const);
	return call != NULL && IsA(call, FuncExpr) &&
		   IsA(list_nth(((FuncExpr *) call)->args, number), Const);
}

struct varlena *
varlena_copy(MemoryContext context, const struct varlena *value)
{
	return memcpy(MemoryContextAlloc(context, VARSIZE_ANY(value)), value, VARSIZE_ANY(value));
}

ArgumentMemo *
memo_of_argument(FunctionCallInfo fcinfo, int number)
{
	FmgrInfo *function = fcinfo->flinfo;
	ArgumentMemo *memo = function->fn_extra;
	struct varlena *argument = PG_GETARG_RAW_VARLENA_P(number);

	if (memo == NULL)
	{
		memo = MemoryContextAllocZero(function->fn_mcxt, sizeof(ArgumentMemo));
		memo->context =
			AllocSetContextCreate(function->fn_mcxt, "traj argument", ALLOCSET_START_SMALL_SIZES);
		memo->is_constant = is_constant_arg(function, number);
		function->fn_extra = memo;
	}

	/* TOAST rows never change, but what a pointer into memory leads to may. */
	if (VARATT_IS_EXTERNAL_NON_EXPANDED(argument) && !VARATT_IS_EXTERNAL_ONDISK(argument))
		argument = pg_detoast_datum_packed(argument);
	if (memo->made != NULL &&
		(memo->is_constant || (VARSIZE_ANY(argument) == VARSIZE_ANY(memo->argument) &&
							   memcmp(argument, memo->argument, VARSIZE_ANY(argument)) == 0)))
		return memo;

	memo->made = NULL;
	MemoryContextReset(memo->context);
	memo->argument = varlena_copy(memo->context, argument);
	return memo;
}
