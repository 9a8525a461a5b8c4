/*
 * A trip as nettra keeps it, and as an entry of the store.
 *
 * An entry is the TripKey, then varints: the number of visits; the edges, as entry_edges.h has
 * them; and, for each visit of a timed trip, twice its ticks, plus one if the ticks of a wait
 * before it follow.
 *
 * In place of those ticks, an exact trip has the number of its part-driven visits and the position
 * of each. If it is timed, there follow its start, zigzagged; its microseconds; a unit of time;
 * whether it has waits; and, for each visit but the last, its units and those of any wait after it.
 */
#include "postgres.h"

#include "netpath/entry_edges.h"
#include "nettra/nettra.h"
#include "succinct/divisor.h"

void
nettra_trip_resize(Trip *trip, int count)
{
	if (count > trip->capacity)
	{
		if (trip->visits != NULL)
			pfree(trip->visits);
		trip->capacity = Max(count + count / 2, 128);
		trip->visits = palloc(trip->capacity * sizeof(Visit));
	}
	trip->count = count;
}

/* That of a trip which is not exact. */
TripKey
nettra_key_of_period(Period period)
{
	int scale = 0;

	while (scale < SCALE_UNTIMED - 1 &&
		   tick_of_time(period.last, scale) - tick_of_time(period.first, scale) > MAX_TICK)
		scale++;
	return trip_key(scale, tick_of_time(period.first, scale));
}

static uint64
tick_in_trip(const Trip *trip, uint64 microseconds)
{
	return tick_of_time((TimestampTz) (trip->period.first + microseconds), key_scale(trip->key)) -
		   key_tick(trip->key);
}

static void
round_to_ticks(Trip *trip)
{
	bool timed = key_scale(trip->key) != SCALE_UNTIMED;

	for (Visit *visit = trip->visits; visit < trip->visits + trip->count; visit++)
		*visit = (Visit){visit->edge, timed ? tick_in_trip(trip, visit->enter) : 0,
						 timed ? tick_in_trip(trip, visit->leave) : 0, false};
	trip->key &= ~trip_key(CLASS_EXACT, 0);
	trip->period = (Period){0, 0};
}

void
nettra_trip_of_path(Datum value, bool exact, Trip *trip)
{
	NetPath path = netpath_decode(value);

	nettra_trip_resize(trip, path.count);
	trip->period =
		path.timed ? (Period){path.enters[0], path.leaves[path.count - 1]} : (Period){0, 0};
	trip->key = path.timed ? nettra_key_of_period(trip->period) : trip_key(SCALE_UNTIMED, 0);
	trip->key |= trip_key(CLASS_EXACT, 0);
	for (int i = 0; i < path.count; i++)
		trip->visits[i] =
			(Visit){path.edges[i], path.timed ? (uint64) path.enters[i] - path.enters[0] : 0,
					path.timed ? (uint64) path.leaves[i] - path.enters[0] : 0,
					!is_whole_edge(netpath_fractions(&path, i))};
	if (!exact)
		round_to_ticks(trip);
}

static uint8 *
put_ticks(uint8 *at, const Trip *trip)
{
	uint64 tick = 0;

	for (int i = 0; i < trip->count; tick = trip->visits[i++].leave)
	{
		uint16 duration = trip->visits[i].leave - trip->visits[i].enter;
		uint16 wait = trip->visits[i].enter - tick;

		at = varint_put(at, 2 * duration + (wait != 0));
		if (wait != 0)
			at = varint_put(at, wait);
	}
	return at;
}

static uint8 *
put_parts(uint8 *at, const Trip *trip)
{
	int parts = 0;

	for (int i = 0; i < trip->count; i++)
		parts += trip->visits[i].is_part;
	at = varint_put(at, parts);
	for (int i = 0; i < trip->count; i++)
		if (trip->visits[i].is_part)
			at = varint_put(at, i);
	return at;
}

static uint8 *
put_microseconds(uint8 *at, const Trip *trip)
{
	const Visit *last = &trip->visits[trip->count - 1];
	uint64 unit = 0;
	bool has_waits = false;

	for (const Visit *visit = trip->visits; visit < last; visit++)
	{
		unit = greatest_common_divisor(visit->leave - visit->enter, unit);
		if (visit[1].enter == visit->leave)
			continue;
		unit = greatest_common_divisor(visit[1].enter - visit->leave, unit);
		has_waits = true;
	}
	unit = Max(unit, 1);
	at = varint_put(varint_put(at, zigzag(trip->period.first)), last->leave);
	at = varint_put(varint_put(at, unit), has_waits);
	for (const Visit *visit = trip->visits; visit < last; visit++)
	{
		at = varint_put(at, (visit->leave - visit->enter) / unit);
		if (has_waits)
			at = varint_put(at, (visit[1].enter - visit->leave) / unit);
	}
	return at;
}

