/*
 * Tracks in plain arrays: growing, sorting and editing them.
 */
#include "postgres.h"

#include "miscadmin.h"
#include "utils/memutils.h"

#include "trajectory/fixlist.h"
#include "trajectory/flat.h"

FlatTrack
flat_track(int32 srid, int capacity)
{
	return (FlatTrack){.srid = srid, .fixes = palloc(capacity * sizeof(Fix)), .capacity = capacity};
}

void
flat_track_free(FlatTrack *track)
{
	for (int i = 0; i < track->attribute_count; i++)
		pfree(track->attributes[i].values);
	if (track->attributes != NULL)
		pfree(track->attributes);
	if (track->gap_before != NULL)
		pfree(track->gap_before);
	pfree(track->fixes);
}

void
flat_track_reserve(FlatTrack *track, int more)
{
	int64 needed = (int64) track->count + more;

	trajectory_check_size(needed, track->attribute_count, 0);
	if (needed <= track->capacity)
		return;
	track->capacity = (int) Max(needed, Min(2 * track->capacity, TRAJECTORY_MAX_FIXES));
	track->fixes = repalloc(track->fixes, track->capacity * sizeof(Fix));
	if (track->gap_before != NULL)
		track->gap_before = repalloc(track->gap_before, track->capacity * sizeof(bool));
	for (int i = 0; i < track->attribute_count; i++)
		track->attributes[i].values =
			repalloc(track->attributes[i].values, track->capacity * sizeof(AttributeValue));
}

void
flat_track_set_gap(FlatTrack *track, int fix)
{
	if (track->gap_before == NULL)
		track->gap_before = MemoryContextAllocZero(GetMemoryChunkContext(track->fixes),
												   track->capacity * sizeof(bool));
	track->gap_before[fix] = true;
}

