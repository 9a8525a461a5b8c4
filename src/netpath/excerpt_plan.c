/*
 * Deciding whether an excerpt can stand in for a path.
 */
#include "postgres.h"

#include "catalog/pg_proc.h"
#include "catalog/pg_type.h"
#include "utils/array.h"
#include "utils/builtins.h"
#include "utils/lsyscache.h"
#include "utils/syscache.h"

#include "base/column_calls.h"
#include "netpath/excerpt.h"

extern Datum traj_follows(PG_FUNCTION_ARGS);

/* A function is known by its code, whatever its schema and its name. */
static PGFunction
code_of(Oid function)
{
	FmgrInfo info;

	fmgr_info(function, &info);
	return info.fn_addr;
}

/* The edges in a bigint[] or a pathquery. Returns false if it is no corridor. */
static bool
corridor_in(Oid type, Datum value, EdgeList *list)
{
	if (type == INT8ARRAYOID)
	{
		ArrayType *array = DatumGetArrayTypeP(value);

		if (ARR_NDIM(array) > 1 || array_contains_nulls(array))
			return false;
		*list = netpath_edge_list(PointerGetDatum(array), "edges");
		return true;
	}
	else
	{
		PathQuery query = pathquery_decode(value);

		*list = (EdgeList){query.count, query.edges};
		return query.kind == PATHQUERY_FOLLOWS;
	}
}

static bool
same_corridor(Oid a_type, Datum a_value, Oid b_type, Datum b_value)
{
	EdgeList a;
	EdgeList b;

	return corridor_in(a_type, a_value, &a) && corridor_in(b_type, b_value, &b) &&
		   a.count == b.count &&
		   (a.count == 0 || memcmp(a.edges, b.edges, a.count * sizeof(int64)) == 0);
}

/* Whether the question's excerpts serve a call that has this argument, of edges or a question. */
bool
excerpt_suits(Datum question, Oid type, Datum argument)
{
	return same_corridor(InvalidOid, question, type, argument);
}

/* Of traj_follows(edges, ...), only the edges matter. */
static Expr *
corridor_expression(Expr *expression)
{
	const FuncExpr *call = (const FuncExpr *) expression;

	return IsA(call, FuncExpr) && code_of(call->funcid) == traj_follows ? linitial(call->args)
																		: expression;
}

/*
 * If only the values can tell whether the two are one corridor, the executor must compare them. It
 * calls no function for that, which might fail where the query itself would never call it.
 */
static bool
may_name_corridor(Expr *asked, Expr *argument, ExcerptDemand *demand)
{
	const Const *a = (const Const *) asked;
	const Const *b = (const Const *) argument;

	if (IsA(a, Const) && IsA(b, Const))
		return !a->constisnull && !b->constisnull &&
			   same_corridor(a->consttype, a->constvalue, b->consttype, b->constvalue);
	if (equal(asked, argument))
		return true;
	demand->unproven = list_append_unique(demand->unproven, argument);
	return IsA(argument, Const) || IsA(argument, Param);
}

/*
 * An excerpt must be "detailed" to have the path's period, and the true times of its passes. For a
 * travel time, they may all be shifted alike.
 */
bool
excerpt_serves(List *calls, Expr *question, ExcerptDemand *demand)
{
	Expr *asked = corridor_expression(question);
	bool reads_passes = false;
	ListCell *cell;

	*demand = (ExcerptDemand){0};
	foreach (cell, calls)
	{
		const ColumnCall *call = lfirst(cell);
		PGFunction code = code_of(call->function);

		if (code == traj_netpath_matches && equal(linitial(call->others), question))
			continue;
		demand->detailed |= code != traj_travel_time;
		if (code == traj_netpath_period || code == traj_netpath_duration)
			continue;
		if ((code != traj_travel_time && code != traj_passages && code != traj_excerpt) ||
			!may_name_corridor(asked, corridor_expression(linitial(call->others)), demand))
			return false;
		reads_passes = true;
	}
	return reads_passes;
}

Oid
excerpt_function_for(const Expr *condition)
{
	Oid matches =
		IsA(condition, OpExpr) ? get_opcode(((const OpExpr *) condition)->opno) : InvalidOid;
	Oid *types;
	int count;
	Oid function;

	if (!OidIsValid(matches) || code_of(matches) != traj_netpath_matches)
		return InvalidOid;
	get_func_signature(matches, &types, &count);
	function = GetSysCacheOid3(PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("traj_excerpt"),
							   PointerGetDatum(buildoidvector(types, count)),
							   ObjectIdGetDatum(get_func_namespace(matches)));
	return OidIsValid(function) && code_of(function) == traj_excerpt ? function : InvalidOid;
}