void
nettra_trip_encode(const Trip *trip, StringInfo out)
{
	bool exact = key_is_exact(trip->key);
	int visit_bytes = exact ? 3 * VARINT_MAX_BYTES + 4 : VARINT_MAX_BYTES + 6;
	int64 edge = 0;
	uint8 *at;

	appendBinaryStringInfoNT(out, (const char *) &trip->key, sizeof(TripKey));
	enlargeStringInfo(out, 6 * VARINT_MAX_BYTES + trip->count * visit_bytes);
	at = varint_put((uint8 *) out->data + out->len, trip->count);
	for (int i = 0; i < trip->count; edge = trip->visits[i++].edge)
		at = entry_edge_put(at, edge, trip->visits[i].edge);
	if (exact)
		at = put_parts(at, trip);
	if (key_scale(trip->key) != SCALE_UNTIMED)
		at = exact ? put_microseconds(at, trip) : put_ticks(at, trip);
	out->len = (int) ((char *) at - out->data);
}

TripKey
nettra_entry_key(const StoreEntry *entry)
{
	TripKey key;

	if (entry->size < sizeof(key))
		store_entry_damaged();
	memcpy(&key, entry->data, sizeof(key));
	if (key_scale(key) > SCALE_UNTIMED)
		store_entry_damaged();
	return key;
}

/* Decodes only the edges. Returns the bytes that follow, for nettra_decode_times. */
ByteReader
nettra_decode_edges(const StoreEntry *entry, Trip *trip)
{
	ByteReader bytes = byte_reader(entry->data, entry->size);
	int64 edge = 0;
	uint64 count;

	trip->key = nettra_entry_key(entry);
	trip->period = (Period){0, 0};
	bytes_take(&bytes, sizeof(TripKey));
	count = varint_get(&bytes);
	if (count == 0 || count > Min(bytes_left(&bytes), NETPATH_MAX_VISITS))
		store_entry_damaged();
	nettra_trip_resize(trip, (int) count);
	for (uint64 i = 0; i < count; i++)
	{
		edge = entry_edge_get(&bytes, edge);
		trip->visits[i] = (Visit){.edge = edge};
	}
	if (bytes.failed)
		store_entry_damaged();
	return bytes;
}

static void
take_ticks(ByteReader *bytes, Trip *trip)
{
	uint64 tick = 0;

	for (int i = 0; i < trip->count; i++)
	{
		uint64 code = varint_get(bytes);

		if (code % 2 == 1)
			tick += (uint16) varint_get(bytes);
		trip->visits[i].enter = tick;
		tick += (uint16) (code / 2);
		trip->visits[i].leave = tick;
	}
	bytes->failed |= tick > MAX_TICK;
}

static void
take_parts(ByteReader *bytes, Trip *trip)
{
	for (uint64 parts = varint_get(bytes); parts > 0; parts--)
	{
		uint64 position = varint_get(bytes);

		if (bytes->failed || position >= (uint64) trip->count)
			store_entry_damaged();
		trip->visits[position].is_part = true;
	}
}

static void
take_microseconds(ByteReader *bytes, Trip *trip)
{
	Visit *last = &trip->visits[trip->count - 1];
	TimestampTz start = unzigzag(varint_get(bytes));
	uint64 span = varint_get(bytes);
	uint64 unit = varint_get(bytes);
	bool has_waits = varint_get(bytes) != 0;

	for (Visit *visit = trip->visits; visit < last; visit++)
	{
		visit->leave = visit->enter + varint_get(bytes) * unit;
		visit[1].enter = visit->leave + (has_waits ? varint_get(bytes) * unit : 0);
	}
	last->leave = span;
	trip->period = (Period){start, (TimestampTz) (start + span)};
	bytes->failed |= last->enter > span;
}

void
nettra_decode_times(ByteReader times, Trip *trip)
{
	bool timed = key_scale(trip->key) != SCALE_UNTIMED;

	if (key_is_exact(trip->key))
	{
		take_parts(&times, trip);
		if (timed)
			take_microseconds(&times, trip);
	}
	else if (timed)
		take_ticks(&times, trip);
	if (times.failed)
		store_entry_damaged();
}

static StringInfoData
entry_in_ticks(const StoreEntry *entry)
{
	StringInfoData out;
	Trip trip = {0};

	nettra_decode_times(nettra_decode_edges(entry, &trip), &trip);
	if (key_is_exact(trip.key))
		round_to_ticks(&trip);
	initStringInfo(&out);
	nettra_trip_encode(&trip, &out);
	pfree(trip.visits);
	return out;
}

/* The option "times" may have changed since the row was added. */
bool
nettra_entry_covers(const StoreEntry *stored, const StoreEntry *fresh)
{
	StringInfoData a;
	StringInfoData b;
	bool same;

	if (key_is_exact(nettra_entry_key(stored)) == key_is_exact(nettra_entry_key(fresh)))
		return stored->size == fresh->size && memcmp(stored->data, fresh->data, fresh->size) == 0;
	a = entry_in_ticks(stored);
	b = entry_in_ticks(fresh);
	same = a.len == b.len && memcmp(a.data, b.data, a.len) == 0;
	pfree(a.data);
	pfree(b.data);
	return same;
}
