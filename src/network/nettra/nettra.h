/*
 * nettra: an index of trips, after "Path-based Queries on Trajectory Data" (Krogh and others,
 *2014).
 *
 * Each edge has a list with a posting for every visit to it. A posting says which visit of which
 * trip it is, and has a hash of the trip's edges so far. A trip can follow a corridor only if it is
 * in the lists of the first and the last edge, the right number of visits apart, with hashes that
 * differ by the corridor's. Hashes and times only filter: the executor rechecks what they let by.
 *
 * A segment holds, in this order:
 *
 *	the TripKey of each row, sorted, so that a period is a few ranges of rows
 *	the posting lists in the order of their edges, with a directory leaf after each few (lists.c)
 *	the first edge and the place of each leaf
 *	a NettraFooter
 */
#ifndef TRAJ_NETWORK_NETTRA_H
#define TRAJ_NETWORK_NETTRA_H

#include "network/question.h"
#include "store/store.h"
#include "succinct/bits.h"

/*
 * Times are kept as ticks since a trip's start. A trip's scale is the finest at which it lasts at
 * most MAX_TICK ticks: 17 s at scale 0, and 16 times as long at each next one.
 */
#define TICK_BITS 10
#define MAX_TICK ((1 << TICK_BITS) - 1)
#define SCALE_UNTIMED 9

/* The scale above the tick of the trip's start. */
typedef uint64 TripKey;

#define trip_key(scale, tick) ((TripKey) (scale) << 56 | (tick))
#define key_scale(key) ((int) ((key) >> 56))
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

/* A row above a visit's number. A visit's number plus a corridor's length does not carry. */
typedef uint64 Place;

#define POSITION_BITS 25
#define place_of(row, position) ((Place) (row) << POSITION_BITS | (position))
#define place_row(place) ((place) >> POSITION_BITS)
#define place_position(place) ((place) &bit_mask(POSITION_BITS))

StaticAssertDecl(NETPATH_MAX_VISITS + PATHQUERY_MAX_EDGES < 1 << POSITION_BITS, "places carry");

#define MAX_HASH_BITS 16

/* The hash of a path with one more edge. Any number of its low bits obeys the same rule. */
#define HASH_BASE 0x9E3779B5U

static inline uint32
hash_extend(uint32 hash, int64 edge)
{
	uint64 mixed = (uint64) edge * UINT64CONST(0xD6E8FEB86659FD93);

	return hash * HASH_BASE +
		   (uint32) (((mixed ^ mixed >> 32) * UINT64CONST(0xD6E8FEB86659FD93)) >> 32);
}

typedef struct Posting
{
	Place place;
	uint16 hash;
	uint16 enter; /* ticks */
	uint16 leave;
} Posting;

typedef struct NettraFooter
{
	uint64 leaves_at;
	uint64 leaf_count;
	uint32 scales; /* a bit for each that a row has */
	uint32 hash_bits;
} NettraFooter;

StaticAssertDecl(sizeof(NettraFooter) == 24, "the footer is a stored format");

/* entry.c */
typedef struct Visit
{
	int64 edge;
	uint16 enter; /* ticks */
	uint16 leave;
} Visit;

/* Starts out zeroed, and keeps its room from one trip to the next. */
typedef struct Trip
{
	TripKey key;
	int count;
	int capacity;
	Visit *visits;
} Trip;

extern void nettra_trip_resize(Trip *trip, int count);
extern void nettra_trip_of_path(Datum value, Trip *trip);
extern void nettra_trip_encode(const Trip *trip, StringInfo out);
extern TripKey nettra_entry_key(const StoreEntry *entry);
extern ByteReader nettra_decode_edges(const StoreEntry *entry, Trip *trip);
extern void nettra_decode_ticks(ByteReader ticks, Trip *trip);

/* lists.c */
#define BLOCK_POSTINGS 128
#define LEAF_LISTS 32
#define MAX_BLOCK_BYTES (16 + BLOCK_POSTINGS * (64 + MAX_HASH_BITS + 2 * TICK_BITS + 7) / 8)

typedef struct ListWriter ListWriter;

typedef struct ListRef
{
	int64 edge;
	uint64 at;
	uint64 size;
	uint64 count;
} ListRef;

/* A place in a list. While "at" < "count", the posting at hand is at places[at]. */
typedef struct ListCursor
{
	Segment *segment;
	ListRef list;
	uint64 blocks;
	uint64 next_block;
	int hash_bits;
	int enter_bits;
	int stay_bits;
	int details_at; /* in bits */
	int at;
	int count;
	Place places[BLOCK_POSTINGS];
	uint8 bytes[MAX_BLOCK_BYTES + 8];
} ListCursor;

extern ListWriter *nettra_lists_begin(SegmentWriter *out, int hash_bits);
extern void nettra_lists_add(ListWriter *writer, int64 edge, Posting posting);
extern NettraFooter nettra_lists_finish(ListWriter *writer);
extern NettraFooter nettra_footer(Segment *segment);
extern int nettra_read_leaf(Segment *segment, const NettraFooter *footer, uint64 number,
							ListRef *lists);
extern bool nettra_find_list(Segment *segment, const NettraFooter *footer, int64 edge,
							 ListRef *list);
extern void nettra_cursor_open(ListCursor *cursor, Segment *segment, const NettraFooter *footer,
							   const ListRef *list);
extern bool nettra_cursor_load(ListCursor *cursor, Place least);
extern Posting nettra_cursor_posting(const ListCursor *cursor);

/* Moves forward to the first posting at or after a place. Returns false if there is none. */
static inline bool
nettra_cursor_seek(ListCursor *cursor, Place least)
{
	if ((cursor->at == cursor->count || cursor->places[cursor->count - 1] < least) &&
		!nettra_cursor_load(cursor, least))
		return false;
	while (cursor->places[cursor->at] < least)
		cursor->at++;
	return true;
}

/* segment.c */
extern void nettra_write_segment(Entries *entries, SegmentWriter *out, int hash_bits, Size memory);
extern void nettra_segment_entries(Segment *segment, Entries *out, Size memory);
extern TripKey nettra_row_key(Segment *segment, uint64 row);

/* search.c */
extern void *nettra_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch nettra_match(void *question, const StoreEntry *entry);
extern void nettra_search(void *question, Segment *segment, StoreHits *hits);

#endif
