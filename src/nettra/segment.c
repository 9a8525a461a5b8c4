/*
 * Trips turned into posting lists, and back again for a merge.
 */
#include "postgres.h"

#include "miscadmin.h"

#include "nettra/nettra.h"
#include "spill/sorter.h"

/* The table of turns gets this share of a build's memory. */
#define TURNS_SHARE 4

/*
 * A posting or a visit is sorted as one record that holds its first half, with its ticks in place
 * of its state. That of an exact trip takes a second, which the stable sort keeps behind the first.
 */
#define HALF sizeof(((SortRecord *) NULL)->payload)

#define packed_ticks(enter, leave) ((uint32) (enter) << 16 | (uint16) (leave))
#define packed_enter(ticks) ((ticks) >> 16)
#define packed_leave(ticks) ((uint16) (ticks))

/* A visit while a segment is unpacked. Its records' key is the row. */
typedef struct UnpackedVisit
{
	int64 edge;
	uint64 position : POSITION_BITS;
	uint64 state : 30;
	uint64 turn_code : MIN_SIGNATURE_BITS;
	uint64 turn_length : MIN_SIGNATURE_BITS;
	uint64 turn_is_listed : 1;
	uint64 enter;
	uint64 leave;
} UnpackedVisit;

StaticAssertDecl(offsetof(NettraPosting, enter) == HALF && sizeof(NettraPosting) == 2 * HALF &&
					 offsetof(UnpackedVisit, enter) == HALF && sizeof(UnpackedVisit) == 2 * HALF,
				 "two records hold one");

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

static inline void
add_records(Sorter *sorter, uint64 key, const void *halves, bool exact)
{
	SortRecord record = {.key = key};

	memcpy(record.payload, halves, HALF);
	sorter_add(sorter, record);
	if (!exact)
		return;
	memcpy(record.payload, (const char *) halves + HALF, HALF);
	sorter_add(sorter, record);
}

/* The state of a visit, given that of the one before, or zero. */
static uint32
next_state(uint32 state, bool is_part, bool is_last)
{
	uint32 parts = state / VISIT_PARTS_BEFORE + ((state & VISIT_IS_PART) != 0);

	return parts * VISIT_PARTS_BEFORE | (is_part ? VISIT_IS_PART : 0) |
		   (is_last ? VISIT_IS_LAST : 0);
}

static void
add_postings(Sorter *sorter, TurnTable *turns, uint64 row, const Trip *trip)
{
	bool exact = key_is_exact(trip->key);
	uint32 signature = 0;
	uint32 state = 0;

	nettra_prefetch_turns(turns, trip);
	for (int i = 0; i < trip->count; i++)
	{
		const Visit *visit = &trip->visits[i];

		CHECK_FOR_INTERRUPTS();
		if (i > 0)
			signature = signature_after(
				signature, nettra_turn_from(nettra_approaches(turns, visit->edge), visit[-1].edge));
		state = exact ? next_state(state, visit->is_part, i == trip->count - 1)
					  : packed_ticks(visit->enter, visit->leave);
		add_records(
			sorter, zigzag(visit->edge),
			&(NettraPosting){posting_key(row, i), signature, state, visit->enter, visit->leave},
			exact);
	}
}

static void
write_lists(Sorter *sorter, ListWriter *lists, NettraFooter *footer)
{
	const SortRecord *records;
	NettraPosting posting;
	bool is_second = false;
	Size count;

	while ((records = sorter_next(sorter, &count)) != NULL)
		for (Size i = 0; i < count; i++)
		{
			memcpy((char *) &posting + (is_second ? HALF : 0), records[i].payload, HALF);
			if (posting_row(posting.key) >= footer->exact_from)
				is_second = !is_second;
			else
				posting = (NettraPosting){posting.key, posting.signature, 0,
										  packed_enter(posting.state), packed_leave(posting.state)};
			if (!is_second)
				nettra_lists_add(lists, unzigzag(records[i].key), &posting);
		}
	nettra_lists_finish(lists, footer);
}

