/*
 * Equality, order and hashing of netpaths: those of bytea, on the stored visits alone. So a matched
 * path equals a literal with the same edges, fractions and times.
 *
 * The comparisons are leakproof: no contents of a value make them raise an error.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "base/comparison.h"
#include "netpath/netpath.h"

static int
compare_arguments(FunctionCallInfo fcinfo)
{
	struct varlena *a = PG_GETARG_VARLENA_PP(0);
	struct varlena *b = PG_GETARG_VARLENA_PP(1);
	ByteReader left = netpath_stored_visits(a, NULL);
	ByteReader right = netpath_stored_visits(b, NULL);
	int order = memcmp(left.at, right.at, Min(bytes_left(&left), bytes_left(&right)));

	PG_FREE_IF_COPY(a, 0);
	PG_FREE_IF_COPY(b, 1);
	if (order != 0)
		return order < 0 ? -1 : 1;
	return (bytes_left(&left) > bytes_left(&right)) - (bytes_left(&left) < bytes_left(&right));
}

COMPARISON_FUNCTIONS(traj_netpath, compare_arguments);

PG_FUNCTION_INFO_V1(traj_netpath_hash);
Datum
traj_netpath_hash(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	ByteReader visits = netpath_stored_visits(value, NULL);
	Datum hash = hash_any(visits.at, (int) bytes_left(&visits));

	PG_FREE_IF_COPY(value, 0);
	return hash;
}

PG_FUNCTION_INFO_V1(traj_netpath_hash_extended);
Datum
traj_netpath_hash_extended(PG_FUNCTION_ARGS)
{
	struct varlena *value = PG_GETARG_VARLENA_PP(0);
	ByteReader visits = netpath_stored_visits(value, NULL);
	Datum hash = hash_any_extended(visits.at, (int) bytes_left(&visits), PG_GETARG_INT64(1));

	PG_FREE_IF_COPY(value, 0);
	return hash;
}
