/*
 * Turning entries into snapshots, and back. Either way is a sort of legs.
 */
#include "postgres.h"

#include "catalog/pg_operator.h"
#include "catalog/pg_type.h"
#include "miscadmin.h"
#include "port/pg_bswap.h"
#include "utils/lsyscache.h"
#include "utils/tuplesort.h"
#include "utils/typcache.h"

#include "succinct/bits.h"
#include "succinct/k2tree.h"
#include "trajectory/k2tree/index.h"

/* Fewer slow legs than this cost less among faster ones than in a tree of their own. */
#define TREE_MIN_LEGS 16

/* A grid's cells are numbered in this many bits. */
#define GRID_PRECISION 28

/* It leads a leg's bytes through a sort. The numbers are big-endian, to sort as bytes. */
typedef struct pg_attribute_packed() LegKey
{
	uint64 owner; /* the row, when sorting into entries; else zero */
	Origin origin;
	uint8 tier;
	uint64 epoch;
	uint16 speed_class;
	uint64 place;
	uint64 row;
}
LegKey;

#define SERIES_KEY_SIZE offsetof(LegKey, epoch)
#define SNAPSHOT_KEY_SIZE offsetof(LegKey, speed_class)

typedef struct SnapshotMember
{
	GeoPoint position;
	uint32 code; /* of its cell */
	int offset;	 /* of its row and leg in "bytes" */
	int size;
} SnapshotMember;

typedef struct K2Builder
{
	SegmentWriter *out;
	StringInfoData places;
	StringInfoData series;

	/* The tree being filled. */
	LegKey key; /* of its last leg */
	int count;
	double speed;
	double slack;
	SnapshotMember members[TREE_MAX_LEGS];
	StringInfoData bytes;
} K2Builder;

static Tuplesortstate *
begin_sort(Size memory)
{
	return tuplesort_begin_datum(BYTEAOID, lookup_type_cache(BYTEAOID, TYPECACHE_LT_OPR)->lt_opr,
								 InvalidOid, false, (int) Max(memory / 1024, 64), NULL,
								 TUPLESORT_NONE);
}

static void
put_leg(Tuplesortstate *sort, LegKey key, const FoundLeg *found)
{
	Size size = VARHDRSZ + sizeof(key) + found->size;
	bytea *record = palloc(size);

	key.origin = found->origin;
	key.tier = (uint8) found->epoch.tier;
	key.epoch = pg_hton64(epoch_key(found->epoch.number));
	key.row = pg_hton64(found->row);
	SET_VARSIZE(record, size);
	memcpy(VARDATA(record), &key, sizeof(key));
	memcpy(VARDATA(record) + sizeof(key), found->bytes, found->size);
	tuplesort_putdatum(sort, PointerGetDatum(record), false);
	pfree(record);
}

/* The leg's bytes are copied into "room". */
static bool
next_leg(Tuplesortstate *sort, LegKey *key, StringInfo room)
{
	Datum value;
	bool is_null;
	bytea *record;

	CHECK_FOR_INTERRUPTS();
	if (!tuplesort_getdatum(sort, true, &value, &is_null, NULL))
		return false;
	record = (bytea *) DatumGetPointer(value);
	memcpy(key, VARDATA(record), sizeof(*key));
	resetStringInfo(room);
	appendBinaryStringInfo(room, VARDATA(record) + sizeof(*key),
						   (int) (VARSIZE(record) - VARHDRSZ - sizeof(*key)));
	pfree(record);
	return true;
}

/* The leading bits of a coordinate, in its order. */
static uint32
sortable_bits(double value)
{
	uint64 bits;

	memcpy(&bits, &value, sizeof(bits));
	return (uint32) ((signbit(value) ? ~bits : bits | (uint64) 1 << 63) >> 32);
}

/* The legs of a class differ at most four times in reach. Z-order keeps a tree's legs together. */
static LegKey
snapshot_key(const Leg *leg)
{
	GeoPoint position = k2_leg_position(leg);
	uint32 exponent = sortable_bits(k2_leg_reach(leg, SNAPSHOT_TICK)) >> 20;

	return (LegKey){
		.speed_class = pg_hton16(exponent / 2),
		.place = pg_hton64(k2tree_code(sortable_bits(position.x), sortable_bits(position.y)))};
}