void
nettra_write_segment(Entries *entries, SegmentWriter *out, int signature_bits, Size memory)
{
	TurnTable *turns;
	Sorter *sorter = sorter_begin(memory - memory / TURNS_SHARE);
	Trip trip = {0};
	StoreEntry entry;
	NettraFooter footer = {0};

	if (entries_count(entries) > MAX_TRIPS)
		ereport(ERROR, errcode(ERRCODE_PROGRAM_LIMIT_EXCEEDED),
				errmsg("a nettra index cannot have more than %u trips", MAX_TRIPS),
				errhint("Partition the table."));
	turns = nettra_count_turns(entries, memory / TURNS_SHARE);
	for (uint64 row = 0; entries_next(entries, &entry); row++)
	{
		nettra_decode_times(nettra_decode_edges(&entry, &trip), &trip);
		segment_put_entry(out, &entry);
		nettra_write_row(out, &trip, &footer);
		add_postings(sorter, turns, row, &trip);
	}
	sorter_finish(sorter);
	write_lists(sorter, nettra_lists_begin(out, turns, signature_bits, footer_has_exact(&footer)),
				&footer);
	sorter_end(sorter);
	segment_write(out, &footer, sizeof(footer));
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
			bool exact = posting_row(posting.key) >= unpacker->footer.exact_from;

			unpacker->checksum += posting_digest(posting.key, posting.signature,
												 listed ? approaches->from[turn.rank] : 0);
			add_records(
				unpacker->sorter, posting_row(posting.key),
				&(UnpackedVisit){list->edge, posting_position(posting.key),
								 exact ? posting.state : packed_ticks(posting.enter, posting.leave),
								 turn.code, turn.length, listed, posting.enter, posting.leave},
				exact);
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

/* Whether the times run forward from the trip's start, and agree with its key. */
static bool
exact_times_hold(const Trip *trip, bool timed)
{
	Period period = trip->period;
	TripKey key;
	bool hold;

	if (period_is_empty(period) || !IS_VALID_TIMESTAMP(period.first) ||
		!IS_VALID_TIMESTAMP(period.last))
		return false;
	key = timed ? nettra_key_of_period(period) : trip_key(SCALE_UNTIMED, 0);
	hold = trip->key == (key | trip_key(CLASS_EXACT, 0)) && trip->visits[0].enter == 0;
	for (int i = 0; i < trip->count; i++)
		hold &= trip->visits[i].enter <= trip->visits[i].leave &&
				(i == 0 || trip->visits[i - 1].leave <= trip->visits[i].enter);
	return hold;
}

/* Orders the visits in a row's records, and returns whether they make one trip. */
static bool
assemble_trip(NettraUnpacker *unpacker, uint64 row, const StringInfoData *records, Trip *trip)
{
	bool exact = key_is_exact(trip->key);
	Size size = exact ? 2 * HALF : HALF;
	Size count = records->len / size;
	UnpackedVisit visit = {0};
	uint32 signature = 0;
	uint32 state = 0;
	int64 from = 0;
	uint32 *order;
	bool whole = true;

	if (count == 0 || count > NETPATH_MAX_VISITS)
		return false;
	order = palloc0(count * sizeof(uint32));
	for (Size i = 0; i < count; i++)
	{
		memcpy(&visit, records->data + i * size, HALF);
		if (visit.position < count)
			order[visit.position] = i;
	}

	nettra_trip_resize(trip, (int) count);
	for (Size i = 0; i < count; from = trip->visits[i++].edge)
	{
		memcpy(&visit, records->data + order[i] * size, HALF);
		if (exact)
			memcpy(&visit, records->data + order[i] * size, 2 * HALF);
		signature = signature_after(signature,
									(Turn){.code = visit.turn_code, .length = visit.turn_length}) &
					bit_mask((int) unpacker->footer.signature_bits);
		unpacker->checksum -=
			posting_digest(posting_key(row, i), signature, visit.turn_is_listed ? from : 0);
		state = next_state(state, visit.state & VISIT_IS_PART, i == count - 1);
		whole &= visit.position == i && (!exact || visit.state == state);
		trip->visits[i] =
			exact
				? (Visit){visit.edge, visit.enter, visit.leave, state & VISIT_IS_PART}
				: (Visit){visit.edge, packed_enter(visit.state), packed_leave(visit.state), false};
	}
	pfree(order);
	return whole && (!exact || exact_times_hold(trip, row < unpacker->footer.untimed_from));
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
		TripRow found = nettra_read_row(segment, &unpacker.footer, row);
		bool in_order = found.key >= trip.key;

		resetStringInfo(&visits);
		for (; records != NULL && records->key == row; records = sorter_next(sorter, &count))
		{
			enlargeStringInfo(&visits, (int) (count * HALF));
			for (Size i = 0; i < count; i++, visits.len += HALF)
				memcpy(visits.data + visits.len, records[i].payload, HALF);
		}
		trip.key = found.key;
		trip.period = found.period;
		if (!in_order || !(unpacker.footer.classes & 1U << key_class(trip.key)) ||
			!assemble_trip(&unpacker, row, &visits, &trip))
			segment_damaged(segment, "trip");
		resetStringInfo(&entry);
		nettra_trip_encode(&trip, &entry);
		segment_give_entry(segment, row, entry.data, entry.len, out);
	}
	if (unpacker.checksum != 0)
		segment_damaged(segment, "turn signature");
	sorter_end(sorter);
}
