/*
 * A trip as nettra keeps it, and as an entry of the store.
 *
 * An entry is the TripKey, then varints: the number of visits; the edges, as entry_edges.h has
 * them; and, for each visit of a timed trip, twice its ticks, plus one if the ticks of a wait
 * before it follow.
 */
#include "postgres.h"

#include "netpath/entry_edges.h"
#include "nettra/nettra.h"

void
nettra_trip_resize(Trip *trip, int count)
{
	if (count > trip->capacity)
	{
		if (trip->visits != NULL)
			pfree(trip->visits);
		trip->capacity = Max(count + count / 2, 256);
		trip->visits = palloc(trip->capacity * sizeof(Visit));
	}
	trip->count = count;
}

static TripKey
key_of_period(TimestampTz first, TimestampTz last)
{
	int scale = 0;

	while (tick_of_time(last, scale) - tick_of_time(first, scale) > MAX_TICK)
		scale++;
	return trip_key(scale, tick_of_time(first, scale));
}

static uint16
tick_in_trip(TripKey key, TimestampTz time)
{
	return tick_of_time(time, key_scale(key)) - key_tick(key);
}

void
nettra_trip_of_path(Datum value, Trip *trip)
{
	NetPath path = netpath_decode(value);

	nettra_trip_resize(trip, path.count);
	trip->key = path.timed ? key_of_period(path.enters[0], path.leaves[path.count - 1])
						   : trip_key(SCALE_UNTIMED, 0);
	for (int i = 0; i < path.count; i++)
	{
		trip->visits[i] = (Visit){.edge = path.edges[i]};
		if (path.timed)
		{
			trip->visits[i].enter = tick_in_trip(trip->key, path.enters[i]);
			trip->visits[i].leave = tick_in_trip(trip->key, path.leaves[i]);
		}
	}
}

void
nettra_trip_encode(const Trip *trip, StringInfo out)
{
	int64 edge = 0;
	uint16 tick = 0;
	uint8 *at;

	appendBinaryStringInfoNT(out, (const char *) &trip->key, sizeof(TripKey));
	enlargeStringInfo(out, VARINT_MAX_BYTES + trip->count * (VARINT_MAX_BYTES + 6));
	at = varint_put((uint8 *) out->data + out->len, trip->count);
	for (int i = 0; i < trip->count; edge = trip->visits[i++].edge)
		at = entry_edge_put(at, edge, trip->visits[i].edge);
	for (int i = 0; i < trip->count && key_scale(trip->key) != SCALE_UNTIMED; i++)
	{
		uint16 duration = trip->visits[i].leave - trip->visits[i].enter;
		uint16 wait = trip->visits[i].enter - tick;

		at = varint_put(at, 2 * duration + (wait != 0));
		if (wait != 0)
			at = varint_put(at, wait);
		tick = trip->visits[i].leave;
	}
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

/* Decodes only the edges. Returns the bytes of the ticks, for nettra_decode_ticks. */
ByteReader
nettra_decode_edges(const StoreEntry *entry, Trip *trip)
{
	ByteReader bytes = byte_reader(entry->data, entry->size);
	int64 edge = 0;
	uint64 count;

	trip->key = nettra_entry_key(entry);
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

void
nettra_decode_ticks(ByteReader ticks, Trip *trip)
{
	uint64 tick = 0;

	for (int i = 0; i < trip->count && key_scale(trip->key) != SCALE_UNTIMED; i++)
	{
		uint64 code = varint_get(&ticks);

		if (code % 2 == 1)
			tick += (uint16) varint_get(&ticks);
		trip->visits[i].enter = tick;
		tick += (uint16) (code / 2);
		trip->visits[i].leave = tick;
	}
	if (ticks.failed || tick > MAX_TICK)
		store_entry_damaged();
}
