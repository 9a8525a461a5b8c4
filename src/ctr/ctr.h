/*
 * ctr: an index of trips for counting. README.md explains its parts; this has their stored form,
 * and how a segment is read.
 */
#ifndef TRAJ_NETWORK_CTR_H
#define TRAJ_NETWORK_CTR_H

#include "netpath/pathquery.h"
#include "store/store.h"
#include "succinct/gamma.h"
#include "succinct/wavelet.h"

extern const StoreMethod ctr_method;

/* entry.c */

/* Of a longer trip only the two ends are kept, which bounds the work of comparing suffixes. */
#define CTR_MAX_VISITS 16384
#define CTR_MAX_STEP (366 * SECS_PER_DAY)

/* Rows are sorted by class, and then by start. Timed trips have a class by their duration. */
#define CLASS_UNTIMED 12
#define CLASS_OVERLONG 13
#define CLASSES 14

typedef struct TripTimes
{
	uint64 step;	 /* in seconds; zero for an untimed trip */
	uint64 start;	 /* the step that it starts in, from the least timestamp */
	uint64 duration; /* it ends this many steps after that */
} TripTimes;

/* Initialize it with zeros. Its array is reused from one trip to the next. */
typedef struct CtrTrip
{
	TripTimes times;
	bool overlong;
	int count;
	int capacity;
	int64 *edges;
} CtrTrip;

static inline uint64
second_of_time(TimestampTz time)
{
	uint64 finite = Max(MIN_TIMESTAMP, Min(time, END_TIMESTAMP));

	return (finite - (uint64) MIN_TIMESTAMP) / USECS_PER_SEC;
}

/* From the start of its first step to the end of its last, in seconds. */
static inline uint64
trip_span(TripTimes times)
{
	return (times.duration + 1) * times.step;
}

extern void ctr_trip_resize(CtrTrip *trip, int count);
extern void ctr_trip_of_path(Datum value, int step, CtrTrip *trip);
extern void ctr_trip_encode(const CtrTrip *trip, StringInfo out);
extern ByteReader ctr_trip_decode_head(const StoreEntry *entry, CtrTrip *trip);
extern void ctr_trip_decode(const StoreEntry *entry, CtrTrip *trip);
extern int ctr_trip_class(const CtrTrip *trip);
extern int64 ctr_entry_order(const StoreEntry *entry);
extern bool ctr_entry_covers(const StoreEntry *stored, const StoreEntry *fresh);
extern StoreMatch ctr_match_times(const PathQuery *query, TripTimes times);

/* A bit-packed table of integers. Each column stores offsets from its least value. */
#define TABLE_COLUMNS 6

typedef struct Table
{
	uint64 at;
	uint64 count;
	uint64 least[TABLE_COLUMNS];

	/* The bit offset of each column in a record; then the record's size, and a zero. */
	uint16 offsets[TABLE_COLUMNS + 2];
} Table;

/* A record for each row of a class. */
enum
{
	ROW_STEP,
	ROW_START,
	ROW_DURATION,
	ROW_START_SECOND = TABLE_COLUMNS /* not stored: the start times the step */
};

/* The table of symbols: END_SYMBOL, then each id in order, then a sentinel. */
enum
{
	SYMBOL_ID,		   /* as id_key gives it */
	SYMBOL_POSITION,   /* of its first suffix */
	SYMBOL_STARTS,	   /* among the suffixes of ends, the first whose trip starts with it */
	SYMBOL_REPEATS,	   /* its first record in the table of repeats */
	SYMBOL_PEAK_USES,  /* the most trips that use it in one slice of the rows */
	SYMBOL_PEAK_STARTS /* the most that start with it */
};

#define END_SYMBOL 0
#define SLICES 64
#define slice_of(row, rows) ((row) *SLICES / (rows))
#define id_key(id) ((uint64) (id) ^ (UINT64CONST(1) << 63))
#define key_id(key) ((int64) id_key(key))

static inline uint32
ctr_hash_id(int64 id)
{
	uint64 mixed = (uint64) id * UINT64CONST(0x9E3779B97F4A7C15);

	return (uint32) (((mixed ^ mixed >> 32) * UINT64CONST(0x9E3779B97F4A7C15)) >> 32);
}

/* The table of matrices: a record for each wavelet matrix, then a sentinel. */
enum
{
	MATRIX_POSITION,
	MATRIX_AT
};

/* The table of Psi's blocks, with a sentinel. Psi starts after the suffixes of END_SYMBOL. */
enum
{
	PSI_AT,
	PSI_VALUE /* at the block's first position */
};

