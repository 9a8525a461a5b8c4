/*
 * Joining tracks: their fixes are sorted together, and then their gaps are put back.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "trajectory/join.h"

static void
add_period(StringInfo periods, TimestampTz first, TimestampTz last)
{
	if (first < last)
		appendBinaryStringInfo(periods, (char *) &(Period){first, last}, sizeof(Period));
}

/* Moves the gaps of a track into the join's periods. */
static void
take_gaps(TrackJoin *join, FlatTrack *track)
{
	const Fix *fixes = track->fixes;
	int start = 0;

	for (int i = 1; track->gap_before != NULL && i < track->count; i++)
		if (track->gap_before[i])
		{
			add_period(&join->runs, fixes[start].t, fixes[i - 1].t);
			add_period(&join->gaps, fixes[i - 1].t, fixes[i].t);
			start = i;
		}
	add_period(&join->runs, fixes[start].t, fixes[track->count - 1].t);
	if (track->gap_before != NULL)
		pfree(track->gap_before);
	track->gap_before = NULL;
}

static void
append_rows(FlatTrack *rows, const FlatTrack *more)
{
	int start = rows->count;

	flat_track_reserve(rows, more->count);
	for (int i = 0; i < more->count; i++)
		flat_track_add(rows, more->fixes[i]);
	for (int i = 0; i < more->attribute_count; i++)
	{
		const Attribute *attribute = &more->attributes[i];
		int number = flat_track_attribute(rows, attribute->name, attribute->type);

		memcpy(rows->attributes[number].values + start, attribute->values,
			   more->count * sizeof(AttributeValue));
	}
}

void
track_join_add(TrackJoin *join, FlatTrack track)
{
	bool is_first = join->rows.count == 0;

	CHECK_FOR_INTERRUPTS();
	if (is_first)
	{
		initStringInfo(&join->runs);
		initStringInfo(&join->gaps);
	}
	take_gaps(join, &track);
	if (is_first)
		join->rows = track;
	else
	{
		append_rows(&join->rows, &track);
		flat_track_free(&track);
	}
}

/* For each fix, how many of the periods hold the time from it to the next. */
static int *
count_cover(const FlatTrack *track, const StringInfoData *periods)
{
	int *cover = palloc0(track->count * sizeof(int));

	for (const Period *period = (const Period *) periods->data;
		 period < (const Period *) (periods->data + periods->len); period++)
	{
		CHECK_FOR_INTERRUPTS();
		cover[flat_track_find(track, period->first)]++;
		cover[flat_track_find(track, period->last)]--;
	}
	for (int i = 1; i < track->count; i++)
		cover[i] += cover[i - 1];
	return cover;
}

FlatTrack
track_join_finish(TrackJoin *join, bool keep_apart, Skipped *skipped)
{
	FlatTrack *rows = &join->rows;

	*skipped = flat_track_sort(rows);
	if (keep_apart || join->gaps.len > 0)
	{
		int *runs = count_cover(rows, &join->runs);
		int *gaps = count_cover(rows, &join->gaps);

		for (int i = 1; i < rows->count; i++)
			if (runs[i - 1] == 0 && (keep_apart || gaps[i - 1] > 0))
				flat_track_set_gap(rows, i);
		pfree(runs);
		pfree(gaps);
	}
	pfree(join->runs.data);
	pfree(join->gaps.data);
	return *rows;
}
