/*
 * Trips turned into posting lists, and back again for a merge.
 */
#include "postgres.h"

#include "network/nettra/nettra.h"
#include "store/sorter.h"

StaticAssertDecl(sizeof(Posting) == sizeof(((SortRecord *) NULL)->payload), "a record holds one");

/* A visit on its way back to its trip: what a record holds besides the row. */
typedef struct LooseVisit
{
	int64 edge;
	uint64 position : POSITION_BITS;
	uint64 hash : MAX_HASH_BITS;
	uint64 enter : TICK_BITS;
	uint64 leave : TICK_BITS + 1;
} LooseVisit;

StaticAssertDecl(sizeof(LooseVisit) == sizeof(Posting), "a record holds one");

static void
add_record(Sorter *sorter, uint64 key, const void *payload)
{
	SortRecord record = {.key = key};

	memcpy(record.payload, payload, sizeof(record.payload));
	sorter_add(sorter, record);
}

static void
add_postings(Sorter *sorter, uint64 row, const Trip *trip)
{
	uint32 hash = 0;

	for (int i = 0; i < trip->count; i++)
	{
		const Visit *visit = &trip->visits[i];

		hash = hash_extend(hash, visit->edge);
		add_record(sorter, zigzag(visit->edge),
				   &(Posting){place_of(row, i), (uint16) hash, visit->enter, visit->leave});
	}
}

static NettraFooter
write_lists(Sorter *sorter, SegmentWriter *out, int hash_bits)
{
	ListWriter *lists = nettra_lists_begin(out, hash_bits);
	const SortRecord *records;
	Size count;

	while ((records = sorter_next(sorter, &count)) != NULL)
		for (Size i = 0; i < count; i++)
		{
			Posting posting;

			memcpy(&posting, records[i].payload, sizeof(posting));
			nettra_lists_add(lists, unzigzag(records[i].key), posting);
		}
	return nettra_lists_finish(lists);
}

void
nettra_write_segment(Entries *entries, SegmentWriter *out, int hash_bits, Size memory)
{
	Sorter *sorter = sorter_begin(memory);
	Trip trip = {0};
	StoreEntry entry;
	NettraFooter footer;
	uint32 scales = 0;

	for (uint64 row = 0; entries_next(entries, &entry); row++)
	{
		nettra_decode_ticks(nettra_decode_edges(&entry, &trip), &trip);
		segment_put_row(out, entry.tid);
		segment_write(out, &trip.key, sizeof(TripKey));
		scales |= 1U << key_scale(trip.key);
		add_postings(sorter, row, &trip);
	}
	sorter_finish(sorter);
	footer = write_lists(sorter, out, hash_bits);
	sorter_end(sorter);
	footer.scales = scales;
	segment_write(out, &footer, sizeof(footer));
}

TripKey
nettra_row_key(Segment *segment, uint64 row)
{
	TripKey key;

	segment_read(segment, row * sizeof(key), &key, sizeof(key));
	if (key_scale(key) > SCALE_UNTIMED)
		segment_damaged(segment, "start of a trip");
	return key;
}

static void
add_visits(Sorter *sorter, Segment *segment, const NettraFooter *footer, const ListRef *list)
{
	ListCursor cursor;

	nettra_cursor_open(&cursor, segment, footer, list);
	while (nettra_cursor_load(&cursor, 0))
		for (; cursor.at < cursor.count; cursor.at++)
		{
			Posting posting = nettra_cursor_posting(&cursor);

			add_record(sorter, place_row(posting.place),
					   &(LooseVisit){list->edge, place_position(posting.place), posting.hash,
									 posting.enter, posting.leave});
		}
}

static void
add_all_visits(Sorter *sorter, Segment *segment, const NettraFooter *footer)
{
	uint64 least_edge = 0;
	uint64 least_at = 0;

	for (uint64 leaf = 0; leaf < footer->leaf_count; leaf++)
	{
		ListRef lists[LEAF_LISTS];
		int count = nettra_read_leaf(segment, footer, leaf, lists);

		for (int i = 0; i < count; i++)
		{
			if (zigzag(lists[i].edge) < least_edge || lists[i].at < least_at)
				segment_damaged(segment, "order of edges");
			least_edge = zigzag(lists[i].edge) + 1;
			least_at = lists[i].at + lists[i].size;
			add_visits(sorter, segment, footer, &lists[i]);
		}
	}
}

/* Orders a row's visits, and returns whether they make one trip that has their hashes. */
static bool
assemble_trip(const LooseVisit *visits, Size count, int hash_bits, Trip *trip)
{
	uint32 hash = 0;
	uint32 *order;
	bool whole = true;

	if (count == 0 || count > NETPATH_MAX_VISITS)
		return false;
	order = palloc0(count * sizeof(uint32));
	for (Size i = 0; i < count; i++)
		if (visits[i].position < count)
			order[visits[i].position] = i;

	nettra_trip_resize(trip, (int) count);
	for (Size i = 0; i < count; i++)
	{
		const LooseVisit *visit = &visits[order[i]];

		hash = hash_extend(hash, visit->edge);
		whole &= visit->position == i && visit->hash == (hash & bit_mask(hash_bits));
		trip->visits[i] = (Visit){visit->edge, visit->enter, visit->leave};
	}
	pfree(order);
	return whole;
}

/* It checks all that a search relies on, which is how traj_index_check verifies a segment. */
void
nettra_segment_entries(Segment *segment, Entries *out, Size memory)
{
	NettraFooter footer = nettra_footer(segment);
	Sorter *sorter = sorter_begin(memory);
	const SortRecord *records;
	Size count;
	Trip trip = {0};
	StringInfoData visits;
	StringInfoData entry;

	add_all_visits(sorter, segment, &footer);
	sorter_finish(sorter);
	initStringInfo(&visits);
	initStringInfo(&entry);
	records = sorter_next(sorter, &count);
	for (uint64 row = 0; row < segment_rows(segment); row++)
	{
		TripKey key = nettra_row_key(segment, row);

		resetStringInfo(&visits);
		for (; records != NULL && records->key == row; records = sorter_next(sorter, &count))
		{
			enlargeStringInfo(&visits, (int) (count * sizeof(LooseVisit)));
			for (Size i = 0; i < count; i++, visits.len += sizeof(LooseVisit))
				memcpy(visits.data + visits.len, records[i].payload, sizeof(LooseVisit));
		}
		if (key < trip.key || !(footer.scales & 1U << key_scale(key)) ||
			!assemble_trip((LooseVisit *) visits.data, visits.len / sizeof(LooseVisit),
						   (int) footer.hash_bits, &trip))
			segment_damaged(segment, "trip");
		trip.key = key;
		resetStringInfo(&entry);
		nettra_trip_encode(&trip, &entry);
		segment_give_entry(segment, row, entry.data, entry.len, out);
	}
	sorter_end(sorter);
}