int
flat_track_find(const FlatTrack *track, TimestampTz time)
{
	int low = 0;

	for (int high = track->count; low < high;)
	{
		int middle = (low + high) / 2;

		if (track->fixes[middle].t < time)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

int
flat_track_attribute(FlatTrack *track, const char *name, AttributeType type)
{
	MemoryContext caller = MemoryContextSwitchTo(GetMemoryChunkContext(track->fixes));
	int number = attribute_declare(&track->attributes, &track->attribute_count, name, type);
	Attribute *attribute = &track->attributes[number];

	if (attribute->values == NULL)
	{
		trajectory_check_size(track->count, track->attribute_count, 0);
		attribute->values = palloc(track->capacity * sizeof(AttributeValue));
		for (int i = 0; i < track->count; i++)
			attribute->values[i] = ATTRIBUTE_NULL;
	}
	MemoryContextSwitchTo(caller);
	return number;
}

static int
compare_names(const void *a, const void *b)
{
	return strcmp(((const Attribute *) a)->name, ((const Attribute *) b)->name);
}

void
flat_track_order_attributes(FlatTrack *track)
{
	if (track->attribute_count > 1)
		qsort(track->attributes, track->attribute_count, sizeof(Attribute), compare_names);
}

static int
compare_rows(const int *a, const int *b, const FlatTrack *track)
{
	int order = fix_compare(&track->fixes[*a], &track->fixes[*b]);

	for (int i = 0; order == 0 && i < track->attribute_count; i++)
	{
		const Attribute *attribute = &track->attributes[i];

		order = attribute_compare(attribute->type, attribute->values[*a], attribute->values[*b]);
	}
	return order;
}

#define ST_SORT sort_rows
#define ST_ELEMENT_TYPE int
#define ST_COMPARE(a, b, track) compare_rows(a, b, track)
#define ST_COMPARE_ARG_TYPE const FlatTrack
#define ST_CHECK_FOR_INTERRUPTS
#define ST_SCOPE static
#define ST_DEFINE
#include "lib/sort_template.h"

/* Fills the NULLs of one row from another. Returns whether the other had a value that is lost. */
static bool
merge_row(FlatTrack *track, int into, int from)
{
	bool conflicts = false;

	for (int i = 0; i < track->attribute_count; i++)
	{
		AttributeValue *values = track->attributes[i].values;

		if (attribute_is_null(values[into]))
			values[into] = values[from];
		else if (!attribute_is_null(values[from]))
			conflicts |=
				attribute_compare(track->attributes[i].type, values[into], values[from]) != 0;
	}
	return conflicts;
}

/* Returns a copy of the items at the given rows, and frees the array. */
static void *
take_rows(void *items, Size item_size, const int *rows, int count)
{
	char *taken = MemoryContextAlloc(GetMemoryChunkContext(items), count * item_size);

	CHECK_FOR_INTERRUPTS();
	for (int i = 0; i < count; i++)
		memcpy(taken + i * item_size, (char *) items + rows[i] * item_size, item_size);
	pfree(items);
	return taken;
}

static Skipped
sort_with_attributes(FlatTrack *track)
{
	int *rows = palloc(track->count * sizeof(int));
	Skipped skipped = {0};
	int kept = 0;

	flat_track_order_attributes(track);
	for (int i = 0; i < track->count; i++)
		rows[i] = i;
	sort_rows(rows, track->count, track);
	for (int i = 0, previous = 0; i < track->count; previous = rows[i++])
	{
		const Fix *fix = &track->fixes[rows[i]];

		if (i == 0 || fix->t != track->fixes[previous].t)
			rows[kept++] = rows[i];
		else if (geo_points_equal(fix->point, track->fixes[rows[kept - 1]].point))
			skipped.conflicting += merge_row(track, rows[kept - 1], rows[i]);
		else
			skipped.coincident += !geo_points_equal(fix->point, track->fixes[previous].point);
	}
	track->fixes = take_rows(track->fixes, sizeof(Fix), rows, kept);
	for (int i = 0; i < track->attribute_count; i++)
		track->attributes[i].values =
			take_rows(track->attributes[i].values, sizeof(AttributeValue), rows, kept);
	track->count = track->capacity = kept;
	pfree(rows);
	return skipped;
}

Skipped
flat_track_sort(FlatTrack *track)
{
	FixList list = {track->fixes, track->count, track->capacity};
	Skipped skipped;

	Assert(track->gap_before == NULL);
	if (track->attribute_count > 0)
		return sort_with_attributes(track);
	skipped = (Skipped){.coincident = fix_list_sort(&list)};
	track->count = list.count;
	return skipped;
}

FlatTrack
trajectory_flatten_fixes(const Trajectory *track, Fix *fixes, int first, int count)
{
	FlatTrack flat = {track->srid, count, fixes, NULL, track->attribute_count, NULL, count};

	for (int run = trajectory_run_of(track, first) + 1, start;
		 (start = trajectory_run_start(track, run) - first) < count; run++)
		flat_track_set_gap(&flat, start);
	if (track->attribute_count > 0)
		flat.attributes = palloc(track->attribute_count * sizeof(Attribute));
	for (int i = 0; i < track->attribute_count; i++)
		flat.attributes[i] = trajectory_attribute(track, i, first, count);
	return flat;
}

FlatTrack
trajectory_flatten(const Trajectory *track)
{
	return trajectory_flatten_fixes(track, trajectory_fixes(track), 0, track->count);
}

TrackEdit
track_edit(const FlatTrack *source, bool lonlat)
{
	TrackEdit edit = {source, lonlat, flat_track(source->srid, Min(source->count, 1024)), 0};

	for (int i = 0; i < source->attribute_count; i++)
		flat_track_attribute(&edit.result, source->attributes[i].name, source->attributes[i].type);
	return edit;
}

static inline void
add_place(TrackEdit *edit, int from, Fix place)
{
	const FlatTrack *source = edit->source;
	FlatTrack *result = &edit->result;

	flat_track_add(result, place);
	for (; source->gap_before != NULL && edit->passed < from; edit->passed++)
		if (source->gap_before[edit->passed + 1])
			flat_track_set_gap(result, result->count - 1);
	for (int i = 0; i < source->attribute_count; i++)
		flat_track_set(result, i,
					   attribute_between(&source->attributes[i], source->fixes, from, place.t));
}

void
track_edit_keep(TrackEdit *edit, int fix)
{
	add_place(edit, fix, edit->source->fixes[fix]);
}

void
track_edit_between(TrackEdit *edit, int from, TimestampTz time)
{
	const Fix *ends = &edit->source->fixes[from];
	const FlatTrack *result = &edit->result;

	if (result->count > 0 && result->fixes[result->count - 1].t == time)
		return;
	if (time == ends[0].t || time == ends[1].t)
		track_edit_keep(edit, from + (time != ends[0].t));
	else if (!flat_track_gap_before(edit->source, from + 1))
		add_place(edit, from, (Fix){time, fix_interpolate(ends, ends + 1, time, edit->lonlat)});
}