static float4
round_up(double value)
{
	return nextafterf((float4) value, INFINITY);
}

/* Cells much smaller than the legs' reach would prune no better. */
static TreeHeader
lay_grid(K2Builder *builder)
{
	TreeHeader header = {.speed = round_up(builder->speed), .slack = round_up(builder->slack)};
	GeoBox box = GEO_BOX_EMPTY;
	double least = ldexp(1, -MAX_EXPONENT);
	uint32 any = 1;
	double cell;

	for (int i = 0; i < builder->count; i++)
		box = geo_box_with_point(box, builder->members[i].position);
	least =
		Max(least, ldexp(Max(Max(-box.xmin, box.xmax), Max(-box.ymin, box.ymax)), -GRID_PRECISION));
	least =
		Max(least, Max(box.xmax - box.xmin, box.ymax - box.ymin) / ((1 << TREE_MAX_HEIGHT) - 2));
	least = Max(least,
				Min(builder->speed * SNAPSHOT_TICK / 2 + builder->slack, ldexp(1, MAX_EXPONENT)));
	header.exponent = (int16) (ilogb(least) + 1);
	cell = ldexp(1, header.exponent);
	header.x = (int32) floor(box.xmin / cell);
	header.y = (int32) floor(box.ymin / cell);
	for (int i = 0; i < builder->count; i++)
	{
		SnapshotMember *member = &builder->members[i];
		uint32 x = (uint32) (floor(member->position.x / cell) - header.x);
		uint32 y = (uint32) (floor(member->position.y / cell) - header.y);

		member->code = (uint32) k2tree_code(x, y);
		any |= x | y;
	}
	header.height = (uint8) bit_width(any);
	return header;
}

static int
compare_members(const void *a, const void *b)
{
	const SnapshotMember *left = a;
	const SnapshotMember *right = b;

	return left->code != right->code ? (left->code < right->code ? -1 : 1)
									 : left->offset - right->offset;
}

static void
write_tree(K2Builder *builder)
{
	TreePlace place = {pg_ntoh64(builder->key.epoch), segment_written(builder->out)};
	TreeHeader header = lay_grid(builder);
	const SnapshotMember *members = builder->members;
	uint64 words[TREE_MAX_NODES / K2TREE_WORD_NODES];
	uint32 codes[TREE_MAX_LEGS];
	uint16 ends[TREE_MAX_LEGS];

	qsort(builder->members, builder->count, sizeof(SnapshotMember), compare_members);
	for (int i = 0, end = 0; i < builder->count; i++)
	{
		header.cells += i == 0 || members[i].code != members[i - 1].code;
		end += members[i].size;
		codes[header.cells - 1] = members[i].code;
		ends[header.cells - 1] = (uint16) end;
	}
	header.nodes = (uint16) k2tree_build(codes, header.cells, header.height, words);

	segment_write(builder->out, &header, sizeof(header));
	segment_write(builder->out, words, (header.nodes + 1) / 2);
	segment_write(builder->out, ends, header.cells * sizeof(uint16));
	for (int i = 0; i < builder->count; i++)
		segment_write(builder->out, builder->bytes.data + members[i].offset, members[i].size);

	appendBinaryStringInfo(&builder->places, (char *) &place, sizeof(place));
	((Series *) (builder->series.data + builder->series.len))[-1].count++;
	builder->speed = builder->slack = builder->count = 0;
	resetStringInfo(&builder->bytes);
}

static bool
fits_tree(const K2Builder *builder, const LegKey *key, int size)
{
	return builder->count < TREE_MAX_LEGS &&
		   builder->bytes.len + VARINT_MAX_BYTES + size <= TREE_MAX_LEG_BYTES &&
		   memcmp(key, &builder->key, SNAPSHOT_KEY_SIZE) == 0 &&
		   (key->speed_class == builder->key.speed_class || builder->count < TREE_MIN_LEGS);
}