#define PSI_BLOCK_POSITIONS 512
#define PSI_BLOCK_BYTES (PSI_BLOCK_POSITIONS * 2 * GAMMA_MAX_BITS / 8 + 8)

typedef struct CtrFooter
{
	uint64 positions;
	Table symbols;
	Table repeats; /* by symbol, the row of each visit that is not its trip's first there */
	Table matrices;
	Table psi;
	Table classes[CLASSES];
	uint64 longest[CLASSES]; /* the greatest trip_span of each */
} CtrFooter;

StaticAssertDecl(sizeof(CtrFooter) == 1560, "the footer is a stored format");

static inline int
ctr_row_bits(uint64 rows)
{
	return Max(1, bit_width(rows - 1));
}

/* From "first" to before "end": of rows, or of positions in the order of the suffixes. */
typedef struct Range
{
	uint64 first;
	uint64 end;
} Range;

#define range_size(range) ((range).end - (range).first)

/* reader.c */
#define LINE_BYTES 256
#define LINES 32
#define TABLE_READ_RECORDS 512 /* at a time */

typedef struct CtrReader
{
	Segment *segment;
	uint64 rows;
	CtrFooter footer;
	uint64 class_rows[CLASSES + 1]; /* the first of each */

	/* A direct-mapped cache of the tables' bytes. Lines overlap, so that no field spans two. */
	uint64 line_numbers[LINES];
	uint8 lines[LINES][LINE_BYTES + 16];
} CtrReader;

extern CtrReader *ctr_reader_open(Segment *segment);
extern uint64 ctr_table_get(CtrReader *reader, const Table *table, uint64 record, int column);
extern void ctr_table_read(CtrReader *reader, const Table *table, Range records, int column,
						   uint64 *values);
extern uint64 ctr_table_bound(CtrReader *reader, const Table *table, Range records, int column,
							  uint64 key);
extern uint64 ctr_table_find(CtrReader *reader, const Table *table, int column, uint64 value);
extern Range ctr_table_range(CtrReader *reader, const Table *table, uint64 record, int column,
							 uint64 limit);
extern TripTimes ctr_row_times(CtrReader *reader, uint64 row);
extern uint64 ctr_find_symbol(CtrReader *reader, int64 id);

static inline Range
ctr_symbol_range(CtrReader *reader, uint64 symbol)
{
	return ctr_table_range(reader, &reader->footer.symbols, symbol, SYMBOL_POSITION,
						   reader->footer.positions);
}

/* psi.c */
typedef struct PsiCursor
{
	uint64 positions;
	uint64 end;		 /* of the block's positions */
	uint64 position; /* the current run has Psi(position + i) = value + i, for i below "length" */
	uint64 value;
	uint64 length;
	uint64 bit;
	Size size;
	uint8 bytes[PSI_BLOCK_BYTES];
} PsiCursor;

extern void ctr_psi_open(CtrReader *reader, uint64 block, PsiCursor *cursor);
extern bool ctr_psi_next(PsiCursor *cursor);
extern uint64 ctr_psi(CtrReader *reader, uint64 position);
extern Range ctr_prepend(CtrReader *reader, Range symbol, Range suffixes);

/* rows.c */
typedef struct Matrix
{
	Range positions;
	uint64 at;
} Matrix;

/* Gets the number of visits in a range of rows. Returns false to have the range subdivided. */
typedef bool (*RowVisitor)(Range rows, uint64 visits, void *arg);

extern Matrix ctr_matrix(CtrReader *reader, uint64 number);
extern void ctr_walk_rows(CtrReader *reader, const Range *suffixes, int count, RowVisitor visit,
						  void *arg);

/* spans.c */
typedef struct RowSpan
{
	Range rows;
	bool all_match; /* every row meets the time condition; if false, any may */
} RowSpan;

typedef struct Spans
{
	RowSpan *items; /* in order */
	int count;
	int capacity;
} Spans;

extern Spans ctr_spans(CtrReader *reader, const PathQuery *query);
extern const RowSpan *ctr_span_in(const Spans *spans, Range rows);

/* search.c */
typedef struct CtrSearch
{
	PathQuery query;
	CtrTrip trip; /* room for a pending entry */
} CtrSearch;

extern void *ctr_prepare(Relation index, Datum question, StrategyNumber strategy);
extern StoreMatch ctr_match(void *question, const StoreEntry *entry);
extern void ctr_search(void *question, Segment *segment, StoreHits *hits);

/* build.c and unpack.c */
extern void ctr_build(Relation index, Entries *entries, SegmentWriter *out, Size memory);
extern void ctr_unpack(Segment *segment, Entries *out, Size memory);

#endif
