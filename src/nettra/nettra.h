/*
 * nettra: an index of trips, after Krogh and others, "Path-based Queries on Trajectory Data".
 *
 * Each edge has a list with a posting for every visit to it. A posting says which visit of which
 * trip it is, and has the trip's turn signature: its latest turns, in a bit or two each (turns.c).
 * The paper keeps a hash of the path there, which can only rule a trip out. A signature also proves
 * that a trip came along the last fifteen or twenty edges, so a corridor needs a list for each such
 * stretch and no heap fetch.
 *
 * A trip's times are ticks, which only filter: near the bounds of a period the executor rechecks.
 * A trip that was added under the option "times" is exact instead: its times are microseconds, and
 * its part-driven visits are known. One segment may hold trips of both kinds.
 *
 * A segment holds, in this order:
 *
 *	the TripKey of each row, sorted, so that a period is a few ranges of rows (rows.c)
 *	the posting lists in the order of their edges (lists.c)
 *	a leaf for each few of them (leaves.c)
 *	the first edge and the offset of each leaf
 *	a NettraFooter
 */
#ifndef TRAJ_NETWORK_NETTRA_H
#define TRAJ_NETWORK_NETTRA_H

#include "netpath/pathquery.h"
#include "spill/spool.h"
#include "store/store.h"
#include "succinct/bits.h"

/*
 * Times are kept as ticks since a trip's start. A trip's scale is the finest at which it lasts at
 * most MAX_TICK ticks: 17 s at scale 0, and 16 times as long at each next one.
 */
#define TICK_BITS 10
#define MAX_TICK ((1 << TICK_BITS) - 1)
#define SCALE_UNTIMED 9

/*
 * The trip's class in the top byte, and the tick of its start below it. The class is the scale,
 * plus CLASS_EXACT for an exact trip, so those come last.
 */
typedef uint64 TripKey;

#define CLASS_EXACT 16

#define trip_key(class, tick) ((TripKey) (class) << 56 | (tick))
#define key_class(key) ((int) ((key) >> 56))
#define key_scale(key) (key_class(key) & ~CLASS_EXACT)
#define key_is_exact(key) ((key_class(key) & CLASS_EXACT) != 0)
#define key_tick(key) ((key) &bit_mask(56))

static inline uint64
tick_of_time(TimestampTz time, int scale)
{
	uint64 finite = Max(MIN_TIMESTAMP, Min(time, END_TIMESTAMP));

	return (finite - (uint64) MIN_TIMESTAMP) >> (24 + 4 * scale);
}

static inline TimestampTz
tick_start(uint64 tick, int scale)
{
	return (TimestampTz) ((tick << (24 + 4 * scale)) + (uint64) MIN_TIMESTAMP);
}

/*
 * Identifies a visit: the row in the high bits, and the visit's position in its trip in the low
 * bits. Adding a corridor's length to a position never carries into the row.
 */
typedef uint64 PostingKey;

#define POSITION_BITS 25
#define MAX_TRIPS PG_UINT32_MAX
#define posting_key(row, position) ((PostingKey) (row) << POSITION_BITS | (position))
#define posting_row(key) ((key) >> POSITION_BITS)
#define posting_position(key) ((key) &bit_mask(POSITION_BITS))

StaticAssertDecl(NETPATH_MAX_VISITS + PATHQUERY_MAX_EDGES < 1 << POSITION_BITS,
				 "a position must not carry into the row");

#define MIN_SIGNATURE_BITS 4 /* the longest turn */
#define MAX_SIGNATURE_BITS 32

/*
 * The state of an exact trip's visit: two flags, and a count of the part-driven visits before it.
 */
#define VISIT_IS_LAST 1
#define VISIT_IS_PART 2
#define VISIT_PARTS_BEFORE 4
#define MAX_STATE_BITS (POSITION_BITS + 2)

typedef struct NettraPosting
{
	PostingKey key;
	uint32 signature;
	uint32 state; /* zero unless the trip is exact */
	uint64 enter; /* since the trip's start: in ticks, or in microseconds if it is exact */
	uint64 leave;
} NettraPosting;

/* Format 1 has no exact trips, and lacks the first two fields. */
typedef struct NettraFooter
{
	uint64 exact_from;	 /* the first exact row, or the number of rows */
	uint64 untimed_from; /* the first that is exact and untimed, or likewise */
	uint64 leaves_at;
	uint64 leaf_count;
	uint32 classes; /* a bit for each that a row has */
	uint32 signature_bits;
} NettraFooter;

StaticAssertDecl(sizeof(NettraFooter) == 40, "the footer is a stored format");

#define footer_has_exact(footer) ((footer)->classes >> CLASS_EXACT != 0)

/* handler.c */
extern const StoreMethod nettra_method;
extern bool nettra_keeps_times(Relation index);

/* entry.c */
typedef struct Visit
{
	int64 edge;
	uint64 enter; /* as in a posting */
	uint64 leave;
	bool is_part; /* of an exact trip: it drives only a part of its edge */
} Visit;

