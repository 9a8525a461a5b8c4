/*
 * Trips turned into posting lists, and back again for a merge.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nettra/nettra.h"
#include "spill/sorter.h"

StaticAssertDecl(sizeof(NettraPosting) == sizeof(((SortRecord *) NULL)->payload),
				 "a record holds one");

/* The table of turns gets this share of a build's memory. */
#define TURNS_SHARE 4

/* The payload of a sort record while a segment is unpacked. The record's key is the row. */
typedef struct UnpackedVisit
{
	int64 edge;
	uint64 position : POSITION_BITS;
	uint64 enter : TICK_BITS;
	uint64 leave : TICK_BITS + 1;
	uint64 turn_code : MIN_SIGNATURE_BITS;
	uint64 turn_length : MIN_SIGNATURE_BITS;
	uint64 turn_is_listed : 1;
} UnpackedVisit;

/*
 * A segment being unpacked. To verify each posting's signature and previous edge, a digest of them
 * is added to "checksum" as the lists are read, and subtracted as the trips are reassembled.
 */
typedef struct NettraUnpacker
{
	Segment *segment;
	NettraFooter footer;
	Sorter *sorter;
	uint64 checksum;
} NettraUnpacker;

StaticAssertDecl(sizeof(UnpackedVisit) == sizeof(NettraPosting), "a record holds one");

static void
add_record(Sorter *sorter, uint64 key, const void *payload)
{
	SortRecord record = {.key = key};

	memcpy(record.payload, payload, sizeof(record.payload));
	sorter_add(sorter, record);
}

static void
add_postings(Sorter *sorter, TurnTable *turns, uint64 row, const Trip *trip)
{
	uint32 signature = 0;

	nettra_prefetch_turns(turns, trip);
	for (int i = 0; i < trip->count; i++)
	{
		const Visit *visit = &trip->visits[i];

		CHECK_FOR_INTERRUPTS();
		if (i > 0)
			signature = signature_after(
				signature, nettra_turn_from(nettra_approaches(turns, visit->edge), visit[-1].edge));
		add_record(sorter, zigzag(visit->edge),
				   &(NettraPosting){posting_key(row, i), signature, visit->enter, visit->leave});
	}
}

static NettraFooter
write_lists(Sorter *sorter, ListWriter *lists)
{
	const SortRecord *records;
	Size count;

	while ((records = sorter_next(sorter, &count)) != NULL)
		for (Size i = 0; i < count; i++)
		{
			NettraPosting posting;

			memcpy(&posting, records[i].payload, sizeof(posting));
			nettra_lists_add(lists, unzigzag(records[i].key), posting);
		}
	return nettra_lists_finish(lists);
}

