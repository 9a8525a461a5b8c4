/*
 * A trip as ctr keeps it, and as an entry of the store.
 *
 * An entry is varints: the three of TripTimes; twice the number of edges, plus one if the trip is
 * overlong; and the edges, as entry_edges.h has them.
 */
#include "postgres.h"

#include "ctr/ctr.h"
#include "netpath/entry_edges.h"

#define LAST_SECOND second_of_time(END_TIMESTAMP)

void
ctr_trip_resize(CtrTrip *trip, int count)
{
	if (count > trip->capacity)
	{
		if (trip->edges != NULL)
			pfree(trip->edges);
		trip->capacity = Max(count + count / 2, 128);
		trip->edges = palloc(trip->capacity * sizeof(int64));
	}
	trip->count = count;
}

void
ctr_trip_of_path(Datum value, int step, CtrTrip *trip)
{
	PackedPath path;
	EdgeReader reader;

	netpath_open(PG_DETOAST_DATUM_PACKED(value), &path);
	trip->times = (TripTimes){0};
	if (path.timed)
	{
		uint64 start = second_of_time(path.period.first) / step;

		trip->times = (TripTimes){step, start, second_of_time(path.period.last) / step - start};
	}
	trip->overlong = path.count > CTR_MAX_VISITS;
	ctr_trip_resize(trip, trip->overlong ? 2 : path.count);
	netpath_edges_begin(&path, &reader);
	while (netpath_edges_next(&reader))
		if (!trip->overlong)
			memcpy(trip->edges + reader.first, reader.edges, reader.count * sizeof(int64));
		else
		{
			if (reader.first == 0)
				trip->edges[0] = reader.edges[0];
			trip->edges[1] = reader.edges[reader.count - 1];
		}
}

void
ctr_trip_encode(const CtrTrip *trip, StringInfo out)
{
	int64 edge = 0;
	uint8 *at;

	enlargeStringInfo(out, (4 + trip->count) * VARINT_MAX_BYTES);
	at = varint_put((uint8 *) out->data + out->len, trip->times.step);
	at = varint_put(at, trip->times.start);
	at = varint_put(at, trip->times.duration);
	at = varint_put(at, 2 * trip->count + trip->overlong);
	for (int i = 0; i < trip->count; edge = trip->edges[i++])
		at = entry_edge_put(at, edge, trip->edges[i]);
	out->len = (int) ((char *) at - out->data);
}

/* Decodes everything but the edges, and returns their bytes. */
ByteReader
ctr_trip_decode_head(const StoreEntry *entry, CtrTrip *trip)
{
	ByteReader bytes = byte_reader(entry->data, entry->size);
	TripTimes *times = &trip->times;
	uint64 count;

	times->step = varint_get(&bytes);
	times->start = varint_get(&bytes);
	times->duration = varint_get(&bytes);
	count = varint_get(&bytes);
	if (count / 2 == 0 || count / 2 > CTR_MAX_VISITS || times->step > (uint64) CTR_MAX_STEP ||
		Max(times->start, times->duration) > LAST_SECOND / Max(times->step, 1))
		store_entry_damaged();
	trip->overlong = count % 2;
	trip->count = (int) (count / 2);
	return bytes;
}

void
ctr_trip_decode(const StoreEntry *entry, CtrTrip *trip)
{
	ByteReader bytes = ctr_trip_decode_head(entry, trip);
	int64 edge = 0;

	ctr_trip_resize(trip, trip->count);
	for (int i = 0; i < trip->count; i++)
		trip->edges[i] = edge = entry_edge_get(&bytes, edge);
	if (bytes.failed)
		store_entry_damaged();
}

/* Class 0 spans up to 68 minutes, and each next one eight times as much. */
int
ctr_trip_class(const CtrTrip *trip)
{
	if (trip->overlong)
		return CLASS_OVERLONG;
	return trip->times.step == 0 ? CLASS_UNTIMED
								 : (bit_width(trip_span(trip->times) >> 12) + 2) / 3;
}

int64
ctr_entry_order(const StoreEntry *entry)
{
	CtrTrip trip;

	ctr_trip_decode_head(entry, &trip);
	return (int64) ((uint64) ctr_trip_class(&trip) << 48 | trip.times.start * trip.times.step);
}

static TimestampTz
time_of_second(uint64 second)
{
	return (TimestampTz) (Min(second, LAST_SECOND) * USECS_PER_SEC + (uint64) MIN_TIMESTAMP);
}

/* The period of the step that comes "later" steps after a trip's first. */
static Period
step_period(TripTimes times, uint64 later)
{
	uint64 second = (times.start + later) * times.step;

	return (Period){time_of_second(second), time_of_second(second + times.step) - 1};
}

static bool
times_agree(TripTimes a, TripTimes b)
{
	if (a.step == 0 || b.step == 0)
		return a.step == b.step;
	return periods_overlap(step_period(a, 0), step_period(b, 0)) &&
		   periods_overlap(step_period(a, a.duration), step_period(b, b.duration));
}

/* ALTER INDEX may have changed the step between the two. */
bool
ctr_entry_covers(const StoreEntry *stored, const StoreEntry *fresh)
{
	CtrTrip a;
	CtrTrip b;
	ByteReader a_edges = ctr_trip_decode_head(stored, &a);
	ByteReader b_edges = ctr_trip_decode_head(fresh, &b);

	return a.overlong == b.overlong && a.count == b.count && times_agree(a.times, b.times) &&
		   bytes_left(&a_edges) == bytes_left(&b_edges) &&
		   memcmp(a_edges.at, b_edges.at, bytes_left(&a_edges)) == 0;
}

StoreMatch
ctr_match_times(const PathQuery *query, TripTimes times)
{
	if (!query->timed)
		return STORE_YES;
	if (times.step == 0)
		return STORE_NO;
	return pathquery_match_times(query, step_period(times, 0), step_period(times, times.duration));
}
