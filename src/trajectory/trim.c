/*
 * traj_trim: a track without any position near the places where it starts and ends.
 *
 * The distance is in a straight line, since a receiver that lies on a table travels far. A later
 * visit to either place goes too, and leaves a gap.
 */
#include "postgres.h"

#include "lib/stringinfo.h"

#include "base/argument.h"
#include "trajectory/encounters.h"
#include "trajectory/flat.h"

typedef struct HiddenPeriods
{
	const Trajectory *track;
	double distance;
	GeoPoint place;
	StringInfoData periods;
} HiddenPeriods;

static bool
is_on_circle(const HiddenPeriods *hidden, TimestampTz time)
{
	GeoPoint point;

	return trajectory_position(hidden->track, time, &point) &&
		   geo_distance(point, hidden->place, hidden->track->lonlat) >= hidden->distance;
}

/* What lies at exactly the distance stays. */
static void
hide_encounter(const Encounter *encounter, void *arg)
{
	HiddenPeriods *hidden = arg;
	Period period = {encounter->period.first + is_on_circle(hidden, encounter->period.first),
					 encounter->period.last - is_on_circle(hidden, encounter->period.last)};

	if (encounter->closest.distance < hidden->distance)
		appendBinaryStringInfo(&hidden->periods, (char *) &period, sizeof(period));
}

static void
hide_place(HiddenPeriods *hidden, GeoPoint place)
{
	const Trajectory *track = hidden->track;
	Fix ends[] = {{track->period.first, place}, {track->period.last, place}};
	Trajectory still = trajectory_open(trajectory_build(track->srid, ends, Min(track->count, 2)));

	hidden->place = place;
	trajectory_encounters(track, &still, hidden->distance, hide_encounter, hidden);
}

static int
compare_periods(const void *a, const void *b)
{
	TimestampTz left = ((const Period *) a)->first;
	TimestampTz right = ((const Period *) b)->first;

	return (left > right) - (left < right);
}

/* Adds a part of the source after a gap. "next" is the first fix that no part has passed. */
static void
keep_period(TrackEdit *edit, Period period, int *next)
{
	const Fix *fixes = edit->source->fixes;
	int start = edit->result.count;

	if (period_is_empty(period))
		return;
	while (fixes[*next].t < period.first)
		++*next;
	if (fixes[*next].t > period.first)
		track_edit_between(edit, *next - 1, period.first);
	while (*next < edit->source->count && fixes[*next].t <= period.last)
		track_edit_keep(edit, (*next)++);
	if (fixes[*next - 1].t < period.last)
		track_edit_between(edit, *next - 1, period.last);
	if (start > 0 && start < edit->result.count)
		flat_track_set_gap(&edit->result, start);
}

PG_FUNCTION_INFO_V1(traj_trim_track);
Datum
traj_trim_track(PG_FUNCTION_ARGS)
{
	Trajectory track = trajectory_open_all(PG_GETARG_DATUM(0));
	HiddenPeriods hidden = {.track = &track,
							.distance = argument_not_negative(fcinfo, 1, "distance")};
	FlatTrack source = trajectory_flatten(&track);
	TrackEdit edit = track_edit(&source, track.lonlat);
	Period rest = track.period;
	Period *periods;
	int count;
	int next = 0;

	initStringInfo(&hidden.periods);
	hide_place(&hidden, source.fixes[0].point);
	hide_place(&hidden, source.fixes[source.count - 1].point);
	periods = (Period *) hidden.periods.data;
	count = (int) (hidden.periods.len / sizeof(Period));
	qsort(periods, count, sizeof(Period), compare_periods);
	for (int i = 0; i < count; i++)
	{
		keep_period(&edit, (Period){rest.first, periods[i].first - 1}, &next);
		rest.first = Max(rest.first, periods[i].last + 1);
	}
	keep_period(&edit, rest, &next);
	if (edit.result.count == 0)
		PG_RETURN_NULL();
	return flat_track_build(&edit.result);
}
