/*
 * traj_clean: the most fixes of a track that can follow each other at a possible speed.
 *
 * Dropping each fix that is too far from the last kept one would lose a whole track to a bad first
 * fix. So each fix extends the longest chain that it can reach, and the longest chain is kept.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "base/argument.h"
#include "trajectory/skipped.h"
#include "trajectory/trajectory.h"

/* To stay linear, a fix tries so many fixes before it, and so many that came before a jump. */
#define LOOK_BACK 32

typedef struct Chain
{
	int length;
	int previous; /* -1 for none */
} Chain;

typedef struct Cleaner
{
	Fix *fixes;
	int count;
	bool lonlat;
	double max_speed;
	Chain *chains; /* the longest that ends at each fix */
} Cleaner;

static bool
can_reach(const Cleaner *cleaner, int from, int to)
{
	const Fix *a = &cleaner->fixes[from];
	const Fix *b = &cleaner->fixes[to];

	return geo_distance(a->point, b->point, cleaner->lonlat) <=
		   cleaner->max_speed * elapsed_seconds(a->t, b->t);
}

static bool
is_origin(const Cleaner *cleaner, int fix)
{
	return fix < cleaner->count && geo_points_equal(cleaner->fixes[fix].point, (GeoPoint){0, 0});
}

/* A run at (0, 0) may outnumber the good fixes. It goes first, if a jump leads to it or from it. */
static void
drop_runs_at_origin(Cleaner *cleaner)
{
	int kept = 0;

	for (int first = 0, end; first < cleaner->count; first = end)
	{
		for (end = first + 1; is_origin(cleaner, first) && is_origin(cleaner, end);)
			end++;
		if (is_origin(cleaner, first) &&
			((kept > 0 && !can_reach(cleaner, kept - 1, first)) ||
			 (end < cleaner->count && !can_reach(cleaner, end - 1, end))))
			continue;
		memmove(&cleaner->fixes[kept], &cleaner->fixes[first], (end - first) * sizeof(Fix));
		kept += end - first;
	}
	cleaner->count = kept;
}

static void
try_link(Cleaner *cleaner, int from, int to)
{
	if (cleaner->chains[from].length >= cleaner->chains[to].length && can_reach(cleaner, from, to))
		cleaner->chains[to] = (Chain){cleaner->chains[from].length + 1, from};
}

/* Returns the fix at which the longest ends. */
static int
link_chains(Cleaner *cleaner)
{
	int before_jump[LOOK_BACK] = {0};
	int jumps = 0;
	int longest = 0;

	cleaner->chains[0] = (Chain){1, -1};
	for (int fix = 1; fix < cleaner->count; fix++)
	{
		CHECK_FOR_INTERRUPTS();
		cleaner->chains[fix] = (Chain){1, -1};
		try_link(cleaner, fix - 1, fix);
		if (cleaner->chains[fix].previous < 0)
			before_jump[jumps++ % LOOK_BACK] = fix - 1;
		if (cleaner->chains[fix].previous != longest)
			for (int back = 0; back < LOOK_BACK; back++)
			{
				try_link(cleaner, Max(fix - 2 - back, 0), fix);
				try_link(cleaner, before_jump[back], fix);
			}
		try_link(cleaner, longest, fix);
		if (cleaner->chains[fix].length > cleaner->chains[longest].length)
			longest = fix;
	}
	return longest;
}

PG_FUNCTION_INFO_V1(traj_clean);
Datum
traj_clean(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	Cleaner cleaner = {trajectory_fixes(&track), track.count, track.lonlat,
					   argument_positive(fcinfo, 1, "max_speed"),
					   palloc(track.count * sizeof(Chain))};
	Fix *kept;
	int last;

	if (track.lonlat)
		drop_runs_at_origin(&cleaner);
	last = link_chains(&cleaner);
	kept = &cleaner.fixes[last + 1];
	for (int fix = last; fix >= 0; fix = cleaner.chains[fix].previous)
		*--kept = cleaner.fixes[fix];
	skipped_in_query(fcinfo, (Skipped){.unreachable = track.count - cleaner.chains[last].length});
	return trajectory_build(track.srid, kept, cleaner.chains[last].length);
}
