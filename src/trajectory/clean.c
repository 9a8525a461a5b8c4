/*
 * traj_clean: a track without its faulty fixes, and the NOTICE that counts them.
 */
#include "postgres.h"

#include "common/hashfn.h"

#include "base/argument.h"
#include "base/tally.h"
#include "trajectory/faults.h"
#include "trajectory/flat.h"

static void
count_faults(FunctionCallInfo fcinfo, const Fix *fixes, const uint8 *faults, int count)
{
	uint64 hash = hash_bytes_extended(faults, count, 0);
	Skipped skipped = {0};

	hash = hash_bytes_extended((const uint8 *) fixes, (int) (count * sizeof(Fix)), hash);
	if (!tally_is_first_time(fcinfo, hash))
		return;
	for (int i = 0; i < count; i++)
	{
		skipped.unreachable += faults[i] == FAULT_UNREACHABLE;
		skipped.stale += faults[i] == FAULT_STALE;
		skipped.misdated += faults[i] == FAULT_MISDATED;
	}
	skipped_in_query(fcinfo, skipped);
}

Datum
trajectory_without_faults(const Trajectory *track, Fix *fixes, const uint8 *faults)
{
	FlatTrack source = trajectory_flatten_fixes(track, fixes, 0, track->count);
	TrackEdit edit = track_edit(&source, track->lonlat);

	for (int i = 0; i < track->count; i++)
		if (faults[i] == FAULT_NONE)
			track_edit_keep(&edit, i);
	return flat_track_build(&edit.result);
}

PG_FUNCTION_INFO_V1(traj_clean);
Datum
traj_clean(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_arg(fcinfo, 0);
	double max_speed = argument_positive(fcinfo, 1, "max_speed");
	Fix *fixes = trajectory_fixes(&track);
	const uint8 *faults = fixes_find_faults(fixes, track.count, track.lonlat, max_speed);

	for (int i = 0; i < track.count; i++)
		if (faults[i] != FAULT_NONE)
		{
			count_faults(fcinfo, fixes, faults, track.count);
			return trajectory_without_faults(&track, fixes, faults);
		}
	return PG_GETARG_DATUM(0);
}