/* Initialize it with zeros. Its array is reused from one trip to the next. */
typedef struct Trip
{
	TripKey key;
	Period period; /* of an exact and timed trip; else zeros */
	int count;
	int capacity;
	Visit *visits;
} Trip;

extern void nettra_trip_resize(Trip *trip, int count);
extern TripKey nettra_key_of_period(Period period);
extern void nettra_trip_of_path(Datum value, bool exact, Trip *trip);
extern void nettra_trip_encode(const Trip *trip, StringInfo out);
extern TripKey nettra_entry_key(const StoreEntry *entry);
extern ByteReader nettra_decode_edges(const StoreEntry *entry, Trip *trip);
extern void nettra_decode_times(ByteReader times, Trip *trip);
extern bool nettra_entry_covers(const StoreEntry *stored, const StoreEntry *fresh);

/* rows.c */
typedef struct TripRow
{
	TripKey key;
	Period period; /* as in a Trip */
} TripRow;

/* From an enter to a leave, as the postings of an exact trip have them. */
static inline Period
trip_time(Period trip, uint64 enter, uint64 leave)
{
	return (Period){(TimestampTz) (trip.first + enter), (TimestampTz) (trip.first + leave)};
}

extern void nettra_write_row(SegmentWriter *out, const Trip *trip, NettraFooter *footer);
extern TripRow nettra_read_row(Segment *segment, const NettraFooter *footer, uint64 row);
extern uint64 nettra_row_span(Segment *segment, const NettraFooter *footer, uint64 row);
extern uint64 nettra_rows_below(Segment *segment, const NettraFooter *footer, TripKey key);

/* Spreads every bit of a number over the high ones. */
static inline uint64
hash_mix(uint64 number)
{
	return (number ^ number >> 32) * UINT64CONST(0xD6E8FEB86659FD93);
}

/* turns.c */
#define MAX_APPROACHES 4

/* The edges from which a segment's trips enter one edge, the commonest first. */
typedef struct Approaches
{
	int64 from[MAX_APPROACHES];
	uint8 count;
	bool complete; /* no trip comes from another */
} Approaches;

/* A step onto an edge. Its code is a prefix code among that edge's, read from the lowest bit. */
typedef struct Turn
{
	uint8 code;
	uint8 length;
	uint8 rank; /* among the approaches; their count stands for any other edge */
} Turn;

typedef struct TurnTable TurnTable;

extern Turn nettra_turn_from(const Approaches *approaches, int64 from);
extern Turn nettra_last_turn(const Approaches *approaches, uint32 signature);
extern TurnTable *nettra_count_turns(Entries *entries, Size memory);
extern void nettra_prefetch_turns(const TurnTable *table, const Trip *trip);
extern const Approaches *nettra_approaches(TurnTable *table, int64 edge);

static inline uint32
signature_after(uint32 signature, Turn turn)
{
	return signature << turn.length | turn.code;
}

/* leaves.c */
#define LEAF_LISTS 16

typedef struct NettraListRef
{
	int64 edge;
	uint64 at;
	uint64 size;
	uint64 count;
	Approaches approaches;
} NettraListRef;

typedef struct Leaf
{
	int count;
	NettraListRef lists[LEAF_LISTS];
} Leaf;

typedef struct LeafWriter
{
	Leaf leaf;
	Spool *leaves;
	StringInfoData refs;
} LeafWriter;

extern void nettra_leaves_begin(LeafWriter *writer);
extern void nettra_leaves_add(LeafWriter *writer, const NettraListRef *list);
extern void nettra_leaves_finish(LeafWriter *writer, SegmentWriter *out, NettraFooter *footer);
extern NettraFooter nettra_footer(Segment *segment);
extern void nettra_read_leaf(Segment *segment, const NettraFooter *footer, uint64 number,
							 Leaf *leaf);

/*
 * An edge's list in "leaf", or NULL. The leaf starts out empty, and is read again only if need be.
 */
extern const NettraListRef *nettra_find_list(Segment *segment, const NettraFooter *footer,
											 Leaf *leaf, int64 edge);

/* lists.c */
#define BLOCK_POSTINGS 128
#define MAX_BLOCK_BYTES (32 + BLOCK_POSTINGS * (3 * 64 + MAX_SIGNATURE_BITS + MAX_STATE_BITS) / 8)
#define SEEK_STRIDE 8
#define READ_BUFFER_BYTES 8192

typedef struct ListWriter ListWriter;

/* Some of a list's bytes, with room to load a word at the last. */
typedef struct ListBuffer
{
	uint64 first;
	Size size;
	uint8 bytes[READ_BUFFER_BYTES + 8];
} ListBuffer;

