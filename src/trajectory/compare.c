/*
 * Equality, order and hashing of trajectories. They look at what a track holds, not at its coding.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "base/comparison.h"
#include "trajectory/trajectory.h"

/* Of two tracks with the same fixes. */
static int
compare_gaps(const Trajectory *a, const Trajectory *b)
{
	int order = a->gaps - b->gaps;

	for (int run = 1; order == 0 && run <= a->gaps; run++)
		order = trajectory_run_start(a, run) - trajectory_run_start(b, run);
	return order;
}

static int
compare_attribute(const Trajectory *a, const Trajectory *b, int number)
{
	Attribute left = trajectory_attribute(a, number, 0, a->count);
	Attribute right = trajectory_attribute(b, number, 0, b->count);
	int order = strcmp(left.name, right.name);

	if (order == 0)
		order = (int) left.type - (int) right.type;
	for (int i = 0; order == 0 && i < a->count; i++)
		order = attribute_compare(left.type, left.values[i], right.values[i]);
	pfree(left.values);
	pfree(right.values);
	return order;
}

/* All that can differ where the fixes that both tracks have are equal. */
static int
compare_rest(const Trajectory *a, const Trajectory *b)
{
	int order = a->count != b->count ? a->count - b->count : a->srid - b->srid;

	if (order == 0)
		order = compare_gaps(a, b);
	if (order == 0)
		order = a->attribute_count - b->attribute_count;
	for (int number = 0; order == 0 && number < a->attribute_count; number++)
		order = compare_attribute(a, b, number);
	return order;
}

/* Fix by fix, as words in a dictionary; then by SRID, gaps and attributes. */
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
	return compare_rest(a, b);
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

COMPARISON_FUNCTIONS(traj_trajectory, compare_args);

/*
 * Fix by fix: hash partitions depend on it for ever, and the size of a block may change. Gaps and
 * attributes are left out, since tracks seldom differ in those alone.
 */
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
