/*
 * The table of rows with which a segment starts: a TripKey for each trip that is not exact, and
 * then a TripRow for each that is.
 */
#include "postgres.h"

#include "nettra/nettra.h"

StaticAssertDecl(sizeof(TripRow) == 24, "a row is a stored format");

/* Rows come in the order of their keys. The footer starts as zeros. */
void
nettra_write_row(SegmentWriter *out, const Trip *trip, NettraFooter *footer)
{
	bool exact = key_is_exact(trip->key);

	segment_write(out, &(TripRow){trip->key, trip->period},
				  exact ? sizeof(TripRow) : sizeof(TripKey));
	footer->classes |= 1U << key_class(trip->key);
	footer->exact_from += !exact;
	footer->untimed_from += !exact || key_scale(trip->key) != SCALE_UNTIMED;
}

TripRow
nettra_read_row(Segment *segment, const NettraFooter *footer, uint64 row)
{
	bool exact = row >= footer->exact_from;
	uint64 keys = Min(row, footer->exact_from);
	TripRow found = {0};

	segment_read(segment, keys * sizeof(TripKey) + (row - keys) * sizeof(TripRow), &found,
				 exact ? sizeof(TripRow) : sizeof(TripKey));
	if (key_scale(found.key) > SCALE_UNTIMED || key_is_exact(found.key) != exact)
		segment_damaged(segment, "start of a trip");
	return found;
}

/* The microseconds of an exact trip. */
uint64
nettra_row_span(Segment *segment, const NettraFooter *footer, uint64 row)
{
	Period period = nettra_read_row(segment, footer, row).period;

	return (uint64) period.last - period.first;
}

uint64
nettra_rows_below(Segment *segment, const NettraFooter *footer, TripKey key)
{
	uint64 keys = footer->exact_from;

	if (!key_is_exact(key))
		return segment_count_below(segment, 0, keys, sizeof(TripKey), key);
	return keys + segment_count_below(segment, keys * sizeof(TripKey), segment_rows(segment) - keys,
									  sizeof(TripRow), key);
}
