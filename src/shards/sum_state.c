/*
 * Making the state of a sum from its result, with the aggregate's own functions.
 */
#include "postgres.h"

#include "access/htup_details.h"
#include "catalog/dependency.h"
#include "catalog/pg_aggregate.h"
#include "catalog/pg_proc.h"
#include "nodes/execnodes.h"
#include "utils/builtins.h"
#include "utils/fmgroids.h"
#include "utils/syscache.h"

#include "shards/sum_state.h"

static Oid
support_function(Oid aggregate, AttrNumber column)
{
	return GetSysCacheOid1(AGGFNOID, column, ObjectIdGetDatum(aggregate));
}

bool
sum_has_private_state(Oid aggregate)
{
	return (aggregate == F_SUM_INTERVAL || aggregate == F_SUM_NUMERIC) &&
		   OidIsValid(support_function(aggregate, Anum_pg_aggregate_aggserialfn));
}

Oid
sum_state_function(Oid extension, Oid schema)
{
	Oid function = GetSysCacheOid3(
		PROCNAMEARGSNSP, Anum_pg_proc_oid, CStringGetDatum("traj_sum_state"),
		PointerGetDatum(buildoidvector(&(Oid){ANYELEMENTOID}, 1)), ObjectIdGetDatum(schema));

	return getExtensionOfObject(ProcedureRelationId, function) == extension ? function : InvalidOid;
}

/* These functions ask the node that calls them for the memory in which to keep their state. */
static Datum
call_as_aggregate(Oid function, int count, const NullableDatum *arguments)
{
	WindowAggState *node = makeNode(WindowAggState);
	LOCAL_FCINFO(call, 2);
	FmgrInfo info;

	node->curaggcontext = CurrentMemoryContext;
	fmgr_info(function, &info);
	InitFunctionCallInfoData(*call, &info, count, InvalidOid, (Node *) node, NULL);
	memcpy(call->args, arguments, count * sizeof(NullableDatum));
	return FunctionCallInvoke(call);
}

PG_FUNCTION_INFO_V1(traj_sum_state);
Datum
traj_sum_state(PG_FUNCTION_ARGS)
{
	Oid type = get_fn_expr_argtype(fcinfo->flinfo, 0);
	Oid sum = type == INTERVALOID  ? F_SUM_INTERVAL
			  : type == NUMERICOID ? F_SUM_NUMERIC
								   : InvalidOid;
	Datum state;

	if (!sum_has_private_state(sum))
		ereport(ERROR, errcode(ERRCODE_DATATYPE_MISMATCH),
				errmsg("the state of a sum of %s cannot be made from its result",
					   format_type_be(type)));
	state = call_as_aggregate(support_function(sum, Anum_pg_aggregate_aggtransfn), 2,
							  (NullableDatum[]){{.isnull = true}, fcinfo->args[0]});
	return call_as_aggregate(support_function(sum, Anum_pg_aggregate_aggserialfn), 1,
							 &(NullableDatum){.value = state});
}