/* A cursor in a list. While "at" < "count", the current posting has keys[at]. */
typedef struct ListCursor
{
	Segment *segment;
	const NettraFooter *footer;
	NettraListRef list;
	uint64 blocks;
	uint64 next_block;
	int signature_bits;
	int enter_bits;
	int duration_bits;
	int state_bits;
	uint64 unit;	   /* of the block's times */
	int signatures_at; /* in bits */
	int times_at;
	int times_bits; /* of one posting */
	int at;
	int count;
	PostingKey keys[BLOCK_POSTINGS + SEEK_STRIDE]; /* padded with the greatest key */
	const uint8 *bytes;							   /* of the current block */
	ListBuffer postings;
	ListBuffer skips;
} ListCursor;

extern ListWriter *nettra_lists_begin(SegmentWriter *out, TurnTable *turns, int signature_bits,
									  bool has_exact);
extern void nettra_lists_add(ListWriter *writer, int64 edge, const NettraPosting *posting);
extern void nettra_lists_finish(ListWriter *writer, NettraFooter *footer);
extern void nettra_cursor_open(ListCursor *cursor, Segment *segment, const NettraFooter *footer,
							   const NettraListRef *list);
extern bool nettra_cursor_load(ListCursor *cursor, PostingKey least);

/* The signature of a posting in the current block. The caller must mask it to its width. */
static inline uint32
nettra_cursor_signature(const ListCursor *cursor, int at)
{
	uint32 bit = cursor->signatures_at + at * cursor->signature_bits;
	uint64 word;

	memcpy(&word, cursor->bytes + bit / 8, sizeof(word));
	return (uint32) (word >> bit % 8);
}

/* The current posting. It is inlined, so that the fields which a caller ignores cost nothing. */
static pg_attribute_always_inline NettraPosting
nettra_cursor_posting(const ListCursor *cursor)
{
	uint32 enter_at = cursor->times_at + cursor->at * cursor->times_bits;
	uint32 duration_at = enter_at + cursor->enter_bits;
	uint32 state_at = duration_at + cursor->duration_bits;
	uint64 enter = bits_get(cursor->bytes, SIZE_MAX, enter_at, cursor->enter_bits);
	uint64 duration = bits_get(cursor->bytes, SIZE_MAX, duration_at, cursor->duration_bits);
	NettraPosting posting = {
		.key = cursor->keys[cursor->at],
		.signature = nettra_cursor_signature(cursor, cursor->at) & bit_mask(cursor->signature_bits),
		.state = bits_get(cursor->bytes, SIZE_MAX, state_at, cursor->state_bits),
		.enter = enter * cursor->unit,
		.leave = (enter + duration) * cursor->unit};

	if (unlikely(posting.state & VISIT_IS_LAST))
		posting.leave = nettra_row_span(cursor->segment, cursor->footer, posting_row(posting.key));
	return posting;
}

/* Moves forward to the first posting at or after a key. Returns false if there is none. */
static inline bool
nettra_cursor_seek(ListCursor *cursor, PostingKey least)
{
	int below;

	if ((cursor->at == cursor->count || cursor->keys[cursor->count - 1] < least) &&
		!nettra_cursor_load(cursor, least))
		return false;

	/* Counting several keys at a time avoids a mispredicted branch at the end of each search. */
	do
	{
		below = 0;
#pragma GCC unroll 8
		for (int i = 0; i < SEEK_STRIDE; i++)
			below += cursor->keys[cursor->at + i] < least;
		cursor->at += below;
	} while (below == SEEK_STRIDE);
	return true;
}

/* segment.c */
extern void nettra_write_segment(Entries *entries, SegmentWriter *out, int signature_bits,
								 Size memory);
extern void nettra_segment_entries(Segment *segment, Entries *out, Size memory);

/* search.c and corridor.c */
typedef struct RowRange
{
	uint64 first;
	uint64 end;
} RowRange;

/* A search within one segment. */
typedef struct NettraProbe
{
	const PathQuery *query;
	Segment *segment;
	StoreHits *hits;
	NettraFooter footer;
	int range_count;
	RowRange ranges[2 * SCALE_UNTIMED]; /* the rows that the question's period leaves, in order */
	bool wants_excerpts;				/* of a corridor's exact trips */
	bool detailed;
} NettraProbe;

extern StoreMatch nettra_match_times(const NettraProbe *probe, uint64 row, uint64 enter,
									 uint64 leave);
extern StoreMatch nettra_match_period(const NettraProbe *probe, uint64 row);
extern void nettra_find_row_ranges(NettraProbe *probe);
extern void nettra_search_corridor(const NettraProbe *probe);
extern void *nettra_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch nettra_match(void *question, const StoreEntry *entry);
extern void nettra_search(void *question, Segment *segment, StoreHits *hits);
extern void nettra_search_excerpts(void *question, Segment *segment, StoreHits *hits,
								   bool detailed);

/* sets.c. A scan reports each row by the first of its postings that the test does not refuse. */
typedef StoreMatch (*PostingTest)(const NettraProbe *probe, NettraPosting posting, void *arg);

extern void nettra_scan_lists(const NettraProbe *probe, EdgeList edges, PostingTest test,
							  void *arg);
extern void nettra_search_two_sets(const NettraProbe *probe);

#endif
