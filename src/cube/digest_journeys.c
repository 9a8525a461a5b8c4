/*
 * The journeys of a digest, and their stored form.
 *
 * It follows the steps, as varints: the count of journeys, shifted over the flags "starts_open" and
 * "ends_open". Then for each journey the steps skipped before it; its count of legs, shifted over
 * two flags for each end; its mode; and for each end that has a point of its own, the place and two
 * doubles. The members of JourneyLinks come last, unless all are 0.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "cube/digest.h"

#define AT_STOP 1
#define HAS_POINT 2
#define END_BITS 2
#define EDGE_BITS 2
#define MIN_JOURNEY_BYTES 3

static void
end_members(const Digest *digest, const DigestEnd *end, int beside, int32 *place, int32 *activity)
{
	CubeCell stop = end->at_stop ? digest->steps[beside].cell : (CubeCell){0};

	*place = end->has_point ? end->place : stop.place;
	*activity = stop.activity;
}

CubeStep
digest_journey(const Digest *digest, int number)
{
	const DigestJourney *own = &digest->journeys[number];
	CubeStep journey = {digest->steps[own->first].start, digest->steps[own->last].end,
						.cell = {.activity = own->mode, .profile = digest->profile},
						.facts = CUBE_JOURNEYS};

	for (int leg = own->first; leg <= own->last; leg++)
		journey.millimetres = journey_length_add(journey.millimetres, &digest->steps[leg]);
	end_members(digest, &own->from, own->first - 1, &journey.cell.place,
				&journey.cell.from_activity);
	end_members(digest, &own->to, own->last + 1, &journey.cell.to_place, &journey.cell.to_activity);
	return journey;
}

bool
journey_link(CubeStep *journey, const JourneyLinks *links, bool is_first, bool is_last)
{
	if (is_first && links->start == LINK_FROM_STOP)
	{
		journey->cell.place = (int32) links->from_place;
		journey->cell.from_activity = (int32) links->from_activity;
	}
	if (is_last && links->goes_on)
	{
		journey->cell.to_place = (int32) links->to_place;
		journey->cell.to_activity = (int32) links->to_activity;
		journey->cell.activity = (int32) links->mode;
		journey->end = journey->start + links->microseconds;
		journey->millimetres = links->millimetres;
	}
	return !is_first || links->start != LINK_CONTINUES;
}

int
digest_linked_journeys(const Digest *digest, CubeStep **journeys)
{
	int count = 0;

	*journeys = palloc(digest->journey_count * sizeof(CubeStep));
	for (int i = 0; i < digest->journey_count; i++)
	{
		(*journeys)[count] = digest_journey(digest, i);
		count += journey_link(&(*journeys)[count], &digest->links, i == 0,
							  i == digest->journey_count - 1);
	}
	return count;
}

static bool
locate_end(DigestEnd *end, PlaceIndex *place_index)
{
	int32 before = end->place;

	CHECK_FOR_INTERRUPTS();
	if (end->has_point)
		end->place = place_index_find(place_index, end->point);
	return end->place != before;
}

bool
digest_locate_journeys(Digest *digest, PlaceIndex *place_index)
{
	bool changed = false;

	for (int i = 0; i < digest->journey_count; i++)
	{
		changed |= locate_end(&digest->journeys[i].from, place_index);
		changed |= locate_end(&digest->journeys[i].to, place_index);
	}
	return changed;
}

static int
end_flags(const DigestEnd *end)
{
	return end->at_stop * AT_STOP | end->has_point * HAS_POINT;
}

static uint8 *
put_end(uint8 *out, const DigestEnd *end)
{
	if (!end->has_point)
		return out;
	return (uint8 *) memcpy(varint_put(out, end->place), &end->point, sizeof(GeoPoint)) +
		   sizeof(GeoPoint);
}

uint8 *
digest_put_journeys(uint8 *out, const Digest *digest)
{
	int next = 0;

	out = varint_put(out, digest->journey_count << EDGE_BITS | digest->starts_open << 1 |
							  digest->ends_open);
	for (const DigestJourney *journey = digest->journeys;
		 journey < digest->journeys + digest->journey_count; journey++)
	{
		out = varint_put(out, journey->first - next);
		next = journey->last + 1;
		out = varint_put(out, (next - journey->first) << 2 * END_BITS |
								  end_flags(&journey->from) << END_BITS | end_flags(&journey->to));
		out = put_end(put_end(varint_put(out, journey->mode), &journey->from), &journey->to);
	}
	return out;
}

bytea *
journey_links_pack(const JourneyLinks *links)
{
	bytea *packed = palloc(VARHDRSZ + LINK_MEMBERS * VARINT_MAX_BYTES);
	uint8 *out = (uint8 *) VARDATA(packed);

	for (int i = 0; (links->start != LINK_NONE || links->goes_on) && i < LINK_MEMBERS; i++)
		out = varint_put(out, links->members[i]);
	SET_VARSIZE(packed, out - (uint8 *) packed);
	return packed;
}

static int32
get_id(ByteReader *reader)
{
	uint64 id = varint_get(reader);

	reader->failed |= id > PG_INT32_MAX;
	return (int32) id;
}

static DigestEnd
get_end(ByteReader *reader, const Digest *digest, uint64 flags, int beside)
{
	DigestEnd end = {.at_stop = flags & AT_STOP, .has_point = flags & HAS_POINT};
	const uint8 *point;

	reader->failed |= end.at_stop && (beside < 0 || beside >= digest->count);
	if (!end.has_point)
		return end;
	end.place = get_id(reader);
	if ((point = bytes_take(reader, sizeof(GeoPoint))) != NULL)
		memcpy(&end.point, point, sizeof(GeoPoint));
	return end;
}

static void
get_links(ByteReader *reader, JourneyLinks *links)
{
	for (int i = 0; i < LINK_MEMBERS; i++)
		links->members[i] = (int64) varint_get(reader);
	reader->failed |= (uint64) (links->from_place | links->from_activity | links->to_place |
								links->to_activity | links->mode) > PG_INT32_MAX ||
					  (uint64) links->microseconds > CUBE_MAX_MICROSECONDS ||
					  (uint64) links->millimetres > JOURNEY_MAX_MILLIMETRES;
}

void
digest_get_journeys(ByteReader *reader, Digest *digest)
{
	uint64 head = varint_get(reader);
	uint64 count = head >> EDGE_BITS;
	int next = 0;

	digest->starts_open = head & 2;
	digest->ends_open = head & 1;
	reader->failed |= count > Min(bytes_left(reader) / MIN_JOURNEY_BYTES, (uint64) digest->count);
	digest->journeys = palloc(reader->failed ? 0 : count * sizeof(DigestJourney));
	while (!reader->failed && digest->journey_count < (int) count)
	{
		DigestJourney *journey = &digest->journeys[digest->journey_count++];
		uint64 skipped = varint_get(reader);
		uint64 flags = varint_get(reader);
		uint64 legs = flags >> 2 * END_BITS;
		uint64 left = digest->count - next;

		if ((reader->failed |= skipped > left || legs == 0 || legs > left - skipped))
			return;
		journey->first = next + (int) skipped;
		next = journey->first + (int) legs;
		journey->last = next - 1;
		journey->mode = get_id(reader);
		journey->from = get_end(reader, digest, flags >> END_BITS, journey->first - 1);
		journey->to = get_end(reader, digest, flags, next);
	}
	digest->links_size = (int) bytes_left(reader);
	if (digest->links_size > 0)
		get_links(reader, &digest->links);
}