void
nettra_write_segment(Entries *entries, SegmentWriter *out, int signature_bits, Size memory)
{
	TurnTable *turns;
	Sorter *sorter = sorter_begin(memory - memory / TURNS_SHARE);
	Trip trip = {0};
	StoreEntry entry;
	NettraFooter footer;
	uint32 scales = 0;

	if (entries_count(entries) > MAX_TRIPS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a nettra index cannot have more than %u trips", MAX_TRIPS),
				errhint("Partition the table."));
	turns = nettra_count_turns(entries, memory / TURNS_SHARE);
	for (uint64 row = 0; entries_next(entries, &entry); row++)
	{
		nettra_decode_ticks(nettra_decode_edges(&entry, &trip), &trip);
		segment_put_entry(out, &entry);
		segment_write(out, &trip.key, sizeof(TripKey));
		scales |= 1U << key_scale(trip.key);
		add_postings(sorter, turns, row, &trip);
	}
	sorter_finish(sorter);
	footer = write_lists(sorter, nettra_lists_begin(out, turns, signature_bits));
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

static uint64
posting_digest(PostingKey key, uint32 signature, int64 from)
{
	return hash_mix(hash_mix(hash_mix(key) + (uint64) from) + signature);
}

static void
add_visits(NettraUnpacker *unpacker, const NettraListRef *list)
{
	const Approaches *approaches = &list->approaches;
	ListCursor cursor;

	nettra_cursor_open(&cursor, unpacker->segment, &unpacker->footer, list);
	while (nettra_cursor_load(&cursor, 0))
		for (; cursor.at < cursor.count; cursor.at++)
		{
			NettraPosting posting = nettra_cursor_posting(&cursor);
			Turn turn = posting_position(posting.key) > 0
							? nettra_last_turn(approaches, posting.signature)
							: (Turn){.rank = approaches->count};
			bool listed = turn.rank < approaches->count;

			unpacker->checksum += posting_digest(posting.key, posting.signature,
												 listed ? approaches->from[turn.rank] : 0);
			add_record(unpacker->sorter, posting_row(posting.key),
					   &(UnpackedVisit){list->edge, posting_position(posting.key), posting.enter,
										posting.leave, turn.code, turn.length, listed});
		}
}

static void
add_all_visits(NettraUnpacker *unpacker)
{
	uint64 least_edge = 0;
	uint64 least_at = 0;
	Leaf leaf;

	for (uint64 number = 0; number < unpacker->footer.leaf_count; number++)
	{
		nettra_read_leaf(unpacker->segment, &unpacker->footer, number, &leaf);
		for (const NettraListRef *list = leaf.lists; list < leaf.lists + leaf.count; list++)
		{
			if (zigzag(list->edge) < least_edge || list->at < least_at)
				segment_damaged(unpacker->segment, "order of edges");
			least_edge = zigzag(list->edge) + 1;
			least_at = list->at + list->size;
			add_visits(unpacker, list);
		}
	}
}

/* Orders a row's visits, and returns whether they make one trip. */
static bool
assemble_trip(NettraUnpacker *unpacker, uint64 row, const UnpackedVisit *visits, Size count,
			  Trip *trip)
{
	uint32 signature = 0;
	int64 from = 0;
	uint32 *order;
	bool whole = true;

	if (count == 0 || count > NETPATH_MAX_VISITS)
		return false;
	order = palloc0(count * sizeof(uint32));
	for (Size i = 0; i < count; i++)
		if (visits[i].position < count)
			order[visits[i].position] = i;

	nettra_trip_resize(trip, (int) count);
	for (Size i = 0; i < count; from = trip->visits[i++].edge)
	{
		const UnpackedVisit *visit = &visits[order[i]];

		signature = signature_after(
						signature, (Turn){.code = visit->turn_code, .length = visit->turn_length}) &
					bit_mask((int) unpacker->footer.signature_bits);
		unpacker->checksum -=
			posting_digest(posting_key(row, i), signature, visit->turn_is_listed ? from : 0);
		whole &= visit->position == i;
		trip->visits[i] = (Visit){visit->edge, visit->enter, visit->leave};
	}
	pfree(order);
	return whole;
}

/* It also checks the order and the signatures, which is how traj_index_check verifies a segment. */
void
nettra_segment_entries(Segment *segment, Entries *out, Size memory)
{
	Sorter *sorter = sorter_begin(memory);
	NettraUnpacker unpacker = {segment, nettra_footer(segment), sorter, 0};
	const SortRecord *records;
	Size count;
	Trip trip = {0};
	StringInfoData visits;
	StringInfoData entry;

	add_all_visits(&unpacker);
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
			enlargeStringInfo(&visits, (int) (count * sizeof(UnpackedVisit)));
			for (Size i = 0; i < count; i++, visits.len += sizeof(UnpackedVisit))
				memcpy(visits.data + visits.len, records[i].payload, sizeof(UnpackedVisit));
		}
		if (key < trip.key || !(unpacker.footer.scales & 1U << key_scale(key)) ||
			!assemble_trip(&unpacker, row, (UnpackedVisit *) visits.data,
						   visits.len / sizeof(UnpackedVisit), &trip))
			segment_damaged(segment, "trip");
		trip.key = key;
		resetStringInfo(&entry);
		nettra_trip_encode(&trip, &entry);
		segment_give_entry(segment, row, entry.data, entry.len, out);
	}
	if (unpacker.checksum != 0)
		segment_damaged(segment, "turn signature");
	sorter_end(sorter);
}
