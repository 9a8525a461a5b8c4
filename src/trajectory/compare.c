/*
 * Equality, order and hashing of trajectories. They look at the fixes, not at their coding.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "trajectory/trajectory.h"

/* Fix by fix, as words in a dictionary; then by SRID. */
static int
compare_tracks(const Trajectory *a, const Trajectory *b)
{
	Fix a_fixes[FIX_BLOCK_FIXES];
	Fix b_fixes[FIX_BLOCK_FIXES];

	if (a->period.first != b->period.first)
		return a->period.first < b->period.first ? -1 : 1;
	for (int block = 0; block < Min(a->blocks, b->blocks); block++)
	{
		int a_count = trajectory_block(a, block, a_fixes);
		int b_count = trajectory_block(b, block, b_fixes);

		for (int i = 0; i < Min(a_count, b_count); i++)
		{
			int order = fix_compare(&a_fixes[i], &b_fixes[i]);

			if (order != 0)
				return order;
		}
	}
	return a->count != b->count ? a->count - b->count : a->srid - b->srid;
}

static int
compare_args(FunctionCallInfo fcinfo)
{
	Trajectory a = trajectory_open_stored(PG_GETARG_DATUM(0));
	Trajectory b = trajectory_open_stored(PG_GETARG_DATUM(1));
	int order = compare_tracks(&a, &b);

	trajectory_close(&a, PG_GETARG_DATUM(0));
	trajectory_close(&b, PG_GETARG_DATUM(1));
	return order;
}

PG_FUNCTION_INFO_V1(traj_trajectory_cmp);
Datum
traj_trajectory_cmp(PG_FUNCTION_ARGS)
{
	PG_RETURN_INT32(compare_args(fcinfo));
}

#define COMPARISON(name, test)                                                                     \
	PG_FUNCTION_INFO_V1(name);                                                                     \
	Datum name(PG_FUNCTION_ARGS)                                                                   \
	{                                                                                              \
		int order = compare_args(fcinfo);                                                          \
                                                                                                   \
		PG_RETURN_BOOL(test);                                                                      \
	}                                                                                              \
	extern int no_such_variable

COMPARISON(traj_trajectory_eq, order == 0);
COMPARISON(traj_trajectory_ne, order != 0);
COMPARISON(traj_trajectory_lt, order < 0);
COMPARISON(traj_trajectory_le, order <= 0);
COMPARISON(traj_trajectory_gt, order > 0);
COMPARISON(traj_trajectory_ge, order >= 0);

/* Fix by fix: hash partitions depend on it for ever, and the size of a block may change. */
static uint64
hash_arg(FunctionCallInfo fcinfo, uint64 seed)
{
	Trajectory track = trajectory_open_stored(PG_GETARG_DATUM(0));
	uint64 hash = hash_bytes_uint32_extended(track.srid, seed);
	FixReader reader;
	const Fix *fix;

	for (fix_reader_begin(&reader, &track); (fix = fix_reader_next(&reader)) != NULL;)
		hash = hash_bytes_extended((const unsigned char *) fix, sizeof(Fix), hash);
	trajectory_close(&track, PG_GETARG_DATUM(0));
	return hash;
}

PG_FUNCTION_INFO_V1(traj_trajectory_hash);
Datum
traj_trajectory_hash(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT32((uint32) hash_arg(fcinfo, 0));
}

PG_FUNCTION_INFO_V1(traj_trajectory_hash_extended);
Datum
traj_trajectory_hash_extended(PG_FUNCTION_ARGS)
{
	PG_RETURN_UINT64(hash_arg(fcinfo, PG_GETARG_INT64(1)));
}