static void
add_leg(K2Builder *builder, const LegKey *key, const StringInfoData *bytes)
{
	ByteReader reader = byte_reader(bytes->data, bytes->len);
	uint8 row[VARINT_MAX_BYTES];
	int row_size = (int) (varint_put(row, pg_ntoh64(key->row)) - row);
	Leg leg;

	if (builder->count > 0 && !fits_tree(builder, key, bytes->len))
		write_tree(builder);
	if (memcmp(key, &builder->key, SERIES_KEY_SIZE) != 0)
	{
		Series series = {key->origin, key->tier, builder->places.len, 0};

		appendBinaryStringInfo(&builder->series, (char *) &series, sizeof(series));
	}
	if (!k2_leg_decode(&reader, &leg))
		store_entry_damaged();
	builder->key = *key;
	builder->speed = Max(builder->speed, (double) leg.speed * leg.cell);
	builder->slack = Max(builder->slack, k2_leg_reach(&leg, 0));
	builder->members[builder->count++] =
		(SnapshotMember){k2_leg_position(&leg), 0, builder->bytes.len, row_size + bytes->len};
	appendBinaryStringInfo(&builder->bytes, (char *) row, row_size);
	appendBinaryStringInfo(&builder->bytes, bytes->data, bytes->len);
}

static void
write_snapshots(Tuplesortstate *sort, SegmentWriter *out)
{
	K2Builder *builder = palloc0(sizeof(K2Builder));
	StringInfo bytes = makeStringInfo();
	Footer series_count;
	LegKey key;

	builder->out = out;
	initStringInfo(&builder->places);
	initStringInfo(&builder->series);
	initStringInfo(&builder->bytes);
	while (next_leg(sort, &key, bytes))
		add_leg(builder, &key, bytes);
	write_tree(builder);

	series_count = builder->series.len / sizeof(Series);
	for (Footer i = 0; i < series_count; i++)
		((Series *) builder->series.data)[i].places += segment_written(out);
	segment_write(out, builder->places.data, builder->places.len);
	segment_write(out, builder->series.data, builder->series.len);
	segment_write(out, &series_count, sizeof(series_count));
}

void
k2_write_segment(Relation index, Entries *entries, SegmentWriter *out, Size memory)
{
	Tuplesortstate *sort = begin_sort(memory);
	StoreEntry entry;

	for (uint64 row = 0; entries_next(entries, &entry); row++)
	{
		FoundLeg found;
		ByteReader reader = k2_entry_open(&entry, &found);

		found.row = row;
		while (k2_entry_next(&reader, &found))
			put_leg(sort, snapshot_key(&found.leg), &found);
		segment_put_entry(out, &entry);
	}
	tuplesort_performsort(sort);
	write_snapshots(sort, out);
	tuplesort_end(sort);
}

typedef struct Gathering
{
	Walk walk;
	Tuplesortstate *sort;
} Gathering;

static void
gather_leg(Walk *walk, const FoundLeg *found)
{
	put_leg(((Gathering *) walk)->sort, (LegKey){.owner = pg_hton64(found->row)}, found);
}

void
k2_segment_entries(Segment *segment, Entries *out, Size memory)
{
	Gathering gathering = {{.stray = gather_leg}, begin_sort(memory)};
	StringInfo entry = makeStringInfo();
	StringInfo leg = makeStringInfo();
	LegKey key;
	bool more;

	k2_walk_segment(&gathering.walk, segment);
	tuplesort_performsort(gathering.sort);
	for (more = next_leg(gathering.sort, &key, leg); more;)
	{
		uint64 owner = key.owner;

		resetStringInfo(entry);
		appendBinaryStringInfo(entry, (char *) &key.origin, sizeof(Origin));
		for (; more && key.owner == owner; more = next_leg(gathering.sort, &key, leg))
			k2_entry_append(entry, (Epoch){key.tier, epoch_of_key(pg_ntoh64(key.epoch))},
							(uint8 *) leg->data, leg->len);
		segment_give_entry(segment, pg_ntoh64(owner), entry->data, entry->len, out);
	}
	tuplesort_end(gathering.sort);
}
